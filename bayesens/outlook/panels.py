"""One place's panels in the picture: its fan with its chances of change, and its peak."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesens.outlook.colours import CHANGES, DOUBT, INK, PEAK, RULE, SOFT
from bayesens.outlook.series import (
    LOWER_50,
    LOWER_95,
    MEDIAN,
    UPPER_50,
    UPPER_95,
    SeriesOutlook,
)
from bayesens.outlook.sheet import Sheet, SheetPanel
from bayesens.outlook.trends import DIRECTIONS, Trends
from bayesens.outlook.wording import chance, day_name, number, rounded

PEAK_BARS = "#CFC3E3"

# Lengths are in inches, and sizes of text in points.
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.44, 0.12, 0.27, 0.24
_STRIP, _STRIP_GAP = 0.17, 0.03
_NAME_SIZE, _TICK_SIZE = 8.0, 6.5
_LETTER, _VERDICT, _DATE_ROOM, _TICK_ROOM = 0.063, 0.68, 0.5, 0.45
_BAR_SHARE = 0.42
_TALLEST_PEAK_BAR = 0.45
_ABBREVIATIONS = ((1e6, 1e6, "M"), (1e4, 1e3, "k"))
_WEEK = pd.Timedelta(weeks=1)
_VERDICT_COLOURS = (CHANGES[0], SOFT, CHANGES[-1])


class PanelCell(NamedTuple):
    """The room for one panel with its labels."""

    left: float
    top: float
    width: float
    height: float


def change_colours(series: SeriesOutlook) -> tuple[str, ...]:
    """Give the colours of a series' categories of change, from fall to rise."""
    return CHANGES if series.categories is not None else CHANGES[1:-1]


def draw_fan_panel(
    sheet: Sheet, cell: PanelCell, series: SeriesOutlook, trends: Trends, place: int, past: int
) -> None:
    """Draw a place's last ``past`` reports and its forecast, over the chances of change."""
    reported = series.reported.iloc[-past:, place]
    days = series.dates.union(reported.index)
    step = pd.Timedelta(np.diff(days.to_numpy()).min()) if len(days) > 1 else _WEEK
    flags = series.flags[(series.flags["place"] == place) & (series.flags["date"] >= days[0])]
    fan = series.fans[place]
    values = np.concatenate([reported, fan.ravel(), flags["reported"], flags["assumed"]])
    panel = _frame(sheet, cell, days[0] - step / 2, days[-1] + step / 2, values, _STRIP)
    _date_ticks(sheet, cell, panel, days)
    _data_line(sheet, panel, reported)
    x = panel.x(series.dates)
    sheet.fan(x, panel.y(fan))
    _mark_flags(sheet, panel, flags)

    shares = (trends.chances if series.categories is None else series.categories)[place]
    half = _BAR_SHARE * panel.width * (step / (panel.last - panel.first))
    floor = panel.bottom + _STRIP_GAP + _STRIP
    tops = floor - _STRIP * shares.cumsum(axis=1)
    for top, share, colour in zip(tops.T, shares.T, change_colours(series), strict=True):
        sheet.boxes(x - half, x + half, top, top + _STRIP * share, colour)

    _name(sheet, cell, series, place)
    chances = trends.at_headline(trends.chances)[place]
    if not np.isnan(chances).any():
        likeliest = int(chances.argmax())
        verdict = f"{DIRECTIONS[likeliest]} {chance(chances[likeliest])}"
        _aside(sheet, cell, verdict, _VERDICT_COLOURS[likeliest])


def draw_peak_panel(sheet: Sheet, cell: PanelCell, series: SeriesOutlook, place: int) -> None:
    """Draw a place's season so far, the chance of the peak in each week, and the peak's cross."""
    peaks = series.peaks
    assert peaks is not None
    days = peaks.weeks if len(peaks.weeks) else series.dates.union(series.reported.index[-1:])
    if not len(days):
        return
    reported = series.reported.iloc[:, place].loc[days[0] : days[-1]]
    values = np.concatenate([reported, peaks.heights[place]])
    panel = _frame(sheet, cell, days[0] - _WEEK / 2, days[-1] + _WEEK / 2, values, 0)
    _date_ticks(sheet, cell, panel, days)
    _data_line(sheet, panel, reported)
    _name(sheet, cell, series, place)

    height = panel.y(peaks.heights[place])
    weeks = peaks.week_quantiles(place)
    when = panel.x(days[[-1] * len(height)] if weeks is None else weeks)
    if weeks is not None:
        x, chances = panel.x(days), peaks.chances[place]
        half = _BAR_SHARE * panel.width / len(days)
        tops = panel.bottom - _TALLEST_PEAK_BAR * panel.height * chances / chances.max()
        sheet.boxes(x - half, x + half, tops, panel.bottom, PEAK_BARS)
        _aside(sheet, cell, day_name(days[int(chances.argmax())]), PEAK)
    for ends, width in (([LOWER_95, UPPER_95], 0.7), ([LOWER_50, UPPER_50], 2.2)):
        sheet.line(when[ends], height[[MEDIAN, MEDIAN]], PEAK, width)
        sheet.line(when[[MEDIAN, MEDIAN]], height[ends], PEAK, width)


