"""The report's notes: its terms, what it leaves out, and its warnings."""

from collections.abc import Sequence

from bayesens.hub.scoring.losses import BRIER, INTERVAL, RANKED
from bayesens.outlook.html import Content, tag
from bayesens.outlook.wording import counted

_MOST_NOTES = 200
# Each term, the kind of score that brings it in (None for any), and its meaning.
_TERMS = (
    (
        "Task",
        None,
        "One outcome to forecast: a target, round, location and horizon. A model's share is of "
        "the scored tasks that any model forecast. Every score is against the latest data, so "
        "recent ones will move as it is revised.",
    ),
    (
        "Relative",
        None,
        "The pairwise method. Each pair of models is compared by the ratio of their mean scores "
        "on the tasks that both forecast. The geometric mean of a model's ratios is then divided "
        "by the baseline's. Blue is better than the baseline, and orange worse.",
    ),
    (
        "Direct",
        None,
        "A model's mean score over the baseline's, on the tasks that both forecast. No other "
        "model affects it.",
    ),
    (
        "Mean",
        None,
        "Over a model's own tasks, so it favours a model that skipped the hard ones.",
    ),
    (
        "Rank",
        None,
        "By the first relative score, among models with at least half as many forecasts as the "
        "busiest. Tasks of one week or place err together, so near ranks may be luck.",
    ),
    (
        "Interval score",
        INTERVAL,
        "The weighted interval score (WIS) of the quantiles, or of draws where a model gave no "
        "quantiles. On the natural scale large places and peak weeks dominate it. On the log "
        "scale it measures relative error.",
    ),
    (
        "Parts",
        INTERVAL,
        "Spread is the price of the intervals' width. Overprediction and underprediction are the "
        "penalties for lying above and below the outcome.",
    ),
    (
        "Error of the median",
        INTERVAL,
        "The mean absolute difference between a forecast's median and the outcome. It ignores "
        "the intervals.",
    ),
    (
        "Coverage",
        INTERVAL,
        "How often a central interval held the outcome, ends included. A fan chart's levels are "
        "rebuilt from the others where a model did not give them; coverage's never are.",
    ),
    (
        "Ranked probability score",
        RANKED,
        "RPS: the summed squared error of the cumulative probabilities of ordered categories, so "
        "that a near miss costs less than a far one.",
    ),
    (
        "Brier score",
        BRIER,
        "The summed squared error of the probabilities of unordered categories.",
    ),
)


def notes_view(kinds: set[str], limits: Sequence[str], notes: Sequence[str]) -> Content:
    """Explain the terms of these kinds of score, and list the limits and the warnings."""
    terms = [
        tag("div", tag("dt", term), tag("dd", meaning))
        for term, kind, meaning in _TERMS
        if kind is None or kind in kinds
    ]
    listed = [tag("li", note) for note in notes[:_MOST_NOTES]]
    if len(notes) > _MOST_NOTES:
        listed.append(tag("li", f"and {len(notes) - _MOST_NOTES:,} more"))
    summary = f"{counted(len(notes), 'warning')} about files that were left out or repaired"
    return (
        tag("h2", "What the numbers rest on"),
        tag("dl", terms),
        [tag("h2", "What the page leaves out"), tag("ul", [tag("li", text) for text in limits])],
        [tag("h2", summary), tag("ul.warnings", listed)] if notes else None,
    )
