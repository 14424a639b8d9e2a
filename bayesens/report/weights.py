"""The weights and fits that ``hub ensemble`` saved beside its submissions."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.hub.config.columns import MODEL, numbers
from bayesens.hub.config.task_keys import target_ids
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.files import read_file
from bayesens.loading import load
from bayesens.pipeline.hub_ensemble.paths import fit_path, weights_path
from bayesens.plots.style import COLOURS
from bayesens.report.charts import OTHERS, weights_chart
from bayesens.report.curves import learned_curves
from bayesens.report.html import Html, figure, folded, join, tabs, tag
from bayesens.report.periods import counted
from bayesens.report.scores import Board
from bayesens.report.tables import weight_grid
from bayesens.stacking.spline.fit import SplineFit

_LEADERS = 7
_MOST_ROUNDS = 53


@dataclass(frozen=True, eq=False)
class SavedWeights:
    """How one ensemble weighed one target: (model, round) mean weights, and its last fit."""

    ensemble: str
    weights: pd.DataFrame
    fit: SplineFit | None


def read_weighings(
    hub: HubFiles, models: Collection[str], rounds: Collection[str]
) -> dict[str, list[SavedWeights]]:
    """Find, for each target, the ensembles whose weights lie beside their submissions."""
    found: dict[tuple[str, str], dict[str, pd.Series]] = {}
    for (model, round_id), (submission, *_) in sorted(hub.output.files.items()):
        path = weights_path(submission)
        if model in models and round_id in rounds and path.is_file():
            try:
                for target, weights in _mean_weights(path, hub).items():
                    found.setdefault((target, model), {})[round_id] = weights
            except BayesensError as error:
                warn(f"left out {error}")
    weighings: dict[str, list[SavedWeights]] = {}
    for (target, model), by_round in found.items():
        path = fit_path(hub.output.files[model, hub.config.in_order(by_round)[-1]][0], target)
        weighings.setdefault(target, []).append(
            SavedWeights(model, pd.DataFrame(by_round), _fit(path))
        )
    return weighings


def weighing_tabs(weighings: Sequence[SavedWeights], board: Board, anchor: str) -> Html | None:
    """Show each ensemble's weights through its latest season, and the curves that set them."""
    if not weighings:
        return None
    seasons = board.tasks.groupby("round")["season"].first()
    panels = [(each.ensemble, _panel(each, seasons)) for each in weighings]
    heading = tag("h3", "How the ensemble weighed the models")
    return join(heading, tabs(f"{anchor}-weights", "ensemble", panels))


def _panel(weighing: SavedWeights, seasons: pd.Series) -> Html:
    own = seasons.reindex(weighing.weights.columns).fillna("")
    weights = weighing.weights[own.index[own == own.iloc[-1]][-_MOST_ROUNDS:]].dropna(how="all")
    means, last = weights.fillna(0).mean(axis=1), weights.columns[-1]
    weights = weights.loc[means.sort_values(ascending=False, kind="stable").index]
    colours = dict(zip(weights.index[:_LEADERS], COLOURS, strict=False))
    listed = list(dict.fromkeys([*colours, *weights[last].dropna().nlargest(_LEADERS // 2).index]))
    shares = pd.DataFrame({"mean": means, last: weights[last]})
    rows = [(name, colours.get(name, OTHERS), shares.loc[name]) for name in listed]
    if others := len(weights) - len(listed):
        rows.append((counted(others, "other model"), OTHERS, shares.drop(listed).sum()))
    head = tag("tr", tag("th.corner", "Model"), tag("th", "mean"), tag("th", f"in {last}"))
    body = [
        tag(
            "tr",
            tag("th", tag("i.box", style=f"background:{colour}"), name, scope="row"),
            [tag("td", "absent" if np.isnan(share) else f"{share:.1%}") for share in own],
        )
        for name, colour, own in rows
    ]
    caption = "A round's mean over all its tasks, with zero where a model made no forecast."
    return join(
        tag(
            "div.charts.wide",
            figure("Weights by round", weights_chart(weights, colours), caption),
            figure(
                "The heaviest models", tag("table.plain", tag("thead", head), tag("tbody", body))
            ),
        ),
        folded("Every model's weight in every round, in percent", weight_grid(weights)),
        learned_curves(weighing.fit, last) if weighing.fit else None,
    )


def _mean_weights(path: Path, hub: HubFiles) -> dict[str, pd.Series]:
    config = hub.config
    table = read_file(path, [MODEL, *config.kinds, "weight"]).to_pandas(strings_to_categorical=True)
    if not {MODEL, "weight"} <= set(table):
        raise BayesensError(f"{path}: has no columns {MODEL} and weight")
    weights = pd.Series(numbers(table["weight"]))
    if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise BayesensError(
            f"{path}: the weight on line {bad.argmax() + 2} is not a number from 0 up"
        )
    keys = [target_ids(table, config).to_numpy(), table[MODEL].to_numpy(dtype=object)]
    totals = weights.groupby(keys).sum()
    return {
        target: own.droplevel(0) / own.sum()
        for target, own in totals.groupby(level=0)
        if own.sum() > 0
    }


def _fit(path: Path) -> SplineFit | None:
    try:
        fit = load(path) if path.is_file() else None
    except BayesensError as error:
        warn(f"left out {error}")
        return None
    return fit if isinstance(fit, SplineFit) else None
