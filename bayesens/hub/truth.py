"""Find the truth of each task in a hub's target data, as it stood on a date."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, suggestion, warn
from bayesens.forecasts.covariates import with_index_as_columns
from bayesens.hub.blocks import Block, Output
from bayesens.hub.columns import (
    DATE_COLUMNS,
    ID,
    TYPE,
    code_key,
    dates,
    describe_task,
    numbers,
    relabel,
    round_dates,
    tidy_column,
)
from bayesens.hub.target_data import AS_OF, DATE, DATE_NAMES, OBSERVATION, ORACLE, VALUE_NAMES
from bayesens.tables.labels import location_key

_DAYS_IN = {"day": 1, "week": 7}


@dataclass(frozen=True, eq=False)
class _Source:
    """Rows of target data, one version of each, and the task columns that they are found by."""

    rows: pd.DataFrame
    keys: list[str]

    @cached_property
    def version(self) -> str:
        """The date of the latest version, or ``""`` if there are none."""
        return max(self.rows.get(AS_OF, []), default="")


class Truth:
    """The truths of some model output's tasks.

    Where oracle output and the time series both have one, the oracle's counts unless both are
    dated and the series is the later.
    """

    def __init__(self, table: pd.DataFrame, output: Output, as_of: pd.Timestamp | None) -> None:
        if not isinstance(table, pd.DataFrame):
            raise BayesensError(
                f"truth must be a DataFrame, not {type(table).__name__}; Hub.read_truth reads one"
            )
        table = _standard_names(with_index_as_columns(table), output)
        self._output, self._as_of = output, as_of
        self._tasks = pd.DataFrame(
            {name: _keys(column, name).astype(object) for name, column in output.tasks.items()},
            index=output.tasks.index,
        )
        is_oracle = table[ORACLE].notna() if ORACLE in table else np.zeros(len(table), dtype=bool)
        self._oracle = self._source(table[is_oracle], ORACLE)
        self._series = self._source(table[~is_oracle], OBSERVATION)
        self._series_targets: set[str] = set()

    def of(self, block: Block) -> np.ndarray:
        """Give each forecast's truth as text: a number, a category, or ``""`` if unknown."""
        tasks, place = np.unique(block.task, return_inverse=True)
        cases = self._tasks.iloc[tasks].assign(**{DATE: self._target_dates(block, tasks)})
        found = np.full(len(tasks), "", dtype=object)
        if self._oracle is not None:
            found = _look_up(cases, self._oracle_outcomes(self._oracle, block))
        if self._series is not None:
            observed = _look_up(cases, self._series)
            if block.output_type in ("pmf", "cdf"):
                # A series of numbers says nothing of categories that were derived from it.
                observed[~np.isin(observed, block.ids) & np.isnan(block.numeric_ids).any()] = ""
            if ((found == "") & (observed != "")).any():
                self._require_one_target(self._series, block.target)
            is_later = self._oracle and "" < self._oracle.version < self._series.version
            found = np.where((observed != "") & ((found == "") | bool(is_later)), observed, found)
        return found[place]

    def _source(self, rows: pd.DataFrame, value: str) -> _Source | None:
        if value not in rows or rows[value].isna().all():
            return None
        rows = rows.dropna(axis="columns", how="all")
        keys = [name for name in dict.fromkeys([*self._tasks, DATE]) if name in rows]
        if not {*keys} - {"horizon"} or (
            value == OBSERVATION and DATE not in keys and len(keys) < 2
        ):
            raise BayesensError(
                f"the target data needs a column of dates, such as {DATE!r}, beside the "
                "forecasts' other task columns"
            )
        labels = [name for name in (TYPE, ID) if name in rows and value == ORACLE]
        tidy = pd.DataFrame(
            {
                name: _keys(tidy_column(rows[name], name, self._output.config), name)
                for name in [*keys, *labels, *[AS_OF] * (AS_OF in rows)]
            }
        ).assign(outcome=relabel(rows[value], lambda text: "" if text == "NA" else text))
        for name in {DATE, AS_OF} & set(tidy):
            if (wrong := dates(tidy[name]).isna() & (tidy[name] != "")).any():
                cell = tidy.loc[wrong, name].iloc[0]
                raise BayesensError(f"the target data's {name} {cell!r} is not like 2025-01-11")
        tidy = self._known(tidy).drop_duplicates()
        if AS_OF in tidy:
            tidy = tidy.sort_values(AS_OF, kind="stable")
            version = tidy[AS_OF].cat.codes
            latest = version.groupby([tidy[n] for n in [*keys, *labels]], observed=True)
            tidy = tidy[version == latest.transform("max")]
        return _Source(tidy.astype(object), keys)

    def _known(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Keep the rows that had been published by the date."""
        if self._as_of is None:
            return rows
        nowhen = pd.Series(pd.NaT, index=rows.index, dtype="datetime64[ns]")
        day, version = (dates(rows[name]) if name in rows else nowhen for name in (DATE, AS_OF))
        if version.isna().any():
            warn(
                "some target data has no as_of column, so earlier weeks are used with any later "
                "revisions"
            )
        # Some hubs date a version by its last week, which ends before it can be published.
        last_day = day.groupby(version).transform("max").fillna(day)
        is_out = (version <= self._as_of) & ~(last_day >= self._as_of)
        return rows[is_out | (version.isna() & (day < self._as_of))]

    def _oracle_outcomes(self, oracle: _Source, block: Block) -> _Source:
        rows, kind = oracle.rows, block.output_type
        types = rows[TYPE] if TYPE in rows else pd.Series("", index=rows.index)
        if kind not in ("pmf", "cdf") or not (types == kind).any():
            # Any of the other types' rows holds the observation itself.
            return _Source(rows[~types.isin(["pmf", "cdf"]) & (kind != "pmf")], oracle.keys)
        rows = rows[types == kind]
        is_one = numbers(rows["outcome"]) == 1
        if kind == "pmf":
            # A tie for the true category leaves a task unscored.
            hits = rows[is_one].drop_duplicates(oracle.keys, keep=False)
            return _Source(hits.assign(outcome=hits[ID]), oracle.keys)
        rank = np.where(is_one, pd.Index(block.ids).get_indexer(rows[ID]), len(block.ids))
        first = rows.assign(rank=rank)[rank >= 0].sort_values("rank").drop_duplicates(oracle.keys)
        outcomes = np.array([*block.ids, "inf"], dtype=object)[first["rank"].to_numpy(dtype=int)]
        return _Source(first.assign(outcome=outcomes), oracle.keys)

    def _target_dates(self, block: Block, tasks: np.ndarray) -> np.ndarray:
        rows = self._output.tasks.iloc[tasks]
        if given := [name for name in DATE_COLUMNS if name in rows]:
            return rows[given[0]].to_numpy(dtype=object)
        if "horizon" not in rows:
            return np.full(len(rows), "", dtype=object)
        unit = block.rule.about(block.target).get("time_unit", "week") if block.rule else "week"
        start, steps = round_dates(rows, self._output.config), numbers(rows["horizon"])
        if unit in _DAYS_IN:
            ends = start + pd.to_timedelta(steps * _DAYS_IN[unit], unit="D")
        else:
            pairs = zip(start, np.nan_to_num(steps).astype(int), strict=True)
            ends = pd.Series([day + pd.DateOffset(months=step) for day, step in pairs])
        return np.asarray(relabel(ends), dtype=object)

    def _require_one_target(self, series: _Source, target: str) -> None:
        config = self._output.config
        marks = config.target_keys.get(target, ["target"]) if config else ["target"]
        if not set(marks) & set(series.keys):
            self._series_targets.add(target)
            if len(self._series_targets) > 1:
                raise BayesensError(
                    f"the target data does not say which of {listing(sorted(self._series_targets))}"
                    " it holds: choose one with --target (target= of read_output in Python)"
                )


def _standard_names(table: pd.DataFrame, output: Output) -> pd.DataFrame:
    date = next((name for name in DATE_NAMES if name in table), DATE)
    value = next((name for name in VALUE_NAMES if name in table), OBSERVATION)
    table = table.rename(columns={date: DATE, value: OBSERVATION}).reset_index(drop=True)
    if ORACLE not in table and OBSERVATION not in table:
        hint = suggestion(OBSERVATION, table.columns)
        raise BayesensError(f"the target data has no column {OBSERVATION!r} or {ORACLE!r}; {hint}")
    places = output.tasks.get("location")
    if places is not None and places.nunique() > 1 and "location" not in table:
        raise BayesensError("the forecasts have several locations, and the target data names none")
    return table


def _keys(values: Iterable[object], name: str) -> pd.Categorical:
    """Spell a task column so that the forecasts' values match the target data's."""
    keys = relabel(values, code_key)
    return relabel(keys, location_key) if name == "location" else keys


def _look_up(cases: pd.DataFrame, source: _Source) -> np.ndarray:
    rows = source.rows[[*source.keys, "outcome"]].drop_duplicates()
    found = np.full(len(cases), "", dtype=object)
    parts = [(rows, source.keys)]
    if "horizon" in source.keys:
        # A row with no horizon holds for every horizon that has no row of its own.
        parts.insert(0, (rows[rows["horizon"] == ""], [k for k in source.keys if k != "horizon"]))
    for part, keys in parts:
        index, wanted = (pd.MultiIndex.from_frame(each[keys]) for each in (part, cases))
        is_first = ~index.duplicated()
        if (clash := ~is_first & index.isin(wanted)).any():
            task = describe_task(part[keys].iloc[clash.argmax()])
            raise BayesensError(f"the target data has two different values for {task}")
        place = index[is_first].get_indexer(wanted)
        found[place >= 0] = part["outcome"].to_numpy()[is_first][place[place >= 0]]
    return found
