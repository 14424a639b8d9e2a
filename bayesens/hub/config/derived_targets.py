"""Targets that follow from a series by FluSight's rules: rate change, peak week and peak height.

The same functions turn trajectories into forecasts, and observations into truths.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.errors import BayesensError
from bayesens.forecasts.calendar import MMWR
from bayesens.hub.config.schedule import day_of, season_weeks
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.config.units import is_counted, words_of
from bayesens.tables.files import read_bytes
from bayesens.tables.labels import match_locations
from bayesens.tables.reading import read_table

RATE_CHANGE, PEAK_WEEK, PEAK_HEIGHT = "rate change", "peak week", "peak height"
CATEGORIES = ("large_decrease", "decrease", "stable", "increase", "large_increase")

_RATE_PER = 100_000


@dataclass(frozen=True)
class Thresholds:
    """Where the categories of change begin, per 100,000 people, at horizons 0, 1, 2 and so on.

    A change is stable below ``stable`` or below ``least_count`` admissions, and large from
    ``large``. The defaults are FluSight's since 2024/25.
    """

    stable: tuple[float, ...] = (0.3, 0.5, 0.7, 1.0)
    large: tuple[float, ...] = (1.7, 3.0, 4.0, 5.0)
    least_count: float = 10

    def __post_init__(self) -> None:
        pairs = zip(self.stable, self.large, strict=False)
        if len(self.stable) != len(self.large) or not all(0 < a <= b for a, b in pairs):
            raise BayesensError(
                "the thresholds need, for each horizon, a positive stable and a large no smaller"
            )


_FIRST_SEASON_OF_DEFAULTS = 2024
_EARLIER_THRESHOLDS = Thresholds(stable=(1.0, 1.0, 2.0, 2.5), large=(2.0, 3.0, 4.0, 5.0))


def season_of(days: Any) -> Any:
    """Give the year in which the season of a date, or of each of several, starts."""
    return MMWR.season(MMWR.week_of(days))


def published_thresholds(day: pd.Timestamp) -> Thresholds:
    """Give the thresholds that FluSight published for the season of a round's date."""
    if season_of(day) < _FIRST_SEASON_OF_DEFAULTS:
        return _EARLIER_THRESHOLDS
    return Thresholds()


def rate_change(
    change: ArrayLike, population: ArrayLike, horizon: ArrayLike, thresholds: Thresholds
) -> np.ndarray:
    """Give each change's position among ``CATEGORIES``. The three arrays broadcast.

    A change is the target week's count less that of the week before the round's date. The result
    is NaN where an input is, and at a horizon with no thresholds, such as -1.
    """
    change, horizon = np.asarray(change, dtype=float), np.asarray(horizon, dtype=float)
    is_listed = (horizon >= 0) & (horizon < len(thresholds.stable))
    place = np.where(is_listed, horizon, 0).astype(int)
    rate = np.abs(change) * _RATE_PER / np.asarray(population, dtype=float)
    is_stable = rate < np.array(thresholds.stable)[place]
    is_stable = is_stable | (np.abs(change) < thresholds.least_count)
    is_large = rate >= np.array(thresholds.large)[place]
    steps_from_stable = np.select([is_stable, is_large], [0, 2], default=1)
    category = CATEGORIES.index("stable") + np.sign(change) * steps_from_stable
    return np.where(is_listed & ~np.isnan(rate), category, np.nan)


def peak_height(paths: ArrayLike) -> np.ndarray:
    """Give the highest value along the last axis, which holds a season's weeks. NaN is skipped."""
    return np.fmax.reduce(np.asarray(paths, dtype=float), axis=-1)


def peak_shares(paths: ArrayLike) -> np.ndarray:
    """Mark each path's highest week with 1, which tied weeks share. A mean of these is a pmf."""
    is_peak = np.asarray(paths) == peak_height(paths)[..., None]
    return is_peak / np.maximum(is_peak.sum(axis=-1, keepdims=True), 1)


def peak_week(paths: ArrayLike) -> np.ndarray:
    """Give the position of each path's highest week, or NaN for a tie, which is not scored."""
    shares = peak_shares(paths)
    return np.where(shares.max(axis=-1) == 1, shares.argmax(axis=-1), np.nan)


