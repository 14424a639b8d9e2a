"""Many small panels on one set of axes, since Matplotlib is slow to make axes for each."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from bayesens.outlook.colours import INK, SOFT
from bayesens.outlook.lettering import can_outline, outline
from bayesens.outlook.series import LOWER_50, LOWER_95, MEDIAN, UPPER_50, UPPER_95
from bayesens.plots.fan_bands import draw_fan
from bayesens.plots.style import literal

_POINTS_IN_INCH = 72
_LONE_FAN_INCHES = 0.04
_ALIGNMENTS = {"left": 0.0, "center": 0.5, "right": 1.0}
_BREAK = np.full((1, 2), np.nan)


class LabelStyle(NamedTuple):
    """How a label is written. Its size is in points."""

    size: float
    align: str = "left"
    colour: str = SOFT
    weight: str = "normal"


@dataclass(frozen=True)
class SheetPanel:
    """A panel's box on the sheet, in inches from the top left, and the data that it spans."""

    left: float
    top: float
    width: float
    height: float
    first: np.datetime64
    last: np.datetime64
    low: float
    high: float

    @property
    def right(self) -> float:
        """Where the box ends across."""
        return self.left + self.width

    @property
    def bottom(self) -> float:
        """Where the box ends going down."""
        return self.top + self.height

    def x(self, days: ArrayLike) -> np.ndarray:
        """Place dates."""
        return self.left + self.width * ((np.asarray(days) - self.first) / (self.last - self.first))

    def y(self, values: ArrayLike) -> np.ndarray:
        """Place values."""
        return self.bottom - self.height * (np.asarray(values) - self.low) / (self.high - self.low)


class Sheet:
    """Collects the marks of all panels, and draws the marks of each style at once.

    With ``outlines``, labels are drawn as shapes. That is quicker, but they cannot be edited.
    """

    def __init__(self, figure: Figure, width: float, *, outlines: bool) -> None:
        self.width, self._has_outlines = width, outlines
        self._figure, self._ax = figure, figure.add_axes((0, 0, 1, 1))
        self._ax.set_axis_off()
        self._ax.set_autoscale_on(False)
        self._lines: dict[tuple[str, float, int], list[np.ndarray]] = defaultdict(list)
        self._boxes: dict[str, list[np.ndarray]] = defaultdict(list)
        self._dots: dict[tuple[str, str, float], list[np.ndarray]] = defaultdict(list)
        self._labels: dict[tuple[str, LabelStyle], list[tuple[float, float]]] = defaultdict(list)
        self._fans: list[np.ndarray] = []

    def text(self, x: float, y: float, text: str, size: float, **style: Any) -> None:
        """Write text whose baseline starts at a point."""
        self._ax.text(x, y, literal(text), fontsize=size, **{"color": INK, **style})

    def label(self, x: float, y: float, text: str, style: LabelStyle) -> None:
        """Write one of the panels' many names, dates and numbers."""
        if self._has_outlines and can_outline(text):
            self._labels[text, style].append((x, y))
        else:
            self.text(
                x, y, text, style.size, ha=style.align, color=style.colour, weight=style.weight
            )

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float, layer: int = 3) -> None:
        """Add a line, which a NaN breaks. The fans lie between the layers 0 and 3."""
        self._lines[colour, width, layer] += [np.column_stack([x, y]), _BREAK]

    def boxes(
        self, left: ArrayLike, right: ArrayLike, top: ArrayLike, bottom: ArrayLike, colour: str
    ) -> None:
        """Add filled rectangles. The four edges broadcast."""
        x0, x1, y0, y1 = np.broadcast_arrays(np.atleast_1d(left), right, top, bottom)
        corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]).transpose(2, 0, 1)
        self._boxes[colour].append(corners[~np.isnan(corners).any(axis=(1, 2))])

    def dots(self, x: ArrayLike, y: ArrayLike, marker: str, colour: str, size: float) -> None:
        """Add markers."""
        self._dots[marker, colour, size].append(np.column_stack([x, y]))

    def fan(self, x: np.ndarray, y: np.ndarray) -> None:
        """Add a fan, whose heights have the shape (date, level)."""
        gap = np.full((1, 1 + y.shape[1]), np.nan)
        self._fans += [np.column_stack([x, y]), gap]

    def finish(self, height: float, keys: Sequence[Artist], keys_at: tuple[float, float]) -> None:
        """Size the figure, draw all that was added, and put a legend's top left at a point."""
        ax, fan_keys = self._ax, []
        self._figure.set_size_inches(self.width, height)
        ax.set(xlim=(0, self.width), ylim=(height, 0))
        for colour, boxes in self._boxes.items():
            shapes = PolyCollection(np.concatenate(boxes), facecolors=colour, linewidths=0)  # type: ignore[arg-type]
            ax.add_collection(shapes, autolim=False)
        if self._fans:
            x, *levels = np.concatenate(self._fans).T
            intervals = {
                0.95: (levels[LOWER_95], levels[UPPER_95]),
                0.5: (levels[LOWER_50], levels[UPPER_50]),
            }
            fan_keys = draw_fan(ax, x, levels[MEDIAN], intervals, half_width=_LONE_FAN_INCHES)
            for band in fan_keys[1:]:
                band.set_label(f"{band.get_label()} interval")
        for (colour, width, layer), lines in self._lines.items():
            x, y = np.concatenate(lines).T
            ax.plot(x, y, color=colour, linewidth=width, zorder=layer, solid_capstyle="butt")
        for (marker, colour, size), dots in self._dots.items():
            x, y = np.concatenate(dots).T
            ax.plot(x, y, marker, color=colour, markersize=size, markeredgewidth=1.2, zorder=4)
        self._draw_labels()
        if handles := [*keys[:1], *fan_keys, *keys[1:]]:
            ax.legend(
                handles=handles,
                loc="upper left",
                bbox_to_anchor=keys_at,
                bbox_transform=ax.transData,
                ncols=len(handles),
                fontsize=8,
                frameon=False,
                borderaxespad=0,
                borderpad=0,
                handlelength=1.4,
                handletextpad=0.5,
                columnspacing=1.2,
            )

    def _draw_labels(self) -> None:
        shapes, points, colours = [], [], []
        for (text, style), places in self._labels.items():
            shape = outline(text, style.size, _ALIGNMENTS[style.align], style.weight)
            shapes += [shape] * len(places)
            colours += [style.colour] * len(places)
            points += places
        if points:
            in_points = Affine2D().scale(1 / _POINTS_IN_INCH) + self._figure.dpi_scale_trans
            placing = {"offsets": points, "offset_transform": self._ax.transData}
            labels = PathCollection(shapes, facecolors=colours, linewidths=0, snap=False, **placing)  # type: ignore[arg-type]
            labels.set_transform(in_points)
            self._ax.add_collection(labels, autolim=False)
