"""The week that each row of a surveillance table is about, and when it was reported.

An ISO week runs from Monday to Sunday. It is taken as the MMWR week with which it shares six days.
"""

import re

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, require_choice, warn
from bayesens.forecasts.calendar import ISO_WEEK, Calendar, iso_week
from bayesens.surveillance import headings
from bayesens.tables.cells import name_key
from bayesens.tables.reading import Table

_WEEK_CODE = re.compile(r"(\d{4})[-_/ ]?(?:e?w)?(\d\d?)(?:\.0)?", re.IGNORECASE)
_SUNDAY = 6


def weeks_of(table: Table, column: str | None, system: str | None) -> tuple[np.ndarray, Calendar]:
    """Give each row's week, from a named column or the usual ones, and the calendar they are in."""
    if system is not None:
        require_choice("calendar", system, ("mmwr", "iso", "day-of-year"))
    calendar = Calendar(system="day-of-year" if system == "day-of-year" else "mmwr")
    column = table.require(column) if column else find_time(table)
    if column is None:
        cause = "needs a column 'date', or the columns 'year' and 'week'"
        raise headings.ask_for(table, "date", cause)
    if holds_weeks(table, column):
        return coded_weeks(table, column, calendar, system == "iso"), calendar
    days = days_of(table, column)
    weekdays = set(days.day_of_week)
    if system is None and len(weekdays) > 1 and (days.day_of_year % 7 == 1).all():
        calendar = Calendar(system="day-of-year")
    if calendar.system != "mmwr":
        return calendar.week_of(days), calendar
    if system == "iso":
        return calendar.week_of(days - pd.Timedelta(days=1)), calendar
    edge = week_edge(column) if len(weekdays) == 1 else 0
    if weekdays == {_SUNDAY} and not edge:
        edge = _edge_of_sundays(table, column, days)
    return calendar.week_of(days - pd.Timedelta(days=3 * edge)), calendar


def find_time(table: Table, taken: tuple[str, ...] = ()) -> str | None:
    """Find the column of dates or of weeks, among those that are not taken for something else."""
    if date := table.find(*(name for name in headings.DATES if name not in taken)):
        return date
    week = table.find(*(name for name in headings.WEEKS if name not in taken))
    if week and (not _holds_numbers(table, week) or table.find(*headings.YEARS)):
        return week
    return headings.other_date(table, taken)


def week_edge(heading: str) -> int:
    """Tell whether a heading says that its dates end weeks (1), start them (-1) or neither (0)."""
    key = name_key(heading)
    if re.search(r"start|begin|commenc", key):
        return -1
    return int(bool(re.search(r"(^|week|wk|target|period|date)end|truthdate", key)))


def holds_weeks(table: Table, column: str) -> bool:
    """Tell whether a column holds weeks, such as 201650, 2016-W50 or 50, and not dates."""
    if not table.is_text(column) and not table.is_numeric(column):
        return False
    labels = table.distinct(column)[1]
    if _holds_numbers(table, column):
        return table.find(*headings.YEARS) is not None
    # Five digits are a spreadsheet's count of days.
    return any(map(_week_code, labels)) and not all(len(label) == 5 for label in labels)


def are_iso_weeks(table: Table, column: str) -> bool:
    """Tell whether a heading says ISO, or does not say MMWR over weeks spelt as 2016-W50."""
    key, labels = name_key(column), table.distinct(column)[1]
    return "iso" in key or (all(map(ISO_WEEK.fullmatch, labels)) and "mmwr" not in key)


def coded_weeks(table: Table, column: str, calendar: Calendar, is_iso: bool = False) -> np.ndarray:
    """Read weeks spelt as 201650 or 2016-W50, or as numbers beside a column of years."""
    codes, labels = table.distinct(column)
    key = name_key(column)
    is_spelt_iso = all(map(ISO_WEEK.fullmatch, labels))
    is_iso |= are_iso_weeks(table, column)
    if _holds_numbers(table, column):
        year_names = [column.casefold().replace("week", "year"), *headings.YEARS]
        year = table.require(*(name for name in year_names if name != column.casefold()))
        pairs = np.column_stack([table.integers(year), table.integers(column)])
        pairs, codes = np.unique(pairs, axis=0, return_inverse=True)
    else:
        matches = [_week_code(label) for label in labels]
        if None in matches:
            code = matches.index(None)
            cause = f"{labels[code]!r} is not a week such as 201650 or 2016-50"
            raise table.error(int(np.argmax(codes == code)), column, cause)
        pairs = np.array([match.groups() for match in matches if match], dtype=int)
    is_iso &= calendar.system == "mmwr"
    if is_iso and is_spelt_iso and "epi" in key:
        warn(
            f"{table.source}: the column {column!r} is spelt as ISO weeks, and was read so; if "
            "they are MMWR weeks, call it 'mmwr_week'"
        )
    weeks = np.empty(len(pairs), dtype=np.int64)
    for code, (year, number) in enumerate(pairs.tolist()):
        try:
            weeks[code] = iso_week(year, number) if is_iso else calendar.week(year, number)
        except BayesensError as cause:
            system = "ISO" if is_iso else calendar.system
            row = int(np.argmax(codes.ravel() == code))
            raise table.error(row, column, f"{cause} in {system} weeks") from None
    return weeks[codes.ravel()]


