"""Read a hub's target data, or files of observations that the user names."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesens.errors import BayesensError, NoRows, listing, suggestion
from bayesens.forecasts.calendar import MMWR
from bayesens.hub.config.columns import DATE_COLUMNS, ID, ROUND_COLUMNS, TYPE, numbers
from bayesens.hub.config.schedule import day_of
from bayesens.hub.config.task_keys import date_column
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.target_columns import nhsn_columns, target_of
from bayesens.surveillance import headings, timing
from bayesens.surveillance.headings import Columns
from bayesens.surveillance.observations import place_names
from bayesens.tables.cells import MISSING
from bayesens.tables.labels import match_locations
from bayesens.tables.partitions import read_partitions
from bayesens.tables.reading import Dialect, Source, Table, read_table

AS_OF, ORACLE, OBSERVATION = "as_of", "oracle_value", "observation"
DATE = DATE_COLUMNS[0]
DATE_NAMES = (*DATE_COLUMNS, "date", "week_end_date", "weekendingdate", "truth_date")
VALUE_NAMES = (OBSERVATION, "value", "observed")

# Days are counted from a Thursday.
_SUNDAY, _MONDAY = 3, 4

TruthFiles: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]


def read_target_data(
    config: TasksConfig, given: TruthFiles | None, named: Columns, dialect: Dialect
) -> pd.DataFrame:
    """Read time series and oracle output into one table. By default they are the hub's own."""
    files = truth_files(config, given)
    parts: list[pd.DataFrame] = []
    unmet = set(named.names)
    for target, source in files:
        try:
            table = _open(source, config, named, dialect)
        except NoRows:
            # Until its first outcomes are in, a hub's oracle output may be a header alone.
            if given is not None or (not parts and source is files[-1][1]):
                raise
            continue
        unmet = {name for name in unmet if not table.find(name)}
        own = named if len(files) == 1 else _present(named, table)
        parts += _parts(table, config, own, target)
        del table
    if unmet:
        raise BayesensError(f"no file of target data has the column {listing(sorted(unmet))}")
    pa.default_memory_pool().release_unused()
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def truth_files(config: TasksConfig, given: TruthFiles | None) -> list[tuple[str | None, Source]]:
    """List the files, each with the target that a key or the form ``TARGET=FILE`` gives it."""
    if given is None:
        folder = config.folder / "target-data"
        stems, ends = ("oracle-output", "time-series"), (".csv", ".parquet", ".arrow", "")
        given = [path for s in stems for end in ends if (path := folder / f"{s}{end}").exists()]
        if not given:
            raise NoRows(
                f"{folder}: has neither time-series nor oracle-output; name the observations with "
                "--truth FILE"
            )
    if isinstance(given, str | PathLike | pd.DataFrame):
        given = [given]
    files = list(given.items() if isinstance(given, Mapping) else map(split_target, given))
    for target, _ in files:
        if target is not None and target not in config.targets:
            raise BayesensError(
                f"the hub has no target {target!r}; {suggestion(target, config.targets)}"
            )
    if not files:
        raise BayesensError("the list of files of target data is empty")
    return files


def split_target(source: Source) -> tuple[str | None, Source]:
    """Split ``TARGET=FILE``, unless the whole is a path, as that of a partition is."""
    if isinstance(source, str) and not Path(source).expanduser().exists():
        target, mark, path = source.partition("=")
        if mark and (Path(path).expanduser().exists() or "/" not in target):
            return target, path
    return None, source


def _open(source: Source, config: TasksConfig, named: Columns, dialect: Dialect) -> Table:
    if not isinstance(source, pd.DataFrame) and Path(source).expanduser().is_dir():
        return read_partitions(Path(source).expanduser(), dialect)
    expect = (*named.names, *config.kinds, *DATE_NAMES, ORACLE, *VALUE_NAMES, *headings.HEADINGS)
    return read_table(source, expect=expect, dialect=dialect)


def _present(named: Columns, table: Table) -> Columns:
    """Apply names that were given for several files only to those that have such columns."""
    return Columns(
        *(name and table.find(name) for name in (named.date, named.location, named.value))
    )


def _parts(
    table: Table, config: TasksConfig, named: Columns, target: str | None
) -> list[pd.DataFrame]:
    """Give a file's rows under the hub's names, a part for each column of values."""
    columns, taken = _keys(table, config, named)
    marks = {name for keys in config.target_keys.values() for name in keys}
    is_unnamed = not marks & set(columns)
    if named.value is None and (heading := table.find(ORACLE)):
        values = {target: (ORACLE, table.numbers(heading))}
    elif heading := table.require(named.value) if named.value else table.find(*VALUE_NAMES):
        values = {target: (OBSERVATION, _observations(table, heading))}
    elif found := nhsn_columns(table, config, target):
        values = {
            name: (OBSERVATION, table.numbers(heading, whole=True))
            for name, heading in found.items()
        }
    else:
        values = {target: (OBSERVATION, _observations(table, headings.only_value(table, taken)))}
    parts = []
    for name, (role, column) in values.items():
        if name is None and is_unnamed and role == OBSERVATION:
            name = target_of(
                numbers(pd.Series(column)), f"{Path(table.source).name} {heading}", config
            )
        marked = {
            key: pd.Series([text]).take(np.zeros(len(table), dtype=int)).array
            for key, text in config.target_keys.get(name or "", {}).items()
        }
        parts.append(pd.DataFrame({**columns, **marked, role: column}, copy=False))
    return parts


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


def _observations(table: Table, heading: str) -> np.ndarray:
    """Read numbers, or categories, or some targets' numbers beside others' categories."""
    try:
        return table.numbers(heading)
    except BayesensError:
        text = table.text(heading)
        is_word = pd.Series(text).str.match(r"[^\W\d]").to_numpy(dtype=bool)
        target = table.find("target")
        groups = table.distinct(target)[0] if target else np.zeros(len(table), dtype=int)
        is_number = ~np.isnan(numbers(pd.Series(text)))
        has_words = np.isin(groups, groups[is_word])
        if (has_words & is_number).any() or (~has_words & ~is_number & (text != "")).any():
            raise
        text[text == ""] = None
        return text
