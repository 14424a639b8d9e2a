"""Combine a hub's models with the weights of a fitted stack."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.covariates import Covariates, Weigher, check_fit
from bayesens.forecasts.intervals import check_interval
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.hub.config.columns import MODEL
from bayesens.hub.hub import Hub, files_of
from bayesens.hub.hub_files import HubFiles, config_of, screen_rows
from bayesens.hub.output.blocks import Forecasts, TaskMixtures
from bayesens.hub.output.tidy import tidy_output
from bayesens.hub.pooling.alignment import aligned, warn_of_contradictions
from bayesens.hub.pooling.completion import completed
from bayesens.hub.pooling.intervals import with_intervals
from bayesens.hub.pooling.own_covariates import own_covariates
from bayesens.hub.pooling.pool import Pool
from bayesens.hub.pooling.weights import TaskWeights, alike_across_parts, case_table, members, weigh
from bayesens.hub.scoring.records import OWN_COVARIATES
from bayesens.hub.submission.refused import drop_refused
from bayesens.tables.weights import WeightSource, open_weights

_OWN_SUFFIXES = (UNCERTAINTY, *(f"_{name}" for name in OWN_COVARIATES))


def combine_hub(
    fit: WeightSource,
    output: pd.DataFrame,
    *,
    hub: Hub | None = None,
    newcomers: Iterable[str] = (),
    covariates: Covariates = None,
    support: str | None = None,
    seed: int = 0,
    pool: str = "linear",
    interval: float | None = None,
    truth: pd.DataFrame | None = None,
    coherent: bool = False,
) -> pd.DataFrame:
    """Pool hubverse forecasts with the weights of a fitted stack.

    In each task and output type, the models that are present share the weight. Quantiles and
    medians are the mixture's own, found by inverting its cdf; pmfs, cdfs and means are weighted
    means; samples are drawn from the models in proportion to their weights. A model's malformed
    round is named in a warning and left out.

    Parameters
    ----------
    fit : fitted stack, table of weights or None
        From :class:`SplineStack`, :class:`BoostedStack` or :func:`load`; or weights as
        :func:`combine_flusight` takes them. None weighs every model equally. Tasks that the fit
        cannot weigh, such as an unseen ``by`` group, get equal weights and a warning.
    output : DataFrame
        Model output for one round or many, as :meth:`Hub.read_output` gives.
    hub, support
        As in :func:`score_hub`. With a hub, forecasts that its configuration does not take are
        left out with a warning.
    newcomers : iterable of str
        Models outside the fit that each get ``1 / n`` of a task with ``n`` models. Any other model
        outside the fit gets no weight.
    covariates : mapping or DataFrame, optional
        As in :func:`combine_flusight`: any beyond the task columns, ``season``, ``season_week``
        and the models' own covariates of :func:`score_hub`.
    seed : int
        For the choice of samples, and for the draws behind ``interval``.
    pool : {"linear", "median", "mean"}
        The mixture, or the weighted median or mean of each quantile, as hubs usually take.
    interval : float, optional
        Adds ``lower`` and ``upper``: each value's interval of this probability that is due to the
        weights. It needs a spline fit and the linear pool, and is NaN for samples and medians.
    truth : DataFrame, optional
        For a fit that uses records; by default the hub's. They are worked out from the earlier
        rounds of ``output`` and of ``hub``, as they stood when each round was due.
    coherent : bool
        Make every output type of a task describe one mixture, as :func:`ensemble_hub` does. By
        default each type is pooled among the models that send it, and samples are their own draws.

    Returns
    -------
    DataFrame
        The task columns, ``output_type``, ``output_type_id`` and ``value``, for :meth:`Hub.write`.

    References
    ----------
    Stone (1961). The opinion pool. Annals of Mathematical Statistics 32(4), 1339-1342.

    Examples
    --------
    >>> import bayesens as be
    >>> hub = be.simulate_hub("hub")
    >>> fit = be.SplineStack(". ~ 0 + own(record)").fit(be.score_hub(hub, as_of="2025-01-08"))
    >>> rows = be.combine_hub(fit, hub.read_output(rounds="2025-01-11"), hub=hub)
    >>> hub.validate(rows).valid
    True
    """
    weighed = weigh_output(
        fit, output, files_of(hub), newcomers, covariates, support, truth, coherent=coherent
    )
    if interval is None:
        return weighed.rows(seed, pool)
    return weighed.with_intervals(interval, seed, pool)


def hub_weights(
    fit: WeightSource,
    output: pd.DataFrame,
    *,
    hub: Hub | None = None,
    newcomers: Iterable[str] = (),
    covariates: Covariates = None,
    support: str | None = None,
    truth: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Give the weights that :func:`combine_hub` uses, as the table that hubEnsembles takes.

    Parameters
    ----------
    fit, output, hub, newcomers, covariates, support, truth
        As in :func:`combine_hub`.

    Returns
    -------
    DataFrame
        ``model_id``, the task columns, ``output_type`` and ``weight``: a row for each forecast of
        a pooled task, with 0 for models outside the ensemble. They total 1 in each task and type.

    Examples
    --------
    >>> import bayesens as be
    >>> hub = be.simulate_hub("hub")
    >>> output = hub.read_output(rounds="2025-01-11", models=["sim-early", "sim-late"])
    >>> weights = be.hub_weights({"sim-early": 3, "sim-late": 1}, output, hub=hub)
    >>> weights.groupby("model_id")["weight"].mean().tolist()
    [0.75, 0.25]
    """
    return weigh_output(
        fit, output, files_of(hub), newcomers, covariates, support, truth
    ).pool.weights_table()


