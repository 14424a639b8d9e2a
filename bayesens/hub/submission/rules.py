"""Check one model's tidy rows for one round against the hub's rules."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesens.errors import listing
from bayesens.hub.config.columns import (
    ID,
    TYPE,
    describe_task,
    number_label,
)
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.task_keys import date_column, spanned_columns
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.blocks import ForecastBlock, arrange, rule_ids
from bayesens.hub.output.checks import block_faults, row_faults
from bayesens.hub.output.tidy import Output, distinct_tasks


def content_problems(output: Output, config: TasksConfig, round_id: str) -> list[str]:
    """List what is wrong with the rows that are there."""
    problems = []
    usable = np.ones(len(output.rows), dtype=bool)
    for cause, marks in row_faults(output):
        problems.append(f"{cause}: row {marks.argmax() + 1}{_others(marks.sum())}")
        usable &= ~marks
    for output_type in output.rows.loc[usable, TYPE].unique():
        of_type = usable & (output.rows[TYPE] == output_type).to_numpy()
        unfit = of_type & ~output.rules(output_type)[1][output.task]
        causes: dict[str, list[int]] = {}
        for task in np.unique(output.task[unfit]):
            cause = misfit(output.tasks.iloc[task], output_type, config.of_round(round_id))
            causes.setdefault(cause, []).append(task)
        problems += [_at(output, cause, np.array(tasks)) for cause, tasks in causes.items()]
        usable &= ~unfit
    sampled: dict[OutputRule, list[np.ndarray]] = {}
    for block in arrange(output, usable):
        assert block.rule is not None
        problems += [_at(output, f.cause, f.task) for f in block_faults(block, strict=True)]
        checks = {why: bad.any(axis=1) for why, bad in _value_checks(block, block.rule)}
        problems += [_at(output, why, block.task[bad]) for why, bad in checks.items() if bad.any()]
        if block.output_type == "sample":
            sampled.setdefault(block.rule, []).append(block.task)
    for rule, parts in sampled.items():
        problems += _sample_problems(output, rule, np.concatenate(parts))
    return problems


def omissions(output: Output, config: TasksConfig, round_id: str) -> list[str]:
    """List the required forecasts that are not there.

    Every combination of a model task's required values is needed, and is needed again with each
    combination of optional values that the file uses.
    From schema 4, each output type is judged on its own.
    """
    problems = []
    rules, is_apart = config.of_round(round_id), (config.schema or 0) >= 4
    for rule in rules:
        follows = {date_column(rule.allowed, config)} if rule.allowed.get("horizon") else set()
        has_type = np.zeros(len(output.tasks), dtype=bool)
        has_type[output.task[(output.rows[TYPE] == rule.output_type).to_numpy()]] = True
        fits = np.ones(len(output.tasks), dtype=bool)
        for name in rule.allowed:
            fits &= rule.permits(name, output.tasks[name])
        siblings = [r.output_type for r in rules if r.model_task == rule.model_task]
        fits &= np.isin(np.arange(len(fits)), output.task[output.rows[TYPE].isin(siblings)])
        names = [name for name in rule.allowed if name not in rule.derived | follows]
        given = {*output.tasks.loc[fits & has_type, names].itertuples(index=False, name=None)}
        seeds = {*output.tasks.loc[fits, names].itertuples(index=False, name=None)}
        seeds = seeds if rule.is_required and not is_apart else given
        must = [(round_id,) if n in config.round_columns else rule.required[n] for n in names]
        is_free = [
            not values and bool(rule.allowed[n]) for n, values in zip(names, must, strict=True)
        ]
        needed = set()
        if rule.is_required and not any(is_free):
            needed = set(itertools.product(*(values or ("",) for values in must)))
        elif rule.is_required and is_apart and not given:
            named = [(n, v[0]) for n, v in zip(names, must, strict=True) if v]
            if any(name not in config.round_columns for name, _ in named):
                task = describe_task(pd.Series(dict(named)))
                problems.append(f"a required {rule.output_type} forecast is missing: {task}")
        for seed in seeds:
            choices = (vs if v in vs else (v,) for v, vs in zip(seed, must, strict=True))
            needed |= set(itertools.product(*choices))
        if absent := sorted(needed - given):
            task = describe_task(pd.Series(absent[0], index=names))
            problems.append(
                f"a required {rule.output_type} forecast is missing: {task}{_others(len(absent))}"
            )
    return problems


def oddities(output: Output) -> list[str]:
    """List what ``tasks.json`` allows but a hub's own checks are likely to refuse."""
    notes = []
    usable = np.ones(len(output.rows), dtype=bool)
    for block in arrange(output, usable):
        is_outcome = block.output_type in ("quantile", "sample")
        if is_outcome and block.rule and block.support.whole and not block.rule.limits.whole:
            broken = (block.values % 1 > 0).any(axis=1)
            if broken.any():
                notes.append(_at(output, "a count is not a whole number", block.task[broken]))
    offset = output.offsets
    # Where rounds and weeks end on the same weekday, horizon 0 is by custom the round's own week.
    shifted = np.flatnonzero((offset % 7 == 0) & (offset != 0))
    if shifted.size:
        days = offset.iloc[shifted[0]]
        side = "after" if days > 0 else "before"
        cause = f"the target date is {abs(days):.0f} days {side} the round's date plus the horizon"
        notes.append(_at(output, cause, shifted))
    return notes


