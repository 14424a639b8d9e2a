"""Penalised regressions of a response, and of the size of its errors."""

import numpy as np

from bayesens.components.regression.tuning import RegressionTuning

# A design is weighted so many rows at a time, which spares a copy of the whole.
_ROWS_IN_BLOCK = 1024


def cross_products(design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give X'WX for a design with a row for each case."""
    products, roots = np.zeros((design.shape[1], design.shape[1])), np.sqrt(weights)[:, None]
    for start in range(0, len(design), _ROWS_IN_BLOCK):
        block = slice(start, start + _ROWS_IN_BLOCK)
        rooted = design[block] * roots[block]
        products += rooted.T @ rooted
    return products


def ridge(
    design: np.ndarray, response: np.ndarray, weights: np.ndarray, penalty: float | np.ndarray
) -> np.ndarray:
    """Solve a weighted least-squares problem with a penalty on each coefficient."""
    curvature = cross_products(design, weights) + penalty * np.eye(design.shape[1])
    return np.linalg.solve(curvature, (weights * response) @ design)


def fit_log_spread(
    design: np.ndarray, sizes: np.ndarray, weights: np.ndarray, tuning: RegressionTuning
) -> np.ndarray:
    """Regress the log scale of Laplace errors by Fisher scoring. The first column is all ones."""
    penalty = np.full(design.shape[1], tuning.spread_penalty)
    penalty[0] = 0
    information = cross_products(design, weights) + np.diag(penalty)
    slopes = np.zeros(design.shape[1])
    slopes[0] = np.log(max(np.average(sizes, weights=weights), tuning.least_spread))
    for _ in range(tuning.scoring_steps):
        excess = np.minimum(sizes / np.exp(design @ slopes), tuning.largest_residual) - 1
        slopes += np.linalg.solve(information, (weights * excess) @ design - penalty * slopes)
    return slopes
