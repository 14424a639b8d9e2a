"""Run the components that a day's forecast needs, and remember what the next day's will need."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesens.components.base import PooledComponent
from bayesens.components.scale import ScaleOptions, learned_offsets
from bayesens.errors import listing
from bayesens.forecasts.calendar import MMWR
from bayesens.pipeline.engine.runner import Runner
from bayesens.pipeline.engine.tasks import FitTask, Outcome
from bayesens.pipeline.forecaster.as_of import DataAsOf, Origin
from bayesens.pipeline.forecaster.draw_task import DrawTask
from bayesens.pipeline.forecaster.past_forecasts import PastForecasts
from bayesens.pipeline.spec.spec import Spec

# A count's logarithm needs at least this added, since 0 stands for everything up to it.
_LEAST_COUNT_OFFSET = 0.5
# A task holds at most so many fits of one location each, so that workers can share them.
_FITS_IN_A_TASK = 64
# A trial in a few locations is noisy, so passing takes a score this far below the best rival's.
_TRIAL_LOCATIONS, _TO_PASS = 4, 0.95

ByLocation = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class ComponentDraws:
    """One series' forecasts, by component.

    Attributes
    ----------
    paths : dict
        The trajectories from the present, by component and location.
    past : dict
        The quantiles from the present and each earlier origin, as ``PastForecasts`` takes them.
    """

    paths: dict[str, ByLocation] = field(default_factory=lambda: defaultdict(dict))
    past: dict[int, dict[str, ByLocation]] = field(default_factory=lambda: defaultdict(dict))


@dataclass(frozen=True)
class _Run:
    """One component's forecasts from one origin.

    A component of one location uses its fits from the origin ``trained``, in ``locations``.
    """

    origin: Origin
    name: str
    trained: Origin | None = None
    locations: tuple[str, ...] = ()


class ComponentRunner:
    """Runs a spec's components, at the present and at the origins that give them their records.

    Parameters
    ----------
    with_older : collection of str
        The components that are given the older series.

    Attributes
    ----------
    reports : list of (str, Outcome)
        The warnings and failures of each fit, and of each day's own forecasts, by component.
    sitting_out : list of str
        Which components took no part on the latest day, or only a trial's, and why.
    """

    def __init__(
        self, spec: Spec, data: DataAsOf, runner: Runner, with_older: Sequence[str] = ()
    ) -> None:
        self._spec, self._data, self._runner, self._with_older = spec, data, runner, with_older
        self._pooled = [n for n, c in spec.components.items() if isinstance(c, PooledComponent)]
        self._single = [name for name in spec.components if name not in self._pooled]
        self._fits: dict[tuple[Origin, str, str], Outcome] = {}
        self._quantiles: dict[_Run, ByLocation] = {}
        self.reports: list[tuple[str, Outcome]] = []
        self.sitting_out: list[str] = []

    def draw(self, now: Origin, weeks: int) -> ComponentDraws:
        """Draw so many weeks from an origin.

        A component that the spec puts on trial is first run in a few locations. It runs in the
        rest only if it clearly beat the best pooled component there.
        """
        earlier_weeks = range(now.week - self._spec.hub.record_weeks, now.week)
        origins = [now, *filter(None, (self._data.earlier(now, week) for week in earlier_weeks))]
        trained = self._training_origin(now) if self._single else None
        self._forget_before(origins, trained)

        draws = ComponentDraws()
        runs = [_Run(origin, name) for origin in origins for name in self._pooled]
        if trained is None:
            self.sitting_out += [_too_short(name, now) for name in self._single]
            self._run(runs, now, weeks, draws)
            return draws
        trial, rest = self._split_locations(trained)
        on_trial = [name for name in self._single if name in self._spec.hub.on_trial]
        admitted = [name for name in self._single if name not in on_trial]
        runs += self._single_runs(self._single, origins, trained, trial)
        self._run(runs, now, weeks, draws)
        if rest and on_trial:
            admitted += self._passing(on_trial, now, draws, trial)
        self._run(self._single_runs(admitted, origins, trained, rest), now, weeks, draws)
        for name in self._single:
            short = [p for p in (*trial, *rest) if self._is_too_short(trained, name, p)]
            if short:
                self.sitting_out.append(_too_short(name, now, short if draws.paths[name] else []))
        return draws

    def _is_too_short(self, trained: Origin, name: str, location: str) -> bool:
        return self._fits.get((trained, name, location), Outcome()).too_short

    def _training_origin(self, now: Origin) -> Origin | None:
        """Give the origin at which single locations are fitted: before any that is scored."""
        settings = self._spec.hub
        first_scored = now.week - settings.record_weeks
        return self._data.earlier(now, first_scored - first_scored % settings.refit_weeks)

    def _forget_before(self, origins: list[Origin], trained: Origin | None) -> None:
        """Drop the series' work that days in order will not need again."""
        series = origins[0].series
        self._fits = {
            key: outcome
            for key, outcome in self._fits.items()
            if key[0].series != series or key[0] == trained
        }
        self._quantiles = {
            run: quantiles
            for run, quantiles in self._quantiles.items()
            if run.origin.series != series or run.origin in origins
        }

    def _split_locations(self, trained: Origin) -> tuple[list[str], list[str]]:
        """Choose locations of all sizes for the trial, and give the others too."""
        table, count = self._data.view(trained).history, _TRIAL_LOCATIONS
        current = table.columns[table.iloc[-1].notna()]
        if not (self._pooled and self._spec.hub.record_weeks) or len(current) <= count:
            return list(table), []
        by_size = table[current].mean().sort_values(kind="stable").index
        trial = by_size[((np.arange(count) + 0.5) * len(by_size) / count).astype(int)]
        return list(trial), list(table.columns.drop(trial))

    def _passing(
        self, on_trial: list[str], now: Origin, draws: ComponentDraws, trial: list[str]
    ) -> list[str]:
        """Name the components on trial that beat the best pooled one in the trial."""
        names, outcomes = list(self._spec.components), self._data.sound(now).reindex(columns=trial)
        past = PastForecasts(draws.past, names, outcomes, self._spec.hub.record_half_life)
        records = pd.Series(np.exp(past.log_records()[-1]), names)
        working = [name for name in self._pooled if draws.paths[name]]
        best = records[working].min() if working else np.inf
        passing = [name for name in on_trial if records[name] <= _TO_PASS * best]
        self.sitting_out += [
            f"{name} did not clearly beat the best component in {len(trial)} locations of "
            f"{now.series} ({records[name] / best:.2f} times its score), so it was not run in "
            "the others"
            for name in on_trial
            if name not in passing and draws.paths[name]
        ]
        return passing

    def _single_runs(
        self, names: list[str], origins: list[Origin], trained: Origin, locations: list[str]
    ) -> list[_Run]:
        """Fit components of one location where that is not done, and list their forecasts."""
        self._fit(names, trained, locations)
        runs = []
        for name in names:
            fitted = [p for p in locations if self._fits[trained, name, p].content is not None]
            for start in range(0, len(fitted), _FITS_IN_A_TASK):
                batch = tuple(fitted[start : start + _FITS_IN_A_TASK])
                runs += [_Run(origin, name, trained, batch) for origin in origins]
        return runs

    def _fit(self, names: list[str], trained: Origin, locations: list[str]) -> None:
        unfitted = [(n, p) for n in names for p in locations if (trained, n, p) not in self._fits]
        if not unfitted:
            return
        table = self._data.view(trained).history
        offsets = pd.Series(learned_offsets(table.to_numpy().T, None), table.columns)
        tasks = []
        for name, location in unfitted:
            series = table[[location]]
            component = _with_offset(self._spec.components[name], series, float(offsets[location]))
            tasks.append(FitTask(name, f"{trained.series}, {location}", component, series))
        for (name, location), outcome in zip(
            unfitted, self._runner.run(tasks, "fits"), strict=True
        ):
            self._fits[trained, name, location] = outcome
            if not outcome.too_short:
                self.reports.append((name, replace(outcome, content=None)))

    def _run(self, runs: list[_Run], now: Origin, weeks: int, draws: ComponentDraws) -> None:
        """Do the runs that are not remembered, and add all their results to ``draws``."""
        if not runs:
            return
        present = [run for run in runs if run.origin == now]
        earlier = [run for run in runs if run.origin != now and run not in self._quantiles]
        # Trajectories take as long to save as to draw, and no later day needs them.
        unkept = replace(self._runner, directory=None)
        outcomes = unkept.run([self._task(run, weeks) for run in present], "forecasts")
        outcomes += self._runner.run([self._task(run, 0) for run in earlier], "past forecasts")
        for run, outcome in zip(present + earlier, outcomes, strict=True):
            content = outcome.content or {"locations": [], "quantiles": [], "paths": {}}
            self._quantiles[run] = dict(
                zip(content["locations"], content["quantiles"], strict=True)
            )
            if run.origin == now:
                draws.paths[run.name] |= content["paths"]
                self.reports.append((run.name, replace(outcome, content=bool(outcome.content))))
        for run in runs:
            draws.past[run.origin.week].setdefault(run.name, {}).update(self._quantiles[run])

    def _task(self, run: _Run, weeks: int) -> DrawTask:
        origin, view = run.origin, self._data.view(run.origin)
        tables, training, fits = {}, None, {}
        if run.trained is None:
            tables["related"] = self._data.related(origin)
            if run.name in self._with_older:
                tables["older"] = self._data.older(origin)
        else:
            locations = [name for name in run.locations if name in view.history]
            view, training = view.only(*locations), self._data.view(run.trained).history
            fits = {name: self._fits[run.trained, run.name, name].content for name in locations}
        return DrawTask(
            name=run.name,
            place=f"{origin.series}, week {MMWR.week_name(origin.week)}",
            component=self._spec.components[run.name],
            view=view,
            tables=tables,
            training=training,
            fits=fits,
            fitted=tuple(fits),
            weeks=weeks,
            count=self._spec.trajectories,
            seed=self._spec.seed,
        )


def _too_short(name: str, origin: Origin, locations: Sequence[str] = ()) -> str:
    where = f" in {listing(locations, 3)}" if locations else ""
    return f"{name} has too little history of {origin.series} to take part{where}"


def _with_offset(component: Any, series: pd.DataFrame, offset: float) -> Any:
    """Give a component that has no offset of its own the one that the series shows."""
    if not isinstance(component, ScaleOptions) or component.offset is not None:
        return component
    is_count = not (series % 1 > 0).any(axis=None)
    return replace(component, offset=max(offset, _LEAST_COUNT_OFFSET) if is_count else offset)
