"""The pieces of work that a run is cut into. Each carries all its data, so it can run anywhere."""

import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayesens.components.base import ComponentFit, NoForecast, PooledComponent, PooledComponentFit
from bayesens.components.forecast import ComponentForecast
from bayesens.components.week_grid import TooShort
from bayesens.errors import BayesensError, BayesensWarning
from bayesens.flusight.contest import Contest
from bayesens.forecasts.bins import Binned
from bayesens.storage import Saveable
from bayesens.surveillance.nowcast import Nowcast, Nowcasting


@dataclass(frozen=True, eq=False)
class View:
    """What a forecaster knows in one week: a column for each location, on dates."""

    week: int
    history: pd.DataFrame
    nowcasts: Mapping[str, Nowcast] | None
    nowcasting: Nowcasting | None

    def only(self, *locations: str) -> "View":
        """Narrow the view to some locations."""
        nowcasts = self.nowcasts and {name: self.nowcasts[name] for name in locations}
        return View(self.week, self.history[list(locations)], nowcasts, self.nowcasting)

    def scenarios(self, seed: int, pooled: bool) -> dict[str, np.ndarray] | None:
        """Draw each location's last weeks, if they are uncertain."""
        if self.nowcasts is None or self.nowcasting is None:
            return None
        count = self.nowcasting.pooled_scenarios if pooled else self.nowcasting.scenarios
        return {
            location: nowcast.draw(count, generator_for(seed, self.week, location))
            for location, nowcast in self.nowcasts.items()
        }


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
    too_short: bool = False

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
                self.too_short = isinstance(error, TooShort)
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
    training: pd.DataFrame
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def locations(self) -> tuple[str, ...]:
        """The locations that it learns from, and that its forecasts may look at."""
        return tuple(self.training)

    def run(self) -> Outcome:
        """Give the fit as the content."""
        outcome = Outcome()
        pooled = isinstance(self.component, PooledComponent)
        data = self.training if pooled else observed(self.training.iloc[:, 0])
        expected = PooledComponentFit if pooled else ComponentFit
        with outcome.watching(self.place):
            fit = self.component.fit(data.copy(), **self.options)
            if not isinstance(fit, expected):
                raise BayesensError(
                    f"fit must return a {expected.__name__}, not {type(fit).__name__}"
                )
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
    def component(self) -> Any:
        """The component."""
        return self.fitting.component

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
        forecasts: dict[str, dict[str, np.ndarray]] = {}
        for row, view in enumerate(self.views):
            for (location, target), binned in predict(fit, view, self.request, outcome).items():
                by_target = forecasts.setdefault(location, {})
                if target not in by_target:
                    by_target[target] = np.full((len(self.views), len(binned.bins)), np.nan)
                by_target[target][row] = binned.probabilities
        outcome.content = forecasts
        return outcome


class Task(Protocol):
    """A dataclass that a runner can digest, send to a worker and run."""

    @property
    def place(self) -> str:
        """What it is for, in messages."""

    def run(self) -> Outcome:
        """Do the work."""


def predict(
    fit: Any, view: View, request: Request, outcome: Outcome
) -> dict[tuple[str, str], Binned]:
    """Forecast every target in the requested locations, and record in ``outcome`` what fails."""
    week = request.contest.calendar.week_name(view.week)
    forecasts = {}
    forecast_of = forecaster(fit, view, request.seed, outcome, f"week {week}")
    for location in request.locations if forecast_of else ():
        with outcome.watching(f"{location}, week {week}"):
            targets = forecast_of(location).targets(  # type: ignore[misc]
                request.contest,
                baseline=request.baselines.get(location),
                n=request.trajectories,
                seed=generator_for(request.seed, view.week, location, request.name),
            )
            forecasts.update({(location, target): binned for target, binned in targets.items()})
    return forecasts


def forecaster(
    fit: Any, view: View, seed: int, outcome: Outcome, place: str, **options: Any
) -> Callable[[str], ComponentForecast] | None:
    """Give a function from a location to its forecast, for a fit of one location or of many."""
    if not isinstance(fit, PooledComponentFit):

        def alone(location: str) -> ComponentForecast:
            revised = view.only(location).scenarios(seed, pooled=False)
            history = observed(view.history[location]).copy()
            if revised is None:
                return fit.forecast(history)
            return fit.forecast(history, revised=revised[location][:, -len(history) :])

        return alone
    with outcome.watching(place):
        revised = view.scenarios(seed, pooled=True)
        options |= {"revised": revised} if revised else {}
        forecasts = fit.forecast(view.history.copy(), **options)
        if not isinstance(forecasts, Mapping):
            raise BayesensError(
                f"forecast must return a dict by location, not {type(forecasts).__name__}"
            )
        return partial(_pick, forecasts)
    return None


def _pick(forecasts: Mapping[str, ComponentForecast], location: str) -> ComponentForecast:
    try:
        return forecasts[location]
    except NoForecast:
        raise
    except KeyError:
        raise BayesensError("the model gave no forecast for it") from None


def observed(series: pd.Series) -> pd.Series:
    """Drop the weeks before a location first reported."""
    return series.loc[series.first_valid_index() :]


def generator_for(seed: int, week: int, *names: str) -> np.random.Generator:
    """Seed by what is forecast, so that neither the order of work nor its neighbours matter."""
    return np.random.default_rng([seed, week % 2**32, *(zlib.crc32(n.encode()) for n in names)])
