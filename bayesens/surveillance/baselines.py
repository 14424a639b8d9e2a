"""Read the baselines that define a season's onset."""

import re

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing
from bayesens.surveillance.headings import LOCATIONS
from bayesens.surveillance.observations import locations, without_repeats
from bayesens.tables.labels import season_start, sorted_by_location
from bayesens.tables.reading import Dialect, Source, Table, read_table

_VALUE_COLUMNS = ("baseline", "value", "threshold")


def read_baselines(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> pd.DataFrame:
    """Read onset baselines, in CDC's wide layout or in a long one.

    Parameters
    ----------
    path : str, path or DataFrame
        A row for each location and a column for each season, or the reverse, or the columns
        ``location``, ``season`` and ``baseline``. A season is spelt as ``2016/2017``, ``2016-17``
        or its first year.
    encoding, decimal, date_order : str, optional
        As in :func:`read_scores`.

    Returns
    -------
    DataFrame
        ``location``, ``season`` (as ``2016/2017``) and ``baseline``, sorted. An empty cell gives
        no row.

    Examples
    --------
    >>> import bayesens as be
    >>> import pandas as pd
    >>> be.read_baselines(pd.DataFrame({"region": ["Region 1"], "2016-17": [1.4]}))
           location     season  baseline
    0  HHS Region 1  2016/2017       1.4
    """
    table = read_table(
        path, expect=(*LOCATIONS, "season"), dialect=Dialect(encoding, decimal, date_order)
    )
    season, value = table.find("season", "year"), table.find(*_VALUE_COLUMNS)
    if season and value:
        places = locations(table, table.find(*LOCATIONS))
        parts = [_rows(table, places, _seasons(table, season), value)]
    elif season:
        years = _seasons(table, season)
        names = [name for name in table.columns if name != season]
        places = locations(read_table(pd.DataFrame({"place": names}), name=table.source), "place")
        parts = [_rows(table, p, years, name) for p, name in zip(places, names, strict=True)]
    else:
        parts = _wide_rows(table)
    rows = pd.concat(parts).dropna().drop_duplicates()
    if rows.empty:
        raise BayesensError(f"{table.source}: holds no baselines")
    twice = rows[rows.duplicated(["location", "season"])]
    if len(twice):
        raise BayesensError(f"{table.source}: two columns disagree on {listing(twice.iloc[0, :2])}")
    rows = sorted_by_location(rows, "season")
    return rows.assign(season=[f"{year}/{year + 1}" for year in rows["season"]])


def _wide_rows(table: Table) -> list[pd.DataFrame]:
    years = {name: _first_year(name) for name in table.columns}
    others = [name for name, year in years.items() if year is None]
    if len(others) == len(years):
        raise BayesensError(
            f"{table.source}: needs the columns 'location', 'season' and 'baseline', or a column "
            f"for each season such as '2016/2017'; it has {listing(table.columns)}"
        )
    unnamed = [""] if table.has_row_names else []
    labelled = [name for name in (*unnamed, *others) if table.values(name).dtype == object]
    column = table.find(*LOCATIONS) or next(iter(labelled), None)
    if numeric := [name for name in others if name not in (column, *labelled)]:
        raise BayesensError(f"{table.source}: the heading {numeric[0]!r} is not a season")
    places = locations(table, column)
    return [_rows(table, places, year, name) for name, year in years.items() if year is not None]


def _rows(table: Table, places: object, years: object, column: str) -> pd.DataFrame:
    values = table.numbers(column, missing=("x",), percent=True)
    impossible = (values < 0) | np.isinf(values)
    if impossible.any():
        row = int(np.argmax(impossible))
        raise table.error(row, column, f"{values[row]:g} is not a possible baseline")
    rows = pd.DataFrame({"location": places, "season": years, "baseline": values})
    return without_repeats(table, rows, "baseline")


def _seasons(table: Table, column: str) -> np.ndarray:
    codes, labels = table.distinct(column)
    years = [_first_year(label) for label in labels]
    if None in years:
        code = years.index(None)
        cause = f"{labels[code]!r} is not a season such as 2016/2017"
        raise table.error(int(np.argmax(codes == code)), column, cause)
    return np.array(years)[codes]


def _first_year(label: str) -> int | None:
    # R's read.csv turns the heading 2016/2017 into X2016.2017.
    label = re.sub(r"^X(?=\d{4})", "", label).replace(".", "/")
    return int(label) if re.fullmatch(r"(18|19|20|21)\d\d", label) else season_start(label)
