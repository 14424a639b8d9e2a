"""A page of small fan charts, one for each location."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayesens.plots.style import COLOURS, FAINT, literal, shorten
from bayesens.tables.states import STATES

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)

_ACROSS, _MOST_PANELS, _MOST_SERIES = 9, 63, 4
_LONGEST_NAME = 15
_BANDS = ((0, 4, 0.2, "95%"), (1, 3, 0.4, "50%"))
# The part of a cell that its panel fills.
_LEFT, _WIDTH, _HEIGHT = 0.02, 0.9, 0.74


class Fans(NamedTuple):
    """A series' last weeks, and quantiles shaped (location, level, week) from the last of them."""

    title: str
    past: pd.DataFrame
    quantiles: np.ndarray
    weights: pd.Series


def plot_locations(figure: Figure, series: list[Fans], title: str) -> Figure:
    """Draw a block of panels for each series. One set of axes holds a block, which is quick."""
    series = series[:_MOST_SERIES]
    counts = [min(each.past.shape[1], _MOST_PANELS) for each in series]
    across = min(max(*counts, 5), _ACROSS)
    heights = [-(-count // across) for count in counts]
    figure.set_size_inches(13, 1 + sum(0.6 + 11 / across * down for down in heights))
    figure.set_layout_engine("constrained")
    grid = figure.subplots(len(series), squeeze=False, height_ratios=heights)
    for ax, each, count, down in zip(grid[:, 0], series, counts, heights, strict=True):
        _block(ax, each, count, across)
        ax.set(xlim=(0, across), ylim=(-down, 0))
    keys = [
        Line2D([], [], color="black", label="reported by then"),
        Line2D([], [], color=COLOURS[0], label="median"),
        *(Patch(color=COLOURS[0], alpha=shade, label=name) for *_, shade, name in _BANDS),
        Line2D([], [], color=FAINT, label="zero, and the value written above each panel"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.suptitle(literal(title), x=0.005, ha="left", fontweight="bold")
    return figure


def _block(ax: Axes, fans: Fans, count: int, across: int) -> None:
    seen, ahead = len(fans.past), fans.quantiles.shape[-1] - 1
    steps = _LEFT + _WIDTH * np.arange(seen + ahead) / (seen + ahead - 1)
    names = {code: name if len(name) <= _LONGEST_NAME else short for code, short, name in STATES}
    # Codes such as 01 are US states only where all of them are.
    if not set(fans.past) <= {*names, "US"}:
        names = {}
    rules, reported, medians = [], [], []
    bands: list[list[np.ndarray]] = [[] for _ in _BANDS]
    for number, location in enumerate(fans.past.columns[:count]):
        past, quantiles = fans.past[location].to_numpy(), fans.quantiles[number]
        top = _round_up(np.fmax.reduce([*past, *quantiles[-1]]))
        row, column = divmod(number, across)
        x, floor = column + steps, 0.04 - row - 1
        future = floor + _HEIGHT * quantiles / top
        rules += [[(x[0], y), (x[-1], y)] for y in (floor, floor + _HEIGHT)]
        reported.append(np.column_stack([x[:seen], floor + _HEIGHT * past / top]))
        medians.append(np.column_stack([x[seen - 1 :], future[2]]))
        for shapes, (lower, upper, _, _) in zip(bands, _BANDS, strict=True):
            around = (
                np.r_[x[seen - 1 :], x[seen - 1 :][::-1]],
                np.r_[future[lower], future[upper][::-1]],
            )
            shapes.append(np.column_stack(around)[~np.isnan(around[1])])
        y = floor + _HEIGHT + 0.03
        ax.text(
            x[0],
            y,
            shorten(names.get(location, location), _LONGEST_NAME),
            fontsize=8,
            in_layout=False,
        )
        ax.text(x[-1], y, f"{top:,g}", fontsize=7, color="0.4", ha="right", in_layout=False)
    ax.add_collection(LineCollection(rules, colors=FAINT, linewidths=0.6))
    for shapes, (_, _, shade, _) in zip(bands, _BANDS, strict=True):
        ax.add_collection(PolyCollection(shapes, facecolors=COLOURS[0], alpha=shade))
    ax.add_collection(LineCollection(medians, colors=COLOURS[0], linewidths=1.2))
    ax.add_collection(LineCollection(reported, colors="black", linewidths=1))
    first, last = fans.past.index[[0, -1]]
    end = last + pd.Timedelta(weeks=ahead)
    shares = ", ".join(f"{name} {share:.0%}" for name, share in fans.weights.items())
    some = f" (the first {count} locations)" * (count < fans.past.shape[1])
    span = f"weeks ending {first:%Y-%m-%d} to {last:%Y-%m-%d}, and forecast to {end:%Y-%m-%d}"
    ax.set_title(literal(f"{fans.title}{some}: {span}\nweights: {shares}"), loc="left", fontsize=10)
    ax.set_axis_off()


def _round_up(value: float) -> float:
    if not value > 0:
        return 1.0
    unit = 10.0 ** np.floor(np.log10(value))
    return float(unit * next(n for n in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15) if n * unit >= value))
