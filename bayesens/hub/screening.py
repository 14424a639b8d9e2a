"""What can be wrong with a forecast, and leaving out the files in which something is."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.support import Support
from bayesens.hub.blocks import Block, Output, rule_ids
from bayesens.hub.columns import (
    ID,
    TYPE,
    VALUE,
    date_offsets,
    describe_task,
    numbers,
    round_dates,
)
from bayesens.hub.config import OUTPUT_TYPES

# Anything larger stands for infinity, and would overflow in the pool.
_LARGEST_VALUE = 1e30
# R's all.equal, with which hubs compare a pmf's total with 1.
_HUB_TOLERANCE = 1.5e-8
# Probabilities that were rounded for the file are still good to score and to pool.
_ROUNDING_TOLERANCE = 0.02


class Fault(NamedTuple):
    """One cause, and the task and model of each forecast or row that has it."""

    cause: str
    task: np.ndarray
    model: np.ndarray


def row_faults(output: Output) -> Iterator[tuple[str, np.ndarray]]:
    """Give each cause that makes a row unusable, with a mark on the rows that have it."""
    rows = output.rows
    types, level = rows[TYPE], numbers(rows[ID])
    keys = pd.DataFrame({"task": output.task, "model": output.model, TYPE: types, ID: rows[ID]})
    has_id = ~types.isin(["mean", "median"])
    checks = {
        f"an output type is not one of {', '.join(OUTPUT_TYPES)}": ~types.isin(OUTPUT_TYPES),
        "a value is missing or is not a finite number": ~(rows[VALUE].abs() < _LARGEST_VALUE),
        "an output_type_id is missing": has_id & (rows[ID] == ""),
        "a mean or median has an output_type_id": ~has_id & (rows[ID] != ""),
        "a quantile's level is not a number from 0 to 1": (types == "quantile")
        & ~((level >= 0) & (level <= 1)),
        "a row is repeated": keys.duplicated(),
    }
    return ((cause, marks.to_numpy()) for cause, marks in checks.items() if marks.any())


def block_faults(block: Block, *, strict: bool) -> Iterator[Fault]:
    """Give what is wrong with whole forecasts; unless ``strict``, forgive rounding errors."""
    values, kind = block.values, block.output_type
    checks = {}
    if kind in ("quantile", "cdf"):
        slack = 0 if strict else 1e-6 * np.nanmax(np.abs(values), axis=1, keepdims=True)
        falls = values < np.fmax.accumulate(values, axis=1) - slack
        checks["the quantiles cross" if kind == "quantile" else "the cdf falls"] = falls.any(axis=1)
        required = list(rule_ids(block.rule, required=True))
        # A past season's cdf may have had other ids, but quantile levels that stop are damage.
        if required and (strict or kind == "quantile"):
            checks[f"a required {kind} id is missing"] = _lacks(block, required)
    if kind in ("pmf", "cdf"):
        margin = 0 if strict else 1e-6
        outside = (values < -margin) | (values > 1 + margin)
        checks["a probability is outside 0 to 1"] = outside.any(axis=1)
    if kind == "pmf":
        error = np.abs(np.nansum(values, axis=1) - 1)
        tolerance = _HUB_TOLERANCE if strict else _ROUNDING_TOLERANCE
        checks["the pmf does not total 1"] = error > tolerance
        if strict:
            required = list(rule_ids(block.rule, required=True))
            checks["a required pmf id is missing"] = _lacks(block, required)
    for cause, marks in checks.items():
        if marks.any():
            yield Fault(cause, block.task[marks], block.model[marks])


def sound_blocks(
    output: Output, support: Support | None, file_name: Callable[[str, str], str]
) -> list[Block]:
    """Arrange model output, leaving out with a warning each model's round that has a fault."""
    rounds, round_names = pd.factorize(output.rounds)
    is_bad = np.zeros((len(round_names), len(output.models)), dtype=bool)

    def leave_out(fault: Fault) -> None:
        for task, model in zip(fault.task.tolist(), fault.model.tolist(), strict=True):
            if not is_bad[rounds[task], model]:
                is_bad[rounds[task], model] = True
                name = file_name(output.models[model], output.rounds[task])
                where = describe_task(output.tasks.iloc[task])
                warn(f"left out {name}: {fault.cause}" + f" ({where})" * bool(where))

    for cause, marks in row_faults(output):
        leave_out(Fault(cause, output.task[marks], output.model[marks]))
    leave_out(_misdated(output))
    blocks = output.blocks(~is_bad[rounds[output.task], output.model], support)
    for block in blocks:
        for fault in block_faults(block, strict=False):
            leave_out(fault)
    blocks = [block.keep(~is_bad[rounds[block.task], block.model]) for block in blocks]
    blocks = [block for block in blocks if len(block.task)]
    if not blocks:
        raise BayesensError("every forecast was left out as malformed")
    _warn_of_clipping(output, blocks)
    return blocks


def _misdated(output: Output) -> Fault:
    """Find the forecasts that put a horizon on another date than most of a round's models do."""
    offsets = date_offsets(output.tasks, output.config)
    given = np.zeros((len(output.tasks), len(output.models)), dtype=bool)
    given[output.task, output.model] = True
    task, model = np.nonzero(given & offsets.notna().to_numpy()[:, None])
    keys = ["day", "target"]
    days = round_dates(output.tasks, output.config).to_numpy()
    made = pd.DataFrame(
        {"day": days[task], "target": output.targets[task], "offset": offsets.to_numpy()[task]}
    )
    votes = made.assign(models=model).groupby([*keys, "offset"], as_index=False).nunique()
    # A tie goes to the customary reading, in which the horizon counts from the round's date.
    votes = votes.assign(size=votes["offset"].abs())
    usual = votes.sort_values(["models", "size"], ascending=[False, True]).drop_duplicates(keys)
    wrong = made.merge(usual, how="left")["models"].isna().to_numpy()
    return Fault("the target date does not agree with the horizon", task[wrong], model[wrong])


def _lacks(block: Block, required: list[str]) -> np.ndarray:
    return (~np.isnan(block.values[:, np.isin(block.ids, required)])).sum(axis=1) < len(required)


def _warn_of_clipping(output: Output, blocks: list[Block]) -> None:
    counts = np.zeros(len(output.models))
    for block in blocks:
        if block.output_type not in ("pmf", "cdf"):
            outside = (block.values < block.support.lower) | (block.values > block.support.upper)
            counts += np.bincount(block.model, outside.sum(axis=1), len(counts))
    if counts.any():
        names = listing(output.models[model] for model in np.flatnonzero(counts))
        warn(f"moved {counts.sum():.0f} values of {names} that the target cannot take to its bound")
