"""From the rows of a FluSight file to distributions, noting every breach of the rules."""

import difflib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesens.errors import listing, suggestion
from bayesens.flusight.contest import (
    DENGUE,
    FLUSIGHT,
    FLUSIGHT_LOCATIONS,
    FLUSIGHT_TO_2015,
    ONSET,
    Contest,
)
from bayesens.flusight.submission import COLUMNS, Submission, edge_text
from bayesens.forecasts.bins import NONE, WEEK, Binned, Bins
from bayesens.tables.cells import name_key
from bayesens.tables.labels import standard_locations
from bayesens.tables.reading import Table

LOWEST_TOTAL, HIGHEST_TOTAL = 0.9, 1.1

# "none" stands among the numbers as infinity, so that a column of edges is one float array.
_NONE = np.inf
_FAR = 1e30
_SEASONS_OF_52_AND_53_WEEKS = (2016, 2014)
_FIRST_SEASON_OF_NARROW_BINS = 2016


@dataclass
class Findings:
    """What is wrong with a file, by how much it matters."""

    unreadable: list[str] = field(default_factory=list)
    invalid: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def contest_of(table: Table) -> Contest:
    """Tell the dengue contest's files from FluSight's by their name for the peak's height."""
    targets = map(name_key, table.distinct(table.require("Target"))[1])
    return DENGUE if name_key(DENGUE.peak_target) in targets else FLUSIGHT


def standard_targets(names: np.ndarray, contest: Contest) -> np.ndarray:
    """Give targets the contest's spelling, whatever their case and punctuation."""
    spelling = {name_key(target): target for target in contest.targets}
    codes, distinct = pd.factorize(names)
    return np.array([spelling.get(name_key(name), name) for name in distinct], dtype=object)[codes]


def standard_places(names: np.ndarray) -> np.ndarray:
    """Give locations FluSight's spelling."""
    codes, distinct = pd.factorize(names)
    return np.array(standard_locations(list(distinct)), dtype=object)[codes]


def edges(table: Table, column: str) -> np.ndarray:
    """Read a column of bin edges, with infinity for ``none``."""
    codes, labels = table.distinct(column)
    is_none = np.array([label.casefold() == NONE for label in labels])[codes]
    return np.where(
        is_none, _NONE, table.numbers(column, missing=(NONE,)).clip(-_FAR, _FAR).round(6)
    )


def label_of(edge: float) -> float | str:
    """Give the bin label that an entry of :func:`edges` stands for."""
    return NONE if edge == _NONE else float(edge)


def parse_rows(table: Table, contest: Contest, week: int | None) -> tuple[Submission, Findings]:
    """Gather the sound distributions of a file, and what is wrong with it."""
    return _RowParser(table, contest, week).run()


