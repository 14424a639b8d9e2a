"""A cyclic GAM of transformed incidence on the time of year."""

from dataclasses import dataclass

import numpy as np

from bayesens.components.week_grid import year_angle
from bayesens.storage import Saveable

_PLACES = 365
_BASIS_SIZE = 11
_PENALTIES = 10.0 ** np.arange(-8, 0)


@dataclass(frozen=True, eq=False)
class Curve(Saveable, kind="components.climatology-curve"):
    """A fitted GAM, tabulated for each day of the year so that forecasts need no spline code.

    Attributes
    ----------
    means : ndarray, shape (day,)
    loadings : ndarray, shape (day, coefficient)
        The curve's error is these times independent standard normals.
    residual_sd : float
    persistence : float
        The correlation of consecutive weeks' residuals.
    """

    means: np.ndarray
    loadings: np.ndarray
    residual_sd: float
    persistence: float

    @classmethod
    def fit(cls, days: np.ndarray, points: np.ndarray) -> "Curve":
        """Fit to consecutive weeks with NaN in the gaps, choosing the smoothness by GCV."""
        from statsmodels.gam.api import GLMGam
        from statsmodels.gam.smooth_basis import (
            GenericSmoothers,
            UnivariateCubicCyclicSplines,
            UnivariateGenericSmoother,
        )

        # statsmodels joins the ends of the data it is given, so the basis is built on a whole year.
        year = np.linspace(0, 1, _PLACES + 1)
        spline = UnivariateCubicCyclicSplines(year, df=_BASIS_SIZE, constraints="center")
        seen = ~np.isnan(points)
        places, basis = _places(days[seen], _PLACES), np.asarray(spline.basis)[:-1]
        smoother = UnivariateGenericSmoother(
            year[places], basis[places], None, None, spline.cov_der2
        )
        smoothers = GenericSmoothers(year[places, None], [smoother])
        level, unit = points[seen].mean(), points[seen].std()
        standard, constant = (points[seen] - level) / unit, np.ones((len(places), 1))
        results = (GLMGam(standard, constant, smoothers, alpha=a).fit() for a in _PENALTIES)
        best = min(results, key=lambda result: result.gcv)

        design = np.column_stack([np.ones(_PLACES), basis])
        means = level + unit * design @ best.params
        variances, directions = np.linalg.eigh(best.cov_params())
        loadings = unit * design @ directions * np.sqrt(np.maximum(variances, 0))
        residuals = points - means[_places(days, _PLACES)]
        persistence = np.nansum(residuals[1:] * residuals[:-1]) / np.nansum(residuals**2)
        return cls(means, loadings, float(unit * np.sqrt(best.scale)), float(persistence))

    def predict(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the means and the covariance of consecutive weeks."""
        places, steps = _places(days, len(self.means)), np.arange(len(days))
        residual = self.residual_sd**2 * self.persistence ** np.abs(steps[:, None] - steps)
        return self.means[places], self.loadings[places] @ self.loadings[places].T + residual


def _places(days: np.ndarray, count: int) -> np.ndarray:
    """Give the nearest of so many even places in the year."""
    return np.rint(year_angle(days) / (2 * np.pi) * count).astype(int) % count
