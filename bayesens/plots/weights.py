"""Pictures of a fit's weights."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesens.errors import BayesensError, suggestion, whole_number
from bayesens.plots.groups import (
    GroupPanel,
    held_values,
    matching_panels,
    panels_by_level,
    pooled_levels,
    require_covariates,
)
from bayesens.plots.marks import (
    WeightCurves,
    component_keys,
    draw_bars,
    draw_curves,
    draw_levels,
    uncertainty_keys,
)
from bayesens.plots.shared import plot_shared
from bayesens.plots.style import (
    COLOURS,
    add_legend,
    literal,
    prepare_axes,
    shorten,
    small_panels,
)
from bayesens.stacking.fit import StackFit
from bayesens.stacking.spline.fit import SplineFit

_MOST_PANELS = 24
_LEADERS = 6


def plot_weights(
    fit: StackFit,
    x: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    prob: float | None = 0.9,
    draws: int = 0,
    components: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Any:
    """Draw each component's weight against a covariate, or at each level of a pooled factor.

    The legend says what the bands are and where the other covariates are held. Where a grid of
    settings was cross-validated, the candidates' curves lie dotted behind. Against an ``own``
    covariate it draws the one function that all components share, as a ratio of weights, over
    the central 98% of the training values.

    Parameters
    ----------
    fit : StackFit
        Any fit, or a sample of the prior.
    x : str, optional
        A covariate or a pooled factor; by default the formula's first covariate, or failing that
        each ``own`` covariate in a panel. Without any, the weights are drawn as bars.
    at : dict, optional
        Values of the other columns, such as ``{"target": "Season onset"}``. Covariates default
        to their medians, and pooled groupings to the shared curve. Each ``by`` group that fits
        the values gets a panel.
    prob : float or None
        The probability in the pointwise intervals of a spline fit; None leaves them out.
    draws : int
        How many single draws to add to the curves, as dotted lines.
    components : list of str, optional
        Up to eight components to draw in colour, with the rest in grey. By default all of them,
        or of more than eight, the six whose weights rise highest.
    ax : Axes, optional
        Where to draw a single group.

    Returns
    -------
    Axes, or an array of them if there are several panels.

    Examples
    --------
    >>> import bayesens as be
    >>> scores = be.simulate_seasons(seasons=4, locations=3, seed=1)
    >>> fit = be.SplineStack("a + b + c ~ s(season_week) + (1 | location)").fit(scores)
    >>> curves = be.plot_weights(fit)
    >>> dots = be.plot_weights(fit, "location", at={"season_week": 20})
    >>> [label.get_text() for label in dots.get_xticklabels()]
    ['Region 1', 'Region 2', 'Region 3']
    >>> shared = be.SplineStack(". ~ 0 + own(record) + s(own(width))")
    >>> [ax.get_xlabel() for ax in be.plot_weights(shared.fit(be.simulate_records(seed=1)))]
    ['own record', 'own width']
    """
    at = at or {}
    most = _MOST_PANELS if ax is None else 1
    panels = matching_panels(fit, at, most)
    if whole_number("draws", draws, 0) and not isinstance(fit, SplineFit):
        raise BayesensError("a boosted fit has no draws")
    prob = prob if isinstance(fit, SplineFit) else None
    numeric, pooled = fit.stack._parsed.numeric_columns, fit.stack._parsed.group_columns
    x = x or next(iter(numeric), None)
    shared = fit.stack._parsed.own_covariates
    x = {f"own({name})": name for name in shared}.get(x or "", x)
    require_covariates([x] if x else [], [*numeric, *pooled, *shared])
    terms = [term for term in fit.stack._parsed.terms if x in term.groups]
    if x and x not in numeric and terms and all(term.own for term in terms):
        # Such a factor changes only the shared functions, so each level's are drawn.
        panels, x = panels_by_level(fit, panels, x, at, most), None
        shared = tuple(dict.fromkeys(str(term.covariate) for term in terms))
    if isinstance(fit, SplineFit) and shared and x not in (*numeric, *pooled):
        if draws or components:
            raise BayesensError("a shared function is drawn without draws= and components=")
        names = shared if ax is None else shared[:1]
        axes = plot_shared(fit, panels, [x] if x else names, prob, ax)
    else:
        axes = _plot_components(fit, panels, x, at, prob, draws, components, ax)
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

    Examples
    --------
    >>> import bayesens as be
    >>> scores = be.simulate_seasons(seasons=4, locations=3, seed=1)
    >>> scores["lag"] = scores.index % 4
    >>> fit = be.SplineStack("a + b + c ~ season_week + lag").fit(scores)
    >>> [ax.get_title() for ax in be.plot_weight_map(fit, "season_week", "lag")]
    ['a', 'b', 'c']
    """
    if x == y:
        raise BayesensError(f"a heat map needs two different covariates, not {x!r} twice")
    (panel,) = matching_panels(fit, at or {}, most=1)
    require_covariates([x, y], fit.stack._parsed.numeric_columns)
    across, up = np.meshgrid(panel.span(x)[::2], panel.span(y)[::2])
    weights = fit.weights(panel.frame({x: across.ravel(), y: up.ravel()}))
    axes = small_panels(len(fit.components))
    for axis, name in zip(axes, fit.components, strict=True):
        surface = weights[name].to_numpy().reshape(across.shape)
        mesh = axis.pcolormesh(across, up, surface, vmin=0, vmax=1, cmap="viridis", rasterized=True)
        axis.set(title=shorten(name), xlabel=literal(x))
    axes[0].set_ylabel(literal(y))
    axes[0].figure.colorbar(mesh, ax=axes, label="weight")
    if notes := [*filter(None, [panel.title]), *held_values(fit, [panel], [x, y], at or {})]:
        axes[0].figure.suptitle(literal("; ".join(notes)))
    return np.array(axes)


