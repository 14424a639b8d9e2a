"""From trajectories to the rows of a submission, for every target and output type."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.hub.config.columns import ID, TYPE, VALUE, numbers
from bayesens.hub.config.derived_targets import (
    CATEGORIES,
    PEAK_HEIGHT,
    RATE_CHANGE,
    Thresholds,
    peak_height,
    peak_shares,
    rate_change,
)
from bayesens.hub.config.output_rule import OutputRule
from bayesens.pipeline.forecaster.trajectories import Trajectories
from bayesens.pipeline.hub_forecast.requests import STEP_AHEAD, Series, TargetRequest, week_of

# So many trajectories are lent to each category, so that the luck of the draw leaves none empty.
# A week that is past can become the peak only through a revision.
_LENT, _LENT_TO_THE_PAST = 1.0, 0.05
_USUAL_SAMPLES = 100
_FIGURES = 5


@dataclass(frozen=True, eq=False)
class CategoryInputs:
    """What turns a round's trajectories into its targets."""

    thresholds: Thresholds
    populations: Mapping[str, float]


def rows_of(
    asks: list[TargetRequest],
    paths: Mapping[Series, Mapping[str, Trajectories]],
    rules: CategoryInputs,
) -> pd.DataFrame:
    """Answer every task that the trajectories reach. Task columns and ids are labels."""
    answers: dict[OutputRule, list[tuple[pd.DataFrame, np.ndarray]]] = defaultdict(list)
    for ask in asks:
        if found := list(_answers(ask, paths.get(ask.series, {}), rules)):
            tasks, values = map(np.concatenate, zip(*found, strict=True))
            answers[ask.rule].append((ask.tasks.iloc[tasks], values))
    tables, samples = [], 0
    for rule, parts in answers.items():
        tasks = pd.concat([part[0] for part in parts], ignore_index=True)
        values = np.concatenate([part[1] for part in parts])
        ids = np.array(rule.ids or [""], dtype=object)
        if rule.output_type == "sample" and not rule.ids:
            ids = _sample_numbers(tasks, rule, values.shape[1]) + samples
            samples, ids = ids.max(), ids.astype(str)
        rows = tasks.iloc[np.arange(len(tasks)).repeat(values.shape[1])]
        columns = {ID: np.broadcast_to(ids, values.shape).ravel(), VALUE: values.ravel()}
        tables.append(rows.assign(**{TYPE: rule.output_type}, **columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _answers(
    ask: TargetRequest, paths: Mapping[str, Trajectories], rules: CategoryInputs
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Give each location's answerable tasks, and their values by (task, id)."""
    locations, horizons = ask.locations, np.asarray(ask.weeks - ask.start - 1)
    for location in filter(paths.__contains__, pd.unique(locations)):
        own, tasks = paths[location], np.flatnonzero(locations == location)
        population = rules.populations.get(location, np.nan)
        if ask.kind == STEP_AHEAD:
            values = _summaries(ask, own.at(ask.weeks[tasks]).T, population)
        elif ask.kind == RATE_CHANGE:
            changes = np.rint(own.at(ask.weeks[tasks])) - np.rint(own.at(np.array([ask.start])))
            found = rate_change(changes, population, horizons[tasks], rules.thresholds).T
            counts = [(found == CATEGORIES.index(name)).sum(axis=1) for name in ask.rule.ids]
            values = _probabilities(ask.rule, np.column_stack(counts) + _LENT + 0 * found[:, :1])
        elif not own.reaches(ask.weeks[-1]):
            continue
        elif ask.kind == PEAK_HEIGHT:
            values = _summaries(ask, peak_height(own.at(ask.weeks))[None], population)
        else:
            values = _probabilities(ask.rule, _peak_counts(ask, own)[None])
        is_known = ~np.isnan(values).any(axis=1)
        # Samples that lacked a week in one location would not span the same tasks everywhere.
        if is_known.all() or (is_known.any() and ask.rule.output_type != "sample"):
            yield tasks[is_known], values[is_known]


def _peak_counts(ask: TargetRequest, own: Trajectories) -> np.ndarray:
    lent = np.where(ask.weeks > own.week, _LENT, _LENT_TO_THE_PAST)
    counts = pd.Series(peak_shares(own.at(ask.weeks)).sum(axis=0) + lent, ask.weeks)
    return counts.reindex(week_of(list(ask.rule.ids)), fill_value=0).to_numpy()


def _probabilities(rule: OutputRule, counts: np.ndarray) -> np.ndarray:
    shares = counts / counts.sum(axis=1, keepdims=True)
    return shares.cumsum(axis=1).clip(max=1) if rule.output_type == "cdf" else shares


def _summaries(ask: TargetRequest, draws: np.ndarray, population: float) -> np.ndarray:
    """Summarise draws shaped (task, draw) as the output type asks."""
    rule, support = ask.rule, ask.rule.support(ask.target)
    if rule.output_type == "cdf":
        # The limits of a cdf's column of values are those of a probability.
        support = replace(rule, value={}).support(ask.target)
    # A hub refuses a count that is not below the population.
    upper = np.fmin(support.upper, population - 1) if support.whole else support.upper
    draws = np.clip(np.rint(draws) if support.whole else draws, support.lower, upper)
    if rule.output_type == "sample":
        return _rounded(draws[:, np.arange(_sample_count(rule)) % draws.shape[1]], support.whole)
    if rule.output_type == "mean":
        return _rounded(draws.mean(axis=1, keepdims=True), rule.limits.whole)
    points = np.array([0.5]) if rule.output_type == "median" else numbers(pd.Series(rule.ids))
    if rule.output_type == "cdf":
        below = (draws[:, None] <= points[:, None]).sum(axis=-1) + 0 * draws[:, :1]
        return (below + _LENT * (points >= support.lower)) / (draws.shape[1] + 2 * _LENT)
    return _rounded(np.quantile(draws, points, axis=1, method="inverted_cdf").T, support.whole)


def _rounded(values: np.ndarray, whole: bool) -> np.ndarray:
    if whole:
        return np.rint(values)
    return np.char.mod(f"%.{_FIGURES}g", values).astype(float)


def _sample_count(rule: OutputRule) -> int:
    fewest = rule.sampling.get("min_samples_per_task", 1)
    most = rule.sampling.get("max_samples_per_task", _USUAL_SAMPLES)
    return len(rule.ids) or int(max(fewest, min(most, _USUAL_SAMPLES)))


def _sample_numbers(tasks: pd.DataFrame, rule: OutputRule, count: int) -> np.ndarray:
    """Number each joint draw, which spans the tasks that the hub does not tell apart."""
    unit = rule.sampling.get("compound_taskid_set")
    names = [name for name in (("location", "target") if unit is None else unit) if name in tasks]
    units = tasks.groupby(names, sort=False).ngroup() if names else np.zeros(len(tasks), dtype=int)
    return np.asarray(units)[:, None] * count + np.arange(1, count + 1)
