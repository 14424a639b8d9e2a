"""From trajectories to the rows of a submission, for every target and output type."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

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
from bayesens.pipeline.forecaster.sources import Series, week_of
from bayesens.pipeline.forecaster.trajectories import Trajectories
from bayesens.pipeline.hub_forecast.requests import STEP_AHEAD, TargetRequest

# So many trajectories are lent to each category, so that the luck of the draw leaves none empty.
# A week that is past can become the peak only through a revision.
_LENT, _LENT_TO_THE_PAST = 1.0, 0.05
_USUAL_SAMPLES = 100
_USUAL_SAMPLE_UNIT = ("location", "target")
_FIGURES = 5

# For each series and location, the order of its trajectories in which they are joint.
JointOrders = Mapping[Series, Mapping[str, np.ndarray]]


@dataclass(frozen=True, eq=False)
class CategoryInputs:
    """What turns a round's trajectories into categories of change, and bounds its counts."""

    thresholds: Thresholds
    populations: Mapping[str, float]


def rows_of(
    requests: list[TargetRequest],
    trajectories: Mapping[Series, Mapping[str, Trajectories]],
    inputs: CategoryInputs,
    orders: JointOrders | None = None,
) -> pd.DataFrame:
    """Answer every task that the trajectories reach. Task columns and ids are labels."""
    answers: dict[OutputRule, list[tuple[pd.DataFrame, np.ndarray]]] = defaultdict(list)
    for request in requests:
        order = (orders or {}).get(request.series, {}) if spans_locations(request) else {}
        if parts := list(_answers(request, trajectories.get(request.series, {}), inputs, order)):
            positions, values = map(np.concatenate, zip(*parts, strict=True))
            answers[request.rule].append((request.tasks.iloc[positions], values))
    tables, samples_so_far = [], 0
    for rule, answered in answers.items():
        tasks = pd.concat([each for each, _ in answered], ignore_index=True)
        values = np.concatenate([each for _, each in answered])
        ids = np.array(rule.ids or [""], dtype=object)
        if rule.output_type == "sample" and not rule.ids:
            sample_numbers = _sample_numbers(tasks, rule, values.shape[1]) + samples_so_far
            samples_so_far, ids = sample_numbers.max(), sample_numbers.astype(str)
        rows = tasks.iloc[np.arange(len(tasks)).repeat(values.shape[1])]
        columns = {ID: np.broadcast_to(ids, values.shape).ravel(), VALUE: values.ravel()}
        tables.append(rows.assign(**{TYPE: rule.output_type}, **columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def spans_locations(request: TargetRequest) -> bool:
    """Tell whether a request is for samples of which each is joint over locations."""
    rule = request.rule
    return rule.output_type == "sample" and "location" not in _sample_unit(rule)


def _answers(
    request: TargetRequest,
    trajectories: Mapping[str, Trajectories],
    inputs: CategoryInputs,
    orders: Mapping[str, np.ndarray],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Give the positions of each location's answerable tasks, and their values by (task, id)."""
    locations = request.locations
    for location in pd.unique(locations):
        if (paths := trajectories.get(location)) is None:
            continue
        tasks, order = np.flatnonzero(locations == location), orders.get(location, slice(None))
        population = inputs.populations.get(location, np.nan)
        if request.kind == STEP_AHEAD:
            values = _summaries(request, paths.at(request.weeks[tasks])[order].T, population)
        elif request.kind == RATE_CHANGE:
            counts = _change_counts(request, paths, tasks, population, inputs.thresholds)
            values = _probabilities(request.rule, counts)
        elif not paths.reaches(request.weeks[-1]):
            continue
        elif request.kind == PEAK_HEIGHT:
            heights = peak_height(paths.at(request.weeks))[order]
            values = _summaries(request, heights[None], population)
        else:
            values = _probabilities(request.rule, _peak_counts(request, paths)[None])
        is_known = ~np.isnan(values).any(axis=1)
        # Samples that lacked a week in one location would not span the same tasks everywhere.
        if is_known.all() or (is_known.any() and request.rule.output_type != "sample"):
            yield tasks[is_known], values[is_known]


def _change_counts(
    request: TargetRequest,
    paths: Trajectories,
    tasks: np.ndarray,
    population: float,
    thresholds: Thresholds,
) -> np.ndarray:
    """Count the trajectories in each category, shaped (task, category), or give NaN."""
    weeks = request.weeks[tasks]
    changes = np.rint(paths.at(weeks)) - np.rint(paths.at(np.array([request.start])))
    categories = rate_change(changes, population, weeks - request.start - 1, thresholds)
    counts = [(categories == CATEGORIES.index(name)).sum(axis=0) for name in request.rule.ids]
    is_unknown = np.isnan(categories).any(axis=0)
    return np.where(is_unknown[:, None], np.nan, np.column_stack(counts) + _LENT)


def _peak_counts(request: TargetRequest, paths: Trajectories) -> np.ndarray:
    """Count the trajectories that peak in each of the weeks that the hub lists."""
    lent = np.where(request.weeks > paths.week, _LENT, _LENT_TO_THE_PAST)
    counts = pd.Series(peak_shares(paths.at(request.weeks)).sum(axis=0) + lent, request.weeks)
    return counts.reindex(week_of(list(request.rule.ids)), fill_value=0).to_numpy()


def _probabilities(rule: OutputRule, counts: np.ndarray) -> np.ndarray:
    shares = counts / counts.sum(axis=1, keepdims=True)
    return shares.cumsum(axis=1).clip(max=1) if rule.output_type == "cdf" else shares


def _summaries(request: TargetRequest, draws: np.ndarray, population: float) -> np.ndarray:
    """Summarise draws shaped (task, draw) as the output type asks. Unknown tasks give NaN."""
    rule, support = request.rule, request.support
    # A hub refuses a count that is not below the population.
    upper = np.fmin(support.upper, population - 1) if support.whole else support.upper
    draws = np.clip(np.rint(draws) if support.whole else draws, support.lower, upper)
    if rule.output_type == "sample":
        return _rounded(draws[:, np.arange(_sample_count(rule)) % draws.shape[1]], support.whole)
    if rule.output_type == "mean":
        return _rounded(draws.mean(axis=1, keepdims=True), rule.limits.whole)
    points = np.array([0.5]) if rule.output_type == "median" else numbers(pd.Series(rule.ids))
    if rule.output_type == "cdf":
        below = (draws[:, None] <= points[:, None]).sum(axis=-1) + _LENT * (points >= support.lower)
        is_unknown = np.isnan(draws).any(axis=1, keepdims=True)
        return np.where(is_unknown, np.nan, below / (draws.shape[1] + 2 * _LENT))
    return _rounded(np.quantile(draws, points, axis=1, method="inverted_cdf").T, support.whole)


def _rounded(values: np.ndarray, whole: bool) -> np.ndarray:
    if whole:
        return np.rint(values)
    return np.char.mod(f"%.{_FIGURES}g", values).astype(float)


def _sample_count(rule: OutputRule) -> int:
    fewest = rule.sampling.get("min_samples_per_task", 1)
    most = rule.sampling.get("max_samples_per_task", _USUAL_SAMPLES)
    return len(rule.ids) or int(max(fewest, min(most, _USUAL_SAMPLES)))


def _sample_unit(rule: OutputRule) -> tuple[str, ...]:
    """Name the task columns in which one sample has a single value."""
    unit = rule.sampling.get("compound_taskid_set")
    return _USUAL_SAMPLE_UNIT if unit is None else tuple(unit)


def _sample_numbers(tasks: pd.DataFrame, rule: OutputRule, count: int) -> np.ndarray:
    """Number each joint draw, which spans the tasks that the hub does not tell apart."""
    names = [name for name in _sample_unit(rule) if name in tasks]
    units = tasks.groupby(names, sort=False).ngroup() if names else np.zeros(len(tasks), dtype=int)
    return np.asarray(units)[:, None] * count + np.arange(1, count + 1)
