"""The curves by which an ensemble's fit sets its weights."""

import pandas as pd

from bayesens.outlook.html import Content, Html, join, key, tag
from bayesens.pipeline.hub_ensemble.formulas import prior_note
from bayesens.plots.groups import GroupPanel, matching_panels
from bayesens.plots.marks import smooth
from bayesens.plots.shared import ratio_limits, shared_curve
from bayesens.plots.style import COLOURS
from bayesens.report.charts import ChartSet, curve_chart, curve_traces
from bayesens.stacking.spline.fit import SplineFit

_MOST_GROUPS, _MOST_MODELS = 4, 6
_BAND = 0.9
_MEANINGS = {
    "record": "The log of a model's recent score over the typical model's, so lower is better.",
    "distance": "How far a forecast's centre lies above the consensus, in interval widths.",
    "momentum": "Distance times the latest growth: positive for a forecast that follows the trend.",
    "width": "The log of a forecast's interval width over the consensus width.",
    "excess": "How far a forecast lies beyond a generous margin around the consensus.",
}


def weight_curves(fit: SplineFit, round_id: str, charts: ChartSet) -> Html:
    """Chart each of a fit's curves with its band, and say what the fit rests on."""
    panels = matching_panels(fit, {}, len(fit._parts))
    drawn = panels[:_MOST_GROUPS]
    shared = [_shared(fit, panel, name, charts) for panel in drawn for name in fit.own_covariates]
    covariates = fit.stack._parsed.numeric_columns
    separate = [_separate(fit, panel, name, charts) for panel in drawn for name in covariates]
    rows = sum(panel.part.extent.rows for panel in panels)
    basis = f"rests on {rows:,} earlier tasks" if rows else "is the prior, as nothing was known yet"
    sentences: list[Content] = [f"The fit of round {round_id} {basis}. "]
    if not fit.converged:
        sentences.append(tag("strong", "It did not converge. "))
    if rows and (note := prior_note(fit)):
        sentences.append(f"{note} ")
    if shared:
        sentences.append(
            "All models share each curve. It gives a model's weight relative to that of a model "
            "at the median, all else being equal. "
        )
    if shared or separate:
        sentences.append(f"Bands are {_BAND:.0%} pointwise credible intervals. ")
    if len(panels) > len(drawn):
        sentences.append(f"The first {len(drawn)} of its {len(panels)} groups are drawn.")
    return join(
        tag("h2", "What sets the weights"),
        tag("p.note", sentences),
        tag("div.charts", shared, separate),
        tag("p.note", "Formula: ", tag("code", fit.stack.formula)),
    )


def _shared(fit: SplineFit, panel: GroupPanel, name: str, charts: ChartSet) -> Html:
    slopes: pd.DataFrame = fit.slopes
    is_its_slope = slopes["term"].isin([f"own({name})", f"positive(own({name}))"])
    for column in fit.by:
        is_its_slope &= slopes[column] == panel.values[column]
    caption = _MEANINGS.get(name, "")
    for term in slopes[is_its_slope].itertuples():
        if term.prior_sd > 0:
            caption += (
                f" Slope {term.slope:.3g} (sd {term.sd:.2g}), from a prior of {term.prior_mean:g} "
                f"(sd {term.prior_sd:.2g})."
            )
        else:
            caption += f" The slope of {term.slope:g} is fixed, not learned."
    curve = shared_curve(fit, panel, name, _BAND)
    limits = ratio_limits(curve[1:].min(), curve[1:].max())
    traces = curve_traces("relative weight", list(curve), COLOURS[0])
    chart = curve_chart(traces, f"a model's own {name}", limits)
    return charts.figure(_title(name, panel), chart, caption.strip())


def _separate(fit: SplineFit, panel: GroupPanel, name: str, charts: ChartSet) -> Html:
    x = panel.span(name)
    frame = panel.frame({name: x})
    weights, bounds = fit.weights(frame), fit.weight_intervals(frame, _BAND)
    colours = dict(zip(weights.max().nlargest(_MOST_MODELS).index, COLOURS, strict=False))
    traces = []
    for model, colour in colours.items():
        ends = [smooth(bounds[side][model]).clip(0, 1) for side in ("lower", "upper")]
        traces += curve_traces(model, [x, weights[model], *ends], colour)
    caption = "Any other covariate is held at its median."
    if len(colours) < weights.shape[1]:
        caption += f" These are the {len(colours)} models whose weights rise highest."
    keys = tag("ul.keys", [key("line", colour, model) for model, colour in colours.items()])
    return tag("div", charts.figure(_title(name, panel), curve_chart(traces, name), caption), keys)


def _title(name: str, panel: GroupPanel) -> str:
    return ", ".join(filter(None, [name, panel.title]))
