"""Forecast a table of weekly values."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath
from bayesens.components.options import require_flags
from bayesens.components.week_grid import WEEKS_IN_YEAR
from bayesens.errors import (
    BayesensError,
    keeping_warnings,
    listing,
    require_choice,
    warn,
    whole_number,
)
from bayesens.hub.output.distributions import USUAL_LEVELS
from bayesens.outlook.table import table_outlook
from bayesens.overwriting import protecting
from bayesens.pipeline.engine.runner import Runner
from bayesens.pipeline.forecaster.sources import week_of
from bayesens.pipeline.spec.files import as_spec
from bayesens.pipeline.spec.spec import Spec
from bayesens.pipeline.table_forecast.backtest import (
    ReplayedWeek,
    replay,
    score_table,
    scored_tasks,
    verdict,
)
from bayesens.pipeline.table_forecast.joint import JointForecast, TableForecaster
from bayesens.pipeline.table_forecast.result import FILES, TableForecast, require_thresholds
from bayesens.pipeline.table_forecast.totals import Totals, plan_totals
from bayesens.surveillance.corrections import read_corrections, require_week_dates
from bayesens.surveillance.groups import Groups, Populations, read_groups, read_populations
from bayesens.surveillance.headings import Columns
from bayesens.surveillance.weekly_table.table import WeeklyTable, read_weekly_table
from bayesens.surveillance.weekly_table.values import COUNTS
from bayesens.tables.reading import Dialect, Source
from bayesens.threads import single_blas_thread


def forecast_table(
    data: Source,
    ahead: int = 4,
    *,
    total: str | None = None,
    groups: Groups | None = None,
    populations: Populations | None = None,
    corrections: Source | None = None,
    above: float | Iterable[float] = (),
    backtest: int = 26,
    seed: int | None = None,
    out: StrPath | None = None,
    related: str | Iterable[str] = (),
    unit: str | None = None,
    spec: Spec | StrPath = "kot-hub",
    nuts: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    value: str | None = None,
    date: str | None = None,
    location: str | None = None,
    calendar: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> TableForecast:
    """Forecast every place in a table, jointly, so that totals and groups add up.

    The forecaster is that of :func:`forecast_hub`. A :class:`LocationCopula` then makes the places'
    draws move together, without changing any place's quantiles.

    Parameters
    ----------
    data : str, path or DataFrame
        Weekly or daily values: a row for each place and date, a column for each place or each
        week, or one series alone. A column such as ``as_of`` gives revisions.
    ahead : int
        How many weeks to forecast, after the table's last.
    total : str, optional
        A name for the sum of all places. A total that the table has is not counted twice.
    groups : str, path, DataFrame or dict, optional
        ``location`` and ``group``, for the sums of some places.
    populations : str, path, DataFrame or dict, optional
        ``location`` and ``population``. Rates and percents need them to be added up, unless the
        data or the groups have a column ``population``.
    corrections : str, path or DataFrame, optional
        ``location``, ``date`` and ``value``, to replace single reports. A blank value ignores one.
    above : float or list of float, optional
        Thresholds, for the chances that ``forecast.csv`` lists.
    backtest : int
        How many of the last weeks to replay, or 0 for none. The forecast does not depend on it.
    seed : int, optional
        By default the spec's. The same seed gives the same draws.
    out : str or path, optional
        A folder for the tables and pictures. Nothing is written without it.
    related : str or list of str, optional
        Further columns of values that may inform the forecast, such as emergency visits.
    unit : {"counts", "rates", "percents", "proportions"}, optional
        By default it is told from the values and their heading.
    spec : Spec, str or path
        The components and their weighing, or what :func:`read_spec` takes.
    nuts : bool
        Whether to sample the copula's posterior by NUTS, in place of finding its mode.
    workers, scheduler, progress
        As in :func:`forecast_hub`.
    value, date, location, encoding, decimal, date_order : str, optional
        As in :func:`read_series`.
    calendar : {"mmwr", "iso"}, optional
        With ``"iso"``, numbered weeks and sums of days run from Monday to Sunday.

    Returns
    -------
    TableForecast

    Examples
    --------
    >>> import bayesens as be
    >>> table = be.simulate_counties(counties=4, seed=1)
    >>> made = be.forecast_table(table, ahead=2, total="State", backtest=0, workers=1)
    >>> made.summary()[["location", "date", "horizon"]].head(3)
      location       date  horizon
    0    State 2026-01-03        1
    1    State 2026-01-10        2
    2    Alder 2026-01-03        1
    """
    ahead = whole_number("ahead", ahead, 1, WEEKS_IN_YEAR)
    backtest, thresholds = whole_number("backtest", backtest, 0), require_thresholds(above)
    require_flags(nuts=nuts)
    if total is not None and not (isinstance(total, str) and total.strip()):
        raise BayesensError(f"total must be a name such as 'State', not {total!r}")
    if calendar is not None:
        require_choice("calendar", calendar, ("mmwr", "iso"))
    design = as_spec(spec)
    if seed is not None:
        design = replace(design, seed=whole_number("seed", seed, 0))
    given = {"data": data, "groups": groups, "populations": populations, "corrections": corrections}
    inputs = {
        name: Path(path).expanduser().absolute()
        for name, path in (given | {"spec": spec}).items()
        if isinstance(path, str | PathLike)
    }
    outputs = [] if out is None else [Path(out).expanduser() / name for name in FILES.values()]
    shown = progress and sys.stderr.isatty()
    runner = Runner(None, workers, scheduler, shown and not backtest)

    with protecting(inputs, {"out": outputs}), single_blas_thread(), keeping_warnings() as notes:
        dialect = Dialect(encoding, decimal, date_order)
        table = read_weekly_table(
            data,
            Columns(date, location, value),
            dialect,
            related=[related] if isinstance(related, str) else related,
            unit=unit,
            is_iso=calendar == "iso",
        )
        table, totals = _with_totals(table, total, groups, populations, dialect)
        corrected = (
            None if corrections is None else _corrections(corrections, table, totals, dialect)
        )
        forecaster = TableForecaster(table, totals, design, runner, corrected)
        earlier = replay(forecaster, backtest, ahead, coupled=bool(totals.sums), progress=shown)
        replayed = [ReplayedWeek.of(forecast) for forecast in earlier]
        forecast = forecaster.forecast(forecaster.today, ahead, nuts=nuts)
        forecaster.engine.warn_of_components()
        _warn_of_gaps(forecast, totals)
    made = _result(table, totals, forecaster, forecast, replayed, backtest)
    made = replace(made, notes=tuple(notes), _inputs=inputs)
    return made if out is None else replace(made, files=made.write(out, thresholds))


def _with_totals(
    table: WeeklyTable,
    total: str | None,
    groups: Groups | None,
    populations: Populations | None,
    dialect: Dialect,
) -> tuple[WeeklyTable, Totals]:
    """Plan the totals, and give the table every population that was given."""
    places = list(table.rows["location"].unique())
    members, sizes = ({}, {}) if groups is None else read_groups(groups, places, dialect)
    if populations is not None:
        sizes |= read_populations(populations, places, dialect)
    table = replace(table, populations=table.populations | sizes)
    totals = plan_totals(table, total and total.strip(), members, table.populations)
    if totals.recognised:
        recognised = f"{listing(totals.recognised, 3)} in the table, and not counted twice"
        table = replace(table, reading=table.reading | {"total": recognised})
    return table, totals


def _corrections(
    source: Source, table: WeeklyTable, totals: Totals, dialect: Dialect
) -> pd.DataFrame:
    """Read corrections that are dated as the table's weeks are, and date them by last days."""
    rows = read_corrections(source, [*totals.parts, *totals.separate], list(table.series), dialect)
    last_days = table.weeks.last_days(rows["date"])
    require_week_dates(rows, table.weeks.dates(last_days))
    return rows.assign(date=last_days)


