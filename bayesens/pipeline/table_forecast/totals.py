"""Which of a table's places are parts, which are totals of them, and how the parts are added."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.surveillance.groups import warn_of_ungrouped
from bayesens.surveillance.headings import words_of
from bayesens.surveillance.weekly_table.table import WeeklyTable
from bayesens.surveillance.weekly_table.values import COUNTS
from bayesens.tables.cells import name_key
from bayesens.tables.labels import is_us_area, location_key

_TOTAL_WORDS = {
    "total",
    "totals",
    "subtotal",
    "statewide",
    "nationwide",
    "overall",
    "combined",
    "average",
    "mean",
    "median",
}
_TOTAL_NAMES = {"all", "sum", "state", "national", "nation", "wholestate", "gesamt", "insgesamt"}
# A total that is named as one may stray so far from its parts' sum, over the latest weeks.
_NAMED_TOLERANCE, _RECENT_WEEKS = 0.05, 26
# Any other place is a total only if it is this near the sum of the rest, in nearly every week.
_EXACT_TOLERANCE, _SHARE_OF_WEEKS, _LEAST_WEEKS = 0.005, 0.9, 8
# Among so many places, one that keeps this near the sum of the rest is suspect.
_SUSPECT_TOLERANCE, _SUSPECT_AMONG = 0.1, 6


@dataclass(frozen=True, eq=False)
class Totals:
    """The result of :func:`plan_totals`.

    Attributes
    ----------
    parts : list of str
        The places that are no total.
    sums : dict
        The members of each total or group that is made from its members' draws.
    separate : dict
        The members of each of the table's totals that they do not add up to. It is forecast from
        its own values, and its draws rank as their sum does.
    populations : dict or None
        The members' weights, where they are averaged and not summed.
    recognised : list of str
        The table's places that were taken for totals.
    """

    parts: list[str]
    sums: dict[str, list[str]]
    separate: dict[str, list[str]]
    populations: Mapping[str, float] | None
    recognised: list[str]

    def weights(self, members: list[str]) -> np.ndarray:
        """Give the factor on each member: 1, or else its share of the members' population."""
        if self.populations is None:
            return np.ones(len(members))
        sizes = np.array([self.populations[name] for name in members])
        return sizes / sizes.sum()


def plan_totals(
    table: WeeklyTable,
    total: str | None,
    groups: Mapping[str, list[str]],
    populations: Mapping[str, float],
) -> Totals:
    """Find the table's own totals, and add those that were asked for."""
    values = table.latest
    asked = [*groups] if total is None else [total, *groups]
    if len(set(map(location_key, asked))) < len(asked):
        raise BayesensError(f"{total!r} is the name of the total and of a group; rename one")
    in_table = _asked_in_table(table, asked, groups)
    named = [place for place in values if place in in_table.values() or _is_total(place, values)]
    named = named if len(named) < values.shape[1] else list(in_table.values())
    parts = [place for place in values if place not in named]
    if unnamed := _unnamed_total(table, parts, populations):
        named.append(unnamed)
        parts.remove(unnamed)
    _refuse_totals_in_groups(groups, named)
    if not parts:
        raise BayesensError(f"{table.source}: {named[0]!r} is its only place, so it has no total")
    warn_of_ungrouped(groups, parts)

    is_summed = table.unit == COUNTS
    can_add = is_summed or all(place in populations for place in parts)
    totals = Totals(parts, {}, {}, None if is_summed else populations, named)
    for name in asked:
        members = groups.get(name, parts)
        lacking = [] if is_summed else [place for place in members if place not in populations]
        if name in in_table and (lacking or not _adds_up(table, totals, in_table[name], members)):
            totals.separate[in_table[name]] = members
        elif lacking:
            raise BayesensError(
                f"{table.source}: its values are {table.unit}, which cannot be added up for "
                f"{name!r} without the population of {listing(lacking, 3)}; give the table a "
                "column 'population', or --populations FILE (populations= in Python)"
            )
        else:
            totals.sums[name] = members
    for place in named:
        if place in in_table.values():
            continue
        if not (can_add and _adds_up(table, totals, place, parts)):
            totals.separate[place] = parts
        elif total is None:
            totals.sums[place] = parts
    for place in totals.separate:
        cause = "its places do not add up to it" if can_add else "its places have no populations"
        warn(
            f"{table.source}: {place!r} was taken for a total, but {cause}; it is forecast from "
            "its own values, and is part of no sum"
        )
    return totals


