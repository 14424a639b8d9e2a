"""From the regressions' means, spreads and residuals to each location's forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayesens.components.base import NoForecast
from bayesens.components.forecast import ComponentForecast
from bayesens.components.mixture import NormalMixture, merge_means
from bayesens.components.pooled.regression import Step
from bayesens.components.scale import Scale
from bayesens.errors import listing


class Regression(Protocol):
    """A fit for each horizon, with the weight of each case's residuals, and its model's tuning."""

    tuning: Any
    residual_weights: np.ndarray

    def step(self, horizon: int) -> Step:
        """Fit one horizon."""


@dataclass(frozen=True, eq=False, repr=False)
class Outlook(Mapping[str, ComponentForecast]):
    """The forecasts of all locations from one week.

    ``anchors``, shaped (location, scenario, horizon), is where each series would be if it only
    followed the seasonal curve and the holidays from its latest value.
    """

    history: pd.DataFrame
    revised: np.ndarray | None
    anchors: np.ndarray
    scales: list[Scale]
    regression: Regression
    _paths: dict[range, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False)

    def __iter__(self) -> Iterator[str]:
        return iter(self.history.columns[~np.isnan(self.anchors).any(axis=(1, 2))])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"<forecasts of {listing(self, 3)}>"

    def __getitem__(self, location: str) -> ComponentForecast:
        if location not in self.history:
            raise NoForecast("it was not in the training data, or had too few weeks there")
        place = self.history.columns.get_loc(location)
        if np.isnan(self.anchors[place]).any():
            raise NoForecast("its latest week is missing")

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
        only, tuning = range(horizon, horizon + 1), self.regression.tuning
        points = self._draw(place, only, tuning.marginal_draws, np.random.default_rng(horizon))[
            :, 0
        ]
        sd = tuning.kernel_share * max(points.std(), 1e-6)
        centres = points.mean() + np.sqrt(1 - tuning.kernel_share**2) * (points - points.mean())
        weights, means = merge_means(np.full(len(points), 1 / len(points)), centres, 8 * sd)
        return NormalMixture(weights, means, sd, self.scales[place])

    def _draw(
        self, place: int, horizons: range, n: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Add past cases' whole paths of residuals, which carry the shapes of real epidemics."""
        tuning = self.regression.tuning
        steps = [self.regression.step(horizon) for horizon in horizons]
        if horizons not in self._paths:
            found = np.column_stack([step.residuals for step in steps])
            # A path with gaps is bridged, and drawn only where whole ones are scarce.
            wholeness = (~np.isnan(found)).mean(axis=1) ** 8
            self._paths[horizons] = _bridged(found), self.regression.residual_weights * wholeness
        residuals, chances = self._paths[horizons]
        first, second = generator.choice(len(chances), (2, n), p=chances / chances.sum())
        sizes = tuning.inflation * generator.lognormal(0, tuning.inflation_spread, (n, 1))
        errors = np.sqrt(1 - tuning.second_path_share**2) * residuals[first]
        if tuning.mirrored:
            errors *= generator.choice([-1, 1], (n, 1))
        errors += tuning.second_path_share * generator.choice([-1, 1], (n, 1)) * residuals[second]
        means = np.column_stack([step.means[place] for step in steps])
        means = means + self.anchors[place][:, np.array(horizons) - 1]
        spreads = np.array([step.spreads[place] for step in steps])
        return means[np.arange(n) % len(means)] + sizes * spreads * errors


def _bridged(residuals: np.ndarray) -> np.ndarray:
    last_known = np.where(np.isnan(residuals), 0, np.arange(residuals.shape[1]))
    carried = np.take_along_axis(residuals, np.maximum.accumulate(last_known, axis=1), axis=1)
    return np.nan_to_num(carried)
