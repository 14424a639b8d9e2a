"""The report's charts, as the numbers and layouts from which the page's script draws them."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.outlook.colours import INK
from bayesens.outlook.html import Content, Html, figure, join, tag
from bayesens.outlook.packing import PackedParts, as_lists

OTHERS = "#C4C9D1"

ChartSpec = dict[str, Any]

_DECIMALS = 4
_DASHED = {"color": INK, "width": 1, "dash": "dash"}
_LEVEL_RULE = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1, "line": _DASHED}
_DIAGONAL = {"type": "line", "x0": 0, "x1": 1, "y0": 0, "y1": 1, "line": _DASHED}
# A gap of this many usual steps between rounds is a summer, which no line should bridge.
_LONGEST_GAP = 3.5
_FEWEST_DATES = 5


class ChartSet:
    """The charts of one packed panel, in the order in which they stand in it."""

    def __init__(self) -> None:
        self._specs: list[ChartSpec] = []

    def figure(self, title: str, spec: ChartSpec, caption: str = "") -> Html:
        """Give a chart its place, with a heading and a caption."""
        self._specs.append(spec)
        return figure(title, tag("div.chart", role="img", aria_label=title), caption)

    def pack(self, parts: PackedParts, content: Content, **more: object) -> Html:
        """Pack the panel, and give the element that the script fills with it."""
        part = parts.add({"markup": join(content), "figures": self._specs, **more})
        return tag("div", data_part=part)


def ratio_chart(table: pd.DataFrame, across: str, label: str) -> ChartSpec:
    """Chart each model's relative scores against the ``round`` or the ``horizon``."""
    table = table.where((table > 0) & (table < np.inf))
    axis = _round_axis(table.columns) if across == "round" else {"type": "category"}
    if axis["type"] == "date":
        days = pd.to_datetime(table.columns)
        steps = np.diff(days.to_numpy())
        breaks = days[:-1][steps > _LONGEST_GAP * np.median(steps)] + pd.Timedelta(days=1)
        table = table.reindex(columns=days.union(breaks).strftime("%Y-%m-%d"))
    x = [f"{name:g}" if isinstance(name, float) else _plain(name) for name in table]
    layout = {"xaxis": axis | _title(across), "yaxis": _ratio_axis(label), "shapes": [_LEVEL_RULE]}
    return {"x": x, "lines": _model_lines(table), "connect": False, "layout": layout}


def calibration_chart(table: pd.DataFrame, across: str, label: str) -> ChartSpec:
    """Chart each model's observed shares against the nominal ones."""
    shares = {"range": [0, 1.02], "tickformat": ".0%"}
    layout = {
        "xaxis": shares | _title(across),
        "yaxis": shares | _title(label),
        "shapes": [_DIAGONAL],
    }
    return {
        "x": _numbers(table.columns),
        "lines": _model_lines(table),
        "connect": True,
        "layout": layout,
    }


def weights_chart(weights: pd.DataFrame, colours: Mapping[str, str]) -> ChartSpec:
    """Stack the models' weights in each round, with those that have no colour together on top."""
    layers = [(name, weights.loc[name], colour) for name, colour in colours.items()]
    if len(weights) > len(colours):
        layers.append(("other models", weights.drop(list(colours)).sum(), OTHERS))
    x = [_plain(name) for name in weights]
    traces = [
        {"type": "bar", "name": _plain(name), "x": x, "y": _numbers(y), "marker": {"color": colour}}
        for name, y, colour in layers
    ]
    layout = {
        "barmode": "stack",
        "xaxis": _round_axis(weights.columns) | _title("round"),
        "yaxis": {"range": [0, 1], "tickformat": ".0%", "hoverformat": ".1%"} | _title("weight"),
    }
    return {"traces": traces, "layout": layout}


def curve_traces(name: str, curve: Sequence[ArrayLike], colour: str) -> list[ChartSpec]:
    """Give the traces of a curve in its band, from its x, its y and the band's two ends."""
    x, y, lower, upper = map(_numbers, curve)
    band = {"x": x + x[::-1], "y": lower + upper[::-1], "fill": "toself", "hoverinfo": "skip"}
    return [
        band | {"mode": "none", "fillcolor": f"{colour}29"},
        {"x": x, "y": y, "name": _plain(name), "mode": "lines", "line": {"color": colour}},
    ]


def curve_chart(
    traces: list[ChartSpec], across: str, ratios: tuple[float, float] | None = None
) -> ChartSpec:
    """Chart curves of weights or, between the limits ``ratios``, of ratios of weights."""
    layout: ChartSpec = {"xaxis": {"hoverformat": ".3~g"} | _title(across)}
    layout["yaxis"] = {"rangemode": "tozero", "tickformat": ".0%"} | _title("weight")
    if ratios:
        limits = {"range": [math.log10(limit) for limit in ratios]}
        layout |= {"yaxis": _ratio_axis("relative weight") | limits, "shapes": [_LEVEL_RULE]}
    return {"traces": traces, "layout": layout}


def _model_lines(table: pd.DataFrame) -> list[ChartSpec]:
    return [{"model": name, "y": y} for name, y in zip(table.index, _numbers(table), strict=True)]


def _numbers(values: ArrayLike) -> Any:
    """Round to a few decimals, or to more where all the values are small."""
    values = np.asarray(values, dtype=float)
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    return as_lists(values.round(_DECIMALS - min(math.floor(math.log10(largest)), 0)))


def _round_axis(rounds: pd.Index) -> ChartSpec:
    days = pd.to_datetime(rounds, format="%Y-%m-%d", errors="coerce")
    if len(days) >= _FEWEST_DATES and days.notna().all():
        return {"type": "date", "hoverformat": "%Y-%m-%d", "tickformat": "%-d %b\n%Y"}
    return {"type": "category"}


def _ratio_axis(label: str) -> ChartSpec:
    return {"type": "log", "hoverformat": ".3f"} | _title(label)


def _title(text: str) -> ChartSpec:
    return {"title": {"text": _plain(text), "standoff": 8}}


def _plain(text: object) -> str:
    """Escape a label, in which Plotly would read some markup."""
    return html.escape(str(text), quote=False)
