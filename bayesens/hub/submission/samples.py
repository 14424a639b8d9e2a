"""Check the number, the labels and the structure of a file's samples."""

import numpy as np
import pandas as pd

from bayesens.errors import listing
from bayesens.hub.config.columns import ID, TYPE, number_label
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.task_keys import derived_columns, spanned_columns
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.blocks import rule_ids
from bayesens.hub.output.tidy import Output, distinct_tasks
from bayesens.hub.submission.wording import at_tasks


def sample_problems(output: Output, rule: OutputRule, tasks: np.ndarray) -> list[str]:
    """Check the draws of one model task, which may have several targets."""
    is_chosen = np.isin(output.task, tasks) & (output.rows[TYPE] == "sample").to_numpy()
    ids, row_tasks = output.rows.loc[is_chosen, ID], output.task[is_chosen]
    problems = _label_problems(output, rule, ids, row_tasks)
    counts = np.bincount(row_tasks, minlength=len(output.tasks))[tasks]
    fewest = rule.sampling.get("min_samples_per_task", 1)
    most = rule.sampling.get("max_samples_per_task", np.inf)
    usual = np.bincount(counts).argmax()
    if (is_wrong := (counts < fewest) | (counts > most)).any():
        cause = f"there are {counts[is_wrong][0]} samples, not {fewest} to {most}"
        problems.append(at_tasks(output, cause, tasks[is_wrong]))
    elif rule.sampling and (is_wrong := counts != usual).any():
        cause = f"there are {counts[is_wrong][0]} samples, and other tasks have {usual}"
        problems.append(at_tasks(output, cause, tasks[is_wrong]))
    if rule.sampling.get("compound_taskid_set") is not None:
        problems += _coverage_problems(output, rule, tasks, ids, row_tasks)
    return problems


def structure_problems(output: Output, config: TasksConfig) -> list[str]:
    """Check that each sample is of one model task, and spans the same columns as its others."""
    rule_numbers, fits = output.rules("sample")
    is_draw = (output.rows[TYPE] == "sample").to_numpy() & fits[output.task]
    tasks, ids = output.task[is_draw], output.rows[ID].cat.codes.to_numpy()[is_draw]
    labels = output.rows[ID].cat.categories
    problems = []
    model_tasks = np.zeros(len(labels), dtype=int)
    for number in np.unique(rule_numbers[tasks]):
        rule, is_of_rule = config.rules[number], rule_numbers[tasks] == number
        # Before schema 3, a hub listed the same few ids for every task.
        if rule.sampling:
            model_tasks[np.unique(ids[is_of_rule])] += 1
            problems += _span_problems(output, rule, tasks[is_of_rule], ids[is_of_rule])
    if (model_tasks > 1).any():
        shared = listing(labels[model_tasks > 1], 3)
        problems.append(f"the sample ids {shared} serve several model tasks; give each its own")
    return problems


def _span_problems(
    output: Output, rule: OutputRule, tasks: np.ndarray, ids: np.ndarray
) -> list[str]:
    """Name a column in which some of a model task's samples vary, and others have one value."""
    derived = derived_columns(output.tasks, rule, output.config)
    labels = output.rows[ID].cat.categories
    for name in (name for name in output.tasks if name not in derived):
        codes = pd.Series(output.tasks[name].cat.codes.to_numpy()[tasks]).groupby(ids)
        varies = codes.min() != codes.max()
        if varies.any() and not varies.all():
            wide, narrow = labels[varies.idxmax()], labels[varies.idxmin()]
            return [
                f"samples must all span the same columns, and {wide!r} has several of {name} "
                f"where {narrow!r} has one"
            ]
    return []


def _coverage_problems(
    output: Output, rule: OutputRule, tasks: np.ndarray, ids: pd.Series, row_tasks: np.ndarray
) -> list[str]:
    """Check that each draw covers its compound task, and that all have the same other tasks."""
    problems = []
    compound = rule.sampling["compound_taskid_set"]
    units = distinct_tasks(output.tasks[[name for name in compound if name in output.tasks]])[0]
    unit_sizes = np.bincount(units[tasks])
    draws = pd.factorize(units[row_tasks] * len(ids.cat.categories) + ids.cat.codes.to_numpy())[0]
    if (is_short := np.bincount(draws)[draws] < unit_sizes[units[row_tasks]]).any():
        cause = "a sample does not cover every task"
        if compound:
            cause += f" with its {', '.join(compound)}"
        problems.append(at_tasks(output, cause, pd.unique(row_tasks[is_short])))
    names = spanned_columns(output.tasks, rule, output.config)
    parts = distinct_tasks(output.tasks[names])[0][tasks]
    if (is_lopsided := np.bincount(parts)[parts] < len(np.unique(units[tasks]))).any():
        cause = f"samples must all span the same {' and '.join(names)}, and only some include"
        problems.append(at_tasks(output, cause, tasks[is_lopsided]))
    return problems


def _label_problems(
    output: Output, rule: OutputRule, ids: pd.Series, row_tasks: np.ndarray
) -> list[str]:
    problems, names = [], ids.unique().tolist()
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
        tasks = np.unique(row_tasks)
        if (is_short := np.bincount(row_tasks, is_required)[tasks] < len(required)).any():
            problems.append(at_tasks(output, "a required sample id is missing", tasks[is_short]))
    return problems
