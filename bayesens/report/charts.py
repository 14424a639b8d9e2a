"""The report's charts, as small SVG pictures whose legends and titles are left to the page."""

import io
import itertools
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayesens.plots.style import label_ratios, prepare_axes, shorten
from bayesens.report.html import Html, tag

INK, OTHERS = "#1B2430", "#C9CED6"

_STYLE = {
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.edgecolor": "#9AA3AF",
    "axes.labelcolor": "#4B5563",
    "xtick.color": "#4B5563",
    "ytick.color": "#4B5563",
}
_NUMBERS: ContextVar[Iterator[int]] = ContextVar("chart numbers")
_SIZE, WIDE, _LEFT, _FOOT = (4.2, 2.9), (6.0, 3.0), 0.72, 0.52
_NEEDLESS = re.compile(
    r'(?<=<g) id="[^"]*"|font-family: [^;"]*;? ?|<style.*?</style>|(?<=\.\d\d)\d{3,}(?=[ ,"\n)])',
    re.S,
)


@contextmanager
def charting() -> Iterator[None]:
    """Draw one page's charts, whatever the user's own Matplotlib style."""
    token = _NUMBERS.set(itertools.count())
    try:
        with matplotlib.style.context(["default", _STYLE]):
            yield
    finally:
        _NUMBERS.reset(token)


def new_axes(size: tuple[float, float] = _SIZE, foot: float = _FOOT) -> Axes:
    """Make axes with fixed margins, since a layout engine would double the time of each chart."""
    width, height = size
    box = (_LEFT / width, foot / height, 1 - (_LEFT + 0.28) / width, 1 - (foot + 0.1) / height)
    return prepare_axes(Figure(size).add_axes(box))


def as_svg(ax: Axes, description: str) -> Html:
    """Write a chart for the page. It scales with its box, and takes the page's font."""
    text = io.StringIO()
    # A browser does not follow a reference into a hidden chart, so no two may share an id.
    with mpl.rc_context({"svg.hashsalt": str(next(_NUMBERS.get()))}):
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        ax.figure.savefig(text, format="svg", transparent=True, metadata=no_metadata)  # type: ignore[union-attr]
    box, body = re.findall(r'<svg [^>]*viewBox="([^"]*)"[^>]*>(.*)</svg>', text.getvalue(), re.S)[0]
    body = re.sub(r"\s+", " ", _NEEDLESS.sub("", body))
    return tag("svg", Html(body), viewBox=box, role="img", aria_label=description)


def date_axis(ax: Axes) -> None:
    """Label the horizontal axis with a few dates."""
    locator = AutoDateLocator(minticks=2, maxticks=7)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))


def round_axis(ax: Axes, rounds: pd.Index) -> np.ndarray:
    """Label an axis of rounds, and give their places: days if they are dates, or else turns."""
    days = pd.to_datetime(rounds, format="%Y-%m-%d", errors="coerce")
    if len(days) > 4 and days.notna().all():
        date_axis(ax)
        return np.asarray(mpl.dates.date2num(days))
    places, step = np.arange(len(rounds), dtype=float), -(-len(rounds) // 4)
    ax.set_xticks(places[::step], [shorten(name, 12) for name in rounds[::step]])
    return places


def ratio_chart(table: pd.DataFrame, colours: Mapping[str, str], across: str, label: str) -> Html:
    """Draw relative scores against the ``round`` or the ``horizon``."""
    ax = new_axes(WIDE)
    if across == "round":
        x = round_axis(ax, table.columns)
        # A line must not bridge the summer.
        gaps = np.flatnonzero(np.diff(x) > 3.5 * np.median(np.diff(x))) + 1
    else:
        x, gaps = table.columns.to_numpy(dtype=float), np.empty(0, dtype=int)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    values = np.insert(table.where((table > 0) & (table < np.inf)).to_numpy(), gaps, np.nan, axis=1)
    broken = pd.DataFrame(values, table.index, np.insert(x, gaps, x[gaps]))
    ax.axhline(1, color=INK, linewidth=0.8, linestyle="--")
    _lines(ax, broken, colours, marker="o", markersize=2.2 if len(x) > 12 else 3.5)
    label_ratios(ax)
    shown = np.append(broken[broken.index.isin(colours)], 1)
    ax.set_ylim(np.nanmin(shown) / 1.15, np.nanmax(shown) * 1.15)
    ax.set(xlabel=across, ylabel=label)
    return as_svg(ax, f"{label} by {across}")


def calibration_chart(table: pd.DataFrame, colours: Mapping[str, str], x: str, y: str) -> Html:
    """Draw observed shares against nominal ones."""
    ax = new_axes(WIDE)
    ax.plot([0, 1], [0, 1], color=INK, linewidth=0.8, linestyle="--")
    marks = {"marker": "o", "markersize": 3.5} if table.shape[1] < 6 else {}
    _lines(ax, table, colours, bridge=True, **marks)
    ax.set(xlim=(0, 1), ylim=(0, 1.02), xlabel=x, ylabel=y)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    return as_svg(ax, f"{y} against {x}")


def weights_chart(weights: pd.DataFrame, colours: Mapping[str, str]) -> Html:
    """Stack the models' weights in each round, with those that have no colour together on top."""
    ax = new_axes(WIDE)
    x = round_axis(ax, weights.columns)
    half = 0.45 * np.diff(x).min() if len(x) > 1 else 0.4
    edges = np.column_stack([x - half, x + half]).ravel()
    layers = [(weights.loc[name].fillna(0), colour) for name, colour in colours.items()]
    below = np.zeros(len(edges) - 1)
    for layer, colour in [*layers, (weights.drop(list(colours)).sum(), OTHERS)]:
        above = below + np.column_stack([layer, np.zeros(len(x))]).ravel()[:-1]
        ax.stairs(above, edges, baseline=below, fill=True, color=colour, linewidth=0)
        below = above
    ax.set(ylim=(0, 1), xlabel="round", ylabel="mean weight")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return as_svg(ax, "the models' weights in each round")


def _lines(
    ax: Axes, table: pd.DataFrame, colours: Mapping[str, str], bridge: bool = False, **style: Any
) -> None:
    curves = {name: row.dropna() if bridge else row for name, row in table.iterrows()}
    others = [np.column_stack([c.index, c]) for name, c in curves.items() if name not in colours]
    ax.add_collection(LineCollection(others, colors=OTHERS, linewidths=0.6, zorder=1))
    for name, colour in reversed(list(colours.items())):
        if name in curves:
            ax.plot(curves[name].index, curves[name], color=colour, linewidth=1.6, **style)
