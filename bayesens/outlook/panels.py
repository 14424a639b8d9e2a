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
from bayesens.outlook.sheet import LabelStyle, Sheet, SheetPanel
from bayesens.outlook.trends import DIRECTIONS, Trends
from bayesens.outlook.wording import chance, day_name, number, rounded

PEAK_BARS = "#CFC3E3"

# Lengths are in inches, and sizes of text in points.
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.44, 0.12, 0.27, 0.24
_STRIP, _STRIP_GAP = 0.17, 0.03
_NAME_SIZE, _ASIDE_SIZE, _TICK_SIZE = 8.0, 7.0, 6.5
_NAME_INDENT, _NAME_BASELINE, _DATE_BASELINE = 0.1, 0.17, 0.15
_NUMBER_GAP, _NUMBER_DROP = 0.04, 0.03
_ENDING_KEPT = 4
_LETTER, _VERDICT, _DATE_ROOM, _TICK_ROOM = 0.063, 0.68, 0.5, 0.45
_BAR_SHARE = 0.42
_TALLEST_PEAK_BAR = 0.45
_ABBREVIATIONS = ((1e6, 1e6, "M"), (1e4, 1e3, "k"))
_WEEK = np.timedelta64(7 * 24, "h")
_VERDICT_COLOURS = (CHANGES[0], SOFT, CHANGES[-1])


class PanelCell(NamedTuple):
    """The room for one panel with its labels."""

    left: float
    top: float
    width: float
    height: float


