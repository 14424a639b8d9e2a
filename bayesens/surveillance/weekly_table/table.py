"""A user's table as weekly series, with an account of how it was read."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, require_choice, warn
from bayesens.surveillance.headings import HEADINGS, Columns, words_of
from bayesens.surveillance.observations import UNNAMED_LOCATION, all_ages, without_repeats
from bayesens.surveillance.weekly_table import values
from bayesens.surveillance.weekly_table.layout import find_layout
from bayesens.surveillance.weekly_table.timing import DAY, WEEK
from bayesens.surveillance.weekly_table.weeks import WeekDates, find_weeks, weekly_sums
from bayesens.tables.reading import Dialect, Source, Table, read_table

# A table that never shows 0, though this share of its counts are 1, has left its zeros out.
_SHARE_OF_ONES = 0.05
# A place with so few weeks, and a name so like another's, may be that one misspelt.
_FEW_WEEKS, _LIKENESS = 4, 0.75
# A running total rises at most steps, and falls at hardly any.
_LEAST_STEPS, _LEAST_RISING, _MOST_FALLING = 20, 0.5, 0.03


@dataclass(frozen=True, eq=False)
class WeeklyTable:
    """The result of :func:`read_weekly_table`.

    Attributes
    ----------
    source : str
        The file's name, for messages.
    series : dict of DataFrame
        By name, with the one to forecast first. Each has ``location``, ``date`` (a week's last
        day), ``value``, ``is_hidden`` and, if the table has revisions, ``released``.
    unit : {"counts", "rates", "percents", "proportions"}
        Of the series to forecast.
    weeks : WeekDates
        Turns last days into the table's own dates, and back.
    populations : dict
        By place, if the table has them.
    reading : dict
        In words, what was taken for the date, the place and the value.
    """

    source: str
    series: dict[str, pd.DataFrame]
    unit: str
    weeks: WeekDates
    populations: dict[str, float]
    reading: dict[str, str]

    @property
    def name(self) -> str:
        """The name of the series to forecast."""
        return next(iter(self.series))

    @property
    def rows(self) -> pd.DataFrame:
        """The series to forecast."""
        return self.series[self.name]

    @cached_property
    def latest(self) -> pd.DataFrame:
        """The last release of each value, with a row for every week and a column for each place."""
        return self._by_week_and_place("value")

    @cached_property
    def is_hidden(self) -> pd.DataFrame:
        """Which of the ``latest`` values stand in for cells such as ``<5``."""
        return self._by_week_and_place("is_hidden") == 1

    def _by_week_and_place(self, column: str) -> pd.DataFrame:
        rows = self.rows.drop_duplicates(["location", "date"], keep="last").astype({column: float})
        table = rows.pivot(index="date", columns="location", values=column)
        every_week = pd.date_range(table.index[0], table.index[-1], freq=WEEK)
        return table.reindex(index=every_week, columns=rows["location"].unique())


def read_weekly_table(
    source: Source,
    named: Columns | None = None,
    dialect: Dialect | None = None,
    *,
    related: Iterable[str] = (),
    unit: str | None = None,
    is_iso: bool = False,
) -> WeeklyTable:
    """Read a table of weekly or daily values, and warn of all that is left out or assumed."""
    named, dialect = named or Columns(), dialect or Dialect()
    if unit is not None:
        require_choice("unit", unit, values.UNITS)
    table = all_ages(read_table(source, expect=(*named.names, *HEADINGS), dialect=dialect))
    layout = find_layout(table, named, list(related), dialect, is_iso)
    cells = {name: _reported(table, name, rows) for name, rows in layout.series.items()}
    name = next(iter(cells))
    weeks = find_weeks(table, cells[name], layout.dates, is_iso)
    units = {each: _unit(table, each, rows) for each, rows in cells.items()}
    units[name] = unit or units[name]
    series = {each: _weekly(table, rows, weeks, units[each]) for each, rows in cells.items()}
    _warn_if_cumulative(table, name, cells[name])
    _warn_of_misspelt_places(table, series[name])

    rows, reading = series[name], dict(layout.taken)
    first, last = weeks.dates([rows["date"].min(), rows["date"].max()]).date
    reading["date"] += f": {weeks}, from {first} to {last}"
    if (places := rows["location"].nunique()) > 1:
        reading["place"] += f": {places:,} places"
    reading["value"] += f": {units[name]}"
    if weeks.is_daily:
        reading["value"] += ", summed" if units[name] == values.COUNTS else ", averaged"
        reading["value"] += " over each week"
    if "release" in reading and "released" not in rows:
        reading["release"] += ": not used, since no week has two releases"
    if len(series) > 1:
        reading["related"] = listing(list(series)[1:])
    return WeeklyTable(table.source, series, units[name], weeks, layout.populations, reading)


def _reported(table: Table, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out places with no values and dates after the last value, and name the places."""
    has_value = rows["value"].notna() | rows["is_hidden"]
    if not has_value.any():
        raise BayesensError(f"{table.source}: {name!r} has no values")
    is_kept = rows["location"].isin(rows.loc[has_value, "location"].unique())
    if not is_kept.all():
        empty = listing(rows.loc[~is_kept, "location"].unique())
        warn(f"{table.source}: left out {empty}, for which {name!r} has no values")
    return rows[is_kept & (rows["day"] <= rows.loc[has_value, "day"].max())]


