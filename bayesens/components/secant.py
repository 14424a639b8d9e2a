"""Newton ascent for functions that have a gradient but no affordable Hessian."""

from collections.abc import Callable

import numpy as np

from bayesens.inference.newton import Optimum, maximise

# A value, and a way to get the gradient that is called only where a step is accepted.
Evaluation = tuple[float, Callable[[], np.ndarray]]

_LONGEST_STEP = 1.5


def maximise_by_secants(
    evaluate: Callable[[np.ndarray], Evaluation],
    start: np.ndarray,
    curvature: np.ndarray,
    tol: float,
) -> Optimum:
    """Maximise a function whose parameters are of order one, by the BFGS update.

    ``curvature`` estimates the negative Hessian at the start. With a good estimate, this takes a
    few steps where a method that begins from the identity takes dozens.
    """
    return maximise(_Secants(evaluate, curvature), start, tol=tol)


class _Secants:
    """An objective for ``maximise`` whose Hessian is learned from the steps taken."""

    def __init__(
        self,
        evaluate: Callable[[np.ndarray], Evaluation],
        curvature: np.ndarray,
    ) -> None:
        self._evaluate, self._first_curvature = evaluate, curvature
        self._tried: tuple[np.ndarray, Evaluation] | None = None
        self._accepted: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def value(self, point: np.ndarray) -> float:
        if self._accepted and np.abs(point - self._accepted[0]).max() > _LONGEST_STEP:
            return -np.inf
        return self._at(point)[0]

    def derivatives(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        value, get_gradient = self._at(point)
        gradient = get_gradient()
        if self._accepted is None:
            curvature = self._first_curvature
        else:
            last_point, last_gradient, curvature = self._accepted
            curvature = _updated(curvature, point - last_point, last_gradient - gradient)
        self._accepted = point, gradient, curvature
        return value, gradient, -curvature

    def _at(self, point: np.ndarray) -> Evaluation:
        if self._tried is None or not np.array_equal(self._tried[0], point):
            self._tried = point, self._evaluate(point)
        return self._tried[1]


def _updated(curvature: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    expected = curvature @ step
    predicted, seen = step @ expected, step @ change
    if seen < 0.2 * predicted:
        # Powell's damping keeps the matrix positive definite where the function is not concave.
        share = 0.8 * predicted / (predicted - seen)
        change = share * change + (1 - share) * expected
    gained = np.outer(change, change) / (step @ change)
    return curvature + gained - np.outer(expected, expected) / predicted
