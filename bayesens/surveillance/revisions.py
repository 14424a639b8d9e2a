"""Read the successive reports of each week's value."""

import pandas as pd

from bayesens.errors import BayesensError
from bayesens.surveillance.headings import HEADINGS, Columns
from bayesens.surveillance.observations import weekly_rows
from bayesens.tables.labels import sorted_by_location
from bayesens.tables.reading import Dialect, Source, read_table


def read_revisions(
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
    """Read a series with a row for each week and issue, such as Delphi's fluview rows.

    Parameters
    ----------
    path : str, path or DataFrame
        A table that :func:`read_series` would take, with one more column: ``issue``, the latest
        week of the report; ``lag``, in weeks; or ``as_of`` or ``report_time``, the day of
        release. Of two releases in one week, the later counts.
    value, date, location, calendar, encoding, decimal, date_order : str, optional
        As in :func:`read_series`.

    Returns
    -------
    DataFrame
        ``location``, ``date``, ``issue`` and ``value``, sorted. The issue is a week's date too,
        and equals ``date`` in a first report that came on time.

    Examples
    --------
    >>> import bayesens as be
    >>> import pandas as pd
    >>> releases = ["2025-01-08", "2025-01-10", "2025-01-15"]
    >>> table = pd.DataFrame({"date": "2025-01-04", "as_of": releases, "value": [100, 110, 120]})
    >>> be.read_revisions(table)
      location       date      issue  value
    0      All 2025-01-04 2025-01-04  110.0
    1      All 2025-01-04 2025-01-11  120.0
    """
    named, dialect = Columns(date, location, value), Dialect(encoding, decimal, date_order)
    table = read_table(path, expect=(*named.names, *HEADINGS), dialect=dialect)
    rows, weeks = weekly_rows(table, named, calendar)
    if "issue" not in rows:
        raise BayesensError(
            f"{table.source}: needs a column 'issue', 'lag' or 'as_of' that says when each value "
            "was reported"
        )
    rows = sorted_by_location(rows, "week", "issue")
    dates = {"date": weeks.date(rows["week"]), "issue": weeks.date(rows["issue"])}
    return pd.DataFrame({"location": rows["location"], **dates, "value": rows["value"]})
