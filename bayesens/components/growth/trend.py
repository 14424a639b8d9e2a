"""A wide forecast that needs no training: each location's recent trend, fading."""

import numpy as np

from bayesens.components.growth.regressors import LAGS
from bayesens.components.growth.signal import Signal, mean_of_locations
from bayesens.components.growth.tuning import GrowthTuning
from bayesens.components.week_grid import WEEKS_IN_YEAR

# So large a variance says that nothing is known of the level about which a series moves.
_VAGUE = 1e4


class DampedTrend:
    """A Gaussian process for each location's points, conditioned on its last ``LAGS`` weeks.

    The process is a smooth wave, whose slope carries on for some weeks, plus a random walk that
    slowly returns. Reports add noise to it. The locations share part of the wave and of the walk.

    Parameters
    ----------
    signal : Signal
        The history.
    recent : ndarray, shape (location, scenario, LAGS)
        The last points, oldest first, with NaN for weeks that are missing.
    """

    def __init__(self, signal: Signal, recent: np.ndarray) -> None:
        self._tuning, self._recent = signal.tuning, recent
        self._covariance = _process_covariance(signal.tuning)
        # The memory's noise is the mean size of a second difference, about twice a report's error.
        errors = np.fmax(signal.memory.noise[:, -1] / 2, signal.memory.scarcity[:, -1])
        self._noise = errors**2 + signal.tuning.trend_least_noise**2

        self._shared_past, self._shared_future = np.zeros(LAGS), np.zeros(WEEKS_IN_YEAR)
        self._local_share = 1.0
        if len(recent) > 1:
            self._local_share = 1 - signal.tuning.trend_shared_share
            changes = np.diff(recent.mean(axis=1))
            self._shared_past[1:] = np.cumsum(mean_of_locations(changes))
            is_seen = np.append(~np.isnan(changes).all(axis=0), True)
            noise = self._noise.mean() / len(recent) / signal.tuning.trend_shared_share
            self._shared_future = self._shared_past @ self._gains(is_seen, noise)

    def means(self, place: int, horizons: range) -> np.ndarray:
        """Give a location's expected changes, shaped (scenario, horizon)."""
        recent = self._recent[place]
        departures = np.nan_to_num(
            recent - recent[:, -1:] - self._shared_past + self._shared_past[-1]
        )
        gains = self._gains(self._is_seen(place), self._noise[place] / self._local_share)
        changes = departures @ gains + self._shared_future - self._shared_past[-1]
        return changes[:, horizons.start - 1 : horizons.stop - 1]

    def errors(
        self, place: int, horizons: range, n: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Draw departures from those. Their size is itself unsure, which makes the tails heavy."""
        noise, ahead = self._noise[place], LAGS - 1 + np.array(horizons)
        gains = self._gains(self._is_seen(place), noise)[:, ahead - LAGS]
        covariance = self._covariance[np.ix_(ahead, ahead)] + noise * np.eye(len(ahead))
        covariance -= self._covariance[ahead, :LAGS] @ gains
        sizes = generator.lognormal(0, self._tuning.trend_size_spread, (n, 1))
        return sizes * generator.standard_normal((n, len(ahead))) @ np.linalg.cholesky(covariance).T

    def _is_seen(self, place: int) -> np.ndarray:
        return ~np.isnan(self._recent[place]).any(axis=0)

    def _gains(self, is_seen: np.ndarray, noise: float) -> np.ndarray:
        """Give the weight of each recent week in the mean of each week ahead."""
        seen = np.flatnonzero(is_seen)
        reports = self._covariance[np.ix_(seen, seen)] + noise * np.eye(len(seen))
        gains = np.zeros((LAGS, WEEKS_IN_YEAR))
        gains[seen] = np.linalg.solve(reports, self._covariance[seen, LAGS:])
        return gains


def _process_covariance(tuning: GrowthTuning) -> np.ndarray:
    """Give the covariance of the recent weeks and of a year ahead. The wave's is Matern's 3/2."""
    weeks = np.arange(LAGS + WEEKS_IN_YEAR)
    apart = np.abs(weeks[:, None] - weeks) / tuning.trend_weeks
    wave = tuning.trend_wave_sd**2 * (1 + apart) * np.exp(-apart)
    walk = tuning.trend_walk_sd**2 * np.exp(-apart)
    return _VAGUE + wave + walk
