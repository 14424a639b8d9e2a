"""Choose a kernel by its cross-validated log score, with exact gradients."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesens.components.kcde.cells import cell_sums
from bayesens.components.kcde.kernel_arrays import Cases, Kernel, KernelSums
from bayesens.components.kcde.points import point_sums
from bayesens.components.secant import Evaluation, maximise_by_secants
from bayesens.inference.newton import Optimum

# Of the total log score, whose sampling noise is a hundred times larger.
_TOLERANCE = 0.03
_LEAST_CURVATURE = 10.0
_STEP_OF_LARGE_COUNTS = 0.15
_WALL_STIFFNESS = 200.0
_WIDEST, _STEEPEST = 30.0, 20.0
_CONCENTRATIONS = (0.01, 2000.0)
# Quadrature is accurate where a kernel has weight. So for counts with a full bandwidth, the mode
# stays within this many standard deviations of the mean, and kernels cannot grow as long.
_FURTHEST_MODE, _WIDEST_FOR_QUADRATURE = 2.5, 4.0
# A start beyond these lies on a plateau, where a variable could never become relevant again.
_WIDEST_START, _STEEPEST_START, _LEAST_CONCENTRATION_AT_START = 1.5, 3.0, 0.5

Summer = Callable[[Cases, Kernel, int], KernelSums]


@dataclass(frozen=True, eq=False)
class Choice:
    """A chosen kernel, its mean cross-validated log score, and how the search ended."""

    kernel: Kernel
    parameters: np.ndarray
    score: float
    iterations: int
    converged: bool


class BandwidthSearch:
    """The cross-validated log score of the target given the other variables.

    The kernel's covariance is written as a chain of regressions, of each variable on those before
    it. The parameters are the log residual spreads, then the slopes (if ``full``), then the log
    concentration (if ``periodic``), in units of each variable's standard deviation.

    Parameters
    ----------
    cases : Cases
    full, periodic : bool
    at_mode : ndarray of bool
        The logged variables whose kernel has its mode, not its median, at each case.
    gap : int
        Cases this many weeks or fewer from the one scored are left out.
    """

    def __init__(
        self, cases: Cases, *, full: bool, periodic: bool, at_mode: np.ndarray, gap: int
    ) -> None:
        self._cases, self._conditions = cases, cases.variables(slice(-1))
        self._periodic, self._at_mode, self._gap = periodic, at_mode.astype(float), gap
        self._size = size = cases.points.shape[1]
        self._slopes = np.tril_indices(size if full else 0, -1)
        self._summer: Summer = cell_sums if cases.discrete.any() else point_sums
        spreads = cases.points.std(axis=0)
        self._units = np.where(spreads > 1e-9, spreads, 1.0)
        self._steps = _usual_steps(cases) / self._units
        self._narrowest = np.maximum(self._steps * _least_spreads_in_steps(cases), 1e-3)
        self._lowest = self._pack(self._narrowest, -_STEEPEST, _CONCENTRATIONS[0])
        self._by_quadrature = full and self._summer is cell_sums
        widest = _WIDEST_FOR_QUADRATURE if self._by_quadrature else _WIDEST
        self._highest = self._pack(widest, _STEEPEST, _CONCENTRATIONS[1])

    def choose(self, start: np.ndarray | None = None) -> Choice:
        """Maximise the score, from a neighbouring horizon's parameters if there are any."""
        start = np.clip(
            self._pack(0.4, 0.0, 4.0) if start is None else start,
            self._pack(self._narrowest, -_STEEPEST_START, _LEAST_CONCENTRATION_AT_START),
            self._pack(_WIDEST_START, _STEEPEST_START, _CONCENTRATIONS[1]),
        )
        curvature = self._curvature(start)
        if self._summer is cell_sums and self._steps.max() < _STEP_OF_LARGE_COUNTS:
            # Large counts are nearly points, which cost far less; cells then need few steps.
            pilot = self._maximise(point_sums, start, curvature)
            start, curvature = pilot.point, -pilot.hessian
        optimum = self._maximise(self._summer, start, curvature)
        total = optimum.value + self._wall(optimum.point)[0]
        return Choice(
            self.kernel(optimum.point),
            optimum.point,
            total / len(self._cases),
            optimum.iterations,
            optimum.converged,
        )

    def kernel(self, parameters: np.ndarray) -> Kernel:
        """Give the kernel that parameters stand for."""
        mixing, variances = self._chain(parameters)
        covariance = (mixing * variances) @ mixing.T * np.outer(self._units, self._units)
        concentration = float(np.exp(parameters[-1])) if self._periodic else 0.0
        return Kernel(covariance, covariance @ self._at_mode, concentration)

    def score(
        self, parameters: np.ndarray, summer: Summer | None = None
    ) -> tuple[float, np.ndarray]:
        """Give the total log score, on the kernel's scale, and its gradient."""
        value, joint, marginal = self._terms(parameters, summer or self._summer)
        return value, joint.sum(axis=0) - marginal.sum(axis=0)

    def _terms(
        self, parameters: np.ndarray, summer: Summer
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the score, and rows of the gradients of its numerator and its denominator."""
        kernel, jacobian = self.kernel(parameters), self._jacobian(parameters)
        values, gradients = [], []
        for cases in (self._cases, self._conditions):
            kept = slice(cases.points.shape[1])
            part = kernel.variables(kept)
            sums = summer(cases, part, self._gap)
            precision, changes = np.linalg.inv(part.covariance), jacobian[:, kept, kept]
            by_scatter = (precision @ changes @ precision).reshape(len(jacobian), -1)
            rows = sums.scatter.reshape(len(sums.scatter), -1) @ by_scatter.T / 2
            rows -= np.outer(sums.cases_in_row, (precision * changes).sum(axis=(1, 2)) / 2)
            rows += sums.displacement @ precision @ (jacobian @ self._at_mode)[:, kept].T
            if self._periodic:
                rows[:, -1] = kernel.concentration * sums.closeness
            values.append(sums.log_sums.sum())
            gradients.append(rows)
        return float(values[0] - values[1]), gradients[0], gradients[1]

    def _maximise(self, summer: Summer, start: np.ndarray, curvature: np.ndarray) -> Optimum:
        def evaluate(parameters: np.ndarray) -> Evaluation:
            value, gradient = self.score(parameters, summer)
            penalty, slope = self._wall(parameters)
            return value - penalty, lambda: gradient - slope

        return maximise_by_secants(evaluate, start, curvature, _TOLERANCE)

    def _wall(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Penalise parameters beyond their bounds, where the score has no maximum to find."""
        excess = parameters - np.clip(parameters, self._lowest, self._highest)
        # Ties pull on a narrow kernel with the force of every case.
        excess_weights = np.where(excess < 0, 1 + len(self._cases) / 40, 1)
        squared, slope = excess_weights @ excess**2, excess_weights * excess
        distance = np.sqrt(self.kernel(parameters).shift @ self._at_mode)
        if self._by_quadrature and distance > _FURTHEST_MODE:
            beyond = np.log(distance / _FURTHEST_MODE)
            changes = self._jacobian(parameters) @ self._at_mode @ self._at_mode
            squared, slope = squared + beyond**2, slope + beyond * changes / (2 * distance**2)
        return float(_WALL_STIFFNESS * squared / 2), _WALL_STIFFNESS * slope

    def _curvature(self, parameters: np.ndarray) -> np.ndarray:
        """Estimate the curvature from the spread of the cases' gradients, taken at points."""
        _, joint, marginal = self._terms(parameters, point_sums)
        gradients = joint - marginal
        gradients -= gradients.mean(axis=0)
        return gradients.T @ gradients + _LEAST_CURVATURE * np.eye(len(parameters))

    def _chain(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the matrix that mixes independent residuals into variables, and their variances."""
        regressions = np.eye(self._size)
        regressions[self._slopes] = -parameters[self._size :][: len(self._slopes[0])]
        return np.linalg.inv(regressions), np.exp(2 * parameters[: self._size])

    def _jacobian(self, parameters: np.ndarray) -> np.ndarray:
        """Give the derivative of the covariance in each parameter."""
        mixing, variances = self._chain(parameters)
        standard = (mixing * variances) @ mixing.T
        halves = [variances[k] * np.outer(mixing[:, k], mixing[:, k]) for k in range(self._size)]
        halves += [np.outer(mixing[:, i], standard[j]) for i, j in zip(*self._slopes, strict=True)]
        halves += [np.zeros_like(standard)] * self._periodic
        stacked = np.array(halves)
        return (stacked + stacked.mT) * np.outer(self._units, self._units)

    def _pack(self, spreads: np.ndarray | float, slope: float, concentration: float) -> np.ndarray:
        return np.concatenate(
            [
                np.log(np.broadcast_to(spreads, self._size)),
                np.full(len(self._slopes[0]), slope),
                np.full(int(self._periodic), np.log(concentration)),
            ]
        )


def _usual_steps(cases: Cases) -> np.ndarray:
    """Give the usual step between neighbouring values of each variable."""
    steps = []
    for column in cases.points.T:
        values, places = np.unique(column, return_inverse=True)
        steps.append(np.median(np.gradient(values)[places]) if len(values) > 1 else 1.0)
    return np.array(steps)


def _least_spreads_in_steps(cases: Cases) -> np.ndarray:
    """Give the least residual spread of each variable.

    The ties in a rounded series would reward a bandwidth of zero without limit. Counts have no
    such trouble, but the nodes that a thin kernel needs multiply with each variable.
    """
    for_counts = min(0.05 * 2.0 ** (cases.discrete.sum() - 2), 0.2)
    return np.where(cases.discrete, for_counts, 0.5)
