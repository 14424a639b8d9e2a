"""Find the header and the rows among the lines of a text file or a worksheet."""

import csv
import io
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayesens.errors import BayesensError, warn
from bayesens.tables.cells import MISSING, name_key

MAX_ROWS = 20_000_000
MAX_COLUMNS = 5_000

_DELIMITERS = (",", ";", "\t", "|")
_SAMPLE_ROWS = 60
_SAMPLE_CHARACTERS = 2**20
_VALUE = re.compile(r"[-+\u2212]?([\d.,]+(e[-+]?\d+)?|inf)", re.IGNORECASE)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    """A header, a column of cells under each name, and the line or row number of each row."""

    header: list[str]
    columns: list[pa.Array]
    lines: np.ndarray
    unit: str = "line"
    delimiter: str | None = None


def check_shape(rows: int, columns: int, source: str) -> None:
    """Refuse a table beyond the limits."""
    if rows > MAX_ROWS:
        raise BayesensError(f"{source}: has more than {MAX_ROWS:,} rows, the limit for a table")
    if columns > MAX_COLUMNS:
        raise BayesensError(f"{source}: has more than {MAX_COLUMNS:,} columns, the limit")


def grid_of_text(text: str, source: str, expect: Iterable[str]) -> Grid:
    """Split delimited text."""
    check_shape(text.count("\n"), 0, source)
    start = "\n".join(text[:_SAMPLE_CHARACTERS].split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS])
    delimiter = max(_DELIMITERS, key=lambda candidate: _fitness(start, candidate))
    sample = _filled(_lenient_rows(start, delimiter))
    line, header = sample[_header_position(sample, source, expect)] if sample else (0, [])
    check_shape(0, len(header), source)
    columns = _split_regular(text, delimiter, line, header)
    if columns is not None:
        lines = np.arange(len(columns[0])) + line + 1
        return Grid(header, columns, lines, delimiter=delimiter)
    grid = grid_of_rows(_strict_rows(text, delimiter, source, line), source, expect, "line")
    return Grid(grid.header, grid.columns, grid.lines, delimiter=delimiter)


def grid_of_rows(numbered: Iterable[Row], source: str, expect: Iterable[str], unit: str) -> Grid:
    """Arrange rows that may be ragged, and may have a title above them and notes below."""
    rows = _filled(numbered)
    if not rows:
        raise BayesensError(f"{source}: is empty")
    position = _header_position(rows[:_SAMPLE_ROWS], source, expect)
    header = rows[position][1]
    body = [row for row in rows[position + 1 :] if row[1] != header]
    check_shape(len(body), len(header), source)
    if _width(header) > 2:
        body = _without_notes(body, source, unit)
    if _has_unheaded_row_names(header, body):
        header = ["", *header]
    short = [line for line, cells in body if len(cells) < _width(header)]
    if short:
        warn(
            f"{source}, {unit} {short[0]}: has fewer cells than the header ({len(short)} in all "
            "do); the rest were taken as missing"
        )
    for line, cells in body:
        if len(cells) > len(header) and _width(cells) > len(header):
            raise BayesensError(
                f"{source}, {unit} {line}: has {_width(cells)} cells, but the header has "
                f"{len(header)}; quote any cell that holds the separator"
            )
    columns = [
        pa.array([cells[n] if n < len(cells) else "" for _, cells in body], pa.string())
        for n in range(len(header))
    ]
    return Grid(header, columns, np.array([line for line, _ in body], dtype=int), unit)


def _split_regular(text: str, delimiter: str, line: int, header: list[str]) -> list | None:
    """Split at Arrow's speed, or give None unless each line below the header is one full row."""
    body = text.split("\n", line)[-1].rstrip("\n")
    if not header or line > text.count("\n") or not body or body.count('"') % 2:
        return None
    names = [str(number) for number in range(len(header))]
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    irregular = (
        table.num_rows != body.count("\n") + 1
        or sum(bool(column[-1].as_py().strip()) for column in columns) < min(2, len(header))
        or columns[-1].index(header[-1]).as_py() >= 0
        or f'{delimiter} "' in body[:_SAMPLE_CHARACTERS]
    )
    return None if irregular else columns


