"""The weeks in which holidays change who visits a doctor."""

import numpy as np

from bayesens.components.week_grid import DAYS_IN_WEEK

HOLIDAY_NAMES = ("thanksgiving", "christmas", "christmas.1", "christmas.2")

# Saved fits hold effects of these columns, so the columns are part of the file format.
_DAYS_AFTER_CHRISTMAS = np.array([0, 7, 14])
_SATURDAY = 2  # 1 January 1970, day 0, was a Thursday.
_HALF_YEAR = 182
_CHRISTMAS_TO_NEW_YEAR = 7
_CHRISTMAS_AS_DAY_OF_NOVEMBER = 55
# Thanksgiving is November's fourth Thursday, so its week ends on one of these days.
_FIRST_THANKSGIVING_SATURDAY, _LAST_THANKSGIVING_SATURDAY = 24, 30


def holiday_columns(days: np.ndarray) -> np.ndarray:
    """Give regressors for US Thanksgiving and the year's end, a row for each day.

    A day stands for the week from Sunday to Saturday that holds it. The first column marks
    Thanksgiving's week. The others are tents that peak where the week ends on Christmas Day, or
    one or two weeks later, so the effect moves smoothly with the weekday of Christmas.
    """
    saturdays = days + (_SATURDAY - days) % DAYS_IN_WEEK
    nearest_new_year = (saturdays + _HALF_YEAR).astype("datetime64[D]").astype("datetime64[Y]")
    christmas = nearest_new_year.astype("datetime64[D]").astype(np.int64) - _CHRISTMAS_TO_NEW_YEAR
    after_christmas = saturdays - christmas
    day_of_november = after_christmas + _CHRISTMAS_AS_DAY_OF_NOVEMBER
    is_thanksgiving = (day_of_november >= _FIRST_THANKSGIVING_SATURDAY) & (
        day_of_november <= _LAST_THANKSGIVING_SATURDAY
    )
    weeks_from_peaks = np.abs(after_christmas[:, None] - _DAYS_AFTER_CHRISTMAS) / DAYS_IN_WEEK
    return np.column_stack([is_thanksgiving, np.maximum(1 - weeks_from_peaks, 0)])


def holiday_effects(days: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Estimate those columns' effects from second differences, which remove a smooth epidemic."""
    columns, curvature = np.diff(holiday_columns(days), 2, axis=0), np.diff(points, 2)
    known = ~np.isnan(curvature)
    return np.linalg.lstsq(columns[known], curvature[known])[0]
