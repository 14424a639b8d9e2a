"""The growth regression as far as its cases bear it out, and a damped trend for the rest."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayesens.components.growth.regression import SharedRegression
from bayesens.components.growth.trend import DampedTrend


class TrustedBlend:
    """Weighs the two models' means, and their errors' variances, by each horizon's trust."""

    def __init__(self, regression: SharedRegression, make_trend: Callable[[], DampedTrend]) -> None:
        self._regression, self._make_trend = regression, make_trend

    def means(self, place: int, horizons: range) -> np.ndarray:
        """Give a location's expected changes, shaped (scenario, horizon)."""
        trust = self._trust(horizons)
        if trust.min() == 1:
            return self._regression.means(place, horizons)
        means = (1 - trust) * self._trend.means(place, horizons)
        if trust.any():
            means += trust * self._regression.means(place, horizons)
        return means

    def errors(
        self, place: int, horizons: range, n: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Draw departures from those, shaped (n, horizon)."""
        trust = self._trust(horizons)
        if trust.min() == 1:
            return self._regression.errors(place, horizons, n, generator)
        errors = np.sqrt(1 - trust) * self._trend.errors(place, horizons, n, generator)
        if trust.any():
            errors += np.sqrt(trust) * self._regression.errors(place, horizons, n, generator)
        return errors

    @cached_property
    def _trend(self) -> DampedTrend:
        return self._make_trend()

    def _trust(self, horizons: range) -> np.ndarray:
        return np.array([self._regression.trust(horizon) for horizon in horizons])
