"""The lag polynomials of a seasonal ARIMA model."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayesens.components.week_grid import WEEKS_IN_YEAR

_LARGEST_PARTIAL = 0.999


class Orders(NamedTuple):
    """The degrees of the four ARMA polynomials, in the order of their parameters."""

    ar: int
    ma: int
    seasonal_ar: int
    seasonal_ma: int

    def split(self, parameters: np.ndarray) -> list[np.ndarray]:
        """Give each polynomial's parameters."""
        ends = np.cumsum(self).tolist()
        return [parameters[end - order : end] for end, order in zip(ends, self, strict=True)]


def factors(orders: Orders, parameters: np.ndarray) -> list[np.ndarray]:
    """Give the four polynomials, each stationary or invertible whatever the parameters.

    A parameter is the arcsine of a partial autocorrelation. That evens out the likelihood's
    curvature, and makes a maximum at the boundary, usual for a seasonal MA term, an ordinary one.
    """
    polynomials = []
    for part in orders.split(_LARGEST_PARTIAL * np.sin(parameters)):
        polynomial = np.eye(1, len(part) + 1)[0]
        for lag, partial in enumerate(part, 1):
            polynomial[: lag + 1] -= partial * polynomial[lag::-1]
        polynomials.append(polynomial)
    return polynomials


def multiply(weekly: np.ndarray, yearly: np.ndarray) -> np.ndarray:
    """Multiply a polynomial in the weekly lag by one in the yearly lag."""
    spread = np.zeros(WEEKS_IN_YEAR * (len(yearly) - 1) + 1)
    spread[::WEEKS_IN_YEAR] = yearly
    return np.convolve(weekly, spread)


def arma_polynomials(orders: Orders, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the whole AR and MA polynomials."""
    ar, ma, seasonal_ar, seasonal_ma = factors(orders, parameters)
    return multiply(ar, seasonal_ar), multiply(ma, seasonal_ma)


def arma_autocovariances(ar: np.ndarray, ma: np.ndarray) -> np.ndarray:
    """Give the autocovariances at unit noise, up to the larger degree.

    This is statsmodels' ``arma_acovf`` without its search for the AR roots, which at degree 100
    costs several times the whole likelihood; our polynomials are stationary by construction.
    """
    size = max(len(ar), len(ma))
    moments = np.zeros(size)
    moments[: len(ma)] = np.correlate(ma, _impulse_response(ar, ma), "full")[len(ma) - 1 :]
    lags, system = np.arange(size), np.zeros((size, size))
    for back in np.flatnonzero(ar):
        system[lags, np.abs(lags - back)] += ar[back]
    return np.linalg.solve(system, moments)


def _impulse_response(ar: np.ndarray, ma: np.ndarray) -> np.ndarray:
    """Divide the MA polynomial by the AR one, up to the MA's degree.

    That is a banded triangular system. A library's filter would take a second to import.
    """
    bands = np.repeat(ar[: len(ma), None], len(ma), axis=1)
    return lapack.dtbtrs(bands, ma[:, None], uplo="L")[0].ravel()


def differencing(weekly: int, yearly: int) -> np.ndarray:
    """Give the polynomial of so many weekly and yearly differences."""
    return multiply(*(np.atleast_1d(np.poly(np.ones(times))) for times in (weekly, yearly)))


def difference(rows: np.ndarray, polynomial: np.ndarray) -> np.ndarray:
    """Difference along the last axis. Only a NaN that a difference uses makes it NaN."""
    degree, size = len(polynomial) - 1, rows.shape[-1]
    lags = np.flatnonzero(polynomial)
    return np.sum([polynomial[lag] * rows[..., degree - lag : size - lag] for lag in lags], axis=0)
