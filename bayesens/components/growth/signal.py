"""One signal's locations on a common scale, and what the regression knows of each in a week."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesens.components.growth.tuning import Tuning
from bayesens.components.pooled.panel import running_mean
from bayesens.components.scale import learned_offsets, typical_highs
from bayesens.components.week_grid import WEEKS_IN_YEAR, days_of
from bayesens.storage import Saveable
from bayesens.surveillance.averages import weighted_mean
from bayesens.surveillance.releases import reporting_step

LAGS = 7
# The first regressors describe the state of an epidemic, and the rest are made from those.
STATES = 16


class Memory(NamedTuple):
    """Running summaries of the past, each shaped (location, week)."""

    noise: np.ndarray
    recent_noise: np.ndarray
    burden: np.ndarray
    high: np.ndarray
    usual: np.ndarray
    scarcity: np.ndarray


class Features(NamedTuple):
    """Regressors of the coming change and of its spread, shaped (location, case, feature)."""

    mean: np.ndarray
    spread: np.ndarray


@dataclass(frozen=True, eq=False)
class Signal(Saveable, kind="components.growth.signal"):
    """Values shaped (location, week), modelled as ``log((value + offset) / size)``."""

    locations: tuple[str, ...]
    days: np.ndarray
    values: np.ndarray
    sizes: np.ndarray
    offsets: np.ndarray
    step: float
    tuning: Tuning

    @classmethod
    def of(cls, table: pd.DataFrame, tuning: Tuning, share: float | None) -> "Signal":
        """Learn the scale of a checked table, in which every location has values."""
        values = np.ascontiguousarray(table.to_numpy(dtype=float).T)
        return cls(
            tuple(table.columns),
            days_of(table.index, "the table"),
            values,
            typical_highs(values, tuning.size_quantile),
            learned_offsets(values, share, tuning.size_quantile),
            reporting_step(values[~np.isnan(values)]),
            tuning,
        )

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Transform values shaped (location, ...)."""
        shape = (-1,) + (1,) * (values.ndim - 1)
        return np.log((values + self.offsets.reshape(shape)) / self.sizes.reshape(shape))

    @cached_property
    def points(self) -> np.ndarray:
        """The values, transformed."""
        return self.scaled(self.values)

    @cached_property
    def steps(self) -> np.ndarray:
        """Each week's change."""
        return np.diff(self.points, prepend=np.nan)

    @cached_property
    def memory(self) -> Memory:
        """Summaries of each week's past."""
        tuning, own = self.tuning, self.steps - _across(self.steps) * (len(self.steps) > 1)
        roughness = np.abs(np.diff(own, prepend=np.nan))
        shares = np.minimum(self.values / self.sizes[:, None], 3)
        before = pd.DataFrame(self.points.T).rolling(tuning.high_weeks - 1, 1).max().shift()
        return Memory(
            running_mean(roughness, tuning.noise_half_life, 0.15, 0.5) + 0.02,
            running_mean(np.abs(own), 3, 0.1, 0.3) + 0.02,
            np.log(running_mean(shares, tuning.burden_half_life, 0, 1e-9) + 0.05) + 1.3,
            before.to_numpy().T,
            running_mean(self.points, tuning.usual_half_life, 0, 1e-9),
            np.sqrt(self.step / (running_mean(self.values, 1, 0, 1e-9) + self.step + 1e-12)),
        )

    @cached_property
    def kinship(self) -> np.ndarray:
        """How much each location's growth says of another's, beyond what all of them share."""
        growth = np.full_like(self.points, np.nan)
        growth[:, 3:] = self.points[:, 3:] - self.points[:, :-3]
        heights = np.sqrt(np.minimum(self.values / self.sizes[:, None], 1))
        own = np.nan_to_num((growth - _across(growth)) * heights)
        own -= own.mean(axis=1, keepdims=True)
        own /= np.linalg.norm(own, axis=1, keepdims=True) + 1e-12
        return np.maximum(own @ own.T, 0) ** 2 * (1 - np.eye(len(own))) + 1e-6

    def past(self, weeks: np.ndarray) -> tuple[Features, np.ndarray]:
        """Give the features of some weeks, and the change over each horizon that followed."""
        padded = np.pad(self.points, ((0, 0), (LAGS - 1, WEEKS_IN_YEAR)), constant_values=np.nan)
        windows = sliding_window_view(padded, LAGS + WEEKS_IN_YEAR, axis=1)[:, weeks]
        changes = windows[..., LAGS:] - windows[..., [LAGS - 1]]
        return self.features(windows[..., :LAGS], weeks), changes

    def features(self, recent: np.ndarray, weeks: np.ndarray) -> Features:
        """Describe cases by their last ``LAGS`` points, oldest first, and their weeks' memory."""
        last = recent[..., -1]
        noise, recent_noise, burden, high, usual, scarcity = (
            np.broadcast_to(part[:, weeks], last.shape) for part in self.memory
        )
        # A change across a missing week counts as none.
        unknown = 0 * last
        third, second, first = (
            np.moveaxis(np.nan_to_num(np.diff(recent[..., -4:])), -1, 0) + unknown
        )
        earlier = np.nan_to_num(recent[..., 3] - recent[..., 0]) / 3 + unknown
        level = last - self.scaled(self.tuning.middle_share * self.sizes)[:, None]
        own = [first, second, third, earlier, 0.3 * level, 0.3 * burden + unknown]
        shared = [_across(part) for part in own]
        kin = [self._among_kin(part) - mean for part, mean in zip(own[:3], shared, strict=False)]
        apart = [part - mean for part, mean in zip(own[:3], shared, strict=False)]
        growth = np.tanh(first + second + shared[0] + shared[1])
        noisy = np.clip(np.log(noise / 0.2), -1.5, 1.5)
        mean = [
            *(*own, 0.3 * (np.fmax(high, last) - last), *shared, *kin),
            # In a noisy series more of a sudden move is undone, and a sudden fall may be late news.
            *(noisy * part for part in apart),
            np.sign(apart[0]) * np.maximum(np.abs(apart[0]) - noise, 0),
            np.minimum(apart[0] + noise, 0),
            # A high epidemic, or one that has run for long, turns sooner.
            *(0.3 * part for part in (np.maximum(level, 0) ** 2, level * growth, burden * growth)),
            0.3 * np.abs(growth),
            0.3 * (last - usual),
        ]
        spread = [
            *(noisy, 3 * scarcity, growth, np.abs(growth), level / 2, shared[4] / 0.6),
            0.3 * np.minimum(np.abs(apart[0]) / noise, 3),
            np.log(recent_noise) + 2,
        ]
        return Features(np.stack(mean, -1), np.stack(spread, -1))

    def _among_kin(self, values: np.ndarray) -> np.ndarray:
        return self.kinship @ np.nan_to_num(values) / (self.kinship @ ~np.isnan(values) + 1e-12)


def aligned_steps(signal: Signal, other: Signal) -> np.ndarray:
    """Give another signal's weekly changes on this one's locations and weeks, or NaN."""
    steps = pd.DataFrame(other.steps, list(other.locations), _weeks(other.days))
    return steps.reindex(index=list(signal.locations), columns=_weeks(signal.days)).to_numpy()


def above_background(table: pd.DataFrame) -> pd.DataFrame:
    """Remove most of a series' floor: other illness, which would flatten its epidemics."""
    floor = table.rolling(WEEKS_IN_YEAR + 1, center=True, min_periods=1).quantile(0.15)
    return (table - 0.8 * floor).clip(lower=0)


def _weeks(days: np.ndarray) -> np.ndarray:
    """Number weeks so that those which end on a Saturday and on the next Sunday are one."""
    return (days + 1) // 7


def _across(values: np.ndarray) -> np.ndarray:
    mean = np.nan_to_num(weighted_mean(values.T, np.ones(len(values))))
    return np.broadcast_to(mean, values.shape)
