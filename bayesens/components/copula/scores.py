"""From probability integral transforms to the statistics that the copula is fitted to."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayesens.errors import BayesensError

# One wild transform must not decide the correlations.
_LEAST_TAIL = 1e-4
_GAPS_ALLOWED = 0.2
_NUMBERS_IN_BLOCK = 2**18


def normal_scores_of(pits: np.ndarray) -> np.ndarray:
    """Give the standard normal quantile of each transform, and NaN for NaN."""
    if (outside := (pits < 0) | (pits > 1)).any():
        raise BayesensError(f"pits must lie from 0 to 1, but one is {pits[outside][0]:g}")
    return ndtri(np.clip(pits, _LEAST_TAIL, 1 - _LEAST_TAIL))


def scatter_of(pits: ArrayLike, overlapping: bool) -> tuple[np.ndarray, float]:
    """Give the scatter matrix of the normal scores, and how many trajectories it is worth."""
    scores = normal_scores_of(_checked(pits))
    length = scores.shape[1]
    gaps = np.isnan(scores).sum(axis=1)
    # Where most trajectories have long gaps, the most complete quarter is used all the same.
    allowed = max(_GAPS_ALLOWED * length, np.quantile(gaps[gaps < length], 0.25))
    scores = scores[gaps <= allowed]
    scatter = _expected_scatter(scores)
    weight = 1 / length if overlapping else 1.0
    return weight * scatter, weight * len(scores)


def lag_one_correlation(scatter: np.ndarray) -> float:
    """Give a rough correlation of neighbouring weeks."""
    return float(np.trace(scatter, 1) / max(np.trace(scatter), 1e-12))


def _checked(pits: ArrayLike) -> np.ndarray:
    try:
        table = np.asarray(pits, dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or np.isnan(table).all():
        raise BayesensError(
            "pits must be a table of numbers, with a row for each trajectory and a column for each "
            "horizon"
        )
    return table


def _expected_scatter(scores: np.ndarray) -> np.ndarray:
    """Average the scatter over missing scores, under a first-order autoregression.

    That is where the prior pulls too, and the result is positive semidefinite, which a matrix of
    pairwise estimates need not be.
    """
    missing = np.isnan(scores)
    filled, length = np.where(missing, 0, scores), scores.shape[1]
    scatter = np.zeros((length, length))
    if missing.any():
        paired = ~(missing[:, 1:] | missing[:, :-1])
        later, earlier = filled[:, 1:][paired], filled[:, :-1][paired]
        rho = np.clip(2 * later @ earlier / (later @ later + earlier @ earlier + 1), -0.99, 0.99)
        steps = np.arange(length)
        precision = np.linalg.inv(rho ** np.abs(steps[:, None] - steps))
        gappy = np.flatnonzero(missing.any(axis=1))
        for rows in np.array_split(gappy, 1 + len(gappy) * length**2 // _NUMBERS_IN_BLOCK):
            both = missing[rows, :, None] & missing[rows, None, :]
            covariances = np.linalg.inv(np.where(both, precision, np.eye(length))) * both
            filled[rows] -= np.einsum("ijk,ik->ij", covariances, filled[rows] @ precision)
            scatter += covariances.sum(axis=0)
    return scatter + filled.T @ filled
