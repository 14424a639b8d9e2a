"""The usual spellings of seasons and regions."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from bayesens.tables.cells import name_key
from bayesens.tables.states import FIPS_OF

_NATION = "US National"
_NATIONAL = {"usnational", "national", "nat", "nation", "unitedstates", "nationwide"}
_REGION = re.compile(r"(?:hhsregions?|hhs|region|reg)0?(10|[1-9])")
_SEASON = re.compile(r"(?:season)? ?(\d{4}|\d\d) ?[-/_\u2013\u2014 ] ?(\d{4}|\d\d) ?(?:season)?")


def standard_locations(names: Sequence[str]) -> list[str]:
    """Spell the nation and the HHS regions as FluSight does, and leave other places alone.

    ``US`` is also the hubs' name for the nation, so it changes only beside an HHS region.
    """
    keys = [name_key(name) for name in names]
    regions = [_REGION.fullmatch(key) for key in keys]
    national = _NATIONAL | ({"us", "usa"} if any(regions) else set())
    return [
        f"HHS Region {region[1]}" if region else _NATION if key in national else name
        for name, key, region in zip(names, keys, regions, strict=True)
    ]


@lru_cache(maxsize=2**13)
def location_key(name: str) -> str:
    """Give a key that is equal for all spellings of one place, to match two files by."""
    key = name_key(standard_locations([name])[0])
    return name_key(_NATION) if key in ("us", "usa") else key.lstrip("0")


def one_spelling(names: Iterable[str]) -> dict[str, str]:
    """Map each name to the first that stands for the same place."""
    first: dict[str, str] = {}
    return {name: name and first.setdefault(location_key(name), name) for name in names}


def match_locations(wanted: Iterable[str], known: Iterable[str]) -> np.ndarray:
    """Give each wanted place's position among the known ones, or -1.

    Failing a match in spelling, a US state's name, abbreviation and FIPS code are one place.
    """
    wanted_keys, keys = ([location_key(name) for name in names] for names in (wanted, known))
    places = {key: place for place, key in reversed(list(enumerate(keys)))}
    taken = set(wanted_keys)
    states = {_state_key(key): place for key, place in places.items() if key not in taken}
    positions = [places.get(key, states.get(_state_key(key), -1)) for key in wanted_keys]
    return np.array(positions, dtype=int)


def is_us_area(name: str) -> bool:
    """Tell whether a name or code is that of a US state, territory or HHS region."""
    key = name_key(name)
    return bool(_REGION.fullmatch(key)) or key in FIPS_OF or key.zfill(2) in FIPS_OF.values()


def _state_key(key: str) -> str:
    return FIPS_OF.get(key, key).lstrip("0")


@lru_cache(maxsize=2**13)
def location_order(name: str) -> tuple[bool, str]:
    """Give a key that sorts the nation first, and region 2 before region 10."""
    return name != _NATION, re.sub(r"\d+", lambda digits: digits[0].zfill(9), name.casefold())


def sorted_by_location(rows: pd.DataFrame, *then: str) -> pd.DataFrame:
    """Sort rows by their ``location`` and further columns, and number them afresh."""
    names = sorted(rows["location"].unique(), key=location_order)
    rank = rows["location"].map({name: number for number, name in enumerate(names)})
    order = np.lexsort([rows[column] for column in reversed(then)] + [rank])
    return rows.iloc[order].reset_index(drop=True)


def season_start(label: str) -> int | None:
    """Give the first year of a season spelt as 2016/2017, 2016-17 or 16/17, or else None."""
    match = _SEASON.fullmatch(label.strip().casefold())
    if match is None:
        return None
    first, second = int(match[1]), int(match[2])
    if len(match[1]) == 2:
        first += 1900 if first >= 69 else 2000
    return first if second in (first + 1, (first + 1) % 100) else None


def standard_season(label: str) -> str:
    """Spell a season that spans two years as 2016/2017, and leave other labels alone."""
    year = season_start(label)
    return label if year is None else f"{year}/{year + 1}"
