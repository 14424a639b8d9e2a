"""A hub's target data, as the forecaster's source."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.forecasts.plausibility import exceeds_bound
from bayesens.hub.truth.truths import Truths
from bayesens.pipeline.forecaster.sources import Series, dates_like, week_of
from bayesens.surveillance.archive import Surveillance

# A deadline that is moved for a holiday stays within so many days of the usual one.
_MOST_DAYS_MOVED = 6


class HubSource:
    """Gives a hub's series as they stood on any day."""

    def __init__(self, truths: Truths) -> None:
        self._truths = truths

    def published(self, series: Series, day: pd.Timestamp) -> Surveillance | None:
        """Give a series as it stood on a day, with its revisions so far, or None if it had none."""
        where = dict(series.where)
        if self._truths.series(series.target, day, where).empty:
            return None
        return self._truths.surveillance(series.target, day, where)

    def exceeds(self, series: Series, day: pd.Timestamp, upper: float) -> bool:
        """Tell whether a series lay so often above a bound that it must be in other units."""
        try:
            table = self._truths.series(series.target, day, dict(series.where))
        except BayesensError:
            return False
        return exceeds_bound(table.to_numpy(), upper)

    def dates(self, series: Series, weeks: np.ndarray) -> pd.DatetimeIndex:
        """Give the dates by which the hub names some weeks."""
        known = self._truths.series(series.target, None, dict(series.where)).index[-1]
        return dates_like(known, weeks)

    def passed_over(self, series: Series, day: pd.Timestamp, week: int) -> pd.Timestamp | None:
        """Give the day of a release that brought a week just after a deadline, if one did."""
        if self._truths.is_dated(series.target):
            for later in pd.date_range(day, periods=_MOST_DAYS_MOVED + 1)[1:]:
                if self._last_week(series, later) >= week:
                    return later
        return None

    def revised_since(self, candidates: Iterable[Series], day: pd.Timestamp) -> list[str]:
        """Name the series that are undated, and were downloaded after a day."""
        names = []
        for series in dict.fromkeys(candidates):
            with suppress(BayesensError):
                is_undated = not self._truths.is_dated(series.target)
                if is_undated and self._last_week(series, None) > self._last_week(series, day):
                    names.append(series.target)
        return list(dict.fromkeys(names))

    def _last_week(self, series: Series, day: pd.Timestamp | None) -> float:
        dates = self._truths.series(series.target, day, dict(series.where)).index
        return week_of(dates[-1:])[0] if len(dates) else -math.inf
