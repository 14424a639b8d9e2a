"""Cubic B-splines with the exact second-derivative penalty, in a basis that diagonalises it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from bayesens.stacking.data.ranks import even_ranks
from bayesens.storage import Saveable

DEGREE = 3


def choose_knots(distinct: np.ndarray, most: int) -> np.ndarray:
    """Put a knot at each distinct value in [0, 1], or at evenly spaced ranks if there are many."""
    ranks = even_ranks(len(distinct), min(most, len(distinct)))
    inner = distinct[ranks][1:-1]
    # The penalty grows as the inverse cube of a gap, so near ties would swamp it in rounding.
    apart = (np.diff(inner, prepend=0.0) > 1e-4) & (inner < 1 - 1e-4)
    return np.concatenate([np.zeros(DEGREE + 1), inner[apart], np.ones(DEGREE + 1)])


def local_basis(knots: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the numbers and values of the four B-splines that are not zero at each x in [0, 1].

    This is de Boor's recursion. SciPy has it too, but importing ``scipy.interpolate`` would take
    longer than the rest of a weekly fit.
    """
    span = np.minimum(np.searchsorted(knots, x, side="right"), len(knots) - DEGREE - 1) - 1
    values = [np.ones(len(x))]
    for degree in range(1, DEGREE + 1):
        raised = [np.zeros(len(x))]
        for offset, value in enumerate(values, start=1):
            low, high = knots[span + offset - degree], knots[span + offset]
            rising = value * (x - low) / (high - low)
            raised[-1] += value - rising
            raised.append(rising)
        values = raised
    numbers = span[:, None] + np.arange(-DEGREE, 1)
    return numbers.astype(np.int32), np.column_stack(values)


def penalty_matrix(knots: np.ndarray) -> np.ndarray:
    """Integrate the products of the B-splines' second derivatives over [0, 1], exactly."""
    derivative = np.eye(len(knots) - DEGREE - 1)
    for order in (1, 2):
        degree = DEGREE + 1 - order
        spans = knots[order + degree : -order] - knots[order : -order - degree]
        derivative = degree * np.diff(derivative, axis=0) / spans[:, None]
    # The second derivative is linear between knots, and `derivative` gives its values at them.
    gaps = np.diff(knots[DEGREE:-DEGREE])
    hats = np.diag((np.append(gaps, 0) + np.append(0, gaps)) / 3)
    hats += np.diag(gaps / 6, 1) + np.diag(gaps / 6, -1)
    return derivative.T @ hats @ derivative


@dataclass(frozen=True, eq=False)
class Spline(Saveable, kind="stacking.spline"):
    """Functions on [0, 1]: a standardised line, then wiggles from the smoothest to the roughest.

    Over the training values all are orthogonal to each other and to a constant. The integral of
    the squared second derivative of a combination is the sum of its wiggles' squared coefficients.

    Attributes
    ----------
    knots : ndarray
        The knots, with each end four times.
    transform : ndarray, (B-splines, functions)
        Each function's B-spline coefficients.
    energies : ndarray
        Each wiggle's mean square over the training rows.
    """

    knots: np.ndarray
    transform: np.ndarray
    energies: np.ndarray

    @classmethod
    def build(cls, x: np.ndarray, most_knots: int, most_wiggles: int | None = None) -> Self:
        """Lay a basis over training values that span [0, 1]."""
        distinct, counts = np.unique(x, return_counts=True)
        knots = choose_knots(distinct, most_knots)
        size = len(knots) - DEGREE - 1
        numbers, values = local_basis(knots, distinct)
        gram = np.zeros((size, size))
        for left in range(DEGREE + 1):
            products = (counts / len(x) * values[:, left])[:, None] * values
            places = numbers[:, [left]] * size + numbers
            gram += np.bincount(places.ravel(), products.ravel(), gram.size).reshape(gram.shape)

        greville = np.convolve(knots[1:-1], np.ones(DEGREE) / DEGREE, mode="valid")
        line = (greville - x.mean()) / x.std()
        unpenalised = np.column_stack([np.ones(size), line])
        rest = linalg.null_space((gram @ unpenalised).T)
        penalty, spread = rest.T @ penalty_matrix(knots) @ rest, rest.T @ gram @ rest
        # Adding the two keeps the right-hand side definite however unevenly the knots lie.
        shares, vectors = linalg.eigh(spread, penalty + spread)
        order = np.argsort(-shares)[: len(distinct) - 2][:most_wiggles]
        order = order[shares[order] > 1e-13 * shares.max()]
        shares = np.minimum(shares[order], 1 - 1e-12)
        wiggles = rest @ vectors[:, order] / np.sqrt(1 - shares)
        # An eigenvector's sign is arbitrary; fixing it makes coefficients comparable across runs.
        wiggles *= np.where(wiggles[0] < 0, -1, 1)
        return cls(knots, np.column_stack([line, wiggles]), shares / (1 - shares))

    def degrees_of_freedom(self, lam: float, rows: int) -> float:
        """Give the trace of the smoother at unit weights, as R's ``smooth.spline`` does."""
        return 2 + float(np.sum(rows * self.energies / (rows * self.energies + lam)))

    def penalty_for(self, df: float, rows: int) -> float:
        """Find the ``lam`` that gives ``df``, or comes within 0.01 of the most the basis has."""
        df = min(df, 2 + len(self.energies) - 0.01)
        if df <= 2:
            return np.inf
        low, high = np.log(rows * self.energies[[-1, 0]]) + np.array([-40, 40])
        for _ in range(55):
            middle = (low + high) / 2
            too_rough = self.degrees_of_freedom(np.exp(middle), rows) > df
            low, high = (middle, high) if too_rough else (low, middle)
        return float(np.exp(low))
