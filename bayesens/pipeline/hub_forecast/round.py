"""Make one round: ask the forecaster for the series that it needs, and answer each task."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bayesens.errors import listing
from bayesens.forecasts.calendar import MMWR
from bayesens.hub.config.derived_targets import RATE_CHANGE, read_populations
from bayesens.hub.config.task_keys import target_ids
from bayesens.hub.config.tasks import TasksConfig
from bayesens.pipeline.forecaster.component_runs import RECORDED_WEEKS
from bayesens.pipeline.forecaster.forecaster import Forecaster, SeriesForecast, SeriesRequest
from bayesens.pipeline.forecaster.sources import Series
from bayesens.pipeline.hub_forecast.requests import STEP_AHEAD, TargetRequest, asks_of, round_date
from bayesens.pipeline.hub_forecast.result import ForecastRound
from bayesens.pipeline.hub_forecast.submission_rows import CategoryInputs, rows_of
from bayesens.pipeline.spec.spec import Spec
from bayesens.plots.locations import LEVELS, Fans

_WEEKS_SHOWN = 16


class RoundForecaster:
    """Makes a hub's rounds, in order.

    Attributes
    ----------
    left_out : dict
        The latest round's targets that have no forecast, each with the cause.
    targets : set
        The targets whose series have been forecast.
    notes : dict
        What users should know, each with the rounds that it is true of.
    """

    def __init__(self, spec: Spec, forecaster: Forecaster, chosen: Collection[str] | None) -> None:
        self._spec, self._forecaster, self._chosen = spec, forecaster, chosen
        self.left_out: dict[str, str] = {}
        self.targets: set[str] = set()
        self.notes: dict[str, list[str]] = defaultdict(list)

    def make(self, config: TasksConfig, round_id: str) -> ForecastRound | None:
        """Make a round, if any of its targets can be forecast."""
        day = round_date(config, round_id)
        requests, self.left_out = asks_of(config, round_id)
        related = [request.series for request in requests]
        if self._chosen is not None:
            requests = [request for request in requests if request.target in self._chosen]
            self.left_out = {t: cause for t, cause in self.left_out.items() if t in self._chosen}
        forecasts, failures = self._forecaster.forecast(
            _series_requests(requests), config.due(round_id) or day, related
        )
        self.targets |= {series.target for series in forecasts}

        places = list(dict.fromkeys(name for request in requests for name in request.locations))
        populations = dict(zip(places, read_populations(config.folder, places, day), strict=True))
        inputs = CategoryInputs(self._spec.hub.thresholds(day), populations)
        rows = rows_of(requests, {s: each.trajectories for s, each in forecasts.items()}, inputs)
        notes = [note for each in forecasts.values() for note in _series_notes(each, requests)]
        notes += self._target_notes(requests, set(target_ids(rows, config)), failures, populations)
        for note in notes:
            self.notes[note].append(round_id)
        if rows.empty:
            return None

        marginal = [each for each in requests if each.rule.output_type != "sample"] or requests
        components = {
            name: rows_of(
                marginal,
                {s: each.components.get(name, {}) for s, each in forecasts.items()},
                inputs,
            )
            for name in self._spec.components
        }
        weights = pd.concat(
            [each.weights_table() for each in forecasts.values()], ignore_index=True
        )
        weights.insert(0, "round", round_id)
        fans = [_fans(each, requests) for each in forecasts.values()]
        return ForecastRound(round_id, rows, components, weights, fans)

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


def _series_notes(forecast: SeriesForecast, requests: list[TargetRequest]) -> list[str]:
    series = forecast.origin.series
    asked = dict.fromkeys(n for each in requests if each.series == series for n in each.locations)
    lacking = [name for name in asked if name not in forecast.trajectories]
    if not lacking:
        return forecast.notes
    return [*forecast.notes, f"left out {listing(lacking)} for {series}, for want of recent data"]


def _fans(forecast: SeriesForecast, requests: list[TargetRequest]) -> Fans:
    origin, paths = forecast.origin, forecast.trajectories
    near = [
        request.weeks.max()
        for request in requests
        if request.series == origin.series and request.kind in (STEP_AHEAD, RATE_CHANGE)
    ]
    last = max(near, default=origin.week + RECORDED_WEEKS)
    weeks = np.arange(origin.week, max(last, origin.week + 1) + 1)
    quantiles = np.array([np.quantile(each.at(weeks), LEVELS, axis=0) for each in paths.values()])
    past = forecast.reported[list(paths)].iloc[-_WEEKS_SHOWN:]
    past = past.set_axis(MMWR.date(past.index.to_numpy()))
    return Fans(str(origin.series), past, quantiles, forecast.weights.by_location.mean())
