"""Compressed parts of a page, which its script unpacks only when the reader asks for them."""

import base64
import gzip
import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesens.outlook.html import Html, tag

# A page is written in every weekly run, and higher levels take far longer for a little less size.
_COMPRESSION = 1
_LARGEST_EXACT = 2**53


class PackedParts:
    """The packed parts of one page, each in an element of its own."""

    def __init__(self) -> None:
        self.elements: list[Html] = []
        self.size = 0

    def add(self, content: Any) -> str:
        """Pack anything that JSON can hold, and give its element's id."""
        name = f"part-{len(self.elements)}"
        self.elements.append(packed(name, as_json(content).encode()))
        self.size += len(self.elements[-1])
        return name


def packed(name: str, content: bytes) -> Html:
    """Write bytes into an element that a browser neither shows nor runs."""
    text = base64.b64encode(gzip.compress(content, _COMPRESSION, mtime=0)).decode()
    return tag("script", Html(text), type="application/gzip", id=name)


def as_json(content: Any) -> str:
    """Write compact JSON that cannot end the script element that holds it."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def as_lists(values: ArrayLike) -> Any:
    """Give an array as nested lists, with None for what is not finite and no needless ".0"."""
    values = np.asarray(values, dtype=float)
    cells = values.astype(object)
    is_whole = (np.abs(values) < _LARGEST_EXACT) & (values == values.round())
    cells[is_whole] = values[is_whole].astype(np.int64)
    cells[~np.isfinite(values)] = None
    return cells.tolist()
