"""The weight of each of a hub's models in each task."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.covariates import Covariates, Weigher, complete_covariates
from bayesens.forecasts.pooling import share_weights
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.hub.blocks import Forecasts
from bayesens.hub.distributions import describe_tasks, describing, uncertainty


class Weights:
    """A fit's weights for some model output. With no fit, all models are newcomers."""

    def __init__(
        self,
        fit: Weigher | None,
        output: Forecasts,
        newcomers: Iterable[str],
        covariates: Covariates,
    ) -> None:
        known, blocks = fit.components if fit else (), output.blocks
        named = [newcomers] if isinstance(newcomers, str) else list(newcomers)
        sound = {output.models[model] for block in blocks for model in np.unique(block.model)}
        if trained := [name for name in named if name in known]:
            raise BayesensError(f"{listing(trained)} cannot be a newcomer: the fit has its weight")
        if absent := [name for name in named if name not in sound]:
            warn(f"the newcomers {listing(absent)} have no forecasts here")
        self._is_new = np.isin(output.models, named) | (fit is None)
        self._is_known = np.isin(output.models, known)
        self.is_member = self._is_known | self._is_new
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
        self._fitted = np.ones((len(output.tasks), len(output.models)))
        wanted = np.unique(np.concatenate([b.task[self._is_known[b.model]] for b in blocks]))
        if fit and wanted.size:
            determined = _covariates(fit, output).iloc[wanted]
            table = complete_covariates(fit, determined, covariates)
            fitted = _fitted_or_equal(fit, table, output.targets[wanted])
            self._fitted[wanted] = fitted.reindex(columns=output.models, fill_value=0.0)

    def shares(self, tasks: np.ndarray, models: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Share each task among the members that are present, with shape (task, model).

        Each newcomer gets one part in their number, and the fit divides the rest.
        """
        new, known = present & self._is_new[models], present & self._is_known[models]
        shares = new.astype(float)
        rows = known.any(axis=1)
        fitted = share_weights(self._fitted[np.ix_(tasks[rows], models)], known[rows])
        shares[rows] += fitted * known[rows].sum(axis=1, keepdims=True)
        return shares / shares.sum(axis=1, keepdims=True)


def _covariates(fit: Weigher, output: Forecasts) -> pd.DataFrame:
    table = describe_tasks(output)
    names = [name for name in fit.covariates if name.endswith(UNCERTAINTY)]
    if names:
        spreads = np.full((len(output.tasks), len(output.models)), np.nan)
        for block in describing(output).blocks:
            spreads[block.task, block.model] = uncertainty(block)
        found = pd.DataFrame(spreads, columns=[model + UNCERTAINTY for model in output.models])
        models = {*output.models, *fit.components}
        names = [name for name in names if name.removesuffix(UNCERTAINTY) in models]
        table = table.join(found.reindex(columns=names))
    return table


def _fitted_or_equal(fit: Weigher, table: pd.DataFrame, targets: np.ndarray) -> pd.DataFrame:
    """Weigh tasks equally where the fit cannot, so that a new target does not stop a round."""
    weights = pd.DataFrame(np.nan, index=table.index, columns=list(fit.components))
    lacks = table[list(fit.covariates)].isna()
    causes = [f"{name} is missing" for name in lacks if lacks[name].any()]
    complete = table[~lacks.any(axis=1)]
    groups = [rows for _, rows in complete.groupby(list(fit.by))] if fit.by else [complete]
    for rows in filter(len, groups):
        try:
            weights.loc[rows.index] = fit.weights(rows)[list(fit.components)]
        except BayesensError as error:
            causes.append(str(error))
    unweighed = weights.isna().any(axis=1).to_numpy()
    if unweighed.all():
        raise BayesensError(f"the fit can weigh none of these tasks: {causes[0]}")
    if unweighed.any():
        warn(
            f"used equal weights in {unweighed.sum()} tasks of "
            f"{listing(dict.fromkeys(targets[unweighed]))}, which the fit cannot weigh: {causes[0]}"
        )
    return weights.fillna(1.0)
