"""Invert many rising functions at once, such as the cdfs of mixtures."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

_MOST_STEPS = 600
_CLOSE_ENOUGH = 2e-14

# From some rows, and a value for each, to the cdf of that row's distribution there.
Cdf = Callable[[np.ndarray, np.ndarray], np.ndarray]


def invert(
    cdf: Cdf, levels: np.ndarray, grid: np.ndarray, precision: np.ndarray, *, whole: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Give the least values at which cdfs reach levels, and bounds on the error, as (row, level).

    ``grid`` has rising first guesses for each row, whose ends are moved out if need be. Each value
    is then closed in on by false position in normal scores, halving where that is slow.
    """
    rows = np.arange(len(grid))
    grid = grid.copy()
    known = cdf(np.repeat(rows, grid.shape[1]), grid.ravel()).reshape(grid.shape)
    for end, sign, level in ((0, -1, levels[0]), (-1, 1, levels[-1])):
        for _ in range(_MOST_STEPS // 3):
            short = np.flatnonzero((known[:, end] >= level) == (sign < 0))
            if not short.size:
                break
            grid[short, end] += sign * (grid[short, -1] - grid[short, 0])
            known[short, end] = cdf(short, grid[short, end])
    above = (np.maximum.accumulate(known, axis=1)[:, None] < levels[:, None]).sum(axis=2)
    row, wanted = np.repeat(rows, len(levels)), np.tile(levels, len(rows))
    sides = np.clip(above.ravel(), 1, grid.shape[1] - 1) - np.array([[1], [0]])
    ends, goal = grid[row, sides], ndtri(wanted)
    misses = _scores(known[row, sides]) - goal
    last_side, widths = np.full(len(row), -1), np.full((2, len(row)), np.inf)
    active = np.arange(len(row))
    for _ in range(_MOST_STEPS):
        low, high = ends[:, active]
        middle = np.floor((low + high) / 2) if whole else (low + high) / 2
        is_open = (middle > low) & (middle < high) & (high - low > precision[row[active]])
        active, low, high, middle = (each[is_open] for each in (active, low, high, middle))
        if not active.size:
            break
        under, over = misses[:, active]
        with np.errstate(divide="ignore", invalid="ignore"):
            guess = low + (high - low) * (under / (under - over))
        guess = np.clip(np.round(guess), low + 1, high - 1) if whole else guess
        is_useful = (guess > low) & (guess < high) & (high - low <= widths[0, active] / 2)
        guess = np.where(is_useful, guess, middle)
        widths[:, active] = widths[1, active], high - low
        reached = cdf(row[active], guess)
        side = (reached >= wanted[active]).astype(int)
        # The Illinois rule: an end that stays put counts for less each time.
        misses[1 - side, active] /= 1 + (side == last_side[active])
        ends[side, active], misses[side, active] = guess, _scores(reached) - goal[active]
        last_side[active] = side
        if not whole:
            is_hit = np.abs(reached - wanted[active]) <= _CLOSE_ENOUGH * wanted[active]
            ends[:, active[is_hit]] = guess[is_hit]
    low, high = ends.reshape(2, len(rows), len(levels))
    return high, high - low


def _scores(probabilities: np.ndarray) -> np.ndarray:
    return ndtri(np.clip(probabilities, 1e-12, 1 - 1e-12))
