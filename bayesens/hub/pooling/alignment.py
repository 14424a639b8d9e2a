"""Move a pool's samples onto the distribution that its other rows describe.

Only some members send samples, so their draws alone describe another mixture. Each draw keeps its
rank within its task, and takes the whole pool's value at that rank. The margins are then the
pool's, and the dependence between tasks is still that of the members' own paths.

This is the ensemble copula coupling of Schefzik, Thorarinsdottir and Gneiting (2013).
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayesens.errors import warn
from bayesens.forecasts.quantiles import pool_quantiles
from bayesens.hub.output.distributions import DISTRIBUTIONS
from bayesens.hub.pooling.completion import is_compositional
from bayesens.hub.pooling.pool import Pooled, of_tasks

# With more draws than this, the pool is inverted at this many levels and interpolated between.
_MOST_LEVELS = 200
# No draw lies farther beyond the outermost quantiles than this many times the gap between them.
_FARTHEST_DRAW = 3
# An output type describes the pool well enough if its models hold this share of the weight.
_ENOUGH_WEIGHT = 0.9
# With fewer draws than this, their median can leave the quartiles by chance.
_FEWEST_TELLING_DRAWS = 50
_QUARTILES = np.array([0.25, 0.75])


def aligned(pooled: list[Pooled]) -> list[Pooled]:
    """Give samples the margins of their tasks' main output type, and warn of any other misfit."""
    parts = []
    for part in pooled:
        values = part.values.copy()
        for main, rows, main_rows in _main_parts(part, pooled):
            ordered = None
            if part.block.output_type == "sample" and not is_compositional(part.block):
                ordered = _ordered_draws(main, main_rows, values[rows])
            if ordered is None:
                _warn_of_other_members(part, rows, main, main_rows)
                continue
            ranks = np.argsort(np.argsort(values[rows], axis=1, kind="stable"), axis=1)
            moved = part.block.support.snap(np.take_along_axis(ordered, ranks, axis=1))
            values[rows] = np.where(np.isnan(values[rows]), np.nan, moved)
        parts.append(replace(part, values=values))
    return parts


def warn_of_contradictions(pooled: list[Pooled]) -> None:
    """Warn where the median of the members' own draws lies outside the pool's quartiles."""
    for part in pooled:
        if part.block.output_type != "sample" or part.values.shape[1] < _FEWEST_TELLING_DRAWS:
            continue
        for main, rows, main_rows in _main_parts(part, pooled):
            if main.block.output_type != "quantile":
                continue
            low, high = _quantiles(main, main_rows, _QUARTILES).T
            medians = np.median(part.values[rows], axis=1)
            if apart := int(((medians < low) | (medians > high)).sum()):
                warn(
                    f"in {apart} tasks of {part.block.target!r} the samples' median lies outside "
                    "the pool's quartiles, since only some models' draws supply them; --coherent "
                    "(coherent=True) makes them agree"
                )


def _main_parts(part: Pooled, pooled: list[Pooled]) -> list[tuple[Pooled, np.ndarray, np.ndarray]]:
    """Find the more preferred output types of a part's tasks, with the tasks' rows in both."""
    kind = part.block.output_type
    preferred = DISTRIBUTIONS[: DISTRIBUTIONS.index(kind)] if kind in DISTRIBUTIONS else ()
    if kind == "mean":
        preferred = DISTRIBUTIONS
    is_free, mains = np.ones(len(part.tasks), dtype=bool), []
    # The parts come in order of preference.
    for other in pooled:
        rows = np.flatnonzero(is_free & np.isin(part.tasks, other.tasks))
        if other.block.output_type in preferred and len(rows):
            is_free[rows] = False
            mains.append((other, rows, np.searchsorted(other.tasks, part.tasks[rows])))
    return mains


def _ordered_draws(main: Pooled, rows: np.ndarray, draws: np.ndarray) -> np.ndarray | None:
    """Give evenly spread values of some tasks' pool, as many as ``draws``; None if it has none."""
    kind, count = main.block.output_type, draws.shape[1]
    levels = (np.arange(count) + 0.5) / count
    if kind == "quantile":
        lowest = np.nanmin(main.values[rows], axis=1, keepdims=True)
        highest = np.nanmax(main.values[rows], axis=1, keepdims=True)
        reach = _FARTHEST_DRAW * (highest - lowest)
        return np.clip(_quantiles(main, rows, levels), lowest - reach, highest + reach)
    try:
        outcomes = main.ids.astype(float)
    except ValueError:
        return None
    order = np.argsort(outcomes)
    outcomes, values = outcomes[order], main.values[rows][:, order]
    if kind == "cdf":
        pairs = zip(values, np.sort(draws, axis=1), strict=True)
        return np.array([_within_steps(outcomes, cdf, levels, each) for cdf, each in pairs])
    if not main.block.rule or not main.block.rule.support(main.block.target).whole:
        return None
    places = [np.searchsorted(cdf, levels) for cdf in np.nancumsum(values, axis=1)]
    return outcomes[np.minimum(places, len(outcomes) - 1)]


def _quantiles(main: Pooled, rows: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Give the pool's quantiles for some of its rows, at rising levels."""
    mixture = of_tasks(main.mixture, main.tasks[rows])
    pool = mixture.block.numeric_ids, mixture.values, mixture.shares, mixture.block.support
    if len(levels) <= _MOST_LEVELS:
        return pool_quantiles(*pool, at=levels)
    scores = ndtri(levels)
    knots = np.linspace(scores[0], scores[-1], _MOST_LEVELS)
    return np.array([np.interp(scores, knots, row) for row in pool_quantiles(*pool, ndtr(knots))])


def _within_steps(
    edges: np.ndarray, cdf: np.ndarray, levels: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    """Move sorted draws as little as puts each in the step of a cdf that holds its level."""
    edges, cdf = edges[~np.isnan(cdf)], cdf[~np.isnan(cdf)]
    ends = np.concatenate([[-np.inf], edges, [np.inf]])
    step = np.searchsorted(cdf, levels)
    low, high = ends[step], ends[step + 1]
    # A step is open at its lower end, so a draw below it goes to its upper end, if it has one.
    typical_step = np.ptp(edges) / (len(edges) - 1) if len(edges) > 1 else 1.0
    raised = np.where(np.isfinite(high), high, low + typical_step)
    return np.sort(np.where(draws <= low, raised, np.minimum(draws, high)))


def _warn_of_other_members(
    part: Pooled, rows: np.ndarray, main: Pooled, main_rows: np.ndarray
) -> None:
    """Warn where an output type lacks members that weigh much in the main one."""
    _, columns, main_columns = np.intersect1d(
        part.mixture.models, main.mixture.models, return_indices=True
    )
    is_given = ~np.isnan(part.mixture.values[np.ix_(rows, columns)]).all(axis=2)
    held = main.mixture.shares[np.ix_(main_rows, main_columns)].sum(axis=1, where=is_given)
    if (thin := held < _ENOUGH_WEIGHT).any():
        warn(
            f"in {thin.sum()} tasks of {part.block.target!r} the {part.block.output_type} rows may "
            f"disagree with the {main.block.output_type} rows, from which they cannot be worked "
            f"out: the models that send them hold as little as {held.min():.0%} of the weight"
        )
