"""Decide which tasks the report scores, and the periods that it shows them in."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from bayesens.outlook.places import is_nation
from bayesens.outlook.wording import counted
from bayesens.report.scores import Board
from bayesens.report.standings import Standings

ALL_ROUNDS = "All rounds"
_RECENT = 4
_MOST_SEASONS = 6


@dataclass(frozen=True, eq=False)
class Period:
    """One period's standings and, if they leave out the nation, those that keep it."""

    name: str
    standings: Standings
    with_nation: Standings | None


@dataclass(frozen=True, eq=False)
class Section:
    """A target's forecasts, its views, and a sentence for each kind of task that is not scored."""

    board: Board
    views: list[Period]
    omissions: list[str]


def make_section(
    board: Board,
    baselines: Sequence[str],
    locations: Sequence[str] | None,
    *,
    every_horizon: bool,
    season_first: bool,
) -> Section:
    """Score as CDC does unless told otherwise: not the nation, nor weeks already reported."""
    omissions = []
    tasks = board.tasks
    wanted = (
        pd.Series(True, tasks.index) if locations is None else tasks["location"].isin(locations)
    )
    if not every_horizon and (tasks["horizon"] > 0).any() and (tasks["horizon"] < 0).any():
        wanted &= ~(tasks["horizon"] < 0)
        omissions.append("Negative horizons, which look back and not ahead, are not scored.")
    if unknown := int((wanted & ~tasks["is_known"]).sum()):
        omissions.append(f"{counted(unknown, 'task')} without a known outcome cannot be scored.")
    scored = board.only(wanted).scored()
    nations = [name for name in scored.tasks["location"].unique() if is_nation(name)]
    is_part = ~scored.tasks["location"].isin(nations)
    is_split = locations is None and bool(nations) and bool(is_part.any())
    views = []
    for name, within in _periods(scored.tasks[is_part] if is_split else scored.tasks, season_first):
        whole = scored.only(scored.tasks["round"].isin(within))
        if is_split:
            parts = whole.only(is_part[whole.tasks.index])
            views.append(Period(name, Standings(parts, baselines), Standings(whole, baselines)))
        else:
            views.append(Period(name, Standings(whole, baselines), None))
    return Section(board, views, omissions)


def _periods(tasks: pd.DataFrame, season_first: bool) -> list[tuple[str, list[str]]]:
    rounds = sorted(tasks["round"].unique())
    by_season = tasks[tasks["season"] != ""].groupby("season")["round"].unique()
    newest = by_season[::-1][:_MOST_SEASONS]
    seasons = [(str(name), list(within)) for name, within in newest.items()]
    is_one_season = len(seasons) == 1 and len(seasons[0][1]) == len(rounds)
    everything = [(ALL_ROUNDS, rounds)] if rounds and not is_one_season else []
    periods = seasons + everything if season_first else everything + seasons
    if len(rounds) > 2 * _RECENT:
        periods.append((f"Last {_RECENT} rounds", rounds[-_RECENT:]))
    return periods
