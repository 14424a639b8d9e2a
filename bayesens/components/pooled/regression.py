"""Regressions of the coming weeks, fitted to past cases from the same time of year."""

from typing import NamedTuple

import numpy as np

from bayesens.components.pooled.features import PooledFeatures
from bayesens.components.pooled.tuning import PooledTuning
from bayesens.components.regression.horizons import HorizonPrediction, HorizonRegressions
from bayesens.components.regression.least_squares import fit_log_spread, ridge
from bayesens.components.week_grid import days_apart_in_year
from bayesens.errors import BayesensError


class PooledCases(NamedTuple):
    """Past weeks with their features, and the change over each horizon that followed."""

    features: PooledFeatures
    changes: np.ndarray
    days: np.ndarray
    places: np.ndarray
    weights: np.ndarray


class LocalRegression(HorizonRegressions):
    """The pooled model's regressions, fitted to the cases near one day's time of year."""

    def __init__(
        self, cases: PooledCases, day: int, now: PooledFeatures, tuning: PooledTuning
    ) -> None:
        super().__init__(tuning)
        apart = days_apart_in_year(cases.days, day)
        near = np.abs(apart) < tuning.reach * tuning.bandwidth
        time = apart[near] / tuning.bandwidth
        self._weights = cases.weights[near] * np.exp(-(time**2) / 2)
        closeness = np.exp(-((apart[near] / tuning.residual_bandwidth) ** 2) / 2)
        self.residual_weights = self._weights * closeness
        self._changes = cases.changes[near]
        places = np.eye(len(now.mean))
        past = PooledFeatures(*(part[near] for part in cases.features))
        self._design, self._spread_design = _designs(past, places[cases.places[near]], time, tuning)
        each = np.broadcast_to(places[:, None], (*now.mean.shape[:2], len(places)))
        self._now, spread_now = _designs(now, each, np.zeros(now.mean.shape[:2]), tuning)
        self._spread_now = spread_now.mean(axis=1)

    def _fit(self, horizon: int) -> HorizonPrediction:
        changes = self._changes[:, horizon - 1]
        known = ~np.isnan(changes)
        if known.sum() < self.tuning.least_cases:
            if horizon == 1:
                raise BayesensError("the series has too few weeks at this time of year")
            # A series with no summers says nothing of far horizons, so the last one seen stands in.
            return self.prediction(horizon - 1)
        weights = self._weights * known
        penalty = np.full(self._design.shape[1], self.tuning.penalty_at(horizon))
        penalty[0] = 0
        slopes = ridge(self._design, np.nan_to_num(changes), weights, penalty)
        errors = changes - self._design @ slopes
        log_spread = fit_log_spread(
            self._spread_design, np.abs(np.nan_to_num(errors)), weights, self.tuning
        )
        return HorizonPrediction(
            self._now @ slopes,
            np.exp(self._spread_now @ log_spread),
            errors / np.exp(self._spread_design @ log_spread),
        )


def _designs(
    features: PooledFeatures, places: np.ndarray, time: np.ndarray, tuning: PooledTuning
) -> tuple[np.ndarray, np.ndarray]:
    trend = np.stack([np.ones_like(time), time, time**2], axis=-1)
    varying = tuning.seasonal_scale * time[..., None] * features.seasonal
    return (
        np.concatenate([trend, features.mean, varying, tuning.place_scale * places], axis=-1),
        np.concatenate([trend, features.spread, tuning.place_spread_scale * places], axis=-1),
    )
