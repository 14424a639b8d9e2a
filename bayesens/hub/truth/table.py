"""Read one table of observations into the hub's columns and spellings."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.forecasts.calendar import MMWR
from bayesens.hub.config.columns import DATE_COLUMNS, ID, ROUND_COLUMNS, TYPE, numbers
from bayesens.hub.config.schedule import day_of
from bayesens.hub.config.task_keys import date_column
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.target_columns import (
    columns_of_targets,
    is_count,
    nhsn_columns,
    observed_targets,
    rows_of_targets,
    target_of,
)
from bayesens.hub.truth.weekdays import MONDAY, SUNDAY, days_to_nearest, weekdays_of
from bayesens.surveillance import headings, timing
from bayesens.surveillance.headings import Columns
from bayesens.surveillance.observations import place_names
from bayesens.tables.cells import MISSING
from bayesens.tables.reading import Table

AS_OF, ORACLE, OBSERVATION = "as_of", "oracle_value", "observation"
DATE = DATE_COLUMNS[0]
DATE_NAMES = (*DATE_COLUMNS, "date", "week_end_date", "weekendingdate", "truth_date")
VALUE_NAMES = (OBSERVATION, "value", "observed")

_REST_OF_WEEK = np.timedelta64(6, "D")


def likely_headings(config: TasksConfig, named: Columns) -> tuple[str, ...]:
    """List the headings that tell a table's header from a title above it."""
    return (*named.names, *config.kinds, *DATE_NAMES, ORACLE, *VALUE_NAMES, *headings.HEADINGS)


def truth_parts(
    table: Table, config: TasksConfig, named: Columns, target: str | None
) -> dict[str | None, pd.DataFrame]:
    """Give a table's rows under the hub's names, with a part for each column of values.

    A part's key is its target. It is None if the rows name their own targets, or if nothing does.
    """
    columns, taken = _keys(table, config, named)
    keys = pd.DataFrame(columns, index=pd.RangeIndex(len(table)), copy=False)
    if named.value is None and (heading := table.find(ORACLE)):
        return {
            target: with_target(keys, config, target).assign(**{ORACLE: table.numbers(heading)})
        }
    heading = table.require(named.value) if named.value else table.find(*VALUE_NAMES)
    if heading is None:
        by_target = nhsn_columns(table, config, target)
        if not by_target and not names_targets(keys, config):
            by_target = columns_of_targets(table, config, target, taken)
        if by_target:
            return {
                name: with_target(keys, config, name).assign(
                    **{OBSERVATION: _numbers(table, heading, config, name)}
                )
                for name, heading in by_target.items()
            }
        heading = headings.only_value(table, taken)
    rows = keys.assign(**{OBSERVATION: _observations(table, heading, config, target)})
    if names_targets(keys, config):
        return {target: with_target(rows, config, target)}
    values = numbers(rows[OBSERVATION])
    if marks := rows_of_targets(table, config, target, taken, values):
        return {name: with_target(rows[marks[name]], config, name) for name in marks}
    target = target or target_of(values, f"{Path(table.source).name} {heading}", config)
    return {target: with_target(rows, config, target)}


def names_targets(rows: pd.DataFrame, config: TasksConfig) -> bool:
    """Tell whether some rows have a task column that says which target each is of."""
    return any(name in rows for keys in config.target_keys.values() for name in keys)


def with_target(rows: pd.DataFrame, config: TasksConfig, target: str | None) -> pd.DataFrame:
    """Add the task columns that mark rows as one target's."""
    every_row = np.zeros(len(rows), dtype=int)
    keys = config.target_keys.get(target or "", {})
    return rows.assign(**{name: pd.Series([keys[name]]).array.take(every_row) for name in keys})


def _keys(
    table: Table, config: TasksConfig, named: Columns
) -> tuple[dict[str, object], tuple[str | None, ...]]:
    """Read the columns that say what a value is of, and give their headings too."""
    hub_date = date_column(config.kinds, config)
    tasks = tuple(name for name in config.kinds if name != hub_date)
    date = _date_heading(table, config, named, hub_date, tasks)
    heading_of = {name: table.find(name) for name in (*tasks, TYPE, ID)}
    heading_of[AS_OF] = table.find(*headings.RELEASES, "issue")
    if "location" in tasks and named.location:
        heading_of["location"] = table.require(named.location)
    elif "location" in tasks:
        usual = [name for name in headings.LOCATIONS if name == "location" or name not in tasks]
        heading_of["location"] = table.find(*usual)
    columns: dict[str, object] = {}
    if date is not None:
        columns[DATE] = _days(table, date, config, hub_date)
    for name, heading in heading_of.items():
        if heading is None or heading == date:
            continue
        if name == AS_OF:
            columns[name] = _releases(table, heading)
        elif config.kinds.get(name) == "date":
            columns[name] = table.dates(heading).astype("datetime64[s]")
        else:
            columns[name] = _text(table, heading, name, config)
    return columns, (date, *heading_of.values())


