"""The ``[hub]`` table of a spec: what forecasting for a hub needs beyond the components."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesens.components.options import is_number, require_flags
from bayesens.errors import BayesensError, naming, require_positive, suggestion, whole_number
from bayesens.hub.config.derived_targets import Thresholds, published_thresholds

_KEYS = ("since", "stable", "large", "least_count")


@dataclass(frozen=True, kw_only=True)
class HubSettings:
    """How components earn their records and weights. docs/hub-forecast.md describes each."""

    record_weeks: int = 8
    record_half_life: float = 3
    refit_weeks: int = 13
    on_trial: Sequence[str] = ()
    calibrate: bool = True
    prior_weights: Mapping[str, float] = field(default_factory=dict)
    rate_change: Sequence[Mapping[str, Any]] = ()

    def __post_init__(self) -> None:
        whole_number("record_weeks", self.record_weeks, 0, 104)
        require_positive("record_half_life", self.record_half_life)
        whole_number("refit_weeks", self.refit_weeks, 1, 104)
        if not isinstance(self.on_trial, list | tuple):
            raise BayesensError(f"on_trial must be a list of components, not {self.on_trial!r}")
        require_flags(calibrate=self.calibrate)
        if not isinstance(self.prior_weights, Mapping):
            raise BayesensError("prior_weights must be a table, by the name of a component")
        for name, weight in self.prior_weights.items():
            require_positive(f"the prior weight of {name}", weight)
        with naming("rate_change"):
            self._dated_thresholds()

    def thresholds(self, day: pd.Timestamp) -> Thresholds:
        """Give the latest thresholds in force on a round's date, or else FluSight's own."""
        in_force = [each for since, each in self._dated_thresholds() if since <= day.date()]
        return in_force[-1] if in_force else published_thresholds(day)

    def _dated_thresholds(self) -> list[tuple[datetime.date, Thresholds]]:
        given = self.rate_change
        tables = [given] if isinstance(given, Mapping) else given
        if not isinstance(tables, list | tuple) or not all(isinstance(t, Mapping) for t in tables):
            raise BayesensError("must be tables, each with the lists stable and large")
        return sorted(map(_read, tables), key=lambda pair: pair[0])


def _read(table: Mapping[str, Any]) -> tuple[datetime.date, Thresholds]:
    for key in table:
        if key not in _KEYS:
            raise BayesensError(f"unknown option {key!r}; {suggestion(key, _KEYS)}")
    for key in ("stable", "large"):
        edges = table.get(key)
        if (
            not isinstance(edges, list | tuple)
            or not edges
            or not all(is_number(e, 0) for e in edges)
        ):
            raise BayesensError(f"{key} must list a rate for each horizon from 0, not {edges!r}")
    least = table.get("least_count", Thresholds.least_count)
    require_positive("least_count", least, zero=True)
    try:
        since = datetime.date.fromisoformat(str(table.get("since", datetime.date.min))[:10])
    except ValueError:
        raise BayesensError(f"since must be a date, not {table['since']!r}") from None
    return since, Thresholds(tuple(table["stable"]), tuple(table["large"]), least)
