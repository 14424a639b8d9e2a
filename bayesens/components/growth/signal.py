"""One signal's locations on a common scale, with running summaries of their past."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesens.components.growth.tuning import GrowthTuning
from bayesens.components.regression.running import running_maximum, running_mean
from bayesens.components.scale import learned_offsets, location_steps, typical_highs
from bayesens.components.week_grid import DAYS_IN_WEEK, days_of
from bayesens.storage import Saveable

# These only keep a quotient defined where nothing is known.
_SLIGHT_WEIGHT = 1e-9
_TINY = 1e-12


class SignalMemory(NamedTuple):
    """Running summaries of each week's past, shaped (location, week).

    Attributes
    ----------
    noise
        How much the location's weekly change has varied, beyond the change that all share.
    recent_noise
        How far its last few changes were from the shared ones.
    burden
        The log of its values in recent months, as a share of its size.
    high, usual
        Its highest point in the months before, and its mean point over about a year.
    scarcity
        The relative noise of a count of its latest values: near 1 at zero, and near 0 if large.
    """

    noise: np.ndarray
    recent_noise: np.ndarray
    burden: np.ndarray
    high: np.ndarray
    usual: np.ndarray
    scarcity: np.ndarray


@dataclass(frozen=True, eq=False)
class Signal(Saveable, kind="components.growth.signal"):
    """Values shaped (location, week), modelled as the points ``log((value + offset) / size)``.

    ``steps`` has what one case adds to each location's value, or 0 where none shows.
    """

    locations: tuple[str, ...]
    days: np.ndarray
    values: np.ndarray
    sizes: np.ndarray
    offsets: np.ndarray
    steps: np.ndarray
    tuning: GrowthTuning

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version == 2:
            state["steps"] = np.full(len(state["locations"]), state.pop("step"))
        return state

    @classmethod
    def of(cls, table: pd.DataFrame, tuning: GrowthTuning, share: float | None) -> "Signal":
        """Learn the scale of a checked table, in which every location has values."""
        values = np.ascontiguousarray(table.to_numpy(dtype=float).T)
        return cls(
            tuple(table.columns),
            days_of(table.index, "the table"),
            values,
            typical_highs(values, tuning.size_quantile),
            learned_offsets(values, share, tuning.size_quantile),
            location_steps(values),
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
    def changes(self) -> np.ndarray:
        """Each point less that of the week before."""
        return np.diff(self.points, prepend=np.nan)

    @cached_property
    def memory(self) -> SignalMemory:
        """Summaries of each week's past."""
        tuning, local_changes = self.tuning, self.changes
        if len(self.locations) > 1:
            local_changes = self.changes - mean_of_locations(self.changes)
        noise = running_mean(
            np.abs(np.diff(local_changes, prepend=np.nan)),
            tuning.noise_half_life,
            tuning.noise_start,
            tuning.noise_start_weight,
        )
        recent_noise = running_mean(
            np.abs(local_changes),
            tuning.recent_noise_half_life,
            tuning.recent_noise_start,
            tuning.recent_noise_start_weight,
        )
        shares = np.minimum(self.values / self.sizes[:, None], tuning.largest_burden)
        burden = running_mean(shares, tuning.burden_half_life, 0, _SLIGHT_WEIGHT)
        latest = running_mean(self.values, tuning.scarcity_half_life, 0, _SLIGHT_WEIGHT)
        return SignalMemory(
            noise=noise + tuning.least_noise,
            recent_noise=recent_noise + tuning.least_noise,
            burden=np.log(burden + tuning.least_burden) - tuning.usual_log_burden,
            high=running_maximum(self.points, tuning.high_weeks - 1),
            usual=running_mean(self.points, tuning.usual_half_life, 0, _SLIGHT_WEIGHT),
            scarcity=np.sqrt(self.steps[:, None] / (latest + self.steps[:, None] + _TINY)),
        )

    def mean_of_kin(self, values: np.ndarray) -> np.ndarray:
        """Average values, shaped (location, case), over the locations that move with each."""
        candidates = values[self._possible_kin]
        is_known = ~np.isnan(candidates)
        totals = self._kinship @ np.where(is_known, candidates, 0)
        return totals / (self._kinship @ is_known.astype(float) + _TINY)

    def changes_beside(self, other: "Signal") -> np.ndarray:
        """Give this signal's weekly changes on another's locations and weeks, or NaN."""
        table = pd.DataFrame(self.changes, list(self.locations), _week_numbers(self.days))
        aligned = table.reindex(index=list(other.locations), columns=_week_numbers(other.days))
        return aligned.to_numpy()

    @cached_property
    def _possible_kin(self) -> np.ndarray:
        """The largest locations, whose growth is the least noisy. A limit keeps the cost linear."""
        return np.sort(np.argsort(-self.sizes, kind="stable")[: self.tuning.most_kin])

    @cached_property
    def _kinship(self) -> np.ndarray:
        """How much each possible kin's growth says of a location's, beyond what all share."""
        tuning, weeks = self.tuning, self.tuning.kin_weeks
        growth = np.full_like(self.points, np.nan)
        growth[:, weeks:] = self.points[:, weeks:] - self.points[:, :-weeks]
        # Growth from a low level is mostly noise.
        heights = np.sqrt(np.minimum(self.values / self.sizes[:, None], 1))
        departures = np.nan_to_num((growth - mean_of_locations(growth)) * heights)
        departures -= departures.mean(axis=1, keepdims=True)
        departures /= np.linalg.norm(departures, axis=1, keepdims=True) + _TINY
        correlations = departures @ departures[self._possible_kin].T
        correlations[self._possible_kin, np.arange(len(self._possible_kin))] = 0
        return np.maximum(correlations, 0) ** tuning.kinship_power + tuning.least_kinship


def mean_of_locations(values: np.ndarray) -> np.ndarray:
    """Average the known values, shaped (location, case), of each case. With none, give 0."""
    is_known = ~np.isnan(values)
    return values.sum(axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)


def _week_numbers(days: np.ndarray) -> np.ndarray:
    """Number weeks so that those which end on a Saturday and on the next Sunday are one."""
    return (days + 1) // DAYS_IN_WEEK