class _RowParser:
    def __init__(self, table: Table, contest: Contest, week: int | None) -> None:
        self.table, self.contest, self.week = table, contest, week
        self.season = None if week is None else contest.calendar.season(week)
        self.findings = Findings()
        location, target, kind, unit, start, end, value = map(table.require, COLUMNS)
        self.locations = standard_places(table.text(location))
        self.targets = standard_targets(table.text(target), contest)
        self.kinds, self.units = (self._folded(column) for column in (kind, unit))
        self.starts, self.ends = edges(table, start), edges(table, end)
        self.values = table.numbers(value, missing=(NONE,)).clip(-_FAR, _FAR)

    def run(self) -> tuple[Submission, Findings]:
        for row in np.flatnonzero((self.kinds != "bin") & (self.kinds != "point")).tolist():
            self._refuse(row, f"the type is {self.kinds[row]!r}, not Bin or Point")
        places, place_names = pd.factorize(self.locations)
        targets, target_names = pd.factorize(self.targets)
        groups = places * len(target_names) + targets
        order = np.argsort(groups, kind="stable")
        distributions, points = {}, {}
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            key = location, target = self.locations[rows[0]], self.targets[rows[0]]
            if not location:
                self._refuse(rows[0], "the location is missing")
            elif target not in self.contest.targets:
                hint = suggestion(target, self.contest.targets)
                self._refuse(rows[0], f"unknown target {target!r}; {hint}")
            else:
                points[key] = self._point(key, rows[self.kinds[rows] == "point"])
                binned = self._distribution(key, rows[self.kinds[rows] == "bin"])
                if binned is not None:
                    distributions[key] = binned
        self._check_coverage(list(place_names), set(points))
        self._check_width(distributions)
        # An onset that is not expected has no number.
        if blank := [key for key, point in points.items() if np.isnan(point) and key[1] != ONSET]:
            self.findings.notes.append(
                f"{len(blank)} points are missing, as in {', '.join(blank[0])}"
            )
        known = FLUSIGHT_LOCATIONS
        ordered = sorted(
            distributions.items(),
            key=lambda item: (
                known.index(item[0][0]) if item[0][0] in known else len(known),
                item[0][0],
                self.contest.targets.index(item[0][1]),
            ),
        )
        return Submission(dict(ordered), self.week, self.contest, points=points), self.findings

    def _point(self, key: tuple[str, str], rows: np.ndarray) -> float:
        if len(rows) != 1:
            self.findings.invalid.append(f"{', '.join(key)}: has {len(rows)} Point rows, not one")
            return np.nan
        point = self.values[rows[0]]
        if point < 0 or point == _FAR:
            self.findings.invalid.append(f"{self.table.line(rows[0])}: the point is {point:g}")
        return point

    def _distribution(self, key: tuple[str, str], rows: np.ndarray) -> Binned | None:
        name = ", ".join(key)
        starts = self.starts[rows]
        bins = min(self._choices(key[1]), key=lambda b: len(np.setxor1d(_edges(b)[0], starts)))
        expected, expected_ends = _edges(bins)
        if not np.array_equal(np.sort(starts), np.sort(expected)):
            self.findings.unreadable.append(f"{name}: {_mismatch(starts, expected)}")
            return None
        rows = rows[np.argsort(starts)][np.argsort(np.argsort(expected))]
        values = self.values[rows]
        if not (values >= 0).all():
            row = rows[np.argmin(values >= 0)]
            state = "missing" if np.isnan(self.values[row]) else f"negative ({self.values[row]:g})"
            self._refuse(row, f"a probability of {name} is {state}")
            return None
        if not LOWEST_TOTAL - 1e-9 <= values.sum() <= HIGHEST_TOTAL + 1e-9:
            self.findings.unreadable.append(
                f"{name}: the probabilities total {values.sum():.6g}, not {LOWEST_TOTAL} to "
                f"{HIGHEST_TOTAL}"
            )
            return None
        self._check_labels(name, bins, rows, expected_ends)
        return Binned(bins, values)

    def _choices(self, target: str) -> list[Bins]:
        seasons = _SEASONS_OF_52_AND_53_WEEKS if self.season is None else (self.season,)
        contests = [self.contest, *[FLUSIGHT_TO_2015] * (self.contest == FLUSIGHT)]
        return list(dict.fromkeys(c.bins(target, season) for c in contests for season in seasons))

    def _check_labels(self, name: str, bins: Bins, rows: np.ndarray, ends: np.ndarray) -> None:
        # Teams end the year's last week at 1 or at the next number, and the open bin anywhere.
        following = np.append(_edges(bins)[0][1:], np.nan)
        wrong = (self.ends[rows] != ends) & (self.ends[rows] != following)
        if bins.unit != WEEK or bins.has_none:
            wrong[-1] = False
        if wrong.any():
            row = rows[wrong.argmax()]
            self.findings.invalid.append(
                f"{self.table.line(row)}: the bin from {edge_text(self.starts[row])} must end at "
                f"{edge_text(ends[wrong.argmax()])}"
            )
        if (self.units[rows] != bins.unit.casefold()).any():
            self.findings.invalid.append(f"{name}: the unit must be {bins.unit!r}")

    def _check_width(self, distributions: dict[tuple[str, str], Binned]) -> None:
        is_wide = any(each.bins == FLUSIGHT_TO_2015.value_bins for each in distributions.values())
        if is_wide and self.contest == FLUSIGHT:
            is_late = self.season is not None and self.season >= _FIRST_SEASON_OF_NARROW_BINS
            findings = self.findings.invalid if is_late else self.findings.notes
            findings.append("the bins are 0.5 wide, as they were only until 2015/2016")

    def _check_coverage(self, locations: list[str], keys: set[tuple[str, str]]) -> None:
        if self.contest.peak_target == FLUSIGHT.peak_target:
            others = [name for name in locations if name not in FLUSIGHT_LOCATIONS]
            for name in others:
                if near := difflib.get_close_matches(name, FLUSIGHT_LOCATIONS, n=1, cutoff=0.85):
                    self.findings.invalid.append(f"unknown location {name!r}, close to {near[0]!r}")
            absent = [name for name in FLUSIGHT_LOCATIONS if name not in locations]
            if others:
                self.findings.notes.append(f"not among FluSight's locations: {listing(others)}")
            if 0 < len(absent) < len(FLUSIGHT_LOCATIONS):
                self.findings.notes.append(f"no forecasts for {listing(absent, most=3)}")
        for target in self.contest.targets:
            if lacking := [name for name in locations if (name, target) not in keys]:
                self.findings.notes.append(
                    f"no forecast of {target} for {listing(lacking, most=3)}"
                )

    def _folded(self, column: str) -> np.ndarray:
        codes, labels = self.table.distinct(column)
        return np.array([label.casefold() for label in labels])[codes].astype(object)

    def _refuse(self, row: int, cause: str) -> None:
        self.findings.unreadable.append(f"{self.table.line(row)}: {cause}")


def _edges(bins: Bins) -> tuple[np.ndarray, np.ndarray]:
    last = [_NONE] * bins.has_none
    return np.array([*bins.starts, *last], dtype=float), np.array([*bins.ends, *last], dtype=float)


def _mismatch(starts: np.ndarray, expected: np.ndarray) -> str:
    distinct, counts = np.unique(starts, return_counts=True)
    kinds = {
        "lacks the bins": np.setdiff1d(expected, starts),
        "has the unexpected bins": np.setdiff1d(starts, expected),
        "repeats the bins": distinct[counts > 1],
    }
    return "; ".join(
        f"{kind} {listing((edge_text(label_of(edge)) for edge in edges), most=4)}"
        for kind, edges in kinds.items()
        if edges.size
    )
