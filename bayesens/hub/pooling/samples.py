"""The pool of sample forecasts, whose draws stay joint across the tasks that they span."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesens.errors import listing, warn
from bayesens.forecasts.samples import pool_samples
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.task_keys import date_column, round_columns, spanned_columns
from bayesens.hub.output.blocks import Forecasts, TaskMixtures
from bayesens.hub.output.tidy import distinct_tasks


def pooled_draws(
    output: Forecasts, mixtures: list[TaskMixtures], rng: np.random.Generator
) -> Mapping[TaskMixtures, tuple[np.ndarray, np.ndarray]]:
    """Give each mixture's ids and values, with shape (task, draw). NaN is no row."""
    by_rule: dict[OutputRule | None, list[TaskMixtures]] = {}
    for each in mixtures:
        by_rule.setdefault(each.block.rule, []).append(each)
    pooled, drawn = {}, 0
    for rule, group in by_rule.items():
        ids, values = _of_one_rule(output, rule, group, rng, drawn)
        drawn += ids.size
        starts = np.cumsum([len(each.tasks) for each in group])[:-1]
        for each, own, draws in zip(
            group, *(np.split(a, starts) for a in (ids, values)), strict=True
        ):
            pooled[each] = own, each.block.support.snap(draws)
    return pooled


def _of_one_rule(
    output: Forecasts,
    rule: OutputRule | None,
    group: list[TaskMixtures],
    rng: np.random.Generator,
    drawn: int,
) -> tuple[np.ndarray, np.ndarray]:
    tasks = output.tasks.iloc[np.concatenate([each.tasks for each in group])]
    most = max(each.values.shape[2] for each in group)
    sampling = rule.sampling if rule else {}
    count = max(
        most, sampling.get("min_samples_per_task", 1), len(rule.required_ids) if rule else 0
    )
    count = min(count, sampling.get("max_samples_per_task", (rule and len(rule.ids)) or count))
    rounds = round_columns(tasks, output.config)
    if rule and sampling.get("compound_taskid_set") is not None:
        fixed = [name for name in tasks if name in (*rounds, *sampling["compound_taskid_set"])]
        units = weighed = distinct_tasks(tasks[fixed])[0]
        is_kept = _same_span(tasks, units, rounds, spanned_columns(tasks, rule, output.config))
    else:
        joint = _joint_columns(output, group)
        fixed = [name for name in tasks if name not in joint]
        units, is_kept = distinct_tasks(tasks[fixed])[0], np.ones(len(tasks), dtype=bool)
        weighed = distinct_tasks(tasks[[n for n in tasks if n in ("location", "target")]])[0]
    models = np.unique(np.concatenate([each.models for each in group]))
    source = np.repeat(np.arange(len(group)), [len(each.tasks) for each in group])
    place = np.concatenate([np.arange(len(each.tasks)) for each in group])
    values = np.full((len(tasks), count), np.nan)
    for unit in np.unique(units[is_kept]):
        rows = np.flatnonzero((units == unit) & is_kept)
        draws = np.full((len(rows), len(models), most), np.nan)
        shares = np.zeros(draws.shape[:2])
        for number in np.unique(source[rows]):
            each, is_own = group[number], source[rows] == number
            cells = np.ix_(is_own, np.searchsorted(models, each.models))
            draws[..., : each.values.shape[2]][cells] = each.values[place[rows[is_own]]]
            shares[cells] = each.shares[place[rows[is_own]]]
        values[rows] = pool_samples(draws, shares, count, rng, weighed[rows])
    if rule and rule.ids:
        return np.broadcast_to(np.array(rule.ids[:count]), values.shape), values
    numbers = drawn + units[:, None] * count + np.arange(1, count + 1)
    if len(str(numbers.max())) > sampling.get("max_length", np.inf):
        return np.vectorize(_in_letters, otypes=[object])(numbers), values
    return numbers.astype(str), values


def _in_letters(number: int) -> str:
    """Spell a number more briefly than digits do. Capitals are avoided, since NA is no id."""
    return np.base_repr(number, 36).lower()


def _joint_columns(output: Forecasts, group: list[TaskMixtures]) -> set[str | None]:
    """Name the columns of time, and any other across which a model gives its draws the same ids."""
    joint = {"horizon", date_column(output.tasks, output.config)}
    blocks = [each.block for each in group if each.block.labels is not None]
    if blocks:
        task, model, labels = (
            np.concatenate([getattr(block, name) for block in blocks])
            for name in ("task", "model", "labels")
        )
        paths = output.tasks.iloc[task].groupby([model, labels, output.rounds[task]])
        joint |= {name for name in output.tasks if paths[name].nunique().max() > 1}
    return joint


def _same_span(
    tasks: pd.DataFrame, units: np.ndarray, rounds: list[str], spanned: list[str]
) -> np.ndarray:
    """Mark the most tasks that leave every draw of a round with the same span, as hubs demand."""
    parts, made = (distinct_tasks(tasks[names])[0] for names in (spanned, rounds))
    is_kept = np.zeros(len(tasks), dtype=bool)
    for number in np.unique(made):
        spans = {u: frozenset(parts[units == u].tolist()) for u in np.unique(units[made == number])}
        counts = Counter(spans.values())
        choices = [*counts, frozenset.intersection(*counts)]
        best = max(choices, key=lambda s: len(s) * sum(n for o, n in counts.items() if s <= o))
        whole = [unit for unit, span in spans.items() if best <= span]
        is_kept |= np.isin(units, whole) & np.isin(parts, list(best))
    if not is_kept.all():
        warn(
            f"left out the samples of {(~is_kept).sum()} tasks, since the hub demands that every "
            f"draw spans the same values of {listing(spanned)}, and the models' do not"
        )
    return is_kept