def date_problems(output: Output, config: TasksConfig) -> list[str]:
    """List the tasks whose target date does not follow from the round and the horizon."""
    column = date_column(output.tasks, config)
    offset = output.offsets
    # Hubs differ in where horizon 0 falls, but within a target it cannot vary.
    # Rows at exactly the round's date plus the horizon are right, however few.
    usual = offset.groupby(output.targets).transform(
        lambda days: 0.0 if (days == 0).any() else days.mode().min()
    )
    wrong = np.flatnonzero(offset.notna() & (offset != usual))
    return [_at(output, f"{column} does not agree with the horizon", wrong)] if wrong.size else []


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


def _sample_problems(output: Output, rule: OutputRule, tasks: np.ndarray) -> list[str]:
    """Check the draws of one model task, which may have several targets."""
    chosen = np.isin(output.task, tasks) & (output.rows[TYPE] == "sample").to_numpy()
    rows, task = output.rows[chosen], output.task[chosen]
    sampling, counts = rule.sampling, np.bincount(task, minlength=len(output.tasks))[tasks]
    fewest = sampling.get("min_samples_per_task", 1)
    most = sampling.get("max_samples_per_task", np.inf)
    problems = _sample_id_problems(output, rule, rows[ID], task)
    if (wrong := (counts < fewest) | (counts > most)).any():
        cause = f"there are {counts[wrong][0]} samples, not {fewest} to {most}"
        problems.append(_at(output, cause, tasks[wrong]))
    elif sampling and (wrong := counts != (usual := np.bincount(counts).argmax())).any():
        cause = f"there are {counts[wrong][0]} samples, and other tasks have {usual}"
        problems.append(_at(output, cause, tasks[wrong]))
    if (unit := sampling.get("compound_taskid_set")) is None:
        return problems
    units = distinct_tasks(output.tasks[[name for name in unit if name in output.tasks]])[0]
    sizes = np.bincount(units[tasks])
    spanned = (
        pd.Series(task).groupby([units[task], rows[ID].cat.codes.to_numpy()]).transform("size")
    )
    if (broken := spanned.to_numpy() < sizes[units[task]]).any():
        cause = "a sample does not cover every task" + f" with its {', '.join(unit)}" * bool(unit)
        problems.append(_at(output, cause, pd.unique(task[broken])))
    names = spanned_columns(output.tasks, rule, output.config)
    parts = distinct_tasks(output.tasks[names])[0][tasks]
    if (lopsided := np.bincount(parts)[parts] < len(np.unique(units[tasks]))).any():
        cause = f"samples must all span the same {' and '.join(names)}, and only some include"
        problems.append(_at(output, cause, tasks[lopsided]))
    return problems


def _sample_id_problems(
    output: Output, rule: OutputRule, ids: pd.Series, task: np.ndarray
) -> list[str]:
    problems, names = [], list(ids.unique())
    # Hubs accept any label once another output type has made the column text.
    is_numeric = output.config and output.config.id_kind != "text"
    if is_numeric and (text := [name for name in names if not name.isdecimal()]):
        problems.append(f"sample ids must be integers, unlike {listing(text, most=3)}")
    limit = rule.sampling.get("max_length", np.inf)
    if long := [name for name in names if len(name) > limit]:
        problems.append(f"sample ids have at most {limit} characters, unlike {listing(long, 3)}")
    if listed := rule_ids(rule):
        if unknown := [name for name in names if number_label(name) not in listed]:
            problems.append(f"the sample ids {listing(unknown, most=3)} are not the hub's")
        required = rule_ids(rule, required=True)
        is_required = ids.isin([name for name in names if number_label(name) in required])
        tasks = np.unique(task)
        if (short := np.bincount(task, is_required)[tasks] < len(required)).any():
            problems.append(_at(output, "a required sample id is missing", tasks[short]))
    return problems


def _at(output: Output, cause: str, tasks: np.ndarray) -> str:
    return f"{cause}: {describe_task(output.tasks.iloc[tasks[0]])}{_others(len(tasks))}"


def _others(count: int) -> str:
    return f" (and {count - 1} more)" if count > 1 else ""
