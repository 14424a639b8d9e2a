"""Averages over weeks and locations that pass over what is missing."""

import numpy as np

# Saved ensembles' nowcasts rest on this, so it must not be retuned.
_SHARED = 0.85


def decay(count: int, half_life: float) -> np.ndarray:
    """Weigh consecutive weeks, the last with 1."""
    return 0.5 ** (np.arange(count)[::-1] / half_life)


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Average the known values of each row, or give NaN."""
    total = ~np.isnan(values) @ weights
    return np.nan_to_num(values) @ weights / np.where(total > 0, total, np.nan)


def shared_movement(steps: np.ndarray, share: float = _SHARED) -> np.ndarray:
    """Give the part of each week's change that the locations share; one alone shares none."""
    median = np.ma.median(np.ma.masked_invalid(steps), axis=0).filled(0)
    return share * (1 - 1 / len(steps)) * median


def row_medians(values: np.ndarray) -> np.ndarray:
    """Give the median of the known values along the last axis, or NaN, faster than nanmedian."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    ordered = np.sort(values, axis=-1)
    count = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)
