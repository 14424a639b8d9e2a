"""One joint forecast of a table's places and totals, from its data of any day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.components.copula.location_fit import LocationCopulaFit
from bayesens.components.copula.location_model import LocationCopula
from bayesens.errors import BayesensError
from bayesens.forecasts.support import Support
from bayesens.pipeline.engine.runner import Runner
from bayesens.pipeline.engine.tasks import generator_for
from bayesens.pipeline.forecaster.coupling import errors_of, joint_orders, order_like
from bayesens.pipeline.forecaster.forecaster import Forecaster, SeriesForecast, SeriesRequest
from bayesens.pipeline.forecaster.sources import Series, TableSource, week_of
from bayesens.pipeline.spec.spec import Spec
from bayesens.pipeline.table_forecast.totals import Totals
from bayesens.surveillance.weekly_table.table import WeeklyTable
from bayesens.surveillance.weekly_table.timing import DAY
from bayesens.surveillance.weekly_table.values import COUNTS, UPPER_BOUNDS


def with_sums(
    values: pd.DataFrame, locations: list[str], sums: dict[str, pd.Series]
) -> pd.DataFrame:
    """Give some columns of a table by place, among them sums with a factor on each member."""
    table = values.reindex(columns=locations)
    for name, factors in sums.items():
        table[name] = values.reindex(columns=factors.index).to_numpy() @ factors.to_numpy()
    return table


@dataclass(frozen=True, eq=False)
class JointForecast:
    """The draws of every place and total, in which draw k of all is one possible future.

    Attributes
    ----------
    weeks : ndarray
        The numbers of the weeks that are forecast.
    draws : dict of ndarray, each shaped (draw, week)
        By location, with the totals first.
    sums : dict of Series
        For each total that is added up, the factor on each member that has a forecast.
    series : SeriesForecast
        The forecaster's own result.
    copula : LocationCopulaFit or None
        What made the draws joint, if there are several places.
    ranks : ndarray, shape (origin, place, horizon)
        The errors that the copula was fitted to.
    """

    weeks: np.ndarray
    draws: dict[str, np.ndarray]
    sums: dict[str, pd.Series]
    series: SeriesForecast
    copula: LocationCopulaFit | None
    ranks: np.ndarray

    def with_sums(self, values: pd.DataFrame) -> pd.DataFrame:
        """Give a table by place a column for each location. A sum is NaN where a member is."""
        return with_sums(values, list(self.draws), self.sums)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Give values that were drawn, shaped (location, week, level)."""
        return np.array(
            [
                np.quantile(each, levels, axis=0, method="inverted_cdf").T
                for each in self.draws.values()
            ]
        )


