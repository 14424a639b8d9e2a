"""A design matrix kept as local basis functions times a transform, and its products."""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

# Below this many entries a dense copy is cheap, and BLAS beats the overhead of sparse products.
_MOST_DENSE_ENTRIES = 2**18
_MOST_DENSE_WIDTH = 80
# Consecutive rows that touch the same local functions are summed by one dense product.
_ROWS_WORTH_A_PRODUCT = 16


@cache
def upper_pairs(size: int) -> tuple[np.ndarray, np.ndarray]:
    """List the index pairs on and above the diagonal of a square."""
    left, right = np.triu_indices(size)
    return left, right


def pair_products(values: np.ndarray) -> np.ndarray:
    """Multiply the pairs of a matrix's rows, in the order of :func:`upper_pairs`."""
    size = len(values)
    products = np.empty((size * (size + 1) // 2, values.shape[1]))
    start = 0
    for row in range(size):
        np.multiply(values[row], values[row:], out=products[start : start + size - row])
        start += size - row
    return products


@dataclass(frozen=True, eq=False)
class Design:
    """The matrix ``X = L T``, where each row of ``L`` has the same few entries that are not zero.

    Attributes
    ----------
    numbers, values : ndarray, (rows, entries)
        The columns and values of those entries of ``L``, with columns rising along each row.
    transform : sparse array
        ``T``.
    """

    numbers: np.ndarray
    values: np.ndarray
    transform: sparse.csr_array

    @staticmethod
    def beside(designs: list["Design"]) -> "Design":
        """Join the columns of designs that have the same rows."""
        offsets = np.cumsum([0, *(each.transform.shape[0] for each in designs[:-1])]).tolist()
        numbers = [each.numbers + offset for each, offset in zip(designs, offsets, strict=True)]
        return Design(
            np.concatenate(numbers, axis=1, dtype=np.int32),
            np.hstack([each.values for each in designs]),
            sparse.csr_array(sparse.block_diag([each.transform for each in designs])),
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray | slice) -> "Design":
        return Design(self.numbers[rows], self.values[rows], self.transform)

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.transform.shape[1]

    @cached_property
    def local(self) -> sparse.csr_array:
        """``L``."""
        return _rows_of_equal_length(self.numbers, self.values, self.transform.shape[0])

    @cached_property
    def dense(self) -> np.ndarray:
        """``X`` in full."""
        return self.local @ self.transform.toarray()

    @property
    def _is_small(self) -> bool:
        return self.width <= _MOST_DENSE_WIDTH and len(self) * self.width <= _MOST_DENSE_ENTRIES

    def times(self, matrix: np.ndarray) -> np.ndarray:
        """Compute ``X @ matrix``."""
        return self.dense @ matrix if self._is_small else self.local @ (self.transform @ matrix)

    def transposed_times(self, matrix: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Compute ``X.T @ matrix``, or ``X[rows].T @ matrix``."""
        if self._is_small:
            return (self.dense if rows is None else self.dense[rows]).T @ matrix
        return self.transform.T @ ((self if rows is None else self[rows]).local.T @ matrix)


class WeightedGrams:
    """Accumulates ``X.T @ diag(w) @ X`` for several ``w`` over slices of a design's rows."""

    def __init__(self, design: Design, count: int) -> None:
        self._design = design
        self._count = count
        self._is_dense = design._is_small
        size = design.width if self._is_dense else design.transform.shape[0]
        self._sums = np.zeros((count, size, size) if self._is_dense else (size * size, count))

    def add(self, rows: slice, weights: np.ndarray) -> None:
        """Add some rows, with ``weights`` of shape (count, rows)."""
        if self._is_dense:
            dense = self._design.dense[rows]
            for total, weight in zip(self._sums, weights, strict=True):
                total += (dense.T * weight) @ dense
            return
        size = self._design.transform.shape[0]
        numbers, values = self._design.numbers[rows], self._design.values[rows]
        left, right = upper_pairs(numbers.shape[1])
        changes = np.flatnonzero((numbers[1:] != numbers[:-1]).any(axis=1)) + 1
        if len(numbers) < _ROWS_WORTH_A_PRODUCT * (len(changes) + 1):
            places = numbers[:, left] * size + numbers[:, right]
            products = _rows_of_equal_length(places, values[:, left] * values[:, right], size**2)
            self._sums += products.T @ np.ascontiguousarray(weights.T)
            return
        by_entry = pair_products(np.ascontiguousarray(values.T))
        for start, stop in itertools.pairwise([0, *changes, len(numbers)]):
            places = numbers[start, left] * size + numbers[start, right]
            self._sums[places] += by_entry[:, start:stop] @ weights[:, start:stop].T

    def result(self) -> np.ndarray:
        """Give the sums, with shape (count, columns, columns)."""
        if self._is_dense:
            return self._sums
        transposed = self._design.transform.T
        size = transposed.shape[1]
        grams = []
        for upper in self._sums.T.reshape(self._count, size, size):
            local = upper + upper.T - np.diag(np.diag(upper))
            grams.append(transposed @ (transposed @ local).T)
        return np.array(grams).reshape(self._count, self._design.width, self._design.width)


def _rows_of_equal_length(numbers: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    starts = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
    return sparse.csr_array((values.ravel(), numbers.ravel(), starts), shape=(len(values), width))
