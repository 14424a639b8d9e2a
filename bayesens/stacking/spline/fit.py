"""Fitted spline weights, with their uncertainty."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.display import Summary
from bayesens.errors import BayesensError, suggestion, whole_number
from bayesens.stacking import columns
from bayesens.stacking.columns import Level
from bayesens.stacking.fit import StackFit
from bayesens.stacking.roster import described_components
from bayesens.stacking.spline.part import SplinePart, weights_of
from bayesens.stacking.spline.shared import curve_columns, slope_table, term_contributions
from bayesens.stacking.table import score_matrix
from bayesens.stacking.terms.design import Design
from bayesens.stacking.terms.own import ForecastDesign, OwnValues

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_DRAWS = 2000
_MOST_DRAWN_VALUES = 2**29
_CHUNK_VALUES = 2**21


def group_generator(seed: int, level: Level) -> np.random.Generator:
    """Give a group random numbers of its own, whichever other groups there are."""
    return np.random.default_rng([seed, *(zlib.crc32(label.encode()) for label in level)])


def chunked_weights(
    design: Design | ForecastDesign, coefficients: np.ndarray, contrast: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the weights of many draws for a few rows at a time, which bounds memory."""
    step = max(_CHUNK_VALUES // (len(coefficients) * len(contrast)), 1)
    for start in range(0, len(design), step):
        yield weights_of(design[start : start + step], coefficients, contrast)


def _tails(prob: float) -> list[float]:
    if not isinstance(prob, float) or not 0 < prob < 1:
        raise BayesensError(f"prob must lie between 0 and 1, such as 0.9, not {prob!r}")
    return [(1 - prob) / 2, (1 + prob) / 2]


class SplineFit(StackFit[SplinePart], kind="stacking.spline-fit"):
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

    @property
    def own_covariates(self) -> tuple[str, ...]:
        """The ``x`` of every ``own(x)`` in the formula."""
        return self.stack._parsed.own_covariates

    @property
    def slopes(self) -> pd.DataFrame:
        """The straight part of each own term, in log weight per unit of its covariate.

        The columns are ``term``, the ``slope`` and its ``sd``, ``prior_mean`` and ``prior_sd``.
        """
        tables = [
            self._with_group(level, slope_table(part, self._coefficient_draws(level, None, 0)))
            for level, part in self._parts.items()
        ]
        return pd.concat(tables, ignore_index=True)

    def curve(
        self,
        name: str,
        values: ArrayLike | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        prob: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Give the function that all components share of one own covariate, with its band.

        Parameters
        ----------
        name : str
            One of :attr:`own_covariates`. All its terms are summed.
        values : array, optional
            Where to evaluate it; by default across the training values.
        at : dict, optional
            The ``by`` group, and the level of any pooled term whose departure should count.
        prob : float
            The probability in each pointwise interval.
        seed : int
            Seeds the draws of a MAP fit.

        Returns
        -------
        DataFrame
            ``x``, then ``effect``, ``lower`` and ``upper``: the log of a component's weight over
            that of one at the training median, all else being equal.

        Examples
        --------
        >>> import bayesens as be
        >>> fit = be.SplineStack(". ~ 0 + s(own(record))").fit(be.simulate_records(seed=1))
        >>> fit.curve("record", [-0.5, 0.5])["effect"].gt(0).tolist()
        [True, False]
        """
        if name not in self.own_covariates:
            raise BayesensError(f"no term has own({name}): {suggestion(name, self.own_covariates)}")
        tails, row = _tails(prob), pd.DataFrame(dict(at or {}), index=[0])
        groups = (*self.by, *self.stack._parsed.group_columns)
        for column in set(row.columns) - set(groups):
            raise BayesensError(f"at takes groupings, not {column!r}: {suggestion(column, groups)}")
        for column in set(self.by) - set(row.columns):
            raise BayesensError(f"each {column} has its own curve; name one in at=")
        unused = dict.fromkeys(set(self.covariates) - set(row.columns), 0)
        ((level, part, _),) = self._split(row.join(pd.DataFrame(unused, index=[0])))
        x = part.extent.own_values[name] if values is None else np.ravel(values).astype(float)
        matrix = curve_columns(part, name, x, row)
        drawn = self._coefficient_draws(level, None, seed)[..., 0] @ matrix.T
        lower, upper = np.quantile(drawn, tails, axis=0)
        effect = matrix @ part.estimate[:, 0]
        return pd.DataFrame({"x": x, "effect": effect, "lower": lower, "upper": upper})

    def contributions(self, new: pd.DataFrame) -> pd.DataFrame:
        """Say why components lead: what each own term adds to each one's log weight.

        Parameters
        ----------
        new : DataFrame or dict
            As for :meth:`weights`.

        Returns
        -------
        DataFrame
            On the index of ``new``. For each term, ``[term]`` is shaped as the weights, and holds
            the term's value less its mean over the row's components; NaN where one is absent.

        Examples
        --------
        >>> import bayesens as be
        >>> fit = be.SplineStack(". ~ 0 + own(record)").fit(be.simulate_records(seed=1))
        >>> why = fit.contributions({"steady_record": -0.2, "erratic_record": 0.4})
        >>> why["own(record)"].idxmax(axis=1).item()
        'steady'
        """
        if not self.own_covariates:
            raise BayesensError("contributions are those of own() terms, and the formula has none")
        frame = columns.as_frame(new, "new")
        fit = self._for(frame)
        terms = [term.label for term in self.stack._parsed.own_terms]
        names = pd.MultiIndex.from_product([terms, fit.components], names=["term", "component"])
        values = np.empty((len(frame), len(terms), len(fit.components)))
        for _, part, positions in fit._split(frame):
            values[positions] = term_contributions(part, frame.iloc[positions])[..., fit._order]
        return pd.DataFrame(values.reshape(len(frame), len(names)), frame.index, names)

    def for_components(self, components: Sequence[str]) -> Self:
        """Give the same shared functions other components to weigh.

        Parameters
        ----------
        components : list of str
            Any names, seen in training or not. The formula must be ``0 +`` own terms alone.

        Examples
        --------
        >>> import bayesens as be
        >>> fit = be.SplineStack(". ~ 0 + own(record)").fit(be.simulate_records(seed=1))
        >>> fit.for_components(["ours", "theirs"]).covariates
        ('ours_record', 'theirs_record')
        """
        if not self.stack._parsed.is_all_shared:
            raise BayesensError(
                "the fit has coefficients for particular components, so it cannot weigh others; "
                "that takes a formula such as '. ~ 0 + own(record)'"
            )
        names = [components] if isinstance(components, str) else list(dict.fromkeys(components))
        parts = {level: part.for_components(names) for level, part in self._parts.items()}
        return type(self)(self.stack._with_components(names, fixed=True), parts)

    def weights(self, new: pd.DataFrame) -> pd.DataFrame:
        """Give the components' weights at some covariate values, as :meth:`StackFit.weights`.

        A component whose own covariate is NaN is absent from that row, and has no weight. A fit
        of ``. ~ 0 +`` own terms weighs whichever components have such columns in ``new``.
        """
        frame = columns.as_frame(new, "new")
        return StackFit.weights(self._for(frame), frame)

    def log_score(self, scores: pd.DataFrame) -> pd.Series:
        """Score the ensemble on each row, as :meth:`StackFit.log_score`."""
        frame = columns.as_frame(scores, "scores")
        fit, parsed = self, self.stack._parsed
        if parsed.is_open:
            fit = self.for_components(self.stack._bound(frame).components)
        if parsed.own_terms:
            matrix = score_matrix(frame, fit.components)
            OwnValues.read(frame, fit.components, parsed.own_terms, matrix)
        return StackFit.log_score(fit, frame)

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
        if np.prod(shape, dtype=float) > _MOST_DRAWN_VALUES:
            raise BayesensError(
                f"{shape[0]:,} draws at {shape[1]:,} rows need more than 4 GiB; "
                "ask for fewer, or use weight_intervals"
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
        tails, frame = _tails(prob), columns.as_frame(new, "new")
        if (fit := self._for(frame)) is not self:
            return fit.weight_intervals(frame, prob, draws=draws, seed=seed)
        bounds = np.empty((2, len(frame), len(self.components)))
        for positions, cell, chunks in self._draw(frame, self._draw_count(draws), seed):
            by_cell = np.concatenate([np.quantile(each, tails, axis=0) for each in chunks], axis=1)
            bounds[:, positions] = by_cell[:, cell][..., self._order]
        names = pd.MultiIndex.from_product([["lower", "upper"], self.components])
        return pd.DataFrame(np.hstack(list(bounds)), index=frame.index, columns=names)

    def _for(self, frame: pd.DataFrame) -> Self:
        """Give the fit that weighs a table's components, which is this one unless it is open."""
        if not self.stack._parsed.is_open:
            return self
        found = described_components(frame, self.own_covariates, self.stack._common_covariates)
        return self if found == self.components else self.for_components(found)

    def _coefficient_draws(self, level: Level, draws: int | None, seed: int) -> np.ndarray:
        generator = group_generator(whole_number("seed", seed, 0), level)
        return self._parts[level].coefficient_draws(self._draw_count(draws), generator)

    def _draw_count(self, draws: int | None) -> int:
        if draws is None:
            return _DEFAULT_DRAWS
        whole_number("draws", draws, 1)
        return draws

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
