"""What was known of each series on a day, in the form that components take. Nothing later leaks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.forecasts.calendar import MMWR
from bayesens.pipeline.engine.tasks import View
from bayesens.pipeline.forecaster.flags import flag_table, mended_flags
from bayesens.pipeline.forecaster.history import known_history
from bayesens.pipeline.forecaster.screening import MOST_WEEKS_SILENT, Reports, ScreenedSeries
from bayesens.pipeline.forecaster.sources import Series, SeriesSource, week_of
from bayesens.pipeline.spec.spec import Spec
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.restatements import mended_release

_WEEK = pd.Timedelta(weeks=1)
# Enough to hold what one day's forecast needs, for the next day of a replay to find it again.
_REMEMBERED = 64
_RELEASES_COMPARED = 3


@dataclass(frozen=True)
class Origin:
    """The last week of a series that a forecast uses, and the day whose data it has.

    ``related`` names the other series that inform the forecast.
    """

    series: Series
    week: int
    day: pd.Timestamp
    related: tuple[Series, ...] = ()


@dataclass(frozen=True, eq=False)
class _Release:
    """A day's data after corrections, with the cells that the user gave, and what was mended."""

    data: Surveillance
    is_confirmed: pd.DataFrame
    mended: dict[str, str]


class DataAsOf:
    """Answers for any day, from what had been published by then and nothing later."""

    def __init__(
        self,
        source: SeriesSource,
        spec: Spec,
        older: Mapping[str, pd.DataFrame],
        corrections: pd.DataFrame | None,
    ) -> None:
        self._spec, self._older, self._corrections = spec, older, corrections
        self._source = source
        self._applied: set[str] = set()
        self._older_used: set[str] = set()
        self._published = lru_cache(2 * _REMEMBERED)(source.published)
        self._release = lru_cache(_REMEMBERED)(self._make_release)
        self._reports = lru_cache(_REMEMBERED)(self._make_reports)
        self._screened = lru_cache(_REMEMBERED)(self._screen)

    def latest(
        self, series: Series, day: pd.Timestamp, others: Iterable[Series] = ()
    ) -> Origin | None:
        """Give the origin of a forecast made on a day, if the series had begun."""
        if (release := self._release(series, day)) is None:
            return None
        related = [each for each in others if each != series and each.where == series.where]
        return Origin(series, release.data.last_week, day, tuple(sorted(set(related))))

    def earlier(self, now: Origin, week: int) -> Origin | None:
        """Give an earlier week's origin: the first day, on now's weekday, when it was out."""
        ended = MMWR.date(np.array([week]))[0]
        for weeks_back in range((now.day - ended) // _WEEK, -1, -1):
            day = now.day - weeks_back * _WEEK
            release = self._release(now.series, day)
            if release is not None and week in release.data.final.index:
                return replace(now, week=week, day=day)
        return None

    def negative_locations(self, series: Series, day: pd.Timestamp) -> list[str]:
        """Name the locations in which a series had a negative value on a day."""
        data = self._published(series, day)
        return [] if data is None else list(data.final.columns[(data.final < 0).any()])

    def reported(self, origin: Origin) -> pd.DataFrame:
        """Give the series as it stood on an origin's day, with corrections, on week numbers."""
        return self._release_of(origin).data.final

    def sound(self, origin: Origin) -> pd.DataFrame:
        """Give the reports up to an origin that are believed, on week numbers."""
        return self._screened(origin).sound

    def view(self, origin: Origin) -> View:
        """Give what the components see at an origin."""
        return self._screened(origin).view

    def flags(self, origin: Origin) -> pd.DataFrame:
        """List the reports that are doubted at an origin."""
        release, published = self._release_of(origin), self._published(origin.series, origin.day)
        mended = mended_flags(published and published.final, release.data.final, release.mended)
        return flag_table(origin.series, [mended, self._screened(origin).flags()], self._source)

    def related_origins(self, origin: Origin) -> list[Origin]:
        """Give the origins of the related series that had begun, at that week or before it."""
        origins = []
        for series in origin.related:
            try:
                other = self.latest(series, origin.day, [origin.series, *origin.related])
            except BayesensError:
                # A series that cannot be read fails where it is forecast itself.
                continue
            if other is not None and origin.week >= self.reported(other).index[0]:
                origins.append(replace(other, week=min(other.week, origin.week)))
        return origins

    def related(self, origin: Origin) -> dict[str, pd.DataFrame]:
        """Give the related series as they stood at an origin, screened and corrected."""
        views = {other.series.target: self.view(other) for other in self.related_origins(origin)}
        return {name: view.history for name, view in views.items() if not view.history.empty}

    def older(self, origin: Origin) -> dict[str, pd.DataFrame]:
        """Give the older series as far as they were known and settled at an origin."""
        tables = {
            name: known_history(rows, origin.week, self._spec.exclude_seasons)
            for name, rows in self._older.items()
        }
        tables = {name: table for name, table in tables.items() if table.count().any()}
        self._older_used |= set(tables)
        return tables

    def warn_of_unused(self) -> None:
        """Warn of the corrections and the older series that no forecast could use."""
        if self._corrections is not None:
            for row in self._corrections.itertuples():
                if row.line not in self._applied:
                    warn(
                        f"{row.line}: is not used, since {row.target} had no week of "
                        f"{row.date.date()} in {row.location!r} by then"
                    )
        for name in self._older.keys() - self._older_used:
            warn(f"{name} is not used: none of it was settled by then, or no component takes it")

    def _release_of(self, origin: Origin) -> _Release:
        release = self._release(origin.series, origin.day)
        assert release is not None
        return release

    def _make_release(self, series: Series, day: pd.Timestamp) -> _Release | None:
        """Mend a broken release, correct it, and leave out its negative reports."""
        data = self._published(series, day)
        if data is None:
            return None
        table = data.final
        mended: dict[str, str] = {}
        if data.revisions is not None:
            table, mended = mended_release(table, self._earlier_releases(series, day))
        # A negative report corrects the total of earlier weeks, and says nothing of its own.
        table, is_confirmed = self._corrected(series, table.where(table >= 0))
        if not table.count().any():
            return None
        table = table.loc[: table.last_valid_index()]
        reports = data.revisions
        if reports is not None:
            reports = reports[~(reports["value"] < 0) & (reports["week"] <= table.index[-1])]
        return _Release(replace(data, final=table, revisions=reports), is_confirmed, mended)

    def _earlier_releases(self, series: Series, day: pd.Timestamp) -> list[pd.DataFrame]:
        """Give the distinct versions of a series in the weeks before a day, newest first."""
        versions: list[pd.DataFrame] = []
        for weeks_back in range(MOST_WEEKS_SILENT + 1):
            data = self._published(series, day - weeks_back * _WEEK)
            if data is not None and not (versions and data.final.equals(versions[-1])):
                versions.append(data.final)
            if len(versions) > _RELEASES_COMPARED:
                break
        return versions[1:]

    def _corrected(self, series: Series, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        is_confirmed = pd.DataFrame(False, table.index, table.columns)
        if self._corrections is not None:
            rows = self._corrections[self._corrections["target"] == series.target]
            for row, week in zip(rows.itertuples(), week_of(rows["date"]), strict=True):
                if week in table.index and row.location in table:
                    table.loc[week, row.location] = row.value
                    is_confirmed.loc[week, row.location] = not np.isnan(row.value)
                    self._applied.add(row.line)
        return table, is_confirmed

    def _make_reports(self, origin: Origin) -> Reports:
        release, season = self._release_of(origin), MMWR.season(origin.week)
        excluded = tuple(each for each in self._spec.exclude_seasons if each != season)
        table = release.data.without(release.data.final.loc[: origin.week], excluded)
        is_confirmed = release.is_confirmed.loc[table.index].to_numpy().T
        return Reports(table, release.data.revisions, is_confirmed)

    def _screen(self, origin: Origin) -> ScreenedSeries:
        reports, *related = (
            self._reports(replace(each, related=()))
            for each in (origin, *self.related_origins(origin))
        )
        return ScreenedSeries(reports, related, self._spec.recent_weeks == "uncertain")
