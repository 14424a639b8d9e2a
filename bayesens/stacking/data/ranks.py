"""Thin an ordered collection evenly."""

import numpy as np


def even_ranks(length: int, count: int) -> np.ndarray:
    """Give so many evenly spaced positions, from first to last; they repeat if too few exist."""
    return np.linspace(0, length - 1, count).round().astype(int)
