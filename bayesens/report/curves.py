"""The curves by which an ensemble's fit sets its weights."""

import pandas as pd

from bayesens.plots.groups import GroupPanel, matching_panels
from bayesens.plots.shared import draw_shared, limit_ratios
from bayesens.plots.weights import plot_weights
from bayesens.report.charts import WIDE, as_svg, new_axes
from bayesens.report.html import Content, Html, figure, join, tag
from bayesens.stacking.spline.fit import SplineFit

_MOST_GROUPS = 4
_MEANINGS = {
    "record": "The log of a model's recent score over the typical model's, so lower is better.",
    "distance": "How far a forecast's centre lies above the consensus, in interval widths.",
    "momentum": "Distance times the latest growth: positive for a forecast that follows the trend.",
    "width": "The log of a forecast's interval width over the consensus width.",
    "excess": "How far a forecast lies beyond a generous margin around the consensus.",
}


def learned_curves(fit: SplineFit, round_id: str) -> Html:
    """Draw each of a fit's curves with its band, and say what the fit rests on."""
    panels = matching_panels(fit, {}, len(fit._parts))
    drawn, slopes = panels[:_MOST_GROUPS], fit.slopes if fit.own_covariates else pd.DataFrame()
    shared = [_shared(fit, panel, name, slopes) for panel in drawn for name in fit.own_covariates]
    separate = [_separate(fit, p, x) for p in drawn for x in fit.stack._parsed.numeric_columns]
    rows = sum(panel.part.extent.rows for panel in panels)
    basis = f"rests on {rows:,} earlier tasks" if rows else "is the prior, as nothing was known yet"
    told: list[Content] = [f"The fit of round {round_id} {basis}. "]
    if not fit.converged:
        told.append(tag("strong", "It did not converge. "))
    if shared:
        told.append(
            "All models share each curve. It gives a model's weight relative to that of a model "
            "at the median, all else being equal, with a 90% pointwise credible band. "
        )
    if len(panels) > len(drawn):
        told.append(f"The first {len(drawn)} of its {len(panels)} groups are drawn.")
    return join(
        tag("h3", "What it has learned"),
        tag("p.note", told),
        tag("div.charts", shared) if shared else None,
        tag("div.charts.wide", separate) if separate else None,
        tag("p.note", "Formula: ", tag("code", fit.stack.formula)),
    )


def _shared(fit: SplineFit, panel: GroupPanel, name: str, slopes: pd.DataFrame) -> Html:
    ax = new_axes((4.2, 2.5))
    draw_shared(ax, fit, panel, name, 0.9)
    limit_ratios(ax)
    ax.set(title="", xlabel="a model's own value", ylabel="relative weight")
    is_own = slopes["term"] == f"own({name})"
    for column in fit.by:
        is_own &= slopes[column] == panel.values[column]
    caption = _MEANINGS.get(name, "")
    for term in slopes[is_own].itertuples():
        caption += (
            f" Slope {term.slope:.3g} (sd {term.sd:.2g}), from a prior of {term.prior_mean:g} "
            f"(sd {term.prior_sd:.2g})."
            if term.prior_sd > 0
            else f" The slope of {term.slope:g} is fixed, not learned."
        )
    picture = as_svg(ax, f"relative weight against {name}")
    return figure(_title(name, panel), picture, caption.strip())


def _separate(fit: SplineFit, panel: GroupPanel, name: str) -> Html:
    ax = new_axes(WIDE)
    ax.set_position((0.12, 0.17, 0.5, 0.8))
    plot_weights(fit, name, at={column: panel.values[column] for column in fit.by}, ax=ax)
    ax.set_title("")
    return figure(_title(name, panel), as_svg(ax, f"weights against {name}"))


def _title(name: str, panel: GroupPanel) -> str:
    return ", ".join(filter(None, [name, panel.title]))
