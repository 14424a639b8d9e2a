"""A hub's folder of model output, read as one table."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from tqdm import tqdm

from bayesens.errors import BayesensError, listing, warn
from bayesens.hub.columns import MODEL, OUTPUT_COLUMNS, round_ids, tidy_output
from bayesens.hub.config import ROUND_ID, TasksConfig
from bayesens.hub.files import as_text, parse_name, read_file

_TABLE_SUFFIXES = (".csv", ".parquet", ".arrow", ".gz", ".xlsx")


class OutputFolder:
    """The files under ``model-output``, by model and round."""

    def __init__(self, path: Path, config: TasksConfig) -> None:
        self._path, self._config = path, config
        self.files: dict[tuple[str, str], list[Path]] = {}
        self._misnamed: list[Path] = []
        for file in sorted(path.glob("[!.]*/[!.]*")):
            name = parse_name(file)
            if name and name.model_id == file.parent.name:
                self.files.setdefault((name.model_id, name.round_id), []).append(file)
            elif file.suffix.casefold() in _TABLE_SUFFIXES:
                self._misnamed.append(file)

    def read(self, models: Collection[str], rounds: Collection[str]) -> pd.DataFrame:
        """Give tidy rows, leaving out with a warning each file that cannot be used."""
        other_rounds = tuple({round_id for _, round_id in self.files} - set(rounds))
        other_models = {model for model, _ in self.files} - set(models)
        for file in self._misnamed:
            if file.parent.name not in other_models and not file.name.startswith(other_rounds):
                warn(f"left out {file}: its name is not ROUND-{file.parent.name}.csv or .parquet")
        wanted = [key for key in self.files if key[0] in models and key[1] in rounds]
        progress = tqdm(wanted, "reading", unit="file", delay=2, leave=False, disable=None)
        tables = {key: table for key in progress if (table := self._read(*key)) is not None}
        nothing = BayesensError(f"{self._path}: has no usable file of those models and rounds")
        if not tables:
            raise nothing
        joined = pa.concat_tables(tables.values(), promote_options="default")
        rows = tidy_output(joined.to_pandas(strings_to_categorical=True), self._config)

        stated = round_ids(rows, self._config).to_numpy()
        keep, start = np.ones(len(rows), dtype=bool), 0
        for key, table in tables.items():
            part = slice(start, start + len(table))
            if others := set(stated[part]) - {key[1]}:
                which = "with no round" if "" in others else f"for the round {listing(others)}"
                warn(f"left out {self.files[key][0]}: it has rows {which}")
                keep[part] = False
            start = part.stop
        if not keep.any():
            raise nothing
        return rows[keep]

    def _read(self, model: str, round_id: str) -> pa.Table | None:
        path, *others = self.files[model, round_id]
        if others:
            warn(f"left out {listing(p.name for p in others)}: {path.name} is for the same round")
        columns = self._config.columns(round_id) or list(self._config.kinds)
        try:
            table = as_text(read_file(path, columns), [*columns, *OUTPUT_COLUMNS], path)
        except BayesensError as error:
            warn(f"left out {error}")
            return None
        constants = {MODEL: model}
        if not set(self._config.round_columns) & set(columns):
            constants[ROUND_ID] = round_id
        for name, value in constants.items():
            table = table.append_column(name, pa.repeat(value, len(table)))
        # A full hub has tens of millions of rows, and few distinct labels.
        return pa.table(
            {
                name: column.dictionary_encode() if column.type == pa.string() else column
                for name, column in zip(table.column_names, table.columns, strict=True)
            }
        )
