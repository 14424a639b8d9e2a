"""A hub's folder of model output, and any others beside it, read as one table."""

import os
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from tqdm import tqdm

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing, warn
from bayesens.hub.config.columns import MODEL, OUTPUT_COLUMNS
from bayesens.hub.config.task_keys import round_ids
from bayesens.hub.config.tasks import ROUND_ID, TasksConfig
from bayesens.hub.output.files import as_text, parse_name, read_file
from bayesens.hub.output.tidy import distinct_tasks, tidy_output

_TABLE_SUFFIXES = (".csv", ".parquet", ".arrow", ".gz", ".xlsx")
_THREADS = min(os.cpu_count() or 1, 4)

# A model and a round.
FileKey = tuple[str, str]


class OutputFolder:
    """The files under ``model-output``, by model and round.

    A file in an added folder takes the place of the hub's own for that model and round.
    """

    def __init__(self, path: Path, config: TasksConfig, added: Iterable[StrPath] = ()) -> None:
        self.path, self._config = path, config
        self.files: dict[FileKey, list[Path]] = {}
        self.added: set[FileKey] = set()
        self._misnamed: list[Path] = []
        for model_folder in sorted(filter(Path.is_dir, path.glob("[!.]*"))):
            for file_name in sorted(os.listdir(model_folder)):
                name, file = parse_name(file_name), model_folder / file_name
                if name and name.model_id == model_folder.name:
                    self.files.setdefault((name.model_id, name.round_id), []).append(file)
                elif file.suffix.casefold() in _TABLE_SUFFIXES and not file_name.startswith("."):
                    self._misnamed.append(file)
        for folder in added:
            for key, paths in added_files(folder).items():
                self.files[key] = self.files[key] + paths if key in self.added else paths
                self.added.add(key)

    def keys(self, models: Collection[str], rounds: Collection[str]) -> list[FileKey]:
        """List the files of some models and rounds, and warn of those that are passed over."""
        other_rounds = tuple({round_id for _, round_id in self.files} - set(rounds))
        other_models = {model for model, _ in self.files} - set(models)
        for file in self._misnamed:
            if file.parent.name not in other_models and not file.name.startswith(other_rounds):
                warn(f"left out {file}: its name is not ROUND-{file.parent.name}.csv or .parquet")
        wanted = sorted(key for key in self.files if key[0] in models and key[1] in rounds)
        for path, *others in (self.files[key] for key in wanted):
            if others:
                names = listing(
                    each.name if each.parent == path.parent else each for each in others
                )
                warn(f"left out {names}: {path.name} is for the same round")
        return wanted

    def read(self, keys: list[FileKey]) -> tuple[pd.DataFrame | None, dict[FileKey, str]]:
        """Give the tidy rows of the files that can be used, and the fault of each other one."""
        with ThreadPoolExecutor(_THREADS) as threads:
            results = threads.map(self._read, keys)
            shown = tqdm(
                results, "reading", len(keys), unit="file", delay=2, leave=False, disable=None
            )
            outcomes = dict(zip(keys, shown, strict=True))
        refusals = {key: each for key, each in outcomes.items() if isinstance(each, str)}
        tables = {key: each for key, each in outcomes.items() if key not in refusals}
        if not tables:
            return None, refusals
        joined = pa.concat_tables(tables.values(), promote_options="default")
        rows = tidy_output(joined.to_pandas(use_threads=False), self._config)

        place, distinct = distinct_tasks(rows[[n for n in self._config.round_columns if n in rows]])
        stated = round_ids(distinct, self._config).to_numpy()
        keep, start = np.ones(len(rows), dtype=bool), 0
        for key, table in tables.items():
            part = slice(start, start + len(table))
            if others := set(stated[np.flatnonzero(np.bincount(place[part]))]) - {key[1]}:
                which = "with no round" if "" in others else f"for the round {listing(others)}"
                refusals[key] = f"left out {self.files[key][0]}: it has rows {which}"
                keep[part] = False
            start = part.stop
        if not keep.any():
            return None, refusals
        return (rows if keep.all() else rows[keep]), refusals

    def _read(self, key: FileKey) -> pa.Table | str:
        (model, round_id), path = key, self.files[key][0]
        columns = self._config.columns(round_id) or list(self._config.kinds)
        try:
            table = as_text(read_file(path, columns), [*columns, *OUTPUT_COLUMNS], path)
        except BayesensError as error:
            return f"left out {error}"
        # A full hub has tens of millions of rows, and few distinct labels.
        arrays = {
            name: column.dictionary_encode() if column.type == pa.string() else column
            for name, column in zip(table.column_names, table.columns, strict=True)
        }
        constants = {MODEL: model}
        if not set(self._config.round_columns) & set(columns):
            constants[ROUND_ID] = round_id
        for name, value in constants.items():
            arrays[name] = pa.DictionaryArray.from_arrays(np.zeros(len(table), np.int32), [value])
        return pa.table(arrays)


def enclosing_output(folder: Path, known: Path | None = None) -> Path | None:
    """Give the ``model-output`` that a folder is or lies in: a known one, or that of any hub."""
    real, known = folder.resolve(), known.resolve() if known else None
    for each in (real, *real.parents):
        if each == known or (each.name == "model-output" and (each.parent / "hub-config").is_dir()):
            return each
    return None


def added_files(folder: StrPath) -> dict[FileKey, list[Path]]:
    """Find the submissions in a folder or, if it has none, in the models' folders within it."""
    path = Path(folder).expanduser()
    if not path.is_dir():
        raise BayesensError(f"{folder}: is not a folder of files like 2025-01-11-TEAM-MODEL.csv")
    found: dict[FileKey, list[Path]] = {}
    for pattern in ("[!.]*", "[!.]*/[!.]*"):
        for file in sorted(path.glob(pattern)):
            name = parse_name(file)
            if name and (file.parent == path or file.parent.name == name.model_id):
                found.setdefault((name.model_id, name.round_id), []).append(file)
        if found:
            return found
    raise BayesensError(f"{folder}: has no file named like 2025-01-11-TEAM-MODEL.csv")
