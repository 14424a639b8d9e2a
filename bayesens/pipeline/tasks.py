"""The pieces of work that a run is cut into. Each carries all its data, so it can run anywhere."""

import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesens.components.base import ComponentFit
from bayesens.components.pooled.model import PooledFit
from bayesens.errors import BayesensError, BayesensWarning
from bayesens.flusight.contest import Contest
from bayesens.forecasts.bins import Binned
from bayesens.storage import Saveable
from bayesens.surveillance.nowcast import Nowcast

# A scenario costs the pooled model one row of features, and KCDE a pass over its training weeks.
_SCENARIOS, _POOLED_SCENARIOS = 200, 2000


@dataclass(frozen=True, eq=False)
class View:
    """What a forecaster knows in one week: a column for each location, on dates."""

    week: int
    history: pd.DataFrame
    nowcasts: Mapping[str, Nowcast] | None

    def only(self, location: str) -> "View":
        """Narrow the view to one location."""
        nowcast = None if self.nowcasts is None else {location: self.nowcasts[location]}
        return View(self.week, self.history[[location]], nowcast)


@dataclass(frozen=True)
class Request:
    """What a component is asked to forecast. ``baselines`` lacks the places that have no onset."""

    name: str
    locations: tuple[str, ...]
    baselines: Mapping[str, Mapping[int, float]]
    contest: Contest
    trajectories: int
    seed: int


@dataclass
class Outcome(Saveable, kind="pipeline.outcome"):
    """What came of a task, with its warnings and the causes of any failures."""

    content: Any = None
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    @contextmanager
    def watching(self, place: str) -> Iterator[None]:
        """Record a block's warnings, and its error if it fails, in place of raising them."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BayesensWarning)
            # These are for the libraries' callers, and say nothing about a fit.
            warnings.simplefilter("ignore", DeprecationWarning)
            try:
                yield
            except BayesensError as error:
                self.failures.append(f"{place}: {error}")
            # A user's component can raise anything, and the other fits must go on.
            except Exception as error:
                self.failures.append(f"{place}: {type(error).__name__}: {error}")
        self.notes += dict.fromkeys(f"{place}: {warning.message}" for warning in caught)


@dataclass(frozen=True, eq=False)
class FitTask:
    """Fit a component to one location's series, or a pooled one to a table of them all."""

    name: str
    place: str
    component: Any
    training: pd.Series | pd.DataFrame

    def run(self) -> Outcome:
        """Give the fit as the content."""
        outcome = Outcome()
        with outcome.watching(self.place):
            fit = self.component.fit(self.training.copy())
            if not isinstance(fit, ComponentFit | PooledFit):
                raise BayesensError(f"fit must return a ComponentFit, not {type(fit).__name__}")
            outcome.content = fit
        return outcome


@dataclass(frozen=True, eq=False)
class HindcastTask:
    """Fit a component without one season, and forecast each week of that season."""

    fitting: FitTask
    request: Request
    views: tuple[View, ...]

    @property
    def name(self) -> str:
        """The component's name."""
        return self.fitting.name

    @property
    def place(self) -> str:
        """The location and season, for messages."""
        return self.fitting.place

    def run(self) -> Outcome:
        """Give ``{location: {target: array}}``, with a row for each view and NaN if it failed."""
        outcome = self.fitting.run()
        fit, outcome.content = outcome.content, None
        if fit is None:
            return outcome
        found: dict[str, dict[str, np.ndarray]] = {}
        for row, view in enumerate(self.views):
            for (location, target), binned in predict(fit, view, self.request, outcome).items():
                own = found.setdefault(location, {})
                if target not in own:
                    own[target] = np.full((len(self.views), len(binned.bins)), np.nan)
                own[target][row] = binned.probabilities
        outcome.content = found
        return outcome


Task = FitTask | HindcastTask


def predict(
    fit: Any, view: View, request: Request, outcome: Outcome
) -> dict[tuple[str, str], Binned]:
    """Forecast every target in the requested locations, and record in ``outcome`` what fails."""
    week = request.contest.calendar.week_name(view.week)
    outlook, found = None, {}
    if isinstance(fit, PooledFit):
        with outcome.watching(f"week {week}"):
            outlook = fit.forecast(view.history, _scenarios(view, request, _POOLED_SCENARIOS))
        if outlook is None:
            return {}
    for location in request.locations:
        with outcome.watching(f"{location}, week {week}"):
            if outlook is not None:
                forecast = outlook.of(location)
            else:
                revised = _scenarios(view.only(location), request, _SCENARIOS)
                options = {} if revised is None else {"revised": revised[location]}
                forecast = fit.forecast(observed(view.history[location]).copy(), **options)
            targets = forecast.targets(
                request.contest,
                baseline=request.baselines.get(location),
                n=request.trajectories,
                seed=_generator(request.seed, view.week, location, request.name),
            )
            found.update({(location, target): binned for target, binned in targets.items()})
    return found


def observed(series: pd.Series) -> pd.Series:
    """Drop the weeks before a location first reported."""
    return series.loc[series.first_valid_index() :]


def _scenarios(view: View, request: Request, count: int) -> dict[str, np.ndarray] | None:
    if view.nowcasts is None:
        return None
    return {
        location: nowcast.draw(count, _generator(request.seed, view.week, location))
        for location, nowcast in view.nowcasts.items()
    }


def _generator(seed: int, week: int, *names: str) -> np.random.Generator:
    """Seed by what is forecast, so that neither the order of work nor its neighbours matter."""
    return np.random.default_rng([seed, week % 2**32, *(zlib.crc32(n.encode()) for n in names)])
