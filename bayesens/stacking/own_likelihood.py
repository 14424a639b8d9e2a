"""The mixture's log-likelihood where terms are shared, at a cost set by the forecasts present."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bayesens.stacking.terms.own import ForecastDesign

# A narrow design is quickest in full, in chunks that stay in cache. A wide one stays local.
_MOST_DENSE_WIDTH = 32
_MOST_DENSE_ENTRIES = 2**26
_DENSE_CHUNK = 2**14
_SPARSE_CHUNK = 2**16
_DENSITY_WORTH_BLAS = 0.08


@dataclass(frozen=True)
class _OwnChunk:
    """The forecasts of some consecutive rows, with a dense or a sparse matrix of their columns."""

    matrix: Any
    densities: np.ndarray
    starts: np.ndarray
    counts: np.ndarray

    def mix(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the log-likelihood, and each forecast's weight and responsibility."""
        firsts = self.starts[:-1]
        latent = self.matrix @ point
        weights = np.exp(latent - np.repeat(np.maximum.reduceat(latent, firsts), self.counts))
        weights /= np.repeat(np.add.reduceat(weights, firsts), self.counts)
        # A confident prior can make the weight of a row's only right forecast underflow.
        joint = np.maximum(weights, 1e-300) * self.densities
        mixed = np.add.reduceat(joint, firsts)
        return float(np.log(mixed).sum()), weights, joint / np.repeat(mixed, self.counts)

    def row_sums(self, shares: np.ndarray) -> Any:
        """Sum each row's forecasts' columns, in these shares."""
        self._adder.data = shares
        return self._adder @ self.matrix

    @cached_property
    def _adder(self) -> sparse.csr_array:
        numbers = np.arange(len(self.densities), dtype=np.int32)
        return sparse.csr_array((self.densities, numbers, self.starts))

    def gram(self, shares: np.ndarray) -> np.ndarray:
        """Sum the outer products of the forecasts' columns, in these shares."""
        if isinstance(self.matrix, np.ndarray):
            return (self.matrix * shares[:, None]).T @ self.matrix
        return (self.matrix.T @ (sparse.diags_array(shares) @ self.matrix)).toarray()


class OwnLikelihood:
    """A :class:`MixtureLikelihood` whose latent values are ``design @ point``, one a forecast.

    With ``w`` the weights of a row, ``r`` the responsibilities and ``z`` the forecasts' columns,
    the row's gradient is the mean of ``z`` under ``r`` less that under ``w``, and its Hessian is
    the same difference of covariances.
    """

    def __init__(self, design: ForecastDesign, scores: np.ndarray) -> None:
        self.design = design
        columns, starts = design.design, design.starts
        self.size = columns.width
        self.shape = (self.size, 1)
        best = np.fmax.reduce(scores, axis=1, initial=-np.inf)
        self.offset = float(best.sum())
        self.densities = np.exp(scores[design.present] - np.repeat(best, np.diff(starts)))

        is_dense = (
            self.size <= _MOST_DENSE_WIDTH and len(columns) * self.size <= _MOST_DENSE_ENTRIES
        )
        self._transform = sparse.eye_array(self.size).tocsr() if is_dense else columns.transform
        marks = np.arange(0, len(columns), _DENSE_CHUNK if is_dense else _SPARSE_CHUNK)
        edges = np.unique(np.append(np.searchsorted(starts, marks), len(design)))
        self._latest: tuple[np.ndarray, list[Any]] | None = None
        self._chunks = []
        for first, stop in itertools.pairwise(edges):
            span = slice(starts[first], starts[stop])
            matrix = columns[span].dense if is_dense else columns[span].local
            chunk_starts = (starts[first : stop + 1] - starts[first]).astype(np.int32)
            self._chunks.append(
                _OwnChunk(matrix, self.densities[span], chunk_starts, np.diff(chunk_starts))
            )

    def value(self, point: np.ndarray) -> float:
        """Evaluate the log-likelihood."""
        local = self._transform @ point
        return sum(chunk.mix(local)[0] for chunk in self._chunks)

    def derivatives(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the value, gradient and Hessian."""
        local = self._transform @ point
        value, gradient, hessian = 0.0, np.zeros(len(local)), np.zeros((len(local), len(local)))
        by_row = []
        for chunk in self._chunks:
            chunk_value, weights, responsibilities = chunk.mix(local)
            value += chunk_value
            hessian += chunk.gram(responsibilities - weights)
            before, after = chunk.row_sums(weights), chunk.row_sums(responsibilities)
            hessian += _squared(before) - _squared(after)
            by_row.append(after - before)
            gradient += by_row[-1].sum(axis=0)
        self._latest = point.copy(), by_row
        back = self._transform.T
        return value, back @ gradient, back @ (back @ hessian).T

    def unit_gradients(self, point: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Split the gradient, as (units, parameters), by the unit that each row belongs to."""
        membership = sparse.csr_array((np.ones(len(units)), (units, np.arange(len(units)))))
        by_unit = membership @ self._row_gradients(point) @ self._transform
        return by_unit.toarray() if sparse.issparse(by_unit) else by_unit

    def outer_information(self, point: np.ndarray) -> np.ndarray:
        """Sum the outer products of the rows' gradients."""
        back = self._transform.T
        return back @ (back @ _squared(self._row_gradients(point))).T

    def weight_metric(self, point: np.ndarray) -> np.ndarray:
        """Weigh the one column of coefficients, which has no contrasts to tell apart."""
        return np.ones((1, 1))

    def _row_gradients(self, point: np.ndarray) -> Any:
        # They are asked for where an ascent has just ended, which is where they were last found.
        if self._latest is None or not np.allclose(self._latest[0], point, rtol=1e-12, atol=0):
            self.derivatives(point)
        assert self._latest is not None
        by_row = self._latest[1] or [np.empty((0, self._transform.shape[0]))]
        return sparse.vstack(by_row) if sparse.issparse(by_row[0]) else np.vstack(by_row)


def _squared(matrix: Any) -> np.ndarray:
    if sparse.issparse(matrix):
        if matrix.nnz < _DENSITY_WORTH_BLAS * np.prod(matrix.shape):
            return (matrix.T @ matrix).toarray()
        matrix = matrix.toarray()
    return matrix.T @ matrix
