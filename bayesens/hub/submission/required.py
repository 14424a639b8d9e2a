"""Find the forecasts that a round requires and a file lacks."""

import itertools

import numpy as np
import pandas as pd

from bayesens.hub.config.columns import TYPE, describe_task
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.task_keys import derived_columns
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.tidy import Output
from bayesens.hub.submission.wording import and_others

# From this version of tasks.json, each output type is judged on its own.
_SCHEMA_OF_SEPARATE_TYPES = 4

_Task = tuple[str, ...]


def omissions(output: Output, config: TasksConfig, round_id: str) -> list[str]:
    """List the required forecasts that are not there.

    Every combination of a model task's required values is needed, and is needed again with each
    combination of optional values that the file uses. So a model task may be skipped whole if one
    of its columns has only optional values.
    """
    problems = []
    for rule in config.of_round(round_id):
        if absent := _absent_tasks(output, config, round_id, rule):
            task = describe_task(pd.Series(absent[0], index=_free_columns(rule, config)))
            cause = f"a required {rule.output_type} forecast is missing"
            problems.append(f"{cause}: {task}{and_others(len(absent))}")
    return problems


def _absent_tasks(
    output: Output, config: TasksConfig, round_id: str, rule: OutputRule
) -> list[_Task]:
    names = _free_columns(rule, config)
    required = [(round_id,) if n in config.round_columns else rule.required[n] for n in names]
    siblings = [r.output_type for r in config.of_round(round_id) if r.model_task == rule.model_task]
    given = _tasks_given(output, rule, names, [rule.output_type])
    of_any_type = _tasks_given(output, rule, names, siblings)
    are_types_separate = (config.schema or 0) >= _SCHEMA_OF_SEPARATE_TYPES

    needed: set[_Task] = set()
    for task in of_any_type if rule.is_required and not are_types_separate else given:
        choices = [
            values if value in values else (value,)
            for value, values in zip(task, required, strict=True)
        ]
        needed.update(itertools.product(*choices))
    if not rule.is_required:
        return sorted(needed - given)
    by_column = dict(zip(names, required, strict=True))
    combinations = itertools.product(*(values or ("",) for values in required))
    has_optional_column = any(rule.allowed[name] and not by_column[name] for name in names)
    requires_a_value = any(by_column[name] for name in names if name not in config.round_columns)
    if not has_optional_column:
        needed.update(combinations)
    elif are_types_separate and of_any_type and not given and requires_a_value:
        needed.add(next(combinations))
    return sorted(needed - given)


def _free_columns(rule: OutputRule, config: TasksConfig) -> list[str]:
    """Name a rule's task columns, less those that follow from the others."""
    derived = derived_columns([name for name in rule.allowed if rule.allowed[name]], rule, config)
    return [name for name in rule.allowed if name not in derived]


def _tasks_given(
    output: Output, rule: OutputRule, names: list[str], output_types: list[str]
) -> set[_Task]:
    """Give the rule's tasks that have rows of some output types, by some of their columns."""
    fits = np.zeros(len(output.tasks), dtype=bool)
    fits[output.task[output.rows[TYPE].isin(output_types).to_numpy()]] = True
    for name in rule.allowed:
        column = output.tasks[name].array
        fits &= rule.permits(name, column.categories)[column.codes]
    return set(zip(*(output.tasks[name].to_numpy(object)[fits] for name in names), strict=True))
