"""Put several hubs' score tables into one, to study the slopes that they share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, naming
from bayesens.hub.scoring.records import OWN_COVARIATES
from bayesens.pipeline.hub_ensemble.score_history import UNCERTAINTY_COVARIATE
from bayesens.stacking.data.columns import as_frame
from bayesens.stacking.data.component_columns import own_values, scored_components
from bayesens.stacking.data.table import score_matrix

_COVARIATES = (*OWN_COVARIATES, UNCERTAINTY_COVARIATE)


def join_scores(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack the score tables of several hubs, for a formula with partially pooled slopes.

    Shared terms need no names, so each row's models fill the columns ``model1``, ``model2`` and so
    on. The table is then as wide as its fullest task, however many models the hubs have had. It
    suits only formulas of ``. ~ 0 +`` own terms.

    Parameters
    ----------
    tables : dict of str to DataFrame
        By a name for each hub and target, its ``training_scores`` or its :func:`score_hub` table.
        A round's table holds the earlier seasons too, so give each hub's latest alone.

    Returns
    -------
    DataFrame
        ``hub``, ``contest`` (the hub and the season), the task columns that all the tables have,
        and each model's log score and own covariates.

    Examples
    --------
    >>> import bayesens as be
    >>> tables = {"flu": be.simulate_records(seed=1), "RSV": be.simulate_records(seed=2)}
    >>> table = be.join_scores(tables)
    >>> fit = be.SplineStack(". ~ 0 + own(record, by=hub)").fit(table)
    >>> fit.as_prior().startswith(". ~ 0 + own(record, mean=-")
    True
    """
    if not isinstance(tables, Mapping) or not tables:
        raise BayesensError("tables must be a dictionary of score tables by the name of each hub")
    tasks, layers = [], []
    for name, table in tables.items():
        with naming(f"the table of {name!r}"):
            task_columns, by_suffix = _packed(as_frame(table, "a score table"))
        contest = str(name)
        if "season" in task_columns:
            contest = f"{name} " + task_columns["season"].astype(str)
        tasks.append(task_columns.assign(hub=str(name), contest=contest))
        layers.append(by_suffix)
    joined = pd.concat(tasks, join="inner", ignore_index=True)
    joined = joined[["hub", "contest", *joined.columns.drop(["hub", "contest"])]]
    wide = []
    for suffix in layers[0]:
        if all(suffix in by_suffix for by_suffix in layers):
            values = pd.concat([by_suffix[suffix] for by_suffix in layers], ignore_index=True)
            wide.append(values.set_axis([f"model{n + 1}{suffix}" for n in values], axis="columns"))
    return pd.concat([joined, *wide], axis="columns")


def _packed(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Give a table's task columns, and its scores and covariates with each row's models first."""
    models = scored_components(table, _COVARIATES, ())
    if not models:
        raise BayesensError("it has no model's log scores beside its own covariates")
    if table.empty:
        raise BayesensError("it has no rows; a hub's first rounds rest on the priors alone")
    by_suffix = {"": score_matrix(table, models)}
    for name in _COVARIATES:
        if all(f"{model}_{name}" in table for model in models):
            by_suffix[f"_{name}"] = own_values(table, models, name)
    is_absent = np.isnan(by_suffix[""])
    order = np.argsort(is_absent, axis=1, kind="stable")[:, : (~is_absent).sum(axis=1).max()]
    prefixes = tuple(f"{model}_" for model in models)
    of_models = [name for name in table if name in models or str(name).startswith(prefixes)]
    return table.drop(columns=of_models), {
        suffix: pd.DataFrame(np.take_along_axis(np.where(is_absent, np.nan, values), order, axis=1))
        for suffix, values in by_suffix.items()
    }
