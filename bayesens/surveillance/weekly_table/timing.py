"""The day that each row is about, and the day on which it was published."""

from dataclasses import dataclass

import pandas as pd

from bayesens.forecasts.calendar import ISO_WEEK, MMWR
from bayesens.surveillance import headings
from bayesens.surveillance.timing import (
    are_iso_weeks,
    coded_weeks,
    days_of,
    find_time,
    holds_weeks,
    moments,
)
from bayesens.tables import dates
from bayesens.tables.cells import name_key
from bayesens.tables.reading import Table

DAY, WEEK = pd.Timedelta(days=1), pd.Timedelta(weeks=1)

_RELEASES = (
    *(*headings.RELEASES, "issue", "release", "released", "published", "publication_date"),
    *("date_published", "report_date", "date_reported", "reported_on", "vintage", "snapshot"),
    *("snapshot_date", "extract_date", "data_as_of", "updated", "last_updated", "lag"),
)


@dataclass(frozen=True)
class RowDates:
    """A table's column of dates, and each row's day. A numbered week's day is its last."""

    column: str
    days: pd.DatetimeIndex
    is_numbered: bool


def row_dates(table: Table, named: str | None, is_iso: bool) -> RowDates:
    """Read the column of dates or weeks that is named, is headed as such, or alone holds dates."""
    column = table.require(named) if named else find_time(table)
    if column is None:
        unheaded = [""] if table.has_row_names else []
        dated = [name for name in (*unheaded, *table.columns) if _holds_dates(table, name)]
        if len(dated) != 1:
            raise headings.ask_for(table, "date", "no one column holds the dates")
        column = dated[0]
    return RowDates(column, _days(table, column, is_iso), holds_weeks(table, column))


def row_releases(table: Table, dated: RowDates, is_iso: bool) -> tuple[str, pd.Series] | None:
    """Give any column that says when each row was published, and the moments that it holds."""
    taken = name_key(dated.column)
    column = table.find(*(name for name in _RELEASES if name_key(name) != taken))
    if column is None:
        return None
    if name_key(column) == "lag":
        return column, pd.Series(dated.days + pd.to_timedelta(table.integers(column), unit="W"))
    if not (holds_weeks(table, column) or _holds_dates(table, column)):
        return None
    days = _days(table, column, is_iso)
    if holds_weeks(table, column):
        return column, pd.Series(days)
    return column, pd.Series(pd.to_datetime(moments(table, column), unit="s").as_unit("ns"))


def is_time(text: str) -> bool:
    """Tell whether a heading is a date or a week, and could not be a place's code."""
    return not text.isdecimal() and bool(dates.readings(text) or ISO_WEEK.fullmatch(text))


def _holds_dates(table: Table, column: str) -> bool:
    labels = table.distinct(column)[1]
    return 2 * sum(map(is_time, labels)) > len(labels)


def _days(table: Table, column: str, is_iso: bool) -> pd.DatetimeIndex:
    if holds_weeks(table, column):
        saturdays = MMWR.date(coded_weeks(table, column, MMWR, is_iso))
        return saturdays + DAY if is_iso or are_iso_weeks(table, column) else saturdays
    return days_of(table, column).as_unit("ns")
