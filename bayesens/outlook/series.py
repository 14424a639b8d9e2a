"""What the outlook shows of one series: one model's forecast, and the data that it started from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.hub.output.distributions import USUAL_LEVELS

LEVELS = USUAL_LEVELS
FAN = {"lower_95": 0.025, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper_95": 0.975}
FAN_LEVELS = np.array([*FAN.values()])
LOWER_95, LOWER_50, MEDIAN, UPPER_50, UPPER_95 = range(len(FAN))
FLAG_COLUMNS = ["location", "date", "reported", "assumed", "probability", "reason"]
RATE_PEOPLE = 100_000

_FAN_COLUMNS = np.abs(LEVELS[:, None] - FAN_LEVELS).argmin(axis=0)
_RECENT_REPORTS = 8
_HALF_WEEK = pd.Timedelta(days=3)


@dataclass(frozen=True)
class Quantity:
    """What a series measures.

    Attributes
    ----------
    name : str
        Its target, with any further task values, as in ``wk inc flu hosp, age_group 65+``.
    description : str
        The same in words, with its units.
    is_count : bool
    period : str
        The words before one of its dates, such as ``week ending``; empty if it is not weekly.
    """

    name: str
    description: str
    is_count: bool
    period: str


@dataclass(frozen=True, eq=False)
class SeasonPeaks:
    """The chances (place, week) of the peak's week, and the fan (place, level) of its height."""

    weeks: pd.DatetimeIndex
    chances: np.ndarray
    heights: np.ndarray

    @property
    def is_given(self) -> np.ndarray:
        """Marks the places that have a forecast of the week or of the height."""
        return (np.nansum(self.chances, axis=1) > 0) | ~np.isnan(self.heights[:, MEDIAN])

    def week_quantiles(self, place: int) -> pd.DatetimeIndex | None:
        """Give the weeks at the fan's levels, if a place's peak week is forecast."""
        cumulative = np.nancumsum(self.chances[place])
        if not len(cumulative) or not cumulative[-1] > 0:
            return None
        # Rounding keeps a sum such as 0.2 + 0.3 from falling just short of its level.
        return self.weeks[np.searchsorted((cumulative / cumulative[-1]).round(9), FAN_LEVELS)]


@dataclass(frozen=True, eq=False)
class SeriesOutlook:
    """One forecast of a series at every place. NaN marks what is not forecast.

    Attributes
    ----------
    quantity : Quantity
    places : DataFrame
        Each location's ``name``, ``population``, and whether it ``is_total``.
    reported : DataFrame
        The data as it stood, with a column for each of the places.
    dates : DatetimeIndex
        The dates that are forecast.
    quantiles : ndarray
        With shape (place, date, level), at ``LEVELS``.
    flags : DataFrame
        The doubted reports, as :func:`series_flags` gives them.
    categories : ndarray or None
        The chances of a hub's five categories of rate change, with shape (place, date, category).
    peaks : SeasonPeaks or None
    """

    quantity: Quantity
    places: pd.DataFrame
    reported: pd.DataFrame
    dates: pd.DatetimeIndex
    quantiles: np.ndarray
    flags: pd.DataFrame
    categories: np.ndarray | None = None
    peaks: SeasonPeaks | None = None

    @cached_property
    def fans(self) -> np.ndarray:
        """The quantiles at ``FAN_LEVELS``."""
        return self.quantiles[..., _FAN_COLUMNS]

    @cached_property
    def recent_flags(self) -> pd.DataFrame:
        """The doubted reports that are new enough to bear on the forecast."""
        if self.reported.empty:
            return self.flags
        return self.flags[self.flags["date"] >= self.reported.index[-_RECENT_REPORTS:][0]]


def series_flags(flags: pd.DataFrame | None, reported: pd.DataFrame) -> pd.DataFrame:
    """Keep the flags of a series' places, with each one's ``place`` as a position among them.

    A flag takes the date that the data gives to its week, which may end on another weekday.
    """
    flags = (pd.DataFrame() if flags is None else flags).reindex(columns=FLAG_COLUMNS)
    days = pd.DatetimeIndex(pd.to_datetime(flags["date"])).as_unit("ns")
    if len(reported):
        known = pd.DatetimeIndex(reported.index).as_unit("ns")
        rows = known.get_indexer(days, method="nearest", tolerance=_HALF_WEEK)
        days = known[rows].where(rows >= 0, days)
    flags = flags.astype(dict.fromkeys(["reported", "assumed", "probability"], float)).assign(
        date=days,
        place=reported.columns.get_indexer(flags["location"].astype(str)),
        reason=flags["reason"].astype(object).fillna(""),
    )
    return flags[flags["place"] >= 0].sort_values(["place", "date"], ignore_index=True)
