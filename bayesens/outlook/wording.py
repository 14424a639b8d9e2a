"""The outlook's numbers and sentences, in plain words."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.outlook.series import LOWER_50, LOWER_95, MEDIAN, UPPER_50, UPPER_95, SeriesOutlook
from bayesens.outlook.trends import Trends
from bayesens.surveillance.observations import UNNAMED_LOCATION

_WITH_ARTICLE = ("United States", "United Kingdom", "District of Columbia", "Netherlands")
_DIGITS = 3
_MOST_DECIMALS = 12
_DIRECTIONS = ("a fall", "little change", "a rise")
# The least chance for which each phrase is used.
_LIKELIHOODS = ((0.9, "very likely"), (0.66, "likely"), (0.505, "more likely than not"))


def rounded(values: ArrayLike, is_count: bool = False) -> np.ndarray:
    """Round counts to whole numbers, and other values to three digits or to whole numbers."""
    values = np.asarray(values, dtype=float)
    if is_count:
        return values.round() + 0.0
    sizes = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1)
    scales = 10.0 ** np.clip(_DIGITS - 1 - np.floor(np.log10(sizes)), 0, _MOST_DECIMALS)
    return (values * scales).round() / scales + 0.0


def number(value: float) -> str:
    """Write a value that :func:`rounded` gave. NaN is left blank."""
    if math.isnan(value):
        return ""
    if value == int(value):
        return f"{value:,.0f}"
    return np.format_float_positional(value)


def rate_name(rate: float) -> str:
    """Write a rate with three digits, so that 11.0 lines up with 11.4."""
    return f"{rate:#.3g}" if 0.001 <= rate < 100 else number(rate)


def percent(share: float) -> str:
    """Write a share, without rounding it to none or to all."""
    if math.isnan(share):
        return ""
    return chance(share) if 0 < share < 1 else f"{share:.0%}"


def chance(probability: float) -> str:
    """Write a forecast's chance, which is never quite none or all."""
    if math.isnan(probability):
        return ""
    whole = math.floor(100 * probability + 0.5)
    return "<1%" if whole < 1 else ">99%" if whole > 99 else f"{whole}%"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def day_name(day: pd.Timestamp, *, year: bool = False) -> str:
    """Write a date as in 18 Jan, whatever the computer's language."""
    name = f"{day.day} {day.month_name()[:3]}"
    return f"{name} {day.year}" if year else name


def period_name(series: SeriesOutlook, day: pd.Timestamp) -> str:
    """Write a date of a series as in "the week ending 18 Jan 2025"."""
    period, name = series.quantity.period, day_name(day, year=True)
    return f"the {period} {name}" if period else name


def place_sentences(series: SeriesOutlook, trends: Trends) -> list[str]:
    """Say in one sentence for each place what is coming there."""
    subjects = [
        _subject(series, location, name) for location, name in series.places["name"].items()
    ]
    if trends.headline is None:
        return [f"{subject}: only the peak is forecast." for subject in subjects]
    is_count = series.quantity.is_count
    when = period_name(series, series.dates[trends.headline])
    fans = rounded(trends.at_headline(series.fans), is_count)
    values = {name: rounded(trends.starts[name], is_count) for name in ("reported", "level")}
    starts = trends.starts.assign(**values).to_dict("records")
    columns = (trends.at_headline(trends.chances), fans, starts)
    sentences = []
    for subject, chances, fan, start in zip(subjects, *columns, strict=True):
        verdict = _verdict(chances)
        if math.isnan(fan[MEDIAN]):
            told = f"{verdict} by {when}" if verdict else f"there is no forecast for {when}"
        else:
            interval = f"95% interval {number(fan[LOWER_95])} to {number(fan[UPPER_95])}"
            told = f"about {number(fan[MEDIAN])} in {when} ({interval})"
            told = f"{verdict}, with {told}" if verdict else f"the forecast is {told}"
        sentences.append(f"{subject}: {told}{_start_clause(**start)}.")
    return sentences


def peak_sentence(series: SeriesOutlook, place: int) -> str:
    """Say when and how high a place's peak is forecast to be, or nothing if it is not forecast."""
    if series.peaks is None:
        return ""
    sentences = []
    if (weeks := series.peaks.week_quantiles(place)) is not None:
        likeliest = int(np.nanargmax(series.peaks.chances[place]))
        first, last = day_name(weeks[LOWER_50]), day_name(weeks[UPPER_50])
        sentences.append(
            f"The likeliest peak is in {period_name(series, series.peaks.weeks[likeliest])} "
            f"({chance(series.peaks.chances[place, likeliest])})."
        )
        if first != last:
            sentences.append(f"The 50% interval runs from {first} to {last}.")
    height = rounded(series.peaks.heights[place], series.quantity.is_count)
    if not math.isnan(height[MEDIAN]):
        sentences.append(
            f"The peak's height is about {number(height[MEDIAN])} "
            f"(95% interval {number(height[LOWER_95])} to {number(height[UPPER_95])})."
        )
    return " ".join(sentences)


def flag_sentences(series: SeriesOutlook) -> dict[int, list[str]]:
    """Say, by place, why each recent report was doubted and what was assumed in its place."""
    sentences: dict[int, list[str]] = {}
    for flag in series.recent_flags.itertuples():
        values = rounded([flag.reported, flag.assumed], series.quantity.is_count)
        reported, assumed = map(number, values)
        report = f"The report of {reported}" if reported else "The missing report"
        causes = [str(flag.reason)] if flag.reason else []
        if flag.probability < 1:
            causes.append(f"{chance(flag.probability)} likely to be wrong")
        cause = f" ({', '.join(causes)})" if causes else ""
        action = f"In its place, {assumed} was assumed." if assumed else "No value was assumed."
        when = period_name(series, flag.date)
        sentence = f"{report} for {when} was doubted{cause}. {action}"
        sentences.setdefault(flag.place, []).append(sentence)
    return sentences


def _subject(series: SeriesOutlook, location: str, name: str) -> str:
    description = series.quantity.description
    if location in ("", UNNAMED_LOCATION):
        return description
    return f"{description} in the {name}" if name in _WITH_ARTICLE else f"{description} in {name}"


def _verdict(chances: np.ndarray) -> str:
    if np.isnan(chances).any():
        return ""
    direction = int(chances.argmax())
    for least, phrase in _LIKELIHOODS:
        if chances[direction] >= least:
            return f"{_DIRECTIONS[direction]} is {phrase} ({chance(chances[direction])})"
    return "the direction is uncertain"


def _start_clause(
    date: pd.Timestamp, reported: float, level_date: pd.Timestamp, level: float
) -> str:
    if math.isnan(reported):
        return ""
    report = f"{number(reported)} reported for {day_name(date)}"
    if math.isnan(level):
        return f", after a doubted {report}"
    if (level, level_date) == (reported, date):
        return f", after {report}"
    if level_date == date:
        report = f"{number(reported)} reported"
    return f", after an estimated {number(level)} for {day_name(level_date)} ({report})"
