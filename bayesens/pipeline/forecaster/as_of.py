"""What was known of each series on a day, in the form that components take. Nothing later leaks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.forecasts.calendar import MMWR
from bayesens.pipeline.engine.tasks import View
from bayesens.pipeline.forecaster.sources import Series, SeriesSource
from bayesens.pipeline.spec.spec import Spec
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.nowcast import Nowcasting, bridged, nowcasts, revision_pattern
from bayesens.surveillance.releases import reporting_step

# A series or a location that has been silent for longer is not forecast.
MOST_WEEKS_SILENT = 8
FLAG_COLUMNS = ["series", "location", "date", "reported", "assumed", "probability", "reason"]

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
    """Answers for any day, from what had been published by then and nothing later."""

    def __init__(
        self,
        source: SeriesSource,
        spec: Spec,
        older: Mapping[str, pd.DataFrame],
        corrections: pd.DataFrame | None,
    ) -> None:
        self._source, self._spec, self._older = source, spec, older
        self._published = lru_cache(maxsize=128)(source.published)
        self.data = lru_cache(maxsize=128)(self._data)
        self.view = lru_cache(maxsize=64)(self._view)

    def latest(self, series: Series, day: pd.Timestamp) -> Origin | None:
        """Give the origin of a forecast made on a day, if the series had begun."""
        data = self.data(series, day)
        return None if data is None else Origin(series, data.last_week, day)

    def usable(self, series: Iterable[Series], day: pd.Timestamp) -> list[Series]:
        """Keep the series that could be read on a day."""
        kept = []
        for each in series:
            try:
                if self.latest(each, day) is not None:
                    kept.append(each)
            except BayesensError:
                continue
        return kept

    def negative_locations(self, series: Series, day: pd.Timestamp) -> list[str]:
        """Name the locations in which a series had a negative value on a day."""
        data = self._published(series, day)
        return [] if data is None else list(data.final.columns[(data.final < 0).any()])

    def reported(self, origin: Origin) -> pd.DataFrame:
        """Give the series as it stood on an origin's day, on week numbers."""
        data = self.data(origin.series, origin.day)
        assert data is not None
        return data.final

    def sound(self, origin: Origin) -> pd.DataFrame:
        """Give the reports that are believed."""
        return self.reported(origin)

    def flags(self, origin: Origin) -> pd.DataFrame:
        """List the reports that are doubted."""
        return pd.DataFrame(columns=FLAG_COLUMNS)

    def notes(self, origin: Origin) -> list[str]:
        """Say what was doubted."""
        return []

    def warn_of_unused(self) -> None:
        """Warn of corrections that matched no week."""

    def earlier(self, now: Origin, week: int) -> Origin | None:
        """Give an earlier week's origin: the first day, on now's weekday, when it was out."""
        ended = MMWR.date(np.array([week]))[0]
        for weeks_back in range((now.day - ended) // _WEEK, -1, -1):
            day = now.day - weeks_back * _WEEK
            data = self.data(now.series, day)
            if data is not None and week in data.final.index:
                return Origin(now.series, week, day)
        return None

    def related(self, origin: Origin, others: Iterable[Series]) -> dict[str, pd.DataFrame]:
        """Give the other targets' series as they stood at an origin, corrected for revisions."""
        views = {}
        for other in others:
            is_related = other != origin.series and other.where == origin.series.where
            latest = self.latest(other, origin.day) if is_related else None
            if latest is not None and origin.week >= self.reported(latest).index[0]:
                views[other.target] = self.view(replace(latest, week=min(latest.week, origin.week)))
        return {name: view.history for name, view in views.items() if not view.history.empty}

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
        data = self._published(series, day)
        if data is None or not (data.final >= 0).any(axis=None):
            return None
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
            bias, error = np.zeros_like(bias), np.zeros_like(error)
        expected = bridged(nowcasts(known, bias, error, NOWCASTING), known, MOST_WEEKS_SILENT)
        values = known.to_numpy(copy=True)
        step = reporting_step(values[~np.isnan(values)])
        for place, nowcast in enumerate(expected.values()):
            likely = np.maximum(np.exp(nowcast.centre) - nowcast.offset, 0)
            size = step or float(nowcast.counts)
            values[-len(likely) :, place] = np.rint(likely / size) * size if size else likely
        table = pd.DataFrame(values, known.index, known.columns).dropna(axis="columns", how="all")
        return View(origin.week, data.dated(table), {n: expected[n] for n in table}, NOWCASTING)
