"""What an ensemble's run gives: its rounds, the models that lead, and the score of a replay."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.display import Displayable, Summary
from bayesens.stacking.spline.fit import SplineFit

# What a term says of a model that it favours, if the covariate is below or above the others'.
_REASONS = {
    "record": ("a good record", "despite its record"),
    "distance": ("below the consensus", "above the consensus"),
    "momentum": ("against the trend", "with the trend"),
    "width": ("narrow", "wide"),
}
_LEAST_EFFECT = 0.1
_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class HubEnsemble(Displayable):
    """The rounds that :func:`ensemble_hub` made.

    Attributes
    ----------
    forecasts : DataFrame
        The ensemble's rows, for every round.
    weights : DataFrame
        As :func:`hub_weights` gives them.
    fits : dict
        For each round, each target's :class:`SplineFit`.
    leaders : DataFrame
        For the last round, each target's models by their mean ``weight``. ``record`` is a model's
        recent score over the typical model's, and ``why`` names the terms that favour it most.
    scores : DataFrame or None
        For a span or several rounds, the scores against the latest data by target and season, with
        their ratios to those of the hub's ensemble and baseline.
    files : dict
        Each round's file, if they were written.
    left_out : tuple of str
        Which models were left out by default, and why.
    """

    forecasts: pd.DataFrame
    weights: pd.DataFrame
    fits: dict[str, dict[str, SplineFit]]
    leaders: pd.DataFrame
    scores: pd.DataFrame | None
    files: dict[str, Path]
    left_out: tuple[str, ...]

    def _summary(self) -> Summary:
        rounds = list(self.fits)
        span = rounds[0] if len(rounds) == 1 else f"{len(rounds)}, {rounds[0]} to {rounds[-1]}"
        facts: dict[str, object] = {"rounds": span, "models": self.weights["model_id"].nunique()}
        facts |= dict(line.split(": ", 1) for line in self.left_out)
        if self.scores is not None and len(self.scores):
            return Summary("Hub ensemble, replayed", facts, self.scores)
        return Summary(
            "Hub ensemble", facts, self.leaders.groupby("target", sort=False).head(_SHOWN)
        )


def leaders_of(fit: SplineFit, cases: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Rank the models of one target, given its tasks' covariates and each model's shares."""
    table = shares.mean().rename("weight").rename_axis("model_id").to_frame()
    table["record"] = [np.exp(cases[f"{model}_record"].mean()) for model in table.index]
    reasons: dict[str, list[tuple[float, str]]] = {model: [] for model in table.index}
    if fit.own_covariates and len(cases):
        effects = fit.contributions(cases).mean()
        for term in fit.stack._parsed.own_terms:
            name = str(term.covariate)
            means = pd.Series({m: cases[f"{m}_{name}"].mean() for m in table.index})
            words = _REASONS.get(name.partition("_")[0], (f"low {name}", f"high {name}"))
            for model in table.index:
                effect = effects.get((term.label, model), 0)
                # Beside one very poor record, a middling one is above the mean.
                is_middling = name.startswith("record") and 0 <= means[model] <= means.mean()
                if effect > _LEAST_EFFECT and name != "excess" and not is_middling:
                    reasons[model].append((effect, words[int(means[model] > means.mean())]))
    table["why"] = [
        ", ".join(dict.fromkeys(w for _, w in sorted(each, reverse=True)))
        for each in reasons.values()
    ]
    return table.sort_values("weight", ascending=False, kind="stable")


def ranked(leaders: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack the targets' tables, the one with most models first."""
    order = sorted(leaders, key=lambda target: -len(leaders[target]))
    none = {"": pd.DataFrame(columns=["weight", "record", "why"])}
    return pd.concat({name: leaders[name] for name in order} or none, names=["target", "model_id"])


def format_leaders(leaders: pd.DataFrame) -> str:
    """List each target's leading models for a terminal."""
    lines = []
    for target, rows in leaders.groupby("target", sort=False):
        shown = rows.droplevel("target").head(_SHOWN)
        width = max(len(name) for name in ["model", *shown.index])
        lines += [
            f"{target}: {len(rows)} model{'s' * (len(rows) > 1)}",
            f"  {'model':<{width}}  weight  record  why",
        ]
        for model, (weight, record, why) in shown.iterrows():
            lines.append(f"  {model:<{width}}  {weight:>6.1%}  {record:>6.2f}  {why}".rstrip())
    return "\n".join([*lines, "record: recent score over the typical model's; lower is better"])
