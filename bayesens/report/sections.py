"""One target's part of the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesens.plots.style import COLOURS
from bayesens.report.charts import OTHERS, calibration_chart, ratio_chart
from bayesens.report.html import Content, Html, figure, folded, join, key, tabs, tag
from bayesens.report.periods import Period, Section, counted
from bayesens.report.standings import Standings
from bayesens.report.tables import SCORE_NAMES, leaderboard, ratio, ratio_grid

REPLAYED = "replayed"
_PALETTE = tuple(COLOURS[number] for number in (0, 5, 2, 3, 1, 4))
_MOST_GRID_COLUMNS = 53
_READING = (
    "“Relative” compares every pair of models on their shared tasks; “direct” compares a model "
    "with the baseline alone, on theirs."
)


@dataclass(frozen=True)
class Cast:
    """The models that the page singles out.

    Attributes
    ----------
    ours : list of str
        Those that were added to the hub, or asked for.
    ensemble : str or None
        The hub's own.
    baselines : list of str
        In order of preference.
    badges : dict
        A few words beside a model's name.
    """

    ours: Sequence[str]
    ensemble: str | None
    baselines: Sequence[str]
    badges: Mapping[str, str]

    @property
    def featured(self) -> list[str]:
        """Ours, then the hub's ensemble."""
        return list(dict.fromkeys([*self.ours, *filter(None, [self.ensemble])]))


def headline(section: Section, cast: Cast) -> list[Html]:
    """Say in a few sentences who leads a target's first view, and how the featured models do."""
    if not section.views:
        return [tag("p", "No forecast has a known outcome, so none is scored.")]
    standings = section.views[0].standings
    table, score, ranked = standings.table, standings.scores[0], standings.ranked
    relative = table[f"relative_{score}"]
    lines = [tag("p.note", f"{section.views[0].name}; {SCORE_NAMES[score]}")]
    if not ranked:
        return [*lines, tag("p", "Too few models share tasks for a ranking.")]
    versus = standings.baseline or "the models' geometric mean"
    tied = int((table["rank"] == 1).sum()) - 1
    leads = f"ties with {counted(tied, 'other')} for the lead" if tied else "leads"
    margin = f", at {ratio(relative[ranked[0]])} of {versus}" * (ranked[0] != standings.baseline)
    for model in dict.fromkeys([ranked[0], *(n for n in cast.featured if n in table.index)]):
        rank = table.loc[model, "rank"]
        place = f"ranks {rank} of {len(ranked)}" if model in ranked else "has too few tasks to rank"
        told = [f"{leads}{margin}" if model == ranked[0] else place]
        if model in cast.ours and model != cast.ensemble and cast.ensemble in table.index:
            value, shared = standings.meeting(model, str(cast.ensemble))
            if shared:
                tasks = counted(shared, "shared task")
                told.append(f"scores {ratio(value)} of {cast.ensemble} on {tasks}")
        lines.append(tag("p", _name(model, cast), f" {', and '.join(told)}."))
    return lines


def standings_tabs(section: Section, cast: Cast, anchor: str) -> Content:
    """Show each period's leaderboard and charts."""
    panels = [
        (view.name, _view(view, cast, f"{anchor}-view-{number}"))
        for number, view in enumerate(section.views)
    ]
    return tabs(f"{anchor}-period", "period", panels) if panels else None


def _name(model: str, cast: Cast) -> Html:
    is_replayed = cast.badges.get(model) == REPLAYED
    return join(tag("strong", model), " (replayed)" * is_replayed)


def _view(view: Period, cast: Cast, anchor: str) -> Content:
    standings = view.standings
    pieces: list[Content] = [
        tag("p", _basis(view, cast)),
        tag("p.note", _READING) if standings.baseline else None,
        leaderboard(standings, cast.badges, cast.featured, f"{anchor}-all"),
    ]
    if view.with_nation:
        table = leaderboard(view.with_nation, cast.badges, cast.featured, f"{anchor}-nation")
        pieces.append(folded("The same leaderboard with the nation included", table))
    candidates = [*cast.featured, *standings.table.index]
    coloured = [name for name in dict.fromkeys(candidates) if name in standings.models]
    colours = dict(zip(coloured, _PALETTE, strict=False))
    return [pieces, _charts(standings, colours)]


def _basis(view: Period, cast: Cast) -> str:
    """Say what a view's numbers rest on."""
    standings, board = view.standings, view.standings.board
    rounds, horizons = sorted(board.tasks["round"].unique()), board.tasks["horizon"].dropna()
    span = f"{rounds[0]} to {rounds[-1]}" if len(rounds) > 1 else rounds[0]
    facts = [f"{counted(len(rounds), 'round')} ({span})"]
    if places := sorted(set(board.tasks["location"]) - {""}):
        which = f" ({', '.join(places)})" * (len(places) <= 4)
        nation = " without the nation" * bool(view.with_nation)
        facts.append(f"{counted(len(places), 'location')}{which}{nation}")
    if steps := [f"{step:g}" for step in np.unique(horizons)]:
        listed = ", ".join(steps) if len(steps) <= 6 else f"{steps[0]} to {steps[-1]}"
        facts.append(f"horizon{'s' * (len(steps) > 1)} {listed}")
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


def _charts(standings: Standings, colours: Mapping[str, str]) -> Content:
    label = "relative score" + ", log scale" * (standings.scores[0] == "log_wis")
    charts, grids = [], []
    for across, title in (("round", "Score by week"), ("horizon", "Score by horizon")):
        table = standings.by(across)
        if table.shape[1] > 1 and table.notna().any(axis=None):
            lines = {name: c for name, c in colours.items() if name != standings.baseline}
            caption = f"Models are compared afresh within each {across}. The dashed line is "
            caption += f"{standings.baseline or 'their geometric mean'}."
            charts.append(figure(title, ratio_chart(table, lines, across, label), caption))
            if table.shape[1] <= _MOST_GRID_COLUMNS:
                grids.append(folded(f"Every model's relative score by {across}", ratio_grid(table)))
    if not standings.coverage.empty:
        picture = calibration_chart(
            standings.coverage, colours, "central interval", "outcomes inside"
        )
        caption = "Below the dashed line, intervals are too narrow or in the wrong place."
        charts.append(figure("Calibration of intervals", picture, caption))
    if not standings.calibration.empty:
        picture = calibration_chart(standings.calibration, colours, "level", "outcomes below")
        caption = "Below the dashed line, forecasts are too low; above it, too high."
        charts.append(figure("Calibration of levels", picture, caption))
    keys = [key("line", colour, name) for name, colour in colours.items()]
    if others := len(standings.models) - len(colours):
        keys.append(key("line", OTHERS, counted(others, "other model")))
    heading = tag("h3", "By week and horizon, and calibration")
    return (
        [heading, tag("ul.keys", keys), tag("div.charts.wide", charts), grids] if charts else None
    )
