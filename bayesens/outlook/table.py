"""The outlook of a table's forecast."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesens.outlook.places import place_table
from bayesens.outlook.result import ForecastOutlook
from bayesens.outlook.series import LEVELS, Quantity, SeriesOutlook, series_flags
from bayesens.outlook.wording import day_name

_LEVEL_DECIMALS = 6


def table_outlook(
    quantiles: pd.DataFrame,
    reported: pd.DataFrame,
    *,
    name: str,
    flags: pd.DataFrame | None = None,
    totals: Sequence[str] = (),
    populations: Mapping[str, float] | None = None,
    is_count: bool | None = None,
    is_week_start: bool = False,
) -> ForecastOutlook:
    """Set a table's forecast beside its data.

    Parameters
    ----------
    quantiles : DataFrame
        ``location``, ``date``, ``quantile`` (the hubs' 23 levels) and ``value``.
    reported : DataFrame
        The data, with a row for each date and a column for each location and total.
    name : str
        What the values are.
    flags : DataFrame, optional
        The doubted reports: ``location``, ``date``, ``reported``, ``assumed``, ``probability`` and
        ``reason``.
    totals : sequence of str
        The locations that are sums of others. They come first.
    populations : dict, optional
        For the rates per 100,000 of counts.
    is_count : bool, optional
        By default, whether all the data is whole.
    is_week_start : bool
        Whether a date is its week's first day, and not its last.
    """
    locations, days = quantiles["location"].astype(str), pd.to_datetime(quantiles["date"])
    places = place_table(locations.unique(), {}, totals)
    reported = reported.rename(columns=str).reindex(columns=places.index).astype(float)
    reported = reported.set_axis(pd.DatetimeIndex(reported.index)).sort_index()
    if is_count is None:
        is_count = bool((reported.fillna(0) % 1 == 0).all(axis=None))
    people = pd.Series(populations if is_count else None, dtype=float)
    places["population"] = people[people > 0].reindex(places.index)

    dates = pd.DatetimeIndex(days.unique()).sort_values()
    levels = pd.Index(LEVELS.round(_LEVEL_DECIMALS)).get_indexer(
        quantiles["quantile"].astype(float).round(_LEVEL_DECIMALS)
    )
    cells = np.stack([places.index.get_indexer(locations), dates.get_indexer(days), levels])
    values = np.full((len(places), len(dates), len(LEVELS)), np.nan)
    values[tuple(cells[:, levels >= 0])] = quantiles["value"].to_numpy(dtype=float)[levels >= 0]

    period = "week starting" if is_week_start else "week ending"
    quantity = Quantity(name, name[:1].upper() + name[1:], is_count, period)
    series = SeriesOutlook(quantity, places, reported, dates, values, series_flags(flags, reported))
    newest = reported.dropna(how="all").index[-1]
    basis = f"From the data up to the {period} {day_name(newest, year=True)}."
    return ForecastOutlook(
        f"Outlook for {name}", basis, "forecast", f"{newest:%Y-%m-%d}", (series,)
    )
