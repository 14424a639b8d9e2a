"""Fill in the output types that a member did not send, so that all types pool the same members."""

from dataclasses import replace

import numpy as np

from bayesens.forecasts.quantiles import QuantileForecasts
from bayesens.hub.output.blocks import ForecastBlock, Forecasts
from bayesens.hub.output.distributions import (
    USUAL_LEVELS,
    one_distribution_per_task,
    quantiles_at,
)
from bayesens.hub.scoring.losses import OUTCOME_TYPES

# The mean of a forecast in quantiles is taken over the middles of fifty equal slices.
_MEAN_LEVELS = (np.arange(50) + 0.5) / 50
_OUTERMOST = USUAL_LEVELS[[0, -1]]


def completed(forecasts: Forecasts) -> Forecasts:
    """Give each model with quantiles or samples a forecast in every type that its task has.

    A model with samples alone gets their quantiles. A mean that is missing, or that lies outside
    its own model's distribution, is worked out. A cdf of numbers, or a pmf of counts, is read from
    each model's distribution. Samples are left as they are, for :func:`aligned` to move.
    """
    sources = [
        block
        for block in one_distribution_per_task(forecasts).blocks
        if block.output_type in OUTCOME_TYPES
    ]
    blocks = []
    for block in forecasts.blocks:
        for source in sources:
            is_shared = np.isin(source.task, block.task)
            if source.target == block.target and is_shared.any():
                block = _filled(block, source.keep(is_shared), len(forecasts.models))
        blocks.append(block)
    return forecasts.with_blocks(blocks)


def is_compositional(block: ForecastBlock) -> bool:
    """Tell whether a block's tasks are parts of a whole, whose values must total 1."""
    about = block.rule.about(block.target) if block.rule else {}
    return about.get("target_type") == "compositional"


def _filled(block: ForecastBlock, source: ForecastBlock, models: int) -> ForecastBlock:
    """Put into a block what follows from some models' distributions of its tasks."""
    kind, edges = block.output_type, block.numeric_ids
    has_numbers = not np.isnan(edges).any()
    pairs, source_pairs = block.task * models + block.model, source.task * models + source.model
    if kind == "quantile" and source.output_type == "sample":
        values = quantiles_at(source, edges)
    elif kind == "mean":
        sent = np.full(len(source.task), np.nan)
        _, in_block, in_source = np.intersect1d(pairs, source_pairs, return_indices=True)
        sent[in_source] = block.values[in_block, 0]
        values = _means(source, sent)[:, None]
    elif kind == "cdf" and has_numbers:
        values = _cdf(source, edges)
    elif kind == "pmf" and has_numbers and source.support.whole:
        values = _count_probabilities(source, edges)
    else:
        return block
    is_kept = ~np.isin(pairs, source_pairs)
    order = np.argsort(np.concatenate([pairs[is_kept], source_pairs]))
    return replace(
        block,
        task=np.concatenate([block.task[is_kept], source.task])[order],
        model=np.concatenate([block.model[is_kept], source.model])[order],
        values=np.concatenate([block.values[is_kept], values])[order],
    )


def _means(source: ForecastBlock, sent: np.ndarray) -> np.ndarray:
    """Keep the means that were sent and fit their distributions, and work out the rest."""
    low, high = quantiles_at(source, _OUTERMOST).T
    is_sound = (low <= sent) & (sent <= high)
    if is_compositional(source):
        # One part's mean cannot be replaced alone.
        is_sound = ~np.isnan(sent)
    if is_sound.all():
        return sent
    points = source.values if source.output_type == "sample" else quantiles_at(source, _MEAN_LEVELS)
    return np.where(is_sound, sent, np.nanmean(points, axis=1))


def _cdf(source: ForecastBlock, edges: np.ndarray) -> np.ndarray:
    """Give each forecast's probability up to and including some values, as (forecast, edge)."""
    if source.output_type == "sample":
        counts = [(source.values <= edge).sum(axis=1) for edge in edges]
        return np.column_stack(counts) / (~np.isnan(source.values)).sum(axis=1, keepdims=True)
    if source.support.whole:
        # A count stands for every value that rounds to it.
        edges = np.floor(edges) + 0.5
    distributions = QuantileForecasts(source.numeric_ids, source.values, source.support)
    return distributions.cdf(np.tile(edges, (len(source.task), 1)))


def _count_probabilities(source: ForecastBlock, counts: np.ndarray) -> np.ndarray:
    """Give a pmf over listed counts. Each stands for the values up to the next, or the end."""
    below_next = _cdf(source, counts[1:] - 1)
    return np.diff(below_next, axis=1, prepend=0, append=1)
