"""The one writer of tables for people to open."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath, atomic_path

_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+]((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)


def write_table(frame: pd.DataFrame, path: StrPath | None = None, *, missing: str = "") -> None:
    """Write a table without its index, atomically, in the format that the extension names.

    The formats are parquet, xlsx, tab-separated text (``.tsv``) and otherwise CSV, which is
    compressed for ``.gz``. Text that a spreadsheet would run as a formula gets a leading
    apostrophe in a text file, and the reader takes that off again.

    Parameters
    ----------
    frame : DataFrame
        The table.
    path : str or path, optional
        The file; by default, CSV goes to standard output.
    missing : str
        What a text file shows for a missing value.
    """
    if path is None:
        _inert(frame).to_csv(sys.stdout, index=False, na_rep=missing, lineterminator="\n")
        return
    suffixes = [suffix.casefold() for suffix in Path(path).suffixes[-2:]] or [""]
    with atomic_path(path) as temporary:
        if suffixes[-1] == ".parquet":
            frame.to_parquet(temporary, index=False)
        elif suffixes[-1] == ".xlsx":
            _write_workbook(frame, temporary)
        else:
            _inert(frame).to_csv(
                temporary,
                sep="\t" if ".tsv" in suffixes else ",",
                index=False,
                na_rep=missing,
                lineterminator="\n",
            )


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
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        frame.replace(-np.inf, "-Inf").to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.data_type == "f":
                    cell.data_type = "s"
