"""The usual headings of a surveillance table's date, place, release and value."""

import re
from dataclasses import dataclass

from bayesens.errors import BayesensError, listing
from bayesens.tables.cells import name_key
from bayesens.tables.reading import Table

WIDE_AREAS = (
    *("location", "region", "state", "geo_value", "jurisdiction", "city", "area"),
    *("geographic_aggregation", "geography", "location_code", "fips", "country_code", "country"),
    *("country_name", "area_name", "location_name"),
)
LOCAL_AREAS = (
    *("county", "district", "hospital", "site", "facility", "clinic", "place", "province"),
    *("municipality", "town", "borough", "parish", "canton", "prefecture", "department"),
    *("territory", "zone", "ward", "trust", "board", "authority", "catchment", "sewershed"),
    *("zip", "postcode", "school", "practice", "village"),
)
LOCATIONS = (*WIDE_AREAS, *LOCAL_AREAS)
DATES = (
    *("date", "target_end_date", "target_date", "week_end_date", "week_ending_date", "week_ending"),
    *("week_end", "week_start_date", "week_starting", "week_start", "end_date", "start_date"),
    *("truth_date", "reference_time", "time", "ds"),
)
YEARS = ("year", "mmwr_year", "epi_year", "iso_year")
WEEKS = ("week", "epiweek", "mmwr_week", "week_of_year", "year_week", "iso_week", "time_value")
RELEASES = ("as_of", "issue_date", "release_date", "version", "report_time", "as_of_date")
HEADINGS = (*LOCATIONS, *DATES, *YEARS, *WEEKS, "region_type")
# As NHSN's API and its portal name them.
NHSN_ADMISSIONS = {
    "flu": ("totalconfflunewadm", "Total Influenza Admissions"),
    "covid": ("totalconfc19newadm", "Total COVID-19 Admissions"),
    "rsv": ("totalconfrsvnewadm", "Total RSV Admissions"),
}

_NOT_VALUES = (
    *(*WIDE_AREAS, *DATES, *YEARS, *WEEKS, *RELEASES, "region_type", "geo_type"),
    *("season", "season_week", "month", "issue", "lag", "target", "horizon", "population"),
)


@dataclass(frozen=True)
class Columns:
    """The columns that a caller has named, where a table's headings are not the usual ones."""

    date: str | None = None
    location: str | None = None
    value: str | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Those that were given."""
        return tuple(filter(None, (self.date, self.location, self.value)))


def ask_for(table: Table, what: str, cause: str) -> BayesensError:
    """Make the error that says how to name the column of ``date``, ``location`` or ``value``."""
    return BayesensError(
        f"{table.source}: {cause}; name the column of {what}s, among {listing(table.columns)}, "
        f"with --{what}-column ({what}= in Python)"
    )


def other_date(table: Table, taken: tuple[str, ...] = ()) -> str | None:
    """Give the one heading that speaks of a date and is not a release's, or ask which it is."""
    known = {name_key(name) for name in (*RELEASES, *taken)}
    names = [c for c in table.columns if "date" in c.casefold().replace("update", "")]
    names = [name for name in names if name_key(name) not in known]
    weekly = [name for name in names if "week" in name.casefold()]
    if len(names) > 1 and not weekly:
        raise ask_for(table, "date", f"any of {listing(names)} could be the date")
    return next(iter(weekly or names), None)


def words_of(heading: str) -> list[str]:
    """Split a heading into its words and numbers, in lower case. A percent sign is a word."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W\d_]+|\d+|%", spaced.casefold())


def only_value(table: Table, taken: tuple[str | None, ...] = ()) -> str:
    """Give the one column that can hold the values, or ask which it is."""
    known = {name_key(name) for name in (*_NOT_VALUES, *taken)}
    others = [c for c in table.columns if name_key(c) not in known and "date" not in c.casefold()]
    others = [c for names in NHSN_ADMISSIONS.values() if (c := table.find(*names))] or others
    if len(others) > 1:
        others = [name for name in others if table.values(name).dtype.kind in "if"] or others
    if len(others) != 1:
        raise BayesensError(
            f"{table.source}: name the column of values, among {listing(others or table.columns)}, "
            "with --value-column (value= in Python)"
        )
    return others[0]