def _frame(
    sheet: Sheet,
    cell: PanelCell,
    first: pd.Timestamp,
    last: pd.Timestamp,
    values: np.ndarray,
    strip: float,
) -> SheetPanel:
    """Fit a panel to its values, and draw its horizontal rules with their numbers."""
    width, height = cell.width - _LEFT - _RIGHT, cell.height - _ABOVE - _BELOW - strip
    ticks = _value_ticks(values, max(round(height / _TICK_ROOM), 2))
    panel = SheetPanel(
        cell.left + _LEFT, cell.top + _ABOVE, width, height, first, last, ticks[0], ticks[-1]
    )
    for value, y in zip(ticks, panel.y(ticks), strict=True):
        sheet.line([panel.left, panel.right], [y, y], RULE, 0.6, layer=0)
        sheet.tick(panel.left - 0.04, y + 0.03, _short_number(value), _TICK_SIZE, align=1)
    return panel


def _value_ticks(values: np.ndarray, about: int) -> np.ndarray:
    """Give round numbers that span the values and zero, in about so many steps."""
    low, high = np.nanmin([0, *values]), np.nanmax([0, *values])
    rough = (high - low) / (about + 1) or 1.0
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 3, 4, 5, 10) if unit * factor >= rough)
    first = math.floor(low / step)
    return step * np.arange(first, max(math.ceil(high / step), first + 1) + 1)


def _short_number(value: float) -> str:
    for least, unit, letter in _ABBREVIATIONS:
        if abs(value) >= least:
            return f"{value / unit:g}{letter}"
    return number(float(rounded(value)))


def _date_ticks(sheet: Sheet, cell: PanelCell, panel: SheetPanel, days: pd.DatetimeIndex) -> None:
    """Label every few dates, counting back from the last."""
    every = math.ceil(len(days) * _DATE_ROOM / panel.width)
    marked = days[::-every]
    baseline = cell.top + cell.height - _BELOW + 0.15
    for day, x in zip(marked, panel.x(marked), strict=True):
        sheet.line([x, x], [panel.top, panel.bottom], RULE, 0.4, layer=0)
        sheet.tick(x, baseline, day_name(day), _TICK_SIZE, align=0.5)


def _data_line(sheet: Sheet, panel: SheetPanel, reported: pd.Series) -> None:
    x, y = panel.x(reported.index), panel.y(reported)
    sheet.line(x, y, INK, 1.0)
    sheet.dots(x, y, ".", INK, 1.5)


def _mark_flags(sheet: Sheet, panel: SheetPanel, flags: pd.DataFrame) -> None:
    x = panel.x(flags["date"])
    reported, assumed = panel.y(flags["reported"]), panel.y(flags["assumed"])
    sheet.dots(x, reported, "x", DOUBT, 6)
    sheet.dots(x, assumed, "o", DOUBT, 3)
    for across, ends in zip(x, np.column_stack([reported, assumed]), strict=True):
        sheet.line([across, across], ends, DOUBT, 0.6)


def _name(sheet: Sheet, cell: PanelCell, series: SeriesOutlook, place: int) -> None:
    name, most = series.places["name"].iloc[place], int((cell.width - _VERDICT) / _LETTER)
    name = name if len(name) <= most else f"{name[: most - 5]}…{name[-4:]}"
    weight = "bold" if series.places["is_total"].iloc[place] else "normal"
    sheet.text(cell.left + 0.1, cell.top + 0.17, name, _NAME_SIZE, fontweight=weight)


def _aside(sheet: Sheet, cell: PanelCell, text: str, colour: str) -> None:
    right = cell.left + cell.width - _RIGHT
    sheet.text(right, cell.top + 0.17, text, _TICK_SIZE + 0.5, color=colour, ha="right")
