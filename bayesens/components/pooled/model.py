"""The pooled regression, fitted to a table with a column for each location."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from bayesens.components.base import PooledComponent, PooledComponentFit
from bayesens.components.forecast import ComponentForecast
from bayesens.components.location_tables import known_columns, scenario_array, weekly_table
from bayesens.components.options import require_flags
from bayesens.components.pooled.features import LAGS, PooledFeatures, PooledMemory, features
from bayesens.components.pooled.panel import Panel
from bayesens.components.pooled.regression import LocalRegression, PooledCases
from bayesens.components.pooled.tuning import FORMAT_1, PooledTuning
from bayesens.components.regression.forecasts import LocationForecasts
from bayesens.components.scale import Scale
from bayesens.components.week_grid import DAYS_IN_WEEK, WEEKS_IN_YEAR, day_name, days_of
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, listing
from bayesens.surveillance.averages import decay

_LEAST_WEEKS = 60


@dataclass(frozen=True, kw_only=True)
class PooledRegression(PooledComponent):
    """Regress each coming week on recent levels and growth, here and in the other locations.

    One ridge regression for each horizon serves all locations, and weighs past weeks by how near
    they are to the present time of year. Trajectories add whole paths of its past residuals.

    Parameters
    ----------
    holidays : bool
        Whether to allow for US Thanksgiving and the year's end.

    Examples
    --------
    >>> import bayesens as be
    >>> series = be.simulate_influenza(locations=3, seasons=5).series
    >>> table = series.pivot(index="date", columns="location", values="value")
    >>> fit = be.PooledRegression().fit(table[:"2016-07"])
    >>> forecasts = fit.forecast(table[:"2016-12-17"])
    >>> forecasts["US National"].trajectories(100, 4, seed=1).shape
    (100, 4)
    """

    holidays: bool = True

    def __post_init__(self) -> None:
        require_flags(holidays=self.holidays)

    def fit(self, table: pd.DataFrame) -> "PooledFit":
        """Fit the model, leaving out locations that are constant or have under 60 weeks.

        Parameters
        ----------
        table : DataFrame
            Values on weekly dates, with a column for each location. Weeks may be missing.

        Returns
        -------
        PooledComponentFit
        """
        table = weekly_table(table, "the table")
        table = table.loc[:, (table.count() >= _LEAST_WEEKS) & (table.nunique() > 1)]
        if table.empty:
            raise BayesensError(
                f"the series is too short, or constant: the pooled model needs {_LEAST_WEEKS} weeks"
            )
        table = table.loc[table.first_valid_index() : table.last_valid_index()]
        days, values = days_of(table.index, "the series"), table.to_numpy(dtype=float).T
        tuning = PooledTuning()
        panel = Panel.estimate(days, values, self.holidays, tuning)
        return PooledFit(tuple(table.columns), days, np.ascontiguousarray(values), panel, tuning)


@dataclass(frozen=True, eq=False, repr=False)
class PooledFit(Displayable, PooledComponentFit, kind="components.pooled"):
    """The training weeks. The regressions depend on the time of year, so forecasting fits them."""

    locations: tuple[str, ...]
    days: np.ndarray
    values: np.ndarray
    panel: Panel
    tuning: PooledTuning

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | {"tuning": FORMAT_1} if version == 1 else state

    def _summary(self) -> Summary:
        facts = {
            "locations": listing(self.locations, most=3),
            "trained on": f"{day_name(self.days[0])} to {day_name(self.days[-1])}",
            "holidays": bool(self.panel.holidays.any()),
        }
        return Summary("Pooled regression fit", facts)

    def forecast(
        self, history: pd.DataFrame, *, revised: Mapping[str, ArrayLike] | None = None
    ) -> Mapping[str, ComponentForecast]:
        """Forecast the weeks that follow a history, in every location that has its last week.

        Parameters
        ----------
        history : DataFrame
            Values on weekly dates, with a column for each location.
        revised : mapping of array, shape (scenario, week), optional
            By location, equally likely final values of the last few weeks, all of one shape.

        Returns
        -------
        mapping of ComponentForecast
        """
        history = known_columns(history, self.locations)
        if len(history) < LAGS:
            raise BayesensError(f"the pooled model needs {LAGS} weeks of history")
        days, values = days_of(history.index, "the history"), history.to_numpy(dtype=float).T.copy()
        recent, scenarios = values[:, None, -LAGS:], None
        if revised:
            scenarios = scenario_array(history, revised, LAGS)
            values[:, -scenarios.shape[-1] :] = np.median(scenarios, axis=1)
            recent = scenarios[..., -LAGS:]
        usual = self.panel.usual(days)
        memory = PooledMemory.of(self.panel.points(days, values), usual, self.tuning).latest()
        points = self.panel.points(days[-LAGS:], recent)
        for lag in range(LAGS - 2, -1, -1):
            np.copyto(points[..., lag], points[..., lag + 1], where=np.isnan(points[..., lag]))

        ahead = days[-1] + DAYS_IN_WEEK * np.arange(1, WEEKS_IN_YEAR + 1)
        drift = self.panel.usual(ahead) - usual[-1] + self.panel.holiday(ahead)
        counts = ~(self.values % 1 > 0).any(axis=1)
        return LocationForecasts(
            history,
            scenarios,
            points[..., -1:] + drift[:, None],
            np.fmax.reduce(np.hstack([self.values, values]), axis=1),
            [Scale(0.0, *each) for each in zip(self.panel.offsets, counts, strict=True)],
            LocalRegression(
                self._cases, days[-1], features(points, usual[-1], memory, self.tuning), self.tuning
            ),
            self.tuning,
        )

    @cached_property
    def _cases(self) -> PooledCases:
        points, usual = self.panel.points(self.days, self.values), self.panel.usual(self.days)
        memory = PooledMemory.of(points, usual, self.tuning)
        before = np.pad(points, ((0, 0), (LAGS - 1, 0)), constant_values=np.nan)
        regressors = features(sliding_window_view(before, LAGS, axis=1), usual, memory, self.tuning)
        after = np.pad(points - usual, ((0, 0), (0, WEEKS_IN_YEAR)), constant_values=np.nan)
        paths = sliding_window_view(after, WEEKS_IN_YEAR + 1, axis=1)
        usable = ~np.isnan(regressors.mean).any(axis=-1) & ~np.isnan(paths[..., 1])
        places, weeks = np.nonzero(usable)
        precision = self.tuning.unit_variance / (memory.noise**2 + self.tuning.noise_floor**2)
        return PooledCases(
            PooledFeatures(*(part[usable] for part in regressors)),
            paths[usable][:, 1:] - paths[usable][:, :1],
            self.days[weeks],
            places,
            (decay(len(self.days), self.tuning.case_half_life) * precision)[usable],
        )
