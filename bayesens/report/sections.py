"""One target's scores on the page: for each period, a summary, a leaderboard and charts."""

from collections.abc import Mapping

import numpy as np

from bayesens.hub.scoring.losses import INTERVAL
from bayesens.outlook.html import Content, Html, folded, join, tag
from bayesens.outlook.packing import PackedParts
from bayesens.outlook.places import place_table
from bayesens.outlook.wording import counted
from bayesens.report.cast import REPLAYED, Cast
from bayesens.report.charts import ChartSet, calibration_chart, ratio_chart
from bayesens.report.periods import Period, Section
from bayesens.report.standings import Standings
from bayesens.report.tables import SCORE_NAMES, leaderboard, ratio, ratio_heat_map

_MOST_HEAT_COLUMNS = 120
_MOST_LISTED_PLACES, _MOST_LISTED_HORIZONS = 4, 6
_READING = (
    "“Relative” compares every pair of models on their shared tasks; “direct” compares a model "
    "with the baseline alone, on theirs. A model with too few tasks has no rank."
)


def period_panels(
    section: Section, cast: Cast, place_names: Mapping[str, str], parts: PackedParts
) -> Content:
    """Give each period a panel. Without scripts, the first shows its summary and leaderboard."""
    if not section.views:
        return tag("p.card", "No forecast has a known outcome, so none is scored.")
    panels = []
    for number, view in enumerate(section.views):
        standings, name = view.standings, f"{section.board.target} {view.name}"
        pieces: list[Content] = [
            tag("div.card", _headline(view, cast)),
            tag("p.note", _basis(view, cast), " ", _READING if standings.baseline else None),
            leaderboard(standings, cast, f"Leaderboard {name}"),
        ]
        charts, details = ChartSet(), []
        if view.with_nation:
            table = leaderboard(view.with_nation, cast, f"Leaderboard {name} with the nation")
            details.append(folded("The same leaderboard with the nation included", table))
        details.append(join(_by_place(standings, cast, place_names, name)))
        details.append(join(_charts(standings, cast, charts, name)))
        models = list(standings.table.index)
        featured = [model for model in cast.featured if model in models]
        pieces.append(charts.pack(parts, details, models=models, featured=featured))
        panels.append(tag("div", pieces, data_period=view.name, hidden=number > 0))
    return panels


def _headline(view: Period, cast: Cast) -> list[Html]:
    """Say in a few sentences who leads, and how the featured models do."""
    standings = view.standings
    table, score, ranked = standings.table, standings.scores[0], standings.ranked
    lines = [tag("p.note", f"{view.name}; {SCORE_NAMES[score]}")]
    if not ranked:
        return [*lines, tag("p", "Too few models share tasks for a ranking.")]
    for model in dict.fromkeys([ranked[0], *(n for n in cast.featured if n in table.index)]):
        if model == ranked[0]:
            told = _lead(standings)
        elif model in ranked:
            told = f"ranks {table.loc[model, 'rank']} of {len(ranked)}"
        else:
            told = "has too few tasks to rank"
        if model in cast.ours and model != cast.ensemble and cast.ensemble in table.index:
            value, shared = standings.meeting(model, str(cast.ensemble))
            if shared:
                tasks = counted(shared, "shared task")
                told += f", and scores {ratio(value)} of {cast.ensemble} on {tasks}"
        mark = " (replayed)" if cast.badges.get(model) == REPLAYED else ""
        lines.append(tag("p", tag("strong", model), f"{mark} {told}."))
    return lines


def _lead(standings: Standings) -> str:
    table, leader = standings.table, standings.ranked[0]
    tied = int((table["rank"] == 1).sum()) - 1
    told = f"ties with {counted(tied, 'other')} for the lead" if tied else "leads"
    if leader == standings.baseline:
        return told
    relative = table.loc[leader, f"relative_{standings.scores[0]}"]
    versus = standings.baseline or "the models' geometric mean"
    return f"{told}, at {ratio(relative)} of {versus}"


