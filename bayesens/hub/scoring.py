"""The scores of a block's forecasts, given their outcomes."""

import numpy as np
import pandas as pd

from bayesens.forecasts.quantiles import QuantileForecasts
from bayesens.forecasts.samples import sample_log_score, sample_quantiles
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.forecasts.scoring import covers, log_score, weighted_interval_score
from bayesens.hub.blocks import Block
from bayesens.hub.columns import numbers
from bayesens.hub.distributions import bin_probabilities, by_levels, rising_cdf, uncertainty

INTERVAL_SCORES = ("_wis", "_log_wis", "_coverage_50", "_coverage_95")
SUFFIXES = ("", UNCERTAINTY, *INTERVAL_SCORES)
_LEVELS_FOR_DRAWS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def is_scorable(block: Block, outcomes: np.ndarray) -> np.ndarray:
    """Mark the forecasts whose outcome is known, and of a kind that they can be scored by."""
    if block.output_type == "pmf":
        return outcomes != ""
    values = numbers(pd.Series(outcomes))
    if block.output_type != "cdf":
        return np.isfinite(values)
    if np.isnan(block.numeric_ids).any():
        return np.isin(outcomes, [*block.ids, "inf"])
    return ~np.isnan(values)


def block_scores(block: Block, outcomes: np.ndarray, whole: Block) -> np.ndarray:
    """Give the scores of each forecast, in the order of the suffixes."""
    observed = numbers(pd.Series(outcomes))
    spread = uncertainty(block)
    if block.output_type == "pmf":
        is_true = outcomes[:, None] == np.array(block.ids, dtype=object)
        return np.array([log_score(bin_probabilities(block), is_true), spread])
    if block.output_type == "cdf":
        return np.array([_cdf_log_score(block, outcomes, whole.ids), spread])
    values = np.clip(block.values, block.support.lower, block.support.upper)
    if block.output_type == "sample":
        logs = sample_log_score(values, observed, block.support)
        quantiles = sample_quantiles(values, _LEVELS_FOR_DRAWS)
        parts = [(np.arange(len(values)), _LEVELS_FOR_DRAWS, quantiles)]
    else:
        logs = QuantileForecasts(block.numeric_ids, values, block.support).log_score(observed)
        parts = by_levels(block)
    intervals = np.empty((len(INTERVAL_SCORES), len(values)))
    for rows, levels, quantiles in parts:
        quantiles = np.clip(quantiles, block.support.lower, block.support.upper)
        logged = (np.log1p(np.where(x >= 0, x, np.nan)) for x in (quantiles, observed[rows]))
        intervals[:, rows] = [
            weighted_interval_score(levels, quantiles, observed[rows]),
            weighted_interval_score(levels, *logged),
            covers(levels, quantiles, observed[rows], 0.5),
            covers(levels, quantiles, observed[rows], 0.95),
        ]
    return np.vstack([logs, spread, intervals])


def _cdf_log_score(block: Block, outcomes: np.ndarray, order: tuple[str, ...]) -> np.ndarray:
    """Score the step that holds the outcome, among the ids that all of a task's models give."""
    edges, observed = block.numeric_ids, numbers(pd.Series(outcomes))
    if np.isnan(edges).any():
        ranks = pd.Index([*order, "inf"])
        edges, observed = ranks.get_indexer(block.ids), ranks.get_indexer(outcomes)
    shared = pd.DataFrame(~np.isnan(block.values)).groupby(block.task).transform("all").to_numpy()
    is_past = edges >= observed[:, None] - 1e-12
    cdf = rising_cdf(block.values)
    mass = np.where(shared & is_past, cdf, 1).min(axis=1) - (cdf * (shared & ~is_past)).max(axis=1)
    return log_score(mass[:, None], np.ones(1))
