"""The weights and fits that ``hub ensemble`` saved with its submissions."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.hub.config.columns import MODEL, TYPE, numbers
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.files import read_file
from bayesens.hub.pooling.rivals import weights_against_rivals
from bayesens.loading import load
from bayesens.outlook.html import Content, Html, folded, join, key, tag
from bayesens.outlook.html_table import TableColumn, data_table
from bayesens.outlook.packing import PackedParts
from bayesens.outlook.wording import counted
from bayesens.pipeline.hub_ensemble.paths import fit_path, weights_path
from bayesens.plots.style import COLOURS
from bayesens.report.charts import OTHERS, ChartSet, weights_chart
from bayesens.report.curves import weight_curves
from bayesens.report.scores import Board
from bayesens.report.tables import weight_heat_map
from bayesens.stacking.spline.fit import SplineFit

_LEADERS = 7
_MOST_ROUNDS = 53
_FIRST_ROW_LINE = 2


@dataclass(frozen=True, eq=False)
class SavedWeights:
    """How one ensemble weighed one target: (model, round) mean weights, and its last fit."""

    ensemble: str
    weights: pd.DataFrame
    fit: SplineFit | None


def read_weighings(
    hub: HubFiles, models: Collection[str], rounds: Collection[str]
) -> dict[str, list[SavedWeights]]:
    """Find, for each target, the ensembles whose weights were saved with their submissions."""
    saved: dict[tuple[str, str], dict[str, pd.Series]] = {}
    for (model, round_id), (submission, *_) in sorted(hub.output.files.items()):
        if model in models and round_id in rounds and (path := weights_path(submission)).is_file():
            try:
                for target, weights in _mean_weights(path, hub).groupby("target"):
                    saved.setdefault((target, model), {})[round_id] = weights.droplevel("target")
            except BayesensError as error:
                warn(f"left out {error}")
    weighings: dict[str, list[SavedWeights]] = {}
    for (target, model), by_round in saved.items():
        order = hub.config.in_order(by_round)
        fit = _fit(fit_path(hub.output.files[model, order[-1]][0], target))
        weights = pd.DataFrame({round_id: by_round[round_id] for round_id in order})
        weighings.setdefault(target, []).append(SavedWeights(model, weights, fit))
    return weighings


def weights_panel(weighing: SavedWeights, board: Board, parts: PackedParts) -> Html:
    """Show an ensemble's weights through its latest season, and the curves that set them."""
    seasons = board.tasks.groupby("round")["season"].first()
    seasons = seasons.reindex(weighing.weights.columns).fillna("")
    rounds = seasons.index[seasons == seasons.iloc[-1]][-_MOST_ROUNDS:]
    weights = weighing.weights[rounds].dropna(how="all")
    means = weights.fillna(0).mean(axis=1).sort_values(ascending=False, kind="stable")
    weights, name = weights.loc[means.index], f"{weighing.ensemble} {board.target}"

    colours = dict(zip(weights.index[:_LEADERS], COLOURS, strict=False))
    keys = [key("box", colour, model) for model, colour in colours.items()]
    if others := len(weights) - len(colours):
        keys.append(key("box", OTHERS, counted(others, "other model")))
    charts = ChartSet()
    details: Content = (
        charts.figure("Weights by round", weights_chart(weights, colours)),
        tag("ul.keys", keys),
        folded(
            "Every model's weight in every round, in percent",
            weight_heat_map(weights, f"Weights in percent by round {name}"),
        ),
        weight_curves(weighing.fit, rounds[-1], charts) if weighing.fit else None,
    )
    note = (
        "Mean weight against rivals: a task counts once for each other model in it, and a model "
        "has no weight in a task that it skipped."
    )
    heaviest = tag("h3", "The heaviest models"), _heaviest(weights, means, f"Weights of {name}")
    return join(
        tag("h2", f"How {weighing.ensemble} weighed the models for {board.target or 'the target'}"),
        tag("p.note", note),
        tag("div.columns", tag("div.aside", heaviest), charts.pack(parts, details)),
    )


def _heaviest(weights: pd.DataFrame, means: pd.Series, title: str) -> Html:
    last = weights.iloc[:, -1].sort_values(ascending=False, kind="stable")
    columns = [TableColumn("model", "Model", list(last.index))]
    shares = [("weight", f"in {last.name}", last)]
    if weights.shape[1] > 1:
        shares.append(("mean_weight", f"in {weights.shape[1]} rounds", means[last.index]))
    for name, heading, values in shares:
        cells = ["absent" if np.isnan(share) else f"{share:.1%}" for share in values]
        columns.append(TableColumn(name, heading, values.tolist(), cells))
    return data_table(title, columns)


def _mean_weights(path: Path, hub: HubFiles) -> pd.Series:
    config = hub.config
    table = read_file(path, [MODEL, *config.kinds, "weight"]).to_pandas(strings_to_categorical=True)
    if not {MODEL, "weight"} <= set(table):
        raise BayesensError(f"{path}: has no columns {MODEL} and weight")
    weights = numbers(table["weight"])
    if (is_bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        line = is_bad.argmax() + _FIRST_ROW_LINE
        raise BayesensError(f"{path}: the weight on line {line} is not a number from 0 up")
    known = [name for name in table if name in (MODEL, TYPE, *config.kinds)]
    return weights_against_rivals(table[known].assign(weight=weights), config)["weight"]


def _fit(path: Path) -> SplineFit | None:
    try:
        fit = load(path) if path.is_file() else None
    except BayesensError as error:
        warn(f"left out {error}")
        return None
    return fit if isinstance(fit, SplineFit) else None
