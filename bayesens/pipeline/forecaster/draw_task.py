"""The task that forecasts with one component from one week. It can run on any worker."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesens.components.base import PooledComponent
from bayesens.components.options import consecutive
from bayesens.pipeline.engine.fingerprint import UNDIGESTED
from bayesens.pipeline.engine.tasks import FitTask, Outcome, View, forecaster, generator_for
from bayesens.pipeline.forecaster.past_forecasts import LEVELS, SCORED_WEEKS

# Ten draws stand behind each quantile of a past forecast.
_DRAWS_FOR_SCORING = 10 * len(LEVELS)
# Trajectories are kept in single precision, which must not overflow.
_LARGEST = 1e30


@dataclass(frozen=True, eq=False)
class DrawTask:
    """Forecast each location of a view: quantiles to be scored later, and perhaps trajectories.

    Attributes
    ----------
    name, place : str
        The component's name, and the series and week for messages.
    tables : dict
        For a pooled component, which is fitted to the view: the ``related`` and ``older`` series.
    training, fits, fitted
        For any other: the table that it was fitted to, its fits by location, and those locations.
        The first and last stand for the fits in the task's digest.
    weeks, count : int
        The length of the trajectories, or 0 for none, and their number.
    """

    name: str
    place: str
    component: Any
    view: View
    tables: Mapping[str, Mapping[str, pd.DataFrame]]
    training: pd.DataFrame | None
    fits: Mapping[str, Any] = field(metadata=UNDIGESTED)
    fitted: tuple[str, ...]
    weeks: int
    count: int
    seed: int

    def run(self) -> Outcome:
        """Give the ``locations`` that have a forecast, their ``quantiles``, and their ``paths``."""
        outcome = Outcome()
        quantiles, paths = {}, {}
        for location, forecast_of in self._forecasters(outcome).items():
            with outcome.watching(f"{self.place}, {location}"):
                forecast = forecast_of(location)
                reach = max(consecutive(forecast.horizons), 1)
                seeds = generator_for(self.seed, self.view.week, location, self.name).spawn(2)
                near = forecast.trajectories(
                    _DRAWS_FOR_SCORING, min(reach, SCORED_WEEKS), seed=seeds[0]
                )
                quantiles[location] = _even_quantiles(near.clip(0, _LARGEST))
                if self.weeks:
                    drawn = forecast.trajectories(self.count, min(reach, self.weeks), seed=seeds[1])
                    paths[location] = drawn.clip(0, _LARGEST).astype(np.float32)
        if quantiles:
            # One array is much quicker to keep on disk than one for each location.
            stacked = np.array(list(quantiles.values()))
            outcome.content = {"locations": list(quantiles), "quantiles": stacked, "paths": paths}
        return outcome

    def _forecasters(self, outcome: Outcome) -> dict[str, Callable[[str], Any]]:
        """Give, for each location that has its last week, the function that forecasts it."""
        history = self.view.history
        current = history.columns[history.iloc[-1].notna()]
        if isinstance(self.component, PooledComponent):
            options = _accepted(self.component.fit, self.tables)
            fitting = FitTask(self.name, self.place, self.component, history, options).run()
            outcome.notes, outcome.failures = fitting.notes, fitting.failures
            if (fit := fitting.content) is None:
                return {}
            options = _accepted(fit.forecast, self.tables)
            shared = forecaster(fit, self.view, self.seed, outcome, self.place, **options)
            return {} if shared is None else dict.fromkeys(current, shared)
        alone = {
            name: forecaster(self.fits[name], self.view, self.seed, outcome, self.place)
            for name in current
            if name in self.fits
        }
        return {name: each for name, each in alone.items() if each is not None}


def takes(method: Callable[..., Any], argument: str) -> bool:
    """Tell whether a component's method has an argument."""
    return argument in inspect.signature(method).parameters


def _accepted(method: Callable[..., Any], tables: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the further tables that a component's method has arguments for."""
    return {name: each for name, each in tables.items() if each and takes(method, name)}


def _even_quantiles(draws: np.ndarray) -> np.ndarray:
    """Give the quantiles at ``LEVELS``, shaped (horizon, level), with NaN past the last horizon."""
    middle_ranks = (LEVELS * len(draws)).astype(int)
    ordered = np.sort(draws, axis=0)
    quantiles = np.full((SCORED_WEEKS, len(LEVELS)), np.nan)
    quantiles[: draws.shape[1]] = (ordered[middle_ranks - 1] + ordered[middle_ranks]).T / 2
    return quantiles
