"""The pool of weighed forecasts, in every output type."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, require_choice, warn
from bayesens.forecasts.pooling import median_values, pool_values
from bayesens.forecasts.quantiles import pool_quantiles
from bayesens.hub.config.columns import ID, MODEL, TYPE, VALUE
from bayesens.hub.output.blocks import ForecastBlock, Forecasts, TaskMixtures, rule_ids
from bayesens.hub.output.distributions import (
    DISTRIBUTIONS,
    bin_probabilities,
    quantiles_at,
    rising_cdf,
)
from bayesens.hub.pooling.samples import pooled_draws
from bayesens.hub.scoring.losses import OUTCOME_TYPES

POOLS = ("linear", "median", "mean")

# Medians come last, since they are read from the pool of quantiles or of samples.
_ORDER = (*DISTRIBUTIONS, "mean", "median")
_MEDIAN = np.array([0.5])
# Draws are summarised by their percentiles, to find the median of their mixture.
_DRAW_LEVELS = np.arange(1, 100) / 100


@dataclass(frozen=True, eq=False)
class Pooled:
    """One mixture's ``values``, with shape (task, id) and NaN for no row.

    ``ids`` broadcasts to that shape, since each task names its own draws.
    """

    mixture: TaskMixtures
    ids: np.ndarray
    values: np.ndarray

    @property
    def block(self) -> ForecastBlock:
        """The forecasts that were pooled."""
        return self.mixture.block

    @property
    def tasks(self) -> np.ndarray:
        """The task of each row of values."""
        return self.mixture.tasks

    def without(self, is_dropped: np.ndarray) -> "Pooled":
        """Leave out the tasks that a mask marks."""
        is_kept = ~is_dropped[self.tasks]
        ids = self.ids if self.ids.ndim == 1 else self.ids[is_kept]
        return Pooled(of_tasks(self.mixture, self.tasks[is_kept]), ids, self.values[is_kept])


@dataclass(frozen=True, eq=False)
class Pool:
    """Model output that has been checked and weighed."""

    output: Forecasts
    mixtures: list[TaskMixtures]

    def values(self, seed: int, pool: str = "linear") -> list[Pooled]:
        """Give the mixture's values, or each id's weighted median or mean.

        Draws have no median or mean, so they are always the mixture's.
        """
        require_choice("pool", pool, POOLS)
        if seed < 0:
            raise BayesensError(f"seed must not be negative, as {seed} is")
        medians = np.full(len(self.output.tasks), np.nan)
        kinds = {mixture.block.output_type for mixture in self.mixtures}
        mixtures = sorted(self.mixtures, key=lambda each: _ORDER.index(each.block.output_type))
        sampled = [mixture for mixture in mixtures if mixture.block.output_type == "sample"]
        draws = pooled_draws(self.output, sampled, np.random.default_rng(seed))
        parts = []
        for mixture in mixtures:
            kind = mixture.block.output_type
            if kind == "sample":
                ids, values = draws[mixture]
            elif kind == "median" and pool == "linear":
                ids, values = np.array([""]), _medians(mixture, medians[mixture.tasks])[:, None]
            else:
                ids, values = pooled_values(mixture, pool)
            if "median" in kinds and pool == "linear" and kind in OUTCOME_TYPES:
                known = medians[mixture.tasks]
                medians[mixture.tasks] = np.where(np.isnan(known), _mixture_medians(mixture), known)
            parts.append(Pooled(mixture, ids, values))
        return parts

    def rows(self, pooled: list[Pooled]) -> pd.DataFrame:
        """Lay pooled values out as the rows of a submission."""
        parts = []
        for part in pooled:
            if not len(part.tasks):
                continue
            task, place = np.nonzero(~np.isnan(part.values))
            columns = {
                TYPE: part.block.output_type,
                ID: np.broadcast_to(part.ids, part.values.shape)[task, place],
                VALUE: part.values[task, place],
            }
            parts.append(pd.DataFrame(columns, index=part.tasks[task]))
        rows = self._with_tasks(parts)
        return rows.assign(**{ID: rows[ID].where(rows[ID] != "")})

    def without(self, is_dropped: np.ndarray) -> "Pool":
        """Leave out the tasks that a mask marks."""
        mixtures = [
            of_tasks(mixture, mixture.tasks[~is_dropped[mixture.tasks]])
            for mixture in self.mixtures
        ]
        return Pool(self.output, [mixture for mixture in mixtures if len(mixture.tasks)])

    def weights_table(self) -> pd.DataFrame:
        """Give each forecast's weight in the pooled tasks, which is 0 if it was left out."""
        parts = []
        for mixture in self.mixtures:
            kind = mixture.block.output_type
            shares = np.zeros((len(self.output.tasks), len(self.output.models)))
            shares[np.ix_(mixture.tasks, mixture.models)] = mixture.shares
            made = np.zeros(shares.shape, dtype=bool)
            if kind in self.output.submitted:
                made |= self.output.submitted[kind]
            for block in self.output.blocks:
                if block.output_type == kind:
                    made[block.task, block.model] = True
            place, model = np.nonzero(made[mixture.tasks])
            task, names = mixture.tasks[place], np.array(self.output.models)[model]
            columns = {TYPE: kind, "weight": shares[task, model], MODEL: names}
            parts.append(pd.DataFrame(columns, index=task))
        table = self._with_tasks(parts)
        return table[[MODEL, *table.columns[:-1]]]

    def _with_tasks(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        rows = pd.concat(parts)
        tasks = self.output.typed.reindex(rows.index)
        return tasks.reset_index(drop=True).join(rows.reset_index(drop=True))


def of_tasks(mixture: TaskMixtures, tasks: np.ndarray) -> TaskMixtures:
    """Keep some of a mixture's tasks, with every id and model."""
    rows, kept = np.isin(mixture.tasks, tasks), np.isin(mixture.block.task, tasks)
    block = mixture.block
    block = replace(
        block,
        task=block.task[kept],
        model=block.model[kept],
        values=block.values[kept],
        labels=None if block.labels is None else block.labels[kept],
    )
    return TaskMixtures(block, tasks, mixture.models, mixture.values[rows], mixture.shares[rows])


def pooled_values(mixture: TaskMixtures, pool: str = "linear") -> tuple[np.ndarray, np.ndarray]:
    """Give the ids and values of a pool of anything but draws; NaN is no row."""
    block, values, shares = mixture.block, mixture.values, mixture.shares
    ids, given = list(block.ids), ~np.isnan(values)
    present = given.any(axis=2, keepdims=True)
    average = median_values if pool == "median" else pool_values
    if block.output_type == "quantile":
        if pool == "linear":
            pooled = pool_quantiles(block.numeric_ids, values, shares, block.support)
        else:
            whole = _by_task(mixture, quantiles_at(block, block.numeric_ids))
            pooled = np.sort(block.support.snap(average(whole, shares)), axis=1)
        return np.array(ids), np.where(given.any(axis=1), pooled, np.nan)
    if block.output_type == "cdf":
        pooled = rising_cdf(average(np.where(present, rising_cdf(values), np.nan), shares))
        # Between the ids that a model gives, its cdf is unknown.
        return np.array(ids), np.where((given | ~present).all(axis=1), pooled, np.nan)
    if block.output_type in ("mean", "median"):
        pooled = average(np.clip(values, block.support.lower, block.support.upper), shares)
        is_whole = block.output_type == "median" or (block.rule and block.rule.limits.whole)
        return np.array(ids), block.support.snap(pooled) if is_whole else pooled
    scaled = _by_task(mixture, bin_probabilities(block))
    pooled = pool_values(scaled, shares)
    if pool == "median":
        # Medians need not total 1, and are all 0 where the models agree on nothing.
        middles = median_values(scaled, shares)
        totals = middles.sum(axis=1, keepdims=True)
        pooled = np.divide(middles, totals, out=pooled, where=totals > 0)
    pooled = np.where(given.any(axis=1), np.minimum(pooled, 1), np.nan)
    required = list(rule_ids(block.rule, required=True))
    table = pd.DataFrame(pooled, columns=ids).reindex(columns=list(dict.fromkeys(required + ids)))
    table[required] = table[required].fillna(0.0)
    return table.columns.to_numpy(dtype=str), table.to_numpy()


def _by_task(mixture: TaskMixtures, rows: np.ndarray) -> np.ndarray:
    """Put a row for each of the block's forecasts in its place, with shape (task, model, any)."""
    cube = np.full((*mixture.shares.shape, rows.shape[1]), np.nan)
    places = np.searchsorted(mixture.tasks, mixture.block.task)
    cube[places, np.searchsorted(mixture.models, mixture.block.model)] = rows
    return cube


def _mixture_medians(mixture: TaskMixtures) -> np.ndarray:
    levels, values = mixture.block.numeric_ids, mixture.values
    if mixture.block.output_type == "sample":
        levels, values = _DRAW_LEVELS, _by_task(mixture, quantiles_at(mixture.block, _DRAW_LEVELS))
    return pool_quantiles(levels, values, mixture.shares, mixture.block.support, at=_MEDIAN)[:, 0]


def _medians(mixture: TaskMixtures, known: np.ndarray) -> np.ndarray:
    """Give the mixture's median where it is known, and else the weighted median of medians."""
    if np.isnan(known).any():
        warn(
            f"in {np.isnan(known).sum()} tasks of {mixture.block.target!r} the median is a "
            "weighted median of medians, since there are no quantiles or samples to find the "
            "mixture's from"
        )
    points = pool_quantiles(_MEDIAN, mixture.values, mixture.shares, mixture.block.support)[:, 0]
    return np.where(np.isnan(known), points, known)
