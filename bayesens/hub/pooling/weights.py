"""The weight of each of a hub's models in each task."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.covariates import (
    Covariates,
    Weigher,
    add_covariates,
    complete_covariates,
    own_columns,
)
from bayesens.forecasts.pooling import share_weights
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.hub.config.columns import TYPE
from bayesens.hub.config.task_keys import part_column
from bayesens.hub.output.blocks import Forecasts, TaskMixtures
from bayesens.hub.output.distributions import (
    one_distribution_per_task,
    task_table,
    uncertainty,
)
from bayesens.hub.output.tidy import distinct_tasks
from bayesens.tables.weights import WeightTable


@dataclass(frozen=True, eq=False)
class TaskWeights:
    """Who belongs to an ensemble, and the fitted weights of those that a fit knows.

    ``fitted`` has shape (task, model), and ``by_type`` replaces it for some output types.
    """

    fitted: np.ndarray
    is_known: np.ndarray
    is_new: np.ndarray
    by_type: dict[str, np.ndarray]

    @property
    def is_member(self) -> np.ndarray:
        """Mark the models that get weight."""
        return self.is_known | self.is_new

    def shares(
        self, output_type: str, tasks: np.ndarray, models: np.ndarray, present: np.ndarray
    ) -> np.ndarray:
        """Share each task among the members that are present, with shape (task, model).

        Each newcomer gets one part in their number, and the fit divides the rest.
        """
        new, known = present & self.is_new[models], present & self.is_known[models]
        shares = new.astype(float)
        rows = known.any(axis=1)
        fitted = self.by_type.get(output_type, self.fitted)[np.ix_(tasks[rows], models)]
        shares[rows] += share_weights(fitted, known[rows]) * known[rows].sum(axis=1, keepdims=True)
        return shares / shares.sum(axis=1, keepdims=True)


def alike_across_parts(
    forecasts: Forecasts, mixture: TaskMixtures, shares: np.ndarray
) -> np.ndarray:
    """Average shares of shape (..., task, model) over a whole's parts, such as its clades.

    The pool's means and draws of those parts then total 1, as each model's do.
    """
    block, config = mixture.block, forecasts.config
    kind = block.rule.about(block.target).get("target_type") if block.rule else None
    if config is None or kind != "compositional" or block.output_type not in ("mean", "sample"):
        return shares
    if (part := part_column(forecasts.tasks, config)) is None:
        return shares
    whole = distinct_tasks(forecasts.tasks.iloc[mixture.tasks].drop(columns=part))[0]
    by_task = np.moveaxis(shares, -2, 0)
    totals = np.zeros((whole.max() + 1, *by_task.shape[1:]))
    np.add.at(totals, whole, by_task)
    return share_weights(np.moveaxis(totals[whole], 0, -2), ~np.isnan(mixture.values).all(axis=2))


def uncertainties(distributions: Forecasts) -> np.ndarray:
    """Give each forecast's uncertainty, with shape (task, model)."""
    spreads = np.full((len(distributions.tasks), len(distributions.models)), np.nan)
    for block in distributions.blocks:
        spreads[block.task, block.model] = uncertainty(block)
    return spreads


def case_table(
    forecasts: Forecasts, covariates: dict[str, np.ndarray], models: Iterable[str]
) -> pd.DataFrame:
    """Give each task's columns, with some models' uncertainty and own covariates, as in scoring."""
    layers = {UNCERTAINTY: uncertainties(one_distribution_per_task(forecasts))}
    layers |= {f"_{name}": values for name, values in covariates.items()}
    wide = [
        pd.DataFrame(values, columns=forecasts.models)
        .reindex(columns=list(models))
        .add_suffix(suffix)
        for suffix, values in layers.items()
    ]
    return pd.concat([task_table(forecasts), *wide], axis=1)