def issues_of(
    table: Table, weeks: np.ndarray, calendar: Calendar, is_iso: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """Give each row's issue, and a number that orders one issue's releases, if the table says."""
    order = np.zeros(len(table), dtype=np.int64)
    if column := table.find("issue"):
        if holds_weeks(table, column):
            issues = coded_weeks(table, column, calendar, is_iso)
        else:
            days = days_of(table, column)
            is_iso |= calendar.system == "mmwr" and _ends_on_sunday(table, weeks, days)
            issues, order = (
                calendar.week_of(days - pd.Timedelta(days=int(is_iso))),
                moments(table, column),
            )
        if (release := table.find(*headings.RELEASES)) and not holds_weeks(table, release):
            order = moments(table, release)
    elif (column := table.find("lag")) and not table.find("report_time"):
        issues = weeks + table.integers(column)
        if (release := table.find(*headings.RELEASES)) and not holds_weeks(table, release):
            order = moments(table, release)
    elif (column := table.find(*headings.RELEASES)) and holds_weeks(table, column):
        issues = coded_weeks(table, column, calendar, is_iso)
    elif column:
        # A release belongs to the last week that was over by the end of its day.
        days = days_of(table, column)
        over = calendar.week_of(days + pd.Timedelta(days=1)) - 1
        issues = np.where(calendar.week_of(days) == weeks, weeks, over)
        order = moments(table, column)
    else:
        return None
    if (issues < weeks).any():
        raise table.error(int(np.argmax(issues < weeks)), column, "is before the week reported")
    return issues, order


def moments(table: Table, column: str) -> np.ndarray:
    """Give a column of dates as seconds, with the time of day where there is one."""
    days = table.dates(column)
    seconds = np.where(np.isnat(days), 0, days.astype(np.int64)) * 86400
    return seconds + table.seconds(column)


def _ends_on_sunday(table: Table, weeks: np.ndarray, issues: pd.DatetimeIndex) -> bool:
    """Tell whether issues are named, as the weeks are, by the Sundays that end them."""
    lags = Calendar().week_of(issues) - weeks
    column = find_time(table)
    is_end = column is not None and week_edge(column) == 1
    return is_end and set(issues.day_of_week) == {_SUNDAY} and lags.min() >= 1


def _edge_of_sundays(table: Table, column: str, days: pd.DatetimeIndex) -> int:
    """Settle whether Sundays start MMWR weeks or end ISO weeks, by any column of weeks."""
    week = table.find(*headings.WEEKS)
    if week and week != column and holds_weeks(table, week):
        for edge in (-1, 1):
            try:
                numbered = coded_weeks(table, week, Calendar(), edge == 1)
            except BayesensError:
                continue
            if (numbered == Calendar().week_of(days - pd.Timedelta(days=3 * edge))).all():
                return edge
    if name_key(column) not in ("timevalue", "week", "epiweek", "mmwrweek"):
        warn(
            f"{table.source}: its dates are Sundays, and were taken to start MMWR weeks; if they "
            'end ISO weeks, give --iso-weeks (calendar="iso" in Python), and if not, call the '
            "column 'week_start'"
        )
    return -1


def days_of(table: Table, column: str) -> pd.DatetimeIndex:
    """Read a column that must have a date in every row."""
    days = table.dates(column)
    if np.isnat(days).any():
        raise table.error(int(np.argmax(np.isnat(days))), column, "is empty; give the date")
    return pd.DatetimeIndex(days)


def _holds_numbers(table: Table, column: str) -> bool:
    return any(re.fullmatch(r"\d\d?(\.0)?", label) for label in table.distinct(column)[1])


def _week_code(label: str) -> re.Match[str] | None:
    return _WEEK_CODE.fullmatch(re.sub(r"^(\d{3})[,. ](\d{3})$", r"\1\2", label))
