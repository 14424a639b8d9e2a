"""Tell a table's columns apart: places, values, and those that only keep its books."""

import numpy as np
import pandas as pd

from bayesens.errors import listing
from bayesens.surveillance.headings import NHSN_ADMISSIONS, Columns, ask_for, words_of
from bayesens.surveillance.observations import VALUE_COLUMNS
from bayesens.surveillance.place_columns import is_local, place_columns
from bayesens.surveillance.weekly_table.values import holds_values, read_values
from bayesens.tables.reading import Table

POPULATIONS = ("population", "pop", "total_population", "catchment_population", "residents")
# A column that says which of several series a row belongs to.
SERIES_COLUMNS = ("signal", "target", "series", "pathogen", "disease", "indicator", "measure")

# A counter, a year or a day of the month takes the same step in at least this share of weeks.
_REGULAR_SHARE = 0.6
_LOOKALIKES = ("id", "no", "long", "day", "lat", "x", "t")
# So few rows that share their time with another are mistakes, and no sign of several places.
_MOST_STRAY_REPEATS = 0.2
_BOOKKEEPING_WORDS = {
    *("year", "yr", "season", "quarter", "month", "week", "wk", "epiweek", "day", "epi", "mmwr"),
    *("iso", "of", "number", "num", "no", "id", "index", "row", "code", "fips", "horizon", "lag"),
    *("issue", "population", "pop", "lat", "latitude", "lon", "long", "longitude", "x", "t"),
}
_MEASURE_WORDS = {
    *(
        "admissions",
        "admitted",
        "hospitalized",
        "hospitalised",
        "died",
        "hospitalizations",
        "hospitalisations",
        "cases",
        "deaths",
    ),
    *("visits", "tests", "positive", "positives", "positivity", "patients", "beds", "icu", "rate"),
    *("percent", "pct", "%", "count", "incidence", "ili", "flu", "influenza", "covid", "rsv"),
}


def place_candidates(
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
        if column not in (*taken, table.find(*SERIES_COLUMNS))
        and not holds_values(table, column)
        and times.assign(place=table.text(column)).duplicated().mean() <= _MOST_STRAY_REPEATS
    ]
    if len(others) > 1:
        raise ask_for(table, "location", f"any of {listing(others)} could be the place")
    return others


def number_columns(table: Table, taken: list[str]) -> list[str]:
    """List the columns that may hold values: not those of week numbers, codes or changes."""
    excluded = (*taken, table.find(*POPULATIONS))
    numbers = [name for name in table.columns if name not in excluded and holds_values(table, name)]
    plainly_named = [column for column in numbers if words_of(column) in (["number"], ["x"])]
    return [column for column in numbers if not _is_bookkeeping(column)] or plainly_named


def are_places(table: Table, columns: list[str]) -> bool:
    """Tell columns for places from columns for different measures, such as cases and deaths."""
    if len(columns) < 2 or table.find(*VALUE_COLUMNS) in columns:
        return False
    parts = [column for column in columns if "total" not in words_of(column)]
    measures = {frozenset(_MEASURE_WORDS.intersection(words_of(column))) for column in parts}
    return len(measures) == 1 and (len(parts) > 1 or not any(measures))


def with_lookalikes(
    table: Table, places: list[str], taken: list[str], days: pd.DatetimeIndex
) -> list[str]:
    """Add the places that are headed like bookkeeping, as Idaho's ID and Day County are.

    Their values give them away, since those take no regular step from week to week.
    """
    kept = set(places)
    for column in table.columns:
        if column.casefold() in _LOOKALIKES and column not in taken and holds_values(table, column):
            values = read_values(table, column, is_grouped=False)["value"]
            steps = values.iloc[np.argsort(days)].diff().value_counts(normalize=True)
            if steps.max() < _REGULAR_SHARE:
                kept.add(column)
    return [column for column in table.columns if column in kept]


def measure_of(places: list[str]) -> str:
    """Name what columns such as ``Adams rate`` and ``Lake rate`` hold, or else say ``value``."""
    shared = set.intersection(*(set(words_of(column)) for column in places))
    if not shared & _MEASURE_WORDS:
        return "value"
    return " ".join(word for word in words_of(places[0]) if word in shared)


def value_column(table: Table, numbers: list[str]) -> str:
    """Give the column of values that has a usual heading, or is the only one."""
    for name in VALUE_COLUMNS:
        column = table.find(name)
        if column is not None and column in numbers:
            return column
    admissions = [table.find(*names) for names in NHSN_ADMISSIONS.values()]
    choices = [column for column in numbers if column in admissions] or numbers
    if len(choices) != 1:
        cause = f"{listing(choices)} look like different measures"
        raise ask_for(table, "value", cause if choices else "no column holds numbers")
    return choices[0]


def _is_bookkeeping(column: str) -> bool:
    words = words_of(column)
    if not words:
        return column == "#"
    return set(words) <= _BOOKKEEPING_WORDS or words[-1] in ("id", "code", "fips", "change")
