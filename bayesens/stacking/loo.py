"""Build a score table from PyMC models' leave-one-out scores."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, naming, warn
from bayesens.inference.compat import pointwise_loo
from bayesens.stacking.data.alignment import like_first, positions_of_rows
from bayesens.stacking.data.columns import as_frame

if TYPE_CHECKING:
    import xarray as xr

VARIABLE = "variable"


def scores_from_loo(
    results: Mapping[str, Any],
    covariates: pd.DataFrame | Mapping[str, pd.DataFrame] | None = None,
    *,
    var_name: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Make the table that a stack takes from several models of the same observations.

    Parameters
    ----------
    results : dict of str to ArviZ result
        For each model, its draws with a ``log_likelihood`` group, or its ``az.loo(...,
        pointwise=True)``. Where ArviZ's importance sampling is unreliable, its warning names
        the model.
    covariates : DataFrame, optional
        A row for each observation. Rows are matched by label where the index, or columns named as
        the observations' dimensions, hold the models' coordinates, and otherwise by position.
        Several variables share one table, or have their rows one after another in it, or each
        have their own in a dictionary.
    var_name : str or list of str, optional
        The observed variables to score; by default all.

    Returns
    -------
    DataFrame
        The covariates, and a column of pointwise LOO log scores for each model. Several variables
        follow one another, and the index level ``variable`` names them, for ``by`` or a formula.

    Notes
    -----
    With ``~ 1``, a wide ``prior_scale`` and no seasons, the weights are those of
    ``az.compare(method="stacking")``.

    References
    ----------
    Vehtari, Gelman and Gabry (2017). Practical Bayesian model evaluation using leave-one-out
    cross-validation and WAIC. Statistics and Computing 27, 1413-1432.

    Yao, Pirš, Vehtari and Gelman (2022). Bayesian hierarchical stacking: some models are
    (somewhere) useful. Bayesian Analysis 17, 1043-1071.

    Examples
    --------
    Any draws with a log-likelihood will do, such as those of ``pm.sample`` after
    ``pm.compute_log_likelihood``. These are of a normal mean, under two spreads.

    >>> import bayesens as be
    >>> import numpy as np, xarray as xr
    >>> from scipy.stats import norm
    >>> rng, x = np.random.default_rng(1), np.linspace(1, 2, 60)
    >>> y, dims = rng.normal(0, x), ("chain", "draw", "case")
    >>> def draws(sd):
    ...     mean = rng.normal(y.mean(), sd / np.sqrt(60), (2, 500))
    ...     pointwise = xr.Dataset({"y": (dims, norm.logpdf(y, mean[..., None], sd))})
    ...     posterior = xr.Dataset({"mean": (dims[:2], mean)})
    ...     return xr.DataTree.from_dict({"posterior": posterior, "log_likelihood": pointwise})
    >>> list(be.scores_from_loo({"narrow": draws(1.2), "wide": draws(2)}, {"x": x}))
    ['x', 'narrow', 'wide']
    """
    if not isinstance(results, Mapping) or not results:
        raise BayesensError("results must be a dictionary of ArviZ results by model name")
    names = [var_name] if isinstance(var_name, str) else var_name
    if names is not None and not (isinstance(names, list | tuple) and names):
        raise BayesensError(f"var_name must be a name or a list of names, not {var_name!r}")
    variables = _pointwise(results, names)
    tables = {}
    for (variable, by_model), frame in zip(
        variables.items(), _covariates_of(variables, covariates), strict=True
    ):
        scores = {name: np.ravel(values) for name, values in by_model.items()}
        tables[variable] = pd.DataFrame(scores) if frame is None else _join(frame, by_model)
    if len(tables) == 1:
        return next(iter(tables.values()))
    if any(VARIABLE in table.columns for table in tables.values()):
        return pd.concat(tables.values())
    return pd.concat(tables, names=[VARIABLE])


_Pointwise = dict[str, "xr.DataArray"]


def _pointwise(results: Mapping[str, Any], names: Sequence[str] | None) -> dict[str, _Pointwise]:
    """Give each variable's values under each model, in the first model's order."""
    variables: dict[str, _Pointwise] = {}
    for name, result in results.items():
        with naming(f"model {name!r}"), _naming_warnings(f"model {name!r}"):
            observed = pointwise_loo(result, names)
        variables = variables or {variable: {} for variable in observed}
        if len(observed) == len(variables) == 1:
            observed = dict(zip(variables, observed.values(), strict=True))
        if set(observed) != set(variables):
            raise BayesensError(
                f"model {name!r} observes {listing(observed)}, but the first model "
                f"{listing(variables)}; choose among them with var_name"
            )
        for variable, by_model in variables.items():
            first = next(iter(by_model.values()), observed[variable])
            try:
                by_model[name] = like_first(observed[variable], first)
            except BayesensError as error:
                raise BayesensError(f"model {name!r} {error}") from None
    return variables


@contextmanager
def _naming_warnings(place: str) -> Iterator[None]:
    """Start each warning from inside the block, such as ArviZ's of a Pareto k, with its place."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        warn(f"{place}: {warning.message}", warning.category)


def _covariates_of(variables: dict[str, _Pointwise], covariates: Any) -> list[pd.DataFrame | None]:
    if covariates is None:
        return [None] * len(variables)
    if isinstance(covariates, Mapping) and any(
        isinstance(each, pd.DataFrame) for each in covariates.values()
    ):
        if missing := [name for name in variables if name not in covariates]:
            raise BayesensError(f"covariates has no table for the variable {listing(missing)}")
        return [as_frame(covariates[name], "covariates") for name in variables]
    frame = as_frame(covariates, "covariates")
    sizes = [next(iter(by_model.values())).size for by_model in variables.values()]
    if len(frame) == sum(sizes):
        ends = np.cumsum(sizes)
        return [frame.iloc[end - size : end] for size, end in zip(sizes, ends, strict=True)]
    return [frame] * len(variables)


def _join(frame: pd.DataFrame, by_model: _Pointwise) -> pd.DataFrame:
    first = next(iter(by_model.values()))
    if len(frame) != first.size:
        raise BayesensError(f"covariates has {len(frame)} rows for {first.size} observations")
    if clashes := [name for name in by_model if name in frame.columns]:
        raise BayesensError(f"{listing(clashes)} names both a model and a covariate")
    positions = positions_of_rows(first, first.dims, frame, "covariates")
    return frame.assign(**{name: np.ravel(values)[positions] for name, values in by_model.items()})
