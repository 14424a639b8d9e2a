"""The three ways to draw one panel of weights: curves, dots for levels, and bars."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bayesens.plots.style import FAINT, band_key, draw_band, literal, shorten

_MOST_BARS = 20
_MOST_UPRIGHT_BARS = 6
_MOST_LEVEL_LABELS = 60


@dataclass(frozen=True)
class WeightCurves:
    """A panel's weights, their ``lower`` and ``upper`` bounds, and curves to lie behind them."""

    centre: pd.DataFrame
    bounds: pd.DataFrame | None
    behind: np.ndarray


def draw_curves(
    ax: Axes, x: pd.Series, weights: WeightCurves, colours: Mapping[str, str], *, whole: bool
) -> None:
    """Draw the components that have colours with their bands, and the others in grey."""
    for number, (name, curve) in enumerate(weights.centre.items()):
        if name not in colours:
            ax.plot(x, curve, color=FAINT, linewidth=0.7, zorder=1)
            continue
        colour = colours[name]
        if weights.bounds is not None:
            lower, upper = (smooth(weights.bounds[s][name]).clip(0, 1) for s in ("lower", "upper"))
            draw_band(ax, x, lower, upper, colour, crowd=len(colours))
        if len(weights.behind):
            alpha = min(0.8, 2.4 / math.sqrt(len(weights.behind)))
            ax.plot(x, weights.behind[..., number].T, ":", lw=1.1, alpha=alpha, color=colour)
        ax.plot(x, curve, color=colour, linewidth=2.2, zorder=3, label=literal(name))
    ax.set_xlabel(literal(x.name))
    ax.margins(x=0)
    if whole:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def draw_levels(
    ax: Axes, levels: pd.DataFrame, weights: WeightCurves, colours: Mapping[str, str]
) -> None:
    """Draw a dot and an interval for each component at each level of a factor."""
    places = np.arange(len(levels))
    size = 5 if len(levels) * len(colours) < 60 else 3
    for name in weights.centre.columns.difference(list(colours)):
        ax.plot(places, weights.centre[name], "_", color=FAINT, zorder=1)
    for number, (name, colour) in enumerate(colours.items()):
        x = places + 0.7 * ((number + 0.5) / len(colours) - 0.5)
        if weights.bounds is not None:
            lower, upper = (weights.bounds[side][name] for side in ("lower", "upper"))
            ax.vlines(x, lower, upper, color=colour, linewidth=size / 4)
        ax.plot(x, weights.centre[name], "o", color=colour, markersize=size, label=literal(name))
    for place in places[1::2]:
        ax.axvspan(place - 0.5, place + 0.5, color="0.96", linewidth=0, zorder=0)
    labels = [shorten(", ".join(level)) for level in levels.itertuples(index=False)]
    step = math.ceil(len(labels) / _MOST_LEVEL_LABELS)
    ax.set_xticks(places[::step], labels[::step], **_slant(labels))
    ax.set(xlim=(-0.5, len(places) - 0.5), xlabel=literal(", ".join(levels.columns)))


def draw_bars(
    ax: Axes, weights: WeightCurves, colours: Mapping[str, str], ranking: list[str]
) -> None:
    """Draw constant weights: a few upright, or many on their sides, heaviest first."""
    centre = weights.centre.iloc[0]
    is_upright = len(centre) <= _MOST_UPRIGHT_BARS
    names = list(centre.index) if is_upright else ranking
    if len(names) > _MOST_BARS + 1:
        names = names[:_MOST_BARS]
    places, labels = np.arange(len(names)), [shorten(name) for name in names]
    bar, interval = (ax.bar, ax.vlines) if is_upright else (ax.barh, ax.hlines)
    bar(places, centre[names], color=[colours.get(name, FAINT) for name in names])
    if weights.bounds is not None:
        bounds = weights.bounds.iloc[0]
        interval(places, bounds["lower"][names], bounds["upper"][names], color="0.2")
    if is_upright:
        ax.set_xticks(places, labels, **_slant(labels))
        return
    if len(rest := centre.drop(names)):
        ax.barh(len(names), rest.sum(), color="white", edgecolor="0.5", hatch="///")
        labels.append(f"{len(rest)} others together")
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set(ylim=(len(labels) - 0.4, -0.6), xlabel="weight")


def component_keys(
    colours: Mapping[str, str], count: int, is_curve: bool
) -> list[tuple[Artist, str]]:
    """Give the legend's entries for the components."""
    style: dict[str, Any] = {"linewidth": 2.2} if is_curve else {"linestyle": "", "marker": "o"}
    keys: list[tuple[Artist, str]] = [
        (Line2D([], [], color=colour, **style), shorten(name)) for name, colour in colours.items()
    ]
    if others := count - len(colours):
        keys.append((Line2D([], [], color=FAINT), "1 other" if others == 1 else f"{others} others"))
    return keys


def uncertainty_keys(
    prob: float | None, draws: int, has_behind: bool, is_curve: bool
) -> list[tuple[Artist, str]]:
    """Give the legend's entries for the intervals, and for what lies behind the curves."""
    keys: list[tuple[Artist, str]] = []
    if prob is not None and is_curve:
        keys.append(band_key(prob))
    elif prob is not None:
        bar = Line2D([], [], color="0.2", linestyle="", marker="|", markersize=12)
        keys.append((bar, f"{100 * prob:g}% credible interval"))
    if has_behind:
        dotted = Line2D([], [], color="0.3", linestyle=":", linewidth=0.9)
        keys.append((dotted, "single draws" if draws else "candidate settings"))
    return keys


def _slant(labels: list[str]) -> dict[str, Any]:
    if len(labels) > 20:
        return {"rotation": 90, "fontsize": "x-small"}
    is_tight = len(labels) * max(map(len, labels)) > 36
    return {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_tight else {}


def smooth(edge: pd.Series) -> np.ndarray:
    """Remove the kinks that a quantile of finitely many curves has wherever two of them cross."""
    from scipy.signal import savgol_filter

    return savgol_filter(edge.to_numpy(), 25, 3)
