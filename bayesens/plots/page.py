"""The one-page picture of a week's forecasts and weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bayesens.flusight.contest import ONSET, PEAK_WEEK, horizon_of, weekly_target
from bayesens.flusight.submission import Submission
from bayesens.forecasts.bins import Binned
from bayesens.plots.style import COLOURS, literal, shorten

MOST_LOCATIONS = 12

_PAST_SEASONS = 5
_INK, _FAINT, _FORECAST, _ONSET = "#222222", "#D5D5D5", "#3B4A8C", "#C2452D"
_BASELINE, _PEAK_WEEK, _PEAK_HEIGHT = "#7A5C1E", "#8DB5A8", "#A995BD"
_BANDS = ((0.9, "#CDD1E3"), (0.5, "#8C95BE"))
_WIDTH, _ROW, _TOP, _BOTTOM = 10.0, 1.12, 1.15, 0.75
_KEYS_IN_A_ROW = 6


def plot_page(
    figure: Figure,
    submission: Submission,
    weights: pd.DataFrame,
    history: pd.DataFrame,
    baselines: Mapping[str, float],
    title: str,
) -> Figure:
    """Draw a row for each location. ``history`` has week numbers as its index."""
    everywhere = list(weights["location"].unique())
    locations, contest = everywhere[:MOST_LOCATIONS], submission.contest
    components = list(weights.columns[2:])
    foot = _BOTTOM + 0.17 * ((len(components) - 1) // _KEYS_IN_A_ROW)
    height = _TOP + foot + max(_ROW * len(locations), 2.4)
    # Fixed margins: a layout engine would take longer over these axes than the forecasts do.
    figure.set_size_inches(_WIDTH, height)
    margins = {"top": 1 - _TOP / height, "bottom": foot / height, "left": 0.075, "right": 0.985}
    grid = figure.subplots(
        len(locations),
        4,
        squeeze=False,
        width_ratios=(3, 2.1, 1.4, 2.4),
        gridspec_kw={"hspace": 0.38, "wspace": 0.17, **margins},
    )
    for location, (course, timing, peak, shares) in zip(locations, grid, strict=True):
        own = {
            t: binned
            for (place, t), binned in submission.distributions.items()
            if place == location
        }
        _course(course, submission, own, history[location], baselines.get(location))
        _timing(timing, own)
        _peak_height(peak, own[contest.peak_target])
        _shares(shares, weights[weights["location"] == location], contest.peak_target)
        course.set_ylabel(literal(location[:18]), fontsize=8, fontweight="bold")
    for ax in grid.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=6, length=2, pad=1.5)
    headings = (
        f"Season so far and weeks ahead ({contest.unit})",
        "Timing",
        "Peak height",
        "Weights",
    )
    week_kind = "week of the year" if contest.week_labels == "year" else "week of the season"
    labels = (week_kind, week_kind, contest.unit, "target")
    for top, bottom, heading, label in zip(grid[0], grid[-1], headings, labels, strict=True):
        top.set_title(literal(heading), fontsize=9, loc="left")
        bottom.set_xlabel(literal(label), fontsize=7.5)

    week = contest.calendar.week_name(history.index[-1])
    shown = f" (the first {len(locations)} of {len(everywhere)} locations)"
    heading = f"{title}: forecasts from week {week}{shown * (everywhere != locations)}"
    figure.text(0.075, 1 - 0.33 / height, literal(heading), fontsize=13, fontweight="bold")
    has_onset = any(target == ONSET for _, target in submission.distributions)
    has_baseline = any(location in baselines for location in locations)
    _legends(figure, components, height, has_baseline=has_baseline, has_onset=has_onset)
    return figure


def _course(
    ax: Axes,
    submission: Submission,
    own: dict[str, Binned],
    past: pd.Series,
    baseline: float | None,
) -> None:
    contest, now = submission.contest, past.index[-1]
    calendar, season = contest.calendar, contest.calendar.season(now)
    targets, horizons = contest.weeks(season), np.array(sorted(contest.horizons))
    weeks = np.arange(
        min(targets[0], now - 4), max(targets[-1], now + max(horizons, default=0)) + 1
    )
    for back in range(1, _PAST_SEASONS + 1):
        shift = calendar.season_start(season) - calendar.season_start(season - back)
        ax.plot(weeks, past.reindex(weeks - shift), color=_FAINT, linewidth=0.7)
    if baseline is not None:
        ax.axhline(baseline, color=_BASELINE, linewidth=0.7, linestyle="--")
    ahead = [own[weekly_target(horizon)] for horizon in horizons]
    for share, colour in _BANDS:
        low, high = ([_quantile(b, (1 + side * share) / 2) for b in ahead] for side in (-1, 1))
        ax.fill_between(now + horizons, low, high, color=colour, lw=0, zorder=1.5)
    ax.plot(now + horizons, [_quantile(b, 0.5) for b in ahead], color=_FORECAST, lw=1, zorder=4)
    ax.plot(weeks, past.reindex(weeks), ".-", color=_INK, linewidth=1, markersize=2.5, zorder=5)
    by_year = contest.week_labels == "year"
    numbers = calendar.year_week(weeks)[1] if by_year else calendar.season_week(weeks)
    _label_weeks(ax, weeks, numbers)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator(3))


def _timing(ax: Axes, own: dict[str, Binned]) -> None:
    numbers = np.array(own[PEAK_WEEK].bins.starts)
    edges = np.arange(len(numbers) + 1) - 0.5
    ax.stairs(own[PEAK_WEEK].probabilities, edges, fill=True, color=_PEAK_WEEK)
    if ONSET in own:
        *weekly, none = own[ONSET].probabilities
        ax.stairs(weekly, edges, color=_ONSET, linewidth=1)
        ax.set_ylim(top=1.2 * ax.get_ylim()[1])
        note = f"no onset {none:.0%}"
        ax.text(
            1, 1, note, color=_ONSET, fontsize=6.5, ha="right", va="top", transform=ax.transAxes
        )
    _label_weeks(ax, np.arange(len(numbers)), numbers)
    ax.yaxis.set_major_locator(MaxNLocator(3))


def _peak_height(ax: Axes, binned: Binned) -> None:
    edges = _edges(binned)
    ax.stairs(binned.probabilities, edges, fill=True, color=_PEAK_HEIGHT)
    ax.set_xlim(edges[0], edges[-1])
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.yaxis.set_major_locator(MaxNLocator(2))


def _shares(ax: Axes, weights: pd.DataFrame, peak_target: str) -> None:
    short = {ONSET: "onset", PEAK_WEEK: "peak\nweek", peak_target: "peak\nheight"}
    names = [short.get(target, f"+{horizon_of(target)}") for target in weights["target"]]
    below = np.zeros(len(weights))
    for number, (_, share) in enumerate(weights.iloc[:, 2:].items()):
        ax.bar(range(len(names)), share, bottom=below, **_component_style(number))
        below += share.to_numpy()
    ax.set_xticks(range(len(names)), names, linespacing=0.85)
    ax.set(ylim=(0, 1), yticks=(0, 1))


def _component_style(number: int) -> dict[str, Any]:
    """Style a component's bars; hatching takes over when the colours run out."""
    turn, colour = divmod(number, len(COLOURS))
    hatch = ("", "/////", ".....", "xxxxx")[turn % 4]
    return {"facecolor": COLOURS[colour], "hatch": hatch, "edgecolor": "white", "linewidth": 0}


