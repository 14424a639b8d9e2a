"""Pictures of the functions that all components share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesens.plots.groups import SHARED, GroupPanel
from bayesens.plots.marks import smooth
from bayesens.plots.style import (
    COLOURS,
    add_legend,
    band_key,
    draw_band,
    label_ratios,
    literal,
    prepare_axes,
    small_panels,
)
from bayesens.stacking.spline.fit import SplineFit

_POINTS = 200
_WIDEST_EFFECT = 200
_WIDEST_RATIO = 200.0


def plot_shared(
    fit: SplineFit,
    panels: list[GroupPanel],
    names: Sequence[str],
    prob: float | None,
    ax: Axes | None,
) -> list[Axes]:
    """Give each group's function of each own covariate a panel."""
    cells = [(panel, name) for panel in panels for name in names]
    axes = [prepare_axes(ax, (7.2, 3.8))] if len(cells) == 1 else small_panels(len(cells), 2.9)
    for axis, (panel, name) in zip(axes, cells, strict=True):
        _draw_shared(axis, fit, panel, name, prob)
        if len(axes) == 1 or axis.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axis.set_ylabel("weight, relative to a\ncomponent at the median")
    axes[0].set_ylim(ratio_limits(*axes[0].get_ylim()))
    keys: list[tuple[Artist, str]] = [
        (Line2D([], [], color=COLOURS[0], linewidth=2.2), "shared by all\ncomponents")
    ]
    notes = ["all else is equal"]
    if not any(panel.part.extent.rows for panel in panels):
        notes.append("this is the prior: the fit has seen no data")
    add_legend(axes, keys + ([] if prob is None else [band_key(prob, COLOURS[0])]), notes)
    return axes


def shared_curve(fit: SplineFit, panel: GroupPanel, name: str, prob: float) -> np.ndarray:
    """Give values of an own covariate, and the ratio of weights at each with its band's ends."""
    known = panel.part.extent.own_values[name]
    # Of a hundred evenly ranked values, the outermost two are often far from all the rest.
    low, high = known[[1, -2] if len(known) >= 100 else [0, -1]]
    median = panel.part.extent.own_medians[name]
    x = np.linspace(min(low, median), max(high, median), _POINTS)
    curve = fit.curve(name, x, at=_groups(fit, panel), prob=prob)
    effects = [curve["effect"], smooth(curve["lower"]), smooth(curve["upper"])]
    return np.vstack([curve["x"], np.exp(np.clip(effects, -_WIDEST_EFFECT, _WIDEST_EFFECT))])


def ratio_limits(low: float, high: float) -> tuple[float, float]:
    """Let a curve that shuts components out leave the picture, and not flatten the others."""
    return min(max(low, 1 / _WIDEST_RATIO), 0.8), max(min(high, _WIDEST_RATIO), 1.25)


def _draw_shared(
    ax: Axes, fit: SplineFit, panel: GroupPanel, name: str, prob: float | None
) -> None:
    x, effect, lower, upper = shared_curve(fit, panel, name, prob or 0.9)
    if prob is not None:
        draw_band(ax, x, lower, upper, COLOURS[0])
    ax.plot(x, effect, color=COLOURS[0], linewidth=2.2, label=literal(name))
    ax.axhline(1, color="0.6", linewidth=0.7, zorder=0)
    ax.set(xlabel=literal(f"own {name}"), title=literal(panel.title))
    ax.margins(x=0)
    ax.locator_params(axis="x", nbins=5)
    label_ratios(ax)


def _groups(fit: SplineFit, panel: GroupPanel) -> Mapping[str, Any]:
    names = (*fit.by, *fit.stack._parsed.group_columns)
    return {name: panel.values[name] for name in names if panel.values[name] is not SHARED}
