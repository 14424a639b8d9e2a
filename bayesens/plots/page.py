"""The one-page picture of a week's forecasts and weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bayesens.flusight.contest import ONSET, PEAK_WEEK, horizon_of, weekly_target
from bayesens.flusight.submission import Submission
from bayesens.forecasts.bins import Binned
from bayesens.plots.fan_bands import draw_fan
from bayesens.plots.style import COLOURS, literal, shorten

MOST_LOCATIONS = 12

_PAST_SEASONS = 5
_INK, _FAINT, _FORECAST, _ONSET = "#222222", "#D5D5D5", "#3B4A8C", "#C2452D"
_BASELINE, _PEAK_WEEK, _PEAK_HEIGHT = "#7A5C1E", "#8DB5A8", "#A995BD"
_INTERVALS = (0.9, 0.5)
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
        forecasts = {
            target: binned
            for (place, target), binned in submission.distributions.items()
            if place == location
        }
        fan = _course(course, submission, forecasts, history[location], baselines.get(location))
        _timing(timing, forecasts)
        _peak_height(peak, forecasts[contest.peak_target])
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
    heading = f"{title}: forecasts from week {week}"
    if everywhere != locations:
        heading += f" (the first {len(locations)} of {len(everywhere)} locations)"
    figure.text(0.075, 1 - 0.33 / height, literal(heading), fontsize=13, fontweight="bold")
    has_onset = any(target == ONSET for _, target in submission.distributions)
    has_baseline = any(location in baselines for location in locations)
    _legends(figure, components, height, fan, has_baseline=has_baseline, has_onset=has_onset)
    return figure


def _course(
    ax: Axes,
    submission: Submission,
    forecasts: dict[str, Binned],
    past: pd.Series,
    baseline: float | None,
) -> list[Artist]:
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
    ahead = [forecasts[weekly_target(horizon)] for horizon in horizons]
    intervals = {
        share: (_quantiles(ahead, (1 - share) / 2), _quantiles(ahead, (1 + share) / 2))
        for share in _INTERVALS
    }
    median = _quantiles(ahead, 0.5)
    fan = draw_fan(ax, now + horizons, median, intervals, half_width=0.3, colour=_FORECAST)
    ax.plot(weeks, past.reindex(weeks), ".-", color=_INK, linewidth=1, markersize=2.5, zorder=5)
    by_year = contest.week_labels == "year"
    numbers = calendar.year_week(weeks)[1] if by_year else calendar.season_week(weeks)
    _label_weeks(ax, weeks, numbers)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator(3))
    return fan


def _timing(ax: Axes, forecasts: dict[str, Binned]) -> None:
    numbers = np.array(forecasts[PEAK_WEEK].bins.starts)
    edges = np.arange(len(numbers) + 1) - 0.5
    ax.stairs(forecasts[PEAK_WEEK].probabilities, edges, fill=True, color=_PEAK_WEEK)
    if ONSET in forecasts:
        *weekly, none = forecasts[ONSET].probabilities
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
    figure: Figure,
    components: list[str],
    height: float,
    fan: list[Artist],
    *,
    has_baseline: bool,
    has_onset: bool,
) -> None:
    course: list[Artist] = [
        Line2D([], [], color=_INK, marker=".", label="reported"),
        Line2D([], [], color=_FAINT, label="earlier seasons"),
    ]
    if has_baseline:
        course.append(Line2D([], [], color=_BASELINE, lw=0.9, ls="--", label="baseline"))
    course.append(Line2D([], [], color=_FORECAST, label="forecast median"))
    for band in reversed(fan[1:]):
        # Keys have the colour that a translucent band shows on white.
        opacity = band.get_alpha() or 1.0
        colour = 1 - opacity * (1 - np.array(to_rgb(_FORECAST)))
        course.append(Patch(color=tuple(colour), label=f"{band.get_label()} interval"))
    chances: list[Artist] = [
        Patch(color=_PEAK_WEEK, label="chance of the peak that week"),
        Patch(color=_PEAK_HEIGHT, label="chance of a peak of that height"),
    ]
    if has_onset:
        chances.insert(0, Line2D([], [], color=_ONSET, label="chance of onset that week"))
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


def _quantiles(forecasts: list[Binned], level: float) -> list[float]:
    return [
        float(np.interp(level, np.append(0, binned.probabilities.cumsum()), _edges(binned)))
        for binned in forecasts
    ]
