"""The pool of sample forecasts, whose draws stay joint across the tasks that they span."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesens.errors import listing, warn
from bayesens.forecasts.samples import pool_samples
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.task_keys import date_column, round_columns, spanned_columns
from bayesens.hub.output.blocks import Forecasts, TaskMixtures
from bayesens.hub.output.tidy import distinct_tasks

_LETTERS_AND_DIGITS = 36


@dataclass(frozen=True, eq=False)
class _DrawLayout:
    """How some tasks share their draws. Each array has a value for each task.

    Attributes
    ----------
    unit : ndarray
        Tasks with the same number here are drawn together, so one draw is a path across them.
    weight_group : ndarray
        Tasks of one unit with the same number here average their weights.
    is_kept : ndarray
        False for a task that gets no draws, because the hub would refuse them.
    """

    unit: np.ndarray
    weight_group: np.ndarray
    is_kept: np.ndarray

    @classmethod
    def of(
        cls,
        output: Forecasts,
        tasks: pd.DataFrame,
        rule: OutputRule | None,
        mixtures: list[TaskMixtures],
    ) -> Self:
        """Follow the hub's ``compound_taskid_set`` or, where it has none, the models' own ids."""
        if rule and rule.sampling.get("compound_taskid_set") is not None:
            rounds = round_columns(tasks, output.config)
            compound = (*rounds, *rule.sampling["compound_taskid_set"])
            unit = _numbered(tasks, [name for name in tasks if name in compound])
            spanned = spanned_columns(tasks, rule, output.config)
            return cls(unit, unit, _same_span(tasks, unit, rounds, spanned))
        joint = _joint_columns(output, mixtures)
        unit = _numbered(tasks, [name for name in tasks if name not in joint])
        weight_group = _numbered(tasks, [name for name in tasks if name in ("location", "target")])
        is_kept = np.ones(len(tasks), dtype=bool)
        if rule and rule.sampling:
            is_kept = _vary_alike(tasks, unit, round_columns(tasks, output.config))
        return cls(unit, weight_group, is_kept)


def pooled_draws(
    output: Forecasts, mixtures: list[TaskMixtures], rng: np.random.Generator
) -> Mapping[TaskMixtures, tuple[np.ndarray, np.ndarray]]:
    """Give each mixture's ids and values, with shape (task, draw). NaN is no row."""
    by_rule: dict[OutputRule | None, list[TaskMixtures]] = {}
    for mixture in mixtures:
        by_rule.setdefault(mixture.block.rule, []).append(mixture)
    pooled, ids_used = {}, 0
    for rule, group in by_rule.items():
        tasks = output.tasks.iloc[np.concatenate([mixture.tasks for mixture in group])]
        layout = _DrawLayout.of(output, tasks, rule, group)
        count = _draw_count(rule, group)
        values = _draws(group, layout, count, rng)
        ids = _draw_ids(rule, layout.unit, count, ids_used)
        ids_used += ids.size
        start = 0
        for mixture in group:
            rows = slice(start, start + len(mixture.tasks))
            pooled[mixture] = ids[rows], mixture.block.support.snap(values[rows])
            start = rows.stop
    return pooled


def _draw_count(rule: OutputRule | None, mixtures: list[TaskMixtures]) -> int:
    """Take as many draws as the model with most gives, within the hub's limits."""
    count = max(mixture.values.shape[2] for mixture in mixtures)
    if rule is None:
        return count
    count = max(count, rule.sampling.get("min_samples_per_task", 1), len(rule.required_ids))
    return min(count, rule.sampling.get("max_samples_per_task", len(rule.ids) or count))


