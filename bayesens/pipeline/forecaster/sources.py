"""Where the forecaster's data comes from: anything that can say what was published by a day."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayesens.forecasts.calendar import MMWR
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.releases import Releases

_DAYS_IN_WEEK = 7
_MIDWEEK = pd.Timedelta(days=3)
# A week's reports are listed at every issue until it is this old.
_WEEKS_LISTED = 26


class Series(NamedTuple):
    """One quantity over all locations, at one value of any further column, such as age."""

    target: str
    where: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        return ", ".join([self.target, *(f"{name} {value}" for name, value in self.where)])


class SeriesSource(Protocol):
    """Weekly series, with their releases."""

    def published(self, series: Series, day: pd.Timestamp) -> Surveillance | None:
        """Give a series as it stood on a day, with its revisions so far, or None if empty."""

    def dates(self, series: Series, weeks: np.ndarray) -> pd.DatetimeIndex:
        """Give the dates by which the user knows some weeks of a series."""


def dates_like(example: pd.Timestamp, weeks: np.ndarray) -> pd.DatetimeIndex:
    """Date weeks by the weekday on which an example's week ends."""
    return example + pd.to_timedelta(_DAYS_IN_WEEK * (weeks - week_of([example])[0]), unit="D")


def week_of(last_days: object) -> np.ndarray:
    """Number weeks by their last days. Each is the MMWR week that holds most of its days."""
    return MMWR.week_of(pd.DatetimeIndex(last_days) - _MIDWEEK)


class TableSource:
    """Series in tables of ``location``, ``date``, ``value`` and, optionally, ``released``.

    ``date`` is a week's last day, on any one weekday. ``released`` is the day on which a value was
    published. Without that column, each value is known from the day after its week.
    """

    def __init__(self, tables: Mapping[Series, pd.DataFrame]) -> None:
        self._archives = {series: _TableArchive(rows) for series, rows in tables.items()}

    def published(self, series: Series, day: pd.Timestamp) -> Surveillance | None:
        """Give a series as it stood on a day, with its revisions so far, or None if empty."""
        return self._archives[series].published(day) if series in self._archives else None

    def dates(self, series: Series, weeks: np.ndarray) -> pd.DatetimeIndex:
        """Give the last days of some weeks, on the table's own weekday."""
        return dates_like(self._archives[series].first_date, weeks)


class _TableArchive:
    """One table's values, by week, location and day of release."""

    def __init__(self, rows: pd.DataFrame) -> None:
        places, self._locations = pd.factorize(rows["location"])
        weeks, last_days = week_of(rows["date"]), _day_numbers(rows["date"])
        self._weeks = np.arange(weeks.min(), weeks.max() + 1)
        self.first_date = pd.Timestamp(rows["date"].min())
        self._first_day, self._is_dated = int(last_days.min()), "released" in rows
        released = last_days + 1
        if self._is_dated:
            released = np.maximum(_day_numbers(rows["released"]), released)
        shape = len(self._weeks), len(self._locations)
        self._cells = np.arange(np.prod(shape)).reshape(shape)
        self._releases = Releases(self._cells[weeks - weeks.min(), places], released, rows["value"])

    def published(self, day: pd.Timestamp) -> Surveillance | None:
        today = int(_day_numbers([day])[0])
        table = pd.DataFrame(self._releases.at(self._cells, today), self._weeks, self._locations)
        table = table.dropna(axis="columns", how="all")
        if table.empty:
            return None
        table = table.loc[table.first_valid_index() : table.last_valid_index()]
        revisions = self._revisions(table, today) if self._is_dated else None
        return Surveillance(MMWR, table, {name: {} for name in table}, revisions)

    def _revisions(self, table: pd.DataFrame, today: int) -> pd.DataFrame:
        """List each young week's value at each issue. The last release in an issue counts."""
        times = self._releases.times[self._releases.times <= today]
        issues = self._weeks[0] + (times - 1 - self._first_day) // _DAYS_IN_WEEK
        is_last = np.append(np.diff(issues) > 0, True)
        times, issues = times[is_last], issues[is_last]
        # These have the axes (issue, lag), and then the location.
        weeks = issues[:, None] - np.arange(_WEEKS_LISTED)
        in_table = (weeks >= table.index[0]) & (weeks <= table.index[-1])
        cells = self._cells[:, self._locations.get_indexer(table.columns)]
        rows = np.where(in_table, weeks - self._weeks[0], 0)
        values = self._releases.at(cells[rows], times[:, None, None])
        issue, lag, place = np.nonzero(in_table[..., None] & ~np.isnan(values))
        columns = {"place": place, "week": weeks[issue, lag], "issue": issues[issue]}
        revisions = pd.DataFrame({**columns, "value": values[issue, lag, place]})
        return revisions.sort_values(list(columns), ignore_index=True)


def _day_numbers(days: object) -> np.ndarray:
    return pd.DatetimeIndex(days).to_numpy().astype("datetime64[D]").astype(np.int64)
