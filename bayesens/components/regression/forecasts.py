"""From a model's draws of the coming changes to each location's forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np
import pandas as pd

from bayesens.components.base import NoForecast
from bayesens.components.forecast import ComponentForecast
from bayesens.components.mixture import NormalMixture, merge_means
from bayesens.components.regression.tuning import RegressionTuning
from bayesens.components.scale import Scale
from bayesens.errors import listing

_LEAST_SD = 1e-6
# Draws are merged eight times as coarsely as a mixture's means, since they are random anyway.
_COARSENESS = 8


class ChangeModel(Protocol):
    """A distribution of each location's coming changes."""

    def means(self, place: int, horizons: range) -> np.ndarray:
        """Give the expected changes, shaped (scenario, horizon)."""

    def errors(
        self, place: int, horizons: range, n: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Draw departures from those, shaped (n, horizon)."""


@dataclass(frozen=True, eq=False, repr=False)
class LocationForecasts(Mapping[str, ComponentForecast]):
    """The forecasts of all locations from one week.

    ``anchors``, shaped (location, scenario, horizon), holds the points on each location's scale
    to which its changes are added. ``highest`` has the highest value that each has had.
    """

    history: pd.DataFrame
    revised: np.ndarray | None
    anchors: np.ndarray
    highest: np.ndarray
    scales: list[Scale]
    changes: ChangeModel
    tuning: RegressionTuning

    def __iter__(self) -> Iterator[str]:
        return iter(self.history.columns[self._is_current])

    def __len__(self) -> int:
        return int(self._is_current.sum())

    def __repr__(self) -> str:
        return f"<forecasts of {listing(self, 3)}>"

    def __getitem__(self, location: str) -> ComponentForecast:
        if location not in self.history:
            raise NoForecast("it was not in the training data, or had too few weeks there")
        place = self.history.columns.get_loc(location)
        if not self._is_current[place]:
            raise NoForecast("its latest week is missing")
        return ComponentForecast(
            self.history[location],
            horizons=self.anchors.shape[-1],
            marginal=partial(self._marginal, place),
            simulate=partial(self._simulate, place),
            revised=None if self.revised is None else self.revised[place],
        )

    @cached_property
    def _is_current(self) -> np.ndarray:
        return ~np.isnan(self.anchors[..., 0]).any(axis=1)

    def _simulate(
        self, place: int, n: int, length: int, generator: np.random.Generator
    ) -> np.ndarray:
        return self.scales[place].backward(self._draw(place, range(1, length + 1), n, generator))

    def _marginal(self, place: int, horizon: int) -> NormalMixture:
        """Smooth fixed draws with a kernel, keeping their mean and variance."""
        count, share = self.tuning.marginal_draws, self.tuning.kernel_share
        generator = np.random.default_rng(horizon)
        points = self._draw(place, range(horizon, horizon + 1), count, generator).ravel()
        sd = share * max(points.std(), _LEAST_SD)
        centres = points.mean() + np.sqrt(1 - share**2) * (points - points.mean())
        weights, means = merge_means(np.full(count, 1 / count), centres, _COARSENESS * sd)
        return NormalMixture(weights, means, sd, self.scales[place])

    def _draw(
        self, place: int, horizons: range, n: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Draw points on the location's scale. The draws take the scenarios in turn."""
        anchors = self.anchors[place, :, horizons.start - 1 : horizons.stop - 1]
        means = anchors + self.changes.means(place, horizons)
        errors = self.changes.errors(place, horizons, n, generator)
        return self._restrained(place, means[np.arange(n) % len(means)] + errors)

    def _restrained(self, place: int, points: np.ndarray) -> np.ndarray:
        """Bend points above a location's highest so far, since no epidemic grows without end."""
        if self.tuning.headroom is None:
            return points
        highest = self.scales[place].forward(self.highest[place])
        highest, room = max(highest, self.anchors[place, :, 0].max()), np.log(self.tuning.headroom)
        is_above = points > highest
        points[is_above] = highest + room * np.tanh((points[is_above] - highest) / room)
        return points
