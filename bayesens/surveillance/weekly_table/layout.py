"""Find the values of a table that is long, has a column for each place, or one for each week."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, suggestion
from bayesens.surveillance.headings import Columns
from bayesens.surveillance.observations import (
    has_no_patients,
    written_locations,
)
from bayesens.surveillance.place_columns import distinguishing
from bayesens.surveillance.weekly_table.columns import (
    POPULATIONS,
    SERIES_COLUMNS,
    are_places,
    measure_of,
    number_columns,
    place_candidates,
    value_column,
    with_lookalikes,
)
from bayesens.surveillance.weekly_table.timing import RowDates, is_time, row_dates, row_releases
from bayesens.surveillance.weekly_table.values import groups_thousands, read_values
from bayesens.tables.labels import one_spelling
from bayesens.tables.reading import Dialect, Table, read_table


@dataclass(frozen=True, eq=False)
class Layout:
    """What was found in a table.

    Attributes
    ----------
    series : dict of DataFrame
        By name, with the one to forecast first. Each has ``location``, ``day``, what
        ``read_values`` gives, the cell's ``row`` and ``column``, and any ``released``.
    dates : RowDates
        The column of dates, or the headings that are dates.
    taken : dict
        In words, what was taken for the date, the place, the value and any release.
    populations : dict
        By place, if the table has them.
    """

    series: dict[str, pd.DataFrame]
    dates: RowDates
    taken: dict[str, str]
    populations: dict[str, float] = field(default_factory=dict)


def find_layout(
    table: Table, named: Columns, related: list[str], dialect: Dialect, is_iso: bool
) -> Layout:
    """Find the date, the place and the value of every cell that holds one."""
    weeks = [heading for heading in table.columns if is_time(heading)]
    if named.date is None and 2 * len(weeks) > len(table.columns):
        _refuse_related(table, related, "week")
        return _by_week(table, weeks, named, dialect, is_iso)

    dates = row_dates(table, named.date, is_iso)
    times, taken = pd.DataFrame({"day": dates.days}), {"date": _column(dates.column)}
    used = [dates.column]
    if release := row_releases(table, dates, is_iso):
        times["released"], taken["release"] = release[1], _column(release[0])
        used.append(release[0])
    related = [table.find(name) or name for name in related]
    candidates = place_candidates(table, named, times, [*used, *related])
    numbers = number_columns(table, [*used, *candidates])
    places = distinguishing(table, candidates, times)
    locations = _locations(table, places)
    if named.value is None and len(set(locations)) == 1 and are_places(table, numbers):
        _refuse_related(table, related, "place")
        columns = with_lookalikes(table, numbers, [*used, *candidates], dates.days)
        return _by_place(table, columns, Layout({}, dates, taken), times, dialect)

    taken["place"] = " with ".join(map(_column, places)) or "none, so it is one series"
    keys = times.assign(location=locations)
    series, taken["value"] = _long_series(table, keys, numbers, named.value, related, dialect)
    is_unreported = has_no_patients(table)
    for rows in series.values():
        rows.loc[is_unreported[rows["row"]], "value"] = np.nan
    if unused := [column for column in numbers if column not in series and len(numbers) > 1]:
        taken["not used"] = listing(unused, 4)
    return Layout(series, dates, taken, _populations(table, locations, times["day"]))


def _by_place(
    table: Table, columns: list[str], layout: Layout, times: pd.DataFrame, dialect: Dialect
) -> Layout:
    """Read a column for each place. Those with no values count too, to be named later."""
    empty = [name for name in table.columns if not table.text(name).any()]
    is_grouped = groups_thousands(table, columns, dialect)
    parts = [
        _cells(table, column, times.assign(location=column), is_grouped)
        for column in (*columns, *empty)
    ]
    taken = {"place": f"the headings {listing(columns, 3)}", "value": "the cells under them"}
    used = {*columns, *empty, layout.dates.column}
    if unused := [column for column in table.columns if column not in used]:
        taken["not used"] = listing(unused, 4)
    series = {measure_of(columns): pd.concat(parts, ignore_index=True)}
    return replace(layout, series=series, taken=layout.taken | taken)


def _by_week(
    table: Table, weeks: list[str], named: Columns, dialect: Dialect, is_iso: bool
) -> Layout:
    """Read a row for each place and a column for each week or day."""
    header = read_table(
        pd.DataFrame({"date": weeks}), name=f"the header of {table.source}", dialect=dialect
    )
    dates = row_dates(header, "date", is_iso)
    one_time = pd.DataFrame({"day": np.zeros(len(table))})
    places = distinguishing(table, place_candidates(table, named, one_time, weeks), one_time)
    locations = _locations(table, places)
    is_grouped = groups_thousands(table, weeks, dialect)
    parts = [
        _cells(table, column, pd.DataFrame({"day": day, "location": locations}), is_grouped)
        for column, day in zip(weeks, dates.days, strict=True)
    ]
    taken = {
        "date": f"the headings {listing(weeks, 2)}",
        "place": " with ".join(map(_column, places)) or "none, so it is one series",
        "value": "the cells under the dates",
    }
    populations = _populations(table, locations, one_time["day"])
    return Layout({"value": pd.concat(parts, ignore_index=True)}, dates, taken, populations)


def _long_series(
    table: Table,
    keys: pd.DataFrame,
    numbers: list[str],
    value: str | None,
    related: list[str],
    dialect: Dialect,
) -> tuple[dict[str, pd.DataFrame], str]:
    """Give the series that are wanted, each a column or one kind of row, and say which is first."""
    kind_column = table.find(*SERIES_COLUMNS)
    kinds = table.text(kind_column) if kind_column and kind_column not in numbers else np.array([])
    names = list(dict.fromkeys(kinds))
    if len(names) > 1 and value not in names and keys.duplicated().any():
        raise BayesensError(
            f"{table.source}: the column {kind_column!r} has the series {listing(names)}; name one "
            "with --value-column (value= in Python)"
        )
    if value is not None and value in names:
        column = value_column(table, numbers)
        if unknown := [name for name in related if name not in names]:
            hint = suggestion(unknown[0], names)
            raise BayesensError(f"{table.source}: has no series {unknown[0]!r}; {hint}")
        rows = _cells(table, column, keys, groups_thousands(table, [column], dialect))
        series = {name: rows[kinds == name].copy() for name in dict.fromkeys([value, *related])}
        return series, f"{_column(column)}, where {kind_column!r} is {value!r}"
    others = [name for name in numbers if name not in related]
    column = table.require(value) if value else value_column(table, others)
    wanted = dict.fromkeys([column, *map(table.require, related)])
    series = {
        name: _cells(table, name, keys, groups_thousands(table, [name], dialect)) for name in wanted
    }
    return series, _column(column)


def _cells(table: Table, column: str, keys: pd.DataFrame, is_grouped: bool) -> pd.DataFrame:
    rows = pd.concat([keys, read_values(table, column, is_grouped)], axis="columns")
    return rows.assign(row=np.arange(len(table)), column=column)


def _locations(table: Table, places: list[str]) -> np.ndarray:
    codes, names = pd.factorize(written_locations(table, *places))
    spelling = one_spelling(names)
    return np.array([spelling[name] for name in names], dtype=object)[codes]


def _populations(table: Table, locations: np.ndarray, days: pd.Series) -> dict[str, float]:
    """Give each place's latest population."""
    column = table.find(*POPULATIONS)
    if column is None:
        return {}
    sizes = pd.Series(table.numbers(column, whole=True), locations).iloc[np.argsort(days)]
    return sizes[sizes > 0].groupby(level=0).last().to_dict()


def _refuse_related(table: Table, related: list[str], across: str) -> None:
    if related:
        raise BayesensError(
            f"{table.source}: has a column for each {across}, so it holds no related series; give "
            "a row for each place and week, or name the one to forecast with --value-column"
        )


def _column(name: str) -> str:
    return f"the column {name!r}" if name else "the column with no heading"
