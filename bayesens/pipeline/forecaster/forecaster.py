"""Forecast weekly series on a day: find what was known, run the components, weigh and pool them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.components.growth.model import SHORT_WEEKS
from bayesens.components.week_grid import WEEKS_IN_YEAR
from bayesens.errors import BayesensError, listing
from bayesens.forecasts.plausibility import exceeds_bound, implausibility
from bayesens.forecasts.support import SUPPORTS, Support
from bayesens.memory import require_memory
from bayesens.pipeline.engine.runner import Runner, report
from bayesens.pipeline.engine.tasks import generator_for
from bayesens.pipeline.forecaster.as_of import DataAsOf, Origin
from bayesens.pipeline.forecaster.component_runs import ComponentDraws, ComponentRunner
from bayesens.pipeline.forecaster.flags import flag_notes
from bayesens.pipeline.forecaster.history import with_history_twins
from bayesens.pipeline.forecaster.screening import MOST_WEEKS_SILENT
from bayesens.pipeline.forecaster.sources import Series, SeriesSource
from bayesens.pipeline.forecaster.trajectories import Trajectories, pooled
from bayesens.pipeline.forecaster.weights import ComponentWeights, weigh
from bayesens.pipeline.spec.spec import Spec

# Each component's trajectories are held twice in single precision, and the pool's once in double.
_BYTES_PER_COMPONENT, _BYTES_FOR_POOL = 8, 8
_CHECKED_LEVELS = (0.5, 0.975)


@dataclass(frozen=True)
class SeriesRequest:
    """What is wanted of one series. Weeks are numbered as ``sources.week_of`` does.

    Attributes
    ----------
    due_week : int
        The latest week that should have been reported by now.
    last_week : int
        The last week to forecast. At most a year is drawn.
    support : Support
        The values that the series can take, for the last check.
    """

    due_week: int
    last_week: int
    support: Support = SUPPORTS["non-negative"]


@dataclass(frozen=True, eq=False)
class SeriesForecast:
    """One series' forecast.

    Attributes
    ----------
    origin : Origin
        The series, the last week of its data, and the day on which that data stood.
    reported : DataFrame
        The series as it was published, with week numbers for rows and locations for columns.
    trajectories : dict
        The pool's, by location. Locations are drawn independently of each other.
    components : dict
        Each component's own trajectories, by its name and then by location.
    weights : ComponentWeights
        The components' weights and records, the spread, and the ranks of earlier outcomes.
    flags : DataFrame
        The doubted reports: ``series``, ``location``, ``date`` (as the source has it),
        ``reported``, ``assumed``, ``probability`` and ``reason``.
    failed : list of str
        The locations that are left out because their forecasts failed the last check.
    notes : list of str
        What the user should be warned of, the doubts and the locations left out among it.
    """

    origin: Origin
    reported: pd.DataFrame
    trajectories: dict[str, Trajectories]
    components: dict[str, dict[str, Trajectories]]
    weights: ComponentWeights
    flags: pd.DataFrame
    failed: list[str]
    notes: list[str]

    def weights_table(self) -> pd.DataFrame:
        """Give each component's mean weight and its record, with the factors on the spread."""
        weights = self.weights
        columns = {"weight": weights.by_location.mean(), "record": weights.records}
        table = pd.DataFrame(columns).rename_axis("component").reset_index()
        table.insert(0, "series", str(self.origin.series))
        return table.assign(spread_below=weights.spread[0], spread_above=weights.spread[1])


