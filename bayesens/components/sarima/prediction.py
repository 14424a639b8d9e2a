"""The exact normal distribution of an ARIMA process's future, given a past with gaps."""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from bayesens.components.sarima.polynomials import difference
from bayesens.components.sarima.toeplitz import ToeplitzInverse


def predict(
    past: np.ndarray,
    recent: np.ndarray,
    horizon: int,
    *,
    autocovariances: np.ndarray,
    ar: np.ndarray,
    differences: np.ndarray,
    prior_variance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Condition on the past.

    Missing and future weeks are unknowns of one normal distribution, whose precision is D'QD for
    the differencing D and the differences' inverse covariance Q.

    Parameters
    ----------
    past : ndarray, shape (week,)
        With NaN in the gaps.
    recent : ndarray, shape (scenario, week)
        Versions of the last weeks.
    horizon : int
    autocovariances, ar : ndarray
        Of the differenced process.
    differences : ndarray
        The differencing polynomial.
    prior_variance : float
        Of a missing week from which differences start. It matters only for a week of the year
        that is never observed.

    Returns
    -------
    means : ndarray, shape (scenario, horizon)
    factor : ndarray, shape (horizon, horizon)
        The covariance is ``factor @ factor.T``.
    """
    degree, size = len(differences) - 1, len(past) + horizon
    middle = recent.mean(axis=0)
    series = np.concatenate([past[: -len(middle)], middle, np.full(horizon, np.nan)])
    unknown = np.flatnonzero(np.isnan(series))
    varying = np.flatnonzero(np.ptp(recent, axis=0) > 0)

    # The mean is linear in the past, so a unit change in each varying week covers all scenarios.
    rows = np.zeros((1 + len(varying), size))
    rows[0] = np.nan_to_num(series)
    rows[1 + np.arange(len(varying)), len(past) - len(middle) + varying] = 1

    lags = np.flatnonzero(differences)
    places = unknown + (lags - degree)[:, None]
    inside = (places >= 0) & (places < size - degree)
    touched, row_of_entry = np.unique(places[inside], return_inverse=True)
    lag_of_entry, column_of_entry = np.nonzero(inside)
    effect = np.zeros((len(touched), len(unknown)))
    effect[row_of_entry, column_of_entry] = differences[lags[lag_of_entry]]

    inverse = ToeplitzInverse(autocovariances, ar, size - degree)
    precision = effect.T @ inverse.block(touched) @ effect
    precision[np.diag_indices(len(unknown))] += (unknown < degree) / prior_variance
    root = np.linalg.cholesky(precision)
    pulls = inverse.times(difference(rows, differences))[:, touched] @ effect
    responses = -cho_solve((root, True), pulls.T)[-horizon:].T
    means = responses[0] + (recent - middle)[:, varying] @ responses[1:]
    return means, solve_triangular(root[-horizon:, -horizon:], np.eye(horizon), lower=True).T
