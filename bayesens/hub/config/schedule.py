"""When a hub's rounds are due, and how one season's dates carry over to another."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import warn
from bayesens.forecasts.calendar import FIRST_YEAR, LAST_YEAR, MMWR

_ORIGINS = ("reference_date", "origin_date", "forecast_date", "nowcast_date")

_SEASON_GAP = pd.Timedelta(weeks=9)


class Schedule:
    """The date of each listed round, and the day on which it was due."""

    def __init__(self) -> None:
        self._dates: dict[str, pd.Timestamp | None] = {}
        self._due: dict[str, pd.Timestamp | None] = {}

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
        end, anchor = (window or {}).get("end"), (window or {}).get("relative_to")
        for round_id in set(rounds) - set(self._dates):
            date = self._dates[round_id] = day_of(round_id) or origin
            if re.fullmatch(r"[-+]?\d{1,4}(\.0)?", str(end)):
                start = date if anchor == column else only.get(str(anchor)) or date
                due = start and start + pd.Timedelta(days=int(float(str(end))))
            else:
                due = day_of(str(end)[:10])
                if due is None and end is not None:
                    warn(f"submissions_due ends on {end!r}, which is no date; the round's is used")
                due = due or date
                if due and date and len(rounds) > 1:
                    # One window for many rounds says only when the last of them closes.
                    due = min(due, date)
            self._due[round_id] = due

    def nearest(self, round_id: str) -> str | None:
        """Give a round if it is listed, or else the nearest in time that is."""
        if round_id in self._dates:
            return round_id
        day = day_of(round_id)
        gaps = {name: abs(date - day) for name, date in self._dates.items() if date and day}
        return min(sorted(gaps), key=gaps.__getitem__, default=None)

    def due(self, round_id: str) -> pd.Timestamp | None:
        """Give the last day on which a round took forecasts."""
        if round_id in self._due:
            return self._due[round_id]
        day, model = day_of(round_id), self.nearest(round_id)
        due, date = (self._due[model], self._dates[model]) if model else (None, None)
        return day + (due - date) if day and due and date else day


@lru_cache(maxsize=2**12)
def day_of(text: str) -> pd.Timestamp | None:
    """Read a date such as 2025-01-11, and give None for anything else."""
    if len(text) != 10 or text[4] != "-" or text[7] != "-":
        return None
    try:
        day = pd.Timestamp(text)
    except ValueError:
        return None
    return day if FIRST_YEAR < day.year < LAST_YEAR else None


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
    years = round((day - weeks.mean()).days / 365.25)
    if years and not weeks[0] <= day <= weeks[-1]:
        ends = MMWR.week_of(weeks[[0, -1]])
        year, number = MMWR.year_week(ends)
        moves = MMWR.week(year + years, np.minimum(number, 52)) - ends
        first, last = weeks[[0, -1]] + pd.to_timedelta(7 * moves, unit="D")
        weeks = pd.date_range(first, last, freq="7D")
    return tuple(weeks.strftime("%Y-%m-%d"))
