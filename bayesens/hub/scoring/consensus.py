"""Place each forecast among the others of its task, on a scale that suits the target."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesens.forecasts.scoring import weighted_interval_score
from bayesens.hub.config.columns import numbers
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.blocks import ForecastBlock, Forecasts
from bayesens.hub.output.distributions import USUAL_LEVELS, bin_probabilities, quantiles_at
from bayesens.hub.scoring.losses import category_losses as category_losses
from bayesens.hub.scoring.losses import is_ordered as is_ordered

# Widths gain this much, so that a consensus of one repeated value has a scale.
_LEAST_WIDTH = 0.1
_MOST_DISTANCE = 0.5
_MOST_RATIO = 4.0
# A target that is not a count is logged after adding this share of its round's typical value.
_OFFSET_SHARE = 0.05
# The quantiles of this many forecasts fit in a core's cache.
_IN_CACHE = 512
_Z_90 = ndtri(0.95)


@dataclass(frozen=True, eq=False)
class TaskScale:
    """For each task, ``log(y + offset)`` or, where values go negative, ``y / offset``."""

    offset: np.ndarray
    is_log: np.ndarray

    def of(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Transform values of shape (row, any)."""
        offset, is_log = self.offset[rows, None], self.is_log[rows, None]
        logs = np.log(np.maximum(values, 0) + offset)
        return logs if is_log.all() else np.where(is_log, logs, values / offset)


