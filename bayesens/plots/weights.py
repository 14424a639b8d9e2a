"""Pictures of a fit's weights."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesens.errors import BayesensError, suggestion, whole_number
from bayesens.plots.style import line_style, literal, panels, prepare_axes
from bayesens.stacking.columns import level_name, match_levels
from bayesens.stacking.fit import Part, StackFit
from bayesens.stacking.spline.fit import SplineFit

_MOST_PANELS = 24
_POINTS = 200


def plot_weights(
    fit: StackFit,
    x: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    prob: float | None = 0.9,
    draws: int = 0,
    ax: Axes | None = None,
) -> Any:
    """Draw each component's weight against a covariate.

    Where a grid of settings was cross-validated, the candidates' curves lie faint behind.

    Parameters
    ----------
    fit : StackFit
        Any fit, or a sample of the prior.
    x : str, optional
        The covariate; by default the formula's first. Constant weights are drawn as bars.
    at : dict, optional
        Values of the other columns, such as ``{"target": "Season onset"}``. Covariates default
        to their medians, and pooled groupings to the shared curve. Each ``by`` group that fits
        the values gets a panel.
    prob : float or None
        The probability in the bands of a spline fit; None leaves them out.
    draws : int
        How many single draws to add as thin lines.
    ax : Axes, optional
        Where to draw a single group.

    Returns
    -------
    Axes, or an array of them if there are several panels.
    """
    whole_number("draws", draws, 0)
    numeric = fit.stack._parsed.numeric_columns
    x = x or next(iter(numeric), None)
    varying = [x] if x else []
    groups = matching_groups(fit, varying, at or {}, _MOST_PANELS if ax is None else 1)
    axes = [prepare_axes(ax)] if len(groups) == 1 else panels(len(groups))
    for axis, (title, part, values) in zip(axes, groups, strict=True):
        if x is None:
            _draw_bars(axis, fit, pd.DataFrame(values, index=[0]), prob)
        else:
            frame = pd.DataFrame(values | {x: _span(part, x)})
            _draw_curves(axis, fit, part, frame, x, prob, draws)
        axis.set(ylim=(0, 1), title=literal(title))
    for axis in axes:
        if len(axes) == 1 or axis.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axis.set_ylabel("weight")
    if x is not None:
        _add_legend(axes, fit.components)
    return axes[0] if len(axes) == 1 else np.array(axes)


def plot_weight_map(
    fit: StackFit, x: str, y: str, *, at: Mapping[str, Any] | None = None
) -> np.ndarray:
    """Draw a heat map of each component's weight over two covariates.

    Parameters
    ----------
    fit : StackFit
        Any fit with at least two covariates.
    x, y : str
        The covariates across and up.
    at : dict, optional
        As for :func:`plot_weights`; it must pick one ``by`` group.

    Returns
    -------
    ndarray of Axes
        One for each component.
    """
    if x == y:
        raise BayesensError(f"a heat map needs two different covariates, not {x!r} twice")
    ((title, part, values),) = matching_groups(fit, [x, y], at or {}, most=1)
    across, up = np.meshgrid(_span(part, x)[::2], _span(part, y)[::2])
    weights = fit.weights(pd.DataFrame(values | {x: across.ravel(), y: up.ravel()}))
    axes = panels(len(fit.components))
    for axis, name in zip(axes, fit.components, strict=True):
        surface = weights[name].to_numpy().reshape(across.shape)
        mesh = axis.pcolormesh(across, up, surface, vmin=0, vmax=1, cmap="viridis", rasterized=True)
        axis.set(title=literal(name), xlabel=literal(x))
    axes[0].set_ylabel(literal(y))
    axes[0].figure.colorbar(mesh, ax=axes, label="weight")
    if title:
        axes[0].figure.suptitle(literal(title))
    return np.array(axes)


def matching_groups(
    fit: StackFit, varying: list[str], at: Mapping[str, Any], most: int
) -> list[tuple[str, Part, dict[str, Any]]]:
    """Give the title, the fit and the fixed covariate values of each panel."""
    parsed = fit.stack._parsed
    for names, known in ((varying, parsed.numeric_columns), (at, fit.covariates)):
        for name in set(names) - set(known):
            raise BayesensError(f"{name!r} is no covariate of this fit: {suggestion(name, known)}")
    levels = list(fit._parts)
    for position, name in enumerate(fit.by):
        if name in at:
            labels = sorted({(level[position],) for level in levels})
            (found,) = match_levels(pd.DataFrame({name: [at[name]]}), [name], labels)
            if found < 0:
                hint = suggestion(at[name], map(level_name, labels))
                raise BayesensError(f"the fit has no group with {name} = {at[name]!r}: {hint}")
            levels = [level for level in levels if (level[position],) == labels[found]]
    if len(levels) > most:
        example = dict(zip(fit.by, levels[0], strict=True))
        raise BayesensError(f"{len(levels)} groups are too many to draw: pick, as in at={example}")
    # No level has this label, so it draws the curve that all levels share.
    shared = dict.fromkeys(parsed.group_columns, "(shared by all levels)")
    chosen = [str(at[name]) for name in parsed.group_columns if name in at and name not in fit.by]
    return [
        (
            level_name((*level, *chosen)),
            fit._parts[level],
            {
                **shared,
                **fit._parts[level].extent.medians,
                **at,
                **dict(zip(fit.by, level, strict=True)),
            },
        )
        for level in levels
    ]


def _span(part: Part, name: str) -> np.ndarray:
    values = part.extent.values[name]
    return np.linspace(values[0], values[-1], _POINTS)


def _draw_curves(
    ax: Axes, fit: StackFit, part: Part, frame: pd.DataFrame, x: str, prob: float | None, draws: int
) -> None:
    weights, behind, bounds = (
        fit.weights(frame),
        np.empty((0, len(frame), len(fit.components))),
        None,
    )
    if part.selection:
        behind = part.candidate_weights(frame)[..., fit._order]
    if isinstance(fit, SplineFit):
        bounds = None if prob is None else fit.weight_intervals(frame, prob)
        behind = fit.weight_draws(frame, draws=draws).to_numpy() if draws else behind
    elif draws:
        raise BayesensError("a boosted fit has no draws")
    for number, name in enumerate(fit.components):
        style = line_style(number)
        if bounds is not None:
            lower, upper = bounds["lower"][name], bounds["upper"][name]
            ax.fill_between(frame[x], lower, upper, color=style["color"], alpha=0.15, linewidth=0)
        if len(behind):
            faintness = min(0.4, 1.5 / math.sqrt(len(behind)))
            ax.plot(frame[x], behind[..., number].T, linewidth=0.7, alpha=faintness, **style)
        ax.plot(frame[x], weights[name], linewidth=2.2, zorder=3, label=literal(name), **style)
    ax.set_xlabel(literal(x))
    ax.margins(x=0)
    if np.all(part.extent.values[x] % 1 == 0):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _draw_bars(ax: Axes, fit: StackFit, frame: pd.DataFrame, prob: float | None) -> None:
    places = range(len(fit.components))
    colours = [line_style(number)["color"] for number in places]
    ax.bar(places, fit.weights(frame).iloc[0], color=colours)
    if prob is not None and isinstance(fit, SplineFit):
        bounds = fit.weight_intervals(frame, prob).iloc[0]
        ax.vlines(places, bounds["lower"], bounds["upper"], color="0.2")
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right"} if len(places) > 4 else {}
    ax.set_xticks(places, [literal(name) for name in fit.components], **slanted)


def _add_legend(axes: list[Axes], components: tuple[str, ...]) -> None:
    # Explicit handles keep names that start with an underscore, which Matplotlib would hide.
    handles = [line for line in axes[0].get_lines() if line.get_zorder() == 3][-len(components) :]
    labels = [literal(name) for name in components]
    options: dict[str, Any] = {"frameon": False, "ncols": math.ceil(len(labels) / 15)}
    if len(axes) == 1:
        axes[0].legend(handles, labels, loc="center left", bbox_to_anchor=(1, 0.5), **options)
    else:
        axes[0].figure.legend(handles, labels, loc="outside right center", **options)