class TableForecaster:
    """Forecasts a table on any day. Days in order, a week apart, share their work.

    Attributes
    ----------
    today : Timestamp
        The first day on which the whole table was known.
    engine : Forecaster
        Forecasts each place.
    """

    def __init__(
        self,
        table: WeeklyTable,
        totals: Totals,
        spec: Spec,
        runner: Runner,
        corrections: pd.DataFrame | None,
    ) -> None:
        self._table, self._totals, self._seed = table, totals, spec.seed
        places = [*totals.parts, *totals.separate]
        tables = {
            Series(name): rows[rows["location"].isin(places)] for name, rows in table.series.items()
        }
        tables = {series: rows for series, rows in tables.items() if len(rows)}
        self._series, *self._related = tables
        self._source = _UserDatedSource(tables, table)
        self.engine = Forecaster(spec, self._source, runner, corrections=corrections)
        rows = tables[self._series].dropna(subset="value")
        known_from = rows["date"] + DAY
        if "released" in rows:
            known_from = np.maximum(known_from, rows["released"])
        self._first_known = known_from.groupby(week_of(rows["date"])).min()
        self.today = known_from.max()
        upper = UPPER_BOUNDS.get(table.unit, np.inf)
        self._support = Support(0, upper, whole=table.unit == COUNTS)

    def last_week(self, day: pd.Timestamp) -> int | None:
        """Give the latest week that had been published by a day, if any had."""
        weeks = self._first_known.index[self._first_known <= day]
        return int(weeks.max()) if len(weeks) else None

    def dates(self, weeks: np.ndarray) -> pd.DatetimeIndex:
        """Give the table's own dates for some weeks."""
        return self._source.dates(self._series, weeks)

    def forecast(
        self, day: pd.Timestamp, ahead: int, *, coupled: bool = True, nuts: bool = False
    ) -> JointForecast:
        """Forecast the weeks after the last that had been published by a day."""
        last_week = self.last_week(day)
        assert last_week is not None
        request = SeriesRequest(last_week, last_week + ahead, self._support)
        forecasts, failures = self.engine.forecast({self._series: request}, day, self._related)
        if self._series in failures:
            raise BayesensError(
                f"{self._table.source}: cannot be forecast: {failures[self._series]}"
            )
        series, weeks = forecasts[self._series], last_week + np.arange(1, ahead + 1)
        draws = {
            name: self._support.snap(each.at(weeks))
            for name, each in series.trajectories.items()
            if each.reaches(weeks[-1])
        }
        if not draws:
            raise BayesensError(f"no component forecasts {ahead} weeks ahead; ask for fewer")
        parts = [name for name in self._totals.parts if name in draws]
        ranks, sizes = errors_of(series, parts)
        copula = None
        if coupled and len(parts) > 1:
            if nuts:
                copula = LocationCopula().sample(ranks, sizes, overlapping=True, seed=self._seed)
            else:
                copula = LocationCopula().fit(ranks, sizes, overlapping=True)
            generator = generator_for(self._seed, last_week, "copula", str(self._series))
            orders = joint_orders([draws[name] for name in parts], copula, generator)
            for name, order in zip(parts, orders, strict=True):
                draws[name] = draws[name][order]
        totals, sums = self._totals_of(draws)
        places = {name: draws[name] for name in parts}
        return JointForecast(weeks, totals | places, sums, series, copula, ranks)

    def latest(self, forecast: JointForecast) -> pd.Series:
        """Give each location's last week: its report, or else the nowcast's median.

        The nowcast stands in for a report that is missing or doubted, or is likely to be revised.
        """
        series, last_week = forecast.series, forecast.weeks[:1] - 1
        believed = pd.Series(
            {name: np.median(each.at(last_week)) for name, each in series.trajectories.items()}
        )
        values = pd.Series(self._support.snap(believed.to_numpy()), believed.index)
        if "released" not in self._table.rows:
            doubted = series.flags.loc[series.flags["date"] == self.dates(last_week)[0], "location"]
            reports = series.reported.reindex(last_week).iloc[0].drop(doubted)
            values = reports.reindex(values.index).fillna(values)
        return forecast.with_sums(values.to_frame().T).iloc[0]

    def _totals_of(
        self, draws: dict[str, np.ndarray]
    ) -> tuple[dict[str, np.ndarray], dict[str, pd.Series]]:
        """Give each total's draws, and the factors of those that are added up."""
        totals, sums = {}, {}
        for name, members in self._totals.separate.items():
            if name in draws:
                parts = [draws[place] for place in members if place in draws] or [draws[name]]
                totals[name] = draws[name][order_like(draws[name], np.sum(parts, axis=0))]
        for name, members in self._totals.sums.items():
            if present := [place for place in members if place in draws]:
                sums[name] = pd.Series(self._totals.weights(present), present)
                totals[name] = sum(factor * draws[place] for place, factor in sums[name].items())
        return totals, sums


class _UserDatedSource(TableSource):
    """Names weeks as the user's table does, which may be by their first days."""

    def __init__(self, tables: dict[Series, pd.DataFrame], table: WeeklyTable) -> None:
        super().__init__(tables)
        self._week_dates = table.weeks

    def dates(self, series: Series, weeks: np.ndarray) -> pd.DatetimeIndex:
        return self._week_dates.dates(super().dates(series, weeks))
