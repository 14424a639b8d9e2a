"""The weeks that the growth regression learns from, and how much each counts."""

from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesens.components.growth.regressors import LAGS, GrowthRegressors, Named, describe_weeks
from bayesens.components.growth.signal import Signal
from bayesens.components.week_grid import WEEKS_IN_YEAR, days_apart_in_year
from bayesens.surveillance.averages import decay


class SignalRole(Enum):
    """What a signal is to the forecast."""

    FORECAST = "forecast"
    RELATED = "related"
    OLDER = "older"


class GrowthCases(NamedTuple):
    """Weeks of one signal's locations, a row for each, with the columns of ``GrowthRegressors``.

    ``places`` numbers the locations. ``times`` is the distance from the forecast's time of year,
    in bandwidths.
    """

    states: np.ndarray
    interactions: np.ndarray
    gaps: np.ndarray
    by_location: np.ndarray
    spread: np.ndarray
    places: np.ndarray
    days: np.ndarray
    times: np.ndarray


class PastCases(NamedTuple):
    """One signal's cases, with what followed them. Those near the time of year come first.

    Attributes
    ----------
    cases : GrowthCases
    role : SignalRole
    seasonal_weights : ndarray
        Each case's weight for being near the forecast's time of year.
    all_year_weights : ndarray
        The weight that it has besides, at near horizons.
    least_errors : ndarray
        The error that each case counts for in the spread even if its change was foreseen exactly.
    near_count : int
        How many cases have a seasonal weight.
    points, starts : ndarray
        The signal's points, location after location, and the position of each case among them.
    """

    cases: GrowthCases
    role: SignalRole
    seasonal_weights: np.ndarray
    all_year_weights: np.ndarray
    least_errors: np.ndarray
    near_count: int
    points: np.ndarray
    starts: np.ndarray

    def changes(self, horizon: int, count: int) -> np.ndarray:
        """Give the change over a horizon that followed each of the first cases, or NaN."""
        starts = self.starts[:count]
        return self.points[starts + horizon] - self.points[starts]


def present_cases(signal: Signal, recent: np.ndarray, related_changes: np.ndarray) -> GrowthCases:
    """Describe a signal's last week, with a row for each scenario of each location in turn."""
    shape, last_week = recent.shape[:2], np.array([len(signal.days) - 1])
    regressors = describe_weeks(signal, last_week, recent, related_changes)
    rows = np.arange(shape[0] * shape[1])
    days, times = np.full(len(rows), signal.days[-1]), np.zeros(len(rows))
    return _cases(regressors, shape, rows, days, times)


def past_cases(
    signal: Signal, role: SignalRole, day: int, related_changes: np.ndarray
) -> PastCases:
    """Describe a signal's past weeks, and weigh them for a forecast from a day."""
    tuning = signal.tuning
    times = days_apart_in_year(signal.days, day) / tuning.bandwidth
    closeness = np.exp(-(times**2) / 2)
    closeness[closeness <= tuning.least_weight] = 0
    if role is SignalRole.OLDER:
        all_year, relevance = 0.0, np.full(len(times), tuning.older_weight)
    else:
        all_year, relevance = tuning.all_year_weight, decay(len(times), tuning.case_half_life)
    weeks = np.flatnonzero(closeness + all_year > 0)

    padded = np.pad(signal.points, ((0, 0), (LAGS - 1, WEEKS_IN_YEAR)), constant_values=np.nan)
    recent = sliding_window_view(padded, LAGS, axis=1)[:, weeks]
    # A case needs its own week, the one before and the one after.
    rows = np.flatnonzero(~np.isnan(signal.changes[:, weeks] + padded[:, weeks + LAGS]))
    places, positions = np.unravel_index(rows, recent.shape[:2])
    order = np.argsort(closeness[weeks[positions]] == 0, kind="stable")
    rows, places, case_weeks = rows[order], places[order], weeks[positions[order]]

    regressors = describe_weeks(signal, weeks, recent, related_changes)
    days = signal.days[case_weeks]
    noise = signal.memory.noise[places, case_weeks]
    weights = relevance[case_weeks] * tuning.unit_variance / (noise**2 + tuning.noise_floor**2)
    return PastCases(
        _cases(regressors, recent.shape[:2], rows, days, times[case_weeks]),
        role,
        seasonal_weights=weights * closeness[case_weeks],
        all_year_weights=weights * all_year,
        least_errors=tuning.scarce_error * signal.memory.scarcity[places, case_weeks],
        near_count=int(np.count_nonzero(closeness[case_weeks])),
        points=padded.ravel(),
        starts=places * padded.shape[1] + case_weeks + LAGS - 1,
    )


def _cases(
    regressors: GrowthRegressors,
    shape: tuple[int, ...],
    rows: np.ndarray,
    days: np.ndarray,
    times: np.ndarray,
) -> GrowthCases:
    columns = {name: _columns(group, shape, rows) for name, group in regressors._asdict().items()}
    return GrowthCases(**columns, places=rows // shape[1], days=days, times=times)


def _columns(regressors: Named, shape: tuple[int, ...], rows: np.ndarray) -> np.ndarray:
    """Lay regressors side by side, for some of the flattened (location, case) pairs."""
    columns = np.empty((len(rows), len(regressors)), order="F")
    for column, values in zip(columns.T, regressors.values(), strict=True):
        column[:] = np.broadcast_to(values, shape).ravel()[rows]
    return columns
