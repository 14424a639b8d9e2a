"""Forecasts given as draws: their log scores, and draws from their mixture."""

import numpy as np
from scipy.special import logsumexp

from bayesens.forecasts.pooling import share_weights
from bayesens.forecasts.support import Support, log_normal_mass


def sample_quantiles(draws: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Give quantiles, of shape (forecast, level), of draws that are padded with NaN."""
    ordered = np.sort(draws, axis=1)
    place = levels * ((~np.isnan(draws)).sum(axis=1, keepdims=True) - 1)
    low, high = (
        np.take_along_axis(ordered, end(place).astype(int), axis=1) for end in (np.floor, np.ceil)
    )
    return low + (place % 1) * (high - low)


def sample_log_score(draws: np.ndarray, observed: np.ndarray, support: Support) -> np.ndarray:
    """Score a Gaussian kernel estimate with Silverman's bandwidth; equal draws are a point mass."""
    draws = np.clip(draws, support.lower, support.upper)
    counts = (~np.isnan(draws)).sum(axis=1)
    least, lower, upper, most = sample_quantiles(draws, np.array([0, 0.25, 0.75, 1])).T
    deviation = np.nanstd(draws, axis=1) * np.sqrt(counts / np.maximum(counts - 1, 1))
    spread = np.where(upper > lower, np.minimum(deviation, (upper - lower) / 1.34), deviation)
    bandwidth = np.where(most > least, 0.9 * spread * counts**-0.2, 0.0)[:, None]
    low, high = (end[:, None] for end in support.cell(observed))
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = [support.censor(end, (end - draws) / bandwidth) for end in (low, high)]
    masses = np.where(np.isnan(draws), -np.inf, log_normal_mass(*ends))
    return logsumexp(masses, axis=1) - np.log(counts * (high - low)[:, 0])


def pool_samples(
    draws: np.ndarray,
    weights: np.ndarray,
    count: int,
    rng: np.random.Generator,
    groups: np.ndarray | None = None,
) -> np.ndarray:
    """Draw joint paths from a mixture, giving each model its share of them to within one.

    ``draws`` has shape (task, model, draw), padded with NaN; one place on the last axis is one
    path over the tasks. ``weights`` has shape (task, model), and is averaged over the tasks that
    have the same models, so that paths stay whole. In a task with other models, the fewest paths
    that will do change hands. So they do between ``groups`` of tasks, such as locations, each of
    which keeps its own weights. The result has shape (task, count).
    """
    sizes = (~np.isnan(draws)).sum(axis=2)
    present = sizes > 0
    shares = share_weights(weights, present)
    groups = np.zeros(len(draws), dtype=int) if groups is None else groups
    fullest = present.sum(axis=1).argmax()
    alike = np.unique(np.column_stack([groups, present]), axis=0, return_inverse=True)[1].ravel()
    for number in range(alike.max() + 1):
        shares[alike == number] = shares[alike == number].mean(axis=0)
    start = rng.random()
    owners = rng.permutation(_allot(shares[fullest], count, start))
    # Handing out a shuffle of a model's draws in turn repeats none until all are used.
    shuffles = [rng.permutation(size) for size in sizes.max(axis=0)]
    is_usual = (shares == shares[fullest]).all(axis=1)
    pooled = np.empty((len(draws), count))
    for task in range(len(draws)):
        models = owners if is_usual[task] else _reallot(owners, _allot(shares[task], count, start))
        for model in np.unique(models):
            paths = np.flatnonzero(models == model)
            paths = paths[np.argsort(owners[paths] != model, kind="stable")]
            turns = shuffles[model][shuffles[model] < sizes[task, model]]
            pooled[task, paths] = draws[task, model, np.resize(turns, len(paths))]
    return pooled


def _reallot(owners: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Arrange the wanted models so that as many paths as possible keep their owner."""
    is_kept, is_placed = np.zeros((2, len(owners)), dtype=bool)
    for model in np.unique(wanted):
        held, due = np.flatnonzero(owners == model), np.flatnonzero(wanted == model)
        is_kept[held[: len(due)]] = is_placed[due[: len(held)]] = True
    models = owners.copy()
    models[~is_kept] = wanted[~is_placed]
    return models


def _allot(shares: np.ndarray, count: int, start: float) -> np.ndarray:
    """Choose models by systematic sampling, from a start between 0 and 1."""
    totals = np.cumsum(shares)
    return np.searchsorted(totals, (np.arange(count) + start) / count * totals[-1], side="right")
