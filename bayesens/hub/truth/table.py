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
from bayesens.hub.truth.target_columns import columns_of_targets, is_count, nhsn_columns, target_of
from bayesens.surveillance import headings, timing
from bayesens.surveillance.headings import Columns
from bayesens.surveillance.observations import place_names
from bayesens.tables.cells import MISSING
from bayesens.tables.labels import match_locations
from bayesens.tables.reading import Table

AS_OF, ORACLE, OBSERVATION = "as_of", "oracle_value", "observation"
DATE = DATE_COLUMNS[0]
DATE_NAMES = (*DATE_COLUMNS, "date", "week_end_date", "weekendingdate", "truth_date")
VALUE_NAMES = (OBSERVATION, "value", "observed")

# Days are counted from a Thursday.
_SUNDAY, _MONDAY = 3, 4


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
    has_targets = any(name in columns for keys in config.target_keys.values() for name in keys)
    if named.value is None and (heading := table.find(ORACLE)):
        return {target: _part(columns, ORACLE, table.numbers(heading), config, target)}
    heading = table.require(named.value) if named.value else table.find(*VALUE_NAMES)
    if heading is None:
        admissions = nhsn_columns(table, config, target)
        by_target = admissions or columns_of_targets(table, config, target, taken)
        if by_target and (admissions or not has_targets):
            values = {
                name: table.numbers(heading, whole=bool(admissions) or is_count(config, name))
                for name, heading in by_target.items()
            }
            return {
                name: _part(columns, OBSERVATION, values[name], config, name) for name in values
            }
        heading = headings.only_value(table, taken)
    observations = _observations(table, heading, config, target)
    if target is None and not has_targets:
        name = f"{Path(table.source).name} {heading}"
        target = target_of(numbers(pd.Series(observations)), name, config)
    return {target: _part(columns, OBSERVATION, observations, config, target)}


def with_target(rows: pd.DataFrame, config: TasksConfig, target: str | None) -> pd.DataFrame:
    """Add the task columns that mark rows as one target's."""
    every_row = np.zeros(len(rows), dtype=int)
    keys = config.target_keys.get(target or "", {})
    return rows.assign(**{name: pd.Series([keys[name]]).array.take(every_row) for name in keys})


def _part(
    columns: dict[str, object],
    role: str,
    values: np.ndarray,
    config: TasksConfig,
    target: str | None,
) -> pd.DataFrame:
    rows = pd.DataFrame(columns, index=pd.RangeIndex(len(values)), copy=False)
    return with_target(rows, config, target).assign(**{role: values})


def _keys(
    table: Table, config: TasksConfig, named: Columns
) -> tuple[dict[str, object], tuple[str | None, ...]]:
    """Read the columns that say what a value is of, and give their headings too."""
    own_date = date_column(config.kinds, config)
    tasks = tuple(name for name in config.kinds if name != own_date)
    date = _date_heading(table, config, named, own_date, tasks)
    found = {name: table.find(name) for name in (*tasks, TYPE, ID)}
    found[AS_OF] = table.find(*headings.RELEASES, "issue")
    if "location" in tasks:
        usual = [name for name in headings.LOCATIONS if name == "location" or name not in tasks]
        found["location"] = table.require(named.location) if named.location else table.find(*usual)
    columns: dict[str, object] = {}
    if date is not None:
        columns[DATE] = _days(table, date, config, own_date)
    for name, heading in found.items():
        if heading is None or heading == date:
            continue
        if name == AS_OF:
            columns[name] = _releases(table, heading)
        elif config.kinds.get(name) == "date":
            columns[name] = table.dates(heading).astype("datetime64[s]")
        else:
            columns[name] = _text(table, heading, name, config)
    return columns, (date, *found.values())


