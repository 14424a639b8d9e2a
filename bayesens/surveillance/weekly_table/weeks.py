"""Turn a table's dates into weeks, and its days into weekly sums."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.errors import listing, warn
from bayesens.forecasts.calendar import Calendar
from bayesens.surveillance.timing import week_edge
from bayesens.surveillance.weekly_table.timing import DAY, WEEK, RowDates
from bayesens.tables.reading import Table

_DAYS_IN_WEEK, _HALF_WEEK = 7, 3
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6
_SAME_DAY, _TO_LAST_DAY = pd.Timedelta(days=0), pd.Timedelta(days=6)
_FROM_NEW_YEAR = Calendar(system="day-of-year")
# The weekday of the weeks is the usual one among so many of the latest dates.
_RECENT_DATES = 13
# One date this long after all others has a mistyped year.
_LONGEST_SILENCE = 40 * WEEK


@dataclass(frozen=True)
class WeekDates:
    """The two ways to name a table's weeks: by its own dates, and by last days a week apart.

    Attributes
    ----------
    latest : Timestamp
        The table's date for its latest week.
    to_last_day : Timedelta
        From that date to the week's last day.
    is_daily : bool
        Whether the table has days, which ``latest`` then ends a week of.
    is_from_new_year : bool
        Whether each year has 52 weeks that are counted from 1 January.
    """

    latest: pd.Timestamp
    to_last_day: pd.Timedelta = _SAME_DAY
    is_daily: bool = False
    is_from_new_year: bool = False

    def last_days(self, dates: object) -> pd.DatetimeIndex:
        """Give the last day of the week that each of the table's dates stands for."""
        days = pd.DatetimeIndex(dates)
        if self.is_from_new_year:
            weeks = _FROM_NEW_YEAR.week_of(days) - _FROM_NEW_YEAR.week_of(self.latest)
        else:
            slack = _DAYS_IN_WEEK - 1 if self.is_daily else _HALF_WEEK
            weeks = ((days - self.latest).days + slack) // _DAYS_IN_WEEK
        offsets = pd.to_timedelta(np.asarray(weeks) * _DAYS_IN_WEEK, unit="D")
        return (self.latest + self.to_last_day + offsets).as_unit("ns")

    def dates(self, last_days: object) -> pd.DatetimeIndex:
        """Give the table's own date for each week, be it past or to come."""
        days = pd.DatetimeIndex(last_days) - self.to_last_day
        if not self.is_from_new_year:
            return days.as_unit("ns")
        weeks = np.asarray((days - self.latest).days) // _DAYS_IN_WEEK
        return _FROM_NEW_YEAR.date(_FROM_NEW_YEAR.week_of(self.latest) + weeks)

    def __str__(self) -> str:
        if self.is_from_new_year:
            return "weeks counted from 1 January"
        edge = "start" if self.to_last_day else "end"
        weeks = f"weeks that {edge} on {self.latest.day_name()}"
        return f"days, in {weeks}" if self.is_daily else weeks


def find_weeks(table: Table, rows: pd.DataFrame, dated: RowDates, is_iso: bool) -> WeekDates:
    """Work out how a table names its weeks, or refuse dates that are neither weeks nor days."""
    days = pd.DatetimeIndex(rows["day"].unique()).sort_values()
    _refuse_stray_date(table, rows, days)
    by_place = rows[["location", "day"]].drop_duplicates().sort_values(["location", "day"])
    gaps = by_place.groupby("location")["day"].diff().dropna().dt.days
    if len(gaps) and (gaps <= _HALF_WEEK).mean() > 1 / 2:
        weekday = _SUNDAY if is_iso else _SATURDAY
        return WeekDates(days[-1] + (weekday - days[-1].day_of_week) * DAY, is_daily=True)
    if len(days) > 1 and (usual_gap := np.median(np.diff(days) / DAY)) > _DAYS_IN_WEEK + _HALF_WEEK:
        cause = f"its dates are about {usual_gap:.0f} days apart; give a value for each week or day"
        raise table.error(rows["row"].iloc[0], None, cause)
    if days.day_of_week.nunique() > 1 and (days.day_of_year % _DAYS_IN_WEEK == 1).all():
        return WeekDates(days[-1], _TO_LAST_DAY, is_from_new_year=True)
    weekdays = days[-_RECENT_DATES:].day_of_week
    latest = days[days.day_of_week == np.bincount(weekdays).argmax()][-1]
    weeks = WeekDates(
        latest, _TO_LAST_DAY if _start_weeks(rows, dated, latest, is_iso) else _SAME_DAY
    )
    if len(moved := rows[rows["day"].dt.day_of_week != latest.day_of_week]):
        warn(
            f"{table.where(moved['row'].iloc[0])}: {moved['day'].iloc[0].date()} is not a "
            f"{latest.day_name()}, as most recent dates are; took {moved['day'].nunique()} such in "
            "all as the nearest one"
        )
    return weeks


