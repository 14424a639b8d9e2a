"""The exact likelihood of a regression with ARMA errors and missing weeks, and its maximum."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from bayesens.components.sarima.polynomials import Orders, arma_autocovariances, arma_polynomials
from bayesens.components.sarima.toeplitz import ToeplitzInverse
from bayesens.components.secant import Evaluation, maximise_by_secants

_DIFFERENCE_STEP = 1e-6
_FREQUENCIES = 2048


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood at given polynomials, maximised over the coefficients and the variance."""

    log_likelihood: float
    coefficients: np.ndarray
    variance: float
    autocovariances: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """The maximum likelihood fit of given orders."""

    orders: Orders
    parameters: np.ndarray
    profile: Profile
    aicc: float
    converged: bool


class Likelihood:
    """Holds a differenced series, with NaN in its gaps, and its regressors, a row each.

    Gaps are integrated out. With Q the inverse covariance of all weeks, the observed weeks have
    inverse covariance Q_oo - Q_om Q_mm^-1 Q_mo, and their determinant gains a factor det Q_mm.
    """

    def __init__(self, series: np.ndarray, regressors: np.ndarray) -> None:
        seen = np.flatnonzero(~np.isnan(series))
        self.observed = len(seen)
        self._rows = np.vstack([series, regressors])[:, seen[0] : seen[-1] + 1]
        self._missing = np.flatnonzero(np.isnan(self._rows[0]))
        self._rows[:, self._missing] = 0

    def profile(self, ar: np.ndarray, ma: np.ndarray) -> Profile:
        """Evaluate the likelihood, which is -inf where rounding error defeats it."""
        failed = Profile(-np.inf, np.empty(0), np.nan, np.empty(0))
        try:
            autocovariances = arma_autocovariances(ar, ma)
        except np.linalg.LinAlgError:
            return failed
        inverse = ToeplitzInverse(autocovariances, ar, self._rows.shape[1])
        log_determinant = inverse.log_determinant
        if not np.isfinite(log_determinant):
            return failed
        solved = inverse.times(self._rows)
        gram = solved @ self._rows.T
        if len(self._missing):
            factor, singular = lapack.dpotrf(
                inverse.block(self._missing).T, lower=True, clean=False
            )
            if singular:
                return failed
            explained = lapack.dtrtrs(factor, solved[:, self._missing].T, lower=True)[0]
            gram -= explained.T @ explained
            log_determinant += 2 * np.log(np.diag(factor)).sum()
        coefficients = np.linalg.lstsq(gram[1:, 1:], gram[1:, 0], rcond=1e-12)[0]
        variance = (gram[0, 0] - gram[0, 1:] @ coefficients) / self.observed
        if not variance > 0:
            return failed
        value = -(self.observed * (np.log(2 * np.pi * variance) + 1) + log_determinant) / 2
        return Profile(float(value), coefficients, float(variance), variance * autocovariances)

    def maximise(self, orders: Orders, start: np.ndarray, tol: float) -> Estimate:
        """Fit given orders, until less than ``tol`` of log likelihood is left to gain."""

        def value_at(parameters: np.ndarray) -> float:
            return self.profile(*arma_polynomials(orders, parameters)).log_likelihood

        def evaluate(parameters: np.ndarray) -> Evaluation:
            value, steps = value_at(parameters), _DIFFERENCE_STEP * np.eye(len(parameters))
            return (
                value,
                lambda: (
                    (np.array([value_at(parameters + step) for step in steps]) - value)
                    / _DIFFERENCE_STEP
                ),
            )

        if not np.isfinite(value_at(start)):
            start = np.zeros_like(start)
        optimum = maximise_by_secants(evaluate, start, self._information(orders, start), tol)
        profile = self.profile(*arma_polynomials(orders, optimum.point))
        count = sum(orders) + len(self._rows)
        penalty = 2 * count * self.observed / max(self.observed - count - 1, 1)
        aicc = penalty - 2 * profile.log_likelihood
        return Estimate(orders, optimum.point, profile, aicc, optimum.converged)

    def _information(self, orders: Orders, parameters: np.ndarray) -> np.ndarray:
        """Give Whittle's approximation to the Fisher information."""

        def log_spectrum(point: np.ndarray) -> np.ndarray:
            ar, ma = (np.fft.rfft(side, _FREQUENCIES) for side in arma_polynomials(orders, point))
            return 2 * np.log(np.abs(ma / ar))

        here, steps = log_spectrum(parameters), _DIFFERENCE_STEP * np.eye(len(parameters))
        changes = np.reshape([log_spectrum(parameters + s) - here for s in steps], (-1, len(here)))
        slopes = changes / _DIFFERENCE_STEP
        return self.observed * slopes @ slopes.T / (2 * len(here)) + 5 * np.eye(len(parameters))
