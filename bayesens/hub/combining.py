"""Combine a hub's models with the weights of a fitted stack."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.covariates import Covariates, Weigher, check_fit
from bayesens.hub.blocks import Forecasts, rule_ids
from bayesens.hub.hub import Hub, checked, config_of
from bayesens.hub.pool import Mixtures, Pool
from bayesens.hub.submission_rules import misfit
from bayesens.hub.tidying import tidy_output
from bayesens.hub.weighing import Weights


def combine_hub(
    fit: Weigher | None,
    output: pd.DataFrame,
    *,
    hub: Hub | None = None,
    newcomers: Iterable[str] = (),
    covariates: Covariates = None,
    support: str | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Pool hubverse forecasts with the weights of a fitted stack.

    In each task and output type, the models that are present share the weight. Quantiles and
    medians are the mixture's own, found by inverting its cdf; pmfs, cdfs and means are weighted
    means; samples are drawn from the models in proportion to their weights. A model's malformed
    round is named in a warning and left out.

    Parameters
    ----------
    fit : fitted stack or None
        From :class:`SplineStack`, :class:`BoostedStack` or :func:`load`. None weighs every model
        equally. Tasks that the fit cannot weigh, such as an unseen ``by`` group, get equal weights
        and a warning.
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
        and ``<model>_uncertainty``.
    seed : int
        For the choice of samples.

    Returns
    -------
    DataFrame
        The task columns, ``output_type``, ``output_type_id`` and ``value``, for :meth:`Hub.write`.
    """
    return pool_hub(fit, output, hub, newcomers, covariates, support).forecasts(seed)


def hub_weights(
    fit: Weigher | None,
    output: pd.DataFrame,
    *,
    hub: Hub | None = None,
    newcomers: Iterable[str] = (),
    covariates: Covariates = None,
    support: str | None = None,
) -> pd.DataFrame:
    """Give the weights that :func:`combine_hub` uses, as the table that hubEnsembles takes.

    Parameters
    ----------
    fit, output, hub, newcomers, covariates, support
        As in :func:`combine_hub`.

    Returns
    -------
    DataFrame
        ``model_id``, the task columns, ``output_type`` and ``weight``: a row for each forecast of
        a pooled task, with 0 for models outside the ensemble. They total 1 in each task and type.
    """
    return pool_hub(fit, output, hub, newcomers, covariates, support).weights_table()


def pool_hub(
    fit: Weigher | None,
    output: pd.DataFrame,
    hub: Hub | None,
    newcomers: Iterable[str],
    covariates: Covariates,
    support: str | None,
) -> Pool:
    """Check and weigh model output once, for both the ensemble and its table of weights."""
    check_fit(fit, covariates)
    numbered = checked(tidy_output(output, config_of(hub)), hub, support)
    if numbered.config is not None:
        numbered = _accepted(numbered)
    weights = Weights(fit, numbered, newcomers, covariates)
    mixtures, unpooled = [], set()
    for block in numbered.blocks:
        is_member = weights.is_member[block.model]
        unpooled |= set(block.task.tolist())
        if is_member.any():
            members = block.keep(is_member)
            tasks, models, values = members.by_task()
            shares = weights.shares(tasks, models, ~np.isnan(values).all(axis=2))
            mixtures.append(Mixtures(members, tasks, models, values, shares))
    if left := sorted(unpooled.difference(*(each.tasks.tolist() for each in mixtures))):
        warn(
            f"left out {len(left)} tasks of {listing(dict.fromkeys(numbered.targets[left]))}, "
            "which only models outside the ensemble forecast"
        )
    return Pool(numbered, mixtures)


def _accepted(output: Forecasts) -> Forecasts:
    """Leave out the forecasts that the hub's configuration would refuse from the ensemble."""
    assert output.config is not None
    accepted, causes = [], []
    for block in output.blocks:
        kind, given = block.output_type, ~np.isnan(block.values)
        fits = output.rules(kind)[1][block.task]
        keep = fits.copy()
        if kind in ("quantile", "pmf", "cdf"):
            keep &= ~given[:, ~np.isin(block.ids, list(rule_ids(block.rule)))].any(axis=1)
        if kind == "cdf":
            required = list(rule_ids(block.rule, required=True))
            keep &= given[:, np.isin(block.ids, required)].sum(axis=1) == len(required)
        if not keep.all():
            first = keep.argmin()
            task = block.task[first]
            rules = output.config.of_round(output.rounds[task])
            cause = f"its {kind} ids are not those of the configuration"
            if not rules:
                cause = f"the configuration has no round {output.rounds[task]!r}"
            elif not fits[first]:
                cause = misfit(output.tasks.iloc[task], kind, rules)
            names = listing((output.models[m] for m in np.unique(block.model[~keep])), most=3)
            causes.append(
                f"{(~keep).sum()} forecasts of {block.target!r} by {names}: {cause}; a past round "
                "may need its own tasks.json, with --tasks (tasks= in Python)"
            )
        accepted += [block.keep(keep)] if keep.any() else []
    if not accepted:
        raise BayesensError(f"the hub would refuse all {causes[0]}")
    for cause in causes:
        warn(f"left out {cause}")
    return output.with_blocks(accepted)
