"""What the report keeps of each forecast: a few numbers in place of its values."""

import numpy as np

from bayesens.hub.output.blocks import ForecastBlock
from bayesens.hub.output.distributions import (
    USUAL_LEVELS,
    bin_probabilities,
    by_levels,
    quantiles_at,
    rising_cdf,
)
from bayesens.hub.scoring.losses import (
    BRIER,
    EDGE_TOLERANCE,
    INTERVAL,
    score_kind,
    shared_ids,
    task_losses,
)
from bayesens.outlook.series import FAN, FAN_LEVELS

MEDIAN_ERROR = "median_error"

# Each set of quantile levels that has been met, with its number.
LevelSets = dict[tuple[float, ...], int]


def measure(
    block: ForecastBlock, outcomes: np.ndarray, level_sets: LevelSets
) -> dict[str, np.ndarray]:
    """Score forecasts by outcomes as ``Truths.outcomes`` gives them; an unknown one gives NaN."""
    losses = task_losses(block, outcomes, parts=True)
    if score_kind(block) == BRIER:
        return losses
    if score_kind(block) != INTERVAL:
        return losses | _chances_below(block, outcomes)
    # The ranks give the coverage of every interval, and not only of two.
    losses = {name: loss for name, loss in losses.items() if not name.startswith("coverage")}
    fan = dict(zip(FAN, quantiles_at(block, FAN_LEVELS).T, strict=True))
    losses[MEDIAN_ERROR] = np.abs(fan["median"] - outcomes)
    return losses | _ranks(block, outcomes, level_sets) | fan


def _ranks(
    block: ForecastBlock, outcomes: np.ndarray, level_sets: LevelSets
) -> dict[str, np.ndarray]:
    """Count a forecast's own quantiles under the outcome, and up to it: its coverage follows."""
    if block.output_type == "sample":
        given = [(np.arange(len(outcomes)), USUAL_LEVELS, quantiles_at(block, USUAL_LEVELS))]
    else:
        given = by_levels(block)
    level_set, under, up_to = np.zeros((3, len(outcomes)))
    for rows, levels, quantiles in given:
        quantiles = np.clip(quantiles, block.support.lower, block.support.upper)
        level_set[rows] = level_sets.setdefault(tuple(levels.round(10)), len(level_sets))
        under[rows] = (quantiles < outcomes[rows, None]).sum(axis=1)
        up_to[rows] = (quantiles <= outcomes[rows, None]).sum(axis=1)
    return {"levels": level_set, "under": under, "up_to": up_to}


def _chances_below(block: ForecastBlock, outcomes: np.ndarray) -> dict[str, np.ndarray]:
    """Give the chance of the categories under the true one, and of those up to it."""
    true = outcomes[:, None]
    if block.output_type == "pmf":
        chances = bin_probabilities(block)
        positions = np.arange(chances.shape[1])
        under = chances.sum(axis=1, where=positions < true)
        return {"under": under, "up_to": chances.sum(axis=1, where=positions <= true)}
    edges = block.numeric_ids
    if np.isnan(edges).any():
        edges = np.arange(len(edges))
    cdf, is_shared = rising_cdf(block.values), shared_ids(block)
    is_past = edges >= true - EDGE_TOLERANCE
    return {
        "under": np.where(is_shared & ~is_past, cdf, 0).max(axis=1),
        "up_to": np.where(is_shared & is_past, cdf, 1).min(axis=1),
    }
