"""Read weekly surveillance series."""

import numpy as np
import pandas as pd

from bayesens.surveillance.headings import HEADINGS, Columns
from bayesens.surveillance.observations import weekly_rows
from bayesens.tables.labels import location_order
from bayesens.tables.reading import Dialect, Source, read_table


def read_series(
    path: Source,
    *,
    value: str | None = None,
    date: str | None = None,
    location: str | None = None,
    calendar: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> pd.DataFrame:
    """Read a FluView or NHSN download, Delphi's rows, or any table of weekly values.

    A row needs a date, or a year and a week, or a week such as 201650. Where a week comes in
    several issues, the latest counts. FluView's ``X``, and weeks with no patients, are missing.

    Parameters
    ----------
    path : str, path or DataFrame
        Delimited text, xlsx, parquet, JSON or FluView's zip.
    value : str, optional
        The column of values. By default it is weighted ILI, a column with a usual name such as
        ``value`` or ``total_cases``, or the only other column of numbers. Among Delphi's rows of
        several signals, it is the signal.
    date, location : str, optional
        The columns of dates or weeks and of places, if their headings are not usual ones.
    calendar : {"mmwr", "iso", "day-of-year"}, optional
        How weeks are counted. By default they are MMWR weeks, unless the dates step by seven days
        from each 1 January, as in the dengue contest. Weeks spelt as ``2026-W01``, and Sundays
        that end weeks, are ISO weeks; ``"iso"`` says so of any others. An ISO week becomes the MMWR
        week with which it shares six days.
    encoding, decimal, date_order : str, optional
        As in :func:`read_scores`.

    Returns
    -------
    DataFrame
        ``location``, ``date`` and ``value``, sorted, with NaN for weeks that are missing. An MMWR
        week's date is its Saturday. A table that names no location gets the location ``All``.

    Examples
    --------
    >>> import bayesens as be
    >>> import pandas as pd
    >>> table = pd.DataFrame({"yearweek": ["2026-W01", "2026-W02"], "area": "PT", "rate": [8, 9]})
    >>> be.read_series(table)
      location       date  value
    0       PT 2026-01-03    8.0
    1       PT 2026-01-10    9.0
    """
    named, dialect = Columns(date, location, value), Dialect(encoding, decimal, date_order)
    table = read_table(path, expect=(*named.names, *HEADINGS), dialect=dialect)
    rows, weeks = weekly_rows(table, named, calendar)
    if "issue" in rows:
        rows = rows.sort_values("issue").drop_duplicates(["location", "week"], keep="last")
    places = []
    for name, place in sorted(rows.groupby("location"), key=lambda pair: location_order(pair[0])):
        span = np.arange(place["week"].min(), place["week"].max() + 1)
        values = place.set_index("week")["value"].reindex(span).to_numpy()
        places.append(pd.DataFrame({"location": name, "date": weeks.date(span), "value": values}))
    return pd.concat(places, ignore_index=True)
