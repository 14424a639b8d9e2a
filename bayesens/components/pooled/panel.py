"""Several locations' series on one working scale, with holidays and the usual season removed."""

from dataclasses import dataclass

import numpy as np

from bayesens.components.holidays import HOLIDAY_NAMES, holiday_columns
from bayesens.components.pooled.tuning import PooledTuning
from bayesens.components.regression.least_squares import ridge
from bayesens.components.regression.running import running_mean
from bayesens.components.scale import location_steps
from bayesens.components.week_grid import year_angle
from bayesens.storage import Saveable
from bayesens.surveillance.averages import decay, shared_movement, weighted_mean

# These act only in fitting, and a panel keeps what came of them.
# Adding most of a typical value before the logarithm evens out the noise of low and high weeks.
_OFFSET_SHARE = 0.7
_LEVEL_HALF_LIFE = 156
_HOLIDAY_SPREAD = 0.025
_HARMONICS = 3
_HARMONIC_PENALTY = 0.01


@dataclass(frozen=True, eq=False)
class Panel(Saveable, kind="components.pooled.panel"):
    """Each location's offset and holiday effects, and the seasonal curve that all share."""

    offsets: np.ndarray
    holidays: np.ndarray
    season: np.ndarray

    @classmethod
    def estimate(
        cls, days: np.ndarray, values: np.ndarray, holidays: bool, tuning: PooledTuning
    ) -> "Panel":
        """Estimate these from values with a row for each location."""
        known = ~np.isnan(values)
        offsets = _OFFSET_SHARE * weighted_mean(values, decay(len(days), _LEVEL_HALF_LIFE))
        offsets = np.maximum(offsets, location_steps(values))
        points = np.log(values + offsets[:, None])
        effects = np.zeros((len(values), len(HOLIDAY_NAMES)))
        if holidays:
            effects = _holiday_effects(days, points, tuning)
        points = points - effects @ holiday_columns(days).T
        points -= weighted_mean(points, np.ones(len(days)))[:, None]
        weights = known.sum(axis=0) * decay(len(days), tuning.case_half_life)
        shared = weighted_mean(points.T, np.ones(len(values)))
        return cls(
            offsets,
            effects,
            ridge(_harmonics(days, _HARMONICS), np.nan_to_num(shared), weights, _HARMONIC_PENALTY),
        )

    def usual(self, days: np.ndarray) -> np.ndarray:
        """Give the seasonal curve."""
        return _harmonics(days, len(self.season) // 2) @ self.season

    def holiday(self, days: np.ndarray) -> np.ndarray:
        """Give each location's holiday effect on each day."""
        return self.holidays @ holiday_columns(days).T

    def points(self, days: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Transform values, shaped (location, ..., week), and remove the holidays."""
        between = tuple(range(1, values.ndim - 1))
        offsets = np.expand_dims(self.offsets[:, None], between)
        return np.log(values + offsets) - np.expand_dims(self.holiday(days), between)


def running_noise(points: np.ndarray, tuning: PooledTuning) -> np.ndarray:
    """Measure how rough each location's series has lately been."""
    steps = np.diff(points, prepend=np.nan)
    local_steps = steps - shared_movement(steps, tuning.shared_step_share)
    roughness = running_mean(
        np.abs(np.diff(local_steps, prepend=np.nan)),
        tuning.noise_half_life,
        tuning.usual_roughness,
        tuning.roughness_start_weight,
    )
    return tuning.least_noise + tuning.noise_per_roughness * roughness


def _harmonics(days: np.ndarray, count: int) -> np.ndarray:
    angles = year_angle(days)[:, None] * np.arange(1, count + 1)
    return np.column_stack([np.ones(len(days)), np.sin(angles), np.cos(angles)])


def _holiday_effects(days: np.ndarray, points: np.ndarray, tuning: PooledTuning) -> np.ndarray:
    """Fit second differences, which remove a smooth epidemic; shrink each place to the rest."""
    design, bends = np.diff(holiday_columns(days), 2, axis=0), np.diff(points, 2)
    weights = (
        ~np.isnan(bends)
        * (decay(len(days), tuning.case_half_life) / running_noise(points, tuning) ** 2)[:, 1:-1]
    )
    bends = np.nan_to_num(bends)
    shared = ridge(np.tile(design, (len(points), 1)), bends.ravel(), weights.ravel(), 1)
    departures = [
        ridge(design, bend - design @ shared, weight, _HOLIDAY_SPREAD**-2)
        for bend, weight in zip(bends, weights, strict=True)
    ]
    return shared + np.array(departures)
