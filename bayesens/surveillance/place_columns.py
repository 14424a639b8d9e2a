"""Find the column that says which place a row is about."""

from itertools import permutations

import pandas as pd

from bayesens.surveillance.headings import LOCAL_AREAS, LOCATIONS, WIDE_AREAS, Columns, words_of
from bayesens.tables.reading import Table

_LABEL_WORDS = ("name", "code", "id", "fips", "number", "no")


def place_columns(table: Table, named: Columns) -> list[str]:
    """List the columns whose headings speak of a place, such as State or County name."""
    usual = table.find(*WIDE_AREAS)
    others = [
        column
        for column in table.columns
        if column not in (usual, *named.names) and _names_places(table, column)
    ]
    return [usual, *others] if usual else others


def distinguishing(table: Table, candidates: list[str], times: pd.DataFrame) -> list[str]:
    """Choose the first column that best tells apart the rows of one time.

    Where two do better together, as when counties of several states share a name, give both, with
    the finer first. ``times`` has each row's week and any release.
    """
    if len(candidates) < 2:
        return candidates
    codes = {column: pd.factorize(table.text(column))[0] for column in candidates}
    pairs = [
        [finer, wider]
        for finer, wider in permutations(candidates, 2)
        if codes[finer].max() >= codes[wider].max()
    ]

    def repeats(columns: list[str]) -> int:
        places = {f"place {number}": codes[column] for number, column in enumerate(columns)}
        return int(times.assign(**places).duplicated().sum())

    return min([*([column] for column in candidates), *pairs], key=repeats)


def is_local(column: str) -> bool:
    """Tell whether a heading names places within a state or country, and not their codes."""
    words = [word for word in words_of(column) if word != "name"]
    return bool(words) and words[-1] in LOCAL_AREAS


def _names_places(table: Table, column: str) -> bool:
    """Tell ``Health district`` and ``Site ID`` from ``Lake County`` and ``In hospital``.

    The last two head columns of values, which are numbers that vary from row to row.
    """
    words = words_of(column)
    subject = [word for word in words if word not in _LABEL_WORDS]
    if not subject or subject[-1] not in LOCATIONS:
        return False
    codes, labels = table.distinct(column)
    named = [label for label in set(table.text(column)) if any(map(str.isalpha, label))]
    if 2 * len(named) > len(labels) or subject != words:
        return True
    has_values_elsewhere = sum(map(table.holds_numbers, table.columns)) > 1
    return len(words) == 1 and has_values_elsewhere and 2 * len(labels) <= len(codes)
