"""The scores of a block's forecasts, given their outcomes."""

import numpy as np
import pandas as pd

from bayesens.forecasts.quantiles import QuantileForecasts
from bayesens.forecasts.samples import sample_log_score
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.forecasts.scoring import covers, log_score, weighted_interval_score
from bayesens.hub.config.columns import numbers
from bayesens.hub.output.blocks import ForecastBlock
from bayesens.hub.output.distributions import (
    bin_probabilities,
    by_levels,
    on_common_levels,
    quantiles_at,
    rising_cdf,
    uncertainty,
)

INTERVAL_SCORES = ("_wis", "_log_wis", "_coverage_50", "_coverage_95")
SUFFIXES = ("", UNCERTAINTY, *INTERVAL_SCORES)
_INTERVAL_ENDS = np.array([0.025, 0.25, 0.75, 0.975])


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
    """Give the scores of each forecast, in the order of the suffixes.

    ``whole`` is the block before any forecast was left out, which has all of a cdf's ids.
    """
    scores = [block_log_scores(block, outcomes, whole), uncertainty(block)]
    if block.output_type in ("pmf", "cdf"):
        return np.array(scores)
    observed = _numbers(outcomes)
    intervals = np.full((len(INTERVAL_SCORES), len(observed)), np.nan)
    for rows, levels, quantiles in on_common_levels(block):
        logged = (on_log_scale(block, values) for values in (quantiles, observed[rows]))
        intervals[0, rows] = weighted_interval_score(levels, quantiles, observed[rows])
        intervals[1, rows] = weighted_interval_score(levels, *logged)
    if block.output_type == "sample":
        own = [(np.arange(len(observed)), _INTERVAL_ENDS, quantiles_at(block, _INTERVAL_ENDS))]
    else:
        own = by_levels(block)
    for rows, levels, quantiles in own:
        quantiles = np.clip(quantiles, block.support.lower, block.support.upper)
        intervals[2:, rows] = [covers(levels, quantiles, observed[rows], p) for p in (0.5, 0.95)]
    return np.vstack([*scores, intervals])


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


def on_log_scale(block: ForecastBlock, values: np.ndarray) -> np.ndarray:
    """Give the log of values plus the target's offset, less a constant; NaN below zero."""
    return np.log1p(np.where(values >= 0, values, np.nan) / block.log_offset)


def _numbers(outcomes: np.ndarray) -> np.ndarray:
    if outcomes.dtype.kind in "fi":
        return outcomes.astype(float)
    codes, distinct = pd.factorize(outcomes)
    return np.append(numbers(pd.Series(distinct, dtype=object)), np.nan)[codes]


def _cdf_log_score(
    block: ForecastBlock, outcomes: np.ndarray, order: tuple[str, ...]
) -> np.ndarray:
    """Score the step that holds the outcome, among the ids that all of a task's models give."""
    edges, observed = block.numeric_ids, _numbers(outcomes)
    if np.isnan(edges).any():
        ranks = pd.Index([*order, "inf"])
        edges, observed = ranks.get_indexer(block.ids), ranks.get_indexer(outcomes)
    shared = pd.DataFrame(~np.isnan(block.values)).groupby(block.task).transform("all").to_numpy()
    is_past = edges >= observed[:, None] - 1e-12
    cdf = rising_cdf(block.values)
    mass = np.where(shared & is_past, cdf, 1).min(axis=1) - (cdf * (shared & ~is_past)).max(axis=1)
    return log_score(mass[:, None], np.ones(1))
