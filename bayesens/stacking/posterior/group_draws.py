"""One group's draws, from NUTS or from the prior."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesens.stacking.data.ranks import even_ranks
from bayesens.stacking.data.table import Rows
from bayesens.stacking.posterior.variables import ModelVariables
from bayesens.stacking.spline.fit import chunked_weights
from bayesens.stacking.spline.group_fit import SplinePart
from bayesens.stacking.terms.design import Design
from bayesens.stacking.terms.own import ForecastDesign

_MOST_AVERAGED_VALUES = 2**26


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
    others : Variables
        The PyMC model's variables that new rows do not use: the seasons' shift, and the user's.
    """

    coefficients: np.ndarray
    scales: np.ndarray
    statistics: dict[str, np.ndarray] = field(default_factory=dict)
    checks: dict[str, Any] = field(default_factory=dict)
    log_likelihood: np.ndarray | None = None
    row_labels: np.ndarray | None = None
    others: ModelVariables = field(default_factory=ModelVariables)

    @classmethod
    def around(
        cls, part: SplinePart, rows: Rows, coefficients: np.ndarray, scales: np.ndarray, **more: Any
    ) -> Self:
        """Add draws to the MAP fit of some rows."""
        map_fields = {each.name: getattr(part, each.name) for each in fields(SplinePart)}
        drawn = cls(**map_fields, coefficients=coefficients, scales=scales, **more)
        if not len(rows):
            return drawn
        design, cell = training_design(part, rows)
        count = min(_MOST_AVERAGED_VALUES // (len(design) * len(part.contrast)), len(drawn.flat))
        flat = drawn.flat[even_ranks(len(drawn.flat), max(count, 1))]
        means = [chunk.mean(axis=0) for chunk in chunked_weights(design, flat, part.contrast)]
        mean = np.bincount(cell) @ np.concatenate(means) / len(rows)
        return replace(drawn, extent=replace(part.extent, mean_weights=mean))

    @property
    def flat(self) -> np.ndarray:
        """The coefficients, one chain after another."""
        chains, draws, *shape = self.coefficients.shape
        return self.coefficients.reshape(chains * draws, *shape)

    @property
    def estimate(self) -> np.ndarray:
        """The mean of the drawn coefficients."""
        return self.flat.mean(axis=0)

    @property
    def scale_draws(self) -> np.ndarray:
        """The drawn scales, one chain after another."""
        return self.scales.reshape(-1, self.scales.shape[-1])

    def weights(self, frame: pd.DataFrame) -> np.ndarray:
        """Give the mean of the drawn weights, (rows, components)."""
        design, cell = self.design(frame)
        chunks = chunked_weights(design, self.flat, self.contrast)
        return np.concatenate([chunk.mean(axis=0) for chunk in chunks])[cell]

    def for_components(self, components: Sequence[str]) -> Self:
        """Give shared terms other components to weigh, and drop the old ones' variables."""
        return replace(super().for_components(components), others=ModelVariables())

    def coefficient_draws(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Thin the draws evenly to so many."""
        return self.flat[even_ranks(len(self.flat), count)]

    def diagnostics(self) -> dict[str, Any]:
        """Give the MAP's diagnostics, then the run's."""
        return super().diagnostics() | self.checks


def training_design(part: SplinePart, rows: Rows) -> tuple[Design | ForecastDesign, np.ndarray]:
    """Give the design of the PyMC model's cells, and each row's cell."""
    if part.own:
        return part.likelihood(rows).design, np.arange(len(rows))
    return part.design(rows.frame)
