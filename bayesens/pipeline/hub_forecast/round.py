"""Make one round: find what was known, draw, weigh, pool, and answer each task."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesens.components.week_grid import WEEKS_IN_YEAR
from bayesens.errors import BayesensError, listing
from bayesens.forecasts.calendar import MMWR
from bayesens.hub.config.derived_targets import RATE_CHANGE, read_populations
from bayesens.hub.config.task_keys import target_ids
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.selection import OutputSelection
from bayesens.memory import require_memory
from bayesens.pipeline.engine.runner import Runner
from bayesens.pipeline.engine.tasks import generator_for
from bayesens.pipeline.hub_forecast.as_of import MOST_WEEKS_SILENT, DataAsOf, Origin
from bayesens.pipeline.hub_forecast.component_runs import (
    RECORDED_WEEKS,
    ComponentDraws,
    ComponentRunner,
)
from bayesens.pipeline.hub_forecast.requests import (
    STEP_AHEAD,
    Series,
    TargetRequest,
    asks_of,
    round_date,
)
from bayesens.pipeline.hub_forecast.result import ForecastRound
from bayesens.pipeline.hub_forecast.submission_rows import CategoryInputs, rows_of
from bayesens.pipeline.hub_forecast.trajectories import Paths, pooled
from bayesens.pipeline.hub_forecast.weights import ComponentWeights, weigh
from bayesens.pipeline.spec.spec import Spec
from bayesens.plots.locations import LEVELS, Fans

_WEEKS_SHOWN = 16


class RoundForecaster:
    """Makes rounds in order.

    Attributes
    ----------
    left_out : dict
        The latest round's targets that have no forecast, each with the cause.
    targets : set
        Those whose series have been forecast.
    notes : dict
        What users should know, each with the rounds that it is true of.
    """

    def __init__(
        self, spec: Spec, knowledge: DataAsOf, runner: Runner, choice: OutputSelection
    ) -> None:
        self._spec, self._knowledge, self._choice = spec, knowledge, choice
        self.drawer = ComponentRunner(spec, knowledge, runner)
        self.left_out: dict[str, str] = {}
        self.targets: set[str] = set()
        self.notes: dict[str, list[str]] = defaultdict(list)

    def make(self, config: TasksConfig, round_id: str) -> ForecastRound | None:
        """Make a round, if any of its targets can be forecast."""
        day = round_date(config, round_id)
        asks, self.left_out = asks_of(config, round_id)
        origins, causes = self._origins(round_id, asks, config.due(round_id) or day)
        known = list(origins)
        if (wanted := self._choice.targets) is not None:
            asks = [ask for ask in asks if ask.target in wanted]
            self.left_out = {name: why for name, why in self.left_out.items() if name in wanted}
        lengths = self._lengths(asks, origins, causes)
        drawn = self.drawer.draw(lengths, known) if lengths else {}

        paths: dict[str | None, dict[Series, dict[str, Paths]]] = defaultdict(dict)
        weights, fans = [], []
        for origin, own in drawn.items():
            table = self._knowledge.reported(origin)[self._knowledge.view(origin).history.columns]
            weighing = weigh(self._spec, own, table, origin.series.target)
            for name, each in self._paths(origin, own, weighing).items():
                paths[name][origin.series] = each
            if weighing.weights.empty:
                causes[origin.series] = "no component has enough of its history"
                continue
            self.targets.add(origin.series.target)
            weights.append(_weights_table(round_id, origin.series, weighing))
            own_asks = [ask for ask in asks if ask.series == origin.series]
            fans.append(_fans(origin, table, paths[None][origin.series], own_asks, weighing))
            self._note_gaps(round_id, origin, table, own_asks, list(weighing.weights.index))

        places = list(dict.fromkeys(name for ask in asks for name in ask.locations))
        populations = dict(zip(places, read_populations(config.folder, places, day), strict=True))
        rules = CategoryInputs(self._spec.hub.thresholds(day), populations)
        rows = rows_of(asks, paths[None], rules)
        self._note_targets(round_id, asks, set(target_ids(rows, config)), causes, rules)
        if rows.empty:
            return None
        marginal = [ask for ask in asks if ask.rule.output_type != "sample"] or asks
        components = {name: rows_of(marginal, paths[name], rules) for name in self._spec.components}
        return ForecastRound(
            round_id, rows, components, pd.concat(weights, ignore_index=True), fans
        )

    def _origins(
        self, round_id: str, asks: list[TargetRequest], due: pd.Timestamp
    ) -> tuple[dict[Series, Origin], dict[Series, str]]:
        """Give the origin of each series that has one, and the cause for each that has none."""
        origins, causes = {}, {}
        signed = {
            ask.series
            for ask in asks
            if ask.kind == STEP_AHEAD and ask.rule.support(ask.target).lower < 0
        }
        for series in dict.fromkeys(ask.series for ask in asks):
            try:
                origin = self._knowledge.latest(series, due)
                negative = self._knowledge.negative_locations(series, due)
            except BayesensError as error:
                causes[series] = str(error)
                continue
            if negative and series in signed:
                causes[series] = "its values can be negative, which no component's are"
            elif origin is None:
                causes[series] = f"the target data has no series of {series.target!r} by then"
            else:
                origins[series] = origin
                if negative:
                    note = f"negative values of {series} in {listing(negative)} count as missing"
                    self.notes[note].append(round_id)
        return origins, causes

    def _lengths(
        self, asks: list[TargetRequest], origins: dict[Series, Origin], causes: dict[Series, str]
    ) -> dict[Origin, int]:
        """Give how many weeks of each series to draw."""
        lengths: dict[Origin, int] = {}
        for ask in asks:
            if (origin := origins.get(ask.series)) is None:
                continue
            if ask.start - origin.week > MOST_WEEKS_SILENT:
                ended = MMWR.date(np.array([origin.week]))[0].date()
                causes[ask.series] = f"its series ended on {ended} (pull the hub's latest data)"
                continue
            ahead = int(np.clip(ask.weeks.max() - origin.week, 1, WEEKS_IN_YEAR))
            lengths[origin] = max(lengths.get(origin, 0), ahead)
        cells = sum(self._knowledge.view(o).history.shape[1] * n for o, n in lengths.items())
        count = self._spec.trajectories
        require_memory(
            count * cells * (8 * len(self._spec.components) + 8),
            f"drawing {count:,} trajectories for every location",
            "lower the spec's trajectories",
        )
        return lengths

    def _paths(
        self, origin: Origin, drawn: ComponentDraws, weighing: ComponentWeights
    ) -> dict[str | None, dict[str, Paths]]:
        """Give each component's trajectories by its name, and the pool's under None."""
        view, seed = self._knowledge.view(origin), self._spec.seed
        scenarios = view.scenarios(seed, pooled=True) or {}
        found: dict[str | None, dict[str, Paths]] = defaultdict(dict)
        for location, shares in weighing.weights.iterrows():
            recent = scenarios[location]
            seen = np.tile(view.history[location].to_numpy()[-WEEKS_IN_YEAR:], (len(recent), 1))
            seen[:, -recent.shape[1] :] = recent
            own = {name: each[location] for name, each in drawn.paths.items() if location in each}
            generator = generator_for(seed, origin.week, location, str(origin.series))
            offset = weighing.offsets[location]
            future = pooled(own, shares.to_dict(), offset, weighing.spread, generator)
            found[None][location] = whole = Paths(origin.week, seen, future)
            for name, each in own.items():
                found[name][location] = replace(whole, future=each)
        return found

    def _note_gaps(
        self,
        round_id: str,
        origin: Origin,
        table: pd.DataFrame,
        asks: list[TargetRequest],
        made: list[str],
    ) -> None:
        asked = dict.fromkeys(name for ask in asks for name in ask.locations)
        if lacking := [name for name in asked if name not in made]:
            note = f"left out {listing(lacking)} for {origin.series}, for want of recent data"
            self.notes[note].append(round_id)
        if origin.week < asks[0].start:
            note = f"the latest week of {origin.series} was not out, so it is forecast too"
            self.notes[note].append(round_id)
        if late := [name for name in made if np.isnan(table[name].iloc[-1])]:
            note = f"the latest week of {origin.series} is missing in {listing(late)}, and is drawn"
            self.notes[note].append(round_id)

    def _note_targets(
        self,
        round_id: str,
        asks: list[TargetRequest],
        made: set[str],
        causes: dict[Series, str],
        rules: CategoryInputs,
    ) -> None:
        for ask in asks:
            unknown = [name for name in ask.locations if np.isnan(rules.populations[name])]
            cause = causes.get(ask.series, "no component's trajectories go so far")
            if ask.kind == RATE_CHANGE and unknown and ask.series not in causes:
                places = listing(dict.fromkeys(unknown), 3)
                cause = f"auxiliary-data/locations.csv has no population for {places}"
                if ask.target in made:
                    self.notes[f"left out some of {ask.target}: {cause}"].append(round_id)
            if ask.target not in made:
                self.left_out[ask.target] = cause
            elif ask.series in causes:
                self.notes[f"left out {ask.series}: {cause}"].append(round_id)
        for target, cause in self.left_out.items():
            self.notes[f"left out the target {target!r}: {cause}"].append(round_id)


def _weights_table(round_id: str, series: Series, weighing: ComponentWeights) -> pd.DataFrame:
    columns = {"weight": weighing.weights.mean(), "record": weighing.records}
    table = pd.DataFrame(columns).rename_axis("component").reset_index()
    table.insert(0, "series", str(series))
    table.insert(0, "round", round_id)
    return table.assign(spread_below=weighing.spread[0], spread_above=weighing.spread[1])


def _fans(
    origin: Origin,
    table: pd.DataFrame,
    paths: dict[str, Paths],
    asks: list[TargetRequest],
    weighing: ComponentWeights,
) -> Fans:
    near = [ask.weeks.max() for ask in asks if ask.kind in (STEP_AHEAD, RATE_CHANGE)]
    last = max(near, default=origin.week + RECORDED_WEEKS)
    weeks = np.arange(origin.week, max(last, origin.week + 1) + 1)
    quantiles = np.array([np.quantile(each.at(weeks), LEVELS, axis=0) for each in paths.values()])
    past = table[list(paths)].iloc[-_WEEKS_SHOWN:]
    past = past.set_axis(MMWR.date(past.index.to_numpy()))
    return Fans(str(origin.series), past, quantiles, weighing.weights.mean())
