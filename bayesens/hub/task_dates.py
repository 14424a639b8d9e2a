"""The day that a forecast is about."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesens.hub.columns import DATE_COLUMNS, ROUND_COLUMNS, dates, numbers, round_dates
from bayesens.hub.config import TasksConfig
from bayesens.hub.schedule import ORIGINS

_DAYS_IN = {"day": 1, "week": 7}


def date_column(columns: Iterable[str], config: TasksConfig | None) -> str | None:
    """Name the task column that holds the day of the outcome, if one does.

    It is the hub's ``date_col``, or has a customary name, or is the one column of dates that is
    not the round's.
    """
    origins = {*ROUND_COLUMNS, *ORIGINS, *(config.round_columns if config else ())}
    names = [name for name in columns if name not in origins]
    for name in (config.date_col if config else None, *DATE_COLUMNS):
        if name in names:
            return name
    if config:
        names = [name for name in names if config.kinds.get(name) == "date"]
    else:
        names = [name for name in names if {"date", "end"} & set(str(name).split("_"))]
    return names[0] if len(names) == 1 else None


def target_dates(tasks: pd.DataFrame, config: TasksConfig | None, target: str) -> pd.Series:
    """Give the day that each tidy task of a target is about, or NaT.

    Without a column for it, that is the round's date plus the horizon in the target's unit.
    """
    if column := date_column(tasks, config):
        return dates(tasks[column])
    start, about = round_dates(tasks, config), config.targets.get(target, {}) if config else {}
    if "horizon" not in tasks:
        is_own_day = config and config.date_col in tasks
        return start if is_own_day else start.where(np.zeros(len(tasks), dtype=bool))
    unit, steps = about.get("time_unit") or "week", numbers(tasks["horizon"])
    if unit in _DAYS_IN:
        return start + pd.to_timedelta(steps * _DAYS_IN[unit], unit="D")
    ends = start.where(~np.isnan(steps))
    for step in np.unique(steps[~np.isnan(steps)]):
        later = start + pd.DateOffset(months=int(step))
        later = later.mask(start.dt.is_month_end, later + pd.offsets.MonthEnd(0))
        ends = ends.mask(steps == step, later)
    return ends
