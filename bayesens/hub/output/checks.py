"""What can be wrong with a forecast, and leaving out the files in which something is."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.support import Support
from bayesens.hub.config.columns import (
    ID,
    TYPE,
    VALUE,
    describe_task,
    numbers,
)
from bayesens.hub.config.tasks import OUTPUT_TYPES
from bayesens.hub.output.blocks import ForecastBlock, Forecasts, arrange, rule_ids
from bayesens.hub.output.tidy import Output, Tasks

# Anything larger stands for infinity, and would overflow in the pool.
LARGEST_VALUE = 1e30
# R's all.equal, with which hubs compare a pmf's total with 1.
_HUB_TOLERANCE = 1.5e-8
# Probabilities that were rounded for the file are still good to score and to pool.
_ROUNDING_TOLERANCE = 0.02
_SINGLE_PRECISION = 1e-6


# From a model and a round to the name of their file.
FileNamer = Callable[[str, str], str]


class Fault(NamedTuple):
    """One cause, and the task and model of each forecast or row that has it."""

    cause: str
    task: np.ndarray
    model: np.ndarray


def row_faults(output: Output, largest: float = LARGEST_VALUE) -> Iterator[tuple[str, np.ndarray]]:
    """Give each cause that makes a row unusable, with a mark on the rows that have it."""
    rows = output.rows
    types, level = rows[TYPE], numbers(rows[ID])
    keys = output.task * len(output.models) + output.model
    for column in (types, rows[ID]):
        keys = keys * len(column.cat.categories) + column.cat.codes.to_numpy()
    has_id = ~types.isin(["mean", "median"])
    checks = {
        f"an output type is not one of {', '.join(OUTPUT_TYPES)}": ~types.isin(OUTPUT_TYPES),
        "a value is missing or is not a finite number": ~(rows[VALUE].abs() < largest),
        "an output_type_id is missing": has_id & (rows[ID] == ""),
        "a mean or median has an output_type_id": ~has_id & (rows[ID] != ""),
        "a quantile's level is not a number from 0 to 1": (types == "quantile")
        & ~((level >= 0) & (level <= 1)),
        "a row is repeated": pd.Series(keys).duplicated(),
    }
    return ((cause, marks.to_numpy()) for cause, marks in checks.items() if marks.any())


def block_faults(block: ForecastBlock, *, strict: bool) -> Iterator[Fault]:
    """Give what is wrong with whole forecasts; unless ``strict``, forgive rounding errors."""
    values, kind = block.values, block.output_type
    checks = {}
    if kind in ("quantile", "cdf"):
        slack = (
            0 if strict else _SINGLE_PRECISION * np.nanmax(np.abs(values), axis=1, keepdims=True)
        )
        falls = values < np.fmax.accumulate(values, axis=1) - slack
        checks["the quantiles cross" if kind == "quantile" else "the cdf falls"] = falls.any(axis=1)
        required = list(rule_ids(block.rule, required=True))
        # A past season's cdf may have had other ids, but quantile levels that stop are damage.
        if required and (strict or kind == "quantile"):
            checks[f"a required {kind} id is missing"] = _lacks(block, required)
    if kind in ("pmf", "cdf"):
        margin = 0 if strict else _SINGLE_PRECISION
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


def screen(output: Output, support: Support | None, file_name: FileNamer) -> Forecasts:
    """Arrange model output, leaving out with a warning each model's round that has a fault."""
    if "" in output.models:
        count = (output.model == output.models.index("")).sum()
        raise BayesensError(f"{count} rows of the model output have no model_id")
    forecasts, refusals = sound_forecasts(output, support, file_name)
    for refusal in refusals.values():
        warn(refusal)
    forecasts = without_misdated(forecasts, file_name)
    if not forecasts.blocks:
        raise BayesensError("every forecast was left out as malformed")
    return forecasts


