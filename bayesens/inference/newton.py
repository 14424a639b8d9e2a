"""Damped Newton ascent with a line search: the one optimiser behind every MAP fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cho_solve, lapack

from bayesens.errors import BayesensError

_SUFFICIENT_INCREASE = 1e-4
_SMALLEST_DAMPING = 1e-6
_MOST_HALVINGS = 40
_GAIN_LOST_IN_ROUNDING = 1e-7


class Objective(Protocol):
    """A smooth function of a flat vector, to be maximised."""

    def value(self, point: np.ndarray, /) -> float:
        """Evaluate the function; -inf or NaN marks a point as out of bounds."""

    def derivatives(self, point: np.ndarray, /) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the value, the gradient and the Hessian."""


@dataclass(frozen=True)
class Optimum:
    """Where an ascent ended, and the evidence that it is a maximum."""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray
    iterations: int
    converged: bool

    @property
    def gradient_norm(self) -> float:
        """The Euclidean norm of the gradient."""
        return float(np.linalg.norm(self.gradient))


def maximise(
    objective: Objective, start: np.ndarray, *, tol: float = 1e-9, max_iter: int = 200
) -> Optimum:
    """Find a local maximum.

    Where the Hessian is not negative definite, its diagonal is inflated until it is, which turns
    the step towards the gradient. Each step is then halved until the value rises enough.

    Parameters
    ----------
    objective : Objective
        The function and its derivatives.
    start : ndarray
        The first point.
    tol : float
        Stop once the Hessian is negative definite and a full step promises less gain than this.
        Unlike a bound on the gradient, this does not depend on the parameters' units.
    max_iter : int
        The most steps to take.

    Returns
    -------
    Optimum
        Callers check ``converged`` and tell the user.
    """
    point = np.array(start, dtype=float)
    value, gradient, hessian = objective.derivatives(point)
    if not _all_finite(value, gradient, hessian):
        raise BayesensError("the log density or its derivatives are not finite at the start")
    if point.size == 0:
        return Optimum(point, value, gradient, hessian, 0, True)

    damping, iterations, converged = 0.0, 0, False
    while True:
        step, damping = _ascent_step(gradient, hessian, damping)
        slope = float(gradient @ step)
        # A gain below the rounding error of the value cannot be seen by a line search.
        stationary = slope / 2 <= max(tol, 16 * np.finfo(float).eps * abs(value))
        if stationary and damping <= _SMALLEST_DAMPING:
            converged = True
            break
        if iterations == max_iter:
            break
        if stationary:
            step = _leave_saddle(gradient, hessian)
            slope = float(gradient @ step)
        candidate = _line_search(objective.value, point, value, step, slope)
        if candidate is None:
            converged = damping == 0 and slope / 2 <= _GAIN_LOST_IN_ROUNDING
            break
        derivatives = objective.derivatives(candidate)
        if not _all_finite(*derivatives):
            break
        point, (value, gradient, hessian) = candidate, derivatives
        iterations += 1
    return Optimum(point, float(value), gradient, hessian, iterations, converged)


def _all_finite(value: float, gradient: np.ndarray, hessian: np.ndarray) -> bool:
    return bool(np.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(hessian).all())


def _ascent_step(
    gradient: np.ndarray, hessian: np.ndarray, last_damping: float
) -> tuple[np.ndarray, float]:
    """Solve for the Newton step under the least damping that makes it an ascent."""
    scale = np.abs(np.diag(hessian))
    scale = np.maximum(scale, 1e-12 * max(scale.max(), 1.0))
    damping = 0.0
    while True:
        curvature = -hessian
        curvature.flat[:: len(scale) + 1] += damping * scale
        factor, failed = lapack.dpotrf(curvature.T, lower=True, overwrite_a=True, clean=False)
        if not failed:
            return cho_solve((factor, True), gradient, check_finite=False), damping
        damping = 4 * damping if damping else max(last_damping / 16, _SMALLEST_DAMPING)


def _leave_saddle(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Step along the direction in which the function curves upward most."""
    curvatures, directions = np.linalg.eigh(hessian)
    step = directions[:, -1] / np.sqrt(max(curvatures[-1], 1e-12))
    return step if gradient @ step >= 0 else -step


def _line_search(
    function: Callable[[np.ndarray], float],
    point: np.ndarray,
    value: float,
    step: np.ndarray,
    slope: float,
) -> np.ndarray | None:
    length = 1.0
    for _ in range(_MOST_HALVINGS):
        candidate = point + length * step
        with np.errstate(all="ignore"):
            gain = function(candidate) - value
        if np.isfinite(gain) and gain > _SUFFICIENT_INCREASE * length * slope:
            return candidate
        length /= 2
    return None
