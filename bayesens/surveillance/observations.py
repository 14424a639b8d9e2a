"""Find the place, the week and the value in each row of a surveillance table."""

import re

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, require_choice, warn
from bayesens.forecasts.calendar import Calendar
from bayesens.tables.cells import name_key
from bayesens.tables.labels import location_key, standard_locations
from bayesens.tables.reading import Table

UNNAMED_LOCATION = "All"

LOCATION_COLUMNS = ("location", "region", "state", "geo_value", "jurisdiction", "city", "area")
_DATE_COLUMNS = (
    *("date", "target_end_date", "week_end_date", "week_ending_date", "week_ending", "week_end"),
    *("week_start_date", "week_starting", "week_start", "end_date", "start_date", "time", "ds"),
)
_YEAR_COLUMNS = ("year", "mmwr_year", "epi_year")
_WEEK_COLUMNS = ("week", "epiweek", "mmwr_week", "week_of_year", "year_week", "time_value")
_RELEASE_COLUMNS = ("as_of", "issue_date", "release_date", "version")
# R's read.csv turns "% WEIGHTED ILI" into "X..WEIGHTED.ILI".
_WEIGHTED = ("weighted_ili", "x_weighted_ili", "wili")
_UNWEIGHTED = ("unweighted_ili", "x_unweighted_ili", "ili")
_VALUE_COLUMNS = ("value", *_WEIGHTED, "observation", "total_cases", "cases", *_UNWEIGHTED)
_PATIENT_COLUMNS = ("total_patients", "num_patients")
_NOT_VALUES = (
    *(*LOCATION_COLUMNS, *_DATE_COLUMNS, *_YEAR_COLUMNS, *_WEEK_COLUMNS, *_RELEASE_COLUMNS),
    *("season", "season_week", "month", "issue", "lag", "region_type", "location_name"),
)
_WEEK_CODE = re.compile(r"(\d{4})[-_/ ]?(?:e?w)?(\d\d?)(?:\.0)?", re.IGNORECASE)
_UNREPORTED = ("x", "X")

HEADINGS = (*LOCATION_COLUMNS, *_DATE_COLUMNS, *_YEAR_COLUMNS, *_WEEK_COLUMNS, "region_type")


def weekly_rows(
    table: Table, value: str | None, system: str | None
) -> tuple[pd.DataFrame, Calendar]:
    """Give each row's ``location``, ``week``, ``value`` and, if it has one, ``issue``.

    The index is the row's position in the table. Repeated rows are left out with a warning.
    """
    if system is not None:
        require_choice("calendar", system, ("mmwr", "day-of-year"))
    weeks, calendar = _weeks(table, system)
    rows = pd.DataFrame(
        {"location": locations(table, table.find(*LOCATION_COLUMNS)), "week": weeks}
    )
    issues = _issues(table, weeks, calendar)
    if issues is not None:
        rows["issue"] = issues
    rows["value"] = _values(table, value, rows["location"])
    return without_repeats(table, rows, "value"), calendar


def locations(table: Table, column: str | None) -> np.ndarray:
    """Give each row's place, with one spelling for each."""
    if column is None:
        return np.full(len(table), UNNAMED_LOCATION, dtype=object)
    names = table.text(column)
    if kind := table.find("region_type"):
        names[[name_key(label) == "national" for label in table.text(kind)]] = "National"
    if (names == "X").all():
        # This is FluView's region for the nation.
        names[:] = "National"
    if (names == "").any():
        raise table.error(int(np.argmax(names == "")), column, "is empty; name the location")
    codes, labels = pd.factorize(names)
    first: dict[str, str] = {}
    spelt = [first.setdefault(location_key(name), name) for name in standard_locations(labels)]
    return np.array(spelt, dtype=object)[codes]


def without_repeats(table: Table, rows: pd.DataFrame, value: str) -> pd.DataFrame:
    """Leave out rows that say the same thing again, and refuse rows that disagree."""
    distinct = rows.drop_duplicates()
    keys = [column for column in rows.columns if column != value]
    clashes = distinct.index[distinct.duplicated(keys)]
    if len(clashes):
        later = clashes[0]
        earlier = distinct.index[(distinct[keys] == distinct.loc[later, keys]).all(axis=1)][0]
        raise table.error(
            later,
            None,
            f"has the same {' and '.join(keys)} as {table.line(earlier)} but another {value}; "
            "keep one row for each",
        )
    if len(distinct) < len(rows):
        first = rows.index.difference(distinct.index)[0]
        count = len(rows) - len(distinct)
        warn(f"{table.where(first)}: repeats an earlier row; left out {count} such in all")
    return distinct


