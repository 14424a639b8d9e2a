"""Read a table of components' log scores and their covariates."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesens.tables.cells import name_key
from bayesens.tables.labels import standard_locations, standard_season
from bayesens.tables.reading import Dialect, Source, Table, read_table

_USUAL_COLUMNS = (
    *("season", "location", "target", "year", "epiweek", "season_week", "in_window", "wili"),
    *("horizon", "date", "reference_date", "target_end_date"),
)


def read_scores(
    path: Source,
    *,
    components: Iterable[str] = (),
    covariates: Iterable[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> pd.DataFrame:
    """Read a table of log scores: a row for each case and a column for each component.

    Seasons come back spelt as ``2016/2017``, regions as ``HHS Region 1`` and ``US National``, and
    dates as text such as ``2016-12-17``. Locations and codes such as ``06`` stay text.

    Parameters
    ----------
    path : str or path
        Delimited text, xlsx or parquet, compressed or not.
    components : iterable of str
        Columns that must be there and hold numbers. Text among them is reported by its line.
    covariates : iterable of str
        Other columns of interest. These and the components take the spelling given here, whatever
        the case, spaces and punctuation in the header.
    encoding : str, optional
        The code page of a file that is not Unicode, such as ``"cp1250"``.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it open.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in dates such as 01/02/2024, where the dates leave it open.

    Returns
    -------
    DataFrame
        The rows in the file's order. ``-Inf`` is ``-inf``, and ``NA`` or an empty cell is NaN.

    Examples
    --------
    >>> import bayesens as be
    >>> import os
    >>> with open("scores.csv", "w") as file:
    ...     print("season;kde;sarima", "2015-16;-1,9;-Inf", sep=os.linesep, file=file)
    >>> be.read_scores("scores.csv")
          season  kde  sarima
    0  2015/2016 -1.9    -inf
    """
    components, covariates = _listed(components), _listed(covariates)
    table = read_table(
        path,
        expect=[*components, *covariates, *_USUAL_COLUMNS],
        dialect=Dialect(encoding, decimal, date_order),
    )
    names = {table.require(name): name for name in components}
    for name in [*covariates, *_USUAL_COLUMNS]:
        heading = table.find(name)
        if heading is not None:
            names.setdefault(heading, name)
    columns = {}
    for heading in table.columns:
        name = names.get(heading, heading)
        columns[name] = table.numbers(heading) if name in components else _covariate(table, heading)
    return pd.DataFrame(columns)


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _covariate(table: Table, heading: str) -> np.ndarray:
    key = name_key(heading)
    if key in ("date", "referencedate", "targetenddate", "origindate", "forecastdate"):
        days = table.dates(heading)
        text = days.astype(str).astype(object)
        text[np.isnat(days)] = None
        return text
    values = table.text(heading) if key == "location" else table.values(heading)
    if values.dtype != object or key not in ("location", "region", "season"):
        return values
    codes, labels = pd.factorize(values)
    spelt = [standard_season(s) for s in labels] if key == "season" else standard_locations(labels)
    return np.array([*(label or None for label in spelt), None], dtype=object)[codes]