def _basis(view: Period, cast: Cast) -> str:
    """Say what a period's numbers rest on."""
    standings, board = view.standings, view.standings.board
    rounds, horizons = sorted(board.tasks["round"].unique()), board.tasks["horizon"].dropna()
    span = f"{rounds[0]} to {rounds[-1]}" if len(rounds) > 1 else rounds[0]
    facts = [f"{counted(len(rounds), 'round')} ({span})"]
    if places := sorted(set(board.tasks["location"]) - {""}):
        which = f" ({', '.join(places)})" if len(places) <= _MOST_LISTED_PLACES else ""
        nation = " without the nation" if view.with_nation else ""
        facts.append(f"{counted(len(places), 'location')}{which}{nation}")
    if steps := [f"{step:g}" for step in np.unique(horizons)]:
        is_short = len(steps) <= _MOST_LISTED_HORIZONS
        listed = ", ".join(steps) if is_short else f"{steps[0]} to {steps[-1]}"
        facts.append(f"horizons {listed}" if len(steps) > 1 else f"horizon {listed}")
    counts = f"{counted(len(standings.models), 'model')} on {counted(len(board.tasks), 'task')}"
    text = f"{counts}: {'; '.join(facts)}. Lower is better, and "
    text += f"{standings.baseline} is 1." if standings.baseline else "1 is the geometric mean."
    if cast.baselines and standings.baseline != cast.baselines[0]:
        text += f" {cast.baselines[0]} cannot be compared here."
    if "log_wis" in standings.scores:
        offset = np.format_float_positional(board.log_offset, 6, trim="-", fractional=False)
        text += f" The log scale is log(x + {offset})."
    elif "wis" in standings.scores:
        text += " Some values are negative, so there is no log scale."
    return text


def _by_place(standings: Standings, cast: Cast, names: Mapping[str, str], name: str) -> Content:
    board = standings.board
    locations = board.tasks["location"].value_counts()
    if len(locations) < 2:
        return None
    note = (
        f"The relative {SCORE_NAMES[standings.scores[0]]}, with the models compared afresh in "
        f"each place. Blue is better than {standings.baseline or 'their geometric mean'}, and "
        "orange is worse. Choose a place's name to sort by it, and scroll sideways for more."
    )
    if len(locations) > _MOST_HEAT_COLUMNS:
        which = "most often forecast"
        if board.kind == INTERVAL:
            places = board.tasks["location"].loc[board.rows["task"]].to_numpy()
            locations, which = board.rows["median"].groupby(places).median(), "largest"
        note += (
            f" These are the {_MOST_HEAT_COLUMNS} {which} of {len(locations):,} places; "
            "--locations chooses others."
        )
    shown = place_table(locations.nlargest(_MOST_HEAT_COLUMNS).index, names, ())["name"]
    table = standings.by("location", list(shown.index)).rename(columns=shown)
    heat_map = ratio_heat_map(table, f"Scores by place {name}", cast.featured)
    return tag("h2", "By place"), tag("p.note", note), heat_map


def _charts(standings: Standings, cast: Cast, charts: ChartSet, name: str) -> Content:
    label = "relative score, log scale" if standings.scores[0] == "log_wis" else "relative score"
    figures, heat_maps = [], []
    for across, title in (("round", "Score by week"), ("horizon", "Score by horizon")):
        table = standings.by(across)
        if table.shape[1] > 1 and table.notna().any(axis=None):
            caption = f"Models are compared afresh within each {across}. The dashed line is "
            caption += f"{standings.baseline or 'their geometric mean'}."
            figures.append(charts.figure(title, ratio_chart(table, across, label), caption))
            if table.shape[1] <= _MOST_HEAT_COLUMNS:
                heat_map = ratio_heat_map(table, f"Scores by {across} {name}", cast.featured)
                heat_maps.append(folded(f"Every model's relative score by {across}", heat_map))
    if not standings.coverage.empty:
        chart = calibration_chart(standings.coverage, "central interval", "outcomes inside")
        caption = "Below the dashed line, intervals are too narrow or in the wrong place."
        figures.append(charts.figure("Calibration of intervals", chart, caption))
    if not standings.calibration.empty:
        chart = calibration_chart(standings.calibration, "level", "outcomes below")
        caption = "Below the dashed line, forecasts are too low; above it, too high."
        figures.append(charts.figure("Calibration of levels", chart, caption))
    if not figures:
        return None
    heading = tag("h2", "By week and horizon, and calibration")
    return heading, tag("ul.keys.model-keys"), tag("div.charts.wide", figures), heat_maps
