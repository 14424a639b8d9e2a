"""The arrays that KCDE works on: cases, and the kernel that is laid over each."""

from dataclasses import dataclass, replace

import numpy as np

# Arrays of this many pairs fit in a core's cache, and bound memory whatever the series' length.
PAIRS_IN_BLOCK = 2**16
# Exponentials of less than this are slow, and far too small to matter.
LEAST_EXPONENT = -600.0


@dataclass(frozen=True, eq=False)
class Cases:
    """Rows of variables on the kernel's scale, with the target in the last column.

    Attributes
    ----------
    points : ndarray, shape (case, variable)
    lower, upper : ndarray, shape (case, variable)
        The cell that each count owns. Both equal the point for a continuous variable.
    weeks : ndarray
        The increasing time of each case.
    angles : ndarray
        Its time of year, in radians.
    """

    points: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weeks: np.ndarray
    angles: np.ndarray

    def __len__(self) -> int:
        return len(self.points)

    @property
    def discrete(self) -> np.ndarray:
        """Which variables are counts."""
        return np.asarray((self.upper > self.lower).any(axis=0))

    def rows(self, chosen: np.ndarray | slice) -> "Cases":
        """Keep some cases."""
        return Cases(*(array[chosen] for array in vars(self).values()))

    def variables(self, chosen: np.ndarray | slice) -> "Cases":
        """Keep some variables."""
        points, lower, upper = (array[:, chosen] for array in (self.points, self.lower, self.upper))
        return replace(self, points=points, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class Kernel:
    """Normal(case + shift, covariance), times exp(concentration (cos(angle apart) - 1)).

    The second factor is the periodic kernel exp(-sin^2(angle / 2) / (2 b^2)), with a
    concentration of 1 / (4 b^2).
    """

    covariance: np.ndarray
    shift: np.ndarray
    concentration: float

    def variables(self, chosen: np.ndarray | slice) -> "Kernel":
        """Integrate out the other variables."""
        return Kernel(self.covariance[chosen][:, chosen], self.shift[chosen], self.concentration)

    def target_regression(self) -> tuple[np.ndarray, float]:
        """Give the slopes of the target on the other variables, and its remaining spread."""
        cross = self.covariance[:-1, -1]
        slopes = np.linalg.solve(self.covariance[:-1, :-1], cross)
        return slopes, float(np.sqrt(self.covariance[-1, -1] - cross @ slopes))


@dataclass(frozen=True, eq=False)
class KernelSums:
    """Each case's log sum of the other cases' kernels, and what its gradient needs.

    The gradient needs means, under each case's kernel weights, of the displacement from the
    kernel's centre, of its outer product, and of cos(angle apart) - 1. These have a row for each
    case, or for each group of cases that is summed.
    """

    log_sums: np.ndarray
    displacement: np.ndarray
    scatter: np.ndarray
    closeness: np.ndarray
    cases_in_row: np.ndarray


def softmax_in_place(exponents: np.ndarray) -> np.ndarray:
    """Turn rows of log weights into weights that total 1, and give each row's log total."""
    largest = exponentiate(exponents)
    totals = exponents.sum(axis=1)
    exponents /= totals[:, None]
    return largest + np.log(totals)


def exponentiate(exponents: np.ndarray) -> np.ndarray:
    """Exponentiate in place, relative to the largest along the second axis, which is returned."""
    largest = exponents.max(axis=1, keepdims=True)
    exponents -= largest
    np.maximum(exponents, LEAST_EXPONENT, out=exponents)
    np.exp(exponents, out=exponents)
    return largest[:, 0]
