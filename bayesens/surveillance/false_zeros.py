"""Find the runs of zeros that stand for weeks in which a location did not report."""

import numpy as np

# A series that has this many cases a week does not reach zero, or leave it, in one step.
_TOO_MANY_CASES = 15
_WEEKS_BESIDE = 3
# Zeros for this long at the start are padding, if the series is seldom zero once it has begun.
_LONG_PADDING, _SELDOM = 13, 0.05


def false_zeros(counts: np.ndarray, longest_silence: int) -> np.ndarray:
    """Mark zeros from before reporting began, and runs of them between weeks with many cases.

    ``counts`` is shaped (location, week). A single zero is left to the model of doubt. Zeros that
    end a series are believed once there are more than ``longest_silence`` of them.
    """
    is_false = np.zeros(counts.shape, dtype=bool)
    for place in np.flatnonzero((counts == 0).any(axis=1)):
        weeks = np.flatnonzero(~np.isnan(counts[place]))
        series = counts[place, weeks]
        if series.max() < _TOO_MANY_CASES and (series[:_LONG_PADDING] > 0).any():
            continue
        edges = np.flatnonzero(np.diff(series == 0, prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            if _is_unreported(series[:start], end - start, series[end:], longest_silence):
                is_false[place, weeks[start:end]] = True
    return is_false


def _is_unreported(before: np.ndarray, length: int, after: np.ndarray, longest: int) -> bool:
    """Judge one run of zeros by the reports before and after it."""
    ends_abruptly, starts_abruptly = _has_many(after), _has_many(before[::-1])
    if not len(before):
        is_padding = min(length, len(after)) >= _LONG_PADDING and (after == 0).mean() < _SELDOM
        return ends_abruptly or is_padding
    if length == 1:
        return False
    if not len(after):
        return starts_abruptly and length <= longest
    # Over a long silence an epidemic may come or go, so that only one end is abrupt.
    if length >= _LONG_PADDING:
        return starts_abruptly or ends_abruptly
    return starts_abruptly and ends_abruptly


def _has_many(nearest_first: np.ndarray) -> bool:
    beside = nearest_first[:_WEEKS_BESIDE]
    return bool(len(beside)) and bool(min(beside[0], np.median(beside)) >= _TOO_MANY_CASES)
