"""What a tidy task is: its round, its target, and the day that it is about."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesens.hub.config.columns import DATE_COLUMNS, ROUND_COLUMNS, dates, numbers
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.tasks import ROUND_ID, TasksConfig

_DAYS_IN = {"day": 1, "week": 7}
_LONGEST_MONTH = 31
_FARTHEST_DAYS = 36_525
_PARTS = ("clade", "variant", "strain", "lineage", "subtype", "serotype", "pathogen", "category")
_DAY = np.timedelta64(1, "D")


def round_ids(tasks: pd.DataFrame, config: TasksConfig | None) -> pd.Series:
    """Give each tidy row's round, or ``""`` where no column tells."""
    rounds = np.full(len(tasks), "", dtype=object)
    for name in config.round_columns if config else ROUND_COLUMNS:
        if name in tasks:
            rounds = np.where(rounds != "", rounds, np.asarray(tasks[name], dtype=object))
    return pd.Series(rounds, index=tasks.index, dtype=object)


def round_dates(tasks: pd.DataFrame, config: TasksConfig | None) -> pd.Series:
    """Give each tidy row's date of forecast: its round's id, or else a customary column."""
    days = None
    for name in dict.fromkeys([*(config.round_columns if config else ()), *ROUND_COLUMNS]):
        if name in tasks and (days is None or days.hasnans):
            days = dates(tasks[name]) if days is None else days.fillna(dates(tasks[name]))
    return pd.Series(pd.NaT, index=tasks.index, dtype="M8[s]") if days is None else days


def target_ids(tasks: pd.DataFrame, config: TasksConfig | None) -> pd.Series:
    """Give each tidy row's target, which a hub may spread over several columns or none."""
    targets = np.array(tasks["target"] if "target" in tasks else [""] * len(tasks), dtype=object)
    for target, keys in config.target_keys.items() if config else ():
        is_usable = all(name in tasks for name in keys) and (keys or "target" not in tasks)
        if is_usable and keys != {"target": target}:
            matches = np.ones(len(tasks), dtype=bool)
            for name, value in keys.items():
                matches &= (tasks[name] == value).to_numpy()
            targets[matches] = target
    return pd.Series(targets, index=tasks.index, dtype=object)


def date_column(columns: Iterable[str], config: TasksConfig | None) -> str | None:
    """Name the task column that holds the day of the outcome, if one does.

    It is the hub's ``date_col``, or has a customary name, or is the one column of dates that is
    not the round's.
    """
    origins = {*ROUND_COLUMNS, *(config.round_columns if config else ())}
    names = [name for name in columns if name not in origins]
    for name in (config.date_col if config else None, *DATE_COLUMNS):
        if name in names:
            return name
    if config:
        names = [name for name in names if config.kinds.get(name) == "date"]
    else:
        names = [name for name in names if {"date", "end"} & set(str(name).split("_"))]
    return names[0] if len(names) == 1 else None


def part_column(columns: Iterable[str], config: TasksConfig) -> str | None:
    """Name the one task column that can hold the parts of a whole, such as its clades."""
    marks = {name for keys in config.target_keys.values() for name in keys}
    names = [name for name in columns if name not in ("location", "horizon", ROUND_ID, *marks)]
    names = [name for name in names if config.kinds.get(name) != "date"]
    names = [name for name in names if name in _PARTS] or names
    return names[0] if len(names) == 1 else None


def target_dates(tasks: pd.DataFrame, config: TasksConfig | None, target: str) -> pd.Series:
    """Give the day that each tidy task of a target is about, or NaT.

    Without a column for it, that is the round's date plus the horizon in the target's unit.
    """
    if column := date_column(tasks, config):
        return dates(tasks[column])
    start, about = round_dates(tasks, config), config.targets.get(target, {}) if config else {}
    if "horizon" not in tasks:
        is_about_round = config is not None and config.date_col in tasks
        return start if is_about_round else pd.Series(pd.NaT, start.index, start.dtype)
    unit, steps = about.get("time_unit") or "week", numbers(tasks["horizon"])
    steps = np.where(
        np.abs(steps) * _DAYS_IN.get(unit, _LONGEST_MONTH) < _FARTHEST_DAYS, steps, np.nan
    )
    if unit in _DAYS_IN:
        zero = (config.habits.stated_horizon_zero or 0) if config else 0
        return start + pd.to_timedelta(zero + steps * _DAYS_IN[unit], unit="D")
    ends = start.where(~np.isnan(steps))
    for step in np.unique(steps[~np.isnan(steps)]):
        later = start + pd.DateOffset(months=int(step))
        later = later.mask(start.dt.is_month_end, later + pd.offsets.MonthEnd(0))
        ends = ends.mask(steps == step, later)
    return ends


def date_offsets(tasks: pd.DataFrame, config: TasksConfig | None) -> pd.Series:
    """Give the days by which each target date follows its round's date plus its horizon."""
    column = date_column(tasks, config)
    if config is None or column is None or "horizon" not in tasks:
        return pd.Series(np.nan, index=tasks.index)
    codes, targets = pd.factorize(target_ids(tasks, config))
    steps = [_days_in_step(config.targets.get(target, {})) for target in targets]
    lead = (dates(tasks[column]).to_numpy() - round_dates(tasks, config).to_numpy()) / _DAY
    return pd.Series(lead - np.array(steps)[codes] * numbers(tasks["horizon"]), index=tasks.index)


def _days_in_step(about: Mapping[str, Any]) -> float:
    """Give the days in one horizon of a target. A step ahead that names no unit is a week."""
    unit = about.get("time_unit") or ("week" if about.get("is_step_ahead") else "")
    return _DAYS_IN.get(unit, np.nan)


def spanned_columns(tasks: pd.DataFrame, rule: OutputRule, config: TasksConfig | None) -> list[str]:
    """Name the task columns that a draw must span, less those that follow from others."""
    follows = derived_columns(tasks, rule, config)
    fixed = {*rule.sampling["compound_taskid_set"], *round_columns(tasks, config)}
    return [name for name in tasks if name not in fixed | follows]


def derived_columns(
    columns: Collection[str], rule: OutputRule, config: TasksConfig | None
) -> set[str]:
    """Name the task columns that follow from others, as a target date does from a horizon."""
    dated = date_column(columns, config)
    return {*rule.derived, dated} if dated and "horizon" in columns else set(rule.derived)


def round_columns(tasks: pd.DataFrame, config: TasksConfig | None) -> list[str]:
    """Name the task columns that say which round a task is of."""
    return [name for name in tasks if name in (config.round_columns if config else ROUND_COLUMNS)]
