"""The truths of derived targets, worked out from their series as it stood on each day."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayesens.errors import listing, warn
from bayesens.hub.config import derived_targets as rules
from bayesens.hub.config.columns import numbers
from bayesens.hub.config.schedule import day_of, season_weeks
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.index import Keys, Source, day_labels, day_numbers
from bayesens.hub.truth.table import DATE

_LEAST_SHARE_OF_WEEKS = 0.9
_DAYS_IN_52_WEEKS = 364
# A week that lies up to nine weeks past the last listed one is still of that season.
_DAYS_AFTER_SEASON = 64
# A peak's height that is published within half a year of a season's end is that season's.
_DAYS_TO_PUBLISH = 182

# From tasks to the series' values, with shape (day, task).
Series = Callable[[Keys], np.ndarray]


def rate_changes(
    series: Series, keys: Keys, rounds: pd.Series, config: TasksConfig, *, is_needed: bool
) -> np.ndarray:
    """Give tasks' positions among the categories. ``is_needed`` if nothing else can tell them."""
    horizons, places = numbers(pd.Series(keys["horizon"])), keys["location"]
    before = day_labels(day_numbers(keys[DATE]) - 7 * (horizons + 1))
    change = series(keys) - series({**keys, DATE: before})
    values, unsized = np.full(change.shape, np.nan), set()
    rounds = rounds.reset_index(drop=True)[~np.isnan(change).all(axis=0)].dropna()
    for _, days in rounds.groupby(rules.season_of(rounds)):
        chosen, day = days.index.to_numpy(), days.iloc[0]
        sizes = rules.read_populations(config.folder, list(places.categories), day)
        sizes = sizes[places.codes[chosen]]
        unsized |= set(places[chosen][np.isnan(sizes)])
        thresholds = rules.published_thresholds(day)
        values[:, chosen] = rules.rate_change(
            change[:, chosen], sizes, horizons[chosen], thresholds
        )
    if unsized and is_needed:
        warn(
            f"{config.folder / 'auxiliary-data' / 'locations.csv'}: gives no population for "
            f"{listing(sorted(unsized), 3)}, so their rate changes have no truth"
        )
    return values


def peaks(
    series: Series, keys: Keys, rounds: pd.Series, derived: rules.Derived, ids: Sequence[str]
) -> tuple[np.ndarray, list[str] | None, np.ndarray]:
    """Give the peaks, the weeks among which they are positions, and each task's season's last day.

    A peak is known once its season's last week is, and nine in ten of all its weeks.
    """
    seasons: dict[tuple[str, ...], list[pd.Timestamp]] = {}
    is_week = derived.kind == rules.PEAK_WEEK
    named = tuple(name for name in ids if is_week and day_of(name))
    for day in rounds.dropna().unique():
        weeks = derived.weeks(day)
        if named and not set(weeks) <= set(derived.listed):
            # The forecasts of a season that is no longer listed show which weeks it had.
            forecast_weeks = season_weeks(named, day)
            weeks = (
                forecast_weeks if set(weeks[2:-2]) <= set(forecast_weeks) <= set(named) else weeks
            )
        seasons.setdefault(weeks, []).append(day)
    values, over = np.full_like(series(keys), np.nan), np.full(len(rounds), np.nan)
    names: list[str] = []
    for weeks, days in seasons.items():
        chosen = np.flatnonzero(rounds.isin(days))
        codes = np.column_stack([column.codes[chosen] for column in keys.values()])
        _, first, place = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        cells = {
            name: column[np.repeat(chosen[first], len(weeks))] for name, column in keys.items()
        }
        cells[DATE] = pd.Categorical(weeks)[np.tile(np.arange(len(weeks)), len(first))]
        paths = series(cells).reshape(len(values), len(first), len(weeks))
        is_seen = ~np.isnan(paths)
        is_over = is_seen[..., -1] & (is_seen.mean(axis=-1) >= _LEAST_SHARE_OF_WEEKS)
        peak = rules.peak_week(paths) + len(names) if is_week else rules.peak_height(paths)
        values[:, chosen] = np.where(is_over, peak, np.nan)[:, place.ravel()]
        over[chosen] = day_numbers(pd.Categorical(weeks[-1:]))[0]
        names += weeks
    return values, names if is_week else None, over


def peaks_in_season(source: Source, look_up: Series, keys: Keys, over: np.ndarray) -> np.ndarray:
    """Look up peaks that name no round, for the tasks of the season that they belong to."""
    values = look_up(keys)
    if DATE in source.keys and np.isnan(day_numbers(keys[DATE])).all():
        # The rows are dated by some week of their season, and the tasks by none.
        for day in source.days:
            of_day = look_up({**keys, DATE: day_labels(np.full(len(over), day))})
            values = np.where(np.isnan(values) & _is_in_season(day, over), of_day, values)
        return values
    if source.names:
        weeks = np.append(day_numbers(pd.Categorical(source.names)), np.nan)
        is_of_season = _is_in_season(weeks[np.nan_to_num(values, nan=-1).astype(int)], over)
    else:
        is_of_season = np.ones(len(over), dtype=bool)
        if source.is_dated:
            is_of_season = _is_in_season(source.releases.times[0], over, _DAYS_TO_PUBLISH)
    return np.where(is_of_season, values, np.nan)


def _is_in_season(
    days: np.ndarray, last: np.ndarray, after: int = _DAYS_AFTER_SEASON
) -> np.ndarray:
    """Tell whether days lie in the year that ends ``after`` days past a season's last day."""
    return (days > last + after - _DAYS_IN_52_WEEKS) & (days <= last + after)