def _warn_of_gaps(forecast: JointForecast, totals: Totals) -> None:
    series = forecast.series
    for note in series.notes:
        warn(note)
    absent = [name for name in (*totals.parts, *totals.separate) if name not in forecast.draws]
    if silent := [name for name in absent if name not in series.failed]:
        warn(f"left out {listing(silent)}, for want of recent data")
    for name, members in totals.sums.items():
        if name not in forecast.sums:
            warn(f"left out {name!r}, since none of its places has a forecast")
        elif lacking := [place for place in members if place in absent]:
            warn(f"{name!r} lacks {listing(lacking)}, in its forecast and in its past alike")


def _result(
    table: WeeklyTable,
    totals: Totals,
    forecaster: TableForecaster,
    forecast: JointForecast,
    replayed: list[ReplayedWeek],
    backtest: int,
) -> TableForecast:
    series, total_names = forecast.series, [*totals.separate, *totals.sums]
    is_hidden = table.is_hidden.set_axis(week_of(table.is_hidden.index))
    tasks = scored_tasks(replayed, series.reported, is_hidden)

    horizons = np.arange(1, len(forecast.weeks) + 1)
    keys = [list(forecast.draws), horizons, USUAL_LEVELS]
    rows = pd.MultiIndex.from_product(keys, names=["location", "horizon", "quantile"])
    quantiles = rows.to_frame(index=False).assign(value=forecast.quantiles(USUAL_LEVELS).ravel())
    quantiles.insert(1, "date", forecaster.dates(forecast.weeks)[quantiles["horizon"] - 1])

    past = forecast.with_sums(table.latest)
    outlook = table_outlook(
        quantiles,
        past.set_axis(table.weeks.dates(past.index)),
        name=table.name,
        flags=series.flags,
        totals=[name for name in total_names if name in forecast.draws],
        populations=forecast.with_sums(pd.DataFrame([table.populations])).iloc[0].to_dict(),
        is_count=table.unit == COUNTS,
        is_week_start=bool(table.weeks.to_last_day),
    )
    return TableForecast(
        quantiles=quantiles,
        flags=series.flags,
        scores=score_table(tasks),
        verdict=verdict(tasks, total_names, backtest),
        weights=series.weights_table(),
        copula=forecast.copula,
        ranks=forecast.ranks,
        reading=table.reading,
        notes=(),
        files={},
        _draws=forecast.draws,
        _latest=forecaster.latest(forecast),
        _outlook=outlook,
    )
