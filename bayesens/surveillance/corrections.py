"""A user's word on single reports: replace one, ignore it, or confirm it."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, suggestion
from bayesens.surveillance.headings import DATES, LOCATIONS
from bayesens.surveillance.observations import locations, without_repeats
from bayesens.tables.labels import match_locations
from bayesens.tables.reading import Dialect, Source, Table, read_table

_TARGETS = ("target", "series")


def read_corrections(
    source: Source | Table,
    known_locations: Iterable[str],
    targets: Sequence[str],
    dialect: Dialect | None = None,
) -> pd.DataFrame:
    """Read a table of ``location``, ``date``, ``value`` and, optionally, ``target``.

    A value replaces the report of that week, and is then never doubted. A blank value means that
    the report is to be ignored. A row that names no target is about the first of ``targets``.

    Returns
    -------
    DataFrame
        ``target``, ``location`` (spelt as in ``known_locations``), ``date``, ``value``, and
        ``line``, which places the row in its file for messages. ``has_target`` tells whether the
        row named its target.
    """
    table = source if isinstance(source, Table) else open_corrections(source, dialect)
    date_column, value_column = table.require(*DATES), table.require("value", "observation")
    dates, values = table.dates(date_column), table.numbers(value_column)
    if np.isnat(dates).any():
        raise table.error(int(np.isnat(dates).argmax()), date_column, "is empty; give the week")
    if (is_impossible := (values < 0) | np.isinf(values)).any():
        row = int(is_impossible.argmax())
        cause = f"{values[row]:g} is not a possible value; leave it empty to ignore the report"
        raise table.error(row, value_column, cause)
    rows = pd.DataFrame(
        {
            "target": _targets(table, targets),
            "location": _locations(table, list(known_locations)),
            "date": pd.DatetimeIndex(dates).as_unit("ns"),
            "value": values,
        }
    )
    rows = without_repeats(table, rows, "value")
    lines = [table.where(row) for row in rows.index]
    has_target = _named_targets(table)[rows.index] != ""
    return rows.assign(line=lines, has_target=has_target).reset_index(drop=True)


def open_corrections(source: Source, dialect: Dialect | None = None) -> Table:
    """Open a table of corrections, to be read once the data's locations are known."""
    name = "the corrections" if isinstance(source, pd.DataFrame) else None
    return read_table(source, expect=("location", "date", "value"), name=name, dialect=dialect)


def require_week_dates(rows: pd.DataFrame, nearest: Iterable[pd.Timestamp]) -> None:
    """Refuse a correction that is not dated as the data's nearest week is: it could mean two."""
    for row, date in zip(rows.itertuples(), nearest, strict=True):
        if row.date != date:
            raise BayesensError(
                f"{row.line}: no week is dated {row.date.date()}; a correction is of a whole week, "
                f"such as that of {date.date()}"
            )


def _locations(table: Table, known: list[str]) -> list[str]:
    column = table.find(*LOCATIONS)
    if column is None and len(known) == 1:
        return known * len(table)
    names = locations(table, table.require(*LOCATIONS))
    # One at a time, since a file may spell one state in two ways.
    places = {name: match_locations([name], known)[0] for name in dict.fromkeys(names)}
    for row, name in enumerate(names):
        if places[name] < 0:
            cause = f"the data has no location {name!r}; {suggestion(name, known)}"
            raise table.error(row, column, cause)
    return [known[places[name]] for name in names]


def _named_targets(table: Table) -> np.ndarray:
    column = table.find(*_TARGETS)
    return table.text(column) if column else np.full(len(table), "", dtype=object)


def _targets(table: Table, targets: Sequence[str]) -> list[str]:
    column, names = table.find(*_TARGETS), [name or targets[0] for name in _named_targets(table)]
    for row, name in enumerate(names):
        if name not in targets:
            cause = f"the data has no series of {name!r}; {suggestion(name, targets)}"
            raise table.error(row, column, cause)
    return names
