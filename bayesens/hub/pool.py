"""The linear pool of weighed forecasts, in every output type."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.forecasts.pooling import pool_values
from bayesens.forecasts.quantiles import pool_quantiles
from bayesens.forecasts.samples import pool_samples, sample_quantiles
from bayesens.hub.blocks import Block, Forecasts, rule_ids
from bayesens.hub.columns import DATE_COLUMNS, ID, MODEL, TYPE, VALUE
from bayesens.hub.distributions import DISTRIBUTIONS, bin_probabilities, rising_cdf

_MEDIAN = np.array([0.5])
_DRAW_LEVELS = np.arange(1, 100) / 100


@dataclass(frozen=True, eq=False)
class Mixtures:
    """A block's tasks, with values of shape (task, model, id) and shares of shape (task, model)."""

    block: Block
    tasks: np.ndarray
    models: np.ndarray
    values: np.ndarray
    shares: np.ndarray


@dataclass(frozen=True, eq=False)
class Pool:
    """Model output that has been checked and weighed."""

    output: Forecasts
    mixtures: list[Mixtures]

    def forecasts(self, seed: int) -> pd.DataFrame:
        """Give the ensemble's rows."""
        if seed < 0:
            raise BayesensError(f"seed must not be negative, as {seed} is")
        rng = np.random.default_rng(seed)
        medians = np.full(len(self.output.tasks), np.nan)
        wants_medians = any(each.block.output_type == "median" for each in self.mixtures)
        parts, drawn = [], 0
        # Medians come last, since they are read from the pool of quantiles or of samples.
        order = [*DISTRIBUTIONS, "mean", "median"]
        for each in sorted(self.mixtures, key=lambda m: order.index(m.block.output_type)):
            kind = each.block.output_type
            if kind == "sample":
                ids, values = self._samples(each, rng, drawn)
                drawn += ids.size
            elif kind == "median":
                ids, values = np.array([""]), _medians(each, medians[each.tasks])[:, None]
            else:
                ids, values = _pooled(each)
            if wants_medians and kind in ("quantile", "sample"):
                known = medians[each.tasks]
                medians[each.tasks] = np.where(np.isnan(known), _mixture_medians(each), known)
            task, place = np.nonzero(~np.isnan(values))
            names = np.broadcast_to(ids, values.shape)[task, place]
            columns = {TYPE: kind, ID: names, VALUE: values[task, place]}
            parts.append(pd.DataFrame(columns, index=each.tasks[task]))
        rows = self._with_tasks(parts)
        return rows.assign(**{ID: rows[ID].where(rows[ID] != "")})

    def weights_table(self) -> pd.DataFrame:
        """Give each forecast's weight."""
        parts = []
        for each in self.mixtures:
            shares = np.zeros((len(self.output.tasks), len(self.output.models)))
            shares[np.ix_(each.tasks, each.models)] = each.shares
            for block in self.output.blocks:
                if block.output_type == each.block.output_type:
                    pooled = np.isin(block.task, each.tasks)
                    task, model = block.task[pooled], block.model[pooled]
                    names = np.array(self.output.models)[model]
                    columns = {TYPE: block.output_type, "weight": shares[task, model], MODEL: names}
                    parts.append(pd.DataFrame(columns, index=task))
        table = self._with_tasks(parts)
        return table[[MODEL, *table.columns[:-1]]]

    def _with_tasks(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        rows = pd.concat(parts)
        tasks = self.output.typed.reindex(rows.index)
        return tasks.reset_index(drop=True).join(rows.reset_index(drop=True))

    def _samples(
        self, each: Mixtures, rng: np.random.Generator, drawn: int
    ) -> tuple[np.ndarray, np.ndarray]:
        sampling = each.block.rule.sampling if each.block.rule else {}
        count = max(each.values.shape[2], sampling.get("min_samples_per_task", 1))
        count = min(count, sampling.get("max_samples_per_task", count))
        tasks = self.output.tasks.iloc[each.tasks]
        unit = sampling.get("compound_taskid_set") or [
            name for name in tasks if name not in ("horizon", *DATE_COLUMNS)
        ]
        units = tasks.groupby(unit or np.zeros(len(tasks)), observed=True).ngroup().to_numpy()
        values = np.empty((len(tasks), count))
        for number in range(units.max() + 1):
            part = units == number
            values[part] = pool_samples(each.values[part], each.shares[part], count, rng)
        ids = drawn + units[:, None] * count + np.arange(1, count + 1)
        return ids.astype(str), each.block.support.snap(values)


def _pooled(each: Mixtures) -> tuple[np.ndarray, np.ndarray]:
    """Give the ids and values of a pool of quantiles, pmfs, cdfs or means; NaN is no row."""
    block, values, shares = each.block, each.values, each.shares
    ids, given = list(block.ids), ~np.isnan(values)
    if block.output_type == "quantile":
        pooled = pool_quantiles(block.numeric_ids, values, shares, block.support)
        return np.array(ids), np.where(given.any(axis=1), pooled, np.nan)
    present = given.any(axis=2, keepdims=True)
    if block.output_type == "cdf":
        pooled = rising_cdf(pool_values(np.where(present, rising_cdf(values), np.nan), shares))
        # Between the ids that a model gives, its cdf is unknown.
        return np.array(ids), np.where((given | ~present).all(axis=1), pooled, np.nan)
    if block.output_type == "mean":
        means = np.clip(values, block.support.lower, block.support.upper)
        pooled = pool_values(means, shares)
        is_integer = block.rule and block.rule.limits.whole
        return np.array(ids), block.support.snap(pooled) if is_integer else pooled
    scaled = np.full(values.shape, np.nan)
    scaled[present[..., 0]] = bin_probabilities(block)
    pooled = np.where(given.any(axis=1), np.minimum(pool_values(scaled, shares), 1), np.nan)
    required = list(rule_ids(block.rule, required=True))
    table = pd.DataFrame(pooled, columns=ids).reindex(columns=list(dict.fromkeys(required + ids)))
    table[required] = table[required].fillna(0.0)
    return table.columns.to_numpy(dtype=str), table.to_numpy()


def _mixture_medians(each: Mixtures) -> np.ndarray:
    levels, values = each.block.numeric_ids, each.values
    if each.block.output_type == "sample":
        present = ~np.isnan(values).all(axis=2)
        levels, values = _DRAW_LEVELS, np.full((*present.shape, len(_DRAW_LEVELS)), np.nan)
        values[present] = sample_quantiles(each.block.values, levels)
    return pool_quantiles(levels, values, each.shares, each.block.support, at=_MEDIAN)[:, 0]


def _medians(each: Mixtures, known: np.ndarray) -> np.ndarray:
    """Give the mixture's median where it is known, and else the weighted median of medians."""
    if np.isnan(known).any():
        warn(
            f"in {np.isnan(known).sum()} tasks of {each.block.target!r} the median is a weighted "
            "median of medians, since there are no quantiles or samples to find the mixture's from"
        )
    points = pool_quantiles(_MEDIAN, each.values, each.shares, each.block.support)[:, 0]
    return np.where(np.isnan(known), points, known)
