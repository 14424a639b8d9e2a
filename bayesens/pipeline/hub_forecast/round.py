"""Make one round: ask the forecaster for the series that it needs, and answer each task."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesens.errors import listing
from bayesens.hub.config.derived_targets import RATE_CHANGE, read_populations
from bayesens.hub.config.task_keys import target_ids
from bayesens.hub.config.tasks import TasksConfig
from bayesens.pipeline.forecaster.coupling import hub_orders
from bayesens.pipeline.forecaster.forecaster import Forecaster, SeriesForecast, SeriesRequest
from bayesens.pipeline.forecaster.sources import Series
from bayesens.pipeline.hub_forecast.requests import STEP_AHEAD, TargetRequest, asks_of, round_date
from bayesens.pipeline.hub_forecast.result import ForecastRound
from bayesens.pipeline.hub_forecast.submission_rows import (
    CategoryInputs,
    JointOrders,
    rows_of,
    spans_locations,
)
from bayesens.pipeline.hub_forecast.target_series import HubSource
from bayesens.pipeline.spec.spec import Spec


class RoundForecaster:
    """Makes a hub's rounds, in order.

    Attributes
    ----------
    left_out : dict
        The latest round's targets that have no forecast, each with the cause.
    notes : dict
        What users should know, each with the rounds that it is true of.
    """

    def __init__(
        self,
        spec: Spec,
        forecaster: Forecaster,
        source: HubSource,
        targets: Collection[str] | None,
        locations: Collection[str] | None,
    ) -> None:
        self._spec, self._forecaster, self._source = spec, forecaster, source
        self._targets, self._locations = targets, locations
        self.left_out: dict[str, str] = {}
        self.notes: dict[str, list[str]] = defaultdict(list)

    def make(self, config: TasksConfig, round_id: str) -> ForecastRound | None:
        """Make a round, if any of its targets can be forecast."""
        day = round_date(config, round_id)
        due = config.due(round_id) or day
        requests, self.left_out = asks_of(config, round_id)
        related = [request.series for request in requests]
        if self._targets is not None:
            requests = [request for request in requests if request.target in self._targets]
            self.left_out = {t: cause for t, cause in self.left_out.items() if t in self._targets}
        requests = [request for each in requests if (request := self._narrowed(each))]
        requests, notes = self._with_bounds_lifted(requests, due)
        wanted = _series_requests(requests)
        forecasts, failures = self._forecaster.forecast(wanted, due, related)

        places = list(dict.fromkeys(name for request in requests for name in request.locations))
        populations = dict(zip(places, read_populations(config.folder, places, day), strict=True))
        inputs = CategoryInputs(self._spec.hub.thresholds(day), populations)
        trajectories = {series: each.trajectories for series, each in forecasts.items()}
        rows = rows_of(requests, trajectories, inputs, self._joint_orders(forecasts, requests))
        for series, forecast in forecasts.items():
            notes += self._series_notes(forecast, wanted[series], requests)
        if forecasts and (undated := self._source.revised_since(related, due)):
            notes.append(
                f"the target data of {listing(undated)} has no as_of column, so this forecast of a "
                "past round has seen later revisions"
            )
        notes += self._target_notes(requests, set(target_ids(rows, config)), failures, populations)
        for note in notes:
            self.notes[note].append(round_id)
        if rows.empty:
            return None

        marginal = [each for each in requests if each.rule.output_type != "sample"] or requests
        components = {
            name: rows_of(marginal, {s: f.components[name] for s, f in forecasts.items()}, inputs)
            for name in self._forecaster.component_names
        }
        weights = _of_round(round_id, [each.weights_table() for each in forecasts.values()])
        flags = _of_round(round_id, [each.flags for each in forecasts.values()])
        return ForecastRound(round_id, rows, components, weights, flags)

    def _joint_orders(
        self, forecasts: Mapping[Series, SeriesForecast], requests: list[TargetRequest]
    ) -> JointOrders:
        """Couple the locations of each series whose samples span them."""
        orders = {}
        for series, forecast in forecasts.items():
            of_series = [request for request in requests if request.series == series]
            if any(map(spans_locations, of_series)):
                weeks = _joint_weeks(forecast, of_series)
                orders[series] = hub_orders(forecast, weeks, self._spec.seed)
        return orders

    def _narrowed(self, request: TargetRequest) -> TargetRequest | None:
        """Keep a request's tasks in the chosen locations, if it has any."""
        if self._locations is None:
            return request
        is_kept = np.isin(request.locations, list(self._locations))
        has_week_for_each_task = request.kind in (STEP_AHEAD, RATE_CHANGE)
        weeks = request.weeks[is_kept] if has_week_for_each_task else request.weeks
        return (
            replace(request, tasks=request.tasks[is_kept], weeks=weeks) if is_kept.any() else None
        )

    def _with_bounds_lifted(
        self, requests: list[TargetRequest], due: pd.Timestamp
    ) -> tuple[list[TargetRequest], list[str]]:
        """Lift the bound of 1 from a "proportion" whose data pass it, if the hub sets none."""
        notes, rules = [], {}
        for request in requests:
            rule = request.rule
            if request.kind != STEP_AHEAD or not request.support.upper == 1 < rule.limits.upper:
                continue
            if self._source.exceeds(request.series, due, 1):
                notes.append(
                    f"{request.target} is called a proportion, but its data lie above 1, so it is "
                    "forecast in the units of its data"
                )
                rules[rule] = replace(rule, is_in_percent=lambda _: True)
        return [replace(each, rule=rules.get(each.rule, each.rule)) for each in requests], notes

    def _series_notes(
        self, forecast: SeriesForecast, wanted: SeriesRequest, requests: list[TargetRequest]
    ) -> list[str]:
        origin, series, notes = forecast.origin, forecast.origin.series, list(forecast.notes)
        asked = dict.fromkeys(
            n for each in requests if each.series == series for n in each.locations
        )
        silent = [n for n in asked if n not in forecast.trajectories and n not in forecast.failed]
        if silent:
            notes.append(f"left out {listing(silent)} for {series}, for want of recent data")
        if origin.week < wanted.due_week and (
            release := self._source.passed_over(series, origin.day, origin.week + 1)
        ):
            notes.append(
                f"passed over the release of {release.date()}, which came after the deadline; if "
                f"the hub moved the deadline, give --as-of {release.date()}"
            )
        return notes

    def _target_notes(
        self,
        requests: list[TargetRequest],
        made: set[str],
        failures: Mapping[Series, str],
        populations: Mapping[str, float],
    ) -> list[str]:
        """Say which targets are left out, in whole or in part, and add them to ``left_out``."""
        notes = []
        for request in requests:
            unknown = [name for name in request.locations if np.isnan(populations[name])]
            cause = failures.get(request.series, "no component's trajectories go so far")
            if request.kind == RATE_CHANGE and unknown and request.series not in failures:
                places = listing(dict.fromkeys(unknown), 3)
                cause = f"auxiliary-data/locations.csv has no population for {places}"
                if request.target in made:
                    notes.append(f"left out some of {request.target}: {cause}")
            if request.target not in made:
                self.left_out[request.target] = cause
            elif request.series in failures:
                notes.append(f"left out {request.series}: {cause}")
        return notes + [f"left out the target {t!r}: {cause}" for t, cause in self.left_out.items()]


def _series_requests(requests: list[TargetRequest]) -> dict[Series, SeriesRequest]:
    """Gather what the targets need of each series."""
    by_series: dict[Series, list[TargetRequest]] = defaultdict(list)
    for request in requests:
        by_series[request.series].append(request)
    wanted = {}
    for series, group in by_series.items():
        last_week = max(int(request.weeks.max()) for request in group)
        supports = [request.support for request in group if request.kind == STEP_AHEAD]
        wanted[series] = SeriesRequest(group[0].start, last_week, *supports[:1])
    return wanted


def _joint_weeks(forecast: SeriesForecast, requests: list[TargetRequest]) -> int:
    """Count the weeks that are made joint: those of the near targets, and not a peak's season."""
    near = [each.weeks.max() for each in requests if each.kind in (STEP_AHEAD, RATE_CHANGE)]
    drawn = min(each.future.shape[1] for each in forecast.trajectories.values())
    return int(np.clip(max(near, default=0) - forecast.origin.week, 1, drawn))


def _of_round(round_id: str, tables: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat([each for each in tables if len(each)] or tables, ignore_index=True)
    table.insert(0, "round", round_id)
    return table
