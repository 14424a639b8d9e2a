"""The probability that normal kernels give to cells, and the moments that its gradient needs.

Each class holds ``log_mass``, with a row for each cell and a column for each kernel. Given a
weight for each such pair, ``moments`` sums the mean displacement from the kernel's centre within
the cell, and the mean of its outer product.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from bayesens.components.kcde.kernel_arrays import exponentiate
from bayesens.components.kcde.quadrature import product_rule
from bayesens.forecasts.support import log_normal_mass

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
# With a larger exponent, the factors of a product grid could overflow.
_LARGEST_COUPLING = 250.0

# The lower and upper ends of some cells, and the number of nodes on each side.
Piece = tuple[np.ndarray, np.ndarray, np.ndarray]


class ProductMasses:
    """Exact masses under a diagonal covariance. Only the diagonal of the scatter is filled."""

    def __init__(
        self, lower: np.ndarray, upper: np.ndarray, centres: np.ndarray, covariance: np.ndarray
    ) -> None:
        sds = np.sqrt(np.diag(covariance))
        self._sides = [_side(*side) for side in zip(lower.T, upper.T, centres.T, sds, strict=True)]
        self.log_mass = np.sum([side[0] for side in self._sides], axis=0)

    def moments(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sum the first and second moments over all pairs."""
        sums = np.array([side[1:].reshape(2, -1) @ weights.ravel() for side in self._sides])
        return sums[:, 0], np.diag(sums[:, 1])


def _side(lower: np.ndarray, upper: np.ndarray, centres: np.ndarray, sd: float) -> np.ndarray:
    """Stack one variable's log mass and two moments, working each distinct pair out once."""
    _, cells, cell_of_row = np.unique(upper, return_index=True, return_inverse=True)
    means, mean_of_column = np.unique(centres, return_inverse=True)
    low, high = (lower[cells, None] - means) / sd, (upper[cells, None] - means) / sd
    if np.array_equal(lower, upper):
        table = [-(high**2) / 2 - np.log(sd) - _LOG_ROOT_TWO_PI, sd * high, (sd * high) ** 2]
    else:
        log_mass = log_normal_mass(low, high)
        low = np.maximum(low, -1e100)
        at_low, at_high = (np.exp(-(z**2) / 2 - _LOG_ROOT_TWO_PI - log_mass) for z in (low, high))
        table = [log_mass, sd * (at_low - at_high), sd**2 * (1 + low * at_low - high * at_high)]
    return np.array(table).take(mean_of_column, axis=2).take(cell_of_row, axis=1)


class QuadratureMasses:
    """Masses under any covariance, for finite cells that share their numbers of nodes.

    Split the variables in two halves. On a product grid the density is then a factor for each
    half's nodes, times a coupling that is the same for all kernels. The sum over the whole grid
    becomes a matrix product, and needs exponentials only for the two half grids.
    """

    def __init__(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        orders: np.ndarray,
        centres: np.ndarray,
        covariance: np.ndarray,
    ) -> None:
        precision, anchors = np.linalg.inv(covariance), (lower + upper) / 2
        self._apart = anchors[:, :, None] - centres.T
        pull = precision @ self._apart
        self.log_mass = -0.5 * np.einsum("ikj,ikj->ij", self._apart, pull)
        self.log_mass -= 0.5 * np.linalg.slogdet(2 * np.pi * covariance)[1]

        first, second = halves(orders)
        self._offsets, self._factors = [], []
        for half in (first, second):
            nodes, log_weights = product_rule(lower[:, half], upper[:, half], orders[half])
            offsets = nodes - anchors[:, None, half]
            factor = -offsets @ pull[:, half]
            log_nodes = log_weights - 0.5 * (offsets @ precision[half, half] * offsets).sum(axis=2)
            factor += log_nodes[:, :, None]
            self.log_mass += exponentiate(factor)
            self._offsets.append(offsets)
            self._factors.append(factor)

        coupling = -self._offsets[0] @ precision[first, second] @ self._offsets[1].mT
        self._coupling = np.exp(coupling)
        self._by_first_node = self._factors[0] * (self._coupling @ self._factors[1])
        self._totals = self._by_first_node.sum(axis=1)
        self.log_mass += np.log(self._totals)

    def moments(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sum the first and second moments over all pairs."""
        (first, second), (first_factor, second_factor) = self._offsets, self._factors
        shares = (weights / self._totals)[:, None]
        weighted = first_factor * shares
        by_second_node = second_factor * (self._coupling.mT @ weighted)
        within = np.concatenate(
            [(first.mT @ self._by_first_node) * shares, second.mT @ by_second_node], axis=1
        )
        grid = self._coupling * (weighted @ second_factor.mT)
        cross = (first.mT @ grid @ second).sum(axis=0)
        first_scatter = (first.mT @ (first * grid.sum(axis=2)[:, :, None])).sum(axis=0)
        second_scatter = (second.mT @ (second * grid.sum(axis=1)[:, :, None])).sum(axis=0)
        scatter = np.block([[first_scatter, cross], [cross.T, second_scatter]])

        displacement = self._apart * weights[:, None] + within
        scatter += (displacement @ self._apart.mT + self._apart @ within.mT).sum(axis=0)
        return displacement.sum(axis=(0, 2)), scatter


class PiecewiseMasses:
    """Masses of cells cut into pieces, each of which is worked out twice to save memory."""

    def __init__(self, pieces: list[Piece], centres: np.ndarray, covariance: np.ndarray) -> None:
        self._pieces, self._kernels = pieces, (centres, covariance)
        self.log_mass = reduce(np.logaddexp, (part.log_mass for part in self._parts()))

    def moments(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sum the first and second moments over all pairs."""
        sums = [
            part.moments(weights * np.exp(part.log_mass - self.log_mass)) for part in self._parts()
        ]
        first, second = (np.sum(moment, axis=0) for moment in zip(*sums, strict=True))
        return first, second

    def _parts(self) -> Iterator[QuadratureMasses]:
        return (QuadratureMasses(*piece, *self._kernels) for piece in self._pieces)


def correlated_masses(
    cells: Piece, centres: np.ndarray, covariance: np.ndarray
) -> QuadratureMasses | PiecewiseMasses:
    """Integrate over finite cells, in pieces if they are very wide for the kernel."""
    pieces = list(_pieces(*cells, np.abs(np.linalg.inv(covariance))))
    if len(pieces) == 1:
        return QuadratureMasses(*cells, centres, covariance)
    return PiecewiseMasses(pieces, centres, covariance)


def _pieces(
    lower: np.ndarray, upper: np.ndarray, orders: np.ndarray, strengths: np.ndarray
) -> Iterator[Piece]:
    first, second = halves(orders)
    reach = (upper - lower).max(axis=0) / 2 * (orders > 1)
    if reach[first] @ strengths[first, second] @ reach[second] <= _LARGEST_COUPLING:
        yield lower, upper, orders
        return
    is_cut = np.arange(len(orders)) == np.argmax(reach**2 * np.diag(strengths))
    middle, fewer = (lower + upper) / 2, np.where(is_cut, (orders + 1) // 2, orders)
    yield from _pieces(lower, np.where(is_cut, middle, upper), fewer, strengths)
    yield from _pieces(np.where(is_cut, middle, lower), upper, fewer, strengths)


def halves(orders: np.ndarray) -> tuple[slice, slice]:
    """Split the variables where the two half grids are most alike in size."""
    sizes = np.concatenate([[0], np.cumsum(np.log(orders))])
    split = int(np.abs(sizes - sizes[-1] / 2).argmin())
    return slice(0, split), slice(split, len(orders))
