"""The design matrices of the growth regression."""

from typing import NamedTuple

import numpy as np

from bayesens.components.growth.cases import GrowthCases, PastCases
from bayesens.components.growth.regressors import STATE_COUNT
from bayesens.components.growth.tuning import GrowthTuning
from bayesens.components.holidays import HOLIDAY_NAMES, holiday_columns
from bayesens.components.week_grid import DAYS_IN_WEEK

_HOLIDAY_COLUMNS = 2 * len(HOLIDAY_NAMES)
_LEAST_VARIANCE = 1e-6


class GrowthOptions(NamedTuple):
    """Which regressors a model has.

    Attributes
    ----------
    holidays : bool
    departure_scale : float
        Scales the slopes by which the forecast signal departs from those that all signals share.
    hinges : ndarray
        A column for each bend: its direction among the states and the time of year, then its knot.
    """

    holidays: bool
    departure_scale: float
    hinges: np.ndarray


class Bends:
    """Hinges along random directions, in states that are standardised over the past cases."""

    def __init__(self, hinges: np.ndarray, pasts: list[PastCases], tuning: GrowthTuning) -> None:
        self._directions, self._knots, self._tuning = hinges[:-1], hinges[-1], tuning
        self._centre, self._sd = np.zeros(STATE_COUNT + 1), np.ones(STATE_COUNT + 1)
        weights = np.concatenate([past.seasonal_weights + past.all_year_weights for past in pasts])
        if len(self._knots) and len(weights):
            states = np.vstack([self._states(past.cases) for past in pasts])
            shares = weights / weights.sum()
            self._centre = shares @ states
            self._sd = np.sqrt(shares @ (states - self._centre) ** 2 + _LEAST_VARIANCE)

    def at(self, cases: GrowthCases) -> np.ndarray:
        """Give a column for each bend."""
        if not len(self._knots):
            return np.empty((len(cases.days), 0))
        largest = self._tuning.largest_bent_state
        standard = np.clip((self._states(cases) - self._centre) / self._sd, -largest, largest)
        # The product is transposed twice so that its columns are contiguous, as a design's are.
        bends = (self._directions.T @ standard.T).T
        bends += self._knots
        np.abs(bends, out=bends)
        bends *= self._tuning.bend_scale
        return bends

    def _states(self, cases: GrowthCases) -> np.ndarray:
        return _side_by_side(cases.states, _limited_times(cases, self._tuning)[:, None])


class GrowthDesign:
    """The regressors of some cases as matrices, with a row for each case.

    Attributes
    ----------
    spread : ndarray
        The design for the size of errors. Its first column is all ones.
    linear_count : int
        The number of leading columns in which the forecast signal may depart from the others.
    """

    def __init__(
        self,
        cases: GrowthCases,
        is_forecast_signal: bool,
        bends: Bends,
        holidays: bool,
        tuning: GrowthTuning,
    ) -> None:
        times = _limited_times(cases, tuning)
        trend = np.array([np.ones_like(times), times, times**2]).T
        linear = [
            np.zeros((len(times), _HOLIDAY_COLUMNS if holidays else 0)),
            trend * tuning.trend_scales,
            cases.states,
            cases.interactions,
        ]
        self.linear_count = sum(part.shape[1] for part in linear)
        self._mean = _side_by_side(*linear, bends.at(cases), cases.gaps)
        is_other_signal = np.full((len(times), 1), not is_forecast_signal)
        self.spread = _side_by_side(
            trend * tuning.spread_trend_scales, cases.spread, is_other_signal
        )
        self._holidays = holidays
        self._days, self._day_of_case = np.unique(cases.days, return_inverse=True)

    def mean(self, horizon: int, count: int | None = None) -> np.ndarray:
        """Give the first cases' design for the change over a horizon. The next call overwrites it.

        Only the holidays depend on the horizon: those that will have come or gone by then, and
        those behind the latest change.
        """
        design = self._mean[:count]
        if self._holidays:
            before, now, then = (
                holiday_columns(self._days + DAYS_IN_WEEK * weeks) for weeks in (-1, 0, horizon)
            )
            by_day = np.vstack([(then - now).T, (now - before).T])
            design[:, :_HOLIDAY_COLUMNS] = by_day.take(self._day_of_case[:count], axis=1).T
        return design


def _limited_times(cases: GrowthCases, tuning: GrowthTuning) -> np.ndarray:
    return cases.times.clip(-tuning.farthest_time, tuning.farthest_time)


def _side_by_side(*parts: np.ndarray) -> np.ndarray:
    """Join matrices into one whose columns are contiguous, which suits tall designs."""
    joined = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)), order="F")
    return np.concatenate(parts, axis=1, out=joined)
