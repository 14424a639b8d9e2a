"""Recognise a table's format from its content, and open it."""

import datetime
import io
import json
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesens.errors import BayesensError, listing, warn
from bayesens.tables import files
from bayesens.tables.cells import name_key
from bayesens.tables.headers import Grid, Row, check_shape, grid_of_rows, grid_of_text

MAX_CELLS = 400_000_000


def grid_of_bytes(content: bytes, source: str, expect: Iterable[str], encoding: str | None) -> Grid:
    """Open delimited text, JSON records, parquet, Arrow or a workbook, packed or not."""
    content = files.unpack(content, source)
    if content.startswith((b"PAR1", b"ARROW1")):
        return grid_of_arrow(_read_arrow(content, source))
    if files.is_zip(content):
        return _grid_of_workbook(content, source, expect)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise BayesensError(f"{source}: is an old or encrypted workbook; save it as xlsx or CSV")
    text = files.decode(content, source, encoding)
    opening = "".join(text[:200].split())
    if opening.startswith(('{"', '[{"')):
        return _grid_of_json(text, source)
    if opening.casefold().startswith(("<!doctype", "<html", "<?xml")):
        raise BayesensError(f"{source}: is a web page, not a table; download the raw file")
    return grid_of_text(text, source, expect)


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    """Take the columns of a DataFrame, and its index where that has a name or holds dates."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = [_arrow_column(column) for _, column in frame.items()]
    return Grid([str(name) for name in frame.columns], columns, np.arange(len(frame)) + 1, "row")


def _arrow_column(column: pd.Series) -> pa.Array:
    try:
        values = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        values = pa.array(["" if pd.isna(cell) else _cell_text(cell) for cell in column])
    return _plain(values)


def _plain(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_nested(values.type) or pa.types.is_binary(values.type):
        return pa.array([_cell_text(cell) for cell in values.to_pylist()], pa.string())
    return values


def _read_arrow(content: bytes, source: str) -> pa.Table:
    import pyarrow.parquet

    try:
        if content.startswith(b"ARROW1"):
            return pa.ipc.open_file(content).read_all()
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        check_shape(rows, columns, source)
        _check_cells(rows * columns, source)
        return file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise BayesensError(f"{source}: is a damaged or incomplete file ({error})") from error


def grid_of_arrow(table: pa.Table) -> Grid:
    """Take the columns of an Arrow table."""
    columns = [_plain(column) for column in table.columns]
    return Grid(table.column_names, columns, np.arange(table.num_rows) + 1, "row")


def _check_cells(cells: int, source: str) -> None:
    if cells > MAX_CELLS:
        raise BayesensError(f"{source}: has more than {MAX_CELLS:,} cells, the limit for a table")


def _grid_of_json(text: str, source: str) -> Grid:
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BayesensError(f"{source}: is not valid JSON ({error})") from None
    if isinstance(records, dict):
        if records.get("result", 1) != 1:
            raise BayesensError(
                f"{source}: Epidata's reply is empty or cut short ({records.get('message')}); "
                "ask for other or fewer weeks"
            )
        records = records.get("epidata")
    if not isinstance(records, list) or not all(isinstance(row, dict) for row in records):
        raise BayesensError(f"{source}: is JSON, but not a list of records or an Epidata reply")
    return grid_of_frame(pd.DataFrame(records))


def _grid_of_workbook(content: bytes, source: str, expect: Iterable[str]) -> Grid:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only the values matter here.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {
                sheet.title: list(_sheet_rows(sheet, source))
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }
    except BayesensError:
        raise
    except (
        LookupError,
        ValueError,
        TypeError,
        OSError,
        SyntaxError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise BayesensError(f"{source}: is not a readable xlsx workbook ({error})") from error
    keys = {name_key(name) for name in expect}
    tables = [name for name, rows in sheets.items() if sum(len(row) > 1 for _, row in rows) > 1]
    tables = [
        name
        for name in tables
        if any(keys & set(map(name_key, cells)) for _, cells in sheets[name][:20])
    ] or tables
    if len(tables) > 1:
        warn(f"{source}: read the sheet {tables[0]!r}, and not {listing(tables[1:])}")
    rows = sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])
    width = max((len(cells) for _, cells in rows), default=0)
    _check_cells(width * len(rows), source)
    padded = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    return grid_of_rows(padded, source, expect, "row")


def _sheet_rows(sheet: Any, source: str) -> Iterator[Row]:
    # Some writers record a wrong size, which would cut the rows short.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_cell_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        check_shape(number, len(cells), source)
        if cells:
            yield number, cells


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)
