"""The loss of each forecast of a task. Score tables, replays and the report all take it from here.

Outcomes are numbers, as ``Truths.outcomes`` gives them, with NaN where one is unknown.
"""

import numpy as np
import pandas as pd

from bayesens.forecasts.scoring import (
    covers,
    interval_score_parts,
    ranked_probability_score,
    weighted_interval_score,
)
from bayesens.hub.output.blocks import ForecastBlock
from bayesens.hub.output.distributions import (
    bin_probabilities,
    by_levels,
    on_common_levels,
    quantiles_at,
    rising_cdf,
)

INTERVAL, RANKED, BRIER = "wis", "rps", "brier"
PARTS = ("spread", "over", "under")
# The output types that forecast the outcome itself, and not its category.
OUTCOME_TYPES = ("quantile", "sample")
# An outcome this close to one of a cdf's ids counts as that id.
EDGE_TOLERANCE = 1e-12

_COVERAGES = {"coverage_50": 0.5, "coverage_95": 0.95}
_INTERVAL_ENDS = np.array([0.025, 0.25, 0.75, 0.975])


def score_kind(block: ForecastBlock) -> str:
    """Name the loss that suits a block: the interval, ranked probability or Brier score."""
    if block.output_type in OUTCOME_TYPES:
        return INTERVAL
    return RANKED if is_ordered(block) else BRIER


def task_losses(
    block: ForecastBlock, outcomes: np.ndarray, *, parts: bool = False
) -> dict[str, np.ndarray]:
    """Score each forecast of a block against its outcome. An unknown outcome gives NaN.

    Quantiles and samples get ``wis``, ``log_wis``, ``coverage_50`` and ``coverage_95``. With
    ``parts``, each interval score is also split, as in ``wis_spread`` or ``log_wis_over``.
    Categories get ``rps`` if they have an order, and else ``brier``.
    """
    if block.output_type in OUTCOME_TYPES:
        losses = _interval_scores(block, outcomes, parts) | _coverages(block, outcomes)
    elif block.output_type == "cdf":
        losses = {RANKED: _cdf_losses(block, outcomes)}
    else:
        losses = {score_kind(block): category_losses(block, bin_probabilities(block), outcomes)}
    return {name: np.where(np.isnan(outcomes), np.nan, loss) for name, loss in losses.items()}


def category_losses(
    block: ForecastBlock, probabilities: np.ndarray, outcomes: np.ndarray
) -> np.ndarray:
    """Give ranked probability scores, or Brier scores if the categories have no order."""
    if block.output_type == "cdf" and not np.isnan(block.numeric_ids).any():
        outcomes = np.searchsorted(block.numeric_ids, outcomes - EDGE_TOLERANCE)
    is_true = outcomes[:, None] == np.arange(probabilities.shape[1])
    if is_ordered(block):
        return ranked_probability_score(probabilities, is_true)
    # An outcome that no category names had a probability of 0, which is an error of 1.
    unnamed_error = np.where(is_true.any(axis=1), 0.0, 1.0)
    return ((probabilities - is_true) ** 2).sum(axis=1) + unnamed_error


def is_ordered(block: ForecastBlock) -> bool:
    """Tell whether a block's outcomes run from low to high."""
    kind = block.rule.about(block.target).get("target_type") if block.rule else None
    if block.output_type != "pmf" or kind in ("ordinal", "date", "discrete", "continuous"):
        return True
    return kind is None and not np.isnan(block.numeric_ids).any()


def on_log_scale(block: ForecastBlock, values: np.ndarray) -> np.ndarray:
    """Give the log of values plus the target's offset, less a constant; NaN below zero."""
    return np.log1p(np.where(values >= 0, values, np.nan) / block.log_offset)


def shared_ids(block: ForecastBlock) -> np.ndarray:
    """Mark, with shape (forecast, id), the ids that all the models of a forecast's task give."""
    return pd.DataFrame(~np.isnan(block.values)).groupby(block.task).transform("all").to_numpy()


def _interval_scores(
    block: ForecastBlock, outcomes: np.ndarray, parts: bool
) -> dict[str, np.ndarray]:
    names = ["wis", "log_wis"]
    if parts:
        names += [f"{score}_{part}" for score in ("wis", "log_wis") for part in PARTS]
    losses = {name: np.full(len(outcomes), np.nan) for name in names}
    for rows, levels, quantiles in on_common_levels(block):
        scales = {
            "wis": (quantiles, outcomes[rows]),
            "log_wis": (on_log_scale(block, quantiles), on_log_scale(block, outcomes[rows])),
        }
        for score, (forecast, observed) in scales.items():
            losses[score][rows] = weighted_interval_score(levels, forecast, observed)
            if parts:
                split = interval_score_parts(levels, forecast, observed)
                for part, values in zip(PARTS, split, strict=True):
                    losses[f"{score}_{part}"][rows] = values
    return losses


def _coverages(block: ForecastBlock, outcomes: np.ndarray) -> dict[str, np.ndarray]:
    """Tell whether each central interval holds the outcome; NaN if the model did not give it."""
    if block.output_type == "sample":
        given = [(np.arange(len(outcomes)), _INTERVAL_ENDS, quantiles_at(block, _INTERVAL_ENDS))]
    else:
        given = by_levels(block)
    coverages = {name: np.full(len(outcomes), np.nan) for name in _COVERAGES}
    for rows, levels, quantiles in given:
        bounded = np.clip(quantiles, block.support.lower, block.support.upper)
        for name, probability in _COVERAGES.items():
            coverages[name][rows] = covers(levels, bounded, outcomes[rows], probability)
    return coverages


def _cdf_losses(block: ForecastBlock, outcomes: np.ndarray) -> np.ndarray:
    """Give ranked probability scores on the ids that all of a task's models give."""
    edges = block.numeric_ids
    if np.isnan(edges).any():
        edges = np.arange(len(edges))
    is_shared = shared_ids(block)
    errors = rising_cdf(block.values) - (edges >= outcomes[:, None] - EDGE_TOLERANCE)
    return np.where(is_shared.any(axis=1), (errors**2).sum(axis=1, where=is_shared), np.nan)
