"""A replay's scores beside those of the hub's own ensemble and baseline."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesens.errors import BayesensWarning
from bayesens.hub.config.columns import MODEL
from bayesens.hub.hub_files import HubFiles, screen_rows
from bayesens.hub.output.blocks import Forecasts, join
from bayesens.hub.output.distributions import (
    DISTRIBUTIONS,
    bin_probabilities,
    one_distribution_per_task,
)
from bayesens.hub.output.selection import OutputSelection
from bayesens.hub.output.tidy import tidy_output
from bayesens.hub.reader import RoundReader
from bayesens.hub.roles import roles_of
from bayesens.hub.scoring.consensus import category_losses, is_ordered
from bayesens.hub.scoring.records import due_days, is_forecast, task_days
from bayesens.hub.scoring.scores import SUFFIXES, block_scores, is_scorable
from bayesens.hub.truth.truths import Truths

_NATION = "US"
_COLUMNS = [
    "measure",
    "tasks",
    "score",
    "over_ensemble",
    "over_baseline",
    "natural_over_ensemble",
    "coverage_50",
    "coverage_95",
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
        ensemble, baseline = (
            group[group[MODEL] == name].set_index("task")
            for name in (roles.ensemble, roles.baseline)
        )
        rows[key] = [
            ours["measure"].iloc[0],
            len(ours),
            ours["score"].mean(),
            *(score_ratio(ours["score"], other["score"]) for other in (ensemble, baseline)),
            score_ratio(ours["natural"], ensemble["natural"]),
            *ours[["coverage_50", "coverage_95"]].mean(),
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
    both = pd.concat([ours, theirs], axis=1).dropna().sum().to_numpy()
    return float(both[0] / both[1]) if both[1] > 0 else np.nan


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
    with warnings.catch_warnings():
        # Faults in the files that are compared with were not the caller's to mend.
        warnings.simplefilter("ignore", BayesensWarning)
        parts = (
            [screen_rows(choice.apply(rows, hub.config), hub, None)]
            if rows["output_type"].isin(DISTRIBUTIONS).any()
            else []
        )
        names = [name for name in others if name not in (None, model_id)]
        parts += map(
            one_distribution_per_task,
            RoundReader(hub, choice).batches(names, list(made), progress=False),
        )
    columns = [
        "task",
        MODEL,
        "target",
        "season",
        "measure",
        "score",
        "natural",
        "coverage_50",
        "coverage_95",
    ]
    tables = list(_scores(one_distribution_per_task(join(parts)), truths)) if parts else []
    return pd.concat(tables or [pd.DataFrame()], ignore_index=True).reindex(columns=columns)


def _scores(described: Forecasts, truths: Truths) -> Iterator[pd.DataFrame]:
    counts = is_forecast(described, task_days(described), due_days(described))
    places = described.tasks.get("location")
    if places is not None and places.nunique() > 1:
        counts = counts & (places != _NATION).to_numpy()
    seasons = (
        described.typed.join(described.calendar())
        .get("season", pd.Series("", described.tasks.index))
        .fillna("")
        .to_numpy()
    )
    for whole in described.blocks:
        tasks, row = np.unique(whole.task, return_inverse=True)
        about = described.tasks.iloc[tasks], whole.target, whole.output_type, whole.ids
        outcomes = truths.labels(*about)[row]
        is_kept = counts[whole.task] & is_scorable(whole, outcomes)
        if not is_kept.any():
            continue
        if whole.output_type in ("quantile", "sample"):
            block = truths.prepare(whole.keep(is_kept))
            found = dict(zip(SUFFIXES, block_scores(block, outcomes[is_kept], whole), strict=True))
            is_logged = not np.isnan(found["_log_wis"]).any()
            scores = {
                "measure": "log WIS" if is_logged else "WIS",
                "score": found["_log_wis" if is_logged else "_wis"],
                "natural": found["_wis"],
                **{name: found[f"_{name}"] for name in ("coverage_50", "coverage_95")},
            }
        else:
            block = replace(
                whole,
                task=whole.task[is_kept],
                model=whole.model[is_kept],
                values=whole.values[is_kept],
            )
            losses = category_losses(
                block, bin_probabilities(block), truths.outcomes(*about)[0, row[is_kept]]
            )
            scores = {"measure": "RPS" if is_ordered(block) else "Brier", "score": losses}
        names = np.array(described.models, dtype=object)[block.model]
        keys = {
            "task": block.task,
            MODEL: names,
            "target": block.target,
            "season": seasons[block.task],
        }
        yield pd.DataFrame(keys | scores)
