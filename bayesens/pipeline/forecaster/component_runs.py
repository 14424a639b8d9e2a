"""The tasks that draw each component's trajectories, and the order in which they are run."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesens.components.base import PooledComponent
from bayesens.components.options import consecutive
from bayesens.components.scale import ScaleOptions, learned_offsets
from bayesens.errors import listing
from bayesens.forecasts.calendar import MMWR
from bayesens.pipeline.engine.fingerprint import UNDIGESTED
from bayesens.pipeline.engine.runner import Runner
from bayesens.pipeline.engine.tasks import FitTask, Outcome, View, forecaster, generator_for
from bayesens.pipeline.forecaster.as_of import DataAsOf, Origin
from bayesens.pipeline.spec.spec import Spec

# A forecast is put on record as its quantiles at these even levels, for so many weeks ahead.
LEVELS = (np.arange(40) + 0.5) / 40
RECORDED_WEEKS = 4

_RECORD_DRAWS = 400
_LARGEST = 1e30

ByLocation = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class DrawTask:
    """Forecast every location from one week, for the record and, if ``weeks``, as trajectories.

    A pooled component is fitted to the view. Any other comes with ``fits`` of ``training``.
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
        """Give ``records`` and ``paths``, each by location."""
        outcome = Outcome()
        records, paths = {}, {}
        for location, forecast_of in self._forecasters(outcome).items():
            with outcome.watching(f"{self.place}, {location}"):
                forecast = forecast_of(location)
                reach = max(consecutive(forecast.horizons), 1)
                seeds = generator_for(self.seed, self.view.week, location, self.name).spawn(2)
                near = forecast.trajectories(
                    _RECORD_DRAWS, min(reach, RECORDED_WEEKS), seed=seeds[0]
                )
                missing = ((0, RECORDED_WEEKS - near.shape[1]), (0, 0))
                quantiles = np.quantile(near.clip(0, _LARGEST), LEVELS, axis=0).T
                records[location] = np.pad(quantiles, missing, constant_values=np.nan)
                if self.weeks:
                    drawn = forecast.trajectories(self.count, min(reach, self.weeks), seed=seeds[1])
                    paths[location] = drawn.clip(0, _LARGEST).astype(np.float32)
        outcome.content = {"records": records, "paths": paths} if records else None
        return outcome

    def _forecasters(self, outcome: Outcome) -> dict[str, Callable[[str], Any]]:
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


@dataclass(frozen=True, eq=False)
class ComponentDraws:
    """A series' forecasts by component: trajectories from now, and records by origin week."""

    paths: dict[str, ByLocation]
    records: dict[int, dict[str, ByLocation]]


