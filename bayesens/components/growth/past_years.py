"""What each location did at the same time of earlier years."""

import numpy as np

from bayesens.components.growth.signal import Signal
from bayesens.components.week_grid import DAYS_IN_WEEK, DAYS_IN_YEAR


def past_year_regressors(
    signal: Signal, weeks: np.ndarray, latest: np.ndarray
) -> dict[str, np.ndarray]:
    """Give each location's usual changes from some weeks on, and its height above its usual one.

    The usual changes hold a place's own timing of epidemics, and its own holidays.
    """
    tuning, usual = signal.tuning, signal.memory.usual
    changes = signal.changes.clip(-tuning.largest_past_change, tuning.largest_past_change)
    course = np.cumsum(_mean_of_past_years(changes, signal)[0], axis=1)
    regressors = {
        f"usual change over {span} weeks": course[:, np.maximum(weeks + span, 0)] - course[:, weeks]
        for span in tuning.past_year_spans
    }
    longest = regressors[f"usual change over {max(tuning.past_year_spans)} weeks"]
    regressors["mean usual change"] = longest.mean(axis=0)
    heights, credence = _mean_of_past_years(signal.points - usual, signal)
    above = credence[:, weeks] * (latest - usual[:, weeks]) - heights[:, weeks]
    regressors["above past years"] = tuning.past_height_scale * above
    return regressors


def _mean_of_past_years(values: np.ndarray, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    """Average the same week of earlier years, for each week and for a few beyond the last.

    Give the means times their credence, and the credence: 0 after one year, and 1 - 1/n after n.
    """
    tuning = signal.tuning
    length = values.shape[1] + max(tuning.past_year_spans)
    is_known, filled = ~np.isnan(values), np.nan_to_num(values)
    shape = (len(values), length)
    totals, weights, years = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for back in range(1, tuning.past_years + 1):
        lag = round(back * DAYS_IN_YEAR / DAYS_IN_WEEK)
        if lag >= length:
            break
        weight, earlier = tuning.past_year_decay**back, slice(length - lag)
        totals[:, lag:] += weight * filled[:, earlier]
        weights[:, lag:] += weight * is_known[:, earlier]
        years[:, lag:] += is_known[:, earlier]
    credence = 1 - 1 / np.maximum(years, 1)
    return credence * totals / np.where(years > 0, weights, 1), credence
