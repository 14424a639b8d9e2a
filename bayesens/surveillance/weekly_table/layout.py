"""Find the values of a table that is long, has a column for each place, or one for each week."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, suggestion
from bayesens.surveillance.headings import NHSN_ADMISSIONS, Columns, ask_for, words_of
from bayesens.surveillance.observations import (
    VALUE_COLUMNS,
    has_no_patients,
    written_locations,
)
from bayesens.surveillance.place_columns import distinguishing, is_local, place_columns
from bayesens.surveillance.weekly_table.timing import RowDates, is_time, row_dates, row_releases
from bayesens.surveillance.weekly_table.values import groups_thousands, is_hidden_text, read_values
from bayesens.tables.labels import one_spelling
from bayesens.tables.reading import Dialect, Table, read_table

POPULATIONS = ("population", "pop", "total_population", "catchment_population", "residents")

# A column that says which of several series a row belongs to.
_SERIES_COLUMNS = ("signal", "target", "series", "pathogen", "disease", "indicator", "measure")
# So few rows that share their time with another are mistakes, and no sign of several places.
_MOST_STRAY_REPEATS = 0.2
_BOOKKEEPING_WORDS = {
    *("year", "yr", "season", "quarter", "month", "week", "wk", "epiweek", "day", "epi", "mmwr"),
    *("iso", "of", "number", "num", "no", "id", "index", "row", "code", "fips", "horizon", "lag"),
    *("issue", "population", "pop", "lat", "latitude", "lon", "long", "longitude", "x", "t"),
}
_MEASURE_WORDS = {
    *("admissions", "admitted", "hospitalizations", "hospitalisations", "cases", "deaths"),
    *("visits", "tests", "positive", "positives", "positivity", "patients", "beds", "icu", "rate"),
    *("percent", "pct", "%", "count", "incidence", "ili", "flu", "influenza", "covid", "rsv"),
}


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
    candidates = _place_candidates(table, named, times, [*used, *related])
    numbers = _number_columns(table, [*used, *candidates])
    places = distinguishing(table, candidates, times)
    locations = _locations(table, places)
    if named.value is None and len(set(locations)) == 1 and _are_places(table, numbers):
        _refuse_related(table, related, "place")
        return _by_place(table, numbers, Layout({}, dates, taken), times, dialect)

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
    shared = set.intersection(*(set(words_of(column)) for column in columns))
    is_measure = shared & _MEASURE_WORDS
    name = " ".join(word for word in words_of(columns[0]) if word in shared) if is_measure else ""
    is_grouped = groups_thousands(table, columns, dialect)
    parts = [
        _cells(table, column, times.assign(location=column), is_grouped)
        for column in (*columns, *empty)
    ]
    taken = {"place": f"the headings {listing(columns, 3)}", "value": "the cells under them"}
    used = {*columns, *empty, layout.dates.column}
    if unused := [column for column in table.columns if column not in used]:
        taken["not used"] = listing(unused, 4)
    series = {name or "value": pd.concat(parts, ignore_index=True)}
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
    places = distinguishing(table, _place_candidates(table, named, one_time, weeks), one_time)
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
    kind_column = table.find(*_SERIES_COLUMNS)
    kinds = table.text(kind_column) if kind_column and kind_column not in numbers else np.array([])
    names = list(dict.fromkeys(kinds))
    if len(names) > 1 and value not in names and keys.duplicated().any():
        raise BayesensError(
            f"{table.source}: the column {kind_column!r} has the series {listing(names)}; name one "
            "with --value-column (value= in Python)"
        )
    if value is not None and value in names:
        column = _value_column(table, numbers)
        if unknown := [name for name in related if name not in names]:
            hint = suggestion(unknown[0], names)
            raise BayesensError(f"{table.source}: has no series {unknown[0]!r}; {hint}")
        rows = _cells(table, column, keys, groups_thousands(table, [column], dialect))
        series = {name: rows[kinds == name].copy() for name in dict.fromkeys([value, *related])}
        return series, f"{_column(column)}, where {kind_column!r} is {value!r}"
    others = [name for name in numbers if name not in related]
    column = table.require(value) if value else _value_column(table, others)
    wanted = dict.fromkeys([column, *map(table.require, related)])
    series = {
        name: _cells(table, name, keys, groups_thousands(table, [name], dialect)) for name in wanted
    }
    return series, _column(column)


def _cells(table: Table, column: str, keys: pd.DataFrame, is_grouped: bool) -> pd.DataFrame:
    rows = pd.concat([keys, read_values(table, column, is_grouped)], axis="columns")
    return rows.assign(row=np.arange(len(table)), column=column)


def _place_candidates(
    table: Table, named: Columns, times: pd.DataFrame, taken: list[str]
) -> list[str]:
    """List the columns that may name the places, with local names before codes and states.

    With one row at each time, numbers under ``State`` are values. With more, and no usual heading,
    the one column of text must name the places.
    """
    if named.location:
        return [table.require(named.location)]
    has_repeats = times.duplicated().mean() > _MOST_STRAY_REPEATS
    usual = [
        column
        for column in place_columns(table, named)
        if column not in taken and (has_repeats or len(table.distinct(column)[1]) == 1)
    ]
    if usual or not has_repeats:
        texts = [name for name in place_columns(table, named) if not table.holds_numbers(name)]
        return sorted(usual or texts, key=lambda column: not is_local(column))
    unheaded = [""] if table.has_row_names else []
    others = [
        column
        for column in (*unheaded, *table.columns)
        if column not in (*taken, table.find(*_SERIES_COLUMNS))
        and not _holds_values(table, column)
        and times.assign(place=table.text(column)).duplicated().mean() <= _MOST_STRAY_REPEATS
    ]
    if len(others) > 1:
        raise ask_for(table, "location", f"any of {listing(others)} could be the place")
    return others


def _locations(table: Table, places: list[str]) -> np.ndarray:
    codes, names = pd.factorize(written_locations(table, *places))
    spelling = one_spelling(names)
    return np.array([spelling[name] for name in names], dtype=object)[codes]


def _number_columns(table: Table, taken: list[str]) -> list[str]:
    """List the columns that may hold values: not those of week numbers, codes or changes."""
    population = table.find(*POPULATIONS)
    return [
        column
        for column in table.columns
        if column not in (*taken, population)
        and not _is_bookkeeping(column)
        and _holds_values(table, column)
    ]


def _is_bookkeeping(column: str) -> bool:
    words = words_of(column)
    if not words:
        return column == "#"
    return set(words) <= _BOOKKEEPING_WORDS or words[-1] in ("id", "code", "fips", "change")


def _holds_values(table: Table, column: str) -> bool:
    return table.holds_numbers(column) or any(
        is_hidden_text(label) and not label.isalpha() for label in table.distinct(column)[1]
    )


def _are_places(table: Table, columns: list[str]) -> bool:
    """Tell columns for places from columns for different measures, such as cases and deaths."""
    measures = {frozenset(_MEASURE_WORDS.intersection(words_of(column))) for column in columns}
    has_usual_value = any(table.find(name) in columns for name in VALUE_COLUMNS)
    named_measures = [each for each in measures if each]
    is_total_only = len(named_measures) == 1 and all(
        "total" in words_of(column) for column in columns if _MEASURE_WORDS & {*words_of(column)}
    )
    return len(columns) > 1 and (len(measures) == 1 or is_total_only) and not has_usual_value


def _value_column(table: Table, numbers: list[str]) -> str:
    """Give the column of values that has a usual heading, or is the only one."""
    for name in VALUE_COLUMNS:
        if (column := table.find(name)) in numbers:
            return column
    admissions = [table.find(*names) for names in NHSN_ADMISSIONS.values()]
    choices = [column for column in numbers if column in admissions] or numbers
    if len(choices) != 1:
        cause = f"{listing(choices)} look like different measures, and not like places"
        raise ask_for(table, "value", cause if choices else "no column holds numbers")
    return choices[0]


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
