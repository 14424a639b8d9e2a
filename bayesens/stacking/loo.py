"""Build a score table from PyMC models' leave-one-out scores."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, naming
from bayesens.inference.compat import pointwise_loo
from bayesens.stacking.columns import as_frame


def scores_from_loo(
    results: Mapping[str, Any],
    covariates: pd.DataFrame | None = None,
    *,
    var_name: str | None = None,
) -> pd.DataFrame:
    """Make the table that a stack takes from several models of the same observations.

    Parameters
    ----------
    results : dict of str to ArviZ result
        For each model, its draws with a ``log_likelihood`` group, or its ``az.loo(...,
        pointwise=True)``. ArviZ warns where its importance sampling is unreliable.
    covariates : DataFrame, optional
        A row for each observation, in the first model's order.
    var_name : str, optional
        The observed variable, where a model has several.

    Returns
    -------
    DataFrame
        The covariates, and a column of pointwise LOO log scores for each model.

    Notes
    -----
    With ``~ 1``, a wide ``prior_scale`` and no seasons, the weights are those of
    ``az.compare(method="stacking")``.
    """
    if not isinstance(results, Mapping) or not results:
        raise BayesensError("results must be a dictionary of ArviZ results by model name")
    scores, first = {}, None
    for name, result in results.items():
        with naming(f"model {name!r}"):
            values = pointwise_loo(result, var_name)
        first = values if first is None else first
        if set(values.dims) == set(first.dims):
            values = values.transpose(*first.dims)
        if values.shape != first.shape:
            raise BayesensError(
                f"model {name!r} has observations of shape {values.shape}, but the first model "
                f"has {first.shape}; stacking needs the same observations"
            )
        for dim, labels in first.indexes.items():
            if dim in values.indexes and not labels.equals(values.indexes[dim]):
                if not labels.is_unique or set(labels) != set(values.indexes[dim]):
                    raise BayesensError(f"model {name!r} labels {dim!r} unlike the first model")
                values = values.sel({dim: labels})
        scores[name] = np.ravel(values)
    if covariates is None:
        return pd.DataFrame(scores)
    frame, count = as_frame(covariates, "covariates"), len(next(iter(scores.values())))
    if len(frame) != count:
        raise BayesensError(f"covariates has {len(frame)} rows for {count} observations")
    if clashes := [name for name in scores if name in frame.columns]:
        raise BayesensError(f"{listing(clashes)} names both a model and a covariate")
    return frame.assign(**scores)
