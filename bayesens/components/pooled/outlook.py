"""From the regressions' means, spreads and residuals to each location's forecast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.components.forecast import ComponentForecast
from bayesens.components.mixture import NormalMixture, merge_means
from bayesens.components.pooled.regression import LocalRegression
from bayesens.components.scale import Scale
from bayesens.errors import BayesensError

# Residuals were fitted, so new errors are a little larger, by an amount that is itself unsure.
_INFLATION, _INFLATION_SPREAD = 1.03, 0.15
_SECOND_PATH_SHARE = 0.5
_MARGINAL_DRAWS = 8_000
_KERNEL_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Outlook:
    """The forecasts of all locations from one week.

    ``anchors``, shaped (location, scenario, horizon), is where each series would be if it only
    followed the seasonal curve and the holidays from its latest value.
    """

    history: pd.DataFrame
    revised: np.ndarray | None
    anchors: np.ndarray
    scales: list[Scale]
    regression: LocalRegression

    def of(self, location: str) -> ComponentForecast:
        """Give one location's forecast."""
        if location not in self.history:
            raise BayesensError("it was not in the training data, or had too few weeks there")
        place = self.history.columns.get_loc(location)
        if np.isnan(self.anchors[place]).any():
            raise BayesensError("its latest week is missing")

        def simulate(n: int, length: int, generator: np.random.Generator) -> np.ndarray:
            points = self._draw(place, range(1, length + 1), n, generator)
            return self.scales[place].backward(points)

        return ComponentForecast(
            self.history[location],
            horizons=self.anchors.shape[-1],
            marginal=lambda horizon: self._marginal(place, horizon),
            simulate=simulate,
            revised=None if self.revised is None else self.revised[place],
        )

    def _marginal(self, place: int, horizon: int) -> NormalMixture:
        """Smooth fixed draws with a kernel, keeping their mean and variance."""
        only = range(horizon, horizon + 1)
        points = self._draw(place, only, _MARGINAL_DRAWS, np.random.default_rng(horizon))[:, 0]
        sd = _KERNEL_SHARE * max(points.std(), 1e-6)
        centres = points.mean() + np.sqrt(1 - _KERNEL_SHARE**2) * (points - points.mean())
        weights, means = merge_means(np.full(len(points), 1 / len(points)), centres, 8 * sd)
        return NormalMixture(weights, means, sd, self.scales[place])

    def _draw(
        self, place: int, horizons: range, n: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Add past cases' whole paths of residuals, which carry the shapes of real epidemics."""
        steps = [self.regression.step(horizon) for horizon in horizons]
        residuals = np.column_stack([step.residuals for step in steps])
        # A path with gaps is bridged, and drawn only where whole ones are scarce.
        chances = self.regression.residual_weights * (~np.isnan(residuals)).mean(axis=1) ** 8
        residuals = _bridged(residuals)
        first, second = generator.choice(len(chances), (2, n), p=chances / chances.sum())
        sizes = _INFLATION * generator.lognormal(0, _INFLATION_SPREAD, (n, 1))
        errors = np.sqrt(1 - _SECOND_PATH_SHARE**2) * residuals[first]
        errors += _SECOND_PATH_SHARE * generator.choice([-1, 1], (n, 1)) * residuals[second]
        means = np.column_stack([step.means[place] for step in steps])
        means = means + self.anchors[place][:, np.array(horizons) - 1]
        spreads = np.array([step.spreads[place] for step in steps])
        return means[np.arange(n) % len(means)] + sizes * spreads * errors


def _bridged(residuals: np.ndarray) -> np.ndarray:
    last_known = np.where(np.isnan(residuals), 0, np.arange(residuals.shape[1]))
    carried = np.take_along_axis(residuals, np.maximum.accumulate(last_known, axis=1), axis=1)
    return np.nan_to_num(carried)
