"""The chances that a series falls, holds steady or rises."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.outlook.series import LEVELS, MEDIAN, SeriesOutlook

FALL, STEADY, RISE = range(3)
DIRECTIONS = ("fall", "steady", "rise")

_LEAST_CHANGE = 0.1
_LEAST_COUNT = 2
_DATES_AHEAD = 2
# A change from a report that is more dates behind the other places' says little of the present.
_MOST_DATES_BEHIND = 3
_BY_CATEGORIES = (
    "A rise or a fall is the hub's own: any category of rate change above or below “stable”."
)


@dataclass(frozen=True, eq=False)
class Trends:
    """Where each place starts from, and where it is likely to go.

    Attributes
    ----------
    starts : DataFrame
        For each place: the ``date`` of its newest report and the value ``reported``, and the
        ``level`` that changes are measured from, with its ``level_date``.
    chances : ndarray
        Of a fall, of little change and of a rise, with shape (place, date, direction).
    headline : int or None
        The position of the date that the sentences and the overview speak of.
    definition : str
        What counts as a rise or a fall.
    """

    starts: pd.DataFrame
    chances: np.ndarray
    headline: int | None
    definition: str

    def at_headline(self, values: np.ndarray) -> np.ndarray:
        """Take the headline's date from an array of shape (place, date, anything)."""
        if self.headline is None:
            return np.full((len(values), values.shape[-1]), np.nan)
        return values[:, self.headline]


def find_trends(series: SeriesOutlook) -> Trends:
    """Take the chances from the forecast of rate change or, without one, from the quantiles."""
    starts = _starts(series)
    if series.categories is not None:
        parts = np.split(series.categories, [2, 3], axis=-1)
        chances = np.stack([part.sum(axis=-1) for part in parts], axis=-1)
        definition = _BY_CATEGORIES
    else:
        chances = _chances_from_quantiles(series, starts)
        least = f", and of more than {_LEAST_COUNT}," if series.quantity.is_count else ""
        definition = (
            f"A rise or a fall is a change of more than {_LEAST_CHANGE:.0%}{least} from the newest "
            "report, or from the estimate that stands in for that report."
        )
    return Trends(starts, chances, _headline(series, starts), definition)


def _starts(series: SeriesOutlook) -> pd.DataFrame:
    """Find each place's newest report. The newest nowcast, or an assumed value, sets the level."""
    reported = series.reported.to_numpy(dtype=float)
    count = len(series.places)
    days, values = np.full(count, np.datetime64("NaT", "ns")), np.full(count, np.nan)
    for place in np.flatnonzero(~np.isnan(reported).all(axis=0)):
        row = np.flatnonzero(~np.isnan(reported[:, place]))[-1]
        days[place], values[place] = series.reported.index.values[row], reported[row, place]
    levels = values.copy()
    for flag in series.recent_flags.itertuples():
        is_likely_right = flag.probability < 0.5
        if flag.date == days[flag.place] and not is_likely_right:
            levels[flag.place] = flag.assumed
    level_days = days.copy()
    for column in np.flatnonzero(series.dates <= pd.DatetimeIndex(days).max()):
        day, nowcasts = series.dates.values[column], series.fans[:, column, MEDIAN]
        is_newer = (day >= days) & ~np.isnan(nowcasts)
        level_days[is_newer], levels[is_newer] = day, nowcasts[is_newer]
    columns = {"date": days, "reported": values, "level_date": level_days, "level": levels}
    return pd.DataFrame(columns)


def _chances_from_quantiles(series: SeriesOutlook, starts: pd.DataFrame) -> np.ndarray:
    level = starts["level"].to_numpy()
    margin = _LEAST_CHANGE * np.abs(level)
    low, high = level - margin, level + margin
    if series.quantity.is_count:
        margin = np.maximum(margin, _LEAST_COUNT)
        # A count's chance lies about it, so the edges fall halfway between two counts.
        low, high = np.ceil(level - margin) - 0.5, np.floor(level + margin) + 0.5
    fall = _chance_below(series.quantiles, low)
    # Mirrored, so that a value at the edge is no rise, just as it is no fall.
    rise = _chance_below(-series.quantiles[..., ::-1], -high)
    chances = np.stack([fall, np.maximum(1 - fall - rise, 0), rise], axis=-1)
    is_ahead = series.dates.to_numpy() > starts["level_date"].to_numpy()[:, None]
    is_current = starts["level_date"].isin(series.reported.index[-1 - _MOST_DATES_BEHIND :])
    is_ahead &= is_current.to_numpy()[:, None]
    is_known = is_ahead & ~np.isnan(series.quantiles).any(axis=-1) & ~np.isnan(level)[:, None]
    return np.where(is_known[..., None], chances, np.nan)


def _chance_below(quantiles: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Interpolate each place's chance of a value under its edge. It is 0 or 1 beyond the levels."""
    edges = edges[:, None, None]
    under = (quantiles < edges).sum(axis=-1, keepdims=True)
    upper = under.clip(1, len(LEVELS) - 1)
    before, after = (np.take_along_axis(quantiles, at, axis=-1) for at in (upper - 1, upper))
    share = (edges - before) / np.where(after > before, after - before, 1)
    between = LEVELS[upper - 1] + share * (LEVELS[upper] - LEVELS[upper - 1])
    return np.select([under == 0, under == len(LEVELS)], [0.0, 1.0], between)[..., 0]


def _headline(series: SeriesOutlook, starts: pd.DataFrame) -> int | None:
    """Choose the second date after the newest report: the first is all but over when it is read."""
    if not len(series.dates):
        return None
    is_past = series.dates <= starts["date"].max()
    return min(int(is_past.sum()) + _DATES_AHEAD, len(series.dates)) - 1
