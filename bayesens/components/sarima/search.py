"""Hyndman and Khandakar's stepwise choice of orders by AICc."""

import numpy as np

from bayesens.components.sarima.likelihood import Estimate, Likelihood
from bayesens.components.sarima.polynomials import Orders

_FIRST_ORDERS = ((1, 0, 1, 0), (0, 1, 0, 1), (0, 0, 0, 0), (2, 2, 1, 1))
_PAIR_MOVES = ((-1, 0), (0, -1), (-1, -1), (1, 0), (0, 1), (1, 1), (-1, 1), (1, -1))
_MOVES = [(0, 0, *move) for move in _PAIR_MOVES] + [(*move, 0, 0) for move in _PAIR_MOVES]
_SEARCH_TOLERANCE, _FINAL_TOLERANCE = 0.03, 1e-5


def stepwise(
    likelihood: Likelihood, lowest: Orders, highest: Orders
) -> tuple[Estimate, list[Estimate]]:
    """Move to a better neighbouring model until there is none. Give the best, and all tried."""
    tried: dict[Orders, Estimate] = {}

    def improves(wanted: np.ndarray | tuple[int, ...]) -> bool:
        orders = Orders(*np.clip(wanted, lowest, highest).tolist())
        if orders in tried:
            return False
        start = _start(orders, best()) if tried else np.zeros(sum(orders))
        tried[orders] = likelihood.maximise(orders, start, _SEARCH_TOLERANCE)
        return best().orders == orders

    def best() -> Estimate:
        return min(tried.values(), key=lambda estimate: estimate.aicc)

    for first in _FIRST_ORDERS:
        improves(first)
    while any(improves(np.add(best().orders, move)) for move in _MOVES):
        pass
    final = likelihood.maximise(best().orders, best().parameters, _FINAL_TOLERANCE)
    tried[final.orders] = final
    return final, list(tried.values())


def _start(orders: Orders, nearest: Estimate) -> np.ndarray:
    """Begin at another model's partial autocorrelations, cut or padded with zeros."""
    parts = nearest.orders.split(nearest.parameters)
    return np.concatenate([np.pad(part, (0, n))[:n] for part, n in zip(parts, orders, strict=True)])
