"""Settle each task's outcome among a series, oracle output and the rules of derived targets."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.hub import derived as rules
from bayesens.hub.columns import numbers, relabel
from bayesens.hub.config import TasksConfig, label
from bayesens.hub.schedule import day_of, season_weeks
from bayesens.hub.target_data import DATE
from bayesens.hub.task_facts import date_column, round_dates, target_dates
from bayesens.hub.truth_rows import TruthRows
from bayesens.hub.truth_sources import LATEST, Keys, Source, day_labels, day_numbers

_SATURDAY = 2
_PARTS = ("clade", "variant", "strain", "lineage", "subtype", "serotype", "pathogen", "category")


class Lookup:
    """The outcomes of some tasks on some days, gathered from one source after another.

    Attributes
    ----------
    values : ndarray
        With shape (day, task): numbers, or positions among ``names`` if there are such.
    """

    def __init__(
        self,
        rows: TruthRows,
        config: TasksConfig | None,
        days: np.ndarray,
        count: int,
        ids: Sequence[str] | None,
    ) -> None:
        self._rows, self._config, self._days = rows, config, days
        self._ids, self.names = ids, None if ids is None else list(ids)
        self.values = np.full((len(days), count), np.nan)
        self._rank = np.full(self.values.shape, -np.inf, dtype=np.float32)
        self._dated_only = False

    def of_tasks(
        self,
        tasks: pd.DataFrame,
        target: str,
        kind: str,
        ids: Sequence[str],
        derived: rules.Derived | None,
    ) -> None:
        """Gather from everything that can tell the outcomes of one target's tasks."""
        tasks = pd.DataFrame({name: relabel(column) for name, column in tasks.items()})
        is_placed = "location" in self._rows.keys or "location" not in tasks
        if not is_placed and tasks["location"].nunique() > 1:
            raise BayesensError(
                "the forecasts have several locations, and the target data names none; give its "
                "column with --location-column (location= of read_truth in Python)"
            )
        sources = self._rows.sources(target, kind, ids)
        if derived:
            # A series that names no target is the one that the target follows from.
            sources = [s for s in sources if s not in self._rows.sources(derived.base)]
        base = self._rows.sources(derived.base) if derived else []
        self._dated_only = any(s.is_dated and not s.is_oracle for s in (*sources, *base))
        keys = {str(name): column.array for name, column in tasks.items()}
        keys[DATE] = relabel(target_dates(tasks, self._config, target))
        over = self._derive(tasks, keys, derived, ids) if derived and len(tasks) else None
        for source in sources:
            dated = (
                keys if date_column(tasks, self._config) else self._in_step(keys, source, target)
            )
            self.add(source, dated, target, over)

    def add(
        self,
        source: Source,
        keys: Keys,
        target: str,
        over: np.ndarray | None = None,
    ) -> None:
        """Take a source's outcomes where they outrank those found so far.

        Oracle output outranks a series, unless both are dated and the series is the later.
        ``over`` is the day on which each task's outcome is settled, if that is not its date.
        """
        values = self._shares(source, keys, target)
        if over is not None and not set(source.keys) & set(self._round_columns):
            values = self._of_own_season(values, source, keys, over)
        if source.is_dated:
            rank = source.releases.latest(self._days) + 0.5 * source.is_oracle
        else:
            rank = np.full(len(self._days), np.inf if source.is_oracle else -1e6)
            over = day_numbers(keys[DATE]) if over is None else over
            is_out = (over < self._days[:, None]) & (not self._dated_only)
            values[~is_out & (self._days != LATEST)[:, None]] = np.nan
        if self._take(values, source.names, rank[:, None]):
            self._rows.claim(source, target)

    @property
    def _round_columns(self) -> list[str]:
        return self._config.round_columns if self._config else []

    def _of_own_season(
        self, values: np.ndarray, source: Source, keys: Keys, over: np.ndarray
    ) -> np.ndarray:
        """Keep a peak that names no round from the tasks of other seasons than its own."""
        if DATE in source.keys and np.isnan(day_numbers(keys[DATE])).all():
            # The rows are dated by some week of their season, and the tasks by none.
            for day in source.days:
                found = source.at({**keys, DATE: day_labels(np.full(len(over), day))}, self._days)
                values = np.where(np.isnan(values) & _is_in_season(day, over), found, values)
            return values
        if source.names:
            peaks = np.append(day_numbers(pd.Categorical(source.names)), np.nan)
            days = peaks[np.nan_to_num(values, nan=-1).astype(int)]
            return np.where(_is_in_season(days, over), values, np.nan)
        if source.is_dated:
            first = source.releases.times[0]
            return np.where((first > over - 183) & (first < over + 300), values, np.nan)
        return values

    def _take(self, values: np.ndarray, names: Sequence[str] | None, rank: np.ndarray) -> bool:
        values = self._recoded(values, names)
        is_better = ~np.isnan(values) & (rank >= self._rank)
        np.copyto(self.values, values, where=is_better)
        np.copyto(self._rank, rank, where=is_better)
        return bool(is_better.any())

    def _recoded(self, values: np.ndarray, names: Sequence[str] | None) -> np.ndarray:
        """Turn a source's numbers or positions into those that were asked for."""
        if names is None and self.names is None:
            return values
        is_numeric = names is None
        if names is None:
            codes, distinct = pd.factorize(values.ravel())
            codes, names = codes.reshape(values.shape), [label(value) for value in distinct]
        else:
            codes = np.where(np.isnan(values), -1, values).astype(int)
        if self.names is None:
            return np.append(numbers(pd.Series(names, dtype=object)), np.nan)[codes]
        # A series of numbers says nothing of categories that were derived from it.
        if not (is_numeric and np.isnan(numbers(pd.Series(self._ids, dtype=object))).any()):
            self.names += [name for name in names if name not in self.names]
        positions = pd.Index(self.names, dtype=object).get_indexer(pd.Index(names, dtype=object))
        return np.append(np.where(positions < 0, np.nan, positions), np.nan)[codes]

    def _in_step(self, keys: Keys, source: Source, target: str) -> Keys:
        """Move days that were worked out from a horizon to the nearest of a weekly source's."""
        about = self._config.targets.get(target, {}) if self._config else {}
        weekdays = np.unique(source.days % 7)
        if len(weekdays) != 1 or (about.get("time_unit") or "week") != "week":
            return keys
        days = day_numbers(keys[DATE])
        moves = (weekdays[0] - days + 3) % 7 - 3
        # Rounds on a Sunday or Monday customarily count weeks that end on the Saturday before.
        is_usual = (moves == 0) | ((weekdays[0] == _SATURDAY) & np.isin(moves, (-1, -2)))
        if (odd := ~is_usual & ~np.isnan(days)).any():
            sought, found = day_labels(np.array([days[odd][0], (days + moves)[odd][0]]))
            warn(
                f"the round's date plus the horizon, such as {sought}, is no date of the target "
                f"data, so the nearest is used, {found}; if that is wrong, move the data's dates"
            )
        return {**keys, DATE: day_labels(days + moves)}

    def _shares(self, source: Source, keys: Keys, target: str) -> np.ndarray:
        """Look outcomes up, and turn counts into shares if those are what is forecast."""
        values, config = source.at(keys, self._days), self._config
        about = config.targets.get(target, {}) if config else {}
        if config is None or about.get("target_type") != "compositional" or source.names:
            return values
        rule = next(rule for rule in reversed(config.rules) if rule.about(target))
        published = source.releases.published(LATEST)
        published = published[np.isfinite(published)]
        if rule.support(target).whole or (published.max(initial=0) <= 1 and (published % 1).any()):
            return values
        others = [n for n in source.keys if n not in (DATE, "location", "horizon")]
        others = [name for name in others if config.kinds.get(name) != "date"]
        parts = [name for name in others if name in _PARTS] or others
        if len(parts) != 1:
            raise BayesensError(
                f"{target!r} is a share, and its target data holds counts; no one column among "
                f"{listing(source.keys)} names the parts of the whole, so give shares in --truth"
            )
        total = np.zeros(values.shape)
        for name in source.keys[parts[0]]:
            same = pd.Categorical.from_codes(np.zeros(values.shape[1], dtype=int), [name])
            total += np.nan_to_num(source.at({**keys, parts[0]: same}, self._days))
        whole = 100 if "percent" in str(about.get("target_units")).casefold() else 1
        return whole * values / np.where(total > 0, total, np.nan)

    def _derive(
        self, tasks: pd.DataFrame, keys: Keys, derived: rules.Derived, ids: Sequence[str]
    ) -> np.ndarray | None:
        """Apply a derived target's rules. For a peak, give the last day of each task's season."""
        assert self._config is not None
        rounds = round_dates(tasks, self._config)
        if derived.kind == rules.RATE_CHANGE:
            if "horizon" in tasks and "location" in tasks:
                self._rate_change(tasks, keys, derived.base, rounds)
            return None
        seasons: dict[tuple[str, ...], list[pd.Timestamp]] = {}
        named = [name for name in ids if derived.kind == rules.PEAK_WEEK and day_of(name)]
        for day in rounds.dropna().unique():
            weeks = derived.weeks(day)
            if named and not set(weeks) <= set(derived.listed):
                # The forecasts of a season that is no longer listed show which weeks it had.
                own = season_weeks(named, day)
                weeks = own if set(own) <= set(named) and set(own) >= set(weeks[2:-2]) else weeks
            seasons.setdefault(weeks, []).append(day)
        values, names = np.full(self.values.shape, np.nan), []
        over = np.full(len(tasks), np.nan)
        for weeks, days in seasons.items():
            chosen = rounds.isin(days).to_numpy()
            part = {name: column[chosen] for name, column in keys.items()}
            values[:, chosen] = self._peak(part, derived, weeks)
            if derived.kind == rules.PEAK_WEEK:
                values[:, chosen] += len(names)
                names += weeks
            over[chosen] = day_numbers(pd.Categorical(weeks[-1:]))[0]
        self._take(values, list(names) or None, np.array(-2e6))
        return over

    def _peak(self, keys: Keys, derived: rules.Derived, weeks: Sequence[str]) -> np.ndarray:
        """Find peaks once the season's last week is known. A gap before it is passed over."""
        names = [name for name in self._rows.keys if name not in self._round_columns]
        codes = np.column_stack([keys[name].codes for name in names if name in keys])
        _, first, place = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        cells = {name: column[np.repeat(first, len(weeks))] for name, column in keys.items()}
        cells[DATE] = pd.Categorical(weeks)[np.tile(np.arange(len(weeks)), len(first))]
        paths = self._series(cells, derived.base).reshape(len(self._days), len(first), len(weeks))
        find = rules.peak_week if derived.kind == rules.PEAK_WEEK else rules.peak_height
        return np.where(np.isnan(paths[..., -1]), np.nan, find(paths))[:, place.ravel()]

    def _rate_change(self, tasks: pd.DataFrame, keys: Keys, base: str, rounds: pd.Series) -> None:
        assert self._config is not None
        horizons, places = numbers(tasks["horizon"]), keys["location"]
        before = day_labels(day_numbers(keys[DATE]) - 7 * (horizons + 1))
        change = self._series(keys, base) - self._series({**keys, DATE: before}, base)
        values = np.full(change.shape, np.nan)
        seasons = rounds.dropna().groupby(rules.season_of(rounds.dropna()))
        for _, days in seasons if not np.isnan(change).all() else ():
            chosen, day = days.index.to_numpy(), days.iloc[0]
            sizes = rules.read_populations(self._config.folder, list(places.categories), day)
            values[:, chosen] = rules.rate_change(
                change[:, chosen],
                sizes[places.codes[chosen]],
                horizons[chosen],
                rules.published_thresholds(day),
            )
        self._take(values, rules.CATEGORIES, np.array(-2e6))

    def _series(self, keys: Keys, target: str) -> np.ndarray:
        found = Lookup(self._rows, self._config, self._days, len(keys[DATE]), None)
        found._dated_only = self._dated_only
        for source in self._rows.sources(target):
            found.add(source, keys, target)
        return found.values


def _is_in_season(days: np.ndarray, last: np.ndarray) -> np.ndarray:
    return (days > last - 300) & (days <= last + 64)
