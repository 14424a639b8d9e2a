"""A fitted growth regression."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.components.base import PooledComponentFit
from bayesens.components.forecast import ComponentForecast
from bayesens.components.growth.blend import TrustedBlend
from bayesens.components.growth.cases import PastCases, SignalRole, past_cases, present_cases
from bayesens.components.growth.design import GrowthOptions
from bayesens.components.growth.regression import SharedRegression
from bayesens.components.growth.regressors import LAGS
from bayesens.components.growth.signal import Signal
from bayesens.components.growth.trend import DampedTrend
from bayesens.components.location_tables import Tables, known_columns, scenario_array, weekly_tables
from bayesens.components.regression.forecasts import LocationForecasts
from bayesens.components.scale import Scale
from bayesens.components.week_grid import WEEKS_IN_YEAR, day_name, days_of
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, listing


@dataclass(frozen=True, eq=False, repr=False)
class GrowthFit(Displayable, PooledComponentFit, kind="components.growth"):
    """The training weeks. The regressions depend on the time of year, so forecasting fits them."""

    _signal: Signal
    _related: dict[str, Signal]
    _older: tuple[Signal, ...]
    _holidays: bool
    _own: float
    _bends: np.ndarray

    def forecast(
        self,
        history: pd.DataFrame,
        *,
        revised: Mapping[str, ArrayLike] | None = None,
        related: Tables | None = None,
    ) -> Mapping[str, ComponentForecast]:
        """Forecast the weeks that follow a history, in every location that has its last week.

        Parameters
        ----------
        history : DataFrame
            Values on weekly dates, with a column for each location.
        revised : mapping of array, shape (scenario, week), optional
            By location, equally likely final values of the last few weeks, all of one shape.
        related : mapping of DataFrame, optional
            The fit's related signals, as they stand.

        Returns
        -------
        mapping of ComponentForecast
        """
        history = known_columns(history, self._signal.locations)
        values = history.to_numpy(dtype=float).T.copy()
        scenarios = scenario_array(history, revised, LAGS) if revised else None
        if scenarios is not None:
            values[:, -scenarios.shape[-1] :] = np.median(scenarios, axis=1)
        now = replace(self._signal, days=days_of(history.index, "the history"), values=values)
        recent = now.scaled((values[:, None] if scenarios is None else scenarios)[..., -LAGS:])
        recent = np.pad(
            recent, ((0, 0), (0, 0), (LAGS - recent.shape[-1], 0)), constant_values=np.nan
        )
        related_changes = self._related_changes(now, self._as_they_stand(related))
        regression = SharedRegression(
            self._past_cases(now.days[-1]),
            present_cases(now, recent, related_changes),
            GrowthOptions(self._holidays, self._own, self._bends),
            now.tuning,
        )
        is_whole = not (self._signal.values % 1 > 0).any()
        anchors = recent[..., -1:] + np.log(now.sizes)[:, None, None]
        return LocationForecasts(
            history,
            scenarios,
            np.broadcast_to(anchors, (*recent.shape[:2], WEEKS_IN_YEAR)),
            np.fmax.reduce(np.hstack([self._signal.values, values]), axis=1),
            [Scale(0.0, offset, is_whole) for offset in now.offsets],
            TrustedBlend(regression, partial(DampedTrend, now, recent)),
            now.tuning,
        )

    def _as_they_stand(self, related: Tables | None) -> dict[str, Signal]:
        """Put the related signals' latest tables on the scales that the fit learned."""
        signals = {}
        for name, table in weekly_tables(related, "related").items():
            if (fitted := self._related.get(name)) is None:
                raise BayesensError(f"the model was not fitted with the related signal {name!r}")
            values = table.reindex(columns=list(fitted.locations)).to_numpy().T
            signals[name] = replace(fitted, days=days_of(table.index, name), values=values)
        return signals

    def _related_changes(self, signal: Signal, related: Mapping[str, Signal]) -> np.ndarray:
        """Give the related signals' changes beside a signal's, with NaN for those not given."""
        changes = np.full((len(self._related), *signal.values.shape), np.nan)
        for number, name in enumerate(self._related):
            if name in related:
                changes[number] = related[name].changes_beside(signal)
        return changes

    def _past_cases(self, day: int) -> list[PastCases]:
        """Give each signal's cases. Only the forecast signal's have gaps to the related ones."""
        signals = [(self._signal, SignalRole.FORECAST, self._related)]
        signals += [(signal, SignalRole.RELATED, {}) for signal in self._related.values()]
        signals += [(signal, SignalRole.OLDER, {}) for signal in self._older]
        return [
            past_cases(signal, role, day, self._related_changes(signal, related))
            for signal, role, related in signals
        ]

    def _summary(self) -> Summary:
        days = self._signal.days
        facts = {
            "locations": listing(self._signal.locations, most=3),
            "trained on": f"{day_name(days[0])} to {day_name(days[-1])}",
            "related signals": listing(self._related) or "none",
            "older signals": len(self._older),
            "bends": self._bends.shape[1],
        }
        return Summary("Growth regression fit", facts)
