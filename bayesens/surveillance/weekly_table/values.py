"""The numbers in a column of values, the cells that hide small ones, and their unit."""

import re

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.surveillance.headings import words_of
from bayesens.tables.cells import MISSING
from bayesens.tables.reading import Dialect, Table

COUNTS, RATES, PERCENTS, PROPORTIONS = UNITS = ("counts", "rates", "percents", "proportions")
UPPER_BOUNDS = {PERCENTS: 100.0, PROPORTIONS: 1.0}

_UNREPORTED = ("x", "nr", "not reported", "no data", "missing", "pending", "..", ":", "?")
_SUPPRESSED = re.compile(r"\*+|s|c|\[c\]|ds|supp(ressed|\.)?|masked|redacted|censored|-9{2,}(\.0)?")
_BELOW = re.compile(r"(?:(<=|\u2264)|<|less than|fewer than|under) ?(\d+(?:[.,]\d+)?) ?%?")
_BETWEEN = re.compile(r"([01]) ?(?:-|\u2013|to) ?(\d\d?)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_PERCENT_WORDS = {"%", "percent", "percentage", "pct", "positivity", "wili"}
_PROPORTION_WORDS = {"proportion", "prop", "share", "fraction"}
_RATE_WORDS = {"rate", "rates", "capita", "ratio"}
_PER_PEOPLE = re.compile(r"(per|/) ?(1[0, ]*[0km]|million|thousand)|100 ?k")
# Counts stay counts if a few of them were estimated.
_WHOLE_SHARE = 0.9
_MOST_NEGATIVE_SHARE = 0.1
# Agencies hide the counts below a limit in this range.
_USUAL_LIMITS = range(3, 21)
# Beside whole numbers this large, 8.665 is thousands and not a fraction.
_LARGE_COUNT = 100


def groups_thousands(table: Table, columns: list[str], dialect: Dialect) -> bool:
    """Tell whether every mark in one series' columns parts thousands, as in 1,200 beside 686."""
    if dialect.decimal or unit_of(columns[0], np.ones(1), has_percent_signs=False) != COUNTS:
        return False
    texts = {text for name in columns if table.is_text(name) for text in table.distinct(name)[1]}
    marked = [text for text in texts if re.search(r"\d[.,]\d", text)]
    has_large = any(text.isdecimal() and int(text) >= _LARGE_COUNT for text in texts)
    return has_large and bool(marked) and all(map(_GROUPED.fullmatch, marked))


def read_values(table: Table, column: str, is_grouped: bool) -> pd.DataFrame:
    """Give each row's ``value``, and what is known of one that is hidden.

    ``is_hidden`` marks cells such as ``<5``, ``1-4`` and ``*``. Where the cell says so, the value
    is at least ``least`` and under ``limit``.
    """
    codes, labels = table.distinct(column)
    texts = [label.casefold() for label in labels]
    bounds = np.array([_bounds(text) for text in texts])
    is_hidden = ~np.isnan(bounds[:, 1]) | [bool(_SUPPRESSED.fullmatch(text)) for text in texts]
    hidden = [text for text, hides in zip(texts, is_hidden, strict=True) if hides]
    values = table.numbers(column, missing=(*_UNREPORTED, *hidden), percent=True, whole=is_grouped)
    values[is_hidden[codes]] = np.nan
    if np.isinf(values).any():
        raise table.error(int(np.isinf(values).argmax()), column, "is not a finite number")
    if is_grouped and (values % 1 > 0).any():
        row = int(np.argmax(values % 1 > 0))
        cause = (
            f"the point in {labels[codes[row]]!r} could be a decimal mark or group thousands; name "
            "the decimal mark with --decimal . or --decimal , (decimal= in Python)"
        )
        raise table.error(row, column, cause)
    least, limit = bounds[codes].T
    columns = {"value": values, "is_hidden": is_hidden[codes], "least": least, "limit": limit}
    return pd.DataFrame(columns)


def unit_of(name: str, values: np.ndarray, has_percent_signs: bool) -> str:
    """Tell counts, rates, percents and proportions apart, by their heading and their values."""
    words, positive = set(words_of(name)), values[values > 0]
    is_whole = not len(positive) or np.mean(positive % 1 == 0) >= _WHOLE_SHARE
    if has_percent_signs or words & _PERCENT_WORDS:
        return PERCENTS
    if words & _PROPORTION_WORDS:
        return PROPORTIONS if positive.max(initial=0) <= 1 else PERCENTS
    if words & _RATE_WORDS or _PER_PEOPLE.search(name.casefold().replace("_", " ")):
        return RATES
    return COUNTS if is_whole else RATES


def without_impossible(table: Table, rows: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Take a few negative values as missing, and refuse values that their unit rules out."""
    if (is_over := rows["value"] > UPPER_BOUNDS.get(unit, np.inf)).any():
        first = rows[is_over].iloc[0]
        cause = (
            f"{first['value']:g} is too large, since the values were taken as {unit}; correct it, "
            "or say what they are with --unit (unit= in Python)"
        )
        raise table.error(first["row"], first["column"], cause)
    is_negative = rows["value"] < 0
    if not is_negative.any():
        return rows
    first = rows[is_negative].iloc[0]
    message = f"{table.where(first['row'], first['column'])}: {first['value']:g} is negative"
    if is_negative.sum() > _MOST_NEGATIVE_SHARE * rows["value"].count():
        raise BayesensError(f"{message}, as are many; only values from 0 up can be forecast")
    warn(f"{message}; took {is_negative.sum()} such in all as missing")
    return rows.assign(value=rows["value"].mask(is_negative))


def with_hidden_filled(table: Table, rows: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Give each hidden cell a value within its range, and say so.

    Leaving the cells out would keep only the high weeks, and one value for all would make the
    series look certain. So the values are spread evenly, each fixed by its place and date.
    """
    hidden = rows[rows["is_hidden"]]
    if hidden.empty:
        return rows
    smallest = rows["value"][rows["value"] > 0].min()
    limits = hidden["limit"]
    if unit == COUNTS and smallest in _USUAL_LIMITS:
        limits = limits.fillna(smallest)
    shows_zeros = unit == COUNTS and (rows["value"] == 0).any()
    least = np.minimum(hidden["least"].fillna(int(shows_zeros)), np.maximum(limits - 1, 0))
    hashes = pd.util.hash_pandas_object(hidden[["location", "day"]], index=False)
    values = least + (limits - least) * (hashes / np.iinfo(np.uint64).max)
    for cells_alike, outcome in (
        (hidden[limits.notna()], f"values spread evenly from {least.min():g} up to their limit"),
        (hidden[limits.isna()], "missing, though they are probably small; write <5 if they are"),
    ):
        if len(cells_alike):
            row, column = cells_alike.iloc[0][["row", "column"]]
            warn(
                f"{table.where(row, column)}: {table.text(column)[row]!r} hides a value; took "
                f"{len(cells_alike)} such in all as {outcome}"
            )
    return rows.assign(value=rows["value"].fillna(np.floor(values) if unit == COUNTS else values))


def holds_values(table: Table, column: str) -> bool:
    """Tell whether a column's cells are mostly numbers, or marks for ones that are withheld."""
    if table.holds_numbers(column):
        return True
    texts = {label.casefold() for label in table.distinct(column)[1]} - MISSING - {*_UNREPORTED}
    # One letter alone, such as S, is more often a code than a suppressed count.
    is_value = [
        text.isdecimal()
        or bool(_BELOW.fullmatch(text) or _BETWEEN.fullmatch(text))
        or bool(_SUPPRESSED.fullmatch(text) and not (len(text) == 1 and text.isalpha()))
        for text in texts
    ]
    return bool(texts) and 2 * sum(is_value) >= len(texts)


def _bounds(text: str) -> tuple[float, float]:
    """Give the least value that a cell allows and the limit that it is under, or NaN."""
    if below := _BELOW.fullmatch(text):
        limit = float(below[2].replace(",", "."))
        return np.nan, limit + 1 if below[1] and limit.is_integer() else limit
    if between := _BETWEEN.fullmatch(text):
        return float(between[1]), float(between[2]) + 1
    return np.nan, np.nan
