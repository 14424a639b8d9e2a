"""Weekdays of days that are counted from 1970-01-01, which was a Thursday."""

import numpy as np

SATURDAY, SUNDAY, MONDAY = 2, 3, 4

_HALF_A_WEEK = 3


def weekdays_of(dates: np.ndarray) -> np.ndarray:
    """Give the distinct weekdays of some dates."""
    days = dates[~np.isnat(dates)].astype("datetime64[D]").astype(np.int64)
    return np.flatnonzero(np.bincount(days % 7))


def days_to_nearest(weekday: int, days: np.ndarray) -> np.ndarray:
    """Give the move, from -3 to 3, that takes each numbered day to a weekday."""
    return (weekday - days + _HALF_A_WEEK) % 7 - _HALF_A_WEEK
