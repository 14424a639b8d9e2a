"""The spellings of names, missing values and numbers in a table's cells."""

import re
import unicodedata
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "#null!", ".", "-", "--", "\u2013", "\u2014"}
)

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


def tidy(cell: str) -> str:
    """Trim a cell, and undo the two ways of keeping text from being read as a formula."""
    text = " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
    if re.match(r"'[-=+@]", text):
        return text[1:]
    return text[2:-1] if re.fullmatch(r'="[^"]*"', text) else text


def is_ambiguous(cell: str) -> bool:
    """Tell whether a number's one mark could be a decimal mark or group thousands."""
    return re.match(_EITHER_WAY, cell) is not None


def decimal_marks(columns: Iterable[pa.Array]) -> set[str]:
    """Find the decimal marks of those numbers that can be read in only one way."""
    marks = set()
    for column in columns:
        cells = pc.utf8_trim_whitespace(column.unique())
        cells = cells.filter(pc.invert(pc.match_substring_regex(cells, _EITHER_WAY)))
        for mark, pattern in _EVIDENCE.items():
            if pc.any(pc.match_substring_regex(cells, pattern)).as_py():
                marks.add(mark)
    return marks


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