def _unit(table: Table, name: str, rows: pd.DataFrame) -> str:
    labels = (label for column in rows["column"].unique() for label in table.distinct(column)[1])
    has_percent_signs = any(label.endswith("%") for label in labels)
    return values.unit_of(name, rows["value"].to_numpy(), has_percent_signs)


def _weekly(table: Table, rows: pd.DataFrame, weeks: WeekDates, unit: str) -> pd.DataFrame:
    """Give one series' values by place, week and release, with the releases in order."""
    rows = values.with_hidden_filled(table, values.without_impossible(table, rows, unit), unit)
    if not weeks.is_daily:
        rows = rows.assign(day=weeks.last_days(rows["day"]))
    rows = _without_repeats(table, rows, "day" if weeks.is_daily else "week")
    if "released" in rows and not rows.duplicated(["location", "day"]).any():
        rows = rows.drop(columns="released")
    if unit == values.COUNTS and "released" not in rows:
        rows = _with_absent_zeros(table, rows, DAY if weeks.is_daily else WEEK)
    rows = rows.assign(date=weeks.last_days(rows["day"]) if weeks.is_daily else rows["day"])
    if weeks.is_daily:
        rows = weekly_sums(table.source, rows, is_sum=unit == values.COUNTS)
    if "released" in rows:
        rows = _by_day_of_release(table, rows)
    if not rows["value"].count():
        raise BayesensError(f"{table.source}: has no whole week of values")
    rows = rows[rows["date"] <= rows.loc[rows["value"].notna(), "date"].max()]
    wanted = ("location", "date", "value", "is_hidden", "released")
    return rows[[column for column in wanted if column in rows]].reset_index(drop=True)


def _without_repeats(table: Table, rows: pd.DataFrame, period: str) -> pd.DataFrame:
    """Drop the rows that repeat others, and refuse those that disagree, naming their lines."""
    keys = [column for column in ("location", "day", "released") if column in rows]
    rows = rows.reset_index(drop=True)
    if not rows.duplicated(keys).any():
        return rows
    is_placed = (rows["location"] != UNNAMED_LOCATION).any()
    compared = rows[[*keys, "value"]].rename(columns={"day": period, "released": "release"})
    positions = rows["row"].to_numpy()
    distinct = without_repeats(table, compared, "value", is_placed=is_placed, positions=positions)
    return rows.loc[distinct.index]


def _with_absent_zeros(table: Table, rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Put back the zeros of a tally that lists only the dates that had cases."""
    counts = rows["value"].dropna()
    if (counts == 0).any() or rows["is_hidden"].any() or (counts == 1).mean() < _SHARE_OF_ONES:
        return rows
    days = pd.date_range(rows["day"].min(), rows["day"].max(), freq=step)
    days = days[days.day_of_week.isin(rows["day"].dt.day_of_week)]
    small = rows.loc[rows["value"] == 1, "location"].unique()
    keys = ["location", "day"]
    every = pd.MultiIndex.from_product([small, days], names=keys)
    absent = every.difference(pd.MultiIndex.from_frame(rows[keys])).to_frame(index=False)
    if absent.empty:
        return rows
    warn(
        f"{table.source}: has many counts of 1 and none of 0, so the {len(absent):,} rows that "
        f"{listing(absent['location'].unique(), 3)} lack were taken as 0; if they were not "
        "reported, list them with empty values"
    )
    return pd.concat([rows, absent.assign(value=0.0, is_hidden=False)], ignore_index=True)


def _by_day_of_release(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Keep each day's last release, unless the week was not yet over."""
    rows = rows.sort_values("released", kind="stable")
    rows = rows.assign(released=rows["released"].dt.normalize())
    rows = rows.drop_duplicates(["location", "date", "released"], keep="last")
    if len(early := rows[rows["released"] < rows["date"]]):
        warn(
            f"{table.where(early['row'].iloc[-1])}: was released before its week ended on "
            f"{early['date'].iloc[-1].date()}; left out {len(early)} such unfinished weeks in all"
        )
    return rows.drop(early.index)


def _warn_of_misspelt_places(table: Table, rows: pd.DataFrame) -> None:
    dates = rows.groupby("location", sort=False)["date"].unique()
    is_rare = dates.map(len) <= _FEW_WEEKS
    usual = list(dates.index[~is_rare])
    for name, its_dates in dates[is_rare].items():
        absent = [other for other in usual if its_dates[0] not in dates[other]]
        for other in difflib.get_close_matches(name, absent, n=1, cutoff=_LIKENESS):
            warn(
                f"{table.source}: {name!r} has only {len(its_dates)} of the weeks, and was taken "
                f"for a place of its own; if it is {other!r}, spell the two alike"
            )


def _warn_if_cumulative(table: Table, name: str, rows: pd.DataFrame) -> None:
    latest = rows.dropna(subset="value").sort_values("day").drop_duplicates(["location", "day"])
    steps = latest.groupby("location")["value"].diff().dropna().to_numpy()
    only_rises = (
        latest["day"].nunique() > _LEAST_STEPS
        and np.sum(steps > 0) > _LEAST_RISING * len(steps)
        and np.sum(steps < 0) < _MOST_FALLING * len(steps)
    )
    if only_rises or {"cumulative", "cum", "ytd"} & set(words_of(name)):
        warn(
            f"{table.source}: {name!r} looks like a running total, but was taken as each date's "
            "own value; if it is one, give the differences instead"
        )