@dataclass(frozen=True, eq=False)
class Consensus:
    """The forecasts of one target in one comparable form, ordered by task.

    Attributes
    ----------
    block : Block
        One of the blocks that they came from, which says what the outcomes are.
    tasks : ndarray
        The distinct tasks. ``row`` holds each forecast's position among them.
    values : ndarray, shape (forecast, any)
        Quantiles at ``levels`` on the ``scale`` or, if there is none, probabilities.
    is_ordered : bool
        False for categories with no order.
    """

    block: ForecastBlock
    tasks: np.ndarray
    row: np.ndarray
    model: np.ndarray
    values: np.ndarray
    levels: np.ndarray
    scale: TaskScale | None
    is_ordered: bool

    def losses(self, forecasts: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """Give interval scores on the scale, ranked probability scores, or else Brier scores."""
        if self.scale is None:
            return category_losses(self.block, self.values[forecasts], outcomes)
        observed = self.scale.of(outcomes[:, None], self.row[forecasts])[:, 0]
        parts = (slice(start, start + _IN_CACHE) for start in range(0, len(observed), _IN_CACHE))
        return np.concatenate(
            [
                weighted_interval_score(self.levels, self.values[forecasts[p]], observed[p])
                for p in parts
            ]
        )

    def places(self) -> dict[str, np.ndarray]:
        """Give each forecast's ``distance``, ``width`` and ``excess``."""
        if not self.is_ordered:
            return self._unordered_places()
        low, centre, high = self._outline()
        gap, spread = centre - self._consensus(centre), high - low + _LEAST_WIDTH
        usual = self._consensus(spread)
        excess = np.zeros(len(gap))
        if self.scale is not None:
            limit = np.log(_MOST_RATIO)
            beyond = (np.abs(gap) - np.minimum(usual, limit), high - self._consensus(high) - limit)
            excess = np.maximum(np.maximum(*beyond), 0)
        distance = np.clip(gap / usual, -_MOST_DISTANCE, _MOST_DISTANCE)
        return {"distance": distance, "width": np.log(spread / usual), "excess": excess}

    def _outline(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the 5%, 50% and 95% points; of categories, a normal's of the same two moments."""
        if self.scale is None:
            positions = np.arange(self.values.shape[1])
            mean = self.values @ positions
            # A category stands for a whole unit, whose own variance is a twelfth.
            variance = (self.values * (positions - mean[:, None]) ** 2).sum(axis=1) + 1 / 12
            return mean - _Z_90 * np.sqrt(variance), mean, mean + _Z_90 * np.sqrt(variance)
        scores, points = ndtri(self.levels), []
        for score in (-_Z_90, 0, _Z_90):
            right = np.clip(np.searchsorted(scores, score), 1, len(scores) - 1)
            share = (score - scores[right - 1]) / (scores[right] - scores[right - 1])
            points.append((1 - share) * self.values[:, right - 1] + share * self.values[:, right])
        return points[0], points[1], points[2]

    def _unordered_places(self) -> dict[str, np.ndarray]:
        means = pd.DataFrame(self.values).groupby(self.row).transform("mean").to_numpy()
        # One over the chance that two draws agree is the number of categories in play.
        spread = 1 / (self.values**2).sum(axis=1)
        return {
            "distance": np.abs(self.values - means).sum(axis=1) / 2,
            "width": np.log(spread / self._consensus(spread)),
            "excess": np.zeros(len(spread)),
        }

    def _consensus(self, values: np.ndarray) -> np.ndarray:
        return group_medians(values, self.row)[self.row]


def fields_of(described: Forecasts) -> list[Consensus]:
    """Gather forecasts, of which each model has one for a task, by target and form."""
    fields = []
    of_outcomes: dict[tuple[str, tuple[float, ...]], list[ForecastBlock]] = {}
    rounds, names = pd.factorize(described.rounds)
    for block in described.blocks:
        if block.output_type in ("quantile", "sample"):
            alike: dict[tuple[float, ...], list[int]] = {}
            for number in np.unique(rounds[block.task]):
                levels = _levels(described.config, block.target, names[number])
                alike.setdefault(levels, []).append(number)
            for levels, own in alike.items():
                part = block if len(alike) == 1 else block.keep(np.isin(rounds[block.task], own))
                of_outcomes.setdefault((block.target, levels), []).append(part)
        else:
            tasks, row = np.unique(block.task, return_inverse=True)
            values = bin_probabilities(block)
            fields.append(
                Consensus(
                    block, tasks, row, block.model, values, np.empty(0), None, is_ordered(block)
                )
            )
    return fields + [
        _outcome_field(described, blocks, np.array(levels))
        for (_, levels), blocks in of_outcomes.items()
    ]


def group_medians(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Give the median of each group, where groups are numbered from 0 and come in order."""
    sizes = np.bincount(group)
    table = np.full((len(sizes), sizes.max()), np.inf)
    table[group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]] = values
    table.sort(axis=1)
    rows = np.arange(len(sizes))
    return (table[rows, (sizes - 1) // 2] + table[rows, sizes // 2]) / 2


def _outcome_field(
    described: Forecasts, blocks: list[ForecastBlock], levels: np.ndarray
) -> Consensus:
    first = blocks[0]
    task, model = (np.concatenate([getattr(b, name) for b in blocks]) for name in ("task", "model"))
    order = np.lexsort((model, task))
    values = np.concatenate([quantiles_at(block, levels) for block in blocks])[order]
    values = np.clip(values, first.support.lower, first.support.upper)
    tasks, row = np.unique(task[order], return_inverse=True)

    # Each round has a scale of its own, so that nothing later can change it.
    usual = pd.DataFrame(
        {
            "centre": group_medians(values[:, len(levels) // 2], row),
            "spread": group_medians(values[:, -1] - values[:, 0], row),
        }
    ).groupby(described.rounds[tasks])
    is_log = (usual["centre"].transform("min").to_numpy() > 0) | (first.support.lower >= 0)
    centre, spread = usual.transform("mean").to_numpy().T
    offset = np.where(is_log, _OFFSET_SHARE * np.where(centre > 0, centre, spread), spread)
    scale = TaskScale(np.where((offset <= 0) | (is_log & first.support.whole), 1.0, offset), is_log)
    return Consensus(first, tasks, row, model[order], scale.of(values, row), levels, scale, True)


def _levels(config: TasksConfig | None, target: str, round_id: str) -> tuple[float, ...]:
    """Give the levels that a round demands of a target, or else the usual ones."""
    for rule in reversed(config.of_round(config.listed_as(round_id) or "") if config else []):
        if rule.output_type == "quantile" and rule.about(target):
            levels = np.unique(numbers(pd.Series(rule.required_ids, dtype=object)))
            if len(levels := levels[(levels > 0) & (levels < 1)]) > 2:
                return tuple(levels)
    return tuple(USUAL_LEVELS)
