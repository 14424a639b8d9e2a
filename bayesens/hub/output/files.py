"""One model's file for one round: its name, and reading and writing it."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from bayesens.atomic import StrPath, atomic_path
from bayesens.errors import BayesensError, listing
from bayesens.hub.config.columns import ID, OUTPUT_COLUMNS, TYPE, VALUE, dates, numbers
from bayesens.hub.config.tasks import TasksConfig
from bayesens.tables.files import read_bytes

MODEL_ID = re.compile(r"\w+-\w+", re.ASCII)

_NAME = re.compile(
    r"(?P<round_id>\d{4}-\d\d-\d\d|\w+)-(?P<model_id>\w+-\w+)"
    r"(?:\.(?:gz|snappy|gzip|brotli|zstd|lz4|lzo|bz2))?\.(?P<format>csv|parquet|arrow)",
    re.ASCII,
)
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_ARROW_TYPES = {"date": pa.date32(), "integer": pa.int32(), "number": pa.float64()}


class FileName(NamedTuple):
    """The parts of ``<round_id>-<model_id>.<format>``."""

    round_id: str
    model_id: str
    format: str


def parse_name(path: StrPath) -> FileName | None:
    """Split a file's name, if it has the form that hubs demand."""
    match = _NAME.fullmatch(os.path.basename(path))
    return FileName(**match.groupdict()) if match else None


def read_file(path: StrPath, text_columns: list[str]) -> pa.Table:
    """Read CSV, parquet or Arrow by its content. In CSV, the named columns stay text."""
    content = read_bytes(path)
    stream = pa.BufferReader(content)
    try:
        if content.startswith(b"PAR1"):
            table = parquet.ParquetFile(stream).read(use_threads=False)
        elif content.startswith(b"ARROW1"):
            table = pa.ipc.open_file(stream).read_all()
        else:
            types = dict.fromkeys([*text_columns, *OUTPUT_COLUMNS], pa.string())
            table = csv.read_csv(
                stream,
                csv.ReadOptions(use_threads=False),
                convert_options=csv.ConvertOptions(column_types=types),
            )
        names = table.column_names
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        cause = "".join(c for c in str(error).splitlines()[0][:120] if c.isprintable())
        raise BayesensError(f"{path}: is not sound UTF-8 CSV or parquet ({cause})") from None
    if len(names) < len(OUTPUT_COLUMNS) or "" in names:
        raise BayesensError(f"{path}: its first line must name every column, with commas between")
    if repeated := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise BayesensError(f"{path}: has two columns named {repeated[0]!r}")
    if not len(table):
        raise BayesensError(f"{path}: has a header but no rows")
    return table


def as_text(table: pa.Table, columns: list[str], path: StrPath) -> pa.Table:
    """Take the named columns as text, and ``value`` as numbers with null for anything else."""
    if missing := [name for name in columns if name not in table.column_names]:
        raise BayesensError(f"{path}: lacks the columns {listing(missing)}, spelt exactly so")
    try:
        return pa.table(
            {name: (_values if name == VALUE else _text)(table[name]) for name in columns}
        )
    except pa.ArrowException as error:
        raise BayesensError(f"{path}: has a column of an unusable type ({error})") from None


def arrow_schema(config: TasksConfig, round_id: str) -> pa.Schema:
    """Give the columns and types that a round's parquet files must have."""
    kinds = {name: config.kinds[name] for name in config.columns(round_id)}
    kinds |= {TYPE: "text", ID: config.id_kind, VALUE: config.value_kind}
    return pa.schema({name: _ARROW_TYPES.get(kind, pa.string()) for name, kind in kinds.items()})


def write_file(tidy: pd.DataFrame, schema: pa.Schema, path: StrPath) -> None:
    """Write tidy rows as parquet or Arrow if the name says so, and otherwise as CSV."""
    if Path(path).suffix not in (".parquet", ".arrow"):
        _write_csv(tidy[schema.names], path)
        return
    columns = []
    for field in schema:
        column = tidy[field.name]
        if field.type == pa.string():
            cells = column.astype(object).where(column != "")
        else:
            cells = dates(column) if field.type == pa.date32() else numbers(column)
        columns.append(pa.array(cells, from_pandas=True).cast(field.type))
    table = pa.table(columns, schema=schema)
    with atomic_path(path) as temporary:
        if Path(path).suffix == ".parquet":
            parquet.write_table(table, temporary)
        else:
            with pa.ipc.new_file(str(temporary), schema) as writer:
                writer.write_table(table)


def _write_csv(tidy: pd.DataFrame, path: StrPath) -> None:
    """Write tidy rows as text, spelling each distinct cell once."""
    columns = []
    for name, column in tidy.items():
        codes, distinct = pd.factorize(column)
        if name == VALUE:
            # Whole numbers must have no decimal point, and others must lose no digit.
            cells = [repr(value + 0.0).removesuffix(".0") for value in distinct.tolist()]
        else:
            cells = [_csv_cell(label) for label in distinct.tolist()]
        columns.append(np.array(cells, dtype=object)[codes].tolist())
    lines = [",".join(map(_csv_cell, tidy.columns)), *map(",".join, zip(*columns, strict=True))]
    with atomic_path(path) as temporary:
        temporary.write_bytes(("\n".join(lines) + "\n").encode())


def _csv_cell(label: str) -> str:
    if _NEEDS_QUOTES.search(label):
        return '"' + label.replace('"', '""') + '"'
    return label or "NA"


def _text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        column = pc.strftime(column, "%Y-%m-%d")
    return column.cast(pa.string())


def _values(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    try:
        return column.cast(pa.float64(), safe=False)
    except pa.ArrowInvalid:
        return pa.array(numbers(column.to_pandas()))
