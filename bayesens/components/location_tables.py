"""A user's table with a column for each location, checked and laid on a grid of weeks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.components.week_grid import Weekly, dates_of, days_of, numbers_of
from bayesens.errors import BayesensError, listing, naming

Tables = Mapping[str, pd.DataFrame]


def weekly_table(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Check a table with a column for each location, sort it, and add its absent weeks as NaN."""
    if not isinstance(table, pd.DataFrame):
        raise BayesensError(
            f"{name} must be a pandas DataFrame on weekly dates, with a column for each location, "
            f"not {type(table).__name__}"
        )
    if table.empty:
        raise BayesensError(f"{name} is empty")
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise BayesensError(f"{name} has two columns named {repeated!r}")
    rows = Weekly.of(pd.Series(np.arange(len(table)), table.index), name)
    values = numbers_of(table, name)
    for column in np.flatnonzero((np.isinf(values) | (values < 0)).any(axis=0)):
        Weekly.of(table.iloc[:, column], f"{name}'s column {table.columns[column]!r}")
    padded = np.vstack([values, np.full(values.shape[1], np.nan)])
    chosen = np.nan_to_num(rows.values, nan=-1).astype(int)
    return pd.DataFrame(padded[chosen], dates_of(rows.days), table.columns)


def weekly_tables(tables: Tables | None, argument: str) -> dict[str, pd.DataFrame]:
    """Check the tables of several signals, and leave out those without a value."""
    if tables is not None and not isinstance(tables, Mapping):
        raise BayesensError(f"{argument} must be a dict of DataFrames, by the name of each signal")
    checked = {name: weekly_table(table, f"{name!r}") for name, table in (tables or {}).items()}
    return {name: table for name, table in checked.items() if table.notna().any(axis=None)}


def known_columns(history: pd.DataFrame, locations: tuple[str, ...]) -> pd.DataFrame:
    """Check a history, and give it a column for each location of a fit."""
    history = weekly_table(history, "the history")
    if not history.columns.isin(locations).any():
        raise BayesensError(
            f"the model was fitted to {listing(locations, 3)}, and the history has none of those; "
            f"it has {listing(history.columns, 3)}"
        )
    return history.reindex(columns=list(locations))


def scenario_array(
    history: pd.DataFrame, revised: Mapping[str, ArrayLike], least_weeks: int
) -> np.ndarray:
    """Check scenarios, and give them as (location, scenario, week), with the history in gaps."""
    if not isinstance(revised, Mapping):
        raise BayesensError("revised must be a dict with a table of scenarios for each location")
    days, values = days_of(history.index, "the history"), history.to_numpy(dtype=float).T
    tables = {}
    for place, name in enumerate(history):
        if name in revised:
            with naming(name):
                tables[place] = Weekly(days, values[place]).scenarios(revised[name])
    shapes = {table.shape for table in tables.values()}
    if len(shapes) != 1:
        raise BayesensError(
            f"revised must have tables of one shape for locations such as {listing(history, 3)}"
        )
    count, weeks = shapes.pop()
    scenarios = np.repeat(values[:, None, -max(weeks, least_weeks) :], count, axis=1)
    for place, table in tables.items():
        scenarios[place, :, -weeks:] = table
    return scenarios
