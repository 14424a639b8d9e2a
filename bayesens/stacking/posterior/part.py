"""One group's draws, from NUTS or from the prior."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesens.stacking.ranks import even_ranks
from bayesens.stacking.spline.fit import chunked_weights
from bayesens.stacking.spline.part import SplinePart


@dataclass(frozen=True, eq=False)
class SampledPart(SplinePart, kind="stacking.sampled-part"):
    """One group's MAP fit, with draws. A sample of the prior has no statistics or checks.

    Attributes
    ----------
    coefficients : ndarray, (chains, draws, columns, contrasts)
    scales : ndarray, (chains, draws, blocks)
    statistics : dict of str to ndarray, (chains, draws)
    checks : dict
        The run's diagnostics.
    log_likelihood : ndarray, (chains, draws, rows), or None
    row_labels : ndarray, (rows,), or None
    """

    coefficients: np.ndarray
    scales: np.ndarray
    statistics: dict[str, np.ndarray] = field(default_factory=dict)
    checks: dict[str, Any] = field(default_factory=dict)
    log_likelihood: np.ndarray | None = None
    row_labels: np.ndarray | None = None

    @classmethod
    def around(cls, part: SplinePart, coefficients: np.ndarray, scales: np.ndarray) -> Self:
        """Add draws to a MAP fit."""
        own = {each.name: getattr(part, each.name) for each in fields(SplinePart)}
        return cls(**own, coefficients=coefficients, scales=scales)

    @property
    def flat(self) -> np.ndarray:
        """The coefficients, one chain after another."""
        chains, draws, *shape = self.coefficients.shape
        return self.coefficients.reshape(chains * draws, *shape)

    @property
    def estimate(self) -> np.ndarray:
        """The mean of the drawn coefficients."""
        return self.flat.mean(axis=0)

    def weights(self, frame: pd.DataFrame) -> np.ndarray:
        """Give the mean of the drawn weights, (rows, components)."""
        design, cell = self.design(frame)
        chunks = chunked_weights(design, self.flat, self.contrast)
        return np.concatenate([chunk.mean(axis=0) for chunk in chunks])[cell]

    def coefficient_draws(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Thin the draws evenly to so many."""
        return self.flat[even_ranks(len(self.flat), count)]

    def diagnostics(self) -> dict[str, Any]:
        """Give the MAP's diagnostics, then the run's."""
        return super().diagnostics() | self.checks
