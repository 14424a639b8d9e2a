"""The columns of a score table for a block's forecasts: the log score, and the losses beside it."""

import numpy as np
import pandas as pd

from bayesens.forecasts.quantiles import QuantileForecasts
from bayesens.forecasts.samples import sample_log_score
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.forecasts.scoring import log_score
from bayesens.hub.config.columns import numbers
from bayesens.hub.output.blocks import ForecastBlock
from bayesens.hub.output.distributions import bin_probabilities, rising_cdf, uncertainty
from bayesens.hub.scoring.losses import EDGE_TOLERANCE, OUTCOME_TYPES, shared_ids, task_losses

_LOSSES = ("wis", "log_wis", "coverage_50", "coverage_95")
SUFFIXES = ("", UNCERTAINTY, *(f"_{name}" for name in _LOSSES))


def is_scorable(block: ForecastBlock, outcomes: np.ndarray) -> np.ndarray:
    """Mark the forecasts whose outcome is known, and of a kind that they can be scored by."""
    if block.output_type == "pmf":
        return outcomes != ""
    values = _numbers(outcomes)
    if block.output_type != "cdf":
        return np.isfinite(values)
    if np.isnan(block.numeric_ids).any():
        return np.isin(outcomes, [*block.ids, "inf"])
    return ~np.isnan(values)


def block_scores(block: ForecastBlock, outcomes: np.ndarray, whole: ForecastBlock) -> np.ndarray:
    """Give the scores of each forecast, in the order of ``SUFFIXES``.

    ``whole`` is the block before any forecast was left out, which has all of a cdf's ids.
    """
    scores = [block_log_scores(block, outcomes, whole), uncertainty(block)]
    if block.output_type in OUTCOME_TYPES:
        losses = task_losses(block, _numbers(outcomes))
        scores += [losses[name] for name in _LOSSES]
    return np.array(scores)


def block_log_scores(
    block: ForecastBlock, outcomes: np.ndarray, whole: ForecastBlock | None = None
) -> np.ndarray:
    """Give each forecast's log score alone.

    Outcomes are text, as ``Truths.labels`` gives, or floats, as ``Truths.outcomes`` gives for the
    block's ids. All must be known.
    """
    is_text = outcomes.dtype.kind not in "fi"
    if block.output_type == "pmf":
        ids = np.array(block.ids, dtype=object) if is_text else np.arange(len(block.ids))
        return log_score(bin_probabilities(block), outcomes[:, None] == ids)
    if block.output_type == "cdf":
        order = (whole or block).ids
        if not is_text and np.isnan(block.numeric_ids).any():
            names = np.array([*order, "inf"], dtype=object)
            outcomes = names[np.minimum(outcomes, len(order)).astype(int)]
        return _cdf_log_score(block, outcomes, order)
    if block.output_type == "sample":
        return sample_log_score(block.values, _numbers(outcomes), block.support)
    forecasts = QuantileForecasts(block.numeric_ids, block.values, block.support)
    return forecasts.log_score(_numbers(outcomes))


def _numbers(outcomes: np.ndarray) -> np.ndarray:
    """Read outcomes as numbers, with NaN for text or for a missing one."""
    if outcomes.dtype.kind in "fi":
        return outcomes.astype(float)
    codes, distinct = pd.factorize(outcomes)
    values = numbers(pd.Series(distinct, dtype=object))
    # A missing outcome has the code -1, which picks the NaN at the end.
    return np.append(values, np.nan)[codes]


def _cdf_log_score(
    block: ForecastBlock, outcomes: np.ndarray, order: tuple[str, ...]
) -> np.ndarray:
    """Score the step that holds the outcome, among the ids that all of a task's models give."""
    edges, observed = block.numeric_ids, _numbers(outcomes)
    if np.isnan(edges).any():
        ranks = pd.Index([*order, "inf"])
        edges, observed = ranks.get_indexer(block.ids), ranks.get_indexer(outcomes)
    is_shared = shared_ids(block)
    is_reached = edges >= observed[:, None] - EDGE_TOLERANCE
    cdf = rising_cdf(block.values)
    up_to_outcome = np.where(is_shared & is_reached, cdf, 1).min(axis=1)
    below_outcome = np.where(is_shared & ~is_reached, cdf, 0).max(axis=1)
    return log_score((up_to_outcome - below_outcome)[:, None], np.ones(1))