def _asked_in_table(
    table: WeeklyTable, asked: list[str], groups: Mapping[str, list[str]]
) -> dict[str, str]:
    """Give the table's spelling of each total or group that it already has."""
    values = table.latest
    places = list(values)
    # Only the spelling counts: a group called 1 is not the state whose code is 01.
    by_key = {name_key(place): place for place in places}
    in_table = {name: by_key[name_key(name)] for name in asked if name_key(name) in by_key}
    levels = values.mean()
    for name, place in in_table.items():
        others = [other for other in places if other != place and not _is_total(other, values)]
        members = groups.get(name, others)
        is_smaller = levels[place] < (1 - _NAMED_TOLERANCE) * levels[members].max()
        if place in members or (table.unit == COUNTS and is_smaller):
            raise BayesensError(
                f"{name!r} is one of the table's places; give the total or group another name"
            )
    return in_table


def _is_total(place: str, values: pd.DataFrame) -> bool:
    """Tell by its name whether a place is a total. The US is one only beside its own areas."""
    words = words_of(place)
    if "".join(words) in _TOTAL_NAMES or _TOTAL_WORDS.intersection(words):
        return True
    if location_key(place) == location_key("US"):
        return 2 * sum(map(is_us_area, values)) >= values.shape[1]
    is_plural = len(words) == 2 and words[1].endswith("s") and words[1] not in ("saints", "souls")
    return is_plural and words[0] == "all"


def _unnamed_total(
    table: WeeklyTable, places: list[str], populations: Mapping[str, float]
) -> str | None:
    """Find a place whose counts, or else whose people, are the sum of all the others'."""
    if len(places) < 3:
        return None
    if table.unit != COUNTS:
        sizes = pd.Series([populations.get(place, np.nan) for place in places], places)
        is_sum = abs(2 * sizes.max() - sizes.sum(skipna=False)) <= _EXACT_TOLERANCE * sizes.max()
        if not is_sum:
            return None
        largest, rest = sizes.idxmax(), sizes.drop(sizes.idxmax())
        values = table.latest
        gaps = (values[rest.index] @ (rest / rest.sum()) / values[largest] - 1).abs()
        return largest if gaps.median() <= _NAMED_TOLERANCE else None
    values = table.latest[places]
    largest = values.sum().idxmax()
    is_hidden = table.is_hidden[places]
    slack = is_hidden.sum(axis="columns") * values.where(is_hidden).fillna(0).max(axis=None)
    counts = values[largest][values[largest] > 0]
    gaps = ((values.sum(axis="columns") - 2 * counts).abs() - slack)[counts.index] / counts
    if len(counts) < _LEAST_WEEKS:
        return None
    if gaps.quantile(_SHARE_OF_WEEKS) <= _EXACT_TOLERANCE:
        return largest
    if len(places) >= _SUSPECT_AMONG and gaps.quantile(_SHARE_OF_WEEKS) <= _SUSPECT_TOLERANCE:
        warn(
            f"{table.source}: {largest!r} is always near the sum of the other places, but was "
            "taken as one of them; if it is their total, name it with --total (total= in Python)"
        )
    return None


def _adds_up(table: WeeklyTable, totals: Totals, place: str, members: list[str]) -> bool:
    """Tell whether one of the table's totals has lately been the sum of some members."""
    values = table.latest.dropna(subset=place).iloc[-_RECENT_WEEKS:]
    added = values[members].fillna(0).to_numpy() @ totals.weights(members)
    return bool(abs(added.sum() - values[place].sum()) <= _NAMED_TOLERANCE * added.sum())


def _refuse_totals_in_groups(groups: Mapping[str, list[str]], named: list[str]) -> None:
    for name, members in groups.items():
        if twice := [place for place in members if place in named]:
            raise BayesensError(
                f"the group {name!r} has {twice[0]!r}, which is itself a total; list its places"
            )