@dataclass(frozen=True)
class Derived:
    """How a target follows from the series of the target ``base``. ``listed`` is a peak's weeks."""

    kind: str
    base: str
    listed: tuple[str, ...] = ()

    def weeks(self, day: pd.Timestamp) -> tuple[str, ...]:
        """Give the dates of the weeks among which the round of a date seeks the peak."""
        return season_weeks(self.listed, day)


def derived_targets(config: TasksConfig) -> dict[str, Derived]:
    """Recognise the targets of these three kinds by what ``tasks.json`` says of them.

    A rate change has the five categories. A peak week is a pmf over dates, and a peak height is any
    other peak that is not a step ahead; it has the weeks of its series' peak week.
    """
    categories: dict[str, dict[str, None]] = {target: {} for target in config.targets}
    for rule in config.rules:
        if rule.output_type in ("pmf", "cdf"):
            for metadata in rule.targets:
                categories[metadata["target_id"]] |= dict.fromkeys(rule.ids)
    about = config.targets
    series = [t for t in about if about[t].get("is_step_ahead", True) and not categories[t]]
    counts = [t for t in series if is_counted(str(about[t].get("target_units")))]
    derived = {}
    for target in about:
        kind = _kind_of(about[target], tuple(categories[target]))
        if kind and (base := _most_alike(about, target, counts if kind == RATE_CHANGE else series)):
            weeks = tuple(categories[target]) if kind == PEAK_WEEK else ()
            derived[target] = Derived(kind, base, weeks)
    peak_weeks = {each.base: each.listed for each in derived.values() if each.kind == PEAK_WEEK}
    for target, each in list(derived.items()):
        if each.kind == PEAK_HEIGHT and each.base in peak_weeks:
            derived[target] = Derived(PEAK_HEIGHT, each.base, peak_weeks[each.base])
        elif each.kind == PEAK_HEIGHT:
            del derived[target]
    return derived


def _kind_of(about: Mapping[str, object], categories: tuple[str, ...]) -> str | None:
    """Tell which kind of derived target one is, if any, from its metadata and its categories."""
    if set(categories) == set(CATEGORIES):
        return RATE_CHANGE
    words = _words(about) | _words(about, "target_name")
    if about.get("is_step_ahead") or not {"peak", "highest"} & words:
        return None
    if categories:
        return PEAK_WEEK if all(map(day_of, categories)) else None
    return None if {"time", "timing"} & words else PEAK_HEIGHT


def read_populations(folder: Path, locations: Sequence[str], day: pd.Timestamp) -> np.ndarray:
    """Give locations' populations for the season of a day, with NaN where the hub has none.

    They are in ``auxiliary-data/locations.csv``, or in a season's own ``locations_202425.csv``.
    """
    season = season_of(day)
    names = (f"locations_{season}{(season + 1) % 100:02d}.csv", "locations.csv")
    for path in (folder / "auxiliary-data" / name for name in names):
        if path.is_file() and (listed := _populations(path, read_bytes(path))):
            places, sizes = listed
            return sizes[match_locations(locations, places)]
    return np.full(len(locations), np.nan)


@lru_cache(maxsize=8)
def _populations(path: Path, content: bytes) -> tuple[np.ndarray, np.ndarray] | None:
    """Give a file's places, and their sizes with NaN after the last."""
    table = read_table(content, expect=("location", "population"), name=str(path))
    place, size = table.find("location"), table.find("population")
    if place is None or size is None:
        return None
    sizes = np.append(table.numbers(size), np.nan)
    return table.text(place), np.where(sizes > 0, sizes, np.nan)


def _words(about: Mapping[str, object], field: str = "target_id") -> set[str]:
    return words_of(str(about.get(field, "")))


def _most_alike(
    about: Mapping[str, Mapping[str, object]], target: str, series: list[str]
) -> str | None:
    """Give the one series whose id has the most words in common with a target's."""
    words = _words(about[target])
    shared = {t: (len(words & _words(about[t])), -len(_words(about[t]) - words)) for t in series}
    best = [name for name in series if shared[name] == max(shared.values())]
    return best[0] if len(best) == 1 else None