class Forecaster:
    """Forecasts on any day. Days in order share their work, and each gives what it would alone.

    Parameters
    ----------
    spec : Spec
        The components, and how they are weighed.
    source : SeriesSource
        The data.
    runner : Runner
        Where the work is done and kept.
    older : mapping of DataFrame, optional
        Older series that teach the shape of epidemics, as ``read_history`` gives them.
    corrections : DataFrame, optional
        As ``read_corrections`` gives them.
    """

    def __init__(
        self,
        spec: Spec,
        source: SeriesSource,
        runner: Runner,
        *,
        older: Mapping[str, pd.DataFrame] | None = None,
        corrections: pd.DataFrame | None = None,
    ) -> None:
        self._spec, self._source = with_history_twins(spec) if older else spec, source
        twins = [name for name in self._spec.components if name not in spec.components]
        self._data = DataAsOf(source, spec, older or {}, corrections)
        self._components = ComponentRunner(self._spec, self._data, runner, twins)

    @property
    def component_names(self) -> list[str]:
        """The components that take part."""
        return list(self._spec.components)

    def forecast(
        self,
        requests: Mapping[Series, SeriesRequest],
        day: pd.Timestamp,
        related: Iterable[Series] = (),
    ) -> tuple[dict[Series, SeriesForecast], dict[Series, str]]:
        """Forecast series from their data of a day. They inform each other, as do ``related``.

        Returns
        -------
        forecasts, failures : dict
            By series, its forecast or else the reason why it has none.
        """
        origins, failures, informing = {}, {}, [*related, *requests]
        for series, request in requests.items():
            try:
                origins[series] = self._origin(series, request, day, informing)
            except BayesensError as error:
                failures[series] = str(error)
        lengths = {
            origin: int(np.clip(requests[series].last_week - origin.week, 1, WEEKS_IN_YEAR))
            for series, origin in origins.items()
        }
        self._require_memory(lengths)
        forecasts = {}
        self._components.sitting_out.clear()
        for origin, weeks in lengths.items():
            draws = self._components.draw(origin, weeks)
            try:
                forecasts[origin.series] = self._pool(origin, draws, requests[origin.series])
            except BayesensError as error:
                failures[origin.series] = str(error)
        return forecasts, failures

    def warn_of_components(self) -> None:
        """Warn once of each component that failed or warned on any day, and of unused input."""
        reports = self._components.reports
        report([name for name, _ in reports], [outcome for _, outcome in reports])
        self._data.warn_of_unused()

    def sitting_out(self) -> list[str]:
        """Say which components took no part on the latest day, and why."""
        return list(self._components.sitting_out)

    def _origin(
        self, series: Series, request: SeriesRequest, day: pd.Timestamp, related: list[Series]
    ) -> Origin:
        """Find where a series' data ends, or refuse data that cannot be forecast."""
        if request.support.lower < 0 and self._data.negative_locations(series, day):
            raise BayesensError("its values can be negative, which no component's are")
        origin = self._data.latest(series, day, related)
        if origin is None:
            raise BayesensError(f"the target data has no series of {series.target!r} by then")
        if (missing := request.due_week - origin.week) > MOST_WEEKS_SILENT:
            raise BayesensError(
                f"its series ended on {self._last_date(origin)}, {missing} weeks before it should "
                "(fetch the latest data)"
            )
        values = self._data.sound(origin).to_numpy()
        if exceeds_bound(values, request.support.upper):
            raise BayesensError(
                f"its data go up to {np.nanmax(values):.4g}, but its values must be at most "
                f"{request.support.upper:g}; if the data are percents, divide them by 100"
            )
        return origin

    def _require_memory(self, lengths: Mapping[Origin, int]) -> None:
        cells = sum(self._data.sound(origin).shape[1] * weeks for origin, weeks in lengths.items())
        count = self._spec.trajectories
        require_memory(
            count * cells * (_BYTES_PER_COMPONENT * len(self._spec.components) + _BYTES_FOR_POOL),
            f"drawing {count:,} trajectories for every location",
            "lower the spec's trajectories",
        )

    def _pool(
        self, origin: Origin, draws: ComponentDraws, request: SeriesRequest
    ) -> SeriesForecast:
        """Weigh one series' components, and pool their trajectories where those pass the check."""
        view, seed = self._data.view(origin), self._spec.seed
        sound = self._data.sound(origin)[view.history.columns]
        weights = weigh(self._spec, draws, sound, origin.series.target)
        if weights.by_location.empty:
            raise BayesensError("no component has enough of its history")
        scenarios = view.scenarios(seed, pooled=True) or {}
        pools, failed = {}, {}
        components: dict[str, dict[str, Trajectories]] = {
            name: {} for name in self._spec.components
        }
        for location, shares in weights.by_location.iterrows():
            paths = {name: each[location] for name, each in draws.paths.items() if location in each}
            generator = generator_for(seed, origin.week, location, str(origin.series))
            offset = weights.offsets[location]
            future = pooled(paths, shares.to_dict(), offset, weights.spread, generator)
            median, top = np.quantile(future, _CHECKED_LEVELS, axis=0)
            if cause := implausibility(median, top, sound[location].to_numpy(), request.support):
                failed[location] = cause
                continue
            recent = scenarios[location]
            seen = np.tile(view.history[location].to_numpy()[-WEEKS_IN_YEAR:], (len(recent), 1))
            seen[:, -recent.shape[1] :] = recent
            pools[location] = Trajectories(origin.week, seen, future)
            for name, component_future in paths.items():
                components[name][location] = replace(pools[location], future=component_future)
        if len(failed) > len(pools):
            location, cause = next(iter(failed.items()))
            raise BayesensError(
                f"the forecast fails the last check in {len(failed)} locations; "
                f"in {location!r}, {cause}"
            )
        flags = self._data.flags(origin)
        return SeriesForecast(
            origin,
            self._data.reported(origin),
            pools,
            components,
            weights,
            flags,
            list(failed),
            flag_notes(flags, origin.week) + self._notes(origin, request, list(pools), failed),
        )

    def _notes(
        self, origin: Origin, request: SeriesRequest, made: list[str], failed: Mapping[str, str]
    ) -> list[str]:
        series, notes = origin.series, []
        if negative := self._data.negative_locations(series, origin.day):
            notes.append(f"negative values of {series} in {listing(negative)} count as missing")
        if (missing := request.due_week - origin.week) > 0:
            age = "1 week" if missing == 1 else f"{missing} weeks"
            notes.append(
                f"the latest week of {series} was not out: the data ends on "
                f"{self._last_date(origin)}, {age} before it should, so what is missing is "
                "forecast too"
            )
        if self._data.sound(origin).count().max() < SHORT_WEEKS:
            notes.append(
                f"{series} has under {SHORT_WEEKS} weeks of data, so its forecast is wide, and "
                "rests mostly on how epidemics usually move"
            )
        last_reports = self._data.reported(origin).loc[origin.week]
        if late := [name for name in made if np.isnan(last_reports[name])]:
            notes.append(
                f"the latest week of {series} is missing in {listing(late)}, so it is forecast too"
            )
        for location, cause in failed.items():
            notes.append(f"left out {location!r} for {series}, which fails the last check: {cause}")
        return notes

    def _last_date(self, origin: Origin) -> str:
        return str(self._source.dates(origin.series, np.array([origin.week]))[0].date())
