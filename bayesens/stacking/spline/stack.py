"""The spline stack: mixture weights as a softmax of penalised splines."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from bayesens.errors import (
    BayesensError,
    ConvergenceWarning,
    listing,
    require_choice,
    require_positive,
    warn,
    whole_number,
)
from bayesens.stacking.data.columns import Level, level_name
from bayesens.stacking.data.table import Rows
from bayesens.stacking.spline.fit import SplineFit
from bayesens.stacking.spline.group_fit import FitSettings, SplinePart, candidate_terms, fit_part
from bayesens.stacking.spline.priors import Priors
from bayesens.stacking.stack import Stack, with_progress
from bayesens.threads import single_blas_thread

if TYPE_CHECKING:
    import pymc as pm

    from bayesens.stacking.posterior.fit import PosteriorFit


_MOST_LEARNED_SPREAD = 4.0
_FAULTS = {
    "converged": (
        "the fit did not converge",
        "try a smaller prior_scale, a smoother term or a larger max_iter",
    ),
    "settled": (
        "the fit's scales and powers did not settle",
        "try narrower priors, fewer terms or larger groups",
    ),
}


class _Unstated(float):
    """A default, which can be told from the same number given by the user."""


@dataclass(frozen=True)
class SplineStack(Stack, kind="stacking.spline-stack"):
    """Mixture weights that are a softmax of penalised splines in some covariates.

    Parameters
    ----------
    formula : str
        The components' score columns or ``.`` for all, ``~``, then terms: ``1``, ``0``, ``x``,
        ``s(x)``, ``s(x, df=5)``, ``s(x, lam=1)``, a grid such as ``s(x, df=[2, 5, 10])``,
        ``s(x, by=g)`` or ``(1 | g)``. In place of ``x``, ``own(x)`` reads each component's column
        ``<component>_x`` and fits one function for all; ``own(x, mean=-2, sd=1)`` states its prior.
        An ordinary term has a prior mean for each component: ``line(x, mean={a: 0.1}, sd=0.05)``,
        ``s(x, mean={a: 0.1})`` or ``intercept(mean={a: 1})``.
    by : str or list of str, optional
        Columns whose groups are each fitted on their own.
    season : str or None
        The column whose rows are dependent; by default ``"season"`` if the table has it. None
        says that rows are independent.
    prior_scale : float
        The prior standard deviation of intercepts, and of the straight part of a spline of fixed
        strength. Given without ``slope_scale``, it sets that too.
    slope_scale : float
        The prior standard deviation of a line's slope, per standard deviation of its covariate.
    learned_scale, learned_spread : float
        The median, and the standard deviation of the logarithm, of each learned scale's prior.
        A scale is the typical size of its term's effect on the log weights.
    select : {"average", "best"}
        With a grid: average the weights of every candidate that a paired t-test across folds
        cannot tell from the best, or keep only the best.
    folds : str or int, optional
        With a grid: a column of fold labels, or a number of random folds. By default the
        seasons, or ten random folds if rows are independent.
    seed : int
        Seeds random folds.
    solver : {"newton", "backfit"}
        Joint Newton steps, or the paper's far slower block backfitting.
    delta : float
        The least curvature that backfitting gives a row.
    tol : float
        Stop when a Newton step promises less gain in log density than this.
    max_iter : int, optional
        The most steps of one ascent: by default 200, or 500,000 sweeps of backfitting.

    References
    ----------
    Ray and Reich (2018). Prediction of infectious disease epidemics via weighted density
    ensembles. PLOS Computational Biology 14(2), e1005910.

    Yao, Pirš, Vehtari and Gelman (2022). Bayesian hierarchical stacking: some models are
    (somewhere) useful. Bayesian Analysis 17(4), 1043-1071.

    Examples
    --------
    >>> import bayesens as be
    >>> fit = be.SplineStack("a + b + c ~ s(d)").fit(be.simulate_scores(seed=1))
    >>> fit.weights({"d": [10, 90]}).shape
    (2, 3)
    """

    _: KW_ONLY
    prior_scale: float = _Unstated(2.0)
    slope_scale: float = _Unstated(0.5)
    learned_scale: float = 0.2
    learned_spread: float = 1.25
    solver: str = "newton"
    delta: float = 1.0
    tol: float = 1e-10
    max_iter: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("solver", self.solver, ("newton", "backfit"))
        for name in (
            "prior_scale",
            "slope_scale",
            "learned_scale",
            "learned_spread",
            "delta",
            "tol",
        ):
            require_positive(name, getattr(self, name))
        if self.learned_spread > _MOST_LEARNED_SPREAD:
            raise BayesensError(
                f"learned_spread is the sd of a logarithm, and at most {_MOST_LEARNED_SPREAD:g}"
            )
        if isinstance(self.slope_scale, _Unstated) and not isinstance(self.prior_scale, _Unstated):
            object.__setattr__(self, "slope_scale", _Unstated(self.prior_scale))
        if self.max_iter is not None:
            whole_number("max_iter", self.max_iter, 1)
        if self.solver == "backfit" and self._parsed.own_terms:
            raise BayesensError("backfitting takes one component at a time, so own() needs newton")
        candidate_terms(self._parsed.terms)

    def fit(self, scores: pd.DataFrame) -> SplineFit:
        """Find the posterior mode from closed-form derivatives, without importing PyMC.

        Parameters
        ----------
        scores : DataFrame
            A row for each case, with the covariates and each component's out-of-sample log score
            (higher is better). -inf is a score; NaN says that the component made no forecast.

        Returns
        -------
        SplineFit

        Warns
        -----
        BayesensWarning
            If rows are left out because no component gave the truth any probability.
        ConvergenceWarning
            If a group's fit did not converge, or its learned scales did not settle.

        Examples
        --------
        >>> import bayesens as be
        >>> fit = be.SplineStack(". ~ 0 + own(record)").fit(be.simulate_records(seed=1))
        >>> fit.weights({"steady_record": -0.2, "erratic_record": 0.4}).round(1).to_numpy()
        array([[0.8, 0.2]])
        """
        stack = self._bound(scores)
        return SplineFit(stack, stack._fit_parts(stack._groups(scores)))

    def sample(
        self,
        scores: pd.DataFrame,
        *,
        draws: int = 1000,
        tune: int = 500,
        chains: int = 4,
        seed: int | None = None,
        target_accept: float = 0.95,
        log_likelihood: bool = False,
        progress: bool = True,
        extra: Callable[[pd.DataFrame], Any] | None = None,
    ) -> "PosteriorFit":
        """Sample the posterior of :meth:`pymc_model` by NUTS, compiling once for all groups.

        A term with a grid is sampled at its best cross-validated strength.

        Parameters
        ----------
        scores : DataFrame
            As for :meth:`fit`.
        draws, tune, chains : int
            The draws that each chain keeps, those it spends on tuning, and the number of chains.
        seed : int, optional
            Makes the draws reproducible.
        target_accept : float
            Nearer to 1 takes smaller steps, and cures divergences.
        log_likelihood : bool
            Keep each row's log-likelihood in ``idata``, which takes 8 bytes a row and draw.
        progress : bool
            Show a progress bar.
        extra : callable, optional
            A term of your own, as for :meth:`pymc_model`. It is sampled with the rest, and its
            variables are in ``idata``. **In a new row it is zero**, so centre it: with an effect
            for each season, the weights are a typical season's. Each group compiles on its own.

        Returns
        -------
        PosteriorFit

        Warns
        -----
        ConvergenceWarning
            On divergences, a high R-hat or a low effective sample size, with what to try.

        References
        ----------
        Hoffman and Gelman (2014). The No-U-Turn sampler: adaptively setting path lengths in
        Hamiltonian Monte Carlo. Journal of Machine Learning Research 15, 1593-1623.

        Examples
        --------
        >>> import bayesens as be
        >>> stack = be.SplineStack("a + b + c ~ season_week")
        >>> fit = stack.sample(be.simulate_seasons(seed=1), seed=1, progress=False)
        >>> fit.weight_draws({"season_week": [12, 40]}).shape
        (4000, 2, 3)
        """
        from bayesens.inference.nuts import NutsSettings
        from bayesens.stacking.posterior.fit import PosteriorFit
        from bayesens.stacking.posterior.sampling import sample_posterior

        settings = NutsSettings(draws, tune, chains, target_accept, progress)
        stack = self._bound(scores)
        groups = stack._groups_with_rows(scores)
        parts = stack._fit_parts(groups)
        options = (settings, seed, log_likelihood, extra)
        return PosteriorFit(stack, sample_posterior(stack.components, groups, parts, *options))

    def from_draws(self, draws: Any, scores: pd.DataFrame) -> "PosteriorFit":
        """Make a fit of draws that you sampled from :meth:`pymc_model`, extended or not.

        The weights use the formula's variables alone, so any extra term is zero in a new row.
        Your own variables stay in ``idata``, and in a saved file.

        Parameters
        ----------
        draws : ArviZ result, or a dict of them by group
            With a ``posterior`` group, as from ``pm.sample``, nutpie or an approximation. With
            ``by``, each key is a group's label, or a tuple of labels.
        scores : DataFrame
            The table that the model was built from, which sets the knots and levels.

        Returns
        -------
        PosteriorFit

        Warns
        -----
        ConvergenceWarning
            As :meth:`sample` does.

        Examples
        --------
        Here the draws are borrowed; yours come from ``pm.sample(model=stack.pymc_model(scores))``.

        >>> import bayesens as be
        >>> scores, stack = be.simulate_seasons(seed=1), be.SplineStack("a + b + c ~ season_week")
        >>> idata = stack.sample(scores, seed=1, progress=False).idata
        >>> stack.from_draws(idata, scores).weights({"season_week": [12, 40]}).shape
        (2, 3)
        """
        from bayesens.stacking.posterior.fit import PosteriorFit
        from bayesens.stacking.posterior.from_draws import adopt_draws

        stack = self._bound(scores)
        groups = stack._groups_with_rows(scores)
        return PosteriorFit(stack, adopt_draws(draws, stack._by, groups, stack._fit_parts(groups)))

    def sample_prior(
        self, scores: pd.DataFrame, *, draws: int = 1000, seed: int | None = None
    ) -> "PosteriorFit":
        """Draw the weights that the priors expect, to list or plot as a posterior's are.

        Parameters
        ----------
        scores : DataFrame
            As for :meth:`fit`. It sets the knots, the levels and the power of a fixed penalty.
        draws : int
            The number of draws.
        seed : int, optional
            Makes the draws reproducible.

        Returns
        -------
        PosteriorFit
            Whose ``idata`` has the group ``prior``.

        Examples
        --------
        >>> import bayesens as be
        >>> stack = be.SplineStack("a + b + c ~ d")
        >>> prior = stack.sample_prior(be.simulate_scores(seed=1), draws=20_000, seed=1)
        >>> prior.weights({"d": 50}).round(1).iloc[0].tolist()
        [0.3, 0.3, 0.3]
        """
        from bayesens.stacking.posterior.fit import PosteriorFit, sample_prior

        whole_number("draws", draws, 1)
        stack = self._bound(scores)
        groups = stack._groups(scores)
        return PosteriorFit(stack, sample_prior(groups, stack._fit_parts(groups), draws, seed))

    def pymc_model(
        self, scores: pd.DataFrame, *, extra: Callable[[pd.DataFrame], Any] | None = None
    ) -> "pm.Model":
        """Write the model of one group in PyMC, to inspect, extend or sample yourself.

        Parameters
        ----------
        scores : DataFrame
            As for :meth:`fit`, with the rows of one ``by`` group.
        extra : callable, optional
            Called inside the model with the rows that are used. It may define variables, and
            returns a tensor with dims (row, component) that is added to the latent values.

        Returns
        -------
        pymc.Model
            Its observed variable ``log_score`` gives ArviZ each row's log-likelihood. ``weights``
            leaves out the extra term, and has a ``cell`` for each distinct row of covariates,
            labelled by them; numeric ones are also data, as ``cell_<covariate>``. With own terms
            every row is a cell, under its own label.

        Examples
        --------
        >>> import bayesens as be
        >>> model = be.SplineStack("a + b ~ season_week").pymc_model(be.simulate_seasons(seed=1))
        >>> [int(week) for week in model.coords["cell"][:3]]
        [10, 11, 12]
        """
        from bayesens.stacking.posterior.model import build_model

        stack = self._bound(scores)
        groups = stack._groups(scores)
        if len(groups) > 1:
            raise BayesensError(
                f"pymc_model takes the rows of one group, but these have {len(groups)} values of "
                f"{level_name(self._by)}: {listing(map(level_name, groups), 3)}"
            )
        ((level, rows),) = groups.items()
        return build_model(stack.components, rows, stack._fit_parts(groups)[level], extra)

    def _state(self) -> dict[str, Any]:
        unstated = [name for name, value in vars(self).items() if isinstance(value, _Unstated)]
        return super()._state() | {"unstated": sorted(unstated)}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        unstated = state.pop("unstated", ())
        stack = super()._from_state(state)
        vars(stack).update({name: _Unstated(state[name]) for name in unstated})
        return stack

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version > 1:
            return state
        released = {"slope_scale": state["prior_scale"], "learned_scale": 0.2}
        return state | released | {"learned_spread": 1.25, "unstated": ["slope_scale"]}

    @property
    def _settings(self) -> FitSettings:
        intercept = self.prior_scale if self._parsed.intercept else 0.0
        others = self.prior_scale, self.slope_scale, self.learned_scale, self.learned_spread
        straight, slope, median, log_sd = map(float, others)
        means = self._parsed.intercept_means
        priors = Priors(float(intercept), straight, slope, median, log_sd, means)
        plain = {each.name: getattr(self, each.name) for each in fields(FitSettings)[2:]}
        return FitSettings(self._parsed, priors, **plain)

    def _groups_with_rows(self, scores: pd.DataFrame) -> dict[Level, Rows]:
        groups = self._groups(scores)
        if not all(map(len, groups.values())):
            raise BayesensError("there are no rows to sample from; sample_prior draws the prior")
        return groups

    def _fit_parts(self, groups: dict[Level, Rows]) -> dict[Level, SplinePart]:
        with single_blas_thread():
            fitted = [
                fit_part(self._settings, rows, len(groups) - done)
                for done, rows in enumerate(with_progress(groups))
            ]
        parts = dict(zip(groups, fitted, strict=True))
        for check, (fault, remedy) in _FAULTS.items():
            failed = [
                level
                for level, part in parts.items()
                if not all(getattr(mode, check) for mode in part.chosen)
            ]
            if failed:
                where = f" for {listing(map(level_name, failed), 3)}" if self.by else ""
                warn(f"{fault}{where}, so its weights may be wrong; {remedy}", ConvergenceWarning)
        return parts