def _plot_components(
    fit: StackFit,
    panels: list[GroupPanel],
    x: str | None,
    at: Mapping[str, Any],
    prob: float | None,
    draws: int,
    components: Sequence[str] | None,
    ax: Axes | None,
) -> list[Axes]:
    is_curve = x in fit.stack._parsed.numeric_columns
    levels = pooled_levels(fit, panels, x, at) if x and not is_curve else pd.DataFrame()
    frames = [p.frame({x: p.span(x)} if x and is_curve else dict(levels.items())) for p in panels]
    curves = [
        _weights(fit, panel, frame, prob, draws if is_curve else None)
        for panel, frame in zip(panels, frames, strict=True)
    ]
    ranking = _ranking([each.centre for each in curves], components)
    coloured = ranking[: len(components)] if components else _leaders(fit, ranking)
    colours = dict(zip(coloured, COLOURS, strict=False))

    axes = _axes(ax, len(panels), len(levels), 0 if x else len(ranking))
    for axis, panel, frame, weights in zip(axes, panels, frames, curves, strict=True):
        if x is None:
            draw_bars(axis, weights, colours, ranking)
        elif is_curve:
            whole = bool(np.all(panel.part.extent.values[x] % 1 == 0))
            draw_curves(axis, frame[x], weights, colours, whole=whole)
        else:
            draw_levels(axis, levels, weights, colours)
        axis.set_title(literal(panel.title))
    for axis in axes:
        if not axis.yaxis_inverted():
            axis.set_ylim(0, 1 if len(ranking) <= len(COLOURS) else None)
            if len(axes) == 1 or axis.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                axis.set_ylabel("weight")
    keys = component_keys(colours, len(ranking), is_curve) if x else []
    keys += uncertainty_keys(prob, draws, any(len(each.behind) for each in curves), is_curve)
    add_legend(axes, keys, held_values(fit, panels, [x or "", *levels], at))
    return axes


def _weights(
    fit: StackFit, panel: GroupPanel, frame: pd.DataFrame, prob: float | None, draws: int | None
) -> WeightCurves:
    """Work out what a panel shows. ``draws`` is None where nothing can lie behind."""
    behind, bounds = np.empty(0), None
    if draws == 0 and panel.part.selection:
        behind = panel.part.candidate_weights(frame)[..., fit._order]
    if isinstance(fit, SplineFit):
        bounds = None if prob is None else fit.weight_intervals(frame, prob)
        behind = fit.weight_draws(frame, draws=draws).to_numpy() if draws else behind
    return WeightCurves(fit.weights(frame), bounds, behind)


def _ranking(weights: list[pd.DataFrame], first: Sequence[str] | None) -> list[str]:
    """Order the components: those asked for, then the rest by their highest weight."""
    highest = pd.concat(weights).max().sort_values(ascending=False, kind="stable")
    first = first or []
    if isinstance(first, str) or len(first) > len(COLOURS):
        raise BayesensError(f"components must be a list of at most {len(COLOURS)} names")
    for name in first:
        if name not in highest:
            raise BayesensError(f"{name!r} is no component: {suggestion(name, highest.index)}")
    return list(dict.fromkeys([*first, *highest.index]))


def _leaders(fit: StackFit, ranking: list[str]) -> list[str]:
    return list(fit.components) if len(ranking) <= len(COLOURS) else ranking[:_LEADERS]


def _axes(ax: Axes | None, count: int, levels: int, bars: int) -> list[Axes]:
    height = 4.6 if bars > 12 else 3.8
    if count > 1:
        return small_panels(count, height if bars > 12 else 2.5)
    return [prepare_axes(ax, (float(np.clip(2.5 + 0.2 * levels, 7.2, 14)), height))]
