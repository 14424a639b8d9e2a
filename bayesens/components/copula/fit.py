"""A fitted copula."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from scipy.special import ndtr

from bayesens.components.copula.density import correlation_factors
from bayesens.components.options import Seed, generator_of
from bayesens.display import Displayable, Summary
from bayesens.errors import whole_number
from bayesens.memory import require_memory
from bayesens.storage import Saveable


@dataclass(frozen=True, eq=False, repr=False)
class CopulaFit(Displayable, Saveable, kind="components.copula"):
    """The result of :meth:`GaussianCopula.fit` or :meth:`GaussianCopula.sample`.

    Attributes
    ----------
    partials : ndarray, shape (draw, length - 1)
        The partial autocorrelations: one row for the MAP, or one for each posterior draw.
    converged : bool
        Whether Newton ascent reached the MAP, or NUTS passed its checks.
    idata : InferenceData or None
        The sampler's result for ArviZ. It is not saved.
    """

    partials: np.ndarray
    converged: bool
    idata: Any = field(default=None)

    @property
    def length(self) -> int:
        """The number of weeks in a trajectory."""
        return self.partials.shape[1] + 1

    @property
    def correlation(self) -> np.ndarray:
        """The correlation matrix; for a sampled copula, its posterior mean."""
        return toeplitz(self._factors[:, :, 0].mean(axis=0))

    def draw(self, n: int, *, seed: Seed = None) -> np.ndarray:
        """Draw n rows of dependent uniform numbers. Each row takes a posterior draw, if any."""
        n = whole_number("n", n, 1)
        require_memory(24 * n * self.length, f"drawing {n:,} rows", "lower n")
        return ndtr(self._normal_scores(n, generator_of(seed)).T)

    def _normal_scores(self, n: int, generator: np.random.Generator) -> np.ndarray:
        """Draw correlated standard normals, with a row for each week."""
        noise = generator.standard_normal((self.length, n))
        if len(self.partials) == 1:
            return self._factors[0] @ noise
        chosen = generator.integers(len(self.partials), size=n)
        for number in np.unique(chosen):
            columns = np.flatnonzero(chosen == number)
            noise[:, columns] = self._factors[number] @ noise[:, columns]
        return noise

    @cached_property
    def _factors(self) -> np.ndarray:
        return correlation_factors(self.partials)

    def _state(self) -> dict[str, Any]:
        return {"partials": self.partials, "converged": self.converged}

    def _summary(self) -> Summary:
        table = pd.DataFrame(
            {"correlation": self.correlation[0, 1:], "partial": self.partials.mean(axis=0)},
            index=pd.RangeIndex(1, self.length, name="weeks apart"),
        )
        method = "MAP" if len(self.partials) == 1 else f"NUTS, {len(self.partials)} draws"
        return Summary("Gaussian copula", {"length": self.length, "method": method}, table)
