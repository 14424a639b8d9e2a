"""Settle each task's outcome among a series, oracle output and the rules of derived targets."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.hub.config.columns import numbers, relabel
from bayesens.hub.config.derived_targets import CATEGORIES, RATE_CHANGE, Derived
from bayesens.hub.config.task_keys import date_column, part_column, round_dates, target_dates
from bayesens.hub.config.tasks import TasksConfig, label
from bayesens.hub.config.units import PERCENT
from bayesens.hub.truth.derived import Series, peaks, peaks_in_season, rate_changes
from bayesens.hub.truth.index import LATEST, Keys, Source, TargetFault, day_labels, day_numbers
from bayesens.hub.truth.rows import TruthRows
from bayesens.hub.truth.table import DATE
from bayesens.hub.truth.weekdays import SATURDAY, days_to_nearest

# A dated source ranks by the day of its latest release, which is above these.
_DERIVED, _UNDATED = -2e6, -1e6
# Oracle output outranks a series that was released on the same day.
_ORACLE_BONUS = 0.5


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
        derived: Derived | None,
    ) -> None:
        """Gather from everything that can tell the outcomes of one target's tasks."""
        tasks = pd.DataFrame({name: relabel(column) for name, column in tasks.items()})
        if self._config and "location" in tasks and (respelt := self._config.places.respelt):
            tasks["location"] = relabel(tasks["location"], lambda name: respelt.get(name, name))
        is_placed = "location" in self._rows.keys or "location" not in tasks
        listed = self._config.places.current if self._config else []
        if not is_placed and len(listed) != 1 and tasks["location"].nunique() > 1:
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
        over = self._derive(keys, derived, ids, is_needed=not sources) if derived else None
        has_dates = date_column(tasks, self._config) is not None
        for source in sources:
            self.add(source, self._in_step(keys, source, target, has_dates), target, over)
        if not is_placed and len(listed) == 1 and tasks["location"].nunique() > 1:
            self.values[:, ~tasks["location"].isin(listed)] = np.nan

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
        rounds = self._config.round_columns if self._config else ()
        look_up = partial(source.at, days=self._days, on_clash=partial(self._rows.fault, target))
        if over is not None and not set(source.keys) & set(rounds):
            values = peaks_in_season(source, look_up, keys, over)
        else:
            values = self._shares(source, look_up, keys, target)
        if source.is_dated:
            rank = source.releases.latest(self._days)
            if source.is_oracle:
                rank = rank + _ORACLE_BONUS
        else:
            rank = np.full(len(self._days), np.inf if source.is_oracle else _UNDATED)
            over = day_numbers(keys[DATE]) if over is None else over
            is_out = (over < self._days[:, None]) & (not self._dated_only)
            values[~is_out & (self._days != LATEST)[:, None]] = np.nan
        if self._take(values, source.names, rank[:, None]):
            self._rows.claim(source, target)

    def _take(
        self, values: np.ndarray, names: Sequence[str] | None, rank: np.ndarray | float
    ) -> bool:
        """Keep the values that outrank those held, and tell whether there were any."""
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
            self.names += [name for name in names if name and name not in self.names]
        positions = pd.Index(self.names, dtype=object).get_indexer(pd.Index(names, dtype=object))
        return np.append(np.where(positions < 0, np.nan, positions), np.nan)[codes]

    def _in_step(self, keys: Keys, source: Source, target: str, has_dates: bool) -> Keys:
        """Move days that were worked out from a horizon to the nearest of a weekly source's."""
        about = self._config.targets.get(target, {}) if self._config else {}
        weekdays = np.unique(source.days % 7)
        if len(weekdays) != 1 or (about.get("time_unit") or "week") != "week":
            return keys
        days = day_numbers(keys[DATE])
        moves = days_to_nearest(weekdays[0], days)
        if has_dates:
            if len(source.days) > 1 and (moves != 0).all() and not np.isnan(moves).all():
                sought, observed = day_labels(np.array([np.nanmin(days), source.days[-1]]))
                warn(
                    f"the forecasts are for days such as {sought}, and the target data's weeks are "
                    f"dated by another weekday, as in {observed}; call its column 'week_start' or "
                    "'week_end' to say which that is"
                )
            return keys
        # Rounds on a Sunday or Monday customarily count weeks that end on the Saturday before.
        is_usual = (moves == 0) | ((weekdays[0] == SATURDAY) & np.isin(moves, (-1, -2)))
        if (odd := ~is_usual & ~np.isnan(days)).any():
            sought, observed = day_labels(np.array([days[odd][0], (days + moves)[odd][0]]))
            warn(
                f"the round's date plus the horizon, such as {sought}, is no date of the target "
                f"data, so the nearest is used, {observed}; if that is wrong, move the data's dates"
            )
        return {**keys, DATE: day_labels(days + moves)}

    def _shares(self, source: Source, look_up: Series, keys: Keys, target: str) -> np.ndarray:
        """Look outcomes up, and turn counts into shares if those are what is forecast."""
        values, config = look_up(keys), self._config
        about = config.targets.get(target, {}) if config else {}
        if config is None or about.get("target_type") != "compositional" or source.names:
            return values
        rule = next(rule for rule in reversed(config.rules) if rule.about(target))
        published = source.releases.published(LATEST)
        published = published[np.isfinite(published)]
        if rule.support(target).whole or (published.max(initial=0) <= 1 and (published % 1).any()):
            return values
        if (part := part_column((name for name in source.keys if name != DATE), config)) is None:
            cause = (
                f"{target!r} is a share, and its target data holds counts; no one column among "
                f"{listing(source.keys)} names the parts of the whole, so give shares in --truth"
            )
            self._rows.fault(target, TargetFault(cause))
            return np.full(values.shape, np.nan)
        total = np.zeros(values.shape)
        for name in source.keys[part]:
            same = pd.Categorical.from_codes(np.zeros(values.shape[1], dtype=int), [name])
            total += np.nan_to_num(look_up({**keys, part: same}))
        whole = PERCENT if "percent" in str(about.get("target_units")).casefold() else 1
        return whole * values / np.where(total > 0, total, np.nan)

    def _derive(
        self, keys: Keys, derived: Derived, ids: Sequence[str], *, is_needed: bool
    ) -> np.ndarray | None:
        """Apply a derived target's rules. For a peak, give the last day of each task's season."""
        assert self._config is not None
        rounds = round_dates(pd.DataFrame(keys), self._config)
        series = partial(self._series, target=derived.base)
        if derived.kind != RATE_CHANGE:
            series_keys = {name: keys[name] for name in keys if name in (*self._rows.keys, DATE)}
            values, names, over = peaks(series, series_keys, rounds, derived, ids)
            self._take(values, names, _DERIVED)
            return over
        if "horizon" in keys and "location" in keys:
            values = rate_changes(series, keys, rounds, self._config, is_needed=is_needed)
            self._take(values, CATEGORIES, _DERIVED)
        return None

    def _series(self, keys: Keys, target: str) -> np.ndarray:
        lookup = Lookup(self._rows, self._config, self._days, len(keys[DATE]), None)
        lookup._dated_only = self._dated_only
        for source in self._rows.sources(target):
            lookup.add(source, keys, target)
        return lookup.values
