"""A regression for each horizon, and draws of the coming changes from them."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bayesens.components.regression.tuning import RegressionTuning


class HorizonPrediction(NamedTuple):
    """One horizon: means by (location, scenario), spreads by location, and a residual a case."""

    means: np.ndarray
    spreads: np.ndarray
    residuals: np.ndarray


class _ResidualPaths(NamedTuple):
    """Past cases' residuals by (case, horizon), and the running total of the cases' chances."""

    residuals: np.ndarray
    cumulative_chances: np.ndarray


class HorizonRegressions(ABC):
    """Predicts each location's change over any horizon, and fits a horizon when it is first needed.

    Attributes
    ----------
    residual_weights : ndarray
        How much each case's residuals should count in a forecast.
    """

    residual_weights: np.ndarray

    def __init__(self, tuning: RegressionTuning) -> None:
        self.tuning = tuning
        self._predictions: dict[int, HorizonPrediction] = {}
        self._paths: dict[range, _ResidualPaths] = {}

    @abstractmethod
    def _fit(self, horizon: int) -> HorizonPrediction:
        """Fit one horizon."""

    def prediction(self, horizon: int) -> HorizonPrediction:
        """Fit one horizon, once."""
        if horizon not in self._predictions:
            self._predictions[horizon] = self._fit(horizon)
        return self._predictions[horizon]

    def means(self, place: int, horizons: range) -> np.ndarray:
        """Give a location's expected changes, shaped (scenario, horizon)."""
        return np.column_stack([self.prediction(horizon).means[place] for horizon in horizons])

    def errors(
        self, place: int, horizons: range, n: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Blend pairs of past paths of residuals, which carry the shapes of real epidemics."""
        tuning, paths = self.tuning, self._residual_paths(horizons)
        first, second = paths.cumulative_chances.searchsorted(generator.random((2, n)), "right")
        sizes = tuning.inflation * generator.lognormal(0, tuning.inflation_spread, (n, 1))
        errors = np.sqrt(1 - tuning.second_path_share**2) * paths.residuals[first]
        if tuning.mirrored:
            errors *= _random_signs(n, generator)
        errors += tuning.second_path_share * _random_signs(n, generator) * paths.residuals[second]
        spreads = np.array([self.prediction(horizon).spreads[place] for horizon in horizons])
        return sizes * spreads * errors

    def _residual_paths(self, horizons: range) -> _ResidualPaths:
        if horizons not in self._paths:
            residuals = np.column_stack([self.prediction(each).residuals for each in horizons])
            # A path with gaps is bridged, and drawn only where whole ones are scarce.
            wholeness = (~np.isnan(residuals)).mean(axis=1) ** self.tuning.wholeness_power
            cumulative = np.cumsum(self.residual_weights * wholeness)
            if cumulative[-1] > 0:
                paths = _ResidualPaths(_bridged(residuals), cumulative / cumulative[-1])
            else:
                # No case near the time of year has reached these horizons, so nearer ones stand in.
                paths = self._residual_paths(range(horizons.start - 1, horizons.stop - 1))
            self._paths[horizons] = paths
        return self._paths[horizons]


def _random_signs(n: int, generator: np.random.Generator) -> np.ndarray:
    return 2 * generator.integers(2, size=(n, 1)) - 1


def _bridged(residuals: np.ndarray) -> np.ndarray:
    """Carry each path's last known residual across its gaps, from a start of 0."""
    bridged, previous = residuals.copy(), np.zeros(len(residuals))
    for column in bridged.T:
        np.copyto(column, previous, where=np.isnan(column))
        previous = column
    return bridged
