"""One spelling for every cell of a hub's tables, and the way back to typed columns.

Inside this package every column but ``value`` is categorical text, with ``""`` for missing, so
that files of any format and any team's habits compare equal.
"""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from bayesens.errors import suggestion
from bayesens.forecasts.calendar import FIRST_YEAR, LAST_YEAR
from bayesens.hub.config.tasks import ISO_DATE, ROUND_ID, TasksConfig, label

MODEL, TYPE, ID, VALUE = "model_id", "output_type", "output_type_id", "value"
OUTPUT_COLUMNS = (TYPE, ID, VALUE)
ROUND_COLUMNS = (ROUND_ID, "reference_date", "origin_date", "forecast_date", "nowcast_date")
DATE_COLUMNS = ("target_end_date", "target_date")

MISSING = ("NA", "NaN", "nan", "<NA>", "NaT")
_FIRST_DAY, _LAST_DAY = np.datetime64(f"{FIRST_YEAR}"), np.datetime64(f"{LAST_YEAR}")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_CODE = re.compile(r"0*(\d+)(\.0*)?")


def task_columns(frame: pd.DataFrame) -> list[str]:
    """Name the columns that say what is forecast."""
    return [name for name in frame if name not in (MODEL, *OUTPUT_COLUMNS)]


def tidy_column(values: pd.Series, name: str, config: TasksConfig | None) -> pd.Categorical:
    """Give one column its one spelling, in which the location 6 is the hub's 06."""
    known = config.labels(name) if config else set()
    column = relabel(values, lambda text: "" if text in MISSING and text not in known else text)
    if name in (MODEL, TYPE) or known.issuperset(filter(None, column.categories)):
        return column
    spelling = {code_key(text): text for text in sorted(known or column.categories, key=len)}
    spelling = {key: text for key, text in spelling.items() if known or "." not in text}

    def respell(text: str) -> str:
        key = code_key(text)
        return text if text in known else spelling.get(key, text if text.isdecimal() else key)

    return relabel(column, respell)


@lru_cache(maxsize=2**12)
def code_key(text: str) -> str:
    """Reduce a number to one spelling, without leading zeros."""
    code = _CODE.fullmatch(text)
    return code[1] if code else number_label(text)


def number_label(text: str) -> str:
    """Spell a number as the configuration's numbers are spelt, and leave other text alone."""
    return label(float(text)) if _NUMBER.fullmatch(text) else text


def relabel(values: Iterable[object], respell: Callable[[str], str] = str) -> pd.Categorical:
    """Turn a column into categorical text, working once on each distinct value."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        codes, distinct = _used_categories(pd.Categorical(values))
    else:
        codes, distinct = pd.factorize(values)
    if getattr(distinct, "dtype", None) == np.float32:
        distinct = np.asarray(distinct).astype(str).astype(float)
    texts = [respell(label(value)) for value in np.asarray(distinct, dtype=object)]
    if (codes < 0).any():
        # A missing value has the code -1, and so takes the last text.
        texts.append("")
    merged, categories = pd.factorize(np.array(texts, dtype=object), sort=True)
    merged = merged.astype(np.min_scalar_type(-len(texts) - 1))
    return pd.Categorical.from_codes(
        merged.take(codes), pd.Index(categories, dtype=object), validate=False
    )


def numbers(values: pd.Series) -> np.ndarray:
    """Give a column as floats, with NaN for anything else."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return np.append(numbers(pd.Series(values.cat.categories)), np.nan)[values.cat.codes]
    return pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def dates(values: pd.Series) -> pd.Series:
    """Give a tidy column as dates, with NaT for anything else."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, distinct = values.array.codes, values.array.categories
    else:
        codes, distinct = pd.factorize(values)
    parsed = pd.to_datetime(np.array(distinct, dtype=object), format="%Y-%m-%d", errors="coerce")
    days = np.append(parsed.to_numpy(), np.datetime64("NaT", "D"))
    days[(days < _FIRST_DAY) | (days >= _LAST_DAY)] = np.datetime64("NaT", "D")
    return pd.Series(days[codes], index=values.index)


def typed(tidy: pd.DataFrame, config: TasksConfig | None) -> pd.DataFrame:
    """Give tidy columns the types that users expect: dates, whole numbers and text."""
    columns = {}
    for name, column in tidy.items():
        if not isinstance(column.dtype, pd.CategoricalDtype):
            columns[name] = column
            continue
        codes, texts = column.cat.codes.to_numpy(), pd.Series(column.cat.categories)
        is_used = (np.bincount(codes, minlength=len(texts)) > 0) & (texts != "")
        kind, texts = _kind_of(str(name), texts[is_used], config), texts.where(is_used, "")
        if kind == "date":
            values = dates(texts)
        elif kind == "text":
            values = texts.astype(str).where(is_used)
        else:
            values = pd.Series(numbers(texts), dtype="Int64" if kind == "integer" else float)
        columns[name] = values.take(codes).set_axis(tidy.index)
    return pd.DataFrame(columns)


def round_suggestion(name: str, known: Iterable[str]) -> str:
    """Finish a message about an unknown round with the nearest in time, or else in spelling."""
    names = sorted(known)
    days = dates(pd.Series([name, *names]))
    gaps = (days.iloc[1:] - days.iloc[0]).abs().dropna()
    return f"the nearest is {names[gaps.idxmin() - 1]!r}" if len(gaps) else suggestion(name, names)


def describe_task(task: pd.Series) -> str:
    """Name a task in a message."""
    return ", ".join(f"{name} {value}" for name, value in task.items() if value != "")


def _kind_of(name: str, texts: pd.Series, config: TasksConfig | None) -> str:
    if name in (MODEL, TYPE, ID, "location") or (config and config.kinds.get(name) == "text"):
        return "text"
    if texts.empty:
        return config.kinds.get(name, "text") if config else "text"
    if all(ISO_DATE.fullmatch(text) for text in texts) and dates(texts).notna().all():
        return "date"
    if all(_NUMBER.fullmatch(text) and number_label(text) == text for text in texts):
        is_whole = (numbers(texts) % 1 == 0) & (np.abs(numbers(texts)) <= np.iinfo(np.int32).max)
        return "integer" if is_whole.all() else "number"
    return "text"


def _used_categories(values: pd.Categorical) -> tuple[np.ndarray, pd.Index]:
    # The last place stands for missing values, whose code is -1.
    is_used = np.zeros(len(values.categories) + 1, dtype=bool)
    is_used[values.codes] = True
    if is_used[:-1].all():
        return values.codes, values.categories
    return np.append(np.cumsum(is_used[:-1]) - 1, -1)[values.codes], values.categories[is_used[:-1]]