def _legends(
    figure: Figure, components: list[str], height: float, *, has_baseline: bool, has_onset: bool
) -> None:
    course = [
        Line2D([], [], color=_INK, marker=".", label="reported"),
        Line2D([], [], color=_FAINT, label="earlier seasons"),
        *[Line2D([], [], color=_BASELINE, lw=0.9, ls="--", label="baseline")] * has_baseline,
        Line2D([], [], color=_FORECAST, label="forecast median"),
        *(Patch(color=colour, label=f"{share:.0%} interval") for share, colour in _BANDS[::-1]),
    ]
    chances = [
        *[Line2D([], [], color=_ONSET, label="chance of onset that week")] * has_onset,
        Patch(color=_PEAK_WEEK, label="chance of the peak that week"),
        Patch(color=_PEAK_HEIGHT, label="chance of a peak of that height"),
    ]
    shares = [
        Patch(label=f"weight of {shorten(name, 16)}", **_component_style(number))
        for number, name in enumerate(components)
    ]
    style: dict[str, Any] = {"frameon": False, "fontsize": 7.5, "borderaxespad": 0, "borderpad": 0}
    for keys, corner, x, y in (
        (course, "upper left", 0.075, 1 - 0.47 / height),
        (chances, "upper left", 0.075, 1 - 0.66 / height),
        (shares, "lower right", 0.985, 0.1 / height),
    ):
        style |= {"loc": corner, "bbox_to_anchor": (x, y), "ncols": _KEYS_IN_A_ROW}
        figure.legend(handles=keys, **style)


def _label_weeks(ax: Axes, positions: np.ndarray, numbers: np.ndarray) -> None:
    marked = numbers % (1 if len(numbers) < 12 else 5 if len(numbers) < 45 else 10) == 0
    ax.set_xticks(positions[marked], [f"{number:g}" for number in numbers[marked]])
    ax.set_xlim(positions[0] - 0.5, positions[-1] + 0.5)


def _edges(binned: Binned) -> np.ndarray:
    """Give the bins' edges, with the open last bin drawn as wide as the others."""
    starts = np.array(binned.bins.starts)
    return np.append(starts, 2 * starts[-1] - starts[-2])


def _quantile(binned: Binned, level: float) -> float:
    return float(np.interp(level, np.append(0, binned.probabilities.cumsum()), _edges(binned)))
