"""A fitted copula over locations."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from bayesens.components.copula.density import correlation_factors
from bayesens.components.copula.location_density import covariates_of
from bayesens.components.options import Seed, generator_of
from bayesens.display import Displayable, Summary
from bayesens.errors import whole_number
from bayesens.memory import require_memory
from bayesens.storage import Saveable

_BYTES_A_DRAWN_VALUE = 24


@dataclass(frozen=True, eq=False, repr=False)
class LocationCopulaFit(Displayable, Saveable, kind="components.location_copula"):
    """The result of :meth:`LocationCopula.fit`, ``sample`` or ``prior``.

    Attributes
    ----------
    coefficients : ndarray, shape (draw, 3)
        The log odds of the common share are linear in 1, the log horizon and ``log_sizes``. There
        is one row for the MAP, or one for each posterior draw.
    log_sizes : ndarray, shape (location,)
        The logarithm of each location's size over the median size.
    partials : ndarray, shape (lag,)
        The partial autocorrelations of one location's errors over horizons.
    origins : int
        How many origins had errors to learn from. With none, the fit is the prior's centre.
    converged : bool
        Whether Newton ascent reached the MAP, or NUTS passed its checks.
    idata : InferenceData or None
        The sampler's result for ArviZ. It is not saved.
    """

    coefficients: np.ndarray
    log_sizes: np.ndarray
    partials: np.ndarray
    origins: int
    converged: bool
    idata: Any = field(default=None)

    def shares(self, horizons: int) -> np.ndarray:
        """Give the share of each error's variance that is common to all locations.

        The result is shaped (location, horizon), and is a posterior mean for a sampled copula. Two
        locations' errors correlate by the geometric mean of their shares.
        """
        covariates = covariates_of(self.log_sizes, whole_number("horizons", horizons, 1))
        total = sum(expit(covariates @ row) for row in self.coefficients)
        return np.transpose(total) / len(self.coefficients)

    def draw(self, n: int, horizons: int, *, seed: Seed = None) -> np.ndarray:
        """Draw dependent uniform numbers, shaped (n, location, horizon).

        Each of the n takes a posterior draw, if there are any. The horizons may go beyond those
        that were fitted.
        """
        return ndtr(self.normal_scores(n, horizons, seed=seed))

    def normal_scores(
        self, n: int, horizons: int, *, seed: Seed = None, gain: float | np.ndarray = 1.0
    ) -> np.ndarray:
        """Draw as :meth:`draw` does, but give standard normal numbers.

        ``gain`` multiplies the shares, up to 1. It is one number, or one for each horizon.
        """
        n, horizons = whole_number("n", n, 1), whole_number("horizons", horizons, 1)
        locations, generator = len(self.log_sizes), generator_of(seed)
        require_memory(
            _BYTES_A_DRAWN_VALUE * n * locations * horizons,
            f"drawing {n:,} trajectories for {locations:,} locations",
            "draw fewer",
        )
        partials = np.pad(self.partials, (0, horizons))[: horizons - 1]
        over_horizons = correlation_factors(partials[None])[0].T
        coefficients = self.coefficients[generator.integers(len(self.coefficients), size=n)]
        common = generator.standard_normal((n, horizons)) @ over_horizons
        covariates = covariates_of(self.log_sizes, horizons)
        scores = np.empty((n, locations, horizons))
        for location in range(locations):
            shares = np.minimum(gain * expit(coefficients @ covariates[:, location].T), 1)
            noise = generator.standard_normal((n, horizons)) @ over_horizons
            scores[:, location] = np.sqrt(shares) * common + np.sqrt(1 - shares) * noise
        return scores

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in super()._state().items() if name != "idata"}

    def _summary(self) -> Summary:
        shares = self.shares(len(self.partials) + 1)
        by_size = shares[np.argsort(self.log_sizes)]
        table = pd.DataFrame(
            {"smallest": by_size[0], "median": by_size[len(by_size) // 2], "largest": by_size[-1]},
            index=pd.RangeIndex(1, shares.shape[1] + 1, name="horizon"),
        ).rename_axis(columns="common share")
        if len(self.coefficients) > 1:
            method = f"NUTS, {len(self.coefficients)} draws"
        else:
            method = "MAP" if self.origins else "the prior alone"
        facts = {"locations": len(self.log_sizes), "origins": self.origins, "method": method}
        return Summary("Gaussian copula over locations", facts, table)
