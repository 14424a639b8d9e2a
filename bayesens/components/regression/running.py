"""Running summaries of each location's past."""

import numpy as np


def running_mean(
    values: np.ndarray, half_life: float, start: float | np.ndarray, start_weight: float
) -> np.ndarray:
    """Average each row's known values so far, with decay, and shrink that toward a start."""
    is_known = ~np.isnan(values)
    totals = _decayed_sums(np.where(is_known, values, 0), half_life)
    counts = _decayed_sums(is_known, half_life)
    return (totals + start_weight * start) / (counts + start_weight)


def running_maximum(values: np.ndarray, weeks: int) -> np.ndarray:
    """Give the highest known value of each row in so many weeks before each week, or NaN."""
    highest = np.full_like(values, np.nan)
    for lag in range(1, weeks + 1):
        np.fmax(highest[:, lag:], values[:, :-lag], out=highest[:, lag:])
    return highest


def _decayed_sums(values: np.ndarray, half_life: float) -> np.ndarray:
    """Sum each row so far. Each pass doubles the span of weeks that the sums cover."""
    sums, span = np.array(values.T, dtype=float, order="C"), 1
    while span < len(sums):
        sums[span:] += np.exp2(-span / half_life) * sums[:-span]
        span *= 2
    return sums.T
