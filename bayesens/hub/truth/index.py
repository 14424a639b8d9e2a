"""One target's rows of target data, indexed so that any day's values are found at once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.hub.config.columns import ID, TYPE, code_key, dates, describe_task, numbers, relabel
from bayesens.hub.truth.table import AS_OF, DATE
from bayesens.surveillance.releases import Releases
from bayesens.tables.labels import match_locations

OUTCOME, PUBLIC = "outcome", "public"
LATEST = 2**31
_FARTHEST_DAY = 100_000

# Two values for one task and release are refused only if that task is asked for.
_CLASH = -np.inf
_SAME_VALUE = 1e-10

Keys = Mapping[str, pd.Categorical]


class TargetFault(BayesensError):
    """Something is wrong with one target's data, and the other targets' can still be used."""


@dataclass(frozen=True, eq=False)
class Source:
    """Outcomes by task and day. They are numbers, or else positions among ``names``."""

    keys: dict[str, pd.Index]
    releases: Releases
    names: tuple[str, ...] | None
    is_oracle: bool
    is_dated: bool

    @cached_property
    def days(self) -> np.ndarray:
        """The days that outcomes are about, in order."""
        days = day_numbers(pd.Categorical(self.keys.get(DATE, [])))
        return np.sort(days[~np.isnan(days)])

    def at(
        self, tasks: Keys, days: np.ndarray, on_clash: Callable[[TargetFault], None]
    ) -> np.ndarray:
        """Give the tasks' outcomes as they stood on days, with shape (day, task).

        One that has two values is unknown, unless ``on_clash`` raises what it is told.
        """
        count = len(tasks[DATE])
        cells, is_listed = np.zeros(count, dtype=np.int64), np.ones(count, dtype=bool)
        for name, known in self.keys.items():
            column = tasks[name] if name in tasks else relabel(np.full(count, "", dtype=object))
            codes = _positions(column.categories, known, name)[column.codes]
            cells, is_listed = cells * len(known) + codes, is_listed & (codes >= 0)
        distinct, place = np.unique(np.where(is_listed, cells, -1), return_inverse=True)
        values = self.releases.at(distinct, days[:, None])
        if (clash := (values == _CLASH).any(axis=0)).any():
            row = int(np.argmax(clash[place]))
            task = pd.Series({name: tasks[name][row] for name in self.keys if name in tasks})
            cause = f"the target data has two different values for {describe_task(task)}"
            on_clash(
                TargetFault(f"{cause}; keep one row for each, or date them in a column 'as_of'")
            )
            values[values == _CLASH] = np.nan
        return values[:, place]

    def before(self, day: int) -> np.ndarray:
        """Give the latest value of every outcome that is about an earlier day, or about none."""
        cells = self.releases.cells
        if DATE in self.keys:
            codes = np.unravel_index(cells, [len(known) for known in self.keys.values()])
            days = day_numbers(pd.Categorical(self.keys[DATE]))[codes[list(self.keys).index(DATE)]]
            cells = cells[~(days >= day)]
        return self.releases.at(cells, LATEST)


def sources_of(
    rows: pd.DataFrame, keys: Sequence[str], is_oracle: bool, kind: str, ids: Sequence[str]
) -> Iterator[Source]:
    """Index one target's tidy rows: the dated apart from the undated, general before particular.

    A row with no horizon holds for every horizon. ``kind`` is ``"pmf"`` or ``"cdf"`` for oracle
    rows that mark a category with 1.
    """
    is_dated = (rows[AS_OF] != "").to_numpy()
    has_horizon = np.zeros(len(rows), dtype=bool)
    if "horizon" in keys:
        has_horizon = (rows["horizon"] != "").to_numpy()
    for with_horizon, with_date in product((False, True), repeat=2):
        is_chosen = (has_horizon == with_horizon) & (is_dated == with_date)
        if not is_chosen.any():
            continue
        part = rows if is_chosen.all() else rows[is_chosen]
        used = [name for name in keys if (part[name] != "").any()]
        names = None
        if kind in ("pmf", "cdf"):
            part, names = _marked(part, used, kind, ids)
        elif isinstance(part[OUTCOME].dtype, pd.CategoricalDtype):
            part, names = _named(part)
        columns = {name: relabel(part[name]) for name in used}
        cells = np.zeros(len(part), dtype=np.int64)
        for column in columns.values():
            cells = cells * len(column.categories) + column.codes
        yield Source(
            {name: column.categories for name, column in columns.items()},
            _releases(cells, part),
            names,
            is_oracle,
            is_dated=with_date,
        )


def day_number(day: Any) -> int:
    """Count the days from 1970 to a date. None is later than any."""
    return LATEST if pd.isna(day) else (pd.Timestamp(day).normalize() - pd.Timestamp(0)).days


def day_numbers(column: pd.Categorical) -> np.ndarray:
    """Count the days from 1970 to each tidy date, with NaN for anything else."""
    days = dates(pd.Series(column.categories, dtype=object)) - pd.Timestamp(0)
    return days.dt.days.to_numpy(dtype=float)[column.codes]


def day_labels(days: np.ndarray) -> pd.Categorical:
    """Spell numbers of days as tidy dates."""
    days = np.where(np.abs(days) < _FARTHEST_DAY, days, np.nan)
    codes, distinct = pd.factorize(days, use_na_sentinel=False)
    return relabel(pd.to_datetime(distinct, unit="D"))[codes]


def _positions(wanted: Iterable[str], known: pd.Index, name: str) -> np.ndarray:
    if name == "location":
        return match_locations(map(code_key, wanted), known)
    return known.get_indexer(pd.Index([code_key(text) for text in wanted], dtype=object))


def _releases(cells: np.ndarray, rows: pd.DataFrame) -> Releases:
    """Order rows by cell and release, so that repeats are neighbours and their extremes meet."""
    keys = cells * len(rows[AS_OF].cat.categories) + rows[AS_OF].cat.codes.to_numpy()
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    values = rows[OUTCOME].to_numpy(dtype=float)[order]
    low, high = (extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax))
    values = np.where(high - low > _SAME_VALUE * np.abs(high), _CLASH, high)
    return Releases(cells[order[starts]], rows[PUBLIC].to_numpy()[order[starts]], values)


def _named(rows: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...] | None]:
    """Turn outcomes that are held as text into numbers, or else into positions among names."""
    text = rows[OUTCOME].cat.remove_unused_categories()
    values = numbers(text)
    if (np.isnan(values) == (text == "")).all():
        return rows.assign(**{OUTCOME: values}), None
    return rows.assign(**{OUTCOME: text.cat.codes.where(text != "")}), tuple(text.cat.categories)


def _marked(
    rows: pd.DataFrame, keys: list[str], kind: str, ids: Sequence[str]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Reduce oracle rows of 0 and 1 to the true category, or to a cdf's first id with a 1."""
    marks = numbers(rows[OUTCOME])
    if (wrong := ~np.isin(marks, (0, 1)) & ~np.isnan(marks)).any():
        raise TargetFault(
            f"the oracle output has the value {marks[wrong][0]:g} in a row of the {TYPE} {kind}, "
            "where only 0 and 1 can stand"
        )
    if ID not in rows:
        raise TargetFault(f"the oracle output has rows of the {TYPE} {kind}, but no {ID}")
    names = rows[ID].cat.categories
    if kind == "cdf":
        edges = numbers(pd.Series(names, dtype=object))
        in_order = ids if np.isnan(edges[names != ""]).any() else names[np.argsort(edges)]
        names = pd.Index([*(name for name in in_order if name in ids or not ids), "inf"])
    rank = names.get_indexer(rows[ID].cat.categories)[rows[ID].cat.codes]
    hits = pd.Series(np.where((marks == 1) & (rank >= 0), rank, np.nan), index=rows.index)
    by_task = hits.groupby([rows[name] for name in (*keys, AS_OF)], observed=True)
    first = by_task.transform("min")
    if kind == "cdf":
        return rows.assign(**{OUTCOME: first.fillna(len(names) - 1)}), tuple(names)
    # A tie for the true category leaves a task unscored.
    return rows.assign(**{OUTCOME: first.where(first == by_task.transform("max"))}), tuple(names)