def _date_heading(
    table: Table, config: TasksConfig, named: Columns, own: str | None, tasks: tuple[str, ...]
) -> str | None:
    if named.date:
        return table.require(named.date)
    stated = config.date_col
    if stated in (*config.round_columns, *ROUND_COLUMNS) and table.find("horizon"):
        # With a horizon beside it, the round's date says which task a row is for.
        stated = None
    date = table.find(*filter(None, (stated, own, *DATE_COLUMNS))) or timing.find_time(table, tasks)
    is_keyed = any(table.find(name) for name in tasks if config.kinds[name] == "date")
    is_stepwise = all(about.get("is_step_ahead", True) for about in config.targets.values())
    if date is None and not is_keyed and (own or "horizon" in tasks):
        others = [c for c in table.columns if c not in map(table.find, (*tasks, *VALUE_NAMES))]
        if is_stepwise or not (table.find(ORACLE) or not others):
            raise headings.ask_for(table, "date", "has no column of dates that is recognised")
    return date


def _days(table: Table, heading: str, config: TasksConfig, own: str | None) -> np.ndarray:
    """Read dates or weeks. A week takes the weekday by which the hub names its weeks."""
    if timing.holds_weeks(table, heading):
        ends = (
            MMWR.date(timing.coded_weeks(table, heading, MMWR)).to_numpy().astype("datetime64[D]")
        )
    else:
        ends, edge = table.dates(heading), timing.week_edge(heading)
        if heading == table.find("time_value") and _weekdays(ends).tolist() == [_SUNDAY]:
            # Delphi dates a week by its first day.
            edge = -1
        if not edge or heading in (own, config.date_col) or len(_weekdays(ends)) != 1:
            return ends.astype("datetime64[s]")
        ends = ends + np.timedelta64(6, "D") * (edge < 0)
    listed = np.array([day for text in config.labels(own or "") if (day := day_of(text))], "M8[D]")
    if len(weekdays := _weekdays(listed)) == 1:
        # Failing a word in its name, a hub's Monday starts an ISO week.
        is_start = timing.week_edge(own or "") < 0 or (
            weekdays[0] == _MONDAY and not timing.week_edge(own or "")
        )
        ends = ends - 6 * is_start
        moves = (weekdays[0] - ends.astype(np.int64) + 3) % 7 - 3
        ends = ends + np.where(np.abs(moves) <= 1, moves, 0)
    return ends.astype("datetime64[s]")


def _weekdays(days: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount(days[~np.isnat(days)].astype(np.int64) % 7))


def _releases(table: Table, heading: str) -> np.ndarray:
    """Read the dates of releases, with their times. An issue is dated by its week's last day."""
    if timing.holds_weeks(table, heading):
        return MMWR.date(timing.coded_weeks(table, heading, MMWR)).to_numpy().astype("M8[s]")
    return table.dates(heading).astype("datetime64[s]") + table.seconds(heading)


def _text(table: Table, heading: str, name: str, config: TasksConfig) -> object:
    """Read a column of labels, working once on each. Places are spelt as the hub's."""
    known = sorted(config.labels(name) - {""})
    if name == "location" and table.find("region_type", "geo_type"):
        codes, labels = pd.factorize(place_names(table, heading))
    else:
        codes, labels = table.distinct(heading)
    if name == "location":
        places = match_locations(labels, known)
        labels = [text if at < 0 else known[at] for text, at in zip(labels, places, strict=True)]
    kept = [None if text.casefold() in MISSING and text not in known else text for text in labels]
    return pd.Series([*kept, ""]).array.take(codes)


def _observations(
    table: Table, heading: str, config: TasksConfig, target: str | None
) -> np.ndarray:
    """Read numbers, or categories, or some targets' numbers beside others' categories."""
    targets = [target] if target else list(config.targets)
    try:
        return table.numbers(
            heading, whole=bool(targets) and all(is_count(config, name) for name in targets)
        )
    except BayesensError:
        text = table.text(heading)
        is_word = pd.Series(text).str.match(r"[^\W\d]").to_numpy(dtype=bool)
        column = table.find("target")
        groups = table.distinct(column)[0] if column else np.zeros(len(table), dtype=int)
        is_number = ~np.isnan(numbers(pd.Series(text)))
        has_words = np.isin(groups, groups[is_word])
        if (has_words & is_number).any() or (~has_words & ~is_number & (text != "")).any():
            raise
        text[text == ""] = None
        return text
