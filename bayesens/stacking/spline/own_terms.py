"""What a spline fit offers where components share terms."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.errors import BayesensError, suggestion, whole_number
from bayesens.memory import require_memory
from bayesens.stacking.data import columns
from bayesens.stacking.data.columns import Level
from bayesens.stacking.data.component_columns import described_components
from bayesens.stacking.data.table import score_matrix
from bayesens.stacking.fit import StackFit
from bayesens.stacking.spline.group_fit import SplinePart
from bayesens.stacking.spline.own_effects import (
    curve_columns,
    new_level_slopes,
    slope_table,
    term_contributions,
)
from bayesens.stacking.terms.own import OwnValues

_DEFAULT_DRAWS = 2000


def group_generator(seed: int, level: Level) -> np.random.Generator:
    """Give a group random numbers of its own, whichever other groups there are."""
    return np.random.default_rng([seed, *(zlib.crc32(label.encode()) for label in level)])


def interval_tails(prob: float) -> list[float]:
    """Give the levels of the quantiles that bound a central interval."""
    if not isinstance(prob, float) or not 0 < prob < 1:
        raise BayesensError(f"prob must lie between 0 and 1, such as 0.9, not {prob!r}")
    return [(1 - prob) / 2, (1 + prob) / 2]


class SharedFunctions(StackFit[SplinePart]):
    """The part of a :class:`SplineFit` that reads its own terms, and weighs new components."""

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

    def as_prior(self) -> str:
        """Write what the fit has learned as a formula, whose priors suit a new hub or season.

        Each slope's prior has the posterior's mean. Its variance is the posterior's, plus that of
        the departures between the levels of any ``by=``, since a new level departs too.

        Returns
        -------
        str
            A formula of own lines with ``mean=`` and ``sd=``, as :func:`ensemble_hub` takes.

        Examples
        --------
        >>> import bayesens as be
        >>> stack = be.SplineStack(". ~ 0 + own(record) + own(width, mean=-1, sd=0)")
        >>> stack.fit(be.simulate_records(seed=1)).as_prior()
        '. ~ 0 + own(record, mean=-..., sd=...) + own(width, mean=-1, sd=0)'
        """
        formula = self.stack._parsed
        if self.by or not formula.is_all_shared or any(term.smooth for term in formula.terms):
            raise BayesensError(
                "only shared lines can become priors, as in '. ~ 0 + own(record, by=hub)'; this "
                "fit has curves, terms for particular components, or groups fitted apart"
            )
        ((level, part),) = self._parts.items()
        draws = self._coefficient_draws(level, None, 0)
        terms = [
            f"{line.removesuffix(')')}, mean={mean:.3g}, sd={sd:.3g})"
            for line, (mean, sd) in new_level_slopes(part, draws, part.scale_draws).items()
        ]
        return " + ".join([". ~ 0", *terms])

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
        tails, row = interval_tails(prob), pd.DataFrame(dict(at or {}), index=[0])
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

    def _for(self, frame: pd.DataFrame) -> Self:
        """Give the fit that weighs a table's components, which is this one unless it is open."""
        if not self.stack._parsed.is_open:
            return self
        present = described_components(frame, self.own_covariates, self.stack._common_covariates)
        return self if present == self.components else self.for_components(present)

    def _coefficient_draws(self, level: Level, draws: int | None, seed: int) -> np.ndarray:
        generator = group_generator(whole_number("seed", seed, 0), level)
        count, part = self._draw_count(draws), self._parts[level]
        size = 8 * int(count) * (4 * part.best.coefficients.size + 6 * len(part.contrast))
        require_memory(size, f"taking {count:,} draws of the weights", "lower draws")
        return part.coefficient_draws(count, generator)

    def _draw_count(self, draws: int | None) -> int:
        if draws is None:
            return _DEFAULT_DRAWS
        whole_number("draws", draws, 1)
        return draws
