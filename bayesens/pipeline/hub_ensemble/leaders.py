"""The models that lead a round: their weight against rivals, their record, and why they lead."""

import numpy as np
import pandas as pd

from bayesens.hub.config.columns import MODEL
from bayesens.stacking.spline.fit import SplineFit
from bayesens.stacking.terms.own import transformed

SHOWN = 5

# What a term says of a model that it favours, if the model's covariate is low, and if it is high.
_REASONS = {
    "record": ("a good record", "despite its record"),
    "distance": ("below the consensus", "above the consensus"),
    "momentum": ("against the trend", "with the trend"),
    "width": ("narrow", "wide"),
}
# A term is a reason if it adds this much to a model's log weight.
_LEAST_EFFECT = 0.1
# A model that is printed with 0.0% needs no reason for leading.
_LEAST_WEIGHT = 0.0005
_LEGEND = (
    "weight: against rivals, so a task counts once for each other model in it",
    "record: recent score over the typical model's on the same tasks; lower is better",
)


def records_and_reasons(fit: SplineFit, cases: pd.DataFrame, models: list[str]) -> pd.DataFrame:
    """Give some models' ``record`` and ``why``, from the covariates of one target's tasks."""
    reasons: dict[str, list[tuple[float, str]]] = {model: [] for model in models}
    terms = fit.stack._parsed.own_terms if len(cases) else ()
    effects = fit.contributions(cases).mean() if terms else pd.Series()
    for term in terms:
        name = str(term.covariate)
        if name == "excess":
            # Every ordinary forecast gains by a wild one's loss, which is no merit of its own.
            continue
        values = cases[[f"{model}_{name}" for model in models]].to_numpy()
        means = pd.DataFrame(transformed(values, term), columns=models).mean()
        if_low, if_high = _REASONS.get(name.partition("_")[0], (f"low {name}", f"high {name}"))
        for model in models:
            effect, is_high = effects.get((term.label, model), 0), means[model] > means.mean()
            # Beside one very poor record, a middling one is better than the mean.
            is_middling = name.startswith("record") and means[model] >= 0 and not is_high
            if effect > _LEAST_EFFECT and not is_middling:
                reasons[model].append((effect, if_high if is_high else if_low))
    columns = {
        "record": [np.exp(cases[f"{model}_record"].mean()) for model in models],
        "why": [_strongest_first(reasons[model]) for model in models],
    }
    return pd.DataFrame(columns, index=pd.Index(models, name=MODEL))


def leaders_table(rivals: pd.DataFrame, explained: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Put each target's :func:`records_and_reasons` beside its ``weights_against_rivals``.

    The target with most models comes first.
    """
    tables = {}
    for target in sorted(explained, key=lambda name: -len(explained[name])):
        if target in rivals.index:
            table = rivals.loc[target].join(explained[target], how="inner")
            praise = table["why"].where(table["weight"] >= _LEAST_WEIGHT, "")
            alone = [f"alone in {count} of its tasks" if count else "" for count in table["alone"]]
            why = ["; ".join(filter(None, pair)) for pair in zip(praise, alone, strict=True)]
            tables[target] = table[["weight", "record"]].assign(why=why)
    empty = {"": pd.DataFrame(columns=["weight", "record", "why"])}
    return pd.concat(tables or empty, names=["target", MODEL])


def format_leaders(leaders: pd.DataFrame) -> str:
    """List each target's leading models for a terminal."""
    lines = []
    for target, rows in leaders.groupby("target", sort=False):
        shown = rows.droplevel("target").head(SHOWN)
        width = max(len(name) for name in ["model", *shown.index])
        lines.append(f"{target}: {len(rows)} {'model' if len(rows) == 1 else 'models'}")
        lines.append(f"  {'model':<{width}}  weight  record  why")
        for model, (weight, record, why) in shown.iterrows():
            lines.append(f"  {model:<{width}}  {weight:>6.1%}  {record:>6.2f}  {why}".rstrip())
    return "\n".join([*lines, *_LEGEND])


def _strongest_first(reasons: list[tuple[float, str]]) -> str:
    return ", ".join(dict.fromkeys(words for _, words in sorted(reasons, reverse=True)))
