"""Find the place, the week and the value in each row of a surveillance table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.calendar import Calendar
from bayesens.surveillance.headings import NHSN_ADMISSIONS, Columns, only_value
from bayesens.surveillance.place_columns import distinguishing, place_columns
from bayesens.surveillance.timing import issues_of, weeks_of
from bayesens.tables.cells import name_key
from bayesens.tables.labels import location_key, standard_locations
from bayesens.tables.reading import Table

UNNAMED_LOCATION = "All"

# R's read.csv turns "% WEIGHTED ILI" into "X..WEIGHTED.ILI".
_WEIGHTED = ("weighted_ili", "x_weighted_ili", "wili")
_UNWEIGHTED = ("unweighted_ili", "x_unweighted_ili", "ili")
VALUE_COLUMNS = ("value", *_WEIGHTED, "observation", "total_cases", "cases", *_UNWEIGHTED)
_PATIENT_COLUMNS = ("total_patients", "num_patients")
_UNREPORTED = ("x", "X")
_LEVEL_NAMES = {
    "hhs": "HHS Region {}",
    "censusregion": "Census Region {}",
    "censusdivision": "cen{}",
}


def weekly_rows(table: Table, named: Columns, system: str | None) -> tuple[pd.DataFrame, Calendar]:
    """Give each row's ``location``, ``week``, ``value`` and, if it has one, ``issue``.

    Repeated rows are left out with a warning, and of
    two releases in one issue the later counts.
    """
    table, named = _one_signal(table, named)
    weeks, calendar = weeks_of(table, named.date, system)
    rows = pd.DataFrame({"week": weeks})
    if issued := issues_of(table, weeks, calendar, system == "iso"):
        rows["issue"], rows["release"] = issued
    candidates = [table.require(named.location)] if named.location else place_columns(table, named)
    places = distinguishing(table, candidates, rows)
    rows.insert(0, "location", locations(table, *places))
    rows["value"] = _values(table, named, rows["location"], candidates)
    rows = without_repeats(table, rows, "value", is_placed=bool(places))
    if issued:
        latest = rows.sort_values("release").drop_duplicates(
            ["location", "week", "issue"], keep="last"
        )
        rows = latest.sort_index().drop(columns="release")
    return rows, calendar


def locations(table: Table, column: str | None = None, within: str | None = None) -> np.ndarray:
    """Give each row's place, with one spelling for each, which is FluSight's for its regions."""
    codes, labels = pd.factorize(written_locations(table, column, within))
    first: dict[str, str] = {}
    spelt = [first.setdefault(location_key(name), name) for name in standard_locations(labels)]
    return np.array(spelt, dtype=object)[codes]


def written_locations(
    table: Table, column: str | None = None, within: str | None = None
) -> np.ndarray:
    """Give each row's place as it is written, and then any area that it lies ``within``."""
    if column is None:
        return np.full(len(table), UNNAMED_LOCATION, dtype=object)
    names = place_names(table, column)
    if (names == "").any():
        row = int(np.argmax(names == ""))
        codes, labels = table.distinct(column)
        cause = f"{labels[codes[row]]!r} stands for nothing" if labels[codes[row]] else "is empty"
        raise table.error(row, column, f"{cause}; name the location")
    return names if within is None else names + ", " + written_locations(table, within)


def place_names(table: Table, column: str) -> np.ndarray:
    """Give a column of places as text, completed by any column that says what kind each is."""
    codes, labels = table.distinct(column)
    names = table.text(column)
    if "NA" in labels and all(len(label) == 2 and label.isupper() for label in labels):
        # Among two-letter codes, this is Namibia or North America.
        names[codes == labels.index("NA")] = "NA"
    if kind := table.find("region_type", "geo_type"):
        kinds, levels = table.distinct(kind)
        for code, level in enumerate(map(name_key, levels)):
            if level in ("national", "nation"):
                is_us = (kinds == code) & np.isin(names, ["X", "", "us", "US", "nat"])
                names[is_us if level == "nation" else kinds == code] = "National"
            elif level in _LEVEL_NAMES:
                for number in filter(str.isdecimal, labels):
                    names[(kinds == code) & (names == number)] = _LEVEL_NAMES[level].format(number)
    if labels == ["X"]:
        # This is FluView's region for the nation.
        names[:] = "National"
    return names


