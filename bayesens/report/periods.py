"""Decide which tasks the report scores, and the periods that it shows them in."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from bayesens.report.scores import Board
from bayesens.report.standings import Standings
from bayesens.tables.labels import location_key
from bayesens.tables.states import STATES

ALL_ROUNDS = "All rounds"
_RECENT = 4
_MOST_SEASONS = 6
_STATE_NAMES = {code: name for code, _, name in STATES}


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


def is_nation(location: str) -> bool:
    """Tell whether a location is the United States as a whole."""
    return location_key(location) == location_key("US")


def place_names(locations: Sequence[str]) -> dict[str, str]:
    """Name the states beside their codes, in a hub that has the US and FIPS codes alone."""
    is_american = any(map(is_nation, locations)) and all(
        is_nation(name) or name.isdecimal() for name in locations
    )
    names = _STATE_NAMES if is_american else {}
    return {code: f"{names[code]} ({code})" if code in names else code for code in locations}


def counted(count: int, noun: str) -> str:
    """Write a count with its noun."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _periods(tasks: pd.DataFrame, season_first: bool) -> list[tuple[str, list[str]]]:
    rounds = sorted(tasks["round"].unique())
    by_season = tasks[tasks["season"] != ""].groupby("season")["round"].unique()
    seasons = [(str(name), list(own)) for name, own in by_season[::-1][:_MOST_SEASONS].items()]
    everything = [(ALL_ROUNDS, rounds)] * bool(rounds)
    if len(seasons) == 1 and len(seasons[0][1]) == len(rounds):
        everything = []
    periods = seasons + everything if season_first else everything + seasons
    return periods + [(f"Last {_RECENT} rounds", rounds[-_RECENT:])] * (len(rounds) > 2 * _RECENT)
