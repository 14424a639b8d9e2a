"""Regressions of the coming weeks, fitted to past cases from the same time of year."""

from typing import NamedTuple

import numpy as np

from bayesens.components.pooled.features import Features
from bayesens.components.pooled.panel import ridge
from bayesens.components.week_grid import DAYS_IN_YEAR
from bayesens.errors import BayesensError

_BANDWIDTH_DAYS, _RESIDUAL_BANDWIDTH_DAYS = 35, 18
_REACH = 2.5
_LEAST_CASES = 10
# Columns are scaled so that one penalty suits them all.
_SEASONAL_SCALE, _PLACE_SCALE, _PLACE_SPREAD_SCALE = 0.8, 0.2, 0.4
_SPREAD_PENALTY = 40.0
_SCORING_STEPS = 5
_LARGEST_RESIDUAL = 6
_LEAST_SPREAD = 1e-3


class Cases(NamedTuple):
    """Past weeks with their features, and the change over each horizon that followed."""

    features: Features
    changes: np.ndarray
    days: np.ndarray
    places: np.ndarray
    weights: np.ndarray


class Step(NamedTuple):
    """One horizon: means by (location, scenario), spreads by location, and a residual a case."""

    means: np.ndarray
    spreads: np.ndarray
    residuals: np.ndarray


class LocalRegression:
    """Predicts the change over any horizon from one day's features.

    Attributes
    ----------
    residual_weights : ndarray
        How much each case's residuals should count in a forecast from that day.
    """

    def __init__(self, cases: Cases, day: int, now: Features) -> None:
        apart = (cases.days - day + DAYS_IN_YEAR / 2) % DAYS_IN_YEAR - DAYS_IN_YEAR / 2
        near = np.abs(apart) < _REACH * _BANDWIDTH_DAYS
        time = apart[near] / _BANDWIDTH_DAYS
        self._weights = cases.weights[near] * np.exp(-(time**2) / 2)
        closeness = np.exp(-((apart[near] / _RESIDUAL_BANDWIDTH_DAYS) ** 2) / 2)
        self.residual_weights = self._weights * closeness
        self._changes = cases.changes[near]
        places = np.eye(len(now.mean))
        past = Features(*(part[near] for part in cases.features))
        self._design, self._spread_design = _designs(past, places[cases.places[near]], time)
        each = np.broadcast_to(places[:, None], (*now.mean.shape[:2], len(places)))
        self._now, spread_now = _designs(now, each, np.zeros(now.mean.shape[:2]))
        self._spread_now = spread_now.mean(axis=1)
        self._steps: dict[int, Step] = {}

    def step(self, horizon: int) -> Step:
        """Fit one horizon, once."""
        if horizon not in self._steps:
            self._steps[horizon] = self._fit(horizon)
        return self._steps[horizon]

    def _fit(self, horizon: int) -> Step:
        changes = self._changes[:, horizon - 1]
        known = ~np.isnan(changes)
        if known.sum() < _LEAST_CASES:
            if horizon == 1:
                raise BayesensError("the series has too few weeks at this time of year")
            # A series with no summers says nothing of far horizons, so the last one seen stands in.
            return self.step(horizon - 1)
        weights = self._weights * known
        # Further horizons have less signal and more noise, so they are shrunk harder.
        penalty = np.full(self._design.shape[1], 3 * min(horizon, 8) ** 0.8)
        penalty[0] = 0
        slopes = ridge(self._design, np.nan_to_num(changes), weights, penalty)
        errors = changes - self._design @ slopes
        log_spread = fit_log_spread(self._spread_design, np.abs(np.nan_to_num(errors)), weights)
        return Step(
            self._now @ slopes,
            np.exp(self._spread_now @ log_spread),
            errors / np.exp(self._spread_design @ log_spread),
        )


def fit_log_spread(design: np.ndarray, sizes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Regress the log scale of Laplace errors by Fisher scoring. The first column is all ones."""
    penalty = np.full(design.shape[1], _SPREAD_PENALTY)
    penalty[0] = 0
    information = (design.T * weights) @ design + np.diag(penalty)
    slopes = np.zeros(design.shape[1])
    slopes[0] = np.log(max(np.average(sizes, weights=weights), _LEAST_SPREAD))
    for _ in range(_SCORING_STEPS):
        excess = np.minimum(sizes / np.exp(design @ slopes), _LARGEST_RESIDUAL) - 1
        slopes += np.linalg.solve(information, design.T @ (weights * excess) - penalty * slopes)
    return slopes


def _designs(
    features: Features, places: np.ndarray, time: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    trend = time[..., None] ** np.arange(3)
    varying = _SEASONAL_SCALE * time[..., None] * features.seasonal
    return (
        np.concatenate([trend, features.mean, varying, _PLACE_SCALE * places], axis=-1),
        np.concatenate([trend, features.spread, _PLACE_SPREAD_SCALE * places], axis=-1),
    )
