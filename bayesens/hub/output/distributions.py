"""What a block's forecasts say as distributions, and which of them stands for each task."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesens.errors import warn
from bayesens.forecasts.quantiles import rebuilt_quantiles
from bayesens.forecasts.samples import sample_quantiles
from bayesens.forecasts.scoring import bins_to_90
from bayesens.hub.config.columns import TYPE
from bayesens.hub.output.blocks import ForecastBlock, Forecasts, alike_rows, with_own_categories

# The output types that describe a whole distribution, most preferred first.
DISTRIBUTIONS = ("quantile", "pmf", "cdf", "sample")

_CENTRAL_90 = np.array([0.05, 0.95])
USUAL_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def task_types(forecasts: Forecasts) -> np.ndarray:
    """Choose the one output type that stands for each task: the most preferred that it has."""
    types = np.full(len(forecasts.tasks), "", dtype=object)
    for output_type in reversed((*DISTRIBUTIONS, "mean", "median")):
        for block in forecasts.blocks:
            if block.output_type == output_type:
                types[block.task] = output_type
    return types


def one_distribution_per_task(forecasts: Forecasts) -> Forecasts:
    """Keep one distribution of each model and task, all comparable within the task.

    Draws stand in for a model's missing quantiles, since both are scored at the outcome itself.
    """
    types = task_types(forecasts)
    taken = np.zeros((len(forecasts.tasks), len(forecasts.models)), dtype=bool)
    chosen: list[ForecastBlock] = []
    for output_type in DISTRIBUTIONS:
        is_alike = types == output_type
        if output_type == "sample":
            is_alike |= types == "quantile"
        for block in forecasts.blocks:
            if block.output_type == output_type:
                keep = is_alike[block.task] & ~taken[block.task, block.model]
                taken[block.task[keep], block.model[keep]] = True
                if output_type in ("quantile", "sample"):
                    levels = _quantile_levels(block, chosen) if output_type == "sample" else ()
                    chosen.append(replace(block.keep(keep), levels=levels))
                elif keep.any():
                    chosen += with_own_categories(block.keep(keep), forecasts.rounds)
    return forecasts.with_blocks(chosen)


def describe_tasks(forecasts: Forecasts) -> pd.DataFrame:
    """Give each task's columns, output type, and the season and season week of its round."""
    return forecasts.typed.assign(**{TYPE: task_types(forecasts)}).join(forecasts.calendar())


def bin_probabilities(block: ForecastBlock) -> np.ndarray:
    """Give a pmf's probabilities, or a cdf's steps with a last bin for all that lies above."""
    if block.output_type == "pmf":
        probabilities = np.maximum(np.nan_to_num(block.values), 0)
        return probabilities / probabilities.sum(axis=1, keepdims=True)
    return np.diff(rising_cdf(block.values), axis=1, prepend=0, append=1)


def rising_cdf(values: np.ndarray) -> np.ndarray:
    """Remove a cdf's rounding errors, and carry it level across ids that it lacks."""
    return np.clip(np.nan_to_num(np.fmax.accumulate(values, axis=-1)), 0, 1)


def uncertainty(block: ForecastBlock) -> np.ndarray:
    """Give the fewest bins that hold 90%, or else the width of the central 90% interval.

    For a whole target the width counts both ends, as bins do.
    """
    if block.output_type in ("pmf", "cdf"):
        return bins_to_90(bin_probabilities(block))
    low, high = block.support.snap(quantiles_at(block, _CENTRAL_90)).T
    return high - low + 1 if block.support.whole else high - low


def quantiles_at(block: ForecastBlock, levels: np.ndarray) -> np.ndarray:
    """Give quantile or sample forecasts at any rising levels, within the target's bounds.

    A level that a forecast lacks is read from its rebuilt distribution.
    """
    levels = np.asarray(levels, dtype=float)
    if block.output_type == "sample":
        quantiles = sample_quantiles(block.values, levels)
    else:
        quantiles = rebuilt_quantiles(block.numeric_ids, block.values, block.support, levels)
    return np.clip(quantiles, block.support.lower, block.support.upper)


def on_common_levels(block: ForecastBlock) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Give quantile or sample forecasts so that those of one task have the same levels.

    The parts are rows, levels and values. A task's levels are those that at least half of its
    forecasts give, since an interval score depends on the levels that it averages over.
    """
    given = ~np.isnan(block.values)
    if block.output_type == "sample" or given.all():
        is_drawn = block.output_type == "sample"
        levels = np.array(block.levels or USUAL_LEVELS) if is_drawn else block.numeric_ids
        return [(np.arange(len(given)), levels, quantiles_at(block, levels))]
    share = pd.DataFrame(given).groupby(block.task).transform("mean").to_numpy()
    wanted = share >= np.minimum(share.max(axis=1, keepdims=True), 0.5)
    if (wanted & ~given).any():
        warn(
            f"the forecasts of {block.target or 'the target'!r} differ in quantile levels, so "
            "interval scores use the levels that most give, rebuilt where a forecast lacks them"
        )
    parts = []
    for rows in alike_rows(wanted):
        levels = block.numeric_ids[wanted[rows[0]]]
        parts.append(
            (rows, levels, quantiles_at(replace(block, values=block.values[rows]), levels))
        )
    return parts


def by_levels(block: ForecastBlock) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Split quantile forecasts by the levels that they give: their rows, levels and values."""
    given = ~np.isnan(block.values)
    if given.all():
        return [(np.arange(len(given)), block.numeric_ids, block.values)]
    return [
        (rows, block.numeric_ids[given[rows[0]]], block.values[rows][:, given[rows[0]]])
        for rows in alike_rows(given)
    ]


def _quantile_levels(draws: ForecastBlock, blocks: list[ForecastBlock]) -> tuple[float, ...]:
    """Give the levels that most quantile forecasts of the draws' target have."""
    for block in blocks:
        if (block.output_type, block.target) == ("quantile", draws.target) and len(block.task):
            share = (~np.isnan(block.values)).mean(axis=0)
            return tuple(block.numeric_ids[share >= min(share.max(), 0.5)].tolist())
    return ()


def task_table(forecasts: Forecasts) -> pd.DataFrame:
    """Describe each task, with a column ``target`` if the hub has several under other names."""
    cases = describe_tasks(forecasts)
    if "target" not in cases and forecasts.config and len(forecasts.config.targets) > 1:
        cases.insert(len(forecasts.tasks.columns), "target", forecasts.targets)
    return cases
