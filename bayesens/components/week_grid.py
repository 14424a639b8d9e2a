"""A user's series, checked and laid on an unbroken grid of weeks."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.errors import BayesensError
from bayesens.storage import Saveable

DAYS_IN_WEEK = 7
DAYS_IN_YEAR = 365.2425
WEEKS_IN_YEAR = 52
MOST_WEEKS = 26_000


class TooShort(BayesensError):
    """A series that a model could learn from if it had more weeks."""


@dataclass(frozen=True, eq=False)
class Weekly(Saveable, kind="components.weekly"):
    """Consecutive weeks: the day of each, counted from 1970, and its value or NaN."""

    days: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, series: pd.Series, name: str = "the series") -> "Weekly":
        """Check a series, sort it, and add its absent weeks as NaN."""
        if not isinstance(series, pd.Series):
            raise BayesensError(
                f"{name} must be a pandas Series on weekly dates, not {type(series).__name__}"
            )
        if series.empty:
            raise BayesensError(f"{name} is empty")
        days, values = days_of(series.index, name), numbers_of(series, name)
        order = np.argsort(days, kind="stable")
        days, values = days[order], values[order]
        for wrong, cause in ((np.isinf(values), "an infinite"), (values < 0, "a negative")):
            if wrong.any():
                raise BayesensError(
                    f"{name} has {cause} value, {values[wrong][0]:g} on {day_name(days[wrong][0])}"
                )
        if (np.diff(days) == DAYS_IN_WEEK).all() and len(days) <= MOST_WEEKS:
            return cls(days, values)
        places = _places(days, name)
        grid = np.arange(places[-1] + 1)
        filled = np.full(len(grid), np.nan)
        filled[places] = values
        return cls(np.rint(np.interp(grid, places, days)).astype(np.int64), filled)

    def days_ahead(self, horizon: ArrayLike) -> np.ndarray:
        """Give the days of weeks after the last one."""
        return self.days[-1] + DAYS_IN_WEEK * np.asarray(horizon)

    def to_series(self) -> pd.Series:
        """Give the values on their dates."""
        return pd.Series(self.values, index=dates_of(self.days))

    def span(self) -> str:
        """Say how many weeks were observed, and when."""
        seen = self.days[~np.isnan(self.values)]
        return f"{len(seen)} weeks from {day_name(seen[0])} to {day_name(seen[-1])}"

    def for_training(self, least: int, model: str) -> "Weekly":
        """Drop missing weeks from both ends, and refuse a series that cannot be learned from."""
        seen = np.flatnonzero(~np.isnan(self.values))
        if len(seen) < least:
            raise TooShort(
                f"the series is too short: {model} needs {least} observed weeks, not {len(seen)}"
            )
        if np.ptp(self.values[seen]) <= 1e-12 * self.values[seen[0]]:
            raise BayesensError(
                f"the series is constant (always {self.values[seen[0]]:g}), so there is no "
                "distribution to estimate"
            )
        kept = slice(seen[0], seen[-1] + 1)
        return Weekly(self.days[kept], self.values[kept])

    def scenarios(self, revised: ArrayLike | None) -> np.ndarray:
        """Check equally likely values of the last weeks. Without any, the last week stands."""
        if revised is None:
            return self.values[None, -1:]
        try:
            table = np.asarray(revised, dtype=float)
        except (TypeError, ValueError):
            table = np.empty(0)
        if table.ndim != 2 or table.size == 0 or table.shape[1] > len(self.values):
            raise BayesensError(
                "revised must be a table of numbers, with a row for each scenario and a column "
                f"for each of the history's last weeks (at most {len(self.values)})"
            )
        if (table < 0).any() or np.isinf(table).any():
            raise BayesensError("revised has a negative or infinite value")
        return np.where(np.isnan(table), self.values[-table.shape[1] :], table)


def days_of(index: pd.Index, name: str) -> np.ndarray:
    """Count the days from 1970 to each date of an index."""
    if isinstance(index, pd.PeriodIndex):
        index = index.end_time
    if not isinstance(index, pd.DatetimeIndex):
        if not all(map(_is_date, index)):
            raise BayesensError(
                f"{name} must be indexed by dates, not by labels such as {str(index[0])!r}: "
                "see pandas.to_datetime"
            )
        index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", errors="coerce"))
    if index.hasnans:
        raise BayesensError(f"{name} lacks a valid date in row {index.isna().argmax() + 1}")
    if index.tz is not None:
        index = index.tz_localize(None)
    return index.to_numpy().astype("datetime64[D]").astype(np.int64)


def numbers_of(values: pd.Series | pd.DataFrame, name: str) -> np.ndarray:
    """Give values as floats, with NaN for the missing."""
    try:
        return values.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise BayesensError(f"{name} must hold numbers: {error}") from None


def dates_of(days: np.ndarray) -> pd.DatetimeIndex:
    """Turn days from 1970 into dates."""
    return pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[s]"), name="date")


def day_name(day: Any) -> str:
    """Spell a day from 1970 as an ISO date."""
    return str(np.datetime64(int(day), "D"))


def year_angle(days: ArrayLike) -> np.ndarray:
    """Give the time of year in radians. Unlike a count of weeks, it never drifts."""
    return 2 * np.pi * (np.asarray(days) / DAYS_IN_YEAR % 1)


def days_apart_in_year(days: np.ndarray, day: int) -> np.ndarray:
    """Give how much later in the year each of some days falls than one day, within half a year."""
    return (days - day + DAYS_IN_YEAR / 2) % DAYS_IN_YEAR - DAYS_IN_YEAR / 2


def _is_date(label: object) -> bool:
    """Accept dates and ISO text, which is the one spelling that cannot be misread."""
    return isinstance(label, datetime.date) or bool(re.fullmatch(r"\d{4}-\d\d-\d\d", str(label)))


def _places(days: np.ndarray, name: str) -> np.ndarray:
    """Number the weeks. Calendars of 52 weeks a year have steps of 8 or 9 days, which are fine."""
    gaps = np.diff(days)
    steps = np.rint(gaps / DAYS_IN_WEEK).astype(np.int64)
    if (steps == 0).any():
        first = int(np.argmin(steps))
        raise BayesensError(
            f"{name} repeats a week, on {day_name(days[first])} and {day_name(days[first + 1])}: "
            "give one value a week, for one location"
        )
    if len(steps) > 2 and steps.min() > 1:
        raise BayesensError(f"{name} is not weekly: its dates are at least {gaps.min()} days apart")
    if steps.sum() >= MOST_WEEKS:
        raise BayesensError(
            f"{name} spans more than {MOST_WEEKS} weeks, from {day_name(days[0])} to "
            f"{day_name(days[-1])}"
        )
    return np.concatenate([[0], np.cumsum(steps)])
