"""Take pandas objects apart into arrays and plain values, and put them together unchanged."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError

Labelled: TypeAlias = pd.DataFrame | pd.Series | pd.Index


def take_apart(value: Labelled) -> dict[str, Any]:
    """Give the parts of a table, a series or an index, which may themselves be indexes."""
    if isinstance(value, pd.DataFrame):
        columns = [_values(column) for _, column in value.items()]
        return {"index": value.index, "headings": value.columns, "columns": columns}
    if isinstance(value, pd.Series):
        return {"index": value.index, "name": value.name, "values": _values(value)}
    if isinstance(value, pd.MultiIndex):
        return {"levels": [value.get_level_values(level) for level in range(value.nlevels)]}
    if isinstance(value, pd.RangeIndex):
        return {"name": value.name, "range": [value.start, value.stop, value.step]}
    step = value.freqstr if isinstance(value, pd.DatetimeIndex | pd.TimedeltaIndex) else None
    return {"name": value.name, "values": _values(value), "step": step}


def put_together(parts: dict[str, Any]) -> Labelled:
    """Undo :func:`take_apart`."""
    match parts:
        case {"index": index, "headings": headings, "columns": columns}:
            table = pd.DataFrame(dict(enumerate(map(_column, columns))), index=range(len(index)))
            return table.set_axis(index).set_axis(headings, axis=1)
        case {"index": index, "name": name, "values": values}:
            return _column(values).set_axis(index).rename(name)
        case {"levels": levels}:
            return pd.MultiIndex.from_arrays(levels)
        case {"name": name, "range": span}:
            return pd.RangeIndex(*span, name=name)
    column = _column(parts["values"])
    index = pd.Index(column, dtype=column.dtype, name=parts["name"], tupleize_cols=False)
    return type(index)(index, freq=parts["step"]) if parts["step"] else index


def _values(column: pd.Series | pd.Index) -> dict[str, Any]:
    dtype, array = column.dtype, column.array
    if isinstance(dtype, np.dtype):
        return {"array": column.to_numpy()}
    if isinstance(dtype, pd.CategoricalDtype):
        return {"codes": array.codes, "categories": dtype.categories, "ordered": dtype.ordered}
    if isinstance(dtype, pd.IntervalDtype):
        return {"left": array.left, "right": array.right, "closed": dtype.closed}
    if isinstance(dtype, pd.DatetimeTZDtype):
        parts = {"utc": array.tz_convert(None).to_numpy(), "zone": str(dtype.tz)}
    elif isinstance(dtype, pd.PeriodDtype):
        parts = {"ordinals": array.asi8, "dtype": str(dtype)}
    else:
        parts = {"cells": array.to_numpy(dtype=object, na_value=None), "dtype": str(dtype)}
    try:
        comes_back = str(_column(parts).dtype) == str(dtype)
    except (TypeError, ValueError, LookupError, NotImplementedError):
        comes_back = False
    if not comes_back:
        raise BayesensError(
            f"the column {column.name!r} cannot be saved with its type, {dtype}: convert it to "
            "numbers, text or dates"
        )
    return parts


def _column(parts: dict[str, Any]) -> pd.Series:
    match parts:
        case {"array": array}:
            return pd.Series(array, dtype=array.dtype)
        case {"codes": codes, "categories": categories, "ordered": ordered}:
            return pd.Series(pd.Categorical.from_codes(codes, categories, ordered))
        case {"left": left, "right": right, "closed": closed}:
            return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, closed))
        case {"utc": utc, "zone": zone}:
            return pd.Series(utc).dt.tz_localize("UTC").dt.tz_convert(zone)
        case {"ordinals": ordinals, "dtype": dtype}:
            return pd.Series(pd.arrays.PeriodArray(ordinals, dtype=dtype))
    return pd.Series(parts["cells"], dtype=parts["dtype"])
