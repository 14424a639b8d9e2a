"""The outlook as one picture, with a small panel for each place."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayesens.outlook.colours import CHANGES, DOUBT, INK, PEAK, SOFT
from bayesens.outlook.panels import PEAK_BARS, PanelCell, PanelDrawer
from bayesens.outlook.series import MEDIAN, SeriesOutlook
from bayesens.outlook.sheet import Sheet
from bayesens.outlook.trends import find_trends
from bayesens.outlook.wording import counted, period_name

_MOST_SERIES, _MOST_PANELS = 4, 56
# For at most so many panels: the columns, a row's height in inches, and the reports shown.
_GRIDS = ((1, 1, 4.2, 30), (4, 2, 2.6, 22), (12, 3, 1.9, 16), (30, 5, 1.55, 12), (56, 7, 1.4, 10))
_NARROW, _WIDE, _MARGIN, _HEAD = 10.0, 14.0, 0.15, 1.05
_PEAK_ROW_SHARE = 0.82
_LETTERS_IN_INCH = 16
_DPI = 100
_QUICK_PNG = {"compress_level": 1}


def save_picture(series: Sequence[SeriesOutlook], title: str, basis: str, path: Path) -> None:
    """Write the picture as a PNG file, whatever the user's own Matplotlib style."""
    with matplotlib.style.context("default"), warnings.catch_warnings():
        # A name in a script that the font lacks is whole on the page, and stops no forecast.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = draw_outlook(Figure(), series, title, basis, outlines=True)
        figure.savefig(path, format="png", dpi=_DPI, pil_kwargs=_QUICK_PNG)


def draw_outlook(
    figure: Figure,
    series: Sequence[SeriesOutlook],
    title: str,
    basis: str,
    *,
    outlines: bool = False,
) -> Figure:
    """Draw a block of panels for each series, and another for its peaks."""
    drawn = series[:_MOST_SERIES]
    most = min(max((len(each.places) for each in drawn), default=1), _MOST_PANELS)
    _, columns, row_height, past = next(grid for grid in _GRIDS if most <= grid[0])
    figure.set_layout_engine("none")
    sheet = Sheet(figure, _WIDE if columns > 3 else _NARROW, outlines=outlines)
    if len(series) > len(drawn):
        basis += f" The page has {len(series) - len(drawn)} more series."
    if not series:
        basis += " No target is a series over time, so there is nothing to draw."
    left = 2 * _MARGIN - 0.05
    sheet.text(left, 0.38, title, 14, fontweight="bold")
    sheet.text(left, 0.61, basis.strip(), 9, color=SOFT)

    top = _HEAD
    for each in drawn:
        places, trends = _chosen_places(each), find_trends(each)
        drawer, some = PanelDrawer(sheet, each, trends, past), ""
        if len(places) < len(each.places):
            some = (
                f"Of {counted(len(each.places), 'place')}, these {len(places)} are the totals, "
                "those with a doubted report, and the largest. The page has them all. "
            )
        if trends.headline is not None:
            when = period_name(each, each.dates[trends.headline])
            note = (
                f"{some}Bars show each date's chances of a fall, little change and a rise. Beside "
                f"each name is the likeliest for {when}. {trends.definition}"
            )
            top = _heading(sheet, left, top, each.quantity.description, note)
            for place, cell in _cells(sheet, top, places, columns, row_height):
                drawer.fan(cell, place)
            top += row_height * math.ceil(len(places) / columns) + _MARGIN
        if each.peaks is not None:
            places = places[each.peaks.is_given[places]]
            note = (
                "Bars show the chance of the peak in each week, and the likeliest is beside the "
                "name. The cross spans the 50% and 95% intervals of the peak's week and height."
            )
            top = _heading(sheet, left, top, f"{each.quantity.description}: the peak", note)
            height = _PEAK_ROW_SHARE * row_height
            for place, cell in _cells(sheet, top, places, columns, height):
                drawer.peak(cell, place)
            top += height * math.ceil(len(places) / columns) + _MARGIN
    sheet.finish(top, _keys(drawn, past), (left, 0.74))
    return figure


def _chosen_places(series: SeriesOutlook) -> np.ndarray:
    """Choose the places that get a panel: the totals, the lately doubted, and then the largest."""
    positions = np.arange(len(series.places))
    sizes = np.nan_to_num(series.fans[..., MEDIAN]).sum(axis=1)
    newest = series.flags[series.flags["date"].isin(series.reported.index[-1:])]
    is_doubted = np.isin(positions, newest["place"])
    # Doubted reports may take half of the panels, so that the largest places still show.
    largest_first = np.flatnonzero(is_doubted)[np.argsort(-sizes[is_doubted])]
    is_doubted[largest_first[_MOST_PANELS // 2 :]] = False
    order = np.lexsort([-sizes, ~is_doubted, ~series.places["is_total"].to_numpy()])
    return np.sort(order[:_MOST_PANELS])


def _heading(sheet: Sheet, left: float, top: float, title: str, note: str) -> float:
    """Write a block's heading, and give the height at which its panels start."""
    lines = textwrap.wrap(note, int(_LETTERS_IN_INCH * sheet.width))
    sheet.text(left, top + 0.2, title, 11.5, fontweight="bold")
    sheet.text(left, top + 0.28, "\n".join(lines), 8, color=SOFT, va="top")
    return top + 0.33 + 0.14 * len(lines)


def _cells(
    sheet: Sheet, top: float, places: np.ndarray, columns: int, height: float
) -> Iterator[tuple[int, PanelCell]]:
    width = (sheet.width - 2 * _MARGIN) / columns
    for number, place in enumerate(places):
        row, column = divmod(number, columns)
        yield int(place), PanelCell(_MARGIN + column * width, top + row * height, width, height)


def _keys(series: Sequence[SeriesOutlook], past: int) -> list[Artist]:
    if not series:
        return []
    keys: list[Artist] = [Line2D([], [], color=INK, linewidth=1, label="reported")]
    if any(each.flags["date"].isin(each.reported.index[-past:]).any() for each in series):
        keys += [
            Line2D([], [], color=DOUBT, marker="x", linestyle="", label="doubted"),
            Line2D([], [], color=DOUBT, marker="o", markersize=4, linestyle="", label="assumed"),
        ]
    names = ["large fall", "fall", "steady", "rise", "large rise"]
    changes = [Patch(color=c, label=name) for c, name in zip(CHANGES, names, strict=True)]
    has_categories = any(each.categories is not None for each in series)
    keys += changes if has_categories else changes[1:-1]
    if any(each.peaks is not None for each in series):
        keys.append(Patch(facecolor=PEAK_BARS, edgecolor=PEAK, label="peak"))
    return keys
