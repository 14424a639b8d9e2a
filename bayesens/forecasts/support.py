"""The values that a target can take, and the probability of observing one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from bayesens.errors import require_choice


@dataclass(frozen=True)
class Support:
    """Bounds on a target, and whether it is whole.

    A distribution's mass beyond a bound lies at that bound. A whole number owns the half unit on
    each side of it. So does a value that is published in steps, such as 0.0001, own half a step.
    """

    lower: float = -np.inf
    upper: float = np.inf
    whole: bool = False
    step: float = 0.0

    def snap(self, values: np.ndarray) -> np.ndarray:
        """Move values to the nearest that the target can take."""
        rounded = np.ceil(values - 0.5) if self.whole else values
        # Adding zero turns -0.0 into 0.0.
        return np.clip(rounded, self.lower, self.upper) + 0.0

    def cell(self, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the two ends of the interval that each observation stands for.

        For a continuous target with no step it is so short that its probability over its width is
        the density, and yet a point mass can be compared with a density.
        """
        centre = self.snap(observed)
        half = max(self.step, self.whole) / 2 or 1e-7 * np.abs(centre) + 1e-9
        return centre - half, centre + half

    def censor(self, values: np.ndarray, normal_scores: np.ndarray) -> np.ndarray:
        """Correct a cdf, given as normal scores at some values, for the bounds."""
        inside = np.where(values >= self.upper, np.inf, normal_scores)
        return np.where(values < self.lower, -np.inf, inside)


SUPPORTS = {
    "count": Support(0, whole=True),
    "non-negative": Support(0),
    "proportion": Support(0, 1),
    "real": Support(),
}


def named_support(name: str) -> Support:
    """Look a support up by the name that users give."""
    require_choice("support", name, SUPPORTS)
    return SUPPORTS[name]


def log_normal_mass(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Give the log of a standard normal's mass between two points, however far out they lie."""
    flip = low > -high
    near, far = log_ndtr(np.where(flip, -low, high)), log_ndtr(np.where(flip, -high, low))
    with np.errstate(divide="ignore", invalid="ignore"):
        mass = near + np.log(-np.expm1(far - near))
    return np.where((high > low) & ~np.isnan(mass), mass, -np.inf)