def without_repeats(
    table: Table,
    rows: pd.DataFrame,
    value: str,
    *,
    is_placed: bool = True,
    positions: np.ndarray | None = None,
) -> pd.DataFrame:
    """Leave out rows that say the same thing again, and refuse rows that disagree.

    ``positions`` gives each row's position in the table, where the rows' index does not.
    """
    in_table = np.arange(len(table)) if positions is None else positions
    distinct = rows.drop_duplicates()
    keys = [column for column in rows.columns if column != value]
    clashes = distinct.index[distinct.duplicated(keys)]
    if len(clashes):
        later = clashes[0]
        earlier = distinct.index[(distinct[keys] == distinct.loc[later, keys]).all(axis=1)][0]
        earlier, later = in_table[[earlier, later]]
        same = " and ".join(key for key in keys if key != "release")
        differing = [c for c in table.columns if _tells_apart(table, c, earlier, later)]
        advice = "keep one row for each"
        if differing:
            advice += f", as by keeping one kind of {differing[0]!r}"
        if not is_placed:
            advice += (
                ", or name the column of locations with --location-column (location= in Python)"
            )
        cause = f"has the same {same} as {table.line(earlier)} but another {value}; {advice}"
        raise table.error(later, None, cause)
    if len(distinct) < len(rows):
        first = in_table[rows.index.difference(distinct.index)[0]]
        count = len(rows) - len(distinct)
        warn(f"{table.where(first)}: repeats an earlier row; left out {count} such in all")
    return distinct


def _one_signal(table: Table, named: Columns) -> tuple[Table, Columns]:
    """Pick one series from Delphi's long rows: the signal named as the value, for all ages."""
    if (column := table.find("signal")) and table.find("value"):
        codes, signals = table.distinct(column)
        if named.value in signals:
            table, named = (
                table.keep(codes == signals.index(named.value)),
                replace(named, value=None),
            )
        elif len(signals) > 1:
            raise BayesensError(
                f"{table.source}: has the signals {listing(signals)}; name one with --value-column "
                "(value= in Python)"
            )
    return all_ages(table), named


def all_ages(table: Table) -> Table:
    """Keep the rows for all ages, where a table has them beside those of age groups."""
    if column := table.find("age_group"):
        codes, ages = table.distinct(column)
        whole = [age for age in ages if name_key(age) in ("all", "allages", "overall", "total")]
        if len(whole) == 1 < len(ages):
            warn(f"{table.source}: read the {column} {whole[0]!r}, and left out the others")
            table = table.keep(codes == ages.index(whole[0]))
    return table


def has_no_patients(table: Table) -> np.ndarray:
    """Mark the weeks that nobody reported, which FluView fills with zeros."""
    if patients := table.find(*_PATIENT_COLUMNS):
        return table.numbers(patients, missing=_UNREPORTED) == 0
    return np.zeros(len(table), dtype=bool)


def _tells_apart(table: Table, column: str, one: int, other: int) -> bool:
    codes, labels = table.distinct(column)
    return codes[one] != codes[other] and any(
        map(str.isalpha, labels[codes[one]] + labels[codes[other]])
    )


def _values(table: Table, named: Columns, places: pd.Series, taken: list[str]) -> np.ndarray:
    value = named.value
    column = table.require(value) if value else table.find(*VALUE_COLUMNS)
    column = column or only_value(table, (*named.names, *taken))
    is_count = any(column == table.find(*names) for names in NHSN_ADMISSIONS.values())
    values = table.numbers(column, missing=_UNREPORTED, percent=True, whole=is_count)
    unweighted = table.find(*_UNWEIGHTED)
    if value is None and unweighted and column == table.find(*_WEIGHTED):
        lacking = ~places.isin(places[~np.isnan(values)]).to_numpy()
        if lacking.any():
            values[lacking] = table.numbers(unweighted, missing=_UNREPORTED, percent=True)[lacking]
            warn(
                f"{table.source}: has no weighted ILI for {listing(places[lacking].unique(), 3)}, "
                "so unweighted ILI is used"
            )
    values[has_no_patients(table)] = np.nan
    impossible = (values < 0) | np.isinf(values)
    if impossible.any():
        row = int(np.argmax(impossible))
        cause = f"{values[row]:g} is not a possible incidence; leave a missing value empty"
        raise table.error(row, column, cause)
    if np.isnan(values).all():
        raise BayesensError(f"{table.source}: column {column!r} has no values")
    return values
