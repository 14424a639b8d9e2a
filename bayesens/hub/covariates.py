"""The covariates that a hub's forecasts determine, alike for scoring and for combining."""

from functools import partial

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.forecasts.calendar import MMWR
from bayesens.forecasts.samples import sample_quantiles
from bayesens.forecasts.scoring import bins_to_90
from bayesens.forecasts.support import named_support
from bayesens.hub.blocks import Block, Output
from bayesens.hub.columns import TYPE, round_dates, typed
from bayesens.hub.hub import Hub, config_of, file_name
from bayesens.hub.screening import sound_blocks

# The output types that describe a whole distribution, most preferred first.
DISTRIBUTIONS = ("quantile", "pmf", "cdf", "sample")

_CENTRAL_90 = np.array([0.05, 0.95])


def arrange(rows: pd.DataFrame, hub: Hub | None, support: str | None) -> tuple[Output, list[Block]]:
    """Number tidy model output, and arrange the forecasts of its sound files."""
    output = Output(rows.reset_index(drop=True), config_of(hub))
    if "" in output.models:
        count = (output.model == output.models.index("")).sum()
        raise BayesensError(f"{count} rows of the model output have no model_id")
    override = None if support is None else named_support(support)
    return output, sound_blocks(output, override, partial(file_name, hub))


def task_types(output: Output, blocks: list[Block]) -> np.ndarray:
    """Choose the one output type that stands for each task: the most preferred that it has."""
    types = np.full(len(output.tasks), "", dtype=object)
    for output_type in reversed((*DISTRIBUTIONS, "mean", "median")):
        for block in blocks:
            if block.output_type == output_type:
                types[block.task] = output_type
    return types


def describing_blocks(output: Output, blocks: list[Block]) -> list[Block]:
    """Keep one distribution of each model and task, all comparable within the task.

    Draws stand in for a model's missing quantiles, since both are scored at the outcome itself.
    """
    types = task_types(output, blocks)
    taken = np.zeros((len(output.tasks), len(output.models)), dtype=bool)
    chosen = []
    for output_type in DISTRIBUTIONS:
        alike = [output_type, *["quantile"] * (output_type == "sample")]
        for block in blocks:
            if block.output_type == output_type:
                keep = np.isin(types[block.task], alike) & ~taken[block.task, block.model]
                taken[block.task[keep], block.model[keep]] = True
                chosen += [block.keep(keep)] if keep.any() else []
    return chosen


def describe_tasks(output: Output, blocks: list[Block]) -> pd.DataFrame:
    """Give each task's columns, output type, and the season and season week of its round."""
    cases = typed(output.tasks, output.config).reindex(output.tasks.index)
    cases[TYPE] = task_types(output, blocks)
    made = round_dates(output.tasks, output.config).dropna()
    if len(made):
        weeks = MMWR.describe(MMWR.week_of(made)).set_axis(made.index)
        cases = cases.join(weeks[[name for name in ("season", "season_week") if name not in cases]])
    return cases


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
    groups = np.unique(np.packbits(given, axis=1), axis=0, return_inverse=True)[1].ravel()
    parts = []
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        used = given[rows[0]]
        parts.append((rows, block.numeric_ids[used], block.values[rows][:, used]))
    return parts
