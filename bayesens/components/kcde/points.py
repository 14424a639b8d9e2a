"""Kernel sums for continuous variables.

The log kernel between two cases is an inner product of short feature vectors, the periodic
factor included. So all pairs cost one matrix product and one exponential, and a second product
gives everything that the gradient needs.
"""

from collections.abc import Iterator

import numpy as np

from bayesens.components.kcde.kernel_arrays import (
    PAIRS_IN_BLOCK,
    Cases,
    Kernel,
    KernelSums,
    exponentiate,
)


def log_kernel_factors(
    points: np.ndarray, angles: np.ndarray, centres: Cases, kernel: Kernel
) -> tuple[np.ndarray, np.ndarray]:
    """Give two matrices whose product is the log kernel, a row a point and a column a centre."""
    factor = np.linalg.cholesky(kernel.covariance)
    whiten, origin = np.linalg.inv(factor).T, centres.points[0]
    left, right = (points - origin) @ whiten, (centres.points + (kernel.shift - origin)) @ whiten
    constant = np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum() + kernel.concentration
    left_columns = [
        *left.T,
        kernel.concentration * np.cos(angles),
        kernel.concentration * np.sin(angles),
        -0.5 * np.einsum("ij,ij->i", left, left) - constant,
        np.ones(len(left)),
    ]
    right_rows = [
        *right.T,
        np.cos(centres.angles),
        np.sin(centres.angles),
        np.ones(len(right)),
        -0.5 * np.einsum("ij,ij->i", right, right),
    ]
    return np.array(left_columns).T, np.array(right_rows)


def held_out_weights(
    cases: Cases, kernel: Kernel, gap: int
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Yield blocks of rows, their kernels at cases over ``gap`` weeks away, and a log factor.

    Each block of kernels overwrites the last.
    """
    left, right = log_kernel_factors(cases.points, cases.angles, cases, kernel)
    first = np.searchsorted(cases.weeks, cases.weeks - gap)
    stop = np.searchsorted(cases.weeks, cases.weeks + gap, side="right")
    columns = np.arange(len(cases))
    size = max(PAIRS_IN_BLOCK // len(cases), 8)
    block = np.empty((size, len(cases)))
    for start in range(0, len(cases), size):
        rows = slice(start, min(start + size, len(cases)))
        weights = np.matmul(left[rows], right, out=block[: rows.stop - start])
        band = slice(first[rows][0], stop[rows][-1])
        near = (columns[band] >= first[rows, None]) & (columns[band] < stop[rows, None])
        np.copyto(weights[:, band], -np.inf, where=near)
        log_factor = exponentiate(weights)
        yield rows, weights, log_factor


def point_sums(cases: Cases, kernel: Kernel, gap: int) -> KernelSums:
    """Sum the kernel densities at each case, over the cases more than ``gap`` weeks from it."""
    count, size = cases.points.shape
    centred = cases.points - cases.points.mean(axis=0)
    phases = np.column_stack([np.cos(cases.angles), np.sin(cases.angles)])
    products = (centred[:, :, None] * centred[:, None, :]).reshape(count, -1)
    features = np.column_stack([np.ones(count), phases, centred, products])

    means, log_sums = np.empty_like(features), np.empty(count)
    for rows, weights, log_factor in held_out_weights(cases, kernel, gap):
        means[rows], log_sums[rows] = weights @ features, log_factor
    log_sums += np.log(means[:, 0])
    means /= means[:, :1]

    centre = means[:, 3 : 3 + size]
    displacement = centred - kernel.shift - centre
    scatter = means[:, 3 + size :].reshape(count, size, size)
    scatter = scatter - centre[:, :, None] * centre[:, None, :]
    scatter += displacement[:, :, None] * displacement[:, None, :]
    closeness = np.einsum("ij,ij->i", means[:, 1:3], phases) - 1
    return KernelSums(log_sums, displacement, scatter, closeness, np.ones(count))
