"""The pooled regression, fitted to a table with a column for each location."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesens.components.options import require_flags
from bayesens.components.pooled.features import LAGS, Features, Memory, features
from bayesens.components.pooled.outlook import Outlook
from bayesens.components.pooled.panel import Panel, recency
from bayesens.components.pooled.regression import Cases, LocalRegression
from bayesens.components.scale import Scale
from bayesens.components.week_grid import WEEKS_IN_YEAR, days_of
from bayesens.errors import BayesensError
from bayesens.storage import Saveable

_LEAST_WEEKS = 60
_NOISE_FLOOR = 0.2


@dataclass(frozen=True, kw_only=True)
class PooledRegression:
    """Regress each coming week on recent levels and growth, here and in the other locations.

    Parameters
    ----------
    holidays : bool
        Whether to allow for US Thanksgiving and the year's end.
    """

    holidays: bool = True

    def __post_init__(self) -> None:
        require_flags(holidays=self.holidays)

    def fit(self, table: pd.DataFrame) -> "PooledFit":
        """Fit to consecutive weeks in rows, leaving out locations with too little data."""
        table = table.loc[:, (table.count() >= _LEAST_WEEKS) & (table.nunique() > 1)]
        if table.empty:
            raise BayesensError(
                f"the series is too short, or constant: the pooled model needs {_LEAST_WEEKS} weeks"
            )
        table = table.loc[table.first_valid_index() : table.last_valid_index()]
        days, values = days_of(table.index, "the series"), table.to_numpy(dtype=float).T
        panel = Panel.estimate(days, values, self.holidays)
        return PooledFit(tuple(table.columns), days, np.ascontiguousarray(values), panel)


@dataclass(frozen=True, eq=False)
class PooledFit(Saveable, kind="components.pooled"):
    """The training weeks. The regressions depend on the time of year, so forecasting fits them."""

    locations: tuple[str, ...]
    days: np.ndarray
    values: np.ndarray
    panel: Panel

    def forecast(
        self, history: pd.DataFrame, revised: Mapping[str, np.ndarray] | None = None
    ) -> Outlook:
        """Forecast from the last row. ``revised`` has each location's scenarios, all one shape."""
        history = history.reindex(columns=list(self.locations))
        if len(history) < LAGS:
            raise BayesensError(f"the pooled model needs {LAGS} weeks of history")
        days, values = days_of(history.index, "the history"), history.to_numpy(dtype=float).T.copy()
        recent, scenarios = values[:, None, -LAGS:], None
        if revised is not None:
            unknown = np.full_like(next(iter(revised.values())), np.nan)
            scenarios = np.array([revised.get(name, unknown) for name in self.locations])
            values[:, -scenarios.shape[-1] :] = np.median(scenarios, axis=1)
            recent = scenarios[..., -LAGS:]
        usual = self.panel.usual(days)
        memory = Memory.of(self.panel.points(days, values), usual).latest()
        points = self.panel.points(days[-LAGS:], recent)
        for lag in range(LAGS - 2, -1, -1):
            np.copyto(points[..., lag], points[..., lag + 1], where=np.isnan(points[..., lag]))

        ahead = days[-1] + 7 * np.arange(1, WEEKS_IN_YEAR + 1)
        drift = self.panel.usual(ahead) - usual[-1] + self.panel.holiday(ahead)
        counts = ~(self.values % 1 > 0).any(axis=1)
        return Outlook(
            history,
            scenarios,
            points[..., -1:] + drift[:, None],
            [Scale(0.0, *each) for each in zip(self.panel.offsets, counts, strict=True)],
            LocalRegression(self._cases, days[-1], features(points, usual[-1], memory)),
        )

    @cached_property
    def _cases(self) -> Cases:
        points, usual = self.panel.points(self.days, self.values), self.panel.usual(self.days)
        memory = Memory.of(points, usual)
        before = np.pad(points, ((0, 0), (LAGS - 1, 0)), constant_values=np.nan)
        found = features(sliding_window_view(before, LAGS, axis=1), usual, memory)
        after = np.pad(points - usual, ((0, 0), (0, WEEKS_IN_YEAR)), constant_values=np.nan)
        paths = sliding_window_view(after, WEEKS_IN_YEAR + 1, axis=1)
        usable = ~np.isnan(found.mean).any(axis=-1) & ~np.isnan(paths[..., 1])
        places, weeks = np.nonzero(usable)
        precision = 0.05 / (memory.noise**2 + _NOISE_FLOOR**2)
        return Cases(
            Features(*(part[usable] for part in found)),
            paths[usable][:, 1:] - paths[usable][:, :1],
            self.days[weeks],
            places,
            (recency(len(self.days)) * precision)[usable],
        )