def _weeks(table: Table, system: str | None) -> tuple[np.ndarray, Calendar]:
    calendar = Calendar(system=system or "mmwr")
    year, week = table.find(*_YEAR_COLUMNS), table.find(*_WEEK_COLUMNS)
    date = table.find(*_DATE_COLUMNS)
    if date is None and week is not None:
        if not any(re.fullmatch(r"\d\d?(\.0)?", label) for label in table.distinct(week)[1]):
            return _coded_weeks(table, week, calendar), calendar
        if year is not None:
            return _numbered(
                table, week, table.integers(year), table.integers(week), calendar
            ), calendar
    date = date or next((name for name in table.columns if "date" in name.casefold()), None)
    if date is None:
        raise BayesensError(
            f"{table.source}: needs a column 'date', or the columns 'year' and 'week'; "
            f"it has {listing(table.columns)}"
        )
    days = _days(table, date)
    if system is None and len(set(days.day_of_week)) > 1 and (days.day_of_year % 7 == 1).all():
        calendar = Calendar(system="day-of-year")
    return calendar.week_of(days), calendar


def _days(table: Table, column: str) -> pd.DatetimeIndex:
    days = table.dates(column)
    if np.isnat(days).any():
        raise table.error(int(np.argmax(np.isnat(days))), column, "is empty; give the date")
    return pd.DatetimeIndex(days)


def _coded_weeks(table: Table, column: str, calendar: Calendar) -> np.ndarray:
    """Read weeks spelt as 201650 or 2016-W50, or as dates."""
    codes, labels = table.distinct(column)
    matches = [_WEEK_CODE.fullmatch(re.sub(r"^(\d{3})[,. ](\d{3})$", r"\1\2", s)) for s in labels]
    if not any(matches) or all(len(label) == 5 for label in labels):
        return calendar.week_of(_days(table, column))
    for code, match in enumerate(matches):
        if match is None:
            cause = f"{labels[code]!r} is not a week such as 201650 or 2016-50"
            raise table.error(int(np.argmax(codes == code)), column, cause)
    pairs = np.array([match.groups() for match in matches if match], dtype=int)[codes]
    return _numbered(table, column, pairs[:, 0], pairs[:, 1], calendar)


def _numbered(
    table: Table, column: str, years: np.ndarray, numbers: np.ndarray, calendar: Calendar
) -> np.ndarray:
    try:
        return calendar.week(years, numbers)
    except BayesensError:
        for row, (year, number) in (
            pd.DataFrame({0: years, 1: numbers}).drop_duplicates().iterrows()
        ):
            try:
                calendar.week(year, number)
            except BayesensError as cause:
                raise table.error(row, column, f"{cause} in {calendar.system} weeks") from None
        raise


def _issues(table: Table, weeks: np.ndarray, calendar: Calendar) -> np.ndarray | None:
    if column := table.find("issue"):
        issues = _coded_weeks(table, column, calendar)
    elif column := table.find("lag"):
        issues = weeks + table.integers(column)
    elif column := table.find(*_RELEASE_COLUMNS):
        # A release belongs to the last week that was over by the end of its day.
        days = _days(table, column)
        over = calendar.week_of(days + pd.Timedelta(days=1)) - 1
        issues = np.where(calendar.week_of(days) == weeks, weeks, over)
    else:
        return None
    if (issues < weeks).any():
        raise table.error(int(np.argmax(issues < weeks)), column, "is before the week reported")
    return issues


def _values(table: Table, value: str | None, places: pd.Series) -> np.ndarray:
    column = table.require(value) if value else table.find(*_VALUE_COLUMNS) or _only_value(table)
    values = table.numbers(column, missing=_UNREPORTED, percent=True)
    unweighted = table.find(*_UNWEIGHTED)
    if value is None and unweighted and column == table.find(*_WEIGHTED):
        lacking = ~places.isin(places[~np.isnan(values)]).to_numpy()
        if lacking.any():
            values[lacking] = table.numbers(unweighted, missing=_UNREPORTED, percent=True)[lacking]
            warn(
                f"{table.source}: has no weighted ILI for {listing(places[lacking].unique(), 3)}, "
                "so unweighted ILI is used"
            )
    if patients := table.find(*_PATIENT_COLUMNS):
        # FluView fills weeks that nobody reported with zeros.
        values[table.numbers(patients, missing=_UNREPORTED) == 0] = np.nan
    impossible = (values < 0) | np.isinf(values)
    if impossible.any():
        row = int(np.argmax(impossible))
        cause = f"{values[row]:g} is not a possible incidence; leave a missing value empty"
        raise table.error(row, column, cause)
    if np.isnan(values).all():
        raise BayesensError(f"{table.source}: column {column!r} has no values")
    return values


def _only_value(table: Table) -> str:
    known = {name_key(name) for name in _NOT_VALUES}
    others = [c for c in table.columns if name_key(c) not in known and "date" not in c.casefold()]
    if len(others) > 1:
        others = [name for name in others if table.values(name).dtype.kind in "if"] or others
    if len(others) != 1:
        raise BayesensError(
            f"{table.source}: name the column of values, among {listing(others or table.columns)}, "
            "with --value-column (value= in Python)"
        )
    return others[0]
