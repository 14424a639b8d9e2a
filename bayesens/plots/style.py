"""Colours and axes that every picture shares."""

from typing import Any

from matplotlib.axes import Axes

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
_DASHES = ("-", "--", ":", "-.")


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


def panels(count: int) -> list[Axes]:
    """Make a figure of small panels, up to four in a row, that share their vertical scale."""
    import matplotlib.pyplot as plt

    across = min(count, 4)
    down = -(-count // across)
    size = (2.7 * across + 1.2, 2.5 * down + 0.4)
    _, grid = plt.subplots(
        down, across, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    for spare in grid.flat[count:]:
        spare.remove()
    return [prepare_axes(ax) for ax in grid.flat[:count]]


def literal(text: object) -> str:
    """Keep Matplotlib from reading dollar signs in a user's text as mathematics."""
    return str(text).replace("$", r"\$")
