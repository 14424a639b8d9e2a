"""What the pooled regression knows of an epidemic in one week."""

from typing import NamedTuple

import numpy as np

from bayesens.components.pooled.panel import running_noise
from bayesens.components.pooled.tuning import PooledTuning
from bayesens.components.regression.running import running_mean
from bayesens.surveillance.averages import weighted_mean

LAGS = 4


class PooledMemory(NamedTuple):
    """Running summaries of the past, each shaped (location, week).

    ``level`` is the slow drift about the seasonal curve; ``month`` and ``quarter`` are the excess
    over both in the weeks before.
    """

    level: np.ndarray
    month: np.ndarray
    quarter: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, usual: np.ndarray, tuning: PooledTuning) -> "PooledMemory":
        """Summarise each week's past."""
        departure = points - usual
        overall = np.nan_to_num(weighted_mean(departure, np.ones(len(usual))))[:, None]
        level = running_mean(departure, tuning.level_half_life, overall, tuning.level_start_weight)
        excess = departure - level
        month = running_mean(excess, tuning.month_half_life, 0, tuning.month_start_weight)
        quarter = running_mean(excess, tuning.quarter_half_life, 0, tuning.quarter_start_weight)
        return cls(level, _week_before(month), _week_before(quarter), running_noise(points, tuning))

    def latest(self) -> "PooledMemory":
        """Keep the last week."""
        return PooledMemory(*(summary[:, -1:] for summary in self))


class PooledFeatures(NamedTuple):
    """Regressors, shaped (location, case, regressor).

    ``mean`` predicts the coming change, ``seasonal`` has slopes that vary with the time of year,
    and ``spread`` predicts the size of the error.
    """

    mean: np.ndarray
    seasonal: np.ndarray
    spread: np.ndarray


def features(
    recent: np.ndarray, usual: np.ndarray, memory: PooledMemory, tuning: PooledTuning
) -> PooledFeatures:
    """Describe cases. ``recent`` holds the last ``LAGS`` points of each, oldest first."""
    excess = recent[..., -1] - usual - memory.level
    month, quarter, noise = (np.broadcast_to(part, excess.shape) for part in memory[1:])
    third_step, second_step, last_step = np.moveaxis(np.diff(recent), -1, 0)
    local = {
        "excess": excess,
        "month": month,
        "quarter": quarter,
        "last step": last_step,
        "second step": second_step,
        "third step": third_step,
    }
    shared = {name: _across_locations(values) for name, values in local.items()}
    last_apart, second_apart = last_step - shared["last step"], second_step - shared["second step"]
    recent_steps = last_step + second_step + shared["last step"] + shared["second step"]
    momentum = np.tanh(tuning.momentum_gain * recent_steps)
    largest = tuning.largest_noisiness
    noisiness = np.clip(np.log(noise / tuning.usual_noise), -largest, largest)
    # In a noisy series, more of a sudden move is undone.
    undone = [
        noisiness * last_apart,
        noisiness * second_apart,
        tuning.noisy_excess_scale * noisiness * (excess - month),
    ]
    # A high epidemic, or one that has run for long, turns sooner.
    turning = [
        np.maximum(excess, 0) ** 2,
        excess * momentum,
        np.maximum(month, 0) * momentum,
        tuning.speed_scale * np.abs(momentum),
        np.maximum(month - excess, 0),
    ]
    turning = [tuning.curvature_scale * values for values in turning]
    surprise = np.minimum(np.abs(last_apart) / noise, tuning.largest_surprise)
    heights = np.clip([excess, month, shared["excess"]], *tuning.excess_range_in_spread)
    spread = [noisiness, momentum, np.abs(momentum), tuning.surprise_scale * surprise, *heights]
    return PooledFeatures(
        np.stack([*local.values(), *shared.values(), *undone, *turning], -1),
        np.stack([excess, month, shared["excess"], shared["last step"]], -1),
        np.stack(spread, -1),
    )


def _week_before(summary: np.ndarray) -> np.ndarray:
    return np.pad(summary, ((0, 0), (1, 0)))[:, :-1]


def _across_locations(values: np.ndarray) -> np.ndarray:
    return np.broadcast_to(weighted_mean(values.T, np.ones(len(values))), values.shape)
