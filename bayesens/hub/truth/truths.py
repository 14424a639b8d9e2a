"""A hub's target data, and what it said of any task on any day."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, require_positive, suggestion
from bayesens.hub.config.columns import number_label, numbers, relabel
from bayesens.hub.config.derived_targets import Derived, derived_targets
from bayesens.hub.config.tasks import TasksConfig, label
from bayesens.hub.output.blocks import ForecastBlock
from bayesens.hub.truth.index import LATEST, day_number
from bayesens.hub.truth.lookup import Lookup
from bayesens.hub.truth.rows import TruthRows
from bayesens.hub.truth.series import SeriesIndex
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.releases import reporting_step

_TYPICAL_SHARE = 0.1


class Truths:
    """A hub's time series and oracle output, parsed once.

    A day is a date, or None for the latest data. A release counts from its own day. On a day, a
    target with a dated series is known by dated values alone. Otherwise an undated value counts
    from the day after the one that it is about, with whatever revisions it holds.

    Parameters
    ----------
    table : DataFrame
        As :meth:`Hub.read_truth` gives it.
    config : TasksConfig or None
    columns : iterable of str
        The forecasts' task columns, where there is no configuration.
    step : float or mapping of target to float, optional
        The step in which values are published, in place of the one that the data shows.
    strict : bool
        Whether to refuse a fault in one target's data, such as two values for one task. Otherwise
        those outcomes are unknown, with a warning, so that a round is not stopped.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        config: TasksConfig | None,
        columns: Iterable[str] = (),
        *,
        step: float | Mapping[Any, float] | None = None,
        strict: bool = False,
    ) -> None:
        self._config = config
        self._steps: Mapping[Any, Any] = step if isinstance(step, Mapping) else {None: step}
        self._histories: dict[tuple[object, ...], SeriesIndex] = {}
        self._last_outcomes: dict[str, tuple[Any, Any, np.ndarray]] = {}
        self._scales: dict[tuple[str, int], tuple[float, float]] = {}
        self._rows = TruthRows(table, config, config.kinds if config else columns, strict=strict)
        for target, size in self._steps.items():
            if size is not None:
                require_positive("step", size, zero=True)
            if config and target is not None and target not in config.targets:
                hint = suggestion(target, config.targets)
                raise BayesensError(f"a step is given for the unknown target {target!r}; {hint}")

    @cached_property
    def derived(self) -> dict[str, Derived]:
        """The targets whose truths follow from another's series."""
        return derived_targets(self._config) if self._config else {}

    def outcomes(
        self,
        tasks: pd.DataFrame,
        target: str,
        output_type: str,
        ids: Sequence[str] = (),
        days: Iterable[Any] = (None,),
    ) -> np.ndarray:
        """Give tasks' outcomes as they stood on days, with shape (day, task) and NaN if unknown.

        They are numbers, but for a pmf, and for a cdf whose ids are text, they are positions among
        ``ids``. A position past the last is an outcome that no id names.
        """
        # Records and log scores ask for the same tasks, one after the other.
        days = list(days)
        question = (output_type, list(ids), days)
        asked_tasks, asked, values = self._last_outcomes.get(target, (None, None, None))
        if values is None or asked != question or not tasks.equals(asked_tasks):
            values = self._look_up(tasks, target, output_type, ids, days).values
            self._last_outcomes[target] = tasks.copy(), question, values
        return values.copy()

    def labels(
        self,
        tasks: pd.DataFrame,
        target: str,
        output_type: str,
        ids: Sequence[str] = (),
        day: Any = None,
    ) -> np.ndarray:
        """Give tasks' outcomes on one day as text: a number, a category, or ``""`` if unknown."""
        lookup = self._look_up(tasks, target, output_type, ids, [day])
        if lookup.names is None:
            return np.asarray(relabel(lookup.values[0]), dtype=object)
        positions = np.nan_to_num(lookup.values[0], nan=-1).astype(int)
        return np.array([*lookup.names, ""], dtype=object)[positions]

    def is_dated(self, target: str) -> bool:
        """Tell whether a target's truths on a past day are free of later revisions."""
        base = self.derived[target].base if target in self.derived else target
        sources = [s for name in {target, base} for s in self._rows.sources(name, "cdf")]
        sources += self._rows.sources(target, "pmf")
        has_series = any(source.is_dated and not source.is_oracle for source in sources)
        return has_series or all(source.is_dated for source in sources)

    def step(self, target: str, day: Any = None) -> float:
        """Give the step in which a target had been published by a day, or 0 if none shows."""
        base = self.derived[target].base if target in self.derived else target
        for name in (target, base, None):
            if (stated := self._steps.get(name)) is not None:
                return float(stated)
        return self._scale(base, day)[0]

    def prepare(self, block: ForecastBlock, day: Any = None) -> ForecastBlock:
        """Give a block its target's step, and its offset for the log scale, as known on a day.

        The offset is 1 for counts. For another target that cannot be negative it is the step, or
        the power of ten below a hundredth of the typical value if that is more, and at most 1.
        """
        if block.output_type not in ("quantile", "sample"):
            return block
        base = self.derived[block.target].base if block.target in self.derived else block.target
        step, typical = self.step(block.target, day), self._scale(base, day)[1]
        offset = 1.0
        if not block.support.whole and block.support.lower >= 0 and typical > 0:
            hundredth = 10.0 ** (math.floor(math.log10(typical)) - 2)
            offset = min(max(step, hundredth), 1.0)
        return replace(block, support=replace(block.support, step=step), log_offset=offset)

    def series(
        self, target: str, day: Any = None, where: Mapping[str, str] | None = None
    ) -> pd.DataFrame:
        """Give a target's series as it stood on a day, with a column for each location.

        Locations are spelt as the hub's. The index runs from the first date with a value to the
        last, in even steps if they are days or weeks. The table is empty if nothing was known.
        ``where`` picks among further task columns, such as ``{"age_group": "65+"}``.
        """
        return self._history(target, day, where).series(day_number(day))

    def recent(self, target: str, day: pd.Timestamp, since: pd.Timestamp) -> pd.DataFrame:
        """Give the part of :meth:`series` from the date ``since`` to ``day``."""
        return self._history(target, day, None).series(day_number(day), day_number(since))

    def surveillance(
        self, target: str, day: Any = None, where: Mapping[str, str] | None = None
    ) -> Surveillance:
        """Give a weekly series as it stood on a day, with the revisions that it had had by then.

        A week is the MMWR week that has most of its days. Its issue is the last week that was over
        when a release came, and of two releases in one issue the later counts.
        """
        history = self._history(target, day, where)
        final = history.series(day_number(day))
        if final.empty or len(set(final.index.day_of_week)) > 1:
            by_then = "" if day is None else f" by {label(day)}"
            raise BayesensError(f"the target data has no weekly series of {target!r}{by_then}")
        return history.surveillance(final, day_number(day))

    def _look_up(
        self, tasks: pd.DataFrame, target: str, kind: str, ids: Sequence[str], days: Iterable[Any]
    ) -> Lookup:
        ids = [number_label(label(name)) for name in ids]
        is_named = kind == "pmf" or (kind == "cdf" and np.isnan(numbers(pd.Series(ids))).any())
        today = np.array([day_number(day) for day in days], dtype=np.int64)
        lookup = Lookup(self._rows, self._config, today, len(tasks), ids if is_named else None)
        lookup.of_tasks(tasks, target, kind, ids, self.derived.get(target))
        return lookup

    def _scale(self, target: str, day: Any) -> tuple[float, float]:
        """Give the step of the values that had been published, and their median above zero."""
        about = self._config.targets.get(target, {}) if self._config else {}
        if about.get("target_type") == "compositional":
            return 0.0, _TYPICAL_SHARE
        today = day_number(day)
        if (target, today) not in self._scales:
            sources = self._rows.usable(target, today)
            parts = [
                s.releases.published(today) if s.is_dated else s.before(today) for s in sources
            ]
            values = np.concatenate([[], *parts])
            typical = float(np.median(values[values > 0])) if (values > 0).any() else 0.0
            self._scales[target, today] = reporting_step(values), typical
        return self._scales[target, today]

    def _history(self, target: str, day: Any, where: Mapping[str, str] | None) -> SeriesIndex:
        where, today = where or {}, day_number(day)
        key = (target, today == LATEST, *where.items())
        if key not in self._histories:
            self._histories[key] = SeriesIndex(self._rows, self._config, target, today, where)
        return self._histories[key]
