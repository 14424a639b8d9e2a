"""A plain table of weights, which stands wherever a fitted stack can."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.covariates import Weigher, check_fit, match_key
from bayesens.forecasts.score_columns import SINGLE_BIN, UNCERTAINTY
from bayesens.loading import load
from bayesens.storage import looks_saved
from bayesens.tables.cells import name_key
from bayesens.tables.labels import location_key, standard_season
from bayesens.tables.reading import Dialect, Source, Table, read_table

WeightSource: TypeAlias = "Weigher | Source | Mapping[str, float] | pd.Series | None"

_MODEL_HEADINGS = ("model_id", "model", "component")
_CASE_COLUMNS = (
    *("location", "target", "horizon", "season", "year", "epiweek", "season_week", "wili"),
    *("reference_date", "target_end_date", "output_type"),
)
# Weights that were rounded for print still total 1 within this.
_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class WeightTable:
    """Weights that are looked up by the columns in ``covariates``, where a blank matches a blank.

    A model that is not listed for a case has no weight in it.
    """

    source: str
    components: tuple[str, ...]
    covariates: tuple[str, ...]
    _rows: dict[tuple[str, ...], int]
    _weights: np.ndarray
    by: tuple[str, ...] = ()

    def covers(self, new: pd.DataFrame) -> np.ndarray:
        """Mark the cases that the table has weights for."""
        return self._positions(new) >= 0

    def weights(self, new: pd.DataFrame) -> pd.DataFrame:
        """Give each component's weight in each case."""
        positions = self._positions(new)
        if len(lacking := new[positions < 0]):
            case = ", ".join(f"{name} {lacking[name].iloc[0]}" for name in self.covariates)
            raise BayesensError(
                f"{self.source}: has no weights for {len(lacking)} of the {len(new)} forecasts, "
                f"such as {case}"
            )
        return pd.DataFrame(self._weights[positions], new.index, list(self.components))

    def grid(self) -> pd.DataFrame:
        """List the cases that have weights."""
        return pd.DataFrame(list(self._rows), columns=list(self.covariates))

    def _positions(self, new: pd.DataFrame) -> np.ndarray:
        columns = []
        for name in self.covariates:
            if name not in new:
                raise BayesensError(
                    f"{self.source}: its column {name!r} is neither a model's weights nor "
                    f"something known of the forecasts; remove it, or give --set {name}=VALUE or "
                    "--covariates FILE (in Python, covariates=)"
                )
            columns.append(_keys(name, new[name]))
        return np.array([self._rows.get(case, -1) for case in _cases(columns, len(new))], int)


def open_weights(
    source: WeightSource, models: Collection[str] = (), dialect: Dialect | None = None
) -> Weigher | None:
    """Open a saved fit or a table of weights. A fit, or None, is given back as it is.

    A table is long, with the columns ``model_id`` and ``weight``, or wide, with a column for each
    model; its other columns say which forecasts a row is for. A mapping gives each model one
    weight. ``models`` are those that have forecasts, which helps to tell a wide table's columns.
    """
    given: Any = source
    if isinstance(given, str | os.PathLike):
        if given == "equal" and not os.path.exists(given):
            # The command line's word, for which this says what to give in Python.
            check_fit(cast(Weigher, given), None)
        if looks_saved(given):
            return load(given)
    elif isinstance(given, Mapping | pd.Series):
        if not len(given):
            raise BayesensError("the weights are empty; give each model's, as {'a': 0.3, 'b': 0.7}")
        given = pd.DataFrame(list(given.items()), columns=["model_id", "weight"])
    elif not isinstance(given, pd.DataFrame):
        return given
    elif "weight" in given and not any(given.index.names) and given.index.dtype.kind == "O":
        given = given.rename_axis(None if {*_MODEL_HEADINGS} & {*given} else "model_id")
    name = "the table of weights" if isinstance(given, pd.DataFrame) else None
    expect = [*_MODEL_HEADINGS, "weight", *models, *_CASE_COLUMNS]
    table = read_table(given, expect=expect, name=name, dialect=dialect)
    weight = table.find("weight", "weights")
    if weight is not None and weight not in models:
        return _long(table, weight)
    return _wide(table, models)


def _long(table: Table, weight: str) -> WeightTable:
    named_by_row = table.has_row_names and table.find(*_MODEL_HEADINGS) is None
    model = "" if named_by_row else table.require(*_MODEL_HEADINGS)
    names, values = table.text(model), _weights_in(table, weight)
    for column, empty in ((model, names == ""), (weight, np.isnan(values))):
        if empty.any():
            raise table.error(int(empty.argmax()), column, "is empty")
    covariates, cases = _read_cases(table, [model, weight])
    rows = {case: number for number, case in enumerate(dict.fromkeys(cases))}
    columns, components = pd.factorize(names)
    cells = (np.array([rows[case] for case in cases]), columns)
    _refuse_conflicts(table, cells[0] * len(components) + columns, values[:, None])
    weights = np.zeros((len(rows), len(components)))
    weights[cells] = values
    return WeightTable(
        table.source, tuple(components), covariates, rows, _scaled(table, weights, cells[0])
    )


