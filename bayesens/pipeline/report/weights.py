"""The weights and fits that ``hub ensemble`` saved beside its submissions."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.hub.columns import MODEL, numbers
from bayesens.hub.files import read_file
from bayesens.hub.hub import Hub
from bayesens.hub.task_facts import target_ids
from bayesens.loading import load
from bayesens.pipeline.report.charts import OTHERS, as_svg, new_axes, weights_chart
from bayesens.pipeline.report.markup import Html, figure, folded, join, key, tag
from bayesens.pipeline.report.tables import percent, weight_grid
from bayesens.plots.groups import matching_panels
from bayesens.plots.shared import draw_shared
from bayesens.plots.style import COLOURS
from bayesens.stacking.spline.fit import SplineFit

_LEADERS = 7
_MOST_GROUPS = 4
_MOST_ROUNDS = 52
_MEANINGS = {
    "record": "The log of a model's recent interval score over the typical model's.",
    "distance": "How far a model's median lies above the consensus, in consensus interval widths.",
    "width": "The log of a model's interval width over the consensus width.",
}


@dataclass(frozen=True, eq=False)
class Weighing:
    """How one ensemble weighed one target: (model, round) mean weights, and its last fit."""

    ensemble: str
    weights: pd.DataFrame
    fit: SplineFit | None


def read_weighings(
    hub: Hub, models: Collection[str], rounds: Collection[str]
) -> dict[str, list[Weighing]]:
    """Find, for each target, the ensembles whose weights lie beside their submissions."""
    found: dict[tuple[str, str], dict[str, pd.Series]] = {}
    for (model, round_id), (submission, *_) in sorted(hub._folder.files.items()):
        path = submission.parent / "weights" / f"{round_id}-{model}.csv"
        if model in models and round_id in rounds and path.is_file():
            try:
                for target, weights in _mean_weights(path, hub).items():
                    found.setdefault((target, model), {})[round_id] = weights
            except BayesensError as error:
                warn(f"left out {error}")
    weighings: dict[str, list[Weighing]] = {}
    for (target, model), by_round in found.items():
        last, slug = max(by_round), re.sub(r"\W+", "_", target)
        path = hub._folder.files[model, last][0].parent / "fits" / f"{last}-{model}-{slug}.fit"
        weighings.setdefault(target, []).append(Weighing(model, pd.DataFrame(by_round), _fit(path)))
    return weighings


def weighing_section(weighing: Weighing) -> Html:
    """Show an ensemble's weights through the season, and the curves that set them."""
    weights = weighing.weights.iloc[:, -_MOST_ROUNDS:].dropna(how="all")
    means, last = weights.fillna(0).mean(axis=1), weights.columns[-1]
    weights = weights.loc[means.sort_values(ascending=False, kind="stable").index]
    colours = dict(zip(weights.index[:_LEADERS], COLOURS, strict=False))
    keys = [
        key("box", colour, f"{name} {percent(means[name])}") for name, colour in colours.items()
    ]
    if others := len(weights) - len(colours):
        keys.append(key("box", OTHERS, f"{others} more {percent(means.drop(list(colours)).sum())}"))
    caption = "A round's mean over all its tasks, with zero where a model made no forecast."
    heaviest = weights[last].dropna().nlargest(10)
    bars = [
        tag(
            "tr",
            tag("th", name, scope="row"),
            tag("td", f"{weight:.1%}"),
            tag("td.bar", tag("i", style=f"width:{weight / heaviest.max():.0%}")),
        )
        for name, weight in heaviest.items()
    ]
    return join(
        tag("h3", f"How {weighing.ensemble} weighed the models"),
        tag(
            "div.charts",
            figure("Weights by round", weights_chart(weights, colours), caption),
            figure("Heaviest over these rounds", tag("ul.keys.listed", keys)),
            figure(f"Heaviest in round {last}", tag("table.plain", bars)),
        ),
        folded("Every model's weight in every round, in percent", weight_grid(weights)),
        _curves(weighing.fit, last) if weighing.fit else None,
    )


def _mean_weights(path: Path, hub: Hub) -> dict[str, pd.Series]:
    config = hub._config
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


def _curves(fit: SplineFit, round_id: str) -> Html:
    panels = matching_panels(fit, {}, len(fit._parts))
    charts = []
    for panel in panels[:_MOST_GROUPS]:
        for name in fit.own_covariates:
            ax = new_axes()
            draw_shared(ax, fit, panel, name, 0.9)
            ax.set(title="", xlabel="a model's own value", ylabel="relative weight")
            picture = as_svg(ax, f"relative weight against {name}")
            title = ", ".join(filter(None, [name.capitalize(), panel.title]))
            charts.append(figure(title, picture, _MEANINGS.get(name, "")))
    rows = sum(panel.part.extent.rows for panel in panels)
    basis = f"was fitted to {rows:,} earlier tasks" if rows else "is the prior, with no history yet"
    told = [
        f"The fit of round {round_id} {basis}. Its formula is ",
        tag("code", fit.stack.formula),
        ". ",
    ]
    if not fit.converged:
        told.append(tag("strong", "It did not converge. "))
    if charts:
        told.append(
            "Each curve gives a model's weight relative to that of a model at the median, all else "
            "being equal, with a 90% pointwise credible band. "
        )
    if len(panels) > _MOST_GROUPS:
        told.append(f"The first {_MOST_GROUPS} of its {len(panels)} groups are drawn.")
    return join(tag("h3", "What it has learned"), tag("p.note", told), tag("div.charts", charts))
