"""Kernel sums where some variables are counts, so that each kernel is integrated over a cell."""

from collections.abc import Iterator

import numpy as np

from bayesens.components.kcde.kernel_arrays import (
    PAIRS_IN_BLOCK,
    Cases,
    Kernel,
    KernelSums,
    softmax_in_place,
)
from bayesens.components.kcde.masses import (
    PiecewiseMasses,
    ProductMasses,
    QuadratureMasses,
    correlated_masses,
    halves,
)
from bayesens.components.kcde.quadrature import cut_cells, nodes_needed, within_budget

Masses = ProductMasses | QuadratureMasses | PiecewiseMasses


def cell_sums(cases: Cases, kernel: Kernel, gap: int) -> KernelSums:
    """Sum the kernel masses of each case's cell, over the cases more than ``gap`` weeks from it."""
    centres, centre_of_case = np.unique(cases.points, axis=0, return_inverse=True)
    order = np.argsort(centre_of_case, kind="stable")
    column_centres, column_weeks = centre_of_case[order], cases.weeks[order]
    first_columns = np.searchsorted(column_centres, np.arange(len(centres)))
    phases = np.array([np.cos(cases.angles), np.sin(cases.angles)])
    column_phases = phases[:, order]

    log_sums, groups = np.empty(len(cases)), []
    for rows, cell_of_row, masses in cell_masses(cases, centres + kernel.shift, kernel):
        closeness = phases[:, rows].T @ column_phases - 1
        weights = masses.log_mass.take(column_centres, axis=1)[cell_of_row]
        weights += kernel.concentration * closeness
        weights[np.abs(cases.weeks[rows, None] - column_weeks) <= gap] = -np.inf
        log_sums[rows] = softmax_in_place(weights)
        rows_of_cell = np.arange(len(masses.log_mass))[:, None] == cell_of_row
        by_pair = np.add.reduceat(rows_of_cell @ weights, first_columns, axis=1)
        groups.append((*masses.moments(by_pair), np.vdot(weights, closeness), len(rows)))
    return KernelSums(log_sums, *map(np.array, zip(*groups, strict=True)))


def cell_masses(
    cells: Cases, centres: np.ndarray, kernel: Kernel
) -> Iterator[tuple[np.ndarray, np.ndarray, Masses]]:
    """Yield blocks of rows, each row's place among the block's distinct cells, and their masses."""
    cell_of_case = np.unique(cells.points, axis=0, return_inverse=True)[1]
    covariance = kernel.covariance
    most_rows = max(PAIRS_IN_BLOCK // len(cells), 1)
    if _is_diagonal(covariance):
        for rows, distinct, places in _blocks(np.arange(len(cells)), cell_of_case, most_rows):
            lower, upper = cells.lower[distinct], cells.upper[distinct]
            yield rows, places, ProductMasses(lower, upper, centres, covariance)
        return

    cut, needed = _plan(cells, centres, kernel)
    patterns, pattern_of_case = np.unique(within_budget(needed), axis=0, return_inverse=True)
    for number, orders in enumerate(patterns):
        first, second = (orders[half].prod() for half in halves(orders))
        numbers_a_cell = (first + second) * len(centres) + first * second
        size = int(np.clip(4 * PAIRS_IN_BLOCK // numbers_a_cell, 1, most_rows))
        alike = np.flatnonzero(pattern_of_case == number)
        for rows, distinct, places in _blocks(alike, cell_of_case, most_rows, size):
            piece = cut[distinct], cells.upper[distinct], orders
            yield rows, places, correlated_masses(piece, centres, covariance)


def is_accurate(cases: Cases, kernel: Kernel) -> bool:
    """Tell whether every cell gets as many quadrature nodes as it needs."""
    if _is_diagonal(kernel.covariance):
        return True
    needed = _plan(cases, cases.points + kernel.shift, kernel)[1]
    return bool(np.array_equal(needed, within_budget(needed)))


def _plan(cells: Cases, centres: np.ndarray, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
    cut = cut_cells(cells, centres, kernel)
    return cut, nodes_needed(cells.upper - cut, np.diag(np.linalg.inv(kernel.covariance)))


def _is_diagonal(covariance: np.ndarray) -> bool:
    return not np.tril(covariance, -1).any()


def _blocks(
    rows: np.ndarray, cell_of_case: np.ndarray, most_rows: int, most_cells: int = PAIRS_IN_BLOCK
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield runs of rows with equal cells together, a row for each cell, and each row's cell."""
    rows = rows[np.argsort(cell_of_case[rows], kind="stable")]
    ranks = np.unique(cell_of_case[rows], return_inverse=True)[1]
    start = 0
    while start < len(rows):
        stop = min(start + most_rows, int(np.searchsorted(ranks, ranks[start] + most_cells)))
        places = ranks[start:stop] - ranks[start]
        block = rows[start:stop]
        yield block, block[np.searchsorted(places, np.arange(places[-1] + 1))], places
        start = stop
