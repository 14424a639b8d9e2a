"""What the regression knows of an epidemic in one week."""

from typing import NamedTuple

import numpy as np

from bayesens.components.pooled.panel import running_mean, running_noise
from bayesens.components.pooled.tuning import Tuning
from bayesens.surveillance.averages import weighted_mean

LAGS = 4


class Memory(NamedTuple):
    """Running summaries of the past, each shaped (location, week).

    ``level`` is the slow drift about the seasonal curve; ``month`` and ``quarter`` are the excess
    over both in the weeks before.
    """

    level: np.ndarray
    month: np.ndarray
    quarter: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, usual: np.ndarray, tuning: Tuning) -> "Memory":
        """Summarise each week's past."""
        departure = points - usual
        overall = np.nan_to_num(weighted_mean(departure, np.ones(len(usual))))[:, None]
        level = running_mean(departure, tuning.level_half_life, overall, 1)
        excess = departure - level
        month, quarter = (
            np.pad(running_mean(excess, half_life, 0, weight), ((0, 0), (1, 0)))[:, :-1]
            for half_life, weight in ((tuning.month_half_life, 0.3), (tuning.quarter_half_life, 1))
        )
        return cls(level, month, quarter, running_noise(points, tuning))

    def latest(self) -> "Memory":
        """Keep the last week."""
        return Memory(*(summary[:, -1:] for summary in self))


class Features(NamedTuple):
    """Regressors, shaped (location, case, feature)."""

    mean: np.ndarray
    seasonal: np.ndarray
    spread: np.ndarray


def features(recent: np.ndarray, usual: np.ndarray, memory: Memory, tuning: Tuning) -> Features:
    """Give regressors for the coming change, for how that varies with the week, and for its spread.

    ``recent`` holds the last ``LAGS`` points of each location and case, oldest first.
    """
    excess = recent[..., -1] - usual - memory.level
    month, quarter, noise = (np.broadcast_to(part, excess.shape) for part in memory[1:])
    third, second, first = np.moveaxis(np.diff(recent), -1, 0)
    own = [excess, month, quarter, first, second, third]
    shared = [_across_locations(part) for part in own]
    own_first, own_second = first - shared[3], second - shared[4]
    growth = np.tanh(1.5 * (first + second + shared[3] + shared[4]))
    # In a noisy series, more of a sudden move is undone.
    noisy = np.clip(np.log(noise / 0.1), -1.2, 1.2)
    undone = [noisy * own_first, noisy * own_second, noisy * (excess - month) / 2]
    # A high epidemic, or one that has run for long, turns sooner.
    turning = [
        np.maximum(excess, 0) ** 2,
        excess * growth,
        np.maximum(month, 0) * growth,
        0.3 * np.abs(growth),
        np.maximum(month - excess, 0),
    ]
    spread = [
        *(noisy, growth, np.abs(growth), 0.2 * np.minimum(np.abs(own_first) / noise, 3)),
        *(np.clip(part, -0.5, 1) for part in (excess, month, shared[0])),
    ]
    return Features(
        np.stack(
            [*own, *shared, *undone, *(tuning.curvature_scale * part for part in turning)], -1
        ),
        np.stack([excess, month, shared[0], shared[3]], -1),
        np.stack(spread, -1),
    )


def _across_locations(values: np.ndarray) -> np.ndarray:
    return np.broadcast_to(weighted_mean(values.T, np.ones(len(values))), values.shape)
