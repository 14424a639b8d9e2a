"""Summaries that read well both in a terminal and in Jupyter."""

import html
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

_MOST_ROWS = 30


@dataclass(frozen=True)
class Summary:
    """A title, labelled facts and an optional table."""

    title: str
    facts: Mapping[str, object]
    table: pd.DataFrame | None = None

    def as_text(self) -> str:
        """Lay the summary out for a terminal."""
        width = max(map(len, self.facts), default=0)
        lines = [self.title, *(f"  {name:<{width}}  {fact}" for name, fact in self.facts.items())]
        if self.table is not None:
            lines += ["", self.table.to_string(max_rows=_MOST_ROWS, float_format=_number)]
        return "\n".join(lines)

    def as_html(self) -> str:
        """Lay the summary out for a notebook, with all text escaped."""
        facts = "".join(
            f"<li>{html.escape(name)}: {html.escape(str(fact))}</li>"
            for name, fact in self.facts.items()
        )
        table = ""
        if self.table is not None:
            table = self.table.to_html(max_rows=_MOST_ROWS, float_format=_number, border=0)
        # The two classes stop MathJax from reading dollar signs in names as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<strong>{html.escape(self.title)}</strong><ul>{facts}</ul>{table}</div>"
        )


class Displayable:
    """Shows the ``_summary`` of a subclass. Dataclasses must pass ``repr=False``."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()


def aligned_numbers(values: Iterable[float], digits: int = 3) -> list[str]:
    """Write a column of numbers with one count of decimals, whatever their scale.

    The smallest keeps ``digits`` significant digits, unless it is under a hundredth of the median;
    then it is written on its own terms. NaN is left blank.
    """
    numbers = [float(value) for value in values]
    sizes = sorted(abs(value) for value in numbers if value and math.isfinite(value))
    least = next((size for size in sizes if size >= sizes[(len(sizes) - 1) // 2] / 100), 1.0)
    decimals = max(digits - 1 - math.floor(math.log10(least)), 0)

    def write(value: float) -> str:
        if math.isnan(value):
            return ""
        is_odd = value and (abs(value) < least or abs(value) >= 1e9 or decimals > 9)
        return f"{value:.{digits}g}" if is_odd else f"{value:.{decimals}f}"

    return [write(value) for value in numbers]


def _number(value: float) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 1e-4 else f"{value:.4f}"
