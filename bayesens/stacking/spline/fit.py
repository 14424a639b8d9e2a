"""Fitted spline weights, with their uncertainty."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesens.display import Summary
from bayesens.memory import require_memory
from bayesens.stacking.data import columns
from bayesens.stacking.spline.group_fit import weights_of
from bayesens.stacking.spline.own_terms import SharedFunctions, interval_tails
from bayesens.stacking.spline.own_terms import group_generator as group_generator
from bayesens.stacking.terms.design import Design
from bayesens.stacking.terms.own import ForecastDesign

if TYPE_CHECKING:
    import xarray as xr

_CHUNK_VALUES = 2**21


def chunked_weights(
    design: Design | ForecastDesign, coefficients: np.ndarray, contrast: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the weights of many draws for a few rows at a time, which bounds memory."""
    step = max(_CHUNK_VALUES // (len(coefficients) * len(contrast)), 1)
    for start in range(0, len(design), step):
        yield weights_of(design[start : start + step], coefficients, contrast)


class SplineFit(SharedFunctions, kind="stacking.spline-fit"):
    """Spline weights at the posterior mode, from :meth:`SplineStack.fit`.

    Draws and intervals come from a normal (Laplace) approximation of the latent functions, which
    allows for dependence within seasons unless the stack has ``season=None``.
    """

    @property
    def iterations(self) -> int:
        """The solver's steps, in the group that took most."""
        return int(self.diagnostics["iterations"].max())

    @property
    def gradient_norm(self) -> float:
        """The largest final gradient norm, with coefficients in units of their priors."""
        return float(self.diagnostics["gradient_norm"].max())

    @property
    def edf(self) -> float:
        """The effective degrees of freedom, summed over groups and latent functions."""
        return float(self.diagnostics["edf"].sum())

    @property
    def terms(self) -> pd.DataFrame:
        """Each block of coefficients: its prior scale, likelihood power and degrees of freedom.

        A power of 0.05 says that twenty rows were worth one independent row to that block, and
        an ``edf`` near zero that it has shrunk to no effect. With a grid, these are of the best.
        """
        tables = []
        for level, part in self._parts.items():
            mode = part.best
            table = {
                "term": [block.name for block in mode.blocks],
                "learned": [block.scale is None for block in mode.blocks],
                "scale": mode.scales,
                "power": mode.powers,
                "edf": mode.edf,
            }
            shown = [len(block.units) > 0 for block in mode.blocks]
            tables.append(self._with_group(level, pd.DataFrame(table)[shown]))
        return pd.concat(tables, ignore_index=True)

    def weight_draws(
        self, new: pd.DataFrame, *, draws: int | None = None, seed: int = 0
    ) -> "xr.DataArray":
        """Draw plausible weights at some covariate values.

        Parameters
        ----------
        new : DataFrame or dict
            As for :meth:`weights`.
        draws : int, optional
            How many: by default 2,000 of a MAP fit, and all of a sampled one, chain by chain.
        seed : int
            Seeds the draws of a MAP fit.

        Returns
        -------
        xarray.DataArray
            With dims (sample, row, component). Each sample is one whole function.

        Examples
        --------
        >>> import bayesens as be
        >>> fit = be.SplineStack("a + b + c ~ d").fit(be.simulate_scores(seed=1))
        >>> fit.weight_draws({"d": [10, 90]}, draws=100).shape
        (100, 2, 3)
        """
        import xarray as xr

        frame = columns.as_frame(new, "new")
        if (fit := self._for(frame)) is not self:
            return fit.weight_draws(frame, draws=draws, seed=seed)
        shape = (self._draw_count(draws), len(frame), len(self.components))
        require_memory(
            24 * math.prod(map(int, shape)),
            f"taking {shape[0]:,} draws at {shape[1]:,} rows",
            "ask for fewer, or use weight_intervals",
        )
        drawn = np.empty(shape)
        for positions, cell, chunks in self._draw(frame, shape[0], seed):
            drawn[:, positions] = np.concatenate(list(chunks), axis=1)[:, cell][..., self._order]
        labels = {"row": frame.index.to_numpy(), "component": list(self.components)}
        return xr.DataArray(drawn, labels, ("sample", "row", "component"), name="weight")

    def weight_intervals(
        self, new: pd.DataFrame, prob: float = 0.9, *, draws: int | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """Give pointwise, equal-tailed intervals for the weights.

        They are for the weights that would score best over many seasons like the training ones.
        The best weights for any one season vary more.

        Parameters
        ----------
        new : DataFrame or dict
            As for :meth:`weights`.
        prob : float
            The probability in each interval.
        draws, seed
            As for :meth:`weight_draws`.

        Returns
        -------
        DataFrame
            On the index of ``new``. Its ``["lower"]`` and ``["upper"]`` are shaped as the weights.

        Examples
        --------
        >>> import bayesens as be
        >>> fit = be.SplineStack("a + b + c ~ d").fit(be.simulate_scores(seed=1))
        >>> list(fit.weight_intervals({"d": 50}, prob=0.8)["lower"])
        ['a', 'b', 'c']
        """
        tails, frame = interval_tails(prob), columns.as_frame(new, "new")
        if (fit := self._for(frame)) is not self:
            return fit.weight_intervals(frame, prob, draws=draws, seed=seed)
        bounds = np.empty((2, len(frame), len(self.components)))
        for positions, cell, chunks in self._draw(frame, self._draw_count(draws), seed):
            by_cell = np.concatenate([np.quantile(each, tails, axis=0) for each in chunks], axis=1)
            bounds[:, positions] = by_cell[:, cell][..., self._order]
        names = pd.MultiIndex.from_product([["lower", "upper"], self.components])
        return pd.DataFrame(np.hstack(list(bounds)), index=frame.index, columns=names)

    def _draw(
        self, frame: pd.DataFrame, count: int, seed: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Iterator[np.ndarray]]]:
        for level, part, positions in self._split(frame):
            design, cell = part.design(frame.iloc[positions])
            coefficients = self._coefficient_draws(level, count, seed)
            yield positions, cell, chunked_weights(design, coefficients, part.contrast)

    def _summary(self) -> Summary:
        failed = int((~self.diagnostics["converged"]).sum())
        status = f"NO ({failed} of {len(self._parts)} groups)" if failed else "yes"
        facts: dict[str, object] = {
            "converged": f"{status}; {self.iterations} iterations, "
            f"gradient norm {self.gradient_norm:.1e}",
            "effective df": f"{self.edf:.2f}",
        }
        if self.own_covariates and not self.by:
            for term, slope, sd in self.slopes[["term", "slope", "sd"]].to_numpy():
                facts[term] = f"slope {slope:.3g} (sd {sd:.2g})"
        return self._describe("Spline stack, MAP", facts, ["edf"] if self.by else [])
