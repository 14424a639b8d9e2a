"""Check one model's tidy rows for one round against the hub's rules."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesens.errors import listing
from bayesens.hub.config.columns import TYPE, VALUE
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.blocks import ForecastBlock, arrange, rule_ids
from bayesens.hub.output.checks import LARGEST_VALUE, block_faults, row_faults
from bayesens.hub.output.tidy import Output
from bayesens.hub.submission.samples import sample_problems
from bayesens.hub.submission.wording import and_others, at_tasks


def content_problems(
    output: Output, config: TasksConfig, round_id: str, largest: float = LARGEST_VALUE
) -> list[str]:
    """List what is wrong with the rows that are there. From ``largest``, a value is infinite."""
    problems = []
    usable = np.ones(len(output.rows), dtype=bool)
    for cause, marks in row_faults(output, largest):
        problems.append(f"{cause}: row {marks.argmax() + 1}{and_others(marks.sum())}")
        usable &= ~marks
    for output_type in output.rows.loc[usable, TYPE].unique():
        of_type = usable & (output.rows[TYPE] == output_type).to_numpy()
        unfit = of_type & ~output.rules(output_type)[1][output.task]
        causes: dict[str, list[int]] = {}
        for task in np.unique(output.task[unfit]):
            cause = misfit(output.tasks.iloc[task], output_type, config.of_round(round_id))
            causes.setdefault(cause, []).append(task)
        problems += [at_tasks(output, cause, np.array(tasks)) for cause, tasks in causes.items()]
        usable &= ~unfit
    sampled: dict[OutputRule, list[np.ndarray]] = {}
    for block in arrange(output, usable):
        assert block.rule is not None
        for fault in block_faults(block, strict=True):
            problems.append(at_tasks(output, fault.cause, fault.task))
        for cause, is_wrong in _value_checks(block, block.rule):
            if is_wrong.any():
                problems.append(at_tasks(output, cause, block.task[is_wrong.any(axis=1)]))
        if block.output_type == "sample":
            sampled.setdefault(block.rule, []).append(block.task)
    for rule, parts in sampled.items():
        problems += sample_problems(output, rule, np.concatenate(parts))
    return problems


def odd_values(output: Output) -> list[str]:
    """List what ``tasks.json`` allows but is seldom meant: huge values, and fractions of counts."""
    notes = []
    if (is_huge := output.rows[VALUE].abs().between(LARGEST_VALUE, np.inf, "left")).any():
        cause = f"a value is beyond {LARGEST_VALUE:g}, too large to be scored or pooled"
        notes.append(at_tasks(output, cause, np.unique(output.task[is_huge])))
    is_outcome = output.rows[TYPE].isin(["quantile", "sample"]).to_numpy()
    is_outcome = is_outcome & np.isfinite(output.rows[VALUE].to_numpy())
    for block in arrange(output, is_outcome):
        if block.rule and block.support.whole and not block.rule.limits.whole:
            has_fraction = (block.values % 1 > 0).any(axis=1)
            if has_fraction.any():
                cause = "a count is not a whole number"
                notes.append(at_tasks(output, cause, block.task[has_fraction]))
    return notes


def misfit(task: pd.Series, output_type: str, rules: list[OutputRule]) -> str:
    """Say why no rule of a round takes a task."""
    candidates = [rule for rule in rules if rule.output_type == output_type]
    if not candidates:
        return f"the round takes no {output_type} output"
    refusals = [
        [name for name in rule.allowed if task.get(name, "") not in (rule.allowed[name] or ("",))]
        for rule in candidates
    ]
    nearest = min(refusals, key=len)
    if not nearest:
        return "a column that the round does not use is filled"
    name = nearest[0]
    return f"{name} {task.get(name, '')!r} is not allowed for this {output_type} forecast"


def _value_checks(block: ForecastBlock, rule: OutputRule) -> Iterator[tuple[str, np.ndarray]]:
    """Give each rule on values, with a mark on those that break it."""
    values, limits = block.values, rule.limits
    yield f"a value is below the minimum of {limits.lower:g}", values < limits.lower
    yield f"a value is above the maximum of {limits.upper:g}", values > limits.upper
    if limits.whole:
        yield "a value is not an integer", values % 1 > 0
    if block.output_type in ("quantile", "pmf", "cdf"):
        unknown = ~np.isin(block.ids, list(rule_ids(rule)))
        names = listing(np.array(block.ids)[unknown], most=3)
        yield f"the {block.output_type} ids {names} are not the hub's", ~np.isnan(values) & unknown
