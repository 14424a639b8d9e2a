"""What the rows say about one learned scale, in closed form."""

from dataclasses import dataclass
from typing import Self

import numpy as np

# Scales are tried on a grid, in standard deviations of their prior's logarithm.
_GRID = np.linspace(-4, 5, 91)
_SHIFTS = np.linspace(0, 5, 51)


@dataclass(frozen=True)
class ScaleEvidence:
    """A block's marginal likelihood at each scale of a grid.

    The likelihood is taken as quadratic and the other blocks are integrated out, so that in the
    right directions the coefficients are independent.

    Attributes
    ----------
    log_scales : ndarray
        The grid.
    gain, cost : ndarray
        The log marginal likelihood is ``power * gain - cost``.
    freedom : ndarray
        The block's degrees of freedom.
    """

    log_scales: np.ndarray
    gain: np.ndarray
    cost: np.ndarray
    freedom: np.ndarray

    @classmethod
    def of(
        cls, covariance: np.ndarray, mean: np.ndarray, scale: float, median: float, log_sd: float
    ) -> Self:
        """Start from the block's posterior at some scale, in units of its prior there."""
        variances, directions = np.linalg.eigh(covariance)
        variances = np.clip(variances, 1e-14, 1)
        signal = directions.T @ mean / variances
        log_scales = np.log(median) + log_sd * _GRID
        squared_ratio = (np.exp(log_scales) / scale)[:, None] ** 2
        strength = squared_ratio * (1 / variances - 1)
        gain = np.sum(squared_ratio * signal**2 / (1 + strength), axis=1) / 2
        freedom = np.sum(strength / (1 + strength), axis=1)
        return cls(log_scales, gain, np.log1p(strength).sum(axis=1) / 2, freedom)

    def typical_scale(self, power: float) -> float:
        """Give the scale whose degrees of freedom are their posterior mean."""
        if self.freedom[-1] < 1e-8:
            return float(np.exp(np.interp(0, _GRID, self.log_scales)))
        return float(np.exp(np.interp(self._mean_freedom(power)[0], self.freedom, self.log_scales)))

    def prior_shift(self, power: float, lower_power: float) -> float:
        """Find how many sds the prior must move up for a lower power to give the same scale."""
        if self.freedom[-1] < 1e-8 or lower_power >= power:
            return 0.0
        reached = self._mean_freedom(lower_power, _SHIFTS)
        return float(np.interp(self._mean_freedom(power)[0], reached, _SHIFTS))

    def _mean_freedom(self, power: float, shifts: np.ndarray = _SHIFTS[:1]) -> np.ndarray:
        log_posterior = power * self.gain - self.cost - (_GRID - shifts[:, None]) ** 2 / 2
        posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
        return posterior @ self.freedom / posterior.sum(axis=1)
