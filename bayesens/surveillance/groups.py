"""Read which places make up which groups, and how many people live in each."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, suggestion, warn
from bayesens.surveillance.headings import LOCAL_AREAS, LOCATIONS, Columns
from bayesens.surveillance.observations import without_repeats, written_locations
from bayesens.surveillance.place_columns import place_columns
from bayesens.surveillance.weekly_table.columns import POPULATIONS
from bayesens.tables.labels import match_locations, one_spelling
from bayesens.tables.reading import Dialect, Source, Table, read_table

Groups: TypeAlias = Source | Mapping[str, str] | Mapping[str, Iterable[str]]
Populations: TypeAlias = Source | Mapping[str, float]


def read_groups(
    source: Groups, known: list[str], dialect: Dialect
) -> tuple[dict[str, list[str]], dict[str, float]]:
    """Read ``location`` and ``group``. A place may be in several groups, or in none.

    A mapping gives each place its group, or each group a list of places.

    Returns
    -------
    groups, populations : dict
        Each group's places, spelt as in ``known``, and any populations that the table has too.
    """
    if isinstance(source, Mapping):
        source = _pairs(source)
    table = _open(source, "the groups", dialect)
    group_column = table.find("group", "group_name") or table.find("region", "area", "zone")
    group_column = group_column or table.require("group")
    column, places = _places(table, known, group_column)
    if (unknown := np.flatnonzero(places < 0)).size:
        name = table.text(column)[unknown[0]]
        cause = f"the data has no values for {name!r}; {suggestion(name, known)}"
        raise table.error(unknown[0], column, cause)
    names = table.text(group_column)
    spelling = one_spelling(names)
    groups: dict[str, list[str]] = {}
    for name, place in dict.fromkeys(zip(map(spelling.get, names), places, strict=True)):
        if name:
            groups.setdefault(name, []).append(known[place])
    if not groups:
        raise BayesensError(f"{table.source}: the column {group_column!r} names no group")
    population = table.find(*POPULATIONS)
    return groups, _populations(table, population, places, known) if population else {}


def read_populations(source: Populations, known: list[str], dialect: Dialect) -> dict[str, float]:
    """Read ``location`` and ``population``, for those places that are ``known``."""
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(dict(source).items(), columns=["location", "population"])
    table = _open(source, "the populations", dialect)
    column = table.require(*POPULATIONS)
    return _populations(table, column, _places(table, known, column)[1], known)


def warn_of_ungrouped(groups: Mapping[str, list[str]], places: list[str]) -> None:
    """Name the places that no group has, which is often an oversight."""
    grouped = {place for members in groups.values() for place in members}
    if groups and (ungrouped := [place for place in places if place not in grouped]):
        warn(f"no group has {listing(ungrouped)}")


def _open(source: Source, name: str, dialect: Dialect) -> Table:
    label = name if isinstance(source, pd.DataFrame) else None
    expect = (*LOCATIONS, "group", *POPULATIONS)
    return read_table(source, expect=expect, name=label, dialect=dialect)


def _pairs(mapping: Mapping[str, str] | Mapping[str, Iterable[str]]) -> pd.DataFrame:
    pairs = []
    for key, value in mapping.items():
        if isinstance(value, str) or not isinstance(value, Iterable):
            pairs.append((key, value))
        else:
            pairs += [(place, key) for place in value]
    return pd.DataFrame(pairs, columns=["location", "group"])


def _places(table: Table, known: list[str], taken: str) -> tuple[str, np.ndarray]:
    """Find the column that names the most known places, and each row's position among them."""
    columns = [*place_columns(table, Columns(value=taken)), table.find(*LOCAL_AREAS)]
    positions = {}
    for column in columns:
        if column is not None and column != taken:
            codes, names = pd.factorize(written_locations(table, column))
            positions[column] = match_locations(names, known)[codes]
    if not positions:
        table.require("location")
    return max(positions.items(), key=lambda pair: np.sum(pair[1] >= 0))


def _populations(
    table: Table, column: str, places: np.ndarray, known: list[str]
) -> dict[str, float]:
    sizes = table.numbers(column, whole=True)
    if (impossible := np.flatnonzero((sizes <= 0) | np.isinf(sizes))).size:
        cause = f"{sizes[impossible[0]]:g} is not a possible population"
        raise table.error(impossible[0], column, cause)
    rows = pd.DataFrame({"location": places, "population": sizes})[places >= 0]
    rows = without_repeats(table, rows.dropna().drop_duplicates(), "population")
    return {known[row.location]: row.population for row in rows.itertuples()}
