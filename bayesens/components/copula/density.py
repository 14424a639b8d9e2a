"""The copula's log posterior in closed form, over Fisher's z of the partial autocorrelations.

Any partial autocorrelations in (-1, 1) give a positive definite Toeplitz matrix, so the
parameters are free, and a fit is valid however few trajectories there are.
"""

import numpy as np


class CopulaPosterior:
    """An objective for Newton ascent.

    Parameters
    ----------
    scatter : ndarray, shape (length, length)
        The sum of the outer products of the trajectories' normal scores.
    count : float
        The number of trajectories in that sum.
    prior_sds : ndarray, shape (length - 1,)
        Of the normal prior on each z.
    """

    def __init__(self, scatter: np.ndarray, count: float, prior_sds: np.ndarray) -> None:
        self._prior_precisions = prior_sds**-2.0
        self._powers = count * np.arange(len(scatter) - 1, 0, -1)
        self._constant = np.trace(scatter) / 2 - np.log(np.sqrt(2 * np.pi) * prior_sds).sum()
        # By the Gohberg-Semencul formula, tr(R^-1 scatter) = a' form a / v, where a is the longest
        # prediction filter and v its error variance.
        tails = scatter.copy()
        for row in range(len(tails) - 2, -1, -1):
            tails[row, :-1] += tails[row + 1, 1:]
        self._form = tails.copy()
        self._form[1:, 1:] -= tails[:0:-1, :0:-1]

    def value(self, point: np.ndarray) -> float:
        """Give the log posterior."""
        coefficients = np.eye(1, len(self._form))[0]
        for lag, partial in enumerate(np.tanh(point), 1):
            coefficients[: lag + 1] -= partial * coefficients[lag::-1]
        return self._value(point, coefficients @ self._form @ coefficients)

    def derivatives(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the log posterior, its gradient and its Hessian."""
        partials = np.tanh(point)
        slopes = 1 - partials**2
        form, by_partial, by_pair = self._quadratic_form(partials)
        gradient = by_partial * slopes
        hessian = by_pair * np.outer(slopes, slopes) - np.diag(2 * partials * gradient)

        # The form is divided by v, and the derivative of -log v in z is twice the partial.
        mixed = np.outer(gradient, 2 * partials)
        hessian += mixed + mixed.T + form * (4 * np.outer(partials, partials) + np.diag(2 * slopes))
        gradient += 2 * form * partials
        factor = -0.5 * np.prod(np.cosh(point) ** 2)
        gradient = factor * gradient + self._powers * partials - self._prior_precisions * point
        hessian = factor * hessian + np.diag(self._powers * slopes - self._prior_precisions)
        return self._value(point, form), gradient, hessian

    def _value(self, point: np.ndarray, form: float) -> float:
        log_cosh = np.logaddexp(point, -point) - np.log(2)
        likelihood = self._powers @ log_cosh - form * np.exp(2 * log_cosh.sum()) / 2
        return float(self._constant + likelihood - self._prior_precisions @ point**2 / 2)

    def _quadratic_form(self, partials: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Give a' form a and its derivatives, by Levinson's recursion forwards and backwards."""
        size = len(self._form)
        # Column 0 is the filter, and column k its derivative in the partial at lag k.
        state, reflections = np.zeros((size, size)), []
        state[0, 0] = 1
        for lag, partial in enumerate(partials, 1):
            reflected = state[lag::-1, :lag].copy()
            state[: lag + 1, :lag] -= partial * reflected
            state[: lag + 1, lag] = -reflected[:, 0]
            reflections.append(reflected)

        products = state.T @ self._form @ state
        adjoint, cross = self._form @ state[:, 0], np.zeros((size, size))
        for lag in range(size - 1, 0, -1):
            cross[lag, :lag] = -adjoint[: lag + 1] @ reflections[lag - 1]
            adjoint[: lag + 1] -= partials[lag - 1] * adjoint[lag::-1]
        return products[0, 0], 2 * products[0, 1:], 2 * (products + cross + cross.T)[1:, 1:]


def correlation_factors(partials: np.ndarray) -> np.ndarray:
    """Give the Cholesky factor of the correlation matrix of each row of partials."""
    count, size = len(partials), partials.shape[1] + 1
    filters = np.zeros((count, size, size))
    filters[:, 0, 0] = 1
    for lag in range(1, size):
        last = filters[:, lag - 1, :lag]
        filters[:, lag, 1 : lag + 1] = last
        filters[:, lag, :lag] -= partials[:, lag - 1, None] * last[:, ::-1]
    variances = np.cumprod(np.column_stack([np.ones(count), 1 - partials**2]), axis=1)
    return np.linalg.inv(filters) * np.sqrt(variances)[:, None, :]