def _draws(
    mixtures: list[TaskMixtures], layout: _DrawLayout, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Pool each unit's draws. The rows are the mixtures' tasks, one mixture after another."""
    models = np.unique(np.concatenate([mixture.models for mixture in mixtures]))
    most = max(mixture.values.shape[2] for mixture in mixtures)
    source = np.repeat(np.arange(len(mixtures)), [len(mixture.tasks) for mixture in mixtures])
    row_in_source = np.concatenate([np.arange(len(mixture.tasks)) for mixture in mixtures])
    values = np.full((len(source), count), np.nan)
    for unit in np.unique(layout.unit[layout.is_kept]):
        rows = np.flatnonzero((layout.unit == unit) & layout.is_kept)
        draws = np.full((len(rows), len(models), most), np.nan)
        shares = np.zeros((len(rows), len(models)))
        for number in np.unique(source[rows]):
            mixture, is_from_mixture = mixtures[number], source[rows] == number
            cells = np.ix_(is_from_mixture, np.searchsorted(models, mixture.models))
            taken = row_in_source[rows[is_from_mixture]]
            draws[..., : mixture.values.shape[2]][cells] = mixture.values[taken]
            shares[cells] = mixture.shares[taken]
        values[rows] = pool_samples(draws, shares, count, rng, layout.weight_group[rows])
    return values


def _draw_ids(rule: OutputRule | None, unit: np.ndarray, count: int, ids_used: int) -> np.ndarray:
    """Name each task's draws: as the hub lists them, or else with new numbers for each unit."""
    if rule and rule.ids:
        return np.broadcast_to(np.array(rule.ids[:count]), (len(unit), count))
    numbers = ids_used + unit[:, None] * count + np.arange(1, count + 1)
    longest = rule.sampling.get("max_length", np.inf) if rule else np.inf
    if len(str(numbers.max())) > longest:
        return np.vectorize(_in_letters, otypes=[object])(numbers)
    return numbers.astype(str)


def _in_letters(number: int) -> str:
    """Spell a number more briefly than digits do. Capitals are avoided, since NA is no id."""
    return np.base_repr(number, _LETTERS_AND_DIGITS).lower()


def _numbered(tasks: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Give the same number to the tasks that agree in some columns."""
    return distinct_tasks(tasks[columns])[0]


def _joint_columns(output: Forecasts, mixtures: list[TaskMixtures]) -> set[str | None]:
    """Name the columns of time, and any other across which a model gives its draws the same ids."""
    joint = {"horizon", date_column(output.tasks, output.config)}
    blocks = [mixture.block for mixture in mixtures if mixture.block.labels is not None]
    if blocks:
        task = np.concatenate([block.task for block in blocks])
        model = np.concatenate([block.model for block in blocks])
        labels = np.concatenate([np.asarray(block.labels) for block in blocks])
        paths = output.tasks.iloc[task].groupby([model, labels, output.rounds[task]])
        joint |= {name for name in output.tasks if paths[name].nunique().max() > 1}
    return joint


def _same_span(
    tasks: pd.DataFrame, unit: np.ndarray, rounds: list[str], spanned: list[str]
) -> np.ndarray:
    """Mark the most tasks that leave every draw of a round with the same span, as hubs demand."""
    step, round_number = _numbered(tasks, spanned), _numbered(tasks, rounds)
    is_kept = np.zeros(len(tasks), dtype=bool)
    for number in np.unique(round_number):
        units = np.unique(unit[round_number == number])
        spans = {each: frozenset(step[unit == each].tolist()) for each in units}
        best = _fullest_span(Counter(spans.values()))
        whole_units = [each for each, span in spans.items() if best <= span]
        is_kept |= np.isin(unit, whole_units) & np.isin(step, list(best))
    if not is_kept.all():
        warn(
            f"left out the samples of {(~is_kept).sum()} tasks, since the hub demands that every "
            f"draw spans the same values of {listing(spanned)}, and the models' do not"
        )
    return is_kept


def _vary_alike(tasks: pd.DataFrame, unit: np.ndarray, rounds: list[str]) -> np.ndarray:
    """Mark the most tasks whose draws vary in the same columns within a round, as hubs demand."""
    varies = tasks.astype(object).groupby(unit).transform("nunique").to_numpy(dtype=int) > 1
    pattern = pd.Series(np.unique(varies, axis=0, return_inverse=True)[1].ravel())
    commonest = pattern.groupby(_numbered(tasks, rounds)).transform(lambda each: each.mode()[0])
    is_kept = (pattern == commonest).to_numpy()
    if not is_kept.all():
        warn(
            f"left out the samples of {(~is_kept).sum()} tasks, since the hub demands that every "
            "draw varies in the same columns, and the models' do not"
        )
    return is_kept


def _fullest_span(units_by_span: Counter[frozenset[int]]) -> frozenset[int]:
    """Choose the span that keeps most tasks, when only the units that cover all of it are kept."""

    def tasks_kept(span: frozenset[int]) -> int:
        return len(span) * sum(units for other, units in units_by_span.items() if span <= other)

    return max([*units_by_span, frozenset.intersection(*units_by_span)], key=tasks_kept)
