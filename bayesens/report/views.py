"""Put together the views that the report adds to the outlook: scores, weights and notes."""

from collections.abc import Mapping, Sequence

from bayesens.hub.hub_files import HubFiles
from bayesens.hub.scoring.losses import INTERVAL
from bayesens.outlook.html import Content, tag
from bayesens.outlook.hub_series import HubSeries
from bayesens.outlook.packing import PackedParts
from bayesens.outlook.page import ReportViews
from bayesens.report.cast import REPLAYED, Cast
from bayesens.report.notes import notes_view
from bayesens.report.periods import Section
from bayesens.report.sections import period_panels
from bayesens.report.weights import SavedWeights, weights_panel


def report_views(
    hub: HubFiles,
    series: HubSeries,
    sections: Sequence[Section],
    cast: Cast,
    weighings: Mapping[str, Sequence[SavedWeights]],
    parts: PackedParts,
    limits: Sequence[str],
    notes: Sequence[str],
) -> ReportViews:
    """Give each view a panel for each target. The panels' charts are added to ``parts``."""
    scores, weights = [], []
    periods: dict[str, list[str]] = {}
    for section in sections:
        target = section.board.target
        heading = tag("h2", target or "The target")
        panels = period_panels(section, cast, series.names, parts)
        about = tag("p.note", _describe(section, hub, series))
        scores.append(tag("div", heading, about, panels, data_target=target))
        if target in weighings and target not in periods:
            panels = [weights_panel(each, section.board, parts) for each in weighings[target]]
            weights.append(tag("div", panels, data_target=target))
        names = [*periods.get(target, ()), *(view.name for view in section.views)]
        periods[target] = list(dict.fromkeys(names))
    views: dict[str, Content] = {"Scores": scores}
    if weights:
        views["Weights"] = weights
    views["Notes"] = notes_view({section.board.kind for section in sections}, limits, notes)
    present = {model for section in sections for model in section.board.rows["model"].unique()}
    listed = [*(name for name in cast.featured if name in present), *sorted(present, key=str.lower)]
    models = {name: cast.badges.get(name, "") for name in listed}
    return ReportViews(views, periods, models, _replay_caveat(cast))


def _describe(section: Section, hub: HubFiles, series: HubSeries) -> str:
    """Say what a target is, where its outcomes come from, and what is not scored."""
    target = section.board.target
    about, sentences = hub.config.targets.get(target, {}), []
    if name := str(about.get("target_name") or "").rstrip("."):
        if section.board.kind == INTERVAL and about.get("target_units"):
            name += f" ({about['target_units']})"
        sentences.append(f"{name[:1].upper()}{name[1:]}.")
    if series.is_derived(target):
        base = series.base(target)
        sentences.append(f"Outcomes that the hub does not give are worked out from {base}.")
    return " ".join([*sentences, *section.omissions])


def _replay_caveat(cast: Cast) -> Content:
    replayed = sorted(name for name, badge in cast.badges.items() if badge == REPLAYED)
    if not replayed:
        return None
    return tag(
        "details.caveat",
        tag(
            "summary", tag("strong", "Replayed forecasts are retrospective: "), ", ".join(replayed)
        ),
        "These models' files were added to the hub for this report. A replay uses only "
        "what had been published when each round was due, if the data is dated, but its method "
        "may have been chosen with hindsight. The hub's teams forecast in real time.",
    )
