"""Take checked numbers and group labels from the columns of a user's DataFrame."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, suggestion

Level = tuple[str, ...]


def as_frame(table: object, argument: str) -> pd.DataFrame:
    """Accept a DataFrame, whose named index levels count as columns, one row, or a dictionary."""
    if isinstance(table, pd.DataFrame):
        levels = [name for name in table.index.names if isinstance(name, str) and name not in table]
        if not levels:
            return table
        return table.assign(**{name: table.index.get_level_values(name) for name in levels})
    if isinstance(table, pd.Series):
        return pd.DataFrame(table.to_dict(), index=[table.name or 0])
    if isinstance(table, dict):
        single = all(np.ndim(value) == 0 for value in table.values())
        return pd.DataFrame(table, index=[0] if single else None)
    raise BayesensError(
        f"{argument} must be a DataFrame, not {type(table).__name__}; read_scores reads a file"
    )


def column(frame: pd.DataFrame, name: str, role: str) -> pd.Series:
    """Find one column, or say what it was needed for and suggest the nearest."""
    if name not in frame.columns:
        raise BayesensError(f"no column {name!r} ({role}): {suggestion(name, frame.columns)}")
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise BayesensError(f"{values.shape[1]} columns are named {name!r}; rename all but one")
    return values


def refuse_rows(values: pd.Series, bad: np.ndarray, cause: str) -> None:
    """Raise an error that names the first bad row of a column, and counts the others."""
    if bad.any():
        first, others = int(np.argmax(bad)), int(bad.sum()) - 1
        raise BayesensError(
            f"column {values.name!r}, {values.index.name or 'row'} {values.index[first]}: "
            + cause.replace("{}", repr(str(values.iloc[first])), 1)
            + (f" (and {others} more like it)" if others else "")
        )


def numbers(values: pd.Series, advice: str = "") -> np.ndarray:
    """Convert a column to floats, keeping missing values as NaN and refusing text."""
    if values.dtype.kind in "mM":
        raise BayesensError(f"column {values.name!r} holds dates or times; make it a number")
    if values.dtype.kind in "fiub":
        return values.to_numpy(dtype=float, na_value=np.nan)
    converted = pd.to_numeric(values.astype(object), errors="coerce")
    refuse_rows(
        values, (converted.isna() & values.notna()).to_numpy(), "{} is not a number" + advice
    )
    return converted.to_numpy(dtype=float, na_value=np.nan)


def covariate(frame: pd.DataFrame, name: str) -> np.ndarray:
    """Take a covariate, which must be a finite number in every row."""
    values = column(frame, name, "a covariate")
    converted = numbers(values, f"; for categories use by= or (1 | {name})")
    refuse_rows(values, np.isnan(converted), "the covariate is missing; fill it or drop the row")
    refuse_rows(values, np.isinf(converted), "the covariate is infinite")
    return converted


def levels_of(
    frame: pd.DataFrame, names: Sequence[str], role: str
) -> tuple[np.ndarray, tuple[Level, ...]]:
    """Give each row's level number, and the combinations of labels in their natural order."""
    codes = np.zeros(len(frame), dtype=np.int64)
    levels: list[Level] = [()]
    for name in names:
        values = column(frame, name, role)
        refuse_rows(values, values.isna().to_numpy(), f"the value is missing ({role})")
        raw_codes, distinct = pd.factorize(values)
        labels = [_label(value) for value in distinct]
        ordered = sorted(set(labels), key=_natural_order)
        rank = {label: number for number, label in enumerate(ordered)}
        ranks = np.array([rank[label] for label in labels], dtype=np.int64)
        codes, combined = pd.factorize(codes * len(ordered) + ranks[raw_codes], sort=True)
        levels = [
            (*levels[code // len(ordered)], ordered[code % len(ordered)]) for code in combined
        ]
    return codes, tuple(levels)


def match_levels(frame: pd.DataFrame, names: Sequence[str], known: Sequence[Level]) -> np.ndarray:
    """Give each row's number among the known levels, or -1.

    A label that differs from just one known label only in how a number is written matches it,
    because a location ``06`` comes back from many readers as ``6``.
    """
    codes, levels = levels_of(frame, names, "a grouping column")
    exact = {level: number for number, level in enumerate(known)}
    loose: dict[Level, int] = {}
    for level, number in exact.items():
        loose[_without_zeros(level)] = -1 if _without_zeros(level) in loose else number
    positions = [exact.get(level, loose.get(_without_zeros(level), -1)) for level in levels]
    return np.array(positions, dtype=np.int64)[codes]


def rows_by_code(codes: np.ndarray, count: int) -> list[np.ndarray]:
    """List the positions that hold each code from 0 to ``count - 1``."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.searchsorted(codes[order], np.arange(1, count)))


def level_name(level: Level) -> str:
    """Write a combination of labels for people."""
    return ", ".join(level)


def _label(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return value.date().isoformat()
    return str(value)


def _without_zeros(level: Level) -> Level:
    return tuple(str(int(label)) if label.isdecimal() else label for label in level)


def _natural_order(label: str) -> tuple[float, list[str | int], str]:
    try:
        number = float(label)
    except ValueError:
        number = np.inf
    parts = [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", label))]
    return (number if np.isfinite(number) else np.inf, parts, label)
