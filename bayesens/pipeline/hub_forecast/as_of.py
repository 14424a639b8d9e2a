"""What was known of a hub's series on a day, in the form that components take."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from bayesens.forecasts.calendar import MMWR
from bayesens.hub.truth.truths import Truths
from bayesens.pipeline.engine.tasks import View
from bayesens.pipeline.hub_forecast.requests import Series
from bayesens.pipeline.spec.spec import Spec
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.nowcast import Nowcasting, bridged, nowcasts, revision_pattern
from bayesens.surveillance.releases import reporting_step

# A series or a location that has been silent for longer is not forecast.
MOST_WEEKS_SILENT = 8

# Counts fall to a hundredth of their mean, reporting changes within a season, and every component
# must take the same scenarios.
NOWCASTING = Nowcasting(offset_share=0.05, error_half_life=8, scenarios=200, pooled_scenarios=200)
# Older series are undated, so their latest weeks could hold revisions that came after a round.
_WEEKS_TO_SETTLE = 13
_WEEK = pd.Timedelta(weeks=1)


@dataclass(frozen=True)
class Origin:
    """The last week of a series that a forecast uses, and the day whose data it has."""

    series: Series
    week: int
    day: pd.Timestamp


class DataAsOf:
    """Answers for any day, from what the hub had published by then and nothing later."""

    def __init__(self, truths: Truths, spec: Spec, older: Mapping[str, pd.DataFrame]) -> None:
        self._truths, self._spec, self._older = truths, spec, older
        self.data = lru_cache(maxsize=128)(self._data)
        self.view = lru_cache(maxsize=64)(self._view)

    def latest(self, series: Series, day: pd.Timestamp) -> Origin | None:
        """Give the origin of a forecast made on a day, if the series had begun."""
        data = self.data(series, day)
        return None if data is None else Origin(series, data.last_week, day)

    def negative_locations(self, series: Series, day: pd.Timestamp) -> list[str]:
        """Name the locations in which a series had a negative value on a day."""
        table = self._truths.series(series.target, day, dict(series.where))
        return list(table.columns[(table < 0).any()])

    def reported(self, origin: Origin) -> pd.DataFrame:
        """Give the series as it stood on an origin's day, on week numbers."""
        data = self.data(origin.series, origin.day)
        assert data is not None
        return data.final

    def earlier(self, now: Origin, week: int) -> Origin | None:
        """Give the first origin, a whole number of weeks before one, that had an earlier week."""
        ended = MMWR.date(np.array([week]))[0]
        for back in range((now.day - ended).days // 7, -1, -1):
            data = self.data(now.series, now.day - back * _WEEK)
            if data is not None and week in data.final.index:
                return Origin(now.series, week, now.day - back * _WEEK)
        return None

    def related(self, origin: Origin, others: Iterable[Series]) -> dict[str, pd.DataFrame]:
        """Give the other targets' series as they stood at an origin, corrected for revisions."""
        found = {}
        for other in others:
            is_related = other != origin.series and other.where == origin.series.where
            latest = self.latest(other, origin.day) if is_related else None
            if latest is not None and origin.week >= self.reported(latest).index[0]:
                found[other.target] = self.view(replace(latest, week=min(latest.week, origin.week)))
        return {name: view.history for name, view in found.items() if not view.history.empty}

    def older(self, origin: Origin) -> dict[str, pd.DataFrame]:
        """Give the weeks of the older series that were long past at an origin."""
        tables = {}
        for name, table in self._older.items():
            weeks = MMWR.week_of(table.index)
            is_excluded = np.isin(MMWR.season(weeks), self._spec.exclude_seasons)
            tables[name] = table[(weeks <= origin.week - _WEEKS_TO_SETTLE) & ~is_excluded]
        return {name: table for name, table in tables.items() if table.count().any()}

    def _data(self, series: Series, day: pd.Timestamp) -> Surveillance | None:
        """Give a series without its negative reports, which correct earlier weeks' totals."""
        where = dict(series.where)
        if not (self._truths.series(series.target, day, where) >= 0).any(axis=None):
            return None
        data = self._truths.surveillance(series.target, day, where)
        final, reports = data.final.where(data.final >= 0), data.revisions
        final = final.loc[: final.last_valid_index()]
        if reports is not None:
            reports = reports[~(reports["value"] < 0) & (reports["week"] <= final.index[-1])]
        return replace(data, final=final, revisions=reports)

    def _view(self, origin: Origin) -> View:
        data, current = self.data(origin.series, origin.day), MMWR.season(origin.week)
        assert data is not None
        excluded = tuple(season for season in self._spec.exclude_seasons if season != current)
        known = data.without(data.final.loc[: origin.week], excluded)
        bias, error = revision_pattern(known, data.revisions, NOWCASTING)
        if self._spec.recent_weeks != "uncertain":
            bias, error = 0 * bias, 0 * error
        expected = bridged(nowcasts(known, bias, error, NOWCASTING), known, MOST_WEEKS_SILENT)
        values = known.to_numpy(copy=True)
        step = reporting_step(values[~np.isnan(values)])
        for place, nowcast in enumerate(expected.values()):
            likely = np.maximum(np.exp(nowcast.centre) - nowcast.offset, 0)
            size = step or float(nowcast.counts)
            values[-len(likely) :, place] = np.rint(likely / size) * size if size else likely
        table = pd.DataFrame(values, known.index, known.columns).dropna(axis="columns", how="all")
        return View(origin.week, data.dated(table), {n: expected[n] for n in table}, NOWCASTING)
