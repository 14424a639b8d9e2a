"""Gauss-Legendre rules over the cells that counts own, fitted to a kernel's width."""

from functools import cache, lru_cache

import numpy as np

from bayesens.components.kcde.kernel_arrays import Cases, Kernel

MOST_NODES = 2**20

# Zero's cell has no lower end. It is cut this many standard deviations below every centre.
_TAIL_SDS = 5.0
_MOST_NODES_A_SIDE = 512
# The widest cell, in standard deviations, that 1, 2, ... nodes integrate to about 0.02%.
_WIDEST_CELL = np.array([0.02, 0.3, 0.9, 1.75, 2.8, 3.8, 4.8, 5.8, 6.8])
_NODES_PER_SD = 1.15


def cut_cells(cells: Cases, centres: np.ndarray, kernel: Kernel) -> np.ndarray:
    """Give finite lower ends, for kernels whose means are ``centres``."""
    reach = _TAIL_SDS * np.sqrt(np.diag(kernel.covariance))
    return np.maximum(cells.lower, np.minimum(cells.upper, centres.min(axis=0)) - reach)


def nodes_needed(widths: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """Count nodes for each side of each cell, given the diagonal of the kernel's precision."""
    spans = widths * np.sqrt(precisions)
    narrow = 1 + np.searchsorted(_WIDEST_CELL, spans)
    return np.maximum(narrow, np.ceil(1 + _NODES_PER_SD * spans) * (spans > 6)).astype(int)


def within_budget(orders: np.ndarray) -> np.ndarray:
    """Thin the longest sides of cells that would take more nodes than memory allows."""
    orders = np.minimum(orders, _MOST_NODES_A_SIDE)
    while len(over := np.flatnonzero(orders.prod(axis=1, dtype=float) > MOST_NODES)):
        orders[over, orders[over].argmax(axis=1)] -= 1
    return orders


def product_rule(
    lower: np.ndarray, upper: np.ndarray, orders: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give nodes (cell, node, variable) and log weights (cell, node).

    A side without width is a continuous variable, whose density is taken in place of an integral.
    """
    shares, log_weights = _unit_rule(tuple(orders.tolist()))
    widths = upper - lower
    log_volumes = np.log(np.where(widths > 0, widths, 1)).sum(axis=1)
    return lower[:, None] + widths[:, None] * shares, log_volumes[:, None] + log_weights


@lru_cache(maxsize=64)
def _unit_rule(orders: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    shares, log_weights = np.empty((1, 0)), np.zeros(1)
    for order in orders:
        nodes, log_side = _legendre(order)
        shares = np.column_stack([shares.repeat(order, axis=0), np.tile(nodes, len(shares))])
        log_weights = (log_weights[:, None] + log_side).ravel()
    return shares, log_weights


@cache
def _legendre(order: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, np.log(weights / 2)