def sound_forecasts(
    output: Output, support: Support | None, file_name: FileNamer
) -> tuple[Forecasts, dict[tuple[str, str], str]]:
    """Arrange the files that are sound in themselves, and give the fault of each other one."""
    everything = Forecasts(output.tasks, output.config, output.models, [])
    for kind in set(output.rows[TYPE].cat.categories) & set(OUTPUT_TYPES):
        marks = everything.submitted[kind] = np.zeros((len(output.tasks), len(output.models)), bool)
        is_of_type = (output.rows[TYPE] == kind).to_numpy()
        marks[output.task[is_of_type], output.model[is_of_type]] = True
    files = _Files(output, output.models, file_name)
    for cause, marks in row_faults(output):
        files.leave_out(Fault(cause, output.task[marks], output.model[marks]))
    blocks = arrange(output, files.are_sound()[output.task, output.model], support)
    for block in blocks:
        for fault in block_faults(block, strict=False):
            files.leave_out(fault)
    return everything.with_blocks(blocks).keep(files.are_sound()), files.refusals


def without_misdated(forecasts: Forecasts, file_name: FileNamer) -> Forecasts:
    """Leave out the files that put a horizon on another date than most of a round's models do."""
    offsets = forecasts.offsets.to_numpy()
    if len(np.unique(offsets[~np.isnan(offsets)])) < 2:
        return forecasts
    task, model = np.nonzero(forecasts.present() & ~np.isnan(offsets)[:, None])
    keys = ["day", "target"]
    days = forecasts.made.to_numpy()
    made = pd.DataFrame(
        {"day": days[task], "target": forecasts.targets[task], "offset": offsets[task]}
    )
    votes = made.assign(models=model).groupby([*keys, "offset"], as_index=False).nunique()
    # A tie goes to the customary reading, in which the horizon counts from the round's date.
    votes = votes.assign(size=votes["offset"].abs())
    usual = votes.sort_values(["models", "size"], ascending=[False, True]).drop_duplicates(keys)
    wrong = made.merge(usual, how="left")["models"].isna().to_numpy()
    files = _Files(forecasts, forecasts.models, file_name)
    files.leave_out(
        Fault("the target date does not agree with the horizon", task[wrong], model[wrong])
    )
    for refusal in files.refusals.values():
        warn(refusal)
    return forecasts.keep(files.are_sound())


def count_clipped(forecasts: Forecasts) -> Counter[str]:
    """Count each model's values that the target cannot take."""
    counts = np.zeros(len(forecasts.models))
    for block in forecasts.blocks:
        if block.output_type not in ("pmf", "cdf"):
            outside = (block.values < block.support.lower) | (block.values > block.support.upper)
            counts += np.bincount(block.model, outside.sum(axis=1), len(counts))
    return Counter(
        {forecasts.models[model]: int(counts[model]) for model in np.flatnonzero(counts)}
    )


def warn_of_clipping(counts: Counter[str]) -> None:
    """Say that the values that ``count_clipped`` found are moved."""
    if counts:
        names = listing(sorted(counts))
        warn(f"moved {counts.total()} values of {names} that the target cannot take to its bound")


class _Files:
    """The models' rounds that are left out, each for its first fault."""

    def __init__(self, tasks: Tasks, models: list[str], file_name: FileNamer) -> None:
        self._tasks, self._models, self._file_name = tasks, models, file_name
        self._rounds, names = pd.factorize(tasks.rounds)
        self._is_bad = np.zeros((len(names), len(models)), dtype=bool)
        self.refusals: dict[tuple[str, str], str] = {}

    def leave_out(self, fault: Fault) -> None:
        """Mark the files that have a fault."""
        for task, model in zip(fault.task.tolist(), fault.model.tolist(), strict=True):
            if not self._is_bad[self._rounds[task], model]:
                self._is_bad[self._rounds[task], model] = True
                file = self._models[model], self._tasks.rounds[task]
                where = describe_task(self._tasks.tasks.iloc[task])
                cause = f"{fault.cause} ({where})" if where else fault.cause
                self.refusals[file] = f"left out {self._file_name(*file)}: {cause}"

    def are_sound(self) -> np.ndarray:
        """Mark the forecasts whose files have no fault, with shape (task, model)."""
        return ~self._is_bad[self._rounds]


def _lacks(block: ForecastBlock, required: list[str]) -> np.ndarray:
    return (~np.isnan(block.values[:, np.isin(block.ids, required)])).sum(axis=1) < len(required)