def weekly_sums(source: str, rows: pd.DataFrame, is_sum: bool) -> pd.DataFrame:
    """Sum or average each week's days, as they stood at each release. A week needs all its days.

    A weekday that never has a value, such as Sunday at a clinic, is not needed.
    """
    rows = rows.dropna(subset="value")
    needed = rows["day"].dt.day_of_week.nunique()
    if needed < _DAYS_IN_WEEK:
        names = rows.sort_values("day")["day"].dt.day_name().unique()
        warn(f"{source}: has values only on {listing(names)}, so those days make up a week")
    release = ["released"] if "released" in rows else []
    rows = rows.sort_values([*release, "day"], kind="stable")
    before = rows.groupby(["location", "day"])["value"].shift()
    steps = rows.assign(value=rows["value"] - before.fillna(0), days=before.isna().astype(int))
    by_week = steps.groupby(["location", "date"])
    steps[["value", "days"]] = by_week[["value", "days"]].cumsum()
    steps["is_hidden"] = by_week["is_hidden"].transform("any")
    steps = steps.drop_duplicates(["location", "date", *release], keep="last")
    latest = steps.drop_duplicates(["location", "date"], keep="last")
    _warn_of_short_weeks(source, latest, needed)
    whole = steps[steps["days"] == needed]
    return whole if is_sum else whole.assign(value=whole["value"] / needed)


def _warn_of_short_weeks(source: str, weeks: pd.DataFrame, needed: int) -> None:
    most_days = weeks.groupby("date")["days"].max()
    for edge, position in (("first", 0), ("last", -1)):
        date, days = most_days.index[position], most_days.iloc[position]
        if days < needed:
            state = "unfinished" if edge == "last" else "incomplete"
            warn(
                f"{source}: left out the {state} {edge} week, ending {date.date()}, which has "
                f"{days} of its {needed} days"
            )
            weeks = weeks[weeks["date"] != date]
    if len(short := weeks[weeks["days"] < needed]):
        last = short.sort_values("date").iloc[-1]
        warn(
            f"{source}: {last['location']!r} has {last['days']} of the {needed} days in the week "
            f"ending {last['date'].date()}; took {len(short)} such weeks in all as missing"
        )


def _start_weeks(rows: pd.DataFrame, dated: RowDates, latest: pd.Timestamp, is_iso: bool) -> bool:
    """Tell whether dates start their weeks. If the heading is silent, Mondays and Sundays do."""
    if dated.is_numbered:
        return False
    if edge := week_edge(dated.column):
        return edge < 0
    if "released" in rows and (rows["released"] < rows["day"] + _TO_LAST_DAY).any():
        return False
    return latest.day_of_week == _MONDAY or (latest.day_of_week == _SUNDAY and not is_iso)


def _refuse_stray_date(table: Table, rows: pd.DataFrame, days: pd.DatetimeIndex) -> None:
    if len(days) > 2 and days[-1] - days[-2] > _LONGEST_SILENCE:
        row = rows.loc[rows["day"] == days[-1], "row"].iloc[0]
        cause = (
            f"{days[-1].date()} comes long after every other date, the last of which is "
            f"{days[-2].date()}; correct it"
        )
        raise table.error(row, None, cause)
