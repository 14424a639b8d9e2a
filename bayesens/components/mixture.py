"""A week's predictive distribution: a mixture of normals with one spread, on a model's scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from bayesens.components.scale import Scale
from bayesens.forecasts.support import log_normal_mass

_BLOCK_SIZE = 2**18
_NEGLIGIBLE_WEIGHT = 1e-16
_BISECTIONS = 52
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)

# Merged means move by under a 64th of a standard deviation, which no bin can resolve.
_STEPS_PER_SD = 64
_MOST_STEPS = 2**16


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """Has the methods of a frozen SciPy distribution. The weights total 1."""

    weights: np.ndarray
    means: np.ndarray
    sd: float
    scale: Scale

    def logpdf(self, values: ArrayLike) -> np.ndarray:
        """Give the log density, or the log probability of a count or of exactly zero."""
        values = np.asarray(values, dtype=float)
        flat = values.ravel()
        result = np.where(np.isnan(flat), np.nan, -np.inf)
        possible = np.isfinite(flat) & (flat >= 0)
        if self.scale.counts:
            possible &= flat == np.floor(flat)
        for block in self._blocks(np.flatnonzero(possible)):
            result[block] = logsumexp(self._log_kernels(flat[block]), b=self.weights, axis=1)
        return result.reshape(values.shape)

    def cdf(self, values: ArrayLike) -> np.ndarray:
        """Give the probability of each value or less."""
        return self._below(self.scale.upper_edge(values))

    def ppf(self, levels: ArrayLike) -> np.ndarray:
        """Give the least value at which the cdf reaches each level."""
        scores = ndtri(np.asarray(levels, dtype=float))
        low, high = self.means.min() + self.sd * scores, self.means.max() + self.sd * scores
        for _ in range(_BISECTIONS if len(self.means) > 1 else 0):
            middle = (low + high) / 2
            reached = self._below(middle) >= levels
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return self.scale.backward(high)

    def _below(self, points: np.ndarray) -> np.ndarray:
        matter = self.weights > _NEGLIGIBLE_WEIGHT
        weights, means = self.weights[matter], self.means[matter]
        flat = points.ravel()
        result = np.empty(len(flat))
        for block in self._blocks(np.arange(len(flat))):
            result[block] = ndtr((flat[block, None] - means) / self.sd) @ weights
        return np.where(flat == np.inf, 1, np.minimum(result, 1)).reshape(points.shape)

    def _log_kernels(self, values: np.ndarray) -> np.ndarray:
        upper = (self.scale.upper_edge(values)[:, None] - self.means) / self.sd
        if self.scale.counts:
            lower = (self.scale.upper_edge(values - 1)[:, None] - self.means) / self.sd
            return log_normal_mass(lower, upper)
        zero = values == 0
        log_slope = self.scale.log_slope(np.where(zero, 1, values))[:, None]
        result = log_slope - upper**2 / 2 - np.log(self.sd) - _LOG_ROOT_TWO_PI
        result[zero] = log_ndtr(upper[zero])
        return result

    def _blocks(self, places: np.ndarray) -> list[np.ndarray]:
        rows = max(_BLOCK_SIZE // len(self.means), 1)
        return [places[start : start + rows] for start in range(0, len(places), rows)]


def merge_means(weights: np.ndarray, means: np.ndarray, sd: float) -> tuple[np.ndarray, np.ndarray]:
    """Merge components that nearly coincide, keeping their total weight and their mean."""
    step = max(sd / _STEPS_PER_SD, np.ptp(means) / _MOST_STEPS)
    groups = ((means - means.min()) / step).astype(np.intp).ravel()
    totals = np.bincount(groups, weights.ravel())
    moments = np.bincount(groups, (weights * means).ravel())
    kept = totals > 1e-290
    return totals[kept], moments[kept] / totals[kept]