class PanelDrawer:
    """Draws one series' panels. It holds plain arrays, as pandas is slow at many small slices."""

    def __init__(self, sheet: Sheet, series: SeriesOutlook, trends: Trends, past: int) -> None:
        self._sheet, self._series, self._trends, self._past = sheet, series, trends, past
        self._days, self._reported = series.reported.index.to_numpy(), series.reported.to_numpy()
        self._names = series.places["name"].to_numpy()
        self._is_total = series.places["is_total"].to_numpy()
        flags = series.flags[series.flags["date"].isin(series.reported.index[-past:])]
        self._flag_places, self._flag_days = flags["place"].to_numpy(), flags["date"].to_numpy()
        self._flag_values = flags[["reported", "assumed"]].to_numpy()

    def fan(self, cell: PanelCell, place: int) -> None:
        """Draw a place's last reports and its forecast, over the chances of change."""
        sheet, series = self._sheet, self._series
        past, reported = self._days[-self._past :], self._reported[-self._past :, place]
        days = np.union1d(past, series.dates.to_numpy())
        step = np.diff(days).min() if len(days) > 1 else _WEEK
        is_flagged = self._flag_places == place
        fan, flagged = series.fans[place], self._flag_values[is_flagged]
        values = np.concatenate([reported, fan.ravel(), flagged.ravel()])
        panel = self._frame(cell, place, days, step, values, _STRIP)
        self._data_line(panel, past, reported)
        sheet.fan(panel.x(series.dates), panel.y(fan))
        for x, ends in zip(panel.x(self._flag_days[is_flagged]), panel.y(flagged), strict=True):
            sheet.line([x, x], ends, DOUBT, 0.6)
            sheet.dots([x], ends[:1], "x", DOUBT, 6)
            sheet.dots([x], ends[1:], "o", DOUBT, 3)
        self._change_bars(
            panel, place, _BAR_SHARE * panel.width * (step / (panel.last - panel.first))
        )

        chances = self._trends.at_headline(self._trends.chances)[place]
        if not np.isnan(chances).any():
            likeliest = int(chances.argmax())
            verdict = f"{DIRECTIONS[likeliest]} {chance(chances[likeliest])}"
            self._aside(cell, verdict, _VERDICT_COLOURS[likeliest])

    def peak(self, cell: PanelCell, place: int) -> None:
        """Draw a place's season so far, the chance of the peak in each week, and its cross."""
        sheet, peaks = self._sheet, self._series.peaks
        assert peaks is not None
        days = peaks.weeks.to_numpy() if len(peaks.weeks) else self._days[-self._past :]
        if not len(days):
            return
        is_in_season = (self._days >= days[0]) & (self._days <= days[-1])
        reported = self._reported[is_in_season, place]
        values = np.concatenate([reported, peaks.heights[place]])
        panel = self._frame(cell, place, days, _WEEK, values, 0)
        self._data_line(panel, self._days[is_in_season], reported)

        height, weeks = panel.y(peaks.heights[place]), peaks.week_quantiles(place)
        when = panel.x(np.repeat(days[-1], len(height)) if weeks is None else weeks)
        if weeks is not None:
            x, chances = panel.x(days), peaks.chances[place]
            half = _BAR_SHARE * panel.width / len(days)
            tops = panel.bottom - _TALLEST_PEAK_BAR * panel.height * chances / chances.max()
            sheet.boxes(x - half, x + half, tops, panel.bottom, PEAK_BARS)
            self._aside(cell, day_name(peaks.weeks[int(chances.argmax())]), PEAK)
        for ends, width in (([LOWER_95, UPPER_95], 0.7), ([LOWER_50, UPPER_50], 2.2)):
            sheet.line(when[ends], height[[MEDIAN, MEDIAN]], PEAK, width)
            sheet.line(when[[MEDIAN, MEDIAN]], height[ends], PEAK, width)

    def _frame(
        self,
        cell: PanelCell,
        place: int,
        days: np.ndarray,
        step: np.timedelta64,
        values: np.ndarray,
        strip: float,
    ) -> SheetPanel:
        """Fit a panel to its dates and values, and draw its name, rules, numbers and dates."""
        sheet = self._sheet
        width, height = cell.width - _LEFT - _RIGHT, cell.height - _ABOVE - _BELOW - strip
        ticks = _value_ticks(values, max(round(height / _TICK_ROOM), 2))
        spans = days[0] - step / 2, days[-1] + step / 2, ticks[0], ticks[-1]
        panel = SheetPanel(cell.left + _LEFT, cell.top + _ABOVE, width, height, *spans)
        for value, y in zip(ticks.tolist(), panel.y(ticks), strict=True):
            sheet.line([panel.left, panel.right], [y, y], RULE, 0.6, layer=0)
            at = panel.left - _NUMBER_GAP, y + _NUMBER_DROP
            sheet.label(*at, _short_number(value), LabelStyle(_TICK_SIZE, "right"))
        # Dates are counted back from the last, which a reader looks for first.
        marked = days[:: -math.ceil(len(days) * _DATE_ROOM / width)]
        baseline = cell.top + cell.height - _BELOW + _DATE_BASELINE
        for day, x in zip(marked, panel.x(marked), strict=True):
            sheet.line([x, x], [panel.top, panel.bottom], RULE, 0.4, layer=0)
            sheet.label(x, baseline, day_name(pd.Timestamp(day)), LabelStyle(_TICK_SIZE, "center"))

        name, most = self._names[place], int((cell.width - _VERDICT) / _LETTER)
        if len(name) > most:
            name = f"{name[: most - _ENDING_KEPT - 1]}…{name[-_ENDING_KEPT:]}"
        style = LabelStyle(_NAME_SIZE, "left", INK, "bold" if self._is_total[place] else "normal")
        sheet.label(cell.left + _NAME_INDENT, cell.top + _NAME_BASELINE, name, style)
        return panel

    def _data_line(self, panel: SheetPanel, days: np.ndarray, reported: np.ndarray) -> None:
        x, y = panel.x(days), panel.y(reported)
        self._sheet.line(x, y, INK, 1.0)
        self._sheet.dots(x, y, ".", INK, 1.5)

    def _change_bars(self, panel: SheetPanel, place: int, half_width: float) -> None:
        """Stack each date's chances under the panel, with a fall at the bottom."""
        shares, colours = self._trends.chances[place], CHANGES[1:-1]
        if self._series.categories is not None:
            shares, colours = self._series.categories[place], CHANGES
        x = panel.x(self._series.dates)
        tops = panel.bottom + _STRIP_GAP + _STRIP * (1 - shares.cumsum(axis=1))
        for top, share, colour in zip(tops.T, shares.T, colours, strict=True):
            self._sheet.boxes(x - half_width, x + half_width, top, top + _STRIP * share, colour)

    def _aside(self, cell: PanelCell, text: str, colour: str) -> None:
        right, style = cell.left + cell.width - _RIGHT, LabelStyle(_ASIDE_SIZE, "right", colour)
        self._sheet.label(right, cell.top + _NAME_BASELINE, text, style)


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
