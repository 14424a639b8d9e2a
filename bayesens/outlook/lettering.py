"""Short labels as outlines, which Matplotlib draws many times quicker than it sets text."""

from functools import cache

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

# Other scripts need their letters joined, reordered or taken from another font.
_LAST_LATIN = "\u024f"
_MARK = "|"
_SIZE = 100


def can_outline(text: str) -> bool:
    """Tell whether text reads rightly when it is put together letter by letter."""
    return bool(text.strip()) and all(" " <= each <= _LAST_LATIN or each == "…" for each in text)


def outline(text: str, size: float, align: float, weight: str) -> Path:
    """Give text's outline in points. ``align`` is the share of its width that lies left of 0."""
    vertices, codes, width = [], [], 0.0
    for letter in text:
        letter_vertices, letter_codes, advance = _letter(letter, weight)
        vertices.append(letter_vertices + np.array([width, 0]))
        codes.append(letter_codes)
        width += advance
    aligned = np.concatenate(vertices) - np.array([align * width, 0])
    return Path(aligned * size / _SIZE, np.concatenate(codes))


@cache
def _letter(letter: str, weight: str) -> tuple[np.ndarray, np.ndarray, float]:
    """Give a letter's outline, and its advance, which is how far it moves a mark after it."""
    mark, _ = _path(_MARK, weight)
    vertices, codes = _path(letter.replace("$", r"\$") + _MARK, weight)
    count = len(vertices) - len(mark)
    return vertices[:count], codes[:count], float(vertices[count, 0] - mark[0, 0])


@cache
def _path(text: str, weight: str) -> tuple[np.ndarray, np.ndarray]:
    path = TextPath((0, 0), text, _SIZE, FontProperties(family="DejaVu Sans", weight=weight))  # type: ignore[arg-type]
    return np.asarray(path.vertices), np.asarray(path.codes)
