"""Put together several tables of one target, such as two sources, their snapshots and a summary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.errors import NoRows, listing, warn
from bayesens.hub.config.columns import numbers
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.layout import TableGroup
from bayesens.hub.truth.table import AS_OF, DATE, OBSERVATION
from bayesens.hub.truth.target_columns import likeness

# Revisions change a location's typical week by less. More is another quantity, or another source.
_MOST_REVISION = 0.2


@dataclass(frozen=True, eq=False)
class TargetTable:
    """One target's rows from one table, or from its snapshots."""

    target: str
    group: TableGroup
    rows: pd.DataFrame

    @cached_property
    def is_dated(self) -> bool:
        """Whether the rows say when they were released."""
        return AS_OF in self.rows and bool(self.rows[AS_OF].notna().any())

    def __str__(self) -> str:
        if not self.is_dated:
            return f"{self.group.name} (undated)"
        days = self.rows[AS_OF]
        span = f"{days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}"
        return f"{self.group.name} ({days.nunique()} releases, {span})"


def without_overlaps(tables: list[TargetTable], config: TasksConfig) -> list[pd.DataFrame]:
    """Give the rows of one target's tables, so that no outcome has two values at one time.

    Where two tables differ by more than revisions do, a dated one counts before an undated one.
    Next is the one that agrees with the hub's top table, and then the one named for the target.
    """
    standing = {table: _standing(table, tables, config) for table in tables}
    ranked = sorted(tables, key=lambda table: (standing[table], table.rows[DATE].max()))
    kept: list[TargetTable] = []
    for table in reversed(ranked):
        rows = table.rows
        for better in kept:
            rows = _yielding(rows, table, better, is_tie=standing[table] == standing[better])
        if len(rows):
            kept.append(TargetTable(table.target, table.group, rows))
            standing[kept[-1]] = standing[table]
    sources = " and ".join(map(str, sorted(kept, key=lambda table: table.group.name)))
    config.habits.note(f"the data of {tables[0].target!r} is {sources}")
    dated = [table.rows for table in kept if table.is_dated]
    undated = [table.rows for table in kept if not table.is_dated]
    if dated:
        last_release = max(rows[AS_OF].max() for rows in dated)
        undated = [_known_today(rows, last_release, config.today) for rows in undated]
    return [*dated, *undated]


def _standing(
    table: TargetTable, tables: list[TargetTable], config: TasksConfig
) -> tuple[bool, bool, int]:
    tops = [other for other in tables if other.group.is_at_top and not other.is_dated]
    is_endorsed = any(top is table or _is_copied(table, top) for top in tops)
    file_name = table.group.name.rpartition("/")[2]
    return table.is_dated, is_endorsed, likeness(config, table.target, file_name)


def _is_copied(table: TargetTable, top: TargetTable) -> bool:
    """Tell whether the top table holds the same quantity as a table, wherever both have values."""
    latest = _latest(table.rows)
    gaps = _gaps(latest, _values_at(latest, top.rows))
    return bool(gaps.notna().any()) and not _is_unlike(latest, gaps).any()


def _yielding(
    rows: pd.DataFrame, table: TargetTable, better: TargetTable, *, is_tie: bool
) -> pd.DataFrame:
    """Drop the rows of a table that a better table overrules or repeats."""
    latest = _latest(rows)
    gaps = _gaps(latest, _values_at(latest, better.rows))
    is_unlike = _is_unlike(latest, gaps)
    ends_alike = not table.is_dated and table.rows[DATE].max() == better.rows[DATE].max()
    if is_tie and (is_unlike.any() or (ends_alike and (gaps > 0).any())):
        raise NoRows(
            f"{better.group.name} and {table.group.name} give different values of "
            f"{table.target!r}; name the right file or folder with --truth '{table.target}=PATH'"
        )
    if is_unlike.any():
        places = _places(latest)[is_unlike].unique()
        where = f" in {listing(places, 3)}" if "location" in rows else ""
        warn(
            f"{table.group.name} differs from {better.group.name} on {table.target!r}{where}, and "
            "is passed over there; --truth names the data to use"
        )
        rows = rows[~_places(rows).isin(places)]
    if table.is_dated:
        is_repeated = _values_at(rows, better.rows, by_release=True).notna()
    elif better.is_dated:
        is_repeated = (_gaps(rows, _values_at(rows, better.rows)) == 0) | rows[OBSERVATION].isna()
    else:
        is_repeated = _values_at(rows, better.rows).notna() | rows[OBSERVATION].isna()
    return rows[~is_repeated]


def _known_today(
    rows: pd.DataFrame, last_release: pd.Timestamp, today: pd.Timestamp
) -> pd.DataFrame:
    """Date by today what an undated table adds to the snapshots, so that no replay can see it."""
    if today <= max(last_release, rows[DATE].max()):
        return rows
    return rows.assign(**{AS_OF: today.as_unit("s")})


def _task_columns(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows if name not in (AS_OF, OBSERVATION)]


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    ordered = rows.sort_values(AS_OF, kind="stable") if AS_OF in rows else rows
    return ordered.drop_duplicates(_task_columns(rows), keep="last")


def _values_at(rows: pd.DataFrame, other: pd.DataFrame, *, by_release: bool = False) -> pd.Series:
    """Look up, for each row, another table's latest value or its value in the same release."""
    other = other[_places(other).isin(_places(rows).unique())]
    keys = [name for name in _task_columns(rows) if name in other]
    if by_release:
        keys.append(AS_OF)
    else:
        other = _latest(other)
    values = other[[*keys, OBSERVATION]].drop_duplicates(keys, keep="last")
    return rows[keys].merge(values, how="left", on=keys)[OBSERVATION].set_axis(rows.index)


def _gaps(rows: pd.DataFrame, others: pd.Series) -> pd.Series:
    """Give each difference as a share of the larger value, with NaN where either is missing."""
    first, second = numbers(rows[OBSERVATION]), numbers(others)
    larger = np.maximum(np.abs(first), np.abs(second))
    return pd.Series(np.abs(first - second) / np.where(larger == 0, 1, larger), rows.index)


def _is_unlike(rows: pd.DataFrame, gaps: pd.Series) -> pd.Series:
    """Mark the rows of the locations in which the typical gap is too large for a revision."""
    return gaps.groupby(_places(rows)).transform("median") > _MOST_REVISION


def _places(rows: pd.DataFrame) -> pd.Series:
    return rows["location"].fillna("") if "location" in rows else pd.Series("", rows.index)
