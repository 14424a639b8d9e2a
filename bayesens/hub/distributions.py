"""What a block's forecasts say as distributions, and which of them stands for each task."""

import numpy as np
import pandas as pd

from bayesens.forecasts.samples import sample_quantiles
from bayesens.forecasts.scoring import bins_to_90
from bayesens.hub.blocks import Block, Forecasts
from bayesens.hub.columns import TYPE

# The output types that describe a whole distribution, most preferred first.
DISTRIBUTIONS = ("quantile", "pmf", "cdf", "sample")

_CENTRAL_90 = np.array([0.05, 0.95])


def task_types(forecasts: Forecasts) -> np.ndarray:
    """Choose the one output type that stands for each task: the most preferred that it has."""
    types = np.full(len(forecasts.tasks), "", dtype=object)
    for output_type in reversed((*DISTRIBUTIONS, "mean", "median")):
        for block in forecasts.blocks:
            if block.output_type == output_type:
                types[block.task] = output_type
    return types


def describing(forecasts: Forecasts) -> Forecasts:
    """Keep one distribution of each model and task, all comparable within the task.

    Draws stand in for a model's missing quantiles, since both are scored at the outcome itself.
    """
    types = task_types(forecasts)
    taken = np.zeros((len(forecasts.tasks), len(forecasts.models)), dtype=bool)
    chosen = []
    for output_type in DISTRIBUTIONS:
        is_alike = np.isin(types, [output_type, *["quantile"] * (output_type == "sample")])
        for block in forecasts.blocks:
            if block.output_type == output_type:
                keep = is_alike[block.task] & ~taken[block.task, block.model]
                taken[block.task[keep], block.model[keep]] = True
                chosen.append(block.keep(keep))
    return forecasts.with_blocks(chosen)


def describe_tasks(forecasts: Forecasts) -> pd.DataFrame:
    """Give each task's columns, output type, and the season and season week of its round."""
    return forecasts.typed.assign(**{TYPE: task_types(forecasts)}).join(forecasts.calendar())


def bin_probabilities(block: Block) -> np.ndarray:
    """Give a pmf's probabilities, or a cdf's steps with a last bin for all that lies above."""
    if block.output_type == "pmf":
        probabilities = np.maximum(np.nan_to_num(block.values), 0)
        return probabilities / probabilities.sum(axis=1, keepdims=True)
    return np.diff(rising_cdf(block.values), axis=1, prepend=0, append=1)


def rising_cdf(values: np.ndarray) -> np.ndarray:
    """Remove a cdf's rounding errors, and carry it level across ids that it lacks."""
    return np.clip(np.nan_to_num(np.fmax.accumulate(values, axis=-1)), 0, 1)


def uncertainty(block: Block) -> np.ndarray:
    """Give the fewest bins that hold 90%, or else the width of the central 90% interval.

    For a whole target the width counts both ends, as bins do.
    """
    if block.output_type in ("pmf", "cdf"):
        return bins_to_90(bin_probabilities(block))
    if block.output_type == "sample":
        ends = sample_quantiles(block.values, _CENTRAL_90)
    else:
        ends = np.empty((len(block.values), 2))
        for rows, levels, values in by_levels(block):
            for side, level in enumerate(_CENTRAL_90):
                shares = [np.interp(level, levels, unit) for unit in np.eye(len(levels))]
                ends[rows, side] = values @ shares
    low, high = block.support.snap(ends).T
    return high - low + block.support.whole


def by_levels(block: Block) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Split quantile forecasts by the levels that they give: their rows, levels and values."""
    given = ~np.isnan(block.values)
    if given.all():
        return [(np.arange(len(given)), block.numeric_ids, block.values)]
    groups = np.unique(np.packbits(given, axis=1), axis=0, return_inverse=True)[1].ravel()
    parts = []
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        used = given[rows[0]]
        parts.append((rows, block.numeric_ids[used], block.values[rows][:, used]))
    return parts