def _date_heading(
    table: Table, config: TasksConfig, named: Columns, hub_date: str | None, tasks: tuple[str, ...]
) -> str | None:
    """Find the column of the outcomes' dates. A table of peaks, or one by round, needs none."""
    if named.date:
        return table.require(named.date)
    stated = config.date_col
    if stated in (*config.round_columns, *ROUND_COLUMNS) and table.find("horizon"):
        # With a horizon beside it, the round's date says which task a row is for.
        stated = None
    usual = filter(None, (stated, hub_date, *DATE_COLUMNS))
    date = table.find(*usual) or timing.find_time(table, tasks)
    is_by_round = any(table.find(name) for name in tasks if config.kinds[name] == "date")
    if date is None and not is_by_round and (hub_date or "horizon" in tasks):
        is_stepwise = all(about.get("is_step_ahead", True) for about in config.targets.values())
        has_others = set(table.columns) - set(map(table.find, (*tasks, *VALUE_NAMES)))
        if is_stepwise or (has_others and not table.find(ORACLE)):
            raise headings.ask_for(table, "date", "has no column of dates that is recognised")
    return date


def _days(table: Table, heading: str, config: TasksConfig, hub_date: str | None) -> np.ndarray:
    """Read dates or weeks. A week takes the weekday by which the hub names its weeks."""
    if timing.holds_weeks(table, heading):
        ends = MMWR.date(timing.coded_weeks(table, heading, MMWR)).to_numpy().astype("M8[D]")
    else:
        days, edge = table.dates(heading), timing.week_edge(heading)
        if heading == table.find("time_value") and weekdays_of(days).tolist() == [SUNDAY]:
            # Delphi dates a week by its first day.
            edge = -1
        if not edge or heading in (hub_date, config.date_col) or len(weekdays_of(days)) != 1:
            return days.astype("datetime64[s]")
        ends = days + _REST_OF_WEEK if edge < 0 else days
    if (weekday := hub_weekday(config)) is None:
        return ends.astype("datetime64[s]")
    hub_edge = timing.week_edge(hub_date or "")
    # Failing a word in its column's name, a hub's Monday starts an ISO week.
    is_named_by_start = hub_edge < 0 or (hub_edge == 0 and weekday == MONDAY)
    days = ends - _REST_OF_WEEK if is_named_by_start else ends
    moves = days_to_nearest(weekday, days.astype(np.int64))
    # ISO and MMWR weeks are a day apart. A larger move would make it another week.
    return (days + np.where(np.abs(moves) <= 1, moves, 0)).astype("datetime64[s]")


def hub_weekday(config: TasksConfig) -> int | None:
    """Give the weekday of the hub's target dates, if they have just one."""
    labels = config.labels(date_column(config.kinds, config) or "")
    weekdays = weekdays_of(np.array([text for text in labels if day_of(text)], "M8[D]"))
    return int(weekdays[0]) if len(weekdays) == 1 else None


def _releases(table: Table, heading: str) -> np.ndarray:
    """Read the dates of releases, with their times. An issue is dated by its week's last day."""
    if timing.holds_weeks(table, heading):
        return MMWR.date(timing.coded_weeks(table, heading, MMWR)).to_numpy().astype("M8[s]")
    return table.dates(heading).astype("datetime64[s]") + table.seconds(heading)


def _text(table: Table, heading: str, name: str, config: TasksConfig) -> object:
    """Read a column of labels, working once on each. Places are spelt as the hub's."""
    if name == "location" and table.find("region_type", "geo_type"):
        codes, labels = pd.factorize(place_names(table, heading))
    else:
        codes, labels = table.distinct(heading)
    if name == "location":
        labels = config.places.spell(list(labels))
    known = config.labels(name) - {""}
    kept = [None if text.casefold() in MISSING and text not in known else text for text in labels]
    # The last label makes the column text even if every other is missing.
    return pd.Series([*kept, ""]).array.take(codes)


def _numbers(table: Table, heading: str, config: TasksConfig, target: str | None) -> np.ndarray:
    """Read one target's numbers, or any target's. In counts, a mark can only group thousands."""
    targets = [target] if target else observed_targets(config)
    try:
        return table.numbers(heading)
    except BayesensError:
        if not targets or not all(is_count(config, name) for name in targets):
            raise
        return table.numbers(heading, whole=True)


def _observations(
    table: Table, heading: str, config: TasksConfig, target: str | None
) -> np.ndarray:
    """Read numbers, or categories, or some targets' numbers beside others' categories."""
    try:
        return _numbers(table, heading, config, target)
    except BayesensError:
        text = table.text(heading)
        is_word = pd.Series(text).str.match(r"[^\W\d]").to_numpy(dtype=bool)
        column = table.find("target")
        groups = table.distinct(column)[0] if column else np.zeros(len(table), dtype=int)
        is_number = ~np.isnan(numbers(pd.Series(text)))
        has_words = np.isin(groups, groups[is_word])
        is_mixed = (has_words & is_number) | (~has_words & ~is_number & (text != ""))
        if not is_word.any() or is_mixed.any():
            raise
        # The other targets' numbers must be beyond doubt, since they stay text.
        table.keep(~has_words).numbers(heading)
        text[text == ""] = None
        return text
