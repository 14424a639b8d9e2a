"""The weeks in which holidays change who visits a doctor."""

import numpy as np

HOLIDAY_NAMES = ("thanksgiving", "christmas", "christmas.1", "christmas.2")

_DAYS_AFTER_CHRISTMAS = np.array([0, 7, 14])
_SATURDAY = 2  # 1 January 1970, day 0, was a Thursday.


def holiday_columns(days: np.ndarray) -> np.ndarray:
    """Give regressors for US Thanksgiving and the year's end, a row for each day.

    A day stands for the week from Sunday to Saturday that holds it. The first column marks
    Thanksgiving's week. The others are tents that peak where the week ends on Christmas Day, or
    one or two weeks later, so the effect moves smoothly with the weekday of Christmas.
    """
    saturdays = days + (_SATURDAY - days) % 7
    next_year = (saturdays + 182).astype("datetime64[D]").astype("datetime64[Y]")
    after_christmas = saturdays - next_year.astype("datetime64[D]").astype(np.int64) + 7
    in_november = after_christmas + 55
    tents = np.maximum(1 - np.abs(after_christmas[:, None] - _DAYS_AFTER_CHRISTMAS) / 7, 0)
    return np.column_stack([(in_november >= 24) & (in_november <= 30), tents])


def holiday_effects(days: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Estimate those columns' effects from second differences, which remove a smooth epidemic."""
    columns, curvature = np.diff(holiday_columns(days), 2, axis=0), np.diff(points, 2)
    known = ~np.isnan(curvature)
    return np.linalg.lstsq(columns[known], curvature[known])[0]
