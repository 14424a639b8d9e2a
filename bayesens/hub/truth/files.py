"""Read a hub's target data, or files of observations that the user names."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from bayesens.errors import BayesensError, NoRows, listing, suggestion, warn
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.discovery import read_folders
from bayesens.hub.truth.layout import has_snapshots, hub_folders
from bayesens.hub.truth.table import AS_OF as AS_OF
from bayesens.hub.truth.table import likely_headings, truth_parts
from bayesens.surveillance.headings import Columns
from bayesens.tables.partitions import read_partitions
from bayesens.tables.reading import Dialect, Source, Table, read_table

TruthFiles: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]

_HUBVERSE_SUFFIXES = (".csv", ".parquet", ".arrow", "")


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
    """Read the hubverse files and, if no time series is among them, the hub's other tables."""
    folder = config.folder / "target-data"
    oracle, series = (
        [path for suffix in _HUBVERSE_SUFFIXES if (path := folder / f"{stem}{suffix}").exists()]
        for stem in ("oracle-output", "time-series")
    )
    files: list[tuple[str | None, Source]] = [(None, path) for path in (*oracle, *series)]
    if series:
        return _read_files(files, config, named, dialect, may_be_empty=True)
    try:
        parts = read_folders(hub_folders(config.folder), config, named, dialect)
    except NoRows as error:
        if not oracle:
            raise
        warn(f"only the oracle output is used: {error}")
        parts = []
    if not parts and not oracle:
        raise NoRows(
            f"{folder}: has neither time-series nor oracle-output, nor another table of the hub's "
            "targets; name the observations with --truth FILE"
        )
    if not parts:
        return _read_files(files, config, named, dialect)
    try:
        return [*_read_files(files, config, Columns(), dialect), *parts]
    except NoRows:
        return parts


def _read_files(
    files: list[tuple[str | None, Source]],
    config: TasksConfig,
    named: Columns,
    dialect: Dialect,
    *,
    may_be_empty: bool = False,
) -> list[pd.DataFrame]:
    """Read files in turn. Until its first outcomes are in, a hub's own may be a header alone."""
    parts: list[pd.DataFrame] = []
    unmet = set(named.names)
    for target, source in files:
        folder = _folder_of(source)
        if folder and has_snapshots(folder):
            parts += read_folders([folder], config, named, dialect, target)
            unmet.clear()
            continue
        try:
            table = _open(source, config, named, dialect)
        except NoRows:
            if not may_be_empty or (not parts and source is files[-1][1]):
                raise
            continue
        unmet = {name for name in unmet if not table.find(name)}
        present = named if len(files) == 1 else _present(named, table)
        parts += truth_parts(table, config, present, target).values()
        del table
    if unmet:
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
        return read_partitions(folder, dialect)
    return read_table(source, expect=likely_headings(config, named), dialect=dialect)


def _present(named: Columns, table: Table) -> Columns:
    """Apply names that were given for several files only to those that have such columns."""
    return Columns(
        *(name and table.find(name) for name in (named.date, named.location, named.value))
    )
