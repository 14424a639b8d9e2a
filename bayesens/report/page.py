"""Put the report's page together."""

from collections.abc import Mapping, Sequence
from importlib.resources import files

from bayesens._version import __version__
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.truth.truths import Truths
from bayesens.report.charts import charting
from bayesens.report.fans import fan_charts
from bayesens.report.html import Content, Html, folded, tag
from bayesens.report.measures import BRIER, INTERVAL, RANKED
from bayesens.report.periods import Section, counted
from bayesens.report.sections import REPLAYED, Cast, headline, standings_tabs
from bayesens.report.weights import SavedWeights, weighing_tabs

_MOST_FANNED_MODELS = 4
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


def write_page(
    hub: HubFiles,
    truths: Truths,
    sections: Sequence[Section],
    cast: Cast,
    weighings: Mapping[str, Sequence[SavedWeights]],
    *,
    title: str,
    facts: str,
    fans: Sequence[str] | None,
    notes: Sequence[str],
) -> str:
    """Give the whole page. It loads nothing and runs no script."""
    cards, bodies = [], []
    with charting():
        for number, section in enumerate(sections, 1):
            anchor, target = f"target-{number}", section.board.target
            name = target or "The target"
            link = tag("h3", tag("a", name, href=f"#{anchor}"))
            cards.append(tag("div.card", link, headline(section, cast)))
            fanned = _fanned(section, cast)
            body = (
                tag("h2", name),
                tag("p.note", _describe(section, hub, truths)),
                standings_tabs(section, cast, anchor),
                fan_charts(section.board, fanned, fans, truths, hub.config, anchor),
                weighing_tabs(weighings.get(target, ()), section.board, anchor),
            )
            bodies.append(tag("section", body, id=anchor))
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    head = (
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", title),
        tag("style", Html(style)),
    )
    main = (
        tag("header", tag("h1", title), tag("p.note", facts)),
        _replay_caveat(cast),
        tag("div.cards", cards),
        bodies,
        _small_print({section.board.kind for section in sections}, notes),
    )
    page = tag("html", tag("head", head), tag("body", tag("main", main)), lang="en")
    return f"<!doctype html>\n{page}\n"


def _describe(section: Section, hub: HubFiles, truths: Truths) -> str:
    """Say what a target is, where its outcomes come from, and what is not scored."""
    target = section.board.target
    about, told = hub.config.targets.get(target, {}), []
    if name := str(about.get("target_name") or "").rstrip("."):
        units = about.get("target_units") if section.board.kind == INTERVAL else None
        told.append(f"{name[:1].upper()}{name[1:]}{f' ({units})' if units else ''}.")
    if target in truths.derived:
        base = truths.derived[target].base
        told.append(f"Outcomes that the hub does not give are worked out from {base}.")
    return " ".join([*told, *section.omissions])


def _fanned(section: Section, cast: Cast) -> list[str]:
    """Choose the models whose forecasts are drawn: the featured, and the leader."""
    present = section.board.rows["model"].value_counts()
    present = present.index[present > 0]
    leaders = section.views[0].standings.table.index if section.views else present
    featured = [name for name in cast.featured if name in present][:_MOST_FANNED_MODELS]
    return list(dict.fromkeys([*featured, leaders[0]]))


def _replay_caveat(cast: Cast) -> Content:
    replayed = [name for name, badge in cast.badges.items() if badge == REPLAYED]
    if not replayed:
        return None
    return tag(
        "p.caveat",
        tag("strong", "Replayed forecasts are retrospective. "),
        f"Files of {', '.join(replayed)} were added to the hub for this report. A replay uses only "
        "what had been published when each round was due, if the data is dated, but its method "
        "may have been chosen with hindsight. The hub's teams forecast in real time.",
    )


def _small_print(kinds: set[str], notes: Sequence[str]) -> Html:
    terms = [
        tag("div", tag("dt", term), tag("dd", meaning))
        for term, kind, meaning in _TERMS
        if kind is None or kind in kinds
    ]
    listed = [tag("li", note) for note in notes[:_MOST_NOTES]]
    if len(notes) > _MOST_NOTES:
        listed.append(tag("li", f"and {len(notes) - _MOST_NOTES:,} more"))
    summary = f"{counted(len(notes), 'warning')} about files that were left out or repaired"
    return tag(
        "section",
        tag("h2", "What the numbers rest on"),
        tag("dl", terms),
        folded(summary, tag("ul.warnings", listed)) if notes else None,
        tag("p.note", f"Made by bayesens {__version__}."),
    )
