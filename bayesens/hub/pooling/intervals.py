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
from bayesens.hub.pooling.pool import Pool, of_tasks, pooled_values
from bayesens.hub.pooling.weights import TaskWeights, alike_across_parts

_DRAWS = 400
_TASKS_AT_ONCE = 256
_HALVINGS = 50
_LEVEL_TOLERANCE = 1e-12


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
    for mixture in pool.mixtures:
        kind = mixture.block.output_type
        if kind in ("sample", "median"):
            continue
        weighed = mixture.tasks[np.isin(mixture.tasks, cases.index)]
        for start in range(0, len(weighed), _TASKS_AT_ONCE):
            some = of_tasks(mixture, weighed[start : start + _TASKS_AT_ONCE])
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
    intervals = pd.concat(parts)
    tasks = pool.output.typed.reindex(intervals.index)
    intervals = tasks.reset_index(drop=True).join(intervals.reset_index(drop=True))
    keys = [name for name in intervals if name in rows]
    matched = _comparable(rows[keys], keys).merge(_comparable(intervals, keys), "left", keys)
    return rows.assign(lower=matched["lower"].to_numpy(), upper=matched["upper"].to_numpy())


def _comparable(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Give key columns one type, and one spelling for a missing cell, for a join."""
    return table.astype(dict.fromkeys(keys, object)).fillna(dict.fromkeys(keys, ""))


def _ends(mixture: TaskMixtures, shares: np.ndarray, prob: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the ids, and the ends (2, task, id) of pools with shares (draw, task, model)."""
    if mixture.block.output_type != "quantile":
        pools = [pooled_values(replace(mixture, shares=draw)) for draw in shares]
        return pools[0][0], equal_tails(np.array([values for _, values in pools]), prob)
    ends = [_quantile_end(mixture, shares, tail) for tail in ((1 - prob) / 2, (1 + prob) / 2)]
    return np.array(mixture.block.ids), np.array(ends)


def _quantile_end(mixture: TaskMixtures, shares: np.ndarray, tail: float) -> np.ndarray:
    """Find the least values at which a share ``tail`` of the drawn mixtures reach each level.

    That is the same as a quantile of the drawn mixtures' quantiles, for the price of one search.
    """
    block, levels = mixture.block, mixture.block.numeric_ids
    task, model = np.nonzero(~np.isnan(mixture.values).all(axis=2))
    forecasts = QuantileForecasts(levels, block.values, block.support)
    quantiles, firsts = (
        quantiles_at(block, levels),
        np.searchsorted(task, np.arange(len(mixture.tasks))),
    )
    low, high = np.minimum.reduceat(quantiles, firsts), np.maximum.reduceat(quantiles, firsts)
    if block.support.whole:
        low, high = np.floor(low) - 1, np.ceil(high)
    # A whole number stands for every value that rounds to it.
    half_step = 0.5 if block.support.whole else 0.0
    by_task, cdfs = shares.transpose(1, 0, 2), np.zeros(mixture.values.shape)
    for _ in range(_HALVINGS):
        middle = np.ceil((low + high) / 2) if block.support.whole else (low + high) / 2
        if (middle == high).all():
            break
        cdfs[task, model] = forecasts.cdf(middle[task] + half_step)
        is_enough = (by_task @ cdfs >= levels - _LEVEL_TOLERANCE).mean(axis=1) >= tail
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return block.support.snap(high)
