"""Tidy a table of target data once, and hand out each target's part of it."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, suggestion, warn
from bayesens.forecasts.covariates import with_index_as_columns
from bayesens.hub.config.columns import ID, MISSING, TYPE, code_key, number_label, relabel
from bayesens.hub.config.task_keys import date_column
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.index import (
    LATEST,
    OUTCOME,
    PUBLIC,
    Source,
    TargetFault,
    day_numbers,
    sources_of,
)
from bayesens.hub.truth.table import AS_OF, DATE, DATE_NAMES, OBSERVATION, ORACLE, VALUE_NAMES
from bayesens.surveillance.releases import public_from
from bayesens.tables.labels import one_spelling

_TIME = re.compile(r"[ T]\d\d:\d\d.*")
_ALWAYS = -(2**31)


class TruthRows:
    """A time series and oracle output, as compact columns.

    ``columns`` are the forecasts' task columns. Those that the table has too identify an outcome.
    Unless ``strict``, a fault in one target's data leaves its outcomes unknown, with a warning.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        config: TasksConfig | None,
        columns: Iterable[str],
        *,
        strict: bool,
    ) -> None:
        if not isinstance(table, pd.DataFrame):
            raise BayesensError(
                f"truth must be a DataFrame, not {type(table).__name__}; Hub.read_truth reads one"
            )
        self._config, columns = config, list(columns)
        hub_date = date_column(columns, config)
        table = _standard_names(with_index_as_columns(table), hub_date, columns)
        names = dict.fromkeys([*(name for name in columns if name != hub_date), DATE])
        self.keys = [name for name in names if name in table]
        self._headings = list(table.columns)
        is_oracle = table[ORACLE].notna().to_numpy() if ORACLE in table else np.zeros(len(table))
        self._rows = {
            oracle: self._tidy(table, is_oracle == oracle, value)
            for oracle, value in ((False, OBSERVATION), (True, ORACLE))
            if value in table and (table[value].notna() & (is_oracle == oracle)).any()
        }
        self._indexes: dict[tuple[object, ...], list[Source]] = {}
        self._unnamed: dict[bool, list[Source]] = {}
        self._claimants: set[str] = set()
        self._is_strict, self._faulty = strict, set[str]()

    def sources(self, target: str, kind: str = "", ids: Sequence[str] = ()) -> list[Source]:
        """Give what can tell a target's outcomes, for forecasts of one output type."""
        series = self._sources(target, False, "", ())
        if kind in ("pmf", "cdf"):
            marked = self._sources(target, True, kind, tuple(ids) if kind == "cdf" else ())
            if marked or kind == "pmf":
                return series + marked
        # Any of the other types' rows holds the observation itself.
        return series + self._sources(target, True, "", ())

    def usable(self, target: str, day: int) -> list[Source]:
        """Give the sources of a target's numbers that count on a day."""
        sources = [source for source in self.sources(target) if source.names is None]
        if day != LATEST and any(s.is_dated and not s.is_oracle for s in sources):
            return [source for source in sources if source.is_dated]
        return sources

    def claim(self, source: Source, target: str) -> None:
        """Note that a series gave a target's truths. One that names no target serves only one."""
        if source in self._unnamed.get(False, ()):
            self._claimants.add(target)
            if len(self._claimants) > 1:
                raise BayesensError(
                    f"the target data does not say which of {listing(sorted(self._claimants))} it "
                    "holds: choose one with --target (target= of read_output in Python), or name "
                    "it as in --truth 'TARGET=FILE'"
                )

    def fault(self, target: str, fault: TargetFault) -> None:
        """Raise a fault in a target's data, or else warn of its first."""
        if self._is_strict:
            raise fault
        if target not in self._faulty:
            self._faulty.add(target)
            warn(f"took outcomes of {target or 'the target'!r} as unknown, since {fault}")

    def _sources(self, target: str, oracle: bool, kind: str, ids: tuple[str, ...]) -> list[Source]:
        try:
            return self._indexed(target, oracle, kind, ids) if oracle in self._rows else []
        except TargetFault as fault:
            self.fault(target, fault)
            return []

    def _indexed(self, target: str, oracle: bool, kind: str, ids: tuple[str, ...]) -> list[Source]:
        key = (target, oracle, kind, ids)
        if key not in self._indexes:
            rows = self._rows[oracle]
            marks = self._config.target_keys.get(target) if self._config else None
            marks = {"target": target} if marks is None else marks
            marks = {name: code_key(value) for name, value in marks.items() if name in self.keys}
            is_of_target, is_unnamed = np.ones((2, len(rows)), dtype=bool)
            if TYPE in rows:
                is_of_target &= (
                    rows[TYPE] == kind if kind else ~rows[TYPE].isin(["pmf", "cdf"])
                ).array
            elif kind:
                is_of_target[:] = False
            is_unnamed &= is_of_target
            for name, value in marks.items():
                is_of_target &= (rows[name] == value).to_numpy()
                is_unnamed &= (rows[name] == "").to_numpy()
            keys = [name for name in self.keys if name not in marks]
            if marks and is_of_target.any():
                sources = list(sources_of(rows[is_of_target], keys, oracle, kind, ids))
            elif kind:
                sources = list(sources_of(rows[is_unnamed], keys, oracle, kind, ids))
            elif self._is_stray(target):
                sources = []
            else:
                if oracle not in self._unnamed:
                    self._unnamed[oracle] = list(sources_of(rows[is_unnamed], keys, oracle, "", ()))
                sources = self._unnamed[oracle]
            self._indexes[key] = sources
        return self._indexes[key]

    def _is_stray(self, target: str) -> bool:
        """Tell whether a target is only some team's slip, which must not claim the hub's series."""
        if self._is_strict or self._config is None:
            return False
        listed = {*self._config.targets, *self._config.labels("target")}
        return bool(listed) and target not in listed

    def _tidy(self, table: pd.DataFrame, chosen: np.ndarray, value: str) -> pd.DataFrame:
        part = slice(None) if chosen.all() else chosen
        labels = [name for name in (TYPE, ID) if name in table and value == ORACLE]
        tidy = {name: self._column(table[name][part], name) for name in (*self.keys, *labels)}
        given = {name for name in self.keys if (tidy[name] != "").any()}
        is_series_undated = value == OBSERVATION and DATE not in given and len(given) < 2
        if not given - {"horizon"} or is_series_undated:
            raise BayesensError(
                f"the target data needs a column of dates, such as {DATE!r}, beside the "
                f"forecasts' other task columns; it has {listing(self._headings)}"
            )
        blank = pd.Categorical.from_codes(np.zeros(chosen.sum(), np.int8), [""])
        tidy[AS_OF] = self._column(table[AS_OF][part], AS_OF) if AS_OF in table else blank
        # A time of day orders one day's releases, and has no other use.
        release_days = relabel(tidy[AS_OF], lambda text: _TIME.sub("", text))
        days, stated = _days(tidy.get(DATE, blank), DATE), _days(release_days, AS_OF)
        outcomes = table[value][part]
        if outcomes.dtype.kind in "fiub":
            outcomes = _decimal(outcomes)
            is_given = ~np.isnan(outcomes)
        else:
            outcomes = relabel(outcomes, lambda text: "" if text in MISSING else number_label(text))
            is_given = outcomes != ""
        public = public_from(stated, np.where(is_given, days, np.nan))
        public = np.where(np.isnan(stated), _ALWAYS, public).astype(np.int32)
        return pd.DataFrame({**tidy, PUBLIC: public, OUTCOME: outcomes})

    def _column(self, values: pd.Series, name: str) -> pd.Categorical:
        known = self._config.labels(name) if self._config else set()
        respell: Callable[[str], str] = number_label if name == ID else code_key
        column = relabel(values, lambda text: "" if text in MISSING and text not in known else text)
        if name == "location":
            respelt = self._config.places.respelt if self._config else {}
            column = relabel(column, lambda text: respelt.get(text, text))
            column = relabel(column, lambda text: text if text.isdecimal() else code_key(text))
            respell = one_spelling(column.categories).__getitem__
        return relabel(column, respell)


