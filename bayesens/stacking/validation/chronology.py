"""When each row of a score table was forecast, and when its outcome became known."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing
from bayesens.forecasts.calendar import FIRST_YEAR, LAST_YEAR, MMWR
from bayesens.stacking.data import columns
from bayesens.stacking.validation.grid import Folds
from bayesens.tables.cells import name_key
from bayesens.tables.dates import DATE_ORDERS, readings
from bayesens.tables.labels import season_start

_ISSUE_DATES = ("reference_date", "origin_date", "forecast_date")
_TARGET_DATES = ("target_end_date", "target_date")
_AHEAD = re.compile(r"(-?\d+)[ _-]*(wk|week|day)s?[ _-]*ahead", re.IGNORECASE)
_SEASONAL = re.compile(r"season|peak|onset", re.IGNORECASE)


@dataclass(frozen=True)
class Chronology:
    """Folds in order of time, with what could be learned from before each.

    Attributes
    ----------
    folds : Folds
    issued, settled : ndarray, (rows,)
        The day of each forecast, and the last day that its outcome depends on. In a table that
        tells no time, both are the fold's number.
    """

    folds: Folds
    issued: np.ndarray
    settled: np.ndarray

    @classmethod
    def of(cls, frame: pd.DataFrame, name: str, folds: Folds) -> Self:
        """Order the folds that a column gave."""
        issued = _issued(frame, name)
        folds = folds.in_order(_order(frame[name], folds, issued))
        if issued is None:
            return cls(folds, folds.codes, folds.codes)
        return cls(folds, issued, np.maximum(_settled(frame, issued), issued))

    def known_before(self, fold: int) -> np.ndarray:
        """Give the rows of earlier folds whose outcomes were known at a fold's first forecast."""
        start = self.issued[self.folds.codes == fold].min()
        return np.flatnonzero((self.folds.codes < fold) & (self.settled < start))


def tells_time(frame: pd.DataFrame) -> bool:
    """Tell whether a table's columns suggest that its rows follow one another in time."""
    return _find(frame, *_ISSUE_DATES, *_TARGET_DATES, "date", "epiweek", "season_week") is not None


def _order(values: pd.Series, folds: Folds, issued: np.ndarray | None) -> np.ndarray:
    """List the folds' numbers from earliest to latest."""

    def by_first(times: np.ndarray) -> np.ndarray:
        return np.argsort(pd.Series(times).groupby(folds.codes).min().to_numpy(), kind="stable")

    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
        return by_first(values.cat.codes.to_numpy())
    for times in (_days(values), issued, _season_years(values), _numbers(values)):
        if times is not None:
            return by_first(times)
    keys = [_year_first(label) for label in folds.labels]
    if all(keys) and len({re.sub(r"\d+", "0", label) for label in folds.labels}) == 1:
        return np.array(sorted(range(len(keys)), key=keys.__getitem__))
    # Other labels are trusted only if the table lists them in their alphabetical order.
    appearance = by_first(np.arange(len(values)))
    if (np.diff(appearance) < 0).any():
        raise BayesensError(
            f"column {values.name!r} does not tell the order in time of "
            f"{listing(folds.labels, 4)}; use dates, numbers or an ordered Categorical"
        )
    return appearance


def _year_first(label: str) -> list[int]:
    """Give the numbers of a label such as 2016-50 or Q4 2016; none if they could be a date's."""
    numbers = re.findall(r"\d+", label)
    if len(numbers) > 2 and len(numbers[0]) != 4:
        return []
    return [int(number) for number in sorted(numbers, key=lambda digits: len(digits) != 4)]


def _issued(frame: pd.DataFrame, folds: str) -> np.ndarray | None:
    if (named := _find(frame, *_ISSUE_DATES)) is not None:
        return _required_days(named, complete=True)
    ends = _find(frame, *_TARGET_DATES)
    if ends is not None:
        days = _required_days(ends) - _days_ahead(frame)
        if not np.isnan(days).any():
            return days
    if (weeks := _last_weeks_seen(frame)) is not None:
        # A forecast that has seen a week is made after it, so on the next day at the earliest.
        return MMWR.date(weeks).to_numpy().astype("datetime64[D]").astype(float) + 1
    for values in (frame[folds], _find(frame, "round_id"), _find(frame, "date")):
        issue_days = None if values is None else _days(values)
        if issue_days is not None and not np.isnan(issue_days).any():
            return issue_days
    return None


def _last_weeks_seen(frame: pd.DataFrame) -> np.ndarray | None:
    years, weeks = _season_years(_find(frame, "season")), _numbers(_find(frame, "season_week"))
    if years is not None and weeks is not None:
        return MMWR.season_start(years) + weeks.astype(int) - 1
    years, weeks = _numbers(_find(frame, "year")), _numbers(_find(frame, "epiweek"))
    if years is not None and weeks is not None and weeks.max() <= 53:
        return MMWR.week(years, weeks)
    return None


