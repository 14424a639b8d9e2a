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
