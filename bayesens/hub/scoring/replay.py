"""A replay's scores beside those of the hub's own ensemble and baseline."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesens.errors import BayesensWarning
from bayesens.hub.config.columns import MODEL
from bayesens.hub.hub_files import HubFiles, screen_rows
from bayesens.hub.output.blocks import ForecastBlock, Forecasts, join
from bayesens.hub.output.distributions import DISTRIBUTIONS, one_distribution_per_task
from bayesens.hub.output.selection import OutputSelection
from bayesens.hub.output.tidy import tidy_output
from bayesens.hub.reader import RoundReader
from bayesens.hub.roles import roles_of
from bayesens.hub.scoring.bounds import ObservedBounds
from bayesens.hub.scoring.losses import BRIER, OUTCOME_TYPES, RANKED, task_losses
from bayesens.hub.scoring.scores import is_scorable
from bayesens.hub.scoring.timing import due_days, is_forecast, task_days
from bayesens.hub.truth.truths import Truths

_NATION = "US"
_COVERAGES = ["coverage_50", "coverage_95"]
_TASK_COLUMNS = ["task", MODEL, "target", "season", "measure", "score", "natural", *_COVERAGES]
_COLUMNS = [
    "measure",
    "tasks",
    "score",
    "over_ensemble",
    "over_baseline",
    "natural_over_ensemble",
    *_COVERAGES,
]


def compare_with_hub(
    hub: HubFiles, made: Mapping[str, pd.DataFrame], model_id: str, truths: Truths
) -> pd.DataFrame:
    """Score one model's rows for some rounds against the latest data, by target and season.

    ``score`` is the mean interval score on the log scale, or for categories the ranked probability
    or Brier score. Each ratio is of mean scores on the tasks that both forecast. As in CDC's
    evaluations, the nation is left out beside its states, and so are weeks that were already past.
    """
    roles = roles_of(hub)
    scores = task_scores(hub, made, model_id, truths, [roles.ensemble, roles.baseline])
    rows = {}
    for key, group in scores.groupby(["target", "season"]):
        ours = group[group[MODEL] == model_id].set_index("task")
        if ours.empty:
            continue
        ensemble = group[group[MODEL] == roles.ensemble].set_index("task")
        baseline = group[group[MODEL] == roles.baseline].set_index("task")
        rows[key] = [
            ours["measure"].iloc[0],
            len(ours),
            ours["score"].mean(),
            score_ratio(ours["score"], ensemble["score"]),
            score_ratio(ours["score"], baseline["score"]),
            score_ratio(ours["natural"], ensemble["natural"]),
            *ours[_COVERAGES].mean(),
        ]
    index = pd.MultiIndex.from_tuples(list(rows), names=["target", "season"])
    table = pd.DataFrame(list(rows.values()), index, _COLUMNS)
    table.attrs = {"ensemble": roles.ensemble, "baseline": roles.baseline}
    return table


def format_comparison(table: pd.DataFrame) -> str:
    """Lay out :func:`compare_with_hub`'s table for a terminal."""
    if table.empty:
        return "No forecast of these rounds can be scored yet."
    lines = ["Against the latest data; a ratio is on shared tasks, and below 1 is better"]
    for (target, season), row in table.iterrows():
        ratios = [
            f"{row[f'over_{role}']:.3f} of {table.attrs.get(role) or f'the {role}'}"
            for role in ("ensemble", "baseline")
            if pd.notna(row[f"over_{role}"])
        ]
        details = [f"{row['measure']} {row['score']:.3g} on {row['tasks']:,} tasks"]
        if pd.notna(row["natural_over_ensemble"]) and row["measure"] != "WIS":
            details.append(f"unlogged, {row['natural_over_ensemble']:.3f} of the ensemble")
        if pd.notna(row["coverage_95"]):
            details.append(f"95% intervals cover {row['coverage_95']:.0%}")
        lines += [
            f"{target}, {season}: {', '.join(ratios)}".rstrip(":, "),
            f"  {'; '.join(details)}",
        ]
    return "\n".join([*lines, "A replay is retrospective, and the hub's models were in real time."])


