"""The interval of each pooled probability or quantile that is due to the weights."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesens.forecasts.covariates import Weigher
from bayesens.forecasts.intervals import draw_weights, equal_tails
from bayesens.forecasts.quantiles import QuantileForecasts
from bayesens.hub.config.columns import ID, TYPE
from bayesens.hub.output.blocks import TaskMixtures
from bayesens.hub.output.distributions import quantiles_at
from bayesens.hub.pooling.pool import Pool, pooled_values
from bayesens.hub.pooling.weights import TaskWeights, alike_across_parts

_DRAWS = 400
_TASKS_AT_ONCE = 256
_HALVINGS = 50


def with_intervals(
    rows: pd.DataFrame,
    pool: Pool,
    weights: TaskWeights,
    fit: Weigher,
    cases: pd.DataFrame,
    prob: float,
    seed: int,
) -> pd.DataFrame:
    """Add ``lower`` and ``upper`` to a pool's rows, for the ``cases`` that the fit weighed."""
    columns = pd.Index(pool.output.models).get_indexer(fit.components)
    parts = []
    for each in pool.mixtures:
        kind = each.block.output_type
        if kind in ("sample", "median"):
            continue
        weighed = each.tasks[np.isin(each.tasks, cases.index)]
        for start in range(0, len(weighed), _TASKS_AT_ONCE):
            some = _part(each, weighed[start : start + _TASKS_AT_ONCE])
            drawn = draw_weights(fit, cases.loc[some.tasks], seed, _DRAWS)
            fitted = np.zeros((len(drawn), len(some.tasks), len(pool.output.models)))
            fitted[..., columns[columns >= 0]] = drawn[..., columns >= 0]
            present = ~np.isnan(some.values).all(axis=2)
            everywhere = replace(weights, fitted=fitted.reshape(-1, fitted.shape[2]))
            tiled = np.tile(present, (len(drawn), 1))
            shares = everywhere.shares(kind, np.arange(len(tiled)), some.models, tiled)
            shares = alike_across_parts(pool.output, some, shares.reshape(-1, *present.shape))
            ids, (lower, upper) = _ends(some, shares, prob)
            ends = {
                ID: np.tile(ids, len(some.tasks)),
                "lower": lower.ravel(),
                "upper": upper.ravel(),
            }
            parts.append(pd.DataFrame({TYPE: kind, **ends}, index=np.repeat(some.tasks, len(ids))))
    if not parts:
        return rows.assign(lower=np.nan, upper=np.nan)
    table = pd.concat(parts)
    table = pool.output.typed.reindex(table.index).assign(
        **{n: c.to_numpy() for n, c in table.items()}
    )
    keys = [name for name in table if name in rows]
    found = (
        rows[keys]
        .astype(object)
        .fillna("")
        .merge(
            table.astype(dict.fromkeys(keys, object)).fillna(dict.fromkeys(keys, "")), "left", keys
        )
    )
    return rows.assign(lower=found["lower"].to_numpy(), upper=found["upper"].to_numpy())


def _part(each: TaskMixtures, tasks: np.ndarray) -> TaskMixtures:
    rows, kept = np.isin(each.tasks, tasks), np.isin(each.block.task, tasks)
    block = each.block
    block = replace(
        block, task=block.task[kept], model=block.model[kept], values=block.values[kept]
    )
    return TaskMixtures(block, tasks, each.models, each.values[rows], each.shares[rows])


def _ends(each: TaskMixtures, shares: np.ndarray, prob: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the ids, and the ends (2, task, id) of pools with shares (draw, task, model)."""
    if each.block.output_type != "quantile":
        pools = [pooled_values(replace(each, shares=draw)) for draw in shares]
        return pools[0][0], equal_tails(np.array([values for _, values in pools]), prob)
    ends = [_quantile_end(each, shares, tail) for tail in ((1 - prob) / 2, (1 + prob) / 2)]
    return np.array(each.block.ids), np.array(ends)


def _quantile_end(each: TaskMixtures, shares: np.ndarray, tail: float) -> np.ndarray:
    """Find the least values at which a share ``tail`` of the drawn mixtures reach each level.

    That is the same as a quantile of the drawn mixtures' quantiles, for the price of one search.
    """
    block, levels = each.block, each.block.numeric_ids
    task, model = np.nonzero(~np.isnan(each.values).all(axis=2))
    forecasts = QuantileForecasts(levels, block.values, block.support)
    own, firsts = quantiles_at(block, levels), np.searchsorted(task, np.arange(len(each.tasks)))
    low, high = np.minimum.reduceat(own, firsts), np.maximum.reduceat(own, firsts)
    if block.support.whole:
        low, high = np.floor(low) - 1, np.ceil(high)
    by_task, cdfs = shares.transpose(1, 0, 2), np.zeros(each.values.shape)
    for _ in range(_HALVINGS):
        middle = np.ceil((low + high) / 2) if block.support.whole else (low + high) / 2
        if (middle == high).all():
            break
        cdfs[task, model] = forecasts.cdf(middle[task] + 0.5 * block.support.whole)
        is_enough = (by_task @ cdfs >= levels - 1e-12).mean(axis=1) >= tail
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return block.support.snap(high)
