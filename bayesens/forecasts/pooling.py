"""The linear pool: a mixture of the forecasts that are present."""

import numpy as np


def share_weights(weights: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Share the weight of absent models among the rest, along the last axis.

    Where every model that is present has no weight, they share equally.
    """
    kept = np.where(present, weights, 0.0)
    kept = np.where(kept.sum(axis=-1, keepdims=True) > 0, kept, present)
    return kept / kept.sum(axis=-1, keepdims=True)


def pool_values(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Pool what a mixture averages: bin probabilities, values of a cdf, or means.

    ``values`` has shape (..., model, bin) and is NaN for an absent model; ``weights`` has shape
    (..., model).
    """
    present = ~np.isnan(values).any(axis=-1)
    return (share_weights(weights, present)[..., None] * np.nan_to_num(values)).sum(axis=-2)


def median_values(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give the weighted median over models, with the shapes of :func:`pool_values`.

    It is one model's value, or halfway between two where the weight divides exactly there.
    """
    shares = share_weights(weights, ~np.isnan(values).any(axis=-1))
    order = np.argsort(values, axis=-2)
    ordered = np.take_along_axis(values, order, axis=-2)
    held = np.take_along_axis(np.broadcast_to(shares[..., None], values.shape), order, axis=-2)
    totals = held.cumsum(axis=-2)
    middles = ((totals >= 0.5 + slack).argmax(axis=-2, keepdims=True) for slack in (-1e-12, 1e-12))
    low, high = (np.take_along_axis(ordered, middle, axis=-2)[..., 0, :] for middle in middles)
    return (low + high) / 2
