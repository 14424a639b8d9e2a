"""The rules of a forecasting contest, as data: its weeks, targets, bins and neighbours."""

import dataclasses
import math
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bayesens.errors import BayesensError, require_choice, suggestion
from bayesens.forecasts.bins import WEEK, Bins
from bayesens.forecasts.calendar import Calendar

ONSET = "Season onset"
PEAK_WEEK = "Season peak week"
FLUSIGHT_LOCATIONS = ("US National", *(f"HHS Region {number}" for number in range(1, 11)))

MOST_BINS = 10_000


@dataclass(frozen=True, kw_only=True)
class Contest:
    """The rules of a contest with binned targets. The defaults are FluSight's from 2016/17.

    Parameters
    ----------
    week_system : {"mmwr", "day-of-year"}
        MMWR weeks, or 52 weeks counted from 1 January.
    season_start : int
        The week of the year in which a season starts.
    target_weeks : (int, int)
        The first and last week of the year in which onset and peak are looked for.
    scoring_weeks : (int, int)
        The first and last week of the year that a scoring window can hold.
    week_labels : {"year", "season"}
        Whether the bins of weeks are numbered within the year or within the season.
    horizons : tuple of int
        How many weeks ahead the weekly targets lie.
    onset_run : int
        How many consecutive weeks at or above the baseline make an onset.
    unit, peak_target : str
        What files call the series' unit, and the target for the height of the peak.
    decimals : int
        Values are rounded to this many decimals, halves upward, before anything else.
    bin_width, last_bin : float, (float, float)
        Bins of values run from 0 by ``bin_width`` up to the last bin, which takes all above it.
    week_neighbours, value_neighbours : int
        How many bins on each side of the truth count in the multi-bin score.

    Examples
    --------
    >>> import bayesens as be
    >>> coarse = be.Contest(bin_width=0.5, value_neighbours=1, horizons=(1, 2))
    >>> coarse.targets[-1], len(coarse.value_bins)
    ('2 wk ahead', 27)
    """

    week_system: str = "mmwr"
    season_start: int = 31
    target_weeks: tuple[int, int] = (40, 20)
    scoring_weeks: tuple[int, int] = (43, 18)
    week_labels: str = "year"
    horizons: tuple[int, ...] = (1, 2, 3, 4)
    onset_run: int = 3
    unit: str = "percent"
    peak_target: str = "Season peak percentage"
    decimals: int = 1
    bin_width: float = 0.1
    last_bin: tuple[float, float] = (13, 100)
    week_neighbours: int = 1
    value_neighbours: int = 5

    def __post_init__(self) -> None:
        require_choice("week_system", self.week_system, ("mmwr", "day-of-year"))
        require_choice("week_labels", self.week_labels, ("year", "season"))
        for name, (lowest, highest) in _WHOLE_NUMBER_RULES.items():
            self._require_whole(name, getattr(self, name), lowest, highest)
        for name in ("target_weeks", "scoring_weeks", "horizons", "last_bin"):
            value = getattr(self, name)
            if np.ndim(value) != 1 or (name != "horizons" and len(value) != 2):
                size = "numbers" if name == "horizons" else "two numbers"
                raise BayesensError(f"{name} must be a list of {size}, not {value!r}")
            object.__setattr__(self, name, tuple(value))
            for item in value if name != "last_bin" else ():
                self._require_whole(f"each of {name}", item, 1, 52)
        for name in ("target_weeks", "scoring_weeks"):
            first, last = ((week - self.season_start) % 52 for week in getattr(self, name))
            if first > last:
                raise BayesensError(
                    f"{name} {getattr(self, name)} cross the start of the season, which is week "
                    f"{self.season_start}"
                )
        self._check_bins()

    @property
    def calendar(self) -> Calendar:
        """The contest's weeks and seasons."""
        return Calendar(system=self.week_system, first_week=self.season_start)

    @property
    def seasonal_targets(self) -> tuple[str, str, str]:
        """The names of onset, peak week and peak height."""
        return ONSET, PEAK_WEEK, self.peak_target

    @property
    def targets(self) -> tuple[str, ...]:
        """The names of all targets, in the order of a submission."""
        return (*self.seasonal_targets, *map(weekly_target, self.horizons))

    @property
    def value_bins(self) -> Bins:
        """The bins of the peak's height and of the weekly targets."""
        return _value_bins(self.unit, self.bin_width, self.last_bin)

    @property
    def value_edges(self) -> np.ndarray:
        """The edges of those bins before rounding, from -inf to inf, at which to take a cdf."""
        scale = 10**self.decimals
        lowest_rounded = np.ceil(np.array(self.value_bins.starts[1:]) * scale - 1e-6)
        return np.concatenate([[-np.inf], (lowest_rounded - 0.5) / scale, [np.inf]])

    def round(self, values: ArrayLike) -> np.ndarray:
        """Round values as the truths are rounded."""
        scale = 10**self.decimals
        # The small excess lifts halves, such as 1.15, that binary numbers store just too low.
        return np.floor(np.asarray(values, dtype=float) * scale + (0.5 + 1e-9)) / scale

    def weeks(self, season: int) -> np.ndarray:
        """List the weeks of a season in which onset and peak are looked for."""
        return _span(self.calendar, season, self.target_weeks)

    def scored_weeks(self, season: int) -> np.ndarray:
        """List the weeks of a season that a scoring window can hold."""
        return _span(self.calendar, season, self.scoring_weeks)

    def bins(self, target: str, season: int) -> Bins:
        """Give a target's bins. Those of weeks depend on whether the season has a week 53."""
        if target not in self.targets:
            raise BayesensError(f"unknown target {target!r}; {suggestion(target, self.targets)}")
        if target in (ONSET, PEAK_WEEK):
            return _week_bins(self, season, target == ONSET)
        return self.value_bins

    def neighbours(self, bins: Bins) -> int:
        """Count the bins on each side of the truth that the multi-bin score takes in.

        With bins of another width than the contest's, they reach equally far.
        """
        if bins.unit == WEEK:
            return self.week_neighbours
        return int(self.value_neighbours * self.bin_width / (bins.ends[0] - bins.starts[0]) + 1e-6)

    def _check_bins(self) -> None:
        sizes = (self.bin_width, *self.last_bin)
        if not all(isinstance(size, int | float) and 0 < size < math.inf for size in sizes):
            raise BayesensError(f"bin_width and last_bin must be positive numbers, not {sizes}")
        count = self.last_bin[0] / self.bin_width
        if not (abs(count - round(count)) < 1e-6 and 1 <= round(count) <= MOST_BINS):
            raise BayesensError(
                f"last_bin must start at 1 to {MOST_BINS} times bin_width ({self.bin_width}), "
                f"not at {self.last_bin[0]}"
            )
        if self.last_bin[1] <= self.last_bin[0]:
            raise BayesensError(f"last_bin must end above its start, not {self.last_bin}")
        if self.bin_width < 10**-self.decimals - 1e-12:
            raise BayesensError(
                f"bin_width {self.bin_width} is finer than rounding to {self.decimals} decimals"
            )

    @staticmethod
    def _require_whole(name: str, value: object, lowest: int, highest: int) -> None:
        if not isinstance(value, int | np.integer) or not lowest <= value <= highest:
            raise BayesensError(
                f"{name} must be a whole number from {lowest} to {highest}, not {value!r}"
            )


