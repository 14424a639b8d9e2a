"""Regressions of the coming weeks, fitted to past cases from the same time of year."""

from typing import Any, NamedTuple

import numpy as np

from bayesens.components.pooled.features import Features
from bayesens.components.pooled.panel import ridge
from bayesens.components.pooled.tuning import Tuning
from bayesens.components.week_grid import DAYS_IN_YEAR
from bayesens.errors import BayesensError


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

    def __init__(self, cases: Cases, day: int, now: Features, tuning: Tuning) -> None:
        self.tuning = tuning
        apart = (cases.days - day + DAYS_IN_YEAR / 2) % DAYS_IN_YEAR - DAYS_IN_YEAR / 2
        near = np.abs(apart) < tuning.reach * tuning.bandwidth
        time = apart[near] / tuning.bandwidth
        self._weights = cases.weights[near] * np.exp(-(time**2) / 2)
        closeness = np.exp(-((apart[near] / tuning.residual_bandwidth) ** 2) / 2)
        self.residual_weights = self._weights * closeness
        self._changes = cases.changes[near]
        places = np.eye(len(now.mean))
        past = Features(*(part[near] for part in cases.features))
        self._design, self._spread_design = _designs(past, places[cases.places[near]], time, tuning)
        each = np.broadcast_to(places[:, None], (*now.mean.shape[:2], len(places)))
        self._now, spread_now = _designs(now, each, np.zeros(now.mean.shape[:2]), tuning)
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
        if known.sum() < self.tuning.least_cases:
            if horizon == 1:
                raise BayesensError("the series has too few weeks at this time of year")
            # A series with no summers says nothing of far horizons, so the last one seen stands in.
            return self.step(horizon - 1)
        weights = self._weights * known
        penalty = np.full(
            self._design.shape[1],
            self.tuning.penalty * min(horizon, 8) ** self.tuning.penalty_growth,
        )
        penalty[0] = 0
        slopes = ridge(self._design, np.nan_to_num(changes), weights, penalty)
        errors = changes - self._design @ slopes
        log_spread = fit_log_spread(
            self._spread_design, np.abs(np.nan_to_num(errors)), weights, self.tuning
        )
        return Step(
            self._now @ slopes,
            np.exp(self._spread_now @ log_spread),
            errors / np.exp(self._spread_design @ log_spread),
        )


def fit_log_spread(
    design: np.ndarray, sizes: np.ndarray, weights: np.ndarray, tuning: Any
) -> np.ndarray:
    """Regress the log scale of Laplace errors by Fisher scoring. The first column is all ones."""
    penalty = np.full(design.shape[1], tuning.spread_penalty)
    penalty[0] = 0
    information = (design.T * weights) @ design + np.diag(penalty)
    slopes = np.zeros(design.shape[1])
    slopes[0] = np.log(max(np.average(sizes, weights=weights), tuning.least_spread))
    for _ in range(tuning.scoring_steps):
        excess = np.minimum(sizes / np.exp(design @ slopes), tuning.largest_residual) - 1
        slopes += np.linalg.solve(information, design.T @ (weights * excess) - penalty * slopes)
    return slopes


def _designs(
    features: Features, places: np.ndarray, time: np.ndarray, tuning: Tuning
) -> tuple[np.ndarray, np.ndarray]:
    trend = time[..., None] ** np.arange(3)
    varying = tuning.seasonal_scale * time[..., None] * features.seasonal
    return (
        np.concatenate([trend, features.mean, varying, tuning.place_scale * places], axis=-1),
        np.concatenate([trend, features.spread, tuning.place_spread_scale * places], axis=-1),
    )
