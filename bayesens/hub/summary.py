"""Each model's mean scores."""

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.forecasts.scoring import LOG_SCORE_FLOOR
from bayesens.hub.scoring import INTERVAL_SCORES


def summarise_hub_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Average each model's scores for each target.

    Parameters
    ----------
    scores : DataFrame
        A table from :func:`score_hub`, or some of its rows.

    Returns
    -------
    DataFrame
        A row for each target and model: the number of ``forecasts``, the mean ``log_score``
        floored at -10 and, for quantiles and draws, the mean ``wis``, ``log_wis``, ``coverage_50``
        and ``coverage_95``. Models skip different tasks, so ``relative_log_wis`` compares each
        pair on the tasks that both forecast, and takes the geometric mean of a model's ratios.
    """
    models = [name for name in scores if f"{name}{UNCERTAINTY}" in scores]
    if not models:
        raise BayesensError("the table has no model's scores, as score_hub gives them")
    parts = {}
    for target, rows in scores.groupby(scores.get("target", np.full(len(scores), ""))):
        made = [model for model in models if rows[model].notna().any()]
        floored = rows[made].clip(lower=LOG_SCORE_FLOOR)
        summary = pd.DataFrame({"forecasts": floored.count(), "log_score": floored.mean()})
        if made and f"{made[0]}_log_wis" in rows:
            for suffix in INTERVAL_SCORES:
                summary[suffix[1:]] = [rows[model + suffix].mean() for model in made]
            log_wis = rows[[f"{model}_log_wis" for model in made]].to_numpy(dtype=float)
            summary.insert(4, "relative_log_wis", _relative(log_wis))
        parts[target] = summary
    return pd.concat(parts, names=["target", "model"]).dropna(axis="columns", how="all")


def _relative(losses: np.ndarray) -> np.ndarray:
    totals = np.nan_to_num(losses).T @ ~np.isnan(losses)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = pd.DataFrame(np.log(totals / totals.T))
    return np.exp(ratios.where(np.isfinite(ratios)).mean(axis=1).to_numpy())