_WHOLE_NUMBER_RULES = {
    "season_start": (1, 52),
    "onset_run": (1, 52),
    "decimals": (0, 6),
    "week_neighbours": (0, 52),
    "value_neighbours": (0, MOST_BINS),
}

FLUSIGHT = Contest()
FLUSIGHT_TO_2015 = dataclasses.replace(FLUSIGHT, bin_width=0.5, value_neighbours=1)
DENGUE = Contest(
    week_system="day-of-year",
    season_start=18,
    target_weeks=(18, 17),
    scoring_weeks=(18, 17),
    week_labels="season",
    unit="cases",
    peak_target="Season peak incidence",
    decimals=0,
    bin_width=50,
    last_bin=(500, 100_000),
    week_neighbours=0,
    value_neighbours=0,
)


def weekly_target(horizon: int) -> str:
    """Name the target that lies a number of weeks ahead."""
    return f"{horizon} wk ahead"


def horizon_of(target: str) -> int | None:
    """Give the horizon of a weekly target, or None for a seasonal one."""
    match = re.fullmatch(r"(\d+) wk ahead", target)
    return int(match[1]) if match else None


def _span(calendar: Calendar, season: int, numbers: tuple[int, int]) -> np.ndarray:
    first, last = (calendar.week_in_season(season, number) for number in numbers)
    return np.arange(first, last + 1)


@lru_cache(maxsize=64)
def _value_bins(unit: str, width: float, last: tuple[float, float]) -> Bins:
    starts = tuple(round(float(step * width), 6) for step in range(round(last[0] / width) + 1))
    return Bins(unit, starts, (*starts[1:], float(last[1])))


@lru_cache(maxsize=1024)
def _week_bins(contest: Contest, season: int, has_none: bool) -> Bins:
    calendar, weeks = contest.calendar, contest.weeks(season)
    by_year = contest.week_labels == "year"
    numbers = calendar.year_week(weeks)[1] if by_year else calendar.season_week(weeks)
    return Bins(WEEK, tuple(numbers.tolist()), tuple((numbers + 1).tolist()), has_none)
