"""The spellings of names, missing values and numbers in a table's cells."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "#null!", ".", "-", "--", "\u2013", "\u2014"}
)

_NEARLY_ALL = 0.8
_PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_SPACED = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))")
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_EVIDENCE = {
    mark: (
        rf"^[-+\x{{2212}}]?(\d*[{mark}]\d+([eE][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d+|[{group}]\d{{3}})) ?%?$"
    )
    for mark, group in ((".", ","), (",", "."))
}


def name_key(name: object) -> str:
    """Reduce a name to its letters and digits, so that ``% WEIGHTED ILI`` is ``weighted_ili``."""
    folded = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


# Snapshots and partitions repeat the same few labels in file after file.
@lru_cache(maxsize=2**14)
def tidy(cell: str) -> str:
    """Trim a cell, and undo the two ways of keeping text from being read as a formula."""
    text = " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
    if re.match(r"'[-=+@]", text):
        return text[1:]
    return text[2:-1] if re.fullmatch(r'="[^"]*"', text) else text


def is_ambiguous(cell: str) -> bool:
    """Tell whether a number's one mark could be a decimal mark or group thousands."""
    return re.match(_EITHER_WAY, cell) is not None


def decimal_mark(columns: Iterable[pa.Array]) -> str | None:
    """Find the decimal mark of nearly all those numbers that can be read in only one way."""
    votes = dict.fromkeys(_EVIDENCE, 0)
    for column in columns:
        cells = pc.utf8_trim_whitespace(column.unique())
        cells = cells.filter(pc.invert(pc.match_substring_regex(cells, _EITHER_WAY)))
        for mark, pattern in _EVIDENCE.items():
            votes[mark] += pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0
    return next(
        (mark for mark, count in votes.items() if count > _NEARLY_ALL * sum(votes.values())), None
    )


def parse_number(cell: str, decimal: str) -> float | None:
    """Read a tidy cell as a number, or give None."""
    text = (
        unicodedata.normalize("NFKC", cell)
        .replace("\u2212", "-")
        .replace("\u2013", "-")
        .replace("\u221e", "inf")
    )
    text = _SPACED.sub("", text)
    thousands = "," if decimal == "." else "."
    if thousands in text:
        grouped = rf"[-+]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?"
        if not re.fullmatch(grouped, text):
            return None
        text = text.replace(thousands, "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def is_text(values: pa.Array) -> bool:
    """Tell whether a column holds text."""
    return pa.types.is_string(values.type) or pa.types.is_large_string(values.type)


def is_numeric(values: pa.Array) -> bool:
    """Tell whether a column holds numbers."""
    return pa.types.is_integer(values.type) or pa.types.is_floating(values.type)


def as_text(values: pa.Array) -> pa.Array:
    """Give any column as text, with ``""`` where it is missing."""
    if pa.types.is_timestamp(values.type):
        values = pc.strftime(values, "%Y-%m-%d")
    return pc.fill_null(pc.cast(values, pa.string()), "")


def is_filled(values: pa.Array) -> np.ndarray:
    """Mark the cells that are not blank."""
    if is_text(values):
        return np.array(pc.not_equal(pc.utf8_trim_whitespace(pc.fill_null(values, "")), ""))
    return np.array(values.is_valid())
