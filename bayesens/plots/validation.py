"""Pictures of cross-validated scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesens.errors import BayesensError, suggestion
from bayesens.plots.groups import matching_panels
from bayesens.plots.style import COLOURS, add_legend, line_style, literal, prepare_axes
from bayesens.stacking.fit import StackFit
from bayesens.stacking.validation.result import CONSTANT, EQUAL, CrossValidation

_MARKERS = "osD^vP*X"


def plot_selection(
    fit: StackFit,
    setting: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the cross-validated score against a setting, such as a spline's ``df``.

    Selection compares each candidate with the best fold by fold, so the bars are of that paired
    difference: thick for one standard error, and thin for the 95% interval. A fit that averages
    uses the candidates whose interval reaches the best score, and those are filled.

    Parameters
    ----------
    fit : StackFit
        A fit that chose among a grid of settings.
    setting : str, optional
        A setting's column of ``fit.cv_scores``; by default the first. The others are held at
        their best values.
    at : dict, optional
        Picks one ``by`` group, such as ``{"target": "Season onset"}``.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesens as be
    >>> scores = be.simulate_seasons(seasons=5, locations=2, seed=1)
    >>> fit = be.SplineStack("a + b + c ~ s(season_week, df=[2, 4, 8])").fit(scores)
    >>> be.plot_selection(fit).get_xlabel()
    's(season_week) df'
    """
    (panel,) = matching_panels(fit, at or {}, most=1)
    selection = panel.part.selection
    if selection is None:
        raise BayesensError("this fit chose no settings; give it a grid, as in s(x, df=[2, 5, 10])")
    settings = selection.settings
    setting = setting or next(iter(settings))
    if setting not in settings:
        raise BayesensError(f"no setting is named {setting!r}: {suggestion(setting, settings)}")
    shown = np.ones(len(selection.scores), dtype=bool)
    for name in settings.keys() - {setting}:
        shown &= settings[name] == settings[name][selection.best]
    x, mean = settings[setting][shown], selection.scores[shown].mean(axis=1)
    margin, used = selection.margins[shown], np.isin(np.flatnonzero(shown), selection.chosen)

    ax, blue = prepare_axes(ax, (7.2, 3.8)), COLOURS[0]
    ax.errorbar(x, mean, selection.errors[shown], color=blue, linewidth=1, elinewidth=3)
    ax.vlines(x, mean - margin, mean + margin, color=blue, linewidth=0.8)
    best = ax.axhline(mean.max(), color=COLOURS[1], linestyle="--", linewidth=1, zorder=1)
    keys = [(best, "best score")]
    for which, fill, label in ((used, blue, "used by the fit"), (~used, "white", "not used")):
        if which.any():
            (dots,) = ax.plot(x[which], mean[which], "o", color=blue, mfc=fill, ms=8, zorder=3)
            keys.append((dots, label))
    for width, label in ((3, "1 standard error"), (0.8, "95% interval")):
        keys.append((Line2D([], [], color=blue, ls="", marker="|", ms=12, mew=width), label))
    notes = [f"bars are of the paired difference from the best, over {len(selection.folds)} folds"]
    notes += [
        f"{name} held at its best, {values[selection.best]:g}"
        for name, values in settings.items()
        if name != setting
    ]
    if x.min() > 0 and x.max() > 30 * x.min():
        ax.set_xscale("log")
    ax.set(xlabel=literal(setting), ylabel="held-out mean log score", title=literal(panel.title))
    add_legend([ax], keys, notes)
    return ax


def plot_differences(
    result: CrossValidation,
    names: Sequence[str] | None = None,
    *,
    reference: str = CONSTANT,
    ax: Axes | None = None,
) -> Axes:
    """Draw, for each held-out fold, how much better each stack scored than a reference.

    Parameters
    ----------
    result : CrossValidation
        From :func:`cross_validate`.
    names : list of str, optional
        What to draw; by default the stacks.
    reference : str
        The stack, baseline or component at zero.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesens as be
    >>> scores = be.simulate_seasons(seasons=4, locations=2, seed=1)
    >>> result = be.cross_validate(be.SplineStack("a + b + c ~ season_week"), scores)
    >>> be.plot_differences(result).get_ylabel()
    'gain in log score on constant'
    """
    differences = result.differences(reference)
    known = list(differences.columns)
    if names is None:
        names = [name for name in known[: known.index(EQUAL)] if name != reference] or [EQUAL]
    names = [names] if isinstance(names, str) else names
    for name in set(names) - set(known):
        raise BayesensError(f"nothing is named {name!r}: {suggestion(name, known)}")

    ax = prepare_axes(ax, (7.2, 3.8))
    places = np.arange(len(differences))
    ax.axhline(0, color="0.3", linewidth=1)
    for number, name in enumerate(names):
        x = places + 0.6 * ((number + 0.5) / len(names) - 0.5)
        colour, marker = line_style(number)["color"], _MARKERS[number % len(_MARKERS)]
        ax.vlines(x, 0, differences[name], color=colour, linewidth=1)
        ax.plot(x, differences[name], marker, color=colour, label=literal(name))
    ax.set_xticks(places, [literal(fold) for fold in differences.index], rotation=30, ha="right")
    ax.set(
        xlabel=literal(differences.index.name), ylabel=literal(f"gain in log score on {reference}")
    )
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax
