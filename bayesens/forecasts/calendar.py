"""Epidemic weeks and seasons.

A week is an integer that grows by one each week, so that lags and horizons are plain arithmetic
across years of 52 and 53 weeks. A season is the year in which it starts. Methods take a scalar
or an array, and answer in kind.
"""

import datetime
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import epiweeks
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.errors import BayesensError, require_choice

FIRST_YEAR, LAST_YEAR = 1800, 2250
ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)")

# Days from a Sunday to 1 January 1970, from which NumPy counts.
_EPOCH_WEEKDAY = 4


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """How weeks are numbered, and where a season starts.

    Parameters
    ----------
    system : {"mmwr", "day-of-year"}
        MMWR weeks run from Sunday to Saturday, and some years have 53. Day-of-year weeks, which
        the dengue contest used, start on 1 January; the 52nd takes the year's spare days.
    first_week : int
        The week of the year that is week 1 of a season.
    """

    system: str = "mmwr"
    first_week: int = 31

    def __post_init__(self) -> None:
        require_choice("system", self.system, ("mmwr", "day-of-year"))
        if not isinstance(self.first_week, int) or not 1 <= self.first_week <= 52:
            raise BayesensError(f"first_week must be a week from 1 to 52, not {self.first_week!r}")

    def week_of(self, dates: Any) -> Any:
        """Give the week that holds each date."""
        if np.ndim(dates) == 0:
            return int(self.week_of([dates])[0])
        stamps = pd.DatetimeIndex(dates).tz_localize(None)
        if stamps.hasnans:
            raise BayesensError("a date is missing, so its week is unknown")
        if self.system == "mmwr":
            days = stamps.to_numpy().astype("datetime64[D]").astype(np.int64)
            return (days + _EPOCH_WEEKDAY) // 7
        return self.week(stamps.year, np.minimum((stamps.day_of_year - 1) // 7 + 1, 52))

    def date(self, week: ArrayLike) -> Any:
        """Give the date that names each week: an MMWR week's Saturday, or else its first day."""
        if np.ndim(week) == 0:
            return self.date(np.atleast_1d(week))[0]
        if self.system == "mmwr":
            days = (np.asarray(week) * 7 + 6 - _EPOCH_WEEKDAY).astype("datetime64[D]")
        else:
            year, number = self.year_week(week)
            days = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]") + 7 * (number - 1)
        return pd.DatetimeIndex(days.astype("datetime64[ns]"))

    def week(self, year: ArrayLike, number: ArrayLike) -> Any:
        """Give the week of each year and week number, refusing any that does not exist."""
        years, numbers = np.broadcast_arrays(np.asarray(year, int), np.asarray(number, int))
        start = self._year_start(years)
        wrong = (numbers < 1) | (start + numbers > self._year_start(years + 1))
        if wrong.any():
            raise BayesensError(f"{years[wrong][0]} has no week {numbers[wrong][0]}")
        return _in_kind(start + numbers - 1)

    def year_week(self, week: ArrayLike) -> tuple[Any, Any]:
        """Give each week's year, and its number in that year."""
        year = FIRST_YEAR + np.searchsorted(_year_starts(self.system), week, side="right") - 1
        return _in_kind(year), _in_kind(np.asarray(week) - self._year_start(year) + 1)

    def season(self, week: ArrayLike) -> Any:
        """Give each week's season, as the year in which it starts."""
        year, number = self.year_week(week)
        return year - (number < self.first_week)

    def season_start(self, season: ArrayLike) -> Any:
        """Give the first week of each season."""
        return self.week(season, self.first_week)

    def season_week(self, week: ArrayLike) -> Any:
        """Give each week's place in its season, from 1."""
        return _in_kind(np.asarray(week) - self.season_start(self.season(week)) + 1)

    def week_in_season(self, season: int, number: int) -> int:
        """Give the week of a season that has this number in its year."""
        return self.week(season + (number < self.first_week), number)

    def season_name(self, season: int) -> str:
        """Spell a season as ``2016/2017``, or as ``2016`` where seasons are calendar years."""
        return str(season) if self.first_week == 1 else f"{season}/{season + 1}"

    def describe(self, week: ArrayLike) -> pd.DataFrame:
        """Tabulate the ``season``, ``year``, ``epiweek`` and ``season_week`` of weeks."""
        weeks = np.atleast_1d(week)
        year, number = self.year_week(weeks)
        return pd.DataFrame(
            {
                "season": [self.season_name(season) for season in self.season(weeks).tolist()],
                "year": year,
                "epiweek": number,
                "season_week": self.season_week(weeks),
            }
        )

    def parse(self, week: object) -> int:
        """Read a week that a user gave: ``2016-50``, ``2016w50``, ``(2016, 50)`` or a date.

        ``2026-W01`` is an ISO week, as it is in a table.
        """
        if isinstance(week, tuple) and len(week) == 2:
            week = f"{week[0]}-{week[1]}"
        text = str(week).strip()
        if self.system == "mmwr" and (match := ISO_WEEK.fullmatch(text)):
            return iso_week(int(match[1]), int(match[2]))
        if match := re.fullmatch(r"(\d{4})(?:[-_ ]?(?:E?W)?)(\d\d?)", text, re.IGNORECASE):
            return self.week(int(match[1]), int(match[2]))
        if re.match(r"\d{4}-\d\d-\d\d(?!\d)", text):
            date = pd.to_datetime(text[:10], errors="coerce")
            if pd.notna(date) and FIRST_YEAR <= date.year < LAST_YEAR:
                return self.week_of(date)
        raise BayesensError(
            f"{text!r} is not a week: give a year and week such as 2016-50, or a date such as "
            "2016-12-17"
        )

    def week_name(self, week: int) -> str:
        """Spell a week as ``2016-50``, which ``parse`` reads."""
        year, number = self.year_week(week)
        return f"{year}-{number:02d}"

    def _year_start(self, year: np.ndarray) -> np.ndarray:
        wrong = np.asarray((year < FIRST_YEAR) | (year > LAST_YEAR))
        if wrong.any():
            raise BayesensError(
                f"the year {np.asarray(year)[wrong][0]} is not from {FIRST_YEAR} to {LAST_YEAR}"
            )
        return _year_starts(self.system)[year - FIRST_YEAR]


MMWR = Calendar()


def iso_week(year: int, number: int) -> int:
    """Give the MMWR week that shares six days with an ISO week."""
    if not FIRST_YEAR <= year < LAST_YEAR:
        raise BayesensError(f"the year {year} is not from {FIRST_YEAR} to {LAST_YEAR}")
    try:
        monday = datetime.date.fromisocalendar(year, number, 1)
    except ValueError:
        raise BayesensError(f"{year} has no week {number}") from None
    return ((monday - datetime.date(1970, 1, 1)).days + _EPOCH_WEEKDAY) // 7


@cache
def _year_starts(system: str) -> np.ndarray:
    years = range(FIRST_YEAR, LAST_YEAR + 1)
    if system == "mmwr":
        return MMWR.week_of([epiweeks.Week(year, 1).startdate() for year in years])
    return 52 * (np.array(years) - 1970)


def _in_kind(values: Any) -> Any:
    return int(values) if np.ndim(values) == 0 else values
