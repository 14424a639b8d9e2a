"""When a hub's rounds are due, and how one season's dates carry over to another."""

import re
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bayesens.errors import warn
from bayesens.forecasts.calendar import FIRST_YEAR, LAST_YEAR, MMWR

_ORIGINS = ("reference_date", "origin_date", "forecast_date", "nowcast_date")

_DAYS = re.compile(r"[-+]?\d{1,4}(\.0)?")
_USUAL_WINDOW = pd.Timedelta(days=6)
_DAYS_IN_YEAR = 365.25
_WEEKS_IN_EVERY_YEAR = 52
_SEASON_GAP = pd.Timedelta(weeks=9)


class RoundDays(NamedTuple):
    """A round's own date, and the first and last days on which it takes forecasts."""

    date: pd.Timestamp | None
    opens: pd.Timestamp | None
    due: pd.Timestamp | None


class Schedule:
    """The days of each listed round."""

    def __init__(self) -> None:
        self._days: dict[str, RoundDays] = {}
        self.moved: dict[str, pd.Timestamp] = {}

    def add(
        self,
        rounds: Sequence[str],
        column: str,
        allowed: Mapping[str, Sequence[str]],
        window: Mapping[str, Any] | None,
    ) -> None:
        """Note the rounds of one model task, whose ids are in a column, and ``submissions_due``."""
        only = {name: day_of(values[0]) for name, values in allowed.items() if len(values) == 1}
        origin = next(filter(None, map(only.get, _ORIGINS)), None)
        start, end, relative_to = map((window or {}).get, ("start", "end", "relative_to"))
        for round_id in set(rounds) - set(self._days):
            date = day_of(round_id) or origin
            anchor = date if relative_to == column else only.get(str(relative_to)) or date
            opens, due = _edge(start, anchor), _edge(end, anchor)
            if not _DAYS.fullmatch(str(end)):
                if due is None and end is not None:
                    warn(f"submissions_due ends on {end!r}, which is no date; the round's is used")
                due = due or date
                if due and date and len(rounds) > 1:
                    # One window for many rounds says only when the last of them closes.
                    due = min(due, date)
            if opens is None and due is not None:
                opens = due - _USUAL_WINDOW
            self._days[round_id] = RoundDays(date, opens, due)

    def nearest(self, round_id: str) -> str | None:
        """Give a round if it is listed, or else the nearest in time that is."""
        if round_id in self._days:
            return round_id
        day = day_of(round_id)
        if day is None:
            return None
        gaps = {name: abs(days.date - day) for name, days in self._days.items() if days.date}
        return min(sorted(gaps), key=gaps.__getitem__, default=None)

    def days(self, round_id: str) -> RoundDays:
        """Give a round's days. One that is not listed has the nearest round's, moved in step."""
        if round_id in self._days:
            return self._days[round_id]
        day, nearest = day_of(round_id), self.nearest(round_id)
        if day is None or nearest is None:
            return RoundDays(day, day, day)
        date, opens, due = self._days[nearest]
        return RoundDays(day, opens and day + (opens - date), due and day + (due - date))

    def with_deadline(self, round_id: str, due: pd.Timestamp) -> "Schedule":
        """Give a copy in which one round is due on another day."""
        other = copy(self)
        other.moved = {**self.moved, round_id: due}
        return other

    def due(self, round_id: str) -> pd.Timestamp | None:
        """Give the last day on which a round takes forecasts, as moved if it has been."""
        return self.moved.get(round_id) or self.days(round_id).due


def _edge(stated: object, anchor: pd.Timestamp | None) -> pd.Timestamp | None:
    """Read one end of a submission window: a date, or a number of days after the anchor."""
    if _DAYS.fullmatch(str(stated)):
        return anchor and anchor + pd.Timedelta(days=int(float(str(stated))))
    return day_of(str(stated)[: len("2025-01-11")])


@lru_cache(maxsize=2**12)
def day_of(text: str) -> pd.Timestamp | None:
    """Read a date such as 2025-01-11, and give None for anything else."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return None
    try:
        day = pd.Timestamp(text)
    except ValueError:
        return None
    return day if FIRST_YEAR < day.year < LAST_YEAR else None


def today_in(zone: object) -> pd.Timestamp:
    """Give today's date in a time zone, or on this computer if that is no known zone."""
    try:
        return pd.Timestamp(datetime.now(ZoneInfo(str(zone))).date())
    except (KeyError, ValueError, OSError):
        return pd.Timestamp(datetime.now().date())


def shifted(dates: Iterable[str], gap: pd.Timedelta) -> tuple[str, ...]:
    """Move dates that are spelt out, and leave other text alone."""
    return tuple(f"{day + gap:%Y-%m-%d}" if (day := day_of(text)) else text for text in dates)


@lru_cache(maxsize=2**10)
def season_weeks(listed: tuple[str, ...], day: pd.Timestamp) -> tuple[str, ...]:
    """Give the weeks of the season nearest to a day, from the dates of one or more seasons' weeks.

    A season that is not listed has the first and last week numbers of the nearest that is.
    """
    dates = pd.DatetimeIndex(sorted(listed))
    breaks = np.flatnonzero(dates[1:] - dates[:-1] > _SEASON_GAP) + 1
    seasons = [dates[part] for part in np.split(np.arange(len(dates)), breaks)]
    weeks = min(seasons, key=lambda season: abs(season.mean() - day))
    years = round((day - weeks.mean()).days / _DAYS_IN_YEAR)
    if years and not weeks[0] <= day <= weeks[-1]:
        ends = MMWR.week_of(weeks[[0, -1]])
        year, number = MMWR.year_week(ends)
        moves = MMWR.week(year + years, np.minimum(number, _WEEKS_IN_EVERY_YEAR)) - ends
        first, last = weeks[[0, -1]] + pd.to_timedelta(7 * moves, unit="D")
        weeks = pd.date_range(first, last, freq="7D")
    return tuple(weeks.strftime("%Y-%m-%d"))