def score_ratio(ours: pd.Series, theirs: pd.Series) -> float:
    """Divide two models' mean scores on the tasks, in their indexes, that both have."""
    our_total, their_total = pd.concat([ours, theirs], axis=1).dropna().sum()
    return float(our_total / their_total) if their_total > 0 else np.nan


def task_scores(
    hub: HubFiles,
    made: Mapping[str, pd.DataFrame],
    model_id: str,
    truths: Truths,
    others: list[str | None],
) -> pd.DataFrame:
    """Give a row for each scored forecast of one model's rows, and of some of the hub's models."""
    rows = tidy_output(pd.concat(made.values()).assign(**{MODEL: model_id}), hub.config)
    choice = OutputSelection(output_types=DISTRIBUTIONS)
    names = [name for name in others if name is not None and name != model_id]
    parts = []
    with warnings.catch_warnings():
        # Faults in the files that are compared with were not the caller's to mend.
        warnings.simplefilter("ignore", BayesensWarning)
        if rows["output_type"].isin(DISTRIBUTIONS).any():
            parts.append(screen_rows(choice.apply(rows, hub.config), hub, None))
        for batch in RoundReader(hub, choice).batches(names, list(made), progress=False):
            parts.append(one_distribution_per_task(batch))
    tables: list[pd.DataFrame] = []
    if parts:
        forecasts = ObservedBounds(truths).applied(join(parts))
        tables += _scores(one_distribution_per_task(forecasts), truths)
    return pd.concat(tables or [pd.DataFrame()], ignore_index=True).reindex(columns=_TASK_COLUMNS)


def _scores(distributions: Forecasts, truths: Truths) -> Iterator[pd.DataFrame]:
    """Yield the scores of each block's forecasts that count."""
    is_counted = is_forecast(distributions, task_days(distributions), due_days(distributions))
    locations = distributions.tasks.get("location")
    if locations is not None and locations.nunique() > 1:
        is_counted = is_counted & (locations != _NATION).to_numpy()
    tasks = distributions.typed.join(distributions.calendar())
    seasons = tasks.get("season", pd.Series("", tasks.index)).fillna("").to_numpy()
    for whole in distributions.blocks:
        task_numbers, row = np.unique(whole.task, return_inverse=True)
        asked = distributions.tasks.iloc[task_numbers], whole.target, whole.output_type, whole.ids
        is_kept = is_counted[whole.task] & is_scorable(whole, truths.labels(*asked)[row])
        if not is_kept.any():
            continue
        if whole.output_type in OUTCOME_TYPES:
            block = truths.prepare(whole.keep(is_kept))
        else:
            # Outcomes are positions among the ids, so every id must stay.
            kept = {name: getattr(whole, name)[is_kept] for name in ("task", "model", "values")}
            block = replace(whole, **kept)
        keys = {
            "task": block.task,
            MODEL: np.array(distributions.models, dtype=object)[block.model],
            "target": block.target,
            "season": seasons[block.task],
        }
        yield pd.DataFrame(keys | _measured(block, truths.outcomes(*asked)[0, row[is_kept]]))


def _measured(block: ForecastBlock, outcomes: np.ndarray) -> dict[str, object]:
    """Choose the loss that a block is ranked by, and name it."""
    losses = task_losses(block, outcomes)
    if RANKED in losses:
        return {"measure": "RPS", "score": losses[RANKED]}
    if BRIER in losses:
        return {"measure": "Brier", "score": losses[BRIER]}
    has_logs = not np.isnan(losses["log_wis"]).any()
    return {
        "measure": "log WIS" if has_logs else "WIS",
        "score": losses["log_wis" if has_logs else "wis"],
        "natural": losses["wis"],
        **{name: losses[name] for name in _COVERAGES},
    }
