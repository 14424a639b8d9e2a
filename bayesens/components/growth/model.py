"""The growth regression, fitted to tables with a column for each location."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.components.base import PooledComponent, PooledComponentFit
from bayesens.components.forecast import ComponentForecast
from bayesens.components.growth.regression import (
    Cases,
    Past,
    Shape,
    SharedRegression,
    gaps_of,
    past_of,
    random_bends,
)
from bayesens.components.growth.signal import LAGS, Signal, above_background, aligned_steps
from bayesens.components.growth.tuning import Tuning
from bayesens.components.location_tables import known_columns, scenario_array, weekly_table
from bayesens.components.options import is_number, require_flags
from bayesens.components.pooled.outlook import Outlook
from bayesens.components.scale import Scale
from bayesens.components.week_grid import WEEKS_IN_YEAR, day_name, days_of
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, listing, whole_number

Tables = Mapping[str, pd.DataFrame]

_LEAST_WEEKS = 12


@dataclass(frozen=True, kw_only=True)
class GrowthRegression(PooledComponent):
    """Regress an epidemic's coming growth on its state, over all locations and related signals.

    Each location of each signal is put on one scale, learned from its values, so that counts from
    0 to 50,000 and small proportions can teach one regression for each horizon. The regressors are
    recent growth and level: a location's own, the mean of all, and that of the locations which
    have moved with it. Past weeks count by how near they are to the present time of year.

    Parameters
    ----------
    bends : int
        The number of random hinges in the regressors, which let effects bend and interact.
    own : float
        How far the forecast signal's slopes may depart from those that all signals share.
    offset_share : float, optional
        What is added before the logarithm, as a share of a location's high values. By default it
        is the share that makes the noise of low and high weeks most alike.
    holidays : bool
        Whether to allow for US Thanksgiving and the year's end.
    seed : int
        Seeds the hinges.

    References
    ----------
    Rahimi, A. and Recht, B. (2007). Random features for large-scale kernel machines. Advances in
    Neural Information Processing Systems 20.

    Ray, E. L., Wang, Y., Wolfinger, R. D. and Reich, N. G. (2025). Flusion: integrating multiple
    data sources for accurate influenza predictions. Epidemics 50, 100810.

    Examples
    --------
    >>> import bayesens as be
    >>> series = be.simulate_influenza(locations=3, seasons=3).series
    >>> table = series.pivot(index="date", columns="location", values="value")[:"2016-12-17"]
    >>> forecasts = be.GrowthRegression().fit(table).forecast(table)
    >>> forecasts["US National"].quantile([0.05, 0.5, 0.95], horizon=2).shape
    (3,)
    """

    bends: int = 0
    own: float = 0.2
    offset_share: float | None = None
    holidays: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        require_flags(holidays=self.holidays)
        whole_number("bends", self.bends, 0, 500)
        whole_number("seed", self.seed, 0)
        if not is_number(self.own, 0, 10):
            raise BayesensError(f"own must be a number from 0 to 10, not {self.own!r}")
        if self.offset_share is not None and not is_number(self.offset_share, 1e-6, 10):
            raise BayesensError(
                f"offset_share must be above 0, up to 10, not {self.offset_share!r}"
            )

    def fit(
        self, table: pd.DataFrame, *, related: Tables | None = None, older: Tables | None = None
    ) -> "GrowthFit":
        """Learn each signal's scale, and keep its weeks.

        Parameters
        ----------
        table : DataFrame
            Values on weekly dates, with a column for each location. Weeks may be missing.
        related : mapping of DataFrame, optional
            By name, other signals of the same epidemic, such as emergency visits beside
            admissions. They are learned from, and their latest growth is a regressor.
        older : mapping of DataFrame, optional
            By name, series of any places and years that teach only the shape of epidemics.

        Returns
        -------
        PooledComponentFit
        """
        table, tuning = weekly_table(table, "the table"), Tuning()
        if (weeks := table.count().max()) < _LEAST_WEEKS:
            raise BayesensError(
                f"the series is too short: the growth model needs {_LEAST_WEEKS} weeks, not {weeks}"
            )

        def signal(each: pd.DataFrame) -> Signal:
            return Signal.of(each.dropna(axis="columns", how="all"), tuning, self.offset_share)

        return GrowthFit(
            signal(table),
            {name: signal(each) for name, each in _checked(related, "related").items()},
            tuple(signal(above_background(each)) for each in _checked(older, "older").values()),
            self.holidays,
            float(self.own),
            random_bends(self.bends, self.seed),
        )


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
        if len(history) < LAGS:
            raise BayesensError(f"the growth model needs {LAGS} weeks of history")
        values = history.to_numpy(dtype=float).T.copy()
        scenarios = scenario_array(history, revised, LAGS) if revised else None
        if scenarios is not None:
            values[:, -scenarios.shape[-1] :] = np.median(scenarios, axis=1)
        now = replace(self._signal, days=days_of(history.index, "the history"), values=values)
        recent = now.scaled((values[:, None] if scenarios is None else scenarios)[..., -LAGS:])
        week = np.array([len(history) - 1])
        found = now.features(recent, week)
        gaps = gaps_of(found, self._steps(now, self._as_they_stand(related)), week)
        cases = Cases.of(found, gaps, now.days[-1], True)
        shape = Shape(self._holidays, self._own, self._bends)
        counts = not (self._signal.values % 1 > 0).any()
        anchors = recent[..., -1:] + np.log(now.sizes)[:, None, None]
        return Outlook(
            history,
            scenarios,
            np.broadcast_to(anchors, (*recent.shape[:2], WEEKS_IN_YEAR)),
            [Scale(0.0, offset, counts) for offset in now.offsets],
            SharedRegression(self._pasts(now.days[-1]), cases, len(values), shape, now.tuning),
        )

    def _as_they_stand(self, related: Tables | None) -> dict[str, Signal]:
        signals = {}
        for name, table in _checked(related, "related").items():
            if (fitted := self._related.get(name)) is None:
                raise BayesensError(f"the model was not fitted with the related signal {name!r}")
            values = table.reindex(columns=list(fitted.locations)).to_numpy().T
            signals[name] = replace(fitted, days=days_of(table.index, name), values=values)
        return signals

    def _steps(self, signal: Signal, others: Mapping[str, Signal]) -> np.ndarray:
        steps = np.full((len(self._related), *signal.values.shape), np.nan)
        for number, name in enumerate(self._related):
            if name in others:
                steps[number] = aligned_steps(signal, others[name])
        return steps

    def _pasts(self, day: int) -> list[Past]:
        own = self._signal
        others = [(each, "related") for each in self._related.values()]
        others += [(each, "older") for each in self._older]
        return [
            past_of(own, day, self._steps(own, self._related), "own"),
            *(past_of(each, day, self._steps(each, {}), role) for each, role in others),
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


def _checked(tables: Tables | None, argument: str) -> dict[str, pd.DataFrame]:
    if tables is not None and not isinstance(tables, Mapping):
        raise BayesensError(f"{argument} must be a dict of DataFrames, by the name of each signal")
    checked = {name: weekly_table(each, f"{name!r}") for name, each in (tables or {}).items()}
    return {name: each for name, each in checked.items() if each.count().any()}
