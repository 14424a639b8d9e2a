"""Each model's mean scores."""

import re

import pandas as pd

from bayesens.display import aligned_numbers
from bayesens.errors import BayesensError
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.forecasts.scoring import LOG_SCORE_FLOOR, relative_scores

_MEANS = ("wis", "log_wis", "coverage_50", "coverage_95")
_RELATIVE = "relative_log_wis"
_TARGET_KEY = re.compile(r"(target|outcome)(?!.*(date|week|day|time)).*")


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
        floored at -10 and, for quantiles and draws, the mean ``wis`` and ``log_wis``, with
        ``coverage_50`` and ``coverage_95`` if their levels are given. Models skip different tasks,
        so ``relative_log_wis`` compares each pair on the tasks that both forecast, and takes the
        geometric mean of a model's ratios. It is NaN for a model that no shared task connects
        with the main body of models.

    References
    ----------
    Cramer et al. (2022). Evaluation of individual and ensemble probabilistic forecasts of COVID-19
    mortality in the United States. PNAS 119(15), e2113561119.

    Examples
    --------
    >>> import bayesens as be
    >>> hub = be.simulate_hub("hub")
    >>> scores = be.score_hub(hub.read_output(rounds="2024-11-16"), hub.read_truth(), hub=hub)
    >>> be.summarise_hub_scores(scores).loc["wk inc flu hosp", "forecasts"].to_dict()
    {'sim-early': 12, 'sim-late': 12, 'sim-patchy': 8, 'sim-wide': 12}
    """
    is_table = isinstance(scores, pd.DataFrame)
    models = [name for name in scores if f"{name}{UNCERTAINTY}" in scores] if is_table else []
    if not models or scores.empty:
        raise BayesensError("the table has no model's scores, as score_hub gives them")
    parts = {
        target: _summarise(rows, [model for model in models if rows[model].notna().any()])
        for target, rows in scores.groupby(_targets(scores).to_numpy())
    }
    summary = pd.concat(parts, names=["target", "model"])
    is_kept = summary.notna().any()
    is_kept[_RELATIVE] = is_kept["log_wis"]
    return summary.loc[:, is_kept]


def format_hub_summary(summary: pd.DataFrame) -> str:
    """Lay out a summary for a terminal: a table for each target, with digits to suit its scale."""
    tables = []
    for target, rows in summary.groupby(level="target", sort=False):
        rows = rows.droplevel("target").rename_axis(None).dropna(axis="columns", how="all")
        if _RELATIVE in rows:
            rows = rows.sort_values(_RELATIVE, kind="stable")
        elif "wis" not in rows and "log_score" in rows:
            rows = rows.sort_values("log_score", ascending=False, kind="stable")
        written = {name: aligned_numbers(rows[name]) for name in ("wis", "log_wis") if name in rows}
        table = rows.assign(**written).to_string(float_format="{:.3f}".format, na_rep="")
        tables.append(f"{target}\n{table}" if target else table)
    return "\n\n".join(tables)


def _targets(scores: pd.DataFrame) -> pd.Series:
    """Name each row's target, which a table made without its hub may spread over columns."""
    keys = [name for name in scores.select_dtypes(exclude="number") if _TARGET_KEY.fullmatch(name)]
    keys = ["target"] if "target" in scores else keys
    names = pd.Series("", index=scores.index, dtype=object)
    for key in keys:
        names += " " + scores[key].astype(object).fillna("").astype(str).astype(object)
    return names.str.strip()


def _summarise(rows: pd.DataFrame, models: list[str]) -> pd.DataFrame:
    floored = rows[models].clip(lower=LOG_SCORE_FLOOR)
    summary = pd.DataFrame({"forecasts": floored.count(), "log_score": floored.mean()})
    for name in _MEANS:
        values = rows.reindex(columns=[f"{model}_{name}" for model in models]).astype(float)
        summary[name] = values.mean().to_numpy()
        if name == "log_wis":
            summary[_RELATIVE] = relative_scores(values.to_numpy())
    return summary