def _wide(table: Table, models: Collection[str]) -> WeightTable:
    headings = _weight_columns(table, models)
    bounds = [f"{heading}_{side}" for heading in headings for side in ("lower", "upper")]
    covariates, cases = _read_cases(table, [*headings, *bounds])
    cells = np.column_stack([_weights_in(table, heading) for heading in headings])
    values = np.nan_to_num(cells)
    # Where the rest total 1, a blank is a model that was absent, and not a weight that was lost.
    lost = np.isnan(cells) & (np.abs(values.sum(axis=1, keepdims=True) - 1) > _ROUNDING)
    if lost.any():
        row, column = np.argwhere(lost)[0]
        warn(f"{table.where(row, list(headings)[column])}: is empty, and counts as a weight of 0")
    rows = {case: number for number, case in enumerate(cases)}
    _refuse_conflicts(table, np.array([rows[case] for case in cases]), values)
    weights = _scaled(table, values, np.arange(len(table)))
    return WeightTable(table.source, tuple(headings.values()), covariates, rows, weights)


def _weight_columns(table: Table, models: Collection[str]) -> dict[str, str]:
    """Map the headings of a wide table's weights to their models' names."""
    model_of = {table.find(name, name + SINGLE_BIN): name for name in models}
    # Names that differ only in case or punctuation may be two models'.
    model_of |= {name: name for name in models if name in table.columns}
    known = [heading for heading in table.columns if heading in model_of]
    unlike = (UNCERTAINTY, *(f"{c}_{side}" for c in table.columns for side in ("lower", "upper")))
    others = {
        heading: np.nan_to_num(values)
        for heading in table.columns
        if heading not in known and not heading.endswith(unlike)
        if _case_column(heading) not in _CASE_COLUMNS
        if (values := table.values(heading)).dtype.kind in "if"
    }
    # A model with no forecast this time is told from a covariate by making the weights total 1.
    # Covariates stand first, so they are given up from the left.
    total = sum(np.nan_to_num(table.numbers(heading)) for heading in known)
    while others and not np.all(np.abs(total + sum(others.values()) - 1) <= _ROUNDING):
        del others[next(iter(others))]
    if not known and not others:
        which = f", such as {listing(models, most=3)}" if models else ""
        raise BayesensError(
            f"{table.source}: is not a saved fit or a table of weights, which has the columns "
            f"model_id and weight, or else a column for each model{which}"
        )
    return {c: model_of.get(c, c) for c in table.columns if c in known or c in others}


def _weights_in(table: Table, heading: str) -> np.ndarray:
    values = table.numbers(heading)
    if (bad := (values < 0) | np.isinf(values)).any():
        row = int(bad.argmax())
        raise table.error(row, heading, f"a weight is a number from 0 up, not {values[row]:g}")
    return values


def _read_cases(table: Table, taken: list[str]) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """Give the names of the remaining columns, and each row's keys in them."""
    columns = {}
    for heading in (heading for heading in table.columns if heading not in taken):
        if name_key(heading) == "outputtypeid":
            raise BayesensError(
                f"{table.source}: has the column {heading!r}, but a linear pool gives a model one "
                "weight for its whole distribution; remove that column"
            )
        name = _case_column(heading)
        is_date = name == "date" or name.endswith("_date")
        columns[name] = _keys(name, table.dates(heading) if is_date else table.values(heading))
    return tuple(columns), _cases(list(columns.values()), len(table))


def _case_column(heading: str) -> str:
    return next((name for name in _CASE_COLUMNS if name_key(name) == name_key(heading)), heading)


def _keys(name: str, values: np.ndarray | pd.Series) -> np.ndarray:
    codes, labels = pd.factorize(pd.Series(values))
    # A file's NA is read as a blank, so Namibia must be one too.
    keys = ["" if str(label) == "NA" else match_key(label) for label in labels]
    if name in ("location", "season"):
        keys = [location_key(key) if name == "location" else standard_season(key) for key in keys]
    return np.array([*(key.casefold() for key in keys), ""], dtype=object)[codes]


def _cases(columns: list[np.ndarray], rows: int) -> list[tuple[str, ...]]:
    return list(zip(*columns, strict=True)) if columns else [()] * rows


def _refuse_conflicts(table: Table, codes: np.ndarray, values: np.ndarray) -> None:
    _, first, group = np.unique(codes, return_index=True, return_inverse=True)
    differs = ~np.isclose(values, values[first[group]], rtol=1e-9, atol=0).all(axis=1)
    if differs.any():
        row = int(differs.argmax())
        raise table.error(
            row,
            None,
            f"contradicts {table.line(first[group[row]])}; add a column, such as location or "
            "target, that says which forecasts each is for",
        )


def _scaled(table: Table, weights: np.ndarray, case_of_row: np.ndarray) -> np.ndarray:
    totals = weights.sum(axis=1, keepdims=True)
    if (empty := totals[case_of_row, 0] == 0).any():
        raise table.error(int(empty.argmax()), None, "every model's weight is 0")
    return weights / totals
