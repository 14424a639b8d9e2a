"""Settle which date a round's horizon 0 is about, which ``tasks.json`` does not say."""

import pandas as pd

from bayesens.errors import BayesensError
from bayesens.hub.config.columns import numbers
from bayesens.hub.config.habits import describe_horizon_zero
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.schedule import day_of
from bayesens.hub.config.task_keys import date_column
from bayesens.hub.config.tasks import TasksConfig
from bayesens.tables.reading import read_table

_FLAG = "--horizon-zero=DAYS (horizon_zero= of Hub in Python)"
_CALENDAR_FOLDERS = ("supporting-files", "auxiliary-data")
_LARGEST_CALENDAR_BYTES = 2**20
_PLAUSIBLE_DAYS = range(-20, 14)
_HALF_A_WEEK = 3


def horizon_zero(config: TasksConfig, round_id: str, rule: OutputRule, target: str) -> int:
    """Give the days from a round's date to the target date of horizon 0 of a weekly target.

    The user's word comes first, then the hub's accepted files, then its calendar of rounds, and
    then the dates that ``tasks.json`` lists. If those leave a doubt, the round is refused.
    """
    column = date_column(rule.allowed, config)
    listed = {day for text in rule.allowed.get(column or "", ()) if (day := day_of(text))}
    if column is None or not listed:
        if config.habits.stated_horizon_zero is None:
            config.habits.note(
                "horizon 0 is the week that ends nearest to the round's date, since the hub's "
                "files have no target dates; --horizon-zero=DAYS moves it"
            )
        return config.habits.stated_horizon_zero or 0
    day = config.date(round_id)
    assert day is not None
    possible = [days for days in range(7) if _is_weekday_of(day + pd.Timedelta(days=days), listed)]
    days = shown_horizon_zero(config, round_id, target)
    if days is None:
        days = _from_listed_dates(config, rule, listed, possible)
    if days % 7 not in possible:
        raise BayesensError(
            f"if {describe_horizon_zero(days)}, no horizon falls on a {column} of tasks.json, such "
            f"as {min(listed):%Y-%m-%d}; say where it lies with {_FLAG}"
        )
    return days


def shown_horizon_zero(
    config: TasksConfig, round_id: str, target: str, without: str | None = None
) -> int | None:
    """Give horizon 0 if the user, the hub's files or its calendar show it, and guess nothing."""
    days = config.habits.horizon_zero(round_id, target, without)
    column = date_column(config.columns(round_id), config)
    return _from_calendar(config, round_id, column) if days is None and column else days


def _is_weekday_of(day: pd.Timestamp, listed: set[pd.Timestamp]) -> bool:
    return any(day.day_of_week == other.day_of_week for other in listed)


def _from_calendar(config: TasksConfig, round_id: str, column: str) -> int | None:
    """Look for a table of rounds, horizons and target dates, such as the European hubs keep."""
    names = (config.round_columns[0], "horizon", column)
    for folder in _CALENDAR_FOLDERS:
        for path in sorted((config.folder / folder).glob("*.csv")):
            if path.stat().st_size > _LARGEST_CALENDAR_BYTES:
                continue
            with path.open("rb") as file:
                header = file.readline()
            if not all(name.encode() in header for name in names):
                continue
            try:
                table = read_table(path, expect=names)
                rounds, horizons, ends = map(table.require, names)
                leads = (table.dates(ends) - table.dates(rounds)).astype(float)
                offsets = pd.Series(leads - 7 * table.numbers(horizons))
            except BayesensError:
                continue
            of_round = offsets[table.text(rounds) == round_id]
            distinct = (offsets if of_round.empty else of_round).dropna().unique()
            if len(distinct) == 1:
                days = int(distinct[0])
                config.habits.note(f"{describe_horizon_zero(days)}, as in {folder}/{path.name}")
                return days
    return None


def _from_listed_dates(
    config: TasksConfig, rule: OutputRule, listed: set[pd.Timestamp], possible: list[int]
) -> int:
    """Take the round's own date if weeks end on its weekday, or else the one reading that fits."""
    if 0 in possible:
        config.habits.note(f"{describe_horizon_zero(0)}, by custom; no accepted file shows it")
        return 0
    rounds = [day for name in rule.round_ids if (day := config.date(name))]
    steps = pd.to_timedelta(7 * numbers(pd.Series(rule.allowed["horizon"])), unit="D").dropna()
    asked = pd.DatetimeIndex([day + step for day in rounds for step in steps]).unique()
    fitting = [
        days for days in _PLAUSIBLE_DAYS if (asked + pd.Timedelta(days=days)).isin(listed).all()
    ]
    if len(fitting) == 1 and abs(fitting[0]) <= _HALF_A_WEEK:
        config.habits.note(
            f"{describe_horizon_zero(fitting[0])}, since only then are all horizons' dates listed"
        )
        return fitting[0]
    after = min(possible, default=0)
    raise BayesensError(
        "rounds and target dates fall on different weekdays, and no accepted file shows where "
        f"horizon 0 lies; give the days from the round's date to it, such as {after}, {after - 7} "
        f"or {after - 14}, with {_FLAG}"
    )
