"""The one way in which a static picture draws a forecast's median and intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayesens.plots.style import COLOURS

_PALEST, _DEEPENING = 0.16, 0.3


def draw_fan(
    ax: Axes,
    x: ArrayLike,
    median: ArrayLike,
    intervals: Mapping[float, tuple[ArrayLike, ArrayLike]],
    *,
    half_width: Any,
    colour: str = COLOURS[0],
) -> list[Artist]:
    """Draw a median within its central intervals, and give the line and then the bands.

    A NaN in the median parts one fan from the next, so one call can draw many panels' fans.

    Parameters
    ----------
    ax : Axes
    x : array of numbers or dates
    median : array
    intervals : dict
        The lower and upper ends of the interval of each probability.
    half_width : number or numpy.timedelta64
        How far a fan of a single point reaches to either side of it.
    colour : str
    """
    median = np.asarray(median, dtype=float)
    is_given = np.pad(~np.isnan(median), 1)
    is_alone = is_given[1:-1] & ~is_given[:-2] & ~is_given[2:]
    # A band needs two points to have a width.
    points = np.repeat(np.arange(len(median)), np.where(is_alone, 2, 1))
    across = np.asarray(x)[points]
    doubled = np.flatnonzero(is_alone[points])
    if len(doubled):
        across = across.astype(np.result_type(across, np.asarray(half_width)))
        across[doubled[::2]] -= half_width
        across[doubled[1::2]] += half_width

    artists: list[Artist] = [
        *ax.plot(across, median[points], color=colour, linewidth=1.4, label="median")
    ]
    for number, probability in enumerate(sorted(intervals, reverse=True)):
        lower, upper = (np.asarray(end, dtype=float)[points] for end in intervals[probability])
        shade = _PALEST + _DEEPENING * number / len(intervals)
        label = f"{100 * probability:g}%"
        artists.append(
            ax.fill_between(across, lower, upper, color=colour, alpha=shade, lw=0, label=label)
        )
    return artists
