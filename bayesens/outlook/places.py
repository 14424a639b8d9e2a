"""What the outlook calls each location, and which locations are totals of others."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.tables.labels import location_key, location_order
from bayesens.tables.reading import read_table
from bayesens.tables.states import STATES

_STATE_NAMES = {code: name for code, _, name in STATES}
_FIPS_LENGTHS = (2, 5)
_NAME_FOLDERS = ("auxiliary-data", "supporting-files")


def is_nation(location: str) -> bool:
    """Tell whether a location is the United States as a whole."""
    return location_key(location) == location_key("US")


def place_table(
    locations: Iterable[str], names: Mapping[str, str], totals: Collection[str]
) -> pd.DataFrame:
    """Give each location's ``name`` and whether it ``is_total``, with the totals first."""
    rank = {location: number for number, location in enumerate(totals)}
    shown = {location: names.get(location, location) or "All" for location in locations}
    ordered = sorted(
        shown, key=lambda each: (rank.get(each, len(rank)), location_order(shown[each]))
    )
    columns = {
        "name": [shown[location] for location in ordered],
        "is_total": [location in rank for location in ordered],
    }
    return pd.DataFrame(columns, index=pd.Index(ordered, dtype=object, name="location"))


def hub_place_names(folder: Path, locations: Collection[str]) -> dict[str, str]:
    """Name a hub's locations, from its own list of them or else as US states."""
    others = {location for location in locations if not is_nation(location)} - {""}
    has_nation = any(map(is_nation, locations))
    # Other countries number their regions too, and so does the US its ten HHS regions.
    numbered = [location for location in others if location.isdecimal()]
    are_fips = has_nation and all(len(location) in _FIPS_LENGTHS for location in numbered)
    are_states = others <= set(_STATE_NAMES) and len(others) > len(_STATE_NAMES) / 2
    names = {}
    if are_fips or are_states:
        names = {code: name for code, name in _STATE_NAMES.items() if code in others}
    for path in sorted(p for name in _NAME_FOLDERS for p in (folder / name).glob("location*.csv")):
        names |= _listed_names(path, locations)
    if has_nation:
        names |= {location: "United States" for location in locations if is_nation(location)}
    # Two counties may have one name, and the reader has to tell them apart.
    is_repeated = pd.Series(names, dtype=object).duplicated(keep=False)
    return {code: f"{name} ({code})" if is_repeated[code] else name for code, name in names.items()}


def _listed_names(path: Path, locations: Collection[str]) -> dict[str, str]:
    try:
        table = read_table(path)
        code, name = table.find("location", "iso2_code"), table.find("location_name")
        if code is None or name is None:
            return {}
        listed = dict(zip(table.text(code), table.text(name), strict=True))
    except BayesensError as error:
        warn(f"the outlook takes no names of locations from {error}")
        return {}
    return {location: listed[location] for location in locations if listed.get(location)}