def _lenient_rows(text: str, delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        try:
            yield number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            yield number, [line]


def _strict_rows(text: str, delimiter: str, source: str, header_line: int) -> Iterator[Row]:
    skipped = max(header_line - 1, 0)
    lines = itertools.islice(io.StringIO(text), skipped, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    unclosed = "has a quotation mark that is never closed, or a cell that is far too long"
    try:
        for cells in reader:
            last = skipped + reader.line_num
            if last > line and text.count('"') % 2 and last >= text.rstrip().count("\n") + 1:
                raise BayesensError(f"{source}, line {line}: {unclosed}")
            yield line, cells
            line = last + 1
    except csv.Error:
        raise BayesensError(f"{source}, line {line}: {unclosed}") from None


def _fitness(start: str, delimiter: str) -> tuple[bool, int, bool]:
    """Rank a delimiter by how many lines it cuts into the same number of cells, above one."""
    if delimiter not in start:
        return False, 0, delimiter == ","
    counts = [len(cells) for _, cells in _filled(_lenient_rows(start, delimiter))] or [0]
    usual = statistics.mode(counts)
    # A header with no comma over rows that all have one is a single column of decimal commas.
    if delimiter == "," and counts[0] == 1 and not _has_text_row(start, usual):
        return False, -1, False
    # Decimal commas can cut rows evenly too, so a tie goes to the other delimiter.
    return usual > 1, counts.count(usual) if usual > 1 else -1, delimiter != ","


def _has_text_row(start: str, width: int) -> bool:
    rows = _filled(_lenient_rows(start, ","))
    return (
        any(
            len(cells) >= max(width - 1, 2) and not _VALUE.fullmatch(cells[-1]) for _, cells in rows
        )
        or width > 2
    )


def _filled(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if any(cell.strip() for cell in row[1])]


def _width(cells: list[str]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def _count(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _is_all_names(cells: list[str]) -> bool:
    names = [cell.strip() for cell in cells[: _width(cells)]]
    names = names if names[0] else names[1:]
    return not any(_VALUE.fullmatch(name) or name.casefold() in MISSING for name in names)


def _header_position(rows: list[Row], source: str, expect: Iterable[str]) -> int:
    """Skip titles: lines much narrower than the table, or followed by a better header."""
    usual = statistics.median_high(_width(cells) for _, cells in rows)
    wide = [
        position
        for position, (_, cells) in enumerate(rows)
        if _width(cells) >= min(usual, max(2, usual - 1)) and not cells[0].startswith("#")
    ] or [0]
    keys = {name_key(name) for name in expect}
    for position in range(min(wide[0] + 5, len(rows))):
        cells = rows[position][1]
        if _count(cells) >= min(2, usual) and keys & {name_key(cell) for cell in cells}:
            return position
    names = list(itertools.takewhile(lambda position: _is_all_names(rows[position][1]), wide))
    if 1 < len(names) < len(wide) and len(names) <= 4:
        return max(reversed(names), key=lambda position: _count(rows[position][1]))
    if all(_VALUE.fullmatch(cell.strip()) for cell in rows[wide[0]][1]):
        raise BayesensError(f"{source}: has no header; the first row must name the columns")
    return wide[0]


def _without_notes(body: list[Row], source: str, unit: str) -> list[Row]:
    end = len(body)
    while end > 1 and _count(body[end - 1][1]) == 1 and _is_note(body[end - 1][1][0]):
        end -= 1
    if end < len(body):
        line, cells = body[end]
        warn(f"{source}, {unit} {line}: left out the note below the table, {cells[0][:40]!r}")
    return body[:end]


def _is_note(cell: str) -> bool:
    return not re.fullmatch(r"[-\d/.,: ]*", cell) and not _VALUE.fullmatch(cell)


def _has_unheaded_row_names(header: list[str], body: list[Row]) -> bool:
    """Recognise R's ``write.table``, whose header has no cell over the row names."""
    return (
        bool(body)
        and all(len(cells) == len(header) + 1 for _, cells in body)
        and any(cells[-1].strip() for _, cells in body)
        and len({cells[0] for _, cells in body}) == len(body)
        and all(cells[0].strip().isdigit() for _, cells in body)
    )
