"""How the pool of past forecasts turned out: its outcomes' ranks, and the spread that it needed."""

import numpy as np

from bayesens.pipeline.forecaster.past_forecasts import LEVELS

_FACTORS = np.geomspace(0.5, 2, 57)
# A few weeks' errors mostly show one phase of an epidemic, so the spread follows them only partly.
_SPREAD_PENALTY = 0.5
# A past forecast counts if the components that made it have this much of today's weight.
_LEAST_WEIGHT = 0.5
_TINY = 1e-12


def spread_factors(
    errors: np.ndarray, shares: np.ndarray, recency: np.ndarray
) -> tuple[float, float]:
    """Find how far the pool of past forecasts should have been stretched below and above.

    ``errors`` is shaped (origin, location, horizon, component, level), ``shares`` broadcasts to
    all but the last of those axes, and ``recency`` to the first three.
    """
    masses = shares * ~np.isnan(errors[..., 0])
    usable = masses.sum(axis=-1) > _LEAST_WEIGHT
    if not usable.any():
        return 1.0, 1.0
    # Quantiles are measured from the outcome, so the outcome is 0.
    quantiles = _pooled_quantiles(np.nan_to_num(-errors[usable]), masses[usable])
    median = np.median(quantiles, axis=1, keepdims=True)
    weights = np.broadcast_to(recency, usable.shape)[usable]
    losses = np.empty((len(_FACTORS), len(LEVELS)))
    for number, factor in enumerate(_FACTORS):
        missed = -(median + factor * (quantiles - median))
        losses[number] = weights @ np.maximum(LEVELS * missed, (LEVELS - 1) * missed)
    by_side = losses.reshape(len(_FACTORS), 2, -1).sum(axis=-1)
    penalised = np.log(by_side + _TINY) + _SPREAD_PENALTY * np.log(_FACTORS[:, None]) ** 2
    below, above = _FACTORS[penalised.argmin(axis=0)].tolist()
    return below, above


def outcome_ranks(errors: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Give the share of the pool that lay below each outcome, strictly between 0 and 1, or NaN.

    The arrays are as in :func:`spread_factors`. Quantiles that equal the outcome count half.
    """
    masses = shares * ~np.isnan(errors[..., 0])
    below = (errors > 0).sum(axis=-1) + (errors == 0).sum(axis=-1) / 2
    total = masses.sum(axis=-1)
    ranks = (masses * (below + 0.5)).sum(axis=-1) / (len(LEVELS) + 1)
    return ranks / np.where(total > 0, total, np.nan)


def _pooled_quantiles(quantiles: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Mix quantiles shaped (task, component, level), by masses shaped (task, component)."""
    points = quantiles.reshape(len(quantiles), -1)
    order = np.argsort(points, axis=1)
    cumulative = np.take_along_axis(masses.repeat(len(LEVELS), axis=1), order, 1).cumsum(axis=1)
    cumulative /= cumulative[:, -1:]
    positions = np.column_stack([(cumulative < level).sum(axis=1) for level in LEVELS])
    return np.take_along_axis(np.take_along_axis(points, order, 1), positions, 1)
