"""The one reader of users' tables, as people, Windows and spreadsheets save them."""

import copy
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, NoRows, require_choice, suggestion, warn
from bayesens.tables import cells, dates, files
from bayesens.tables.formats import grid_of_bytes, grid_of_frame
from bayesens.tables.headers import Grid

Source: TypeAlias = StrPath | pd.DataFrame

_NO_NAME = re.compile(r"|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__")
_NUMBER_OR_BOUND = re.compile(r"[-+<=\u2264\u2212 ]*[.,]?\d[\d.,'\u2019 ]*([eE][-+]?\d+)?%?")
_TOTALS = ("total", "totals", "grandtotal", "sum")
_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class Dialect:
    """What a caller has said about a file, to settle what its content leaves open."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("decimal", self.decimal, (".", ","))
        if self.date_order is not None:
            require_choice("date_order", self.date_order, dates.DATE_ORDERS)


class _Ambiguous(BayesensError):
    """A number that could be read in two ways."""


class Table:
    """The cells of a file, to be taken a column at a time as text, numbers or dates.

    Attributes
    ----------
    source : str
        The file's name, for messages.
    columns : list of str
        The header, trimmed. A column of row names is not in it, and answers to the name ``""``.
    """

    def __init__(self, grid: Grid, source: str, dialect: Dialect) -> None:
        self.source, self._dialect = source, dialect
        self._unit, self._delimiter = grid.unit, grid.delimiter
        keep = _filled_rows(grid)
        if _ends_in_total(grid):
            warn(f"{source}, {grid.unit} {grid.lines[-1]}: left out the row of totals")
            keep[-1] = False
        self._lines = grid.lines[keep]
        self._cells: dict[str, pa.Array] = {}
        for position, (heading, column) in enumerate(zip(grid.header, grid.columns, strict=True)):
            self._add(position, cells.tidy(heading), column if keep.all() else column.filter(keep))
        self.columns = [name for name in self._cells if name]
        if not len(self):
            raise NoRows(f"{source}: has a header but no rows")

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def has_row_names(self) -> bool:
        """Whether a column has no heading."""
        return "" in self._cells

    def keep(self, chosen: np.ndarray) -> "Table":
        """Keep some rows, which messages still place by their lines in the file."""
        other = copy.copy(self)
        other._lines = self._lines[chosen]
        other._cells = {name: column.filter(chosen) for name, column in self._cells.items()}
        return other

    def find(self, *names: str) -> str | None:
        """Give the heading of the first of these columns, whatever its case and punctuation."""
        for name in names:
            if name in self.columns:
                return name
            alike = [c for c in self.columns if cells.name_key(c) == cells.name_key(name)]
            if len(alike) > 1:
                raise BayesensError(
                    f"{self.source}: both {alike[0]!r} and {alike[1]!r} could be the column "
                    f"{name!r}; rename one"
                )
            if alike:
                return alike[0]
        return None

    def require(self, *names: str) -> str:
        """Find a column that must be there."""
        column = self.find(*names)
        if column is None:
            hint = suggestion(names[0], self.columns)
            raise BayesensError(f"{self.source}: has no column {names[0]!r}; {hint}")
        return column

    def line(self, row: int) -> str:
        """Name the line of the row at a position."""
        return f"{self._unit} {self._lines[row]}"

    def where(self, row: int, column: str | None = None) -> str:
        """Name the file, the line of the row at a position, and a column."""
        place = f"{self.source}, {self.line(row)}"
        return f"{place}, column {column!r}" if column else place

    def error(self, row: int, column: str | None, cause: str) -> BayesensError:
        """Make the error for a cell, given its row's position."""
        return BayesensError(f"{self.where(row, column)}: {cause}")

    def distinct(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Give each row's code, and the trimmed text of the codes in order of appearance."""
        values = self._cells[column]
        if pa.types.is_date(values.type) or pa.types.is_timestamp(values.type):
            # Spelling a date is slow, and a column has few distinct ones.
            encoded = values.dictionary_encode(null_encoding="encode")
        else:
            encoded = cells.as_text(values).dictionary_encode()
        labels = cells.as_text(encoded.dictionary).to_pylist()
        return encoded.indices.to_numpy(), [cells.tidy(label) for label in labels]

    def is_text(self, column: str) -> bool:
        """Tell whether the file holds a column as text, as delimited text holds all."""
        return cells.is_text(self._cells[column])

    def is_numeric(self, column: str) -> bool:
        """Tell whether the file holds a column as numbers."""
        return cells.is_numeric(self._cells[column])

    def holds_numbers(self, column: str) -> bool:
        """Tell whether most of a column's distinct cells are numbers, or bounds such as ``<5``."""
        labels = [text for text in self.distinct(column)[1] if text.casefold() not in cells.MISSING]
        return 2 * sum(bool(_NUMBER_OR_BOUND.fullmatch(text)) for text in labels) > len(labels)

    def seconds(self, column: str) -> np.ndarray:
        """Give the time of day in a column of dates as seconds, with 0 where there is none."""
        values = self._cells[column]
        if pa.types.is_timestamp(values.type):
            parts = (pc.hour(values), pc.minute(values), pc.second(values))
            return np.dot([3600, 60, 1], [np.array(pc.fill_null(part, 0)) for part in parts])
        codes, labels = self.distinct(column)
        return np.array([dates.seconds(label) for label in labels])[codes]

    def text(self, column: str) -> np.ndarray:
        """Give a column as an object array of trimmed text, with ``""`` where it is missing."""
        codes, labels = self.distinct(column)
        labels = ["" if label.casefold() in cells.MISSING else label for label in labels]
        return np.array(labels, dtype=object)[codes]

    def numbers(
        self,
        column: str,
        *,
        missing: Collection[str] = (),
        percent: bool = False,
        whole: bool = False,
    ) -> np.ndarray:
        """Give a column as floats, with NaN where it is missing.

        ``missing`` lists more words, in lower case, that stand for no value. With ``percent``, the
        column is in percent, so that a percent sign changes nothing. With ``whole``, it holds
        counts, so that 1,200 is in no doubt.
        """
        values = self._cells[column]
        if pa.types.is_float32(values.type):
            # By way of text, single precision's 0.1 stays 0.1.
            return np.array(pc.cast(pc.cast(values, pa.string()), pa.float64()), dtype=float)
        if not cells.is_text(values):
            values = values if cells.is_numeric(values) else cells.as_text(values)
        plain = self._delimiter in (",", None) and self._dialect.decimal != ","
        # Where commas do not part the cells, the writer's language may group thousands by points.
        group_marks = "," if self._delimiter in (",", None) else ",."
        if plain or not cells.is_text(values) or self._decimal == ".":
            try:
                if cells.is_text(values):
                    absent = pc.is_in(values, pa.array(["", "NA", *missing], values.type))
                    values = pc.if_else(absent, None, values)
                return np.array(pc.cast(values, pa.float64(), safe=False), dtype=float)
            except pa.ArrowInvalid:
                pass
        codes, labels = self.distinct(column)
        numbers = np.full(len(labels), np.nan)
        mark = cells.decimal_mark([values]) or self._decimal
        for code, label in enumerate(labels):
            if label.casefold() not in cells.MISSING and label.casefold() not in missing:
                try:
                    if whole and cells.is_ambiguous(label) and not self._dialect.decimal:
                        label = re.sub(f"[{group_marks}]", "", label)
                    numbers[code] = self._number(label.rstrip("% ") if percent else label, mark)
                except BayesensError as cause:
                    place = self.where(int(np.argmax(codes == code)), column)
                    raise type(cause)(f"{place}: {cause}") from None
        return numbers[codes]

    def integers(self, column: str) -> np.ndarray:
        """Give a column that must have a whole number in every row."""
        numbers = self.numbers(column)
        bad = ~(np.abs(numbers) < 2**53) | (numbers != np.round(numbers))
        if bad.any():
            row = int(np.argmax(bad))
            cell = self.text(column)[row]
            raise self.error(row, column, f"{cell!r} is not a whole number" if cell else "is empty")
        return numbers.astype(np.int64)

    def dates(self, column: str) -> np.ndarray:
        """Give a column as ``datetime64[D]``, with NaT where it is missing."""
        codes, labels = self.distinct(column)
        given = self._dialect.date_order
        orders = [given] if given else list(dates.DATE_ORDERS)
        readings = {}
        for code, label in enumerate(labels):
            if label.casefold() not in cells.MISSING:
                readings[code] = dates.readings(label)
                orders = [order for order in orders if order in readings[code]]
                if not orders:
                    like = f" in the order {given}" if given else " like those above it"
                    cause = f"{label!r} is not a date{like if readings[code] else ''}"
                    raise self.error(int(np.argmax(codes == code)), column, cause)
        days = np.full((len(orders), len(labels)), np.datetime64("NaT", "D"))
        for code, reading in readings.items():
            days[:, code] = [reading[order] for order in orders]
        differs = (days != days[0]).any(axis=0) & ~np.isnat(days[0])
        if differs.any():
            weekly = [row for row in days if dates.is_weekly(row)]
            if len(weekly) == 1:
                return weekly[0][codes]
            code = int(np.argmax(differs))
            raise self.error(
                int(np.argmax(codes == code)),
                column,
                f"{labels[code]!r} could be {' or '.join(np.unique(days[:, code]).astype(str))}; "
                f"say which with --date-order {' or '.join(orders)} (date_order= in Python)",
            )
        return days[0][codes]

    def values(self, column: str) -> np.ndarray:
        """Give a column of unknown meaning as numbers, else truth values, else text or None.

        Codes with a leading zero, such as ``06``, are text.
        """
        start = cells.as_text(self._cells[column])
        if not pc.any(pc.match_substring_regex(start, r'^\s*(=")?0\d+"?\s*$')).as_py():
            try:
                numbers = self.numbers(column)
            except _Ambiguous:
                raise
            except BayesensError:
                pass
            else:
                whole = (np.abs(numbers) < 2**53).all() and (numbers == np.round(numbers)).all()
                return numbers.astype(np.int64) if whole else numbers
        codes, labels = self.distinct(column)
        if all(label.casefold() in _TRUTH for label in labels):
            return np.array([_TRUTH[label.casefold()] for label in labels])[codes]
        text = self.text(column)
        text[text == ""] = None
        return text

    def _add(self, position: int, name: str, column: pa.Array) -> None:
        if _NO_NAME.fullmatch(name):
            if not cells.is_filled(column).any():
                return
            if self.has_row_names:
                warn(f"{self.source}: left out column {position + 1}, which has no heading")
                return
            name = ""
        elif name in self._cells:
            raise BayesensError(f"{self.source}: has two columns named {name!r}")
        self._cells[name] = column

    @cached_property
    def _decimal(self) -> str | None:
        """The file's decimal mark, if the caller or its numbers settle that."""
        return self._dialect.decimal or cells.decimal_mark(
            filter(cells.is_text, self._cells.values())
        )

    def _number(self, label: str, usual_mark: str | None) -> float:
        marks = self._dialect.decimal or ".,"
        if len(marks) > 1 and cells.is_ambiguous(label):
            if "." in label and self._delimiter in (",", None):
                marks = "."
            elif usual_mark is not None:
                marks = usual_mark
            elif "," in label or self._delimiter == ";":
                raise _Ambiguous(
                    f"the mark in {label!r} could be a decimal mark or group thousands; name the "
                    "decimal mark with --decimal . or --decimal , (decimal= in Python)"
                )
        for mark in marks:
            if (number := cells.parse_number(label, mark)) is not None:
                return number
        raise BayesensError(f"{label[:60]!r} is not a number")


def read_table(
    source: Source | bytes,
    *,
    expect: Iterable[str] = (),
    name: str | None = None,
    dialect: Dialect | None = None,
) -> Table:
    """Open a table.

    Parameters
    ----------
    source : str, path, bytes or DataFrame
        Delimited text, xlsx, parquet or JSON records, packed or not. Content decides, not the name.
    expect : iterable of str
        Likely headings, which help to tell the header from a title.
    name : str, optional
        What messages call a source that is not a path.
    dialect : Dialect, optional
        The caller's word on encoding, decimal mark and order of dates.
    """
    dialect = dialect or Dialect()
    if isinstance(source, pd.Series):
        source = source.to_frame("value")
    if isinstance(source, pd.DataFrame):
        return Table(grid_of_frame(source), name or "the table", dialect)
    content = source if isinstance(source, bytes) else files.read_bytes(source)
    name = name or ("the table" if isinstance(source, bytes) else str(source))
    return Table(grid_of_bytes(content, name, tuple(expect), dialect.encoding), name, dialect)


def _filled_rows(grid: Grid) -> np.ndarray:
    keep = np.zeros(len(grid.lines), dtype=bool)
    for column in grid.columns:
        if not keep.all():
            keep |= cells.is_filled(column)
    return keep


def _ends_in_total(grid: Grid) -> bool:
    if len(grid.lines) < 3 or not cells.is_text(first := grid.columns[0]):
        return False
    label = first[-1].as_py() or ""
    return cells.name_key(label) in _TOTALS and first.index(label).as_py() == len(first) - 1