class ComponentRunner:
    """Runs what each round needs, and remembers what the next will need again.

    Attributes
    ----------
    reports : list of (str, Outcome)
        The warnings and failures of each fit, and of each round's own forecasts, by component.
    """

    def __init__(self, spec: Spec, knowledge: DataAsOf, runner: Runner) -> None:
        self._spec, self._knowledge, self._runner = spec, knowledge, runner
        self._fits: dict[tuple[Origin | None, str], dict[str, Any]] = {}
        self._records: dict[tuple[Origin, str, Origin | None], ByLocation] = {}
        self._too_short: dict[tuple[Origin, str], list[str]] = defaultdict(list)
        self.reports: list[tuple[str, Outcome]] = []

    def draw(self, wanted: Mapping[Origin, int]) -> dict[Origin, ComponentDraws]:
        """Draw so many weeks from each origin."""
        if not wanted:
            return {}
        trained = {now: self._training_origin(now) for now in wanted}
        self._fit([origin for origin in trained.values() if origin is not None])
        plan = [
            (now, (origin, name, None if isinstance(component, PooledComponent) else trained[now]))
            for now in wanted
            for origin in (now, *self._earlier(now))
            for name, component in self._spec.components.items()
        ]
        todo = [(now, key) for now, key in plan if key[0] == now or key not in self._records]
        tasks = [self._task(*key, wanted[now] * (key[0] == now)) for now, key in todo]
        drawn = {now: ComponentDraws({}, {}) for now in wanted}
        for (now, key), outcome in zip(todo, self._runner.run(tasks, "forecasts"), strict=True):
            content = outcome.content or {"records": {}, "paths": {}}
            self._records[key] = content["records"]
            if key[0] == now:
                drawn[now].paths[key[1]] = content["paths"]
                self.reports.append((key[1], replace(outcome, content=bool(outcome.content))))
        for now, key in plan:
            drawn[now].records.setdefault(key[0].week, {})[key[1]] = self._records[key]
        self._records = {key: self._records[key] for _, key in plan}
        return drawn

    def sitting_out(self) -> list[str]:
        """Say which components had too little history to take part in the latest round."""
        return [
            f"{name} has too little history of {origin.series} to take part"
            + f" in {listing(places, 3)}" * bool(self._fits[origin, name])
            for (origin, name), places in self._too_short.items()
            if (origin, name) in self._fits
        ]

    def _earlier(self, now: Origin) -> list[Origin]:
        weeks = range(now.week - self._spec.hub.record_weeks, now.week)
        return [origin for week in weeks if (origin := self._knowledge.earlier(now, week))]

    def _training_origin(self, now: Origin) -> Origin | None:
        """Fit single locations before the first week on record, and only every so often."""
        settings = self._spec.hub
        week = (now.week - settings.record_weeks) // settings.refit_weeks * settings.refit_weeks
        return self._knowledge.earlier(now, week)

    def _fit(self, origins: list[Origin]) -> None:
        alone = {
            n: c for n, c in self._spec.components.items() if not isinstance(c, PooledComponent)
        }
        keys = [(origin, name) for origin in origins for name in alone]
        tasks = []
        for origin, name in keys:
            table = self._knowledge.view(origin).history
            if (origin, name) not in self._fits and not table.empty:
                offsets = learned_offsets(table.to_numpy().T, None).tolist()
                for location, offset in zip(table, offsets, strict=True):
                    own, place = table[[location]], f"{origin.series}, {location}"
                    tasks.append(
                        (origin, FitTask(name, place, _scaled(alone[name], own, offset), own))
                    )
        self._fits = {key: self._fits.get(key, {}) for key in keys}
        outcomes = self._runner.run([task for _, task in tasks], "fits") if tasks else []
        for (origin, task), outcome in zip(tasks, outcomes, strict=True):
            if outcome.too_short:
                self._too_short[origin, task.name].append(task.locations[0])
            else:
                self.reports.append((task.name, replace(outcome, content=None)))
            if outcome.content is not None:
                self._fits[origin, task.name][task.locations[0]] = outcome.content

    def _task(self, origin: Origin, name: str, trained: Origin | None, weeks: int) -> DrawTask:
        spec, knowledge, component = self._spec, self._knowledge, self._spec.components[name]
        tables = {}
        if isinstance(component, PooledComponent):
            tables = {"related": knowledge.related(origin), "older": knowledge.older(origin)}
        fits = self._fits.get((trained, name), {})
        return DrawTask(
            name,
            f"{origin.series}, week {MMWR.week_name(origin.week)}",
            component,
            knowledge.view(origin),
            tables,
            knowledge.view(trained).history if fits and trained else None,
            fits,
            tuple(fits),
            weeks,
            spec.trajectories,
            spec.seed,
        )


def _scaled(component: Any, table: pd.DataFrame, offset: float) -> Any:
    """Give a component that has no offset of its own the one that the series shows."""
    if not isinstance(component, ScaleOptions) or component.offset is not None:
        return component
    is_whole = not (table % 1 > 0).any(axis=None)
    return replace(component, offset=max(offset, 0.5 * is_whole))


def _accepted(method: Callable[..., Any], tables: Mapping[str, Any]) -> dict[str, Any]:
    """Pass on the further tables that a component's method has arguments for."""
    names = inspect.signature(method).parameters
    return {name: each for name, each in tables.items() if each and name in names}
