"""Pictures of cross-validated scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesens.errors import BayesensError, suggestion
from bayesens.plots.style import COLOURS, line_style, literal, prepare_axes
from bayesens.plots.weights import matching_groups
from bayesens.stacking.comparison import CONSTANT, EQUAL, CrossValidation
from bayesens.stacking.fit import StackFit

_MARKERS = "osD^vP*X"


def plot_selection(
    fit: StackFit,
    setting: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the cross-validated score against a setting, such as a spline's ``df``.

    Error bars are one standard error across folds. Candidates that the fit uses are filled.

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
    """
    ((title, part, _),) = matching_groups(fit, [], at or {}, most=1)
    selection = part.selection
    if selection is None:
        raise BayesensError("this fit chose no settings; give it a grid, as in s(x, df=[2, 5, 10])")
    settings = selection.settings
    setting = setting or next(iter(settings))
    if setting not in settings:
        raise BayesensError(f"no setting is named {setting!r}: {suggestion(setting, settings)}")
    shown = np.ones(len(selection.scores), dtype=bool)
    for name in settings.keys() - {setting}:
        shown &= settings[name] == settings[name][selection.best]
    x, scores = settings[setting][shown], selection.scores[shown]
    mean, error = scores.mean(axis=1), scores.std(axis=1, ddof=1) / np.sqrt(scores.shape[1])
    used = np.isin(np.flatnonzero(shown), selection.chosen)

    ax = prepare_axes(ax)
    ax.errorbar(x, mean, error, color=COLOURS[0], marker="o", markerfacecolor="white", capsize=3)
    ax.plot(x[used], mean[used], "o", color=COLOURS[0], zorder=3, label="used by the fit")
    ax.plot(
        x[mean.argmax()], mean.max(), "*", color=COLOURS[1], markersize=14, zorder=4, label="best"
    )
    if x.min() > 0 and x.max() > 30 * x.min():
        ax.set_xscale("log")
    ax.set(xlabel=literal(setting), ylabel="held-out mean log score", title=literal(title))
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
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
