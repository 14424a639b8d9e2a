"""How each location departs from the regression that all of them share."""

import numpy as np
from scipy import sparse


class LocationEffects:
    """Small ridge regressions, one to a location, of the shared regression's errors.

    The penalty keeps a location near the others until its own weeks show that it differs.

    Parameters
    ----------
    design : ndarray, shape (case, regressor)
    places : ndarray, shape (case,)
        The number of each case's location.
    location_count : int
    """

    def __init__(self, design: np.ndarray, places: np.ndarray, location_count: int) -> None:
        self._design, self._places, self._location_count = design, places, location_count
        outer_products = design[:, :, None] * design[:, None, :]
        self._products = outer_products.reshape(len(design), design.shape[1] ** 2)

    def fit(
        self, errors: np.ndarray, weights: np.ndarray, penalty: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the slopes by (location, regressor), and what is left of the first cases' errors."""
        count, width = len(errors), self._design.shape[1]
        design, places = self._design[:count], self._places[:count]
        sum_by_location = sparse.csc_array(
            (weights, places, np.arange(count + 1)), shape=(self._location_count, count)
        )
        products = sum_by_location @ self._products[:count]
        curvatures = products.reshape(self._location_count, width, width) + penalty * np.eye(width)
        moments = sum_by_location @ (design * errors[:, None])
        slopes = np.linalg.solve(curvatures, moments[..., None])[..., 0]
        return slopes, errors - np.einsum("ij,ij->i", design, slopes[places])
