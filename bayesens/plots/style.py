"""Colours and axes that every picture shares."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
FAINT = "#C4C4C4"
_DASHES = ("-", "--", ":", "-.")
_LEGEND = "bayesens-legend"


def line_style(number: int) -> dict[str, Any]:
    """Style the line of a numbered series; dashes take over when the colours run out."""
    turn, colour = divmod(number, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def prepare_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 3.8)) -> Axes:
    """Tidy the caller's axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def small_panels(count: int, height: float = 2.5) -> list[Axes]:
    """Make a figure of small panels, up to four in a row, that share their vertical scale."""
    import matplotlib.pyplot as plt

    down = -(-count // 4)
    across = -(-count // down)
    size = (2.7 * across + 2.2, height * down + 0.4)
    _, grid = plt.subplots(
        down, across, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    for spare in grid.flat[count:]:
        spare.remove()
    return [prepare_axes(ax) for ax in grid.flat[:count]]


def literal(text: object) -> str:
    """Keep Matplotlib from reading dollar signs in a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def shorten(name: object, most: int = 32) -> str:
    """Write a name literally, without the middle of one that would crowd out the picture."""
    text = str(name)
    return literal(text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}")


def band_style(colour: str, crowd: int = 1) -> dict[str, Any]:
    """Style a band. Its outline can be followed through others, and a crowd is filled less."""
    fill = to_rgba(colour, min(0.16, 0.36 / crowd))
    return {"facecolor": fill, "edgecolor": to_rgba(colour, 0.55), "linewidth": 0.6}


def band_key(prob: float, colour: str = "0.3") -> tuple[Artist, str]:
    """Give the legend's entry for the bands."""
    return Patch(**band_style(colour)), f"{100 * prob:g}% pointwise\ncredible interval"


def label_ratios(ax: Axes) -> None:
    """Make the vertical axis one of ratios: logarithmic, with plain numbers however far it runs."""
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(_RatioLocator())
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_locator(NullLocator())


class _RatioLocator(LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        spread = vmax / vmin if vmin > 0 else math.inf
        if spread < 4:
            return MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(vmin, vmax)
        steps = (1, 1.5, 2, 3, 5, 7) if spread < 12 else (1, 2, 5) if spread < 300 else (1,)
        return LogLocator(subs=steps, numticks=7).tick_values(vmin, vmax)


def draw_band(
    ax: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str, crowd: int = 1
) -> None:
    """Draw one of ``crowd`` bands."""
    ax.fill_between(x, lower, upper, **band_style(colour, crowd))


def add_legend(
    axes: Sequence[Axes], keys: Sequence[tuple[Artist, str]], notes: Sequence[str] = ()
) -> None:
    """Put one legend beside some panels, with notes below its keys.

    Where the caller fills a figure's axes one by one, it replaces an earlier one that is the same.
    """
    blank = Patch(visible=False)
    keys = [*keys, *((blank, literal(textwrap.fill(note, 24))) for note in notes)]
    if not keys:
        return
    # Explicit handles keep names that start with an underscore, which Matplotlib would hide.
    handles, labels = zip(*keys, strict=True)
    figure = axes[0].figure
    style: dict[str, Any] = {"frameon": False, "fontsize": "small"}
    if len(axes) > 1:
        legend = figure.legend(handles, labels, loc="outside right center", **style)
    else:
        for other in figure.axes:
            earlier = other.get_legend()
            is_ours = earlier is not None and earlier.get_gid() == _LEGEND
            if earlier and is_ours and tuple(t.get_text() for t in earlier.get_texts()) == labels:
                earlier.remove()
        legend = axes[0].legend(
            handles, labels, loc="center left", bbox_to_anchor=(1, 0.5), **style
        )
    legend.set_gid(_LEGEND)
    for text in legend.get_texts()[len(keys) - len(notes) :]:
        text.set_color("0.35")
