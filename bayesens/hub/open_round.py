"""Which round is open today, when it is due, and how old the hub's data is by then."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesens.errors import BayesensError, listing
from bayesens.hub.config.schedule import day_of
from bayesens.hub.config.task_keys import target_ids
from bayesens.hub.config.tasks import TasksConfig, label
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.truth.table import AS_OF, DATE, OBSERVATION, ORACLE

# A deadline that is moved for a holiday stays within this of the usual one.
_MOST_MOVED = pd.Timedelta(days=6)


def open_round(config: TasksConfig, as_of: Any = None) -> str:
    """Give the round that takes forecasts today and closes first.

    With ``as_of``, a deadline that has been moved, it is the round that was due nearest that day.
    """
    day = config.today if as_of is None else as_of_day(as_of)
    windows = {name: config.days(name) for name in config.in_order(config.round_ids)}
    gaps, closed, coming = {}, {}, {}
    for name, (_, opens, due) in windows.items():
        if opens is None or due is None:
            continue
        if opens <= day <= due or (as_of is not None and abs(due - day) <= _MOST_MOVED):
            gaps[name] = abs(due - day)
        elif due < day:
            closed[name] = due
        else:
            coming[name] = opens
    nearest = [name for name, gap in gaps.items() if gap == min(gaps.values())]
    if len(nearest) > 1:
        raise BayesensError(f"the rounds {listing(nearest)} are all open; choose one with --round")
    if nearest:
        return nearest[0]
    if not closed and not coming:
        raise BayesensError(
            f"tasks.json dates no round; choose one of {listing(windows)} with --round"
        )
    last, first = "no round has closed yet", "tasks.json lists no later one (pull the hub)"
    if closed:
        name = max(closed, key=closed.__getitem__)
        last = f"the last closed on {_spelt(closed[name])} (ask for it with --round {name})"
    if coming:
        name = min(coming, key=coming.__getitem__)
        first = f"the next opens on {_spelt(coming[name])} (ask for it with --round {name})"
    raise BayesensError(f"no round is open on {_spelt(day)}: {last}, and {first}")


def with_as_of(hub: HubFiles, rounds: Sequence[str], as_of: Any) -> HubFiles:
    """Give the hub with the one wanted round due on ``as_of``, if that is given."""
    if as_of is None:
        return hub
    if len(rounds) != 1:
        raise BayesensError(
            f"--as-of (as_of=) moves the deadline of one round, and {len(rounds)} were asked for"
        )
    return hub.with_deadline(rounds[0], as_of_day(as_of))


def as_of_day(as_of: Any) -> pd.Timestamp:
    """Read the day to which a deadline is moved."""
    day = day_of(label(as_of).partition(" ")[0])
    if day is None:
        raise BayesensError(f"--as-of (as_of=) must be a date like 2025-01-08, not {as_of!r}")
    return day


def describe_deadline(config: TasksConfig, round_id: str) -> str:
    """Say when a round is due, and how far that is from today."""
    due, usual = config.due(round_id), config.days(round_id).due
    if due is None:
        return f"round {round_id}: tasks.json gives no deadline"
    verb = "was due" if due < config.today else "is due"
    moved = f", moved from {_spelt(usual)}" if usual is not None and usual != due else ""
    zone = f", {config.time_zone} time" if config.time_zone else ""
    return f"round {round_id} {verb} on {_spelt(due)} ({_from(config.today, due)}{zone}){moved}"


def describe_data(config: TasksConfig, round_id: str, truth: pd.DataFrame) -> list[str]:
    """Say for each target how old its data is today or, for a past round, was on the due day."""
    day = min(config.due(round_id) or config.today, config.today)
    lines = []
    for target, releases in _last_dates(config, truth, day).groupby("target"):
        if releases[AS_OF].notna().any():
            releases = releases[releases[AS_OF].dt.normalize() <= day]
        if releases.empty or (target and target not in config.targets):
            continue
        last, released = releases[DATE].max(), releases[AS_OF].max()
        line = f"the data of {target or 'the hub'!r} ends on {last:%Y-%m-%d}"
        line += f", {(day - last).days} days old"
        if day != config.today:
            line += " on the due day"
        if not pd.isna(released):
            line += f", in the release of {released:%Y-%m-%d}"
        lines.append(line)
    return lines


def _last_dates(config: TasksConfig, truth: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """Give the last date before a day with a value, for each target and release."""
    values = next((name for name in (OBSERVATION, ORACLE) if name in truth), None)
    if values is None or DATE not in truth:
        return pd.DataFrame(columns=["target"])
    marks = sorted({name for keys in config.target_keys.values() for name in keys} & set(truth))
    rows = truth.reindex(columns=[*marks, AS_OF, DATE])
    rows = rows[truth[values].notna() & (truth[DATE] < day)].astype({AS_OF: "datetime64[s]"})
    last = rows.groupby([*marks, AS_OF], dropna=False, as_index=False)[DATE].max()
    return last.assign(target=target_ids(last, config))


def _spelt(day: pd.Timestamp) -> str:
    return f"{day.day_name()} {day:%Y-%m-%d}"


def _from(today: pd.Timestamp, day: pd.Timestamp) -> str:
    days = (day - today).days
    near = {-1: "yesterday", 0: "today", 1: "tomorrow"}
    return near.get(days) or (f"in {days} days" if days > 0 else f"{-days} days ago")