def members(fit: Weigher | None, forecasts: Forecasts, newcomers: Iterable[str]) -> TaskWeights:
    """Settle who gets weight, and weigh them equally. With no fit, all models are newcomers."""
    known = fit.components if fit else ()
    named = [newcomers] if isinstance(newcomers, str) else list(newcomers)
    sound = set(np.array(forecasts.models)[forecasts.present().any(axis=0)].tolist())
    if trained := [name for name in named if name in known]:
        raise BayesensError(f"{listing(trained)} cannot be a newcomer: the fit has its weight")
    if absent := [name for name in named if name not in sound]:
        warn(f"the newcomers {listing(absent)} have no forecasts here")
    outside = sorted(sound - {*known, *named}) if fit else []
    if len(outside) == len(sound):
        raise BayesensError(
            f"none of the fit's models has a forecast here, only {listing(outside)}; admit "
            "them with --newcomers (newcomers= in Python)"
        )
    if outside:
        warn(
            f"no weight goes to {listing(outside)}, which the fit does not know; --newcomers "
            "(newcomers= in Python) gives a model an equal share"
        )
    equal = np.ones((len(forecasts.tasks), len(forecasts.models)))
    return TaskWeights(
        equal,
        np.isin(forecasts.models, known),
        np.isin(forecasts.models, named) | (fit is None),
        {},
    )


def weigh(
    fit: Weigher,
    forecasts: Forecasts,
    weights: TaskWeights,
    cases: pd.DataFrame,
    covariates: Covariates,
) -> pd.DataFrame:
    """Fill in a fit's weights for some rows of a :func:`case_table`, and give the rows it weighed.

    Tasks that the fit cannot weigh keep equal weights, so that a new target does not stop a round.
    """
    cases = cases[(forecasts.present() & weights.is_known).any(axis=1)[cases.index]]
    if cases.empty:
        return cases
    if isinstance(fit, WeightTable):
        _look_up(fit, forecasts, weights, add_covariates(cases, covariates))
        return cases[:0]
    cases = complete_covariates(fit, cases, covariates)
    # A missing own covariate only says that its model is absent.
    of_one_model = own_columns(fit)
    lacks = cases[[name for name in fit.covariates if name not in of_one_model]].isna()
    causes = [f"{name} is missing" for name in lacks if lacks[name].any()]
    complete = cases[~lacks.any(axis=1)]
    groups = [rows for _, rows in complete.groupby(list(fit.by))] if fit.by else [complete]
    is_weighed = np.zeros(len(forecasts.tasks), dtype=bool)
    for rows in filter(len, groups):
        try:
            fitted = fit.weights(rows).dropna()
        except BayesensError as error:
            causes.append(str(error))
            continue
        weights.fitted[fitted.index] = fitted.reindex(columns=forecasts.models, fill_value=0.0)
        is_weighed[fitted.index] = True
    causes.append("no model gives a whole distribution")
    _account_for_unweighed(forecasts.targets[cases.index], ~is_weighed[cases.index], causes[0])
    return cases[is_weighed[cases.index]]


def _look_up(
    table: WeightTable, forecasts: Forecasts, weights: TaskWeights, cases: pd.DataFrame
) -> None:
    """Fill in the weights that a user's table gives, which may differ by output type."""
    targets, lacking = [], []
    for kind in dict.fromkeys(block.output_type for block in forecasts.blocks):
        tasks = np.concatenate([b.task for b in forecasts.blocks if b.output_type == kind])
        rows = cases[cases.index.isin(tasks)].assign(**{TYPE: kind})
        covered = table.covers(rows)
        given = table.weights(rows[covered]).reindex(columns=forecasts.models, fill_value=0.0)
        weights.by_type[kind] = weights.fitted.copy()
        weights.by_type[kind][given.index] = given
        targets.append(forecasts.targets[rows.index])
        lacking.append(~covered)
    cause = f"{table.source} has no row for them"
    _account_for_unweighed(np.concatenate(targets), np.concatenate(lacking), cause)


def _account_for_unweighed(targets: np.ndarray, is_unweighed: np.ndarray, cause: str) -> None:
    if is_unweighed.all():
        raise BayesensError(f"the fit can weigh none of these tasks: {cause}")
    if is_unweighed.any():
        warn(
            f"used equal weights in {is_unweighed.sum()} tasks of "
            f"{listing(dict.fromkeys(targets[is_unweighed]))}, which the fit cannot weigh: {cause}"
        )
