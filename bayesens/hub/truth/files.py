"""Read a hub's target data, or files of observations that the user names."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from bayesens.errors import BayesensError, NoRows, listing, suggestion, warn
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.archive import read_folder, read_long_parquet
from bayesens.hub.truth.discovery import read_groups
from bayesens.hub.truth.layout import has_snapshots, hub_folders, table_groups
from bayesens.hub.truth.table import AS_OF, likely_headings, truth_parts
from bayesens.surveillance.headings import Columns
from bayesens.tables.reading import Dialect, Source, Table, read_table

TruthFiles: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]

_HUBVERSE_SUFFIXES = (".csv", ".parquet", ".arrow", "")
_TOO_LARGE = "the limit for a table"


def read_target_data(
    config: TasksConfig, given: TruthFiles | None, named: Columns, dialect: Dialect
) -> pd.DataFrame:
    """Read time series and oracle output into one table. By default they are the hub's own."""
    if given is None:
        parts = _read_hub(config, named, dialect)
    else:
        parts = _read_files(_given_files(config, given), config, named, dialect)
    pa.default_memory_pool().release_unused()
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def _read_hub(config: TasksConfig, named: Columns, dialect: Dialect) -> list[pd.DataFrame]:
    """Read the hub's oracle output and its series. Either may be missing, but not both."""
    oracle_files = _hubverse_files(config, "oracle-output")
    try:
        oracle = _read_files(oracle_files, config, named, dialect, may_lack_columns=True)
    except NoRows:
        # Until its first outcomes are in, a hub's oracle output may be a header alone.
        if not (series := _read_series(config, named, dialect)):
            raise
        return series
    try:
        series = _read_series(config, named, dialect)
    except BayesensError as error:
        is_unusable = isinstance(error, NoRows) or _TOO_LARGE in str(error)
        if not oracle or not is_unusable:
            raise
        warn(f"only the oracle output is used: {error}")
        series = []
    if not oracle and not series:
        raise NoRows(
            f"{config.folder / 'target-data'}: has neither time-series nor oracle-output, nor "
            "another table of the hub's targets; name the observations with --truth FILE"
        )
    if named.names and not series:
        return _read_files(oracle_files, config, named, dialect)
    return [*oracle, *series]


def _read_series(config: TasksConfig, named: Columns, dialect: Dialect) -> list[pd.DataFrame]:
    """Read the hubverse time series or, if the hub has none, its other tables.

    An undated time series is joined by any snapshots, so that a replay need not see it.
    """
    files = _hubverse_files(config, "time-series")
    if not files:
        return read_groups(table_groups(hub_folders(config.folder)), config, named, dialect)
    series = _read_files(files, config, named, dialect)
    if any(AS_OF in part for part in series):
        return series
    groups = table_groups(hub_folders(config.folder))
    snapshots = [group for group in groups if group.is_dated]
    whole = [group for group in groups if list(group.days) == [files[0][1]]]
    if snapshots and whole:
        with suppress(NoRows):
            return read_groups([*whole, *snapshots], config, named, dialect)
    return series


def _hubverse_files(config: TasksConfig, stem: str) -> list[tuple[str | None, Source]]:
    paths = (config.folder / "target-data" / f"{stem}{suffix}" for suffix in _HUBVERSE_SUFFIXES)
    return [(None, path) for path in paths if path.exists()]


def _read_files(
    files: list[tuple[str | None, Source]],
    config: TasksConfig,
    named: Columns,
    dialect: Dialect,
    *,
    may_lack_columns: bool = False,
) -> list[pd.DataFrame]:
    """Read files in turn. A column that was named need be in only one of them."""
    parts: list[pd.DataFrame] = []
    unmet = set(named.names)
    for target, source in files:
        folder = _folder_of(source)
        if folder and has_snapshots(folder):
            parts += read_groups(table_groups([folder]), config, named, dialect, target)
            unmet.clear()
            continue
        table = _open(source, config, named, dialect)
        unmet = {name for name in unmet if not table.find(name)}
        present = _present(named, table) if may_lack_columns or len(files) > 1 else named
        parts += truth_parts(table, config, present, target).values()
        del table
    if unmet and not may_lack_columns:
        raise BayesensError(f"no file of target data has the column {listing(sorted(unmet))}")
    return parts


def _given_files(config: TasksConfig, given: TruthFiles) -> list[tuple[str | None, Source]]:
    """List the files, each with the target that a key or the form ``TARGET=FILE`` gives it."""
    if isinstance(given, str | PathLike | pd.DataFrame):
        given = [given]
    files = list(given.items() if isinstance(given, Mapping) else map(split_target, given))
    for target, _ in files:
        if target is not None and target not in config.targets:
            raise BayesensError(
                f"the hub has no target {target!r}; {suggestion(target, config.targets)}"
            )
    if not files:
        raise BayesensError("the list of files of target data is empty")
    return files


def split_target(source: Source) -> tuple[str | None, Source]:
    """Split ``TARGET=FILE``, unless the whole is a path, as that of a partition is."""
    if isinstance(source, str) and not Path(source).expanduser().exists():
        target, mark, path = source.partition("=")
        if mark and (Path(path).expanduser().exists() or "/" not in target):
            return target, path
    return None, source


def _folder_of(source: Source) -> Path | None:
    if isinstance(source, pd.DataFrame) or not Path(source).expanduser().is_dir():
        return None
    return Path(source).expanduser()


def _open(source: Source, config: TasksConfig, named: Columns, dialect: Dialect) -> Table:
    if folder := _folder_of(source):
        return read_folder(folder, dialect)
    if not isinstance(source, pd.DataFrame):
        table = read_long_parquet(Path(source).expanduser(), dialect)
        if table is not None:
            return table
    return read_table(source, expect=likely_headings(config, named), dialect=dialect)


def _present(named: Columns, table: Table) -> Columns:
    """Apply names that were given for several files only to those that have such columns."""
    return Columns(
        *(name and table.find(name) for name in (named.date, named.location, named.value))
    )
