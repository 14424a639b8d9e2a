"""The one writer of tables for people to open."""

import io
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath, atomic_path
from bayesens.memory import require_memory

_SHEET_ROWS, _SHEET_COLUMNS = 2**20, 2**14
_BYTES_PER_SHEET_CELL = 400
_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+]((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)


def write_table(frame: pd.DataFrame, path: StrPath | None = None, *, missing: str = "") -> None:
    """Write a table, atomically, in the format that the extension names.

    The formats are parquet, xlsx, tab-separated text (``.tsv``) and otherwise CSV, which is
    compressed for ``.gz``. Text that a spreadsheet would run as a formula gets a leading
    apostrophe in a text file, and the reader takes that off again. An index becomes the
    first columns, unless it only numbers the rows.

    Parameters
    ----------
    frame : DataFrame
        The table.
    path : str or path, optional
        The file; by default, CSV goes to standard output.
    missing : str
        What a text file shows for a missing value.
    """
    frame = _with_labels(frame)
    layout = {"index": False, "na_rep": missing, "lineterminator": "\n"}
    if path is None:
        _print(_inert(frame).to_csv(**layout))
        return
    suffixes = [suffix.casefold() for suffix in Path(path).suffixes[-2:]] or [""]
    with atomic_path(path) as temporary:
        if suffixes[-1] == ".parquet":
            frame.to_parquet(temporary, index=False)
        elif suffixes[-1] == ".xlsx":
            _write_workbook(frame, temporary)
        else:
            layout["sep"] = "\t" if ".tsv" in suffixes else ","
            _write_text(_inert(frame), temporary, Path(path), layout)


def _with_labels(frame: pd.DataFrame) -> pd.DataFrame:
    levels = []
    for level, name in enumerate(frame.index.names):
        only_numbers = frame.empty or frame.index.get_level_values(level).dtype.kind in "iu"
        if name not in frame and (name is not None or not only_numbers):
            levels.append(level)
    return frame.reset_index(levels) if levels else frame


def _print(text: str) -> None:
    stream = sys.stdout
    try:
        text.encode(getattr(stream, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        if hasattr(stream, "buffer") and not stream.isatty():
            # A file or a pipe gets every name whole, in the encoding of the files that we write.
            stream.flush()
            stream.buffer.write(text.encode())
            return
        text = text.encode(stream.encoding, "backslashreplace").decode(stream.encoding)
    stream.write(text)


def _write_text(frame: pd.DataFrame, temporary: Path, path: Path, layout: dict[str, Any]) -> None:
    # These two formats record the name of what they pack, which must not be the temporary one.
    packings = {
        ".gz": {"method": "gzip", "filename": path.stem, "mtime": 0},
        ".zip": {"method": "zip", "archive_name": path.stem},
    }
    if packing := packings.get(path.suffix.casefold()):
        with temporary.open("wb") as file:
            frame.to_csv(file, compression=packing, **layout)
    else:
        frame.to_csv(temporary, **layout)


def _inert(frame: pd.DataFrame) -> pd.DataFrame:
    safe = frame.copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind == "O" and any(_is_formula(cell) for cell in column.unique()):
            safe.isetitem(position, column.astype(object).map(_as_text))
    return safe.rename(columns=_as_text)


def _is_formula(cell: object) -> bool:
    return (
        isinstance(cell, str) and bool(_FORMULA.match(cell)) and not _SIGNED_NUMBER.fullmatch(cell)
    )


def _as_text(cell: object) -> object:
    return f"'{cell}" if _is_formula(cell) else cell


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise ValueError(
            f"a sheet cannot hold {len(frame):,} rows of {frame.shape[1]:,} columns; "
            "name a .csv or .parquet file"
        )
    require_memory(
        frame.size * _BYTES_PER_SHEET_CELL,
        f"a workbook of {frame.size:,} cells",
        "name a .csv or .parquet file",
    )
    # After a failure the writer is left unclosed, since closing it would fail too.
    packed = io.BytesIO()
    writer = pd.ExcelWriter(packed, engine="openpyxl")
    frame.replace(-np.inf, "-Inf").to_excel(writer, index=False)
    for row in writer.book.active.iter_rows():
        for cell in row:
            if cell.data_type == "f":
                cell.data_type = "s"
    writer.close()
    path.write_bytes(packed.getvalue())
