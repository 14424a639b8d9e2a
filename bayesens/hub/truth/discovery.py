"""Read target data that is not in the hubverse's files: a hub's own tables and their snapshots."""

from pathlib import Path

import pandas as pd

from bayesens.errors import BayesensError, NoRows, listing, warn
from bayesens.hub.config.columns import numbers
from bayesens.hub.config.task_keys import target_ids
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.archive import count_rows, releases_to_read
from bayesens.hub.truth.layout import TableGroup
from bayesens.hub.truth.overlaps import TargetTable, without_overlaps
from bayesens.hub.truth.table import (
    AS_OF,
    DATE,
    OBSERVATION,
    hub_weekday,
    likely_headings,
    names_targets,
    truth_parts,
    with_target,
)
from bayesens.hub.truth.target_columns import can_be, observed_targets
from bayesens.hub.truth.weekdays import weekdays_of
from bayesens.surveillance.headings import Columns
from bayesens.tables.reading import Dialect, read_table

# A snapshot that is named for the first day of its last week holds this much that is later.
_REST_OF_WEEK = pd.Timedelta(days=6)
_MOST_NAMED = 5


def read_groups(
    groups: list[TableGroup],
    config: TasksConfig,
    named: Columns,
    dialect: Dialect,
    target: str | None = None,
) -> list[pd.DataFrame]:
    """Read every table that is of one of the hub's targets, and note what each was taken for.

    A table that is of no target is passed over. That draws a warning if a target is left without
    data, and is refused if all are.
    """
    reader = _GroupReader(config, named, dialect, target)
    by_target: dict[str, list[TargetTable]] = {}
    passed_over = {}
    for group in groups:
        try:
            for table in reader.read(group):
                by_target.setdefault(table.target, []).append(table)
        except BayesensError as error:
            passed_over[group.name] = str(error)
    if passed_over:
        causes = "; ".join(list(passed_over.values())[:_MOST_NAMED])
        advice = "name the observations with --truth 'TARGET=FILE'"
        if not by_target:
            raise NoRows(f"no table could be taken for a target ({causes}); {advice}")
        wanted = [target] if target else observed_targets(config)
        if lacking := [name for name in wanted if name not in by_target]:
            warn(f"no table could be taken for {listing(lacking)} ({causes}); {advice}")
        for cause in list(passed_over.values())[:_MOST_NAMED]:
            config.habits.note(f"passed over {cause}")
        if unnamed := list(passed_over)[_MOST_NAMED:]:
            config.habits.note(f"passed over {listing(unnamed)} too")
    return [rows for tables in by_target.values() for rows in without_overlaps(tables, config)]


class _GroupReader:
    """Reads a table or its snapshots, and splits the rows by target."""

    def __init__(
        self, config: TasksConfig, named: Columns, dialect: Dialect, target: str | None
    ) -> None:
        self._config, self._named, self._dialect, self._target = config, named, dialect, target
        self._weekday = hub_weekday(config)

    def read(self, group: TableGroup) -> list[TargetTable]:
        """Read a group. Its newest file says which target it is of, if the rows do not."""
        parts: list[pd.DataFrame] = []
        faults: list[BayesensError] = []
        target = self._target
        sizes = {str(day and day.date()): count_rows(path) for path, day in group.days.items()}
        chosen = releases_to_read(sizes, group.name)
        for path, day in reversed(group.days.items()):
            if str(day and day.date()) not in chosen:
                continue
            try:
                of_file = self._read_file(path, target)
            except NoRows:
                continue
            except BayesensError as error:
                faults.append(error)
                continue
            if len(of_file) == 1:
                (target,) = of_file
            parts += [_dated(rows, day) for rows in of_file.values()]
        if faults and not parts:
            raise faults[0]
        if faults:
            warn(f"left out {len(faults)} of the snapshots {group.name}, such as {faults[0]}")
        if not parts:
            return []
        rows = pd.concat(reversed(parts), ignore_index=True)
        by_target = dict(list(rows.groupby(target_ids(rows, self._config))))
        tables = [
            TargetTable(name, group, by_target[name])
            for name in self._config.targets
            if name in by_target
        ]
        others = listing((name for name in by_target if name not in self._config.targets), 3)
        if not tables:
            raise BayesensError(f"{group.name}: is of {others or 'nothing'}, no target of the hub")
        if others:
            self._config.habits.note(f"passed over the rows of {others} in {group.name}")
        return tables

    def _read_file(self, path: Path, target: str | None) -> dict[str | None, pd.DataFrame]:
        config = self._config
        table = read_table(path, expect=likely_headings(config, self._named), dialect=self._dialect)
        parts = truth_parts(table, config, self._named, target)
        first = next(iter(parts.values()))
        if OBSERVATION not in first or DATE not in first:
            raise BayesensError(f"{path}: is no series of dates and values")
        if "location" not in first and len(config.labels("location")) > 1:
            raise BayesensError(f"{path}: names no locations; see --location-column")
        weekdays = weekdays_of(first[DATE].to_numpy())
        if len(weekdays) == 1 and self._weekday not in (None, weekdays[0]):
            raise BayesensError(
                f"{path}: dates its weeks by another weekday than the hub, so they could start or "
                "end then; name a column of weeks with --date-column, or call the column of dates "
                "'week_start' or 'week_end'"
            )
        if None in parts and not names_targets(first, config):
            candidates = observed_targets(config)
            if len(candidates) != 1:
                raise BayesensError(f"{path}: does not say which target it holds")
            parts = {candidates[0]: with_target(first, config, candidates[0])}
        if target is None and len(parts) == 1:
            ((guess, rows),) = parts.items()
            if guess and not can_be(config, guess, numbers(rows[OBSERVATION]), path.name):
                raise BayesensError(f"{path}: its name or its values do not suit {guess!r}")
        return parts


def _dated(rows: pd.DataFrame, day: pd.Timestamp | None) -> pd.DataFrame:
    """Date a snapshot's rows. A name's date that precedes the data is no date of release."""
    if AS_OF in rows or day is None or rows[DATE].max() > day + _REST_OF_WEEK:
        return rows
    return rows.assign(**{AS_OF: day.as_unit("s")})
