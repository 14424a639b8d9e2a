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
from bayesens.hub.scoring.losses import OUTCOME_TYPES, category_losses, is_ordered

# A target that is not a count is logged after adding this share of its round's typical value.
OFFSET_SHARE = 0.05

# Widths gain this much, so that a consensus of one repeated value has a scale.
_LEAST_WIDTH = 0.1
_MOST_DISTANCE = 0.5
# A forecast is in excess once it is this many times the consensus.
_MOST_RATIO = 4.0
# A category stands for a whole unit, and a uniform spread over that has this variance.
_CATEGORY_VARIANCE = 1 / 12
# With fewer levels than this, a round's own levels cannot show a centre and two tails.
_FEWEST_LEVELS = 3
# The quantiles of this many forecasts fit in a core's cache.
_FORECASTS_AT_ONCE = 512
_Z_95 = ndtri(0.95)


@dataclass(frozen=True, eq=False)
class TaskScale:
    """For each task, ``log(y + offset)`` or, where values go negative, ``y / offset``."""

    offset: np.ndarray
    is_log: np.ndarray

    def of(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Transform values of shape (row, any). ``rows`` holds each row's task."""
        offset, is_log = self.offset[rows, None], self.is_log[rows, None]
        logs = np.log(np.maximum(values, 0) + offset)
        return logs if is_log.all() else np.where(is_log, logs, values / offset)


@dataclass(frozen=True, eq=False)
class Consensus:
    """The forecasts of one target in one comparable form, ordered by task.

    Attributes
    ----------
    block : ForecastBlock
        One of the blocks that they came from, which says what the outcomes are.
    tasks : ndarray
        The distinct tasks.
    row, model : ndarray, shape (forecast,)
        Each forecast's position among ``tasks``, and its model.
    values : ndarray, shape (forecast, any)
        Quantiles at ``levels`` on the ``scale`` or, if there is no scale, probabilities.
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
        losses = np.empty(len(observed))
        for start in range(0, len(observed), _FORECASTS_AT_ONCE):
            part = slice(start, start + _FORECASTS_AT_ONCE)
            quantiles = self.values[forecasts[part]]
            losses[part] = weighted_interval_score(self.levels, quantiles, observed[part])
        return losses

    def covariates(self) -> dict[str, np.ndarray]:
        """Give each forecast's ``distance``, ``width`` and ``excess``."""
        if not self.is_ordered:
            return self._unordered_covariates()
        low, centre, high = self._outline()
        gap = centre - self._task_median(centre)
        width = high - low + _LEAST_WIDTH
        usual_width = self._task_median(width)
        excess = np.zeros(len(gap))
        if self.scale is not None:
            limit = np.log(_MOST_RATIO)
            centre_excess = np.abs(gap) - np.minimum(usual_width, limit)
            upper_excess = high - self._task_median(high) - limit
            excess = np.maximum(np.maximum(centre_excess, upper_excess), 0)
        distance = np.clip(gap / usual_width, -_MOST_DISTANCE, _MOST_DISTANCE)
        return {"distance": distance, "width": np.log(width / usual_width), "excess": excess}

    def _outline(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the 5%, 50% and 95% points; of categories, a normal's of the same two moments."""
        if self.scale is not None:
            return self.quantile_at(-_Z_95), self.quantile_at(0), self.quantile_at(_Z_95)
        positions = np.arange(self.values.shape[1])
        mean = self.values @ positions
        variance = (self.values * (positions - mean[:, None]) ** 2).sum(axis=1)
        reach = _Z_95 * np.sqrt(variance + _CATEGORY_VARIANCE)
        return mean - reach, mean, mean + reach

    def quantile_at(self, normal_score: float) -> np.ndarray:
        """Read each forecast at one level, by a straight line in the levels' normal scores."""
        scores = ndtri(self.levels)
        right = np.clip(np.searchsorted(scores, normal_score), 1, len(scores) - 1)
        share = (normal_score - scores[right - 1]) / (scores[right] - scores[right - 1])
        return (1 - share) * self.values[:, right - 1] + share * self.values[:, right]

    def _unordered_covariates(self) -> dict[str, np.ndarray]:
        means = pd.DataFrame(self.values).groupby(self.row).transform("mean").to_numpy()
        # One over the chance that two draws agree is the number of categories in play.
        width = 1 / (self.values**2).sum(axis=1)
        return {
            "distance": np.abs(self.values - means).sum(axis=1) / 2,
            "width": np.log(width / self._task_median(width)),
            "excess": np.zeros(len(width)),
        }

    def _task_median(self, values: np.ndarray) -> np.ndarray:
        """Give each forecast the median of some value over the forecasts of its task."""
        return group_medians(values, self.row)[self.row]


def consensuses_of(distributions: Forecasts) -> list[Consensus]:
    """Gather forecasts, of which each model has one for a task, by target and form."""
    of_categories = []
    outcome_blocks: dict[tuple[str, tuple[float, ...]], list[ForecastBlock]] = {}
    rounds, round_ids = pd.factorize(distributions.rounds)
    for block in distributions.blocks:
        if block.output_type not in OUTCOME_TYPES:
            of_categories.append(_of_categories(block))
            continue
        rounds_by_levels: dict[tuple[float, ...], list[int]] = {}
        for number in np.unique(rounds[block.task]):
            levels = _round_levels(distributions.config, block.target, round_ids[number])
            rounds_by_levels.setdefault(levels, []).append(number)
        for levels, alike_rounds in rounds_by_levels.items():
            part = block
            if len(rounds_by_levels) > 1:
                part = block.keep(np.isin(rounds[block.task], alike_rounds))
            outcome_blocks.setdefault((block.target, levels), []).append(part)
    of_outcomes = [
        _of_outcomes(distributions, blocks, np.array(levels))
        for (_, levels), blocks in outcome_blocks.items()
    ]
    return of_categories + of_outcomes


def group_medians(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Give the median of each group, where groups are numbered from 0 and come in order."""
    sizes = np.bincount(group)
    starts = np.cumsum(sizes) - sizes
    # Each group gets a row, and the padding sorts to its end.
    table = np.full((len(sizes), sizes.max()), np.inf)
    table[group, np.arange(len(group)) - starts[group]] = values
    table.sort(axis=1)
    rows = np.arange(len(sizes))
    return (table[rows, (sizes - 1) // 2] + table[rows, sizes // 2]) / 2


def _of_categories(block: ForecastBlock) -> Consensus:
    tasks, row = np.unique(block.task, return_inverse=True)
    probabilities, no_levels = bin_probabilities(block), np.empty(0)
    return Consensus(
        block, tasks, row, block.model, probabilities, no_levels, None, is_ordered(block)
    )


def _of_outcomes(
    distributions: Forecasts, blocks: list[ForecastBlock], levels: np.ndarray
) -> Consensus:
    first = blocks[0]
    task = np.concatenate([block.task for block in blocks])
    model = np.concatenate([block.model for block in blocks])
    order = np.lexsort((model, task))
    values = np.concatenate([quantiles_at(block, levels) for block in blocks])[order]
    values = np.clip(values, first.support.lower, first.support.upper)
    tasks, row = np.unique(task[order], return_inverse=True)
    scale = _round_scales(first, values, row, distributions.rounds[tasks])
    return Consensus(first, tasks, row, model[order], scale.of(values, row), levels, scale, True)


def _round_scales(
    block: ForecastBlock, quantiles: np.ndarray, row: np.ndarray, rounds: np.ndarray
) -> TaskScale:
    """Give each task the scale of its own round, so that nothing later can change it."""
    by_round = pd.DataFrame(
        {
            "centre": group_medians(quantiles[:, quantiles.shape[1] // 2], row),
            "spread": group_medians(quantiles[:, -1] - quantiles[:, 0], row),
        }
    ).groupby(rounds)
    is_log = (by_round["centre"].transform("min").to_numpy() > 0) | (block.support.lower >= 0)
    centre, spread = by_round.transform("mean").to_numpy().T
    typical = np.where(centre > 0, centre, spread)
    offset = np.where(is_log, OFFSET_SHARE * typical, spread)
    is_count = is_log & block.support.whole
    return TaskScale(np.where(is_count | (offset <= 0), 1.0, offset), is_log)


def _round_levels(config: TasksConfig | None, target: str, round_id: str) -> tuple[float, ...]:
    """Give the levels that a round demands of a target, or else the usual ones."""
    rules = config.of_round(config.listed_as(round_id) or "") if config else []
    for rule in reversed(rules):
        if rule.output_type == "quantile" and rule.about(target):
            levels = np.unique(numbers(pd.Series(rule.required_ids, dtype=object)))
            levels = levels[(levels > 0) & (levels < 1)]
            if len(levels) >= _FEWEST_LEVELS:
                return tuple(levels)
    return tuple(USUAL_LEVELS)