def _settled(frame: pd.DataFrame, issued: np.ndarray) -> np.ndarray:
    ends, targets = _find(frame, *_TARGET_DATES), _find(frame, "target")
    days = np.full(len(frame), np.nan) if ends is None else _required_days(ends)
    days = np.where(np.isnan(days), issued + _days_ahead(frame), days)
    # A row with no date of its own, beside others that have one, is about its whole season.
    seasonal = np.full(len(frame), not np.isnan(days).all())
    if targets is not None:
        seasonal |= targets.astype(str).str.contains(_SEASONAL).to_numpy(dtype=bool)
    season = _find(frame, "season")
    labels = MMWR.season(MMWR.week_of(pd.to_datetime(issued, unit="D")))
    groups = pd.Series(issued).groupby(labels if season is None else pd.factorize(season)[0])
    return np.where(np.isnan(days), np.where(seasonal, groups.transform("max"), issued), days)


def _days_ahead(frame: pd.DataFrame) -> np.ndarray:
    """Take each row's lead from its target's name or else its horizon in weeks; NaN if neither."""
    days = np.full(len(frame), np.nan)
    if (targets := _find(frame, "target")) is not None:
        codes, names = pd.factorize(targets, use_na_sentinel=False)
        matches = [_AHEAD.search(str(name)) for name in names]
        leads = [int(m[1]) * (1 if m[2].lower() == "day" else 7) if m else np.nan for m in matches]
        # Such a lead counts from the last day seen, which is the day before the forecast.
        days = np.array(leads, dtype=float)[codes] - 1
    if (horizon := _find(frame, "horizon")) is not None:
        weeks = pd.to_numeric(horizon.astype(object), errors="coerce").to_numpy(float)
        days = np.where(np.isnan(days), 7 * weeks, days)
    return days


def _find(frame: pd.DataFrame, *names: str) -> pd.Series | None:
    headings = {name_key(str(heading)): heading for heading in reversed(frame.columns)}
    matches = [name if name in frame else headings.get(name_key(name)) for name in names]
    present = (columns.column(frame, name, "a time") for name in matches if name is not None)
    return next((values for values in present if values.notna().any()), None)


def _numbers(values: pd.Series | None) -> np.ndarray | None:
    if values is None:
        return None
    numbers = pd.to_numeric(values.astype(object), errors="coerce").to_numpy(float)
    return numbers if np.isfinite(numbers).all() else None


def _season_years(values: pd.Series | None) -> np.ndarray | None:
    if values is None:
        return None
    codes, labels = pd.factorize(values.astype(str), use_na_sentinel=False)
    years = [season_start(str(label)) or 0 for label in labels]
    return np.array(years)[codes] if FIRST_YEAR <= min(years) <= max(years) < LAST_YEAR else None


def _required_days(values: pd.Series, *, complete: bool = False) -> np.ndarray:
    days = _days(values)
    if days is None:
        raise BayesensError(
            f"column {values.name!r} tells prospective folds what was known when, but does not "
            "hold dates in one spelling; convert it with pd.to_datetime"
        )
    if complete:
        columns.refuse_rows(values, np.isnan(days), "the date of the forecast is missing")
    return days


def _days(values: pd.Series) -> np.ndarray | None:
    """Read dates or months as days, with NaN where they are missing; None if they are not dates."""
    codes, distinct = pd.factorize(values.astype(object))
    if all(isinstance(value, pd.Timestamp | pd.Period) for value in distinct):
        stamps = [v.start_time if isinstance(v, pd.Period) else v for v in distinct]
        days = [stamp.tz_localize(None).timestamp() / 86_400 for stamp in stamps]
        return np.array([*days, np.nan])[codes]
    texts = [str(value).strip() for value in distinct]
    if any(re.fullmatch(r"\d{5}(\.0*)?", text) for text in texts):
        return None
    months = [re.fullmatch(r"[a-z]{3,}\W+\d{4}", text, re.IGNORECASE) for text in texts]
    read = [readings(f"1 {t}" if month else t) for t, month in zip(texts, months, strict=True)]
    fits = {tuple(each[o] for each in read) for o in DATE_ORDERS if all(o in each for each in read)}
    if not fits:
        return None
    options = [np.array(dates, dtype="datetime64[D]").astype(float) for dates in sorted(fits)]
    weekly = [days for days in options if len(days) > 2 and len(set(days % 7)) == 1]
    options = weekly or options
    if len({tuple(np.argsort(days)) for days in options}) > 1:
        raise BayesensError(
            f"column {values.name!r}: the order of {listing(texts, 3)} depends on whether the day "
            "or the month comes first; convert it with pd.to_datetime"
        )
    return np.append(options[0], np.nan)[codes]