@dataclass(frozen=True, eq=False)
class Weighed:
    """A pool, with the fit that weighed it and the covariates of the tasks that it could weigh."""

    pool: Pool
    weights: TaskWeights
    fit: Weigher | None
    cases: pd.DataFrame
    is_coherent: bool

    def rows(self, seed: int, pool: str) -> pd.DataFrame:
        """Give the ensemble's rows."""
        pooled = self.pool.values(seed, pool)
        if self.is_coherent:
            if pool != "linear":
                raise BayesensError(f"--coherent (coherent=) needs the linear pool, not the {pool}")
            return self.pool.rows(aligned(pooled))
        if pool == "linear":
            warn_of_contradictions(pooled)
        return self.pool.rows(pooled)

    def with_intervals(self, prob: float, seed: int, pool: str) -> pd.DataFrame:
        """Give the ensemble's rows, with the intervals that are due to the weights."""
        check_interval(self.fit, prob)
        if pool != "linear":
            raise BayesensError(f"an interval needs the linear pool, not the {pool}")
        assert self.fit is not None
        rows = self.rows(seed, pool)
        return with_intervals(rows, self.pool, self.weights, self.fit, self.cases, prob, seed)


def weigh_output(
    source: WeightSource,
    output: pd.DataFrame,
    hub: HubFiles | None,
    newcomers: Iterable[str],
    covariates: Covariates,
    support: str | None,
    truth: pd.DataFrame | None,
    *,
    coherent: bool = False,
) -> Weighed:
    """Tidy, check and weigh model output, and give its pool."""
    rows = tidy_output(output, config_of(hub))
    fit: Any = open_weights(source, list(rows[MODEL].cat.categories))
    check_fit(fit, covariates)
    forecasts = drop_refused(screen_rows(rows, hub, support))
    model_covariates = own_covariates(fit, forecasts, hub, support, truth)
    if is_open(fit):
        fit, newcomers = fit.for_components(forecasts.models), ()
    weights, cases = members(fit, forecasts, newcomers), pd.DataFrame()
    if fit is not None:
        models = dict.fromkeys([*forecasts.models, *fit.components])
        cases = case_table(forecasts, model_covariates, models)
        # Unused columns would stand in the way of those that the user gives.
        unused = [
            name for name in cases if name.endswith(_OWN_SUFFIXES) and name not in fit.covariates
        ]
        cases = weigh(fit, forecasts, weights, cases.drop(columns=unused), covariates)
    pool = pool_of(completed(forecasts) if coherent else forecasts, weights)
    return Weighed(pool, weights, fit, cases, coherent)


def is_open(fit: Any) -> bool:
    """Tell whether a fit weighs any models, because all its terms are shared."""
    return hasattr(fit, "for_components") and fit.stack._parsed.is_open


def pool_of(forecasts: Forecasts, weights: TaskWeights) -> Pool:
    """Share each task and output type among the members that forecast it."""
    mixtures, offered = [], set()
    for block in forecasts.blocks:
        is_member = weights.is_member[block.model]
        offered |= set(block.task.tolist())
        if is_member.any():
            kept = block.keep(is_member)
            tasks, models, values = kept.by_task()
            shares = weights.shares(block.output_type, tasks, models, ~np.isnan(values).all(axis=2))
            mixture = TaskMixtures(kept, tasks, models, values, shares)
            mixtures.append(replace(mixture, shares=alike_across_parts(forecasts, mixture, shares)))
    pooled = {task for mixture in mixtures for task in mixture.tasks.tolist()}
    if left := sorted(offered - pooled):
        warn(
            f"left out {len(left)} tasks of {listing(dict.fromkeys(forecasts.targets[left]))}, "
            "which only models outside the ensemble forecast"
        )
    return Pool(forecasts, mixtures)