def _standard_names(table: pd.DataFrame, hub_date: str | None, tasks: list[str]) -> pd.DataFrame:
    names = [DATE, hub_date, *DATE_NAMES]
    date = next((name for name in names if name in table), None)
    others = [c for c in table if "date" in str(c).casefold() and c not in (*tasks, AS_OF)]
    date = date or (others[0] if len(others) == 1 else DATE)
    value = next((name for name in VALUE_NAMES if name in table), OBSERVATION)
    table = table.rename(columns={date: DATE, value: OBSERVATION})
    if ORACLE not in table and OBSERVATION not in table:
        hint = suggestion(OBSERVATION, table.columns)
        raise BayesensError(f"the target data has no column {OBSERVATION!r} or {ORACLE!r}; {hint}")
    return table


def _days(column: pd.Categorical, name: str) -> np.ndarray:
    days = day_numbers(column)
    if (wrong := np.isnan(days) & (column != "")).any():
        raise BayesensError(f"the target data's {name} {column[wrong][0]!r} is not like 2025-01-11")
    return days


def _decimal(values: pd.Series) -> np.ndarray:
    """Give numbers as doubles, in which single precision's 0.1 is 0.1. Infinity is no outcome."""
    if values.dtype == np.float32:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        values = pd.Series(np.asarray(distinct).astype(str).astype(float)[codes])
    doubles = values.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isinf(doubles), np.nan, doubles)
