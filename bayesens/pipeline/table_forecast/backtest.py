"""Replay a table's last weeks, and score the forecasts against a flat baseline."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from tqdm import tqdm

from bayesens.errors import BayesensError
from bayesens.forecasts.scoring import covers, weighted_interval_score
from bayesens.hub.output.distributions import USUAL_LEVELS
from bayesens.pipeline.table_forecast.joint import JointForecast, TableForecaster, with_sums
from bayesens.surveillance.weekly_table.timing import WEEK

_MEASURES = ["wis", "baseline_wis", "coverage_50", "coverage_95"]
# A gain that rounds to 0% is none.
_NO_BETTER = 0.995
# Below this, the 95% intervals are called too narrow.
_POOR_COVERAGE = 0.85


@dataclass(frozen=True, eq=False)
class ReplayedWeek:
    """What is kept of an earlier week's forecast until its outcomes are known.

    ``quantiles`` and ``baseline`` are shaped (location, week, level).
    """

    weeks: np.ndarray
    locations: list[str]
    sums: dict[str, pd.Series]
    quantiles: np.ndarray
    baseline: np.ndarray

    @classmethod
    def of(cls, forecast: JointForecast) -> "ReplayedWeek":
        """Keep a forecast's quantiles, and make the baseline's from the same data."""
        baseline = flat_baseline(forecast.with_sums(forecast.series.reported), forecast.weeks)
        quantiles = forecast.quantiles(USUAL_LEVELS)
        return cls(forecast.weeks, list(forecast.draws), forecast.sums, quantiles, baseline)

    def scores(self, values: pd.DataFrame, is_hidden: pd.DataFrame) -> pd.DataFrame:
        """Score each location and horizon whose outcome is known, and was not hidden."""
        outcomes = with_sums(values.reindex(self.weeks), self.locations, self.sums)
        hidden = is_hidden.reindex(index=self.weeks, columns=self.locations, fill_value=False)
        observed = outcomes.mask(hidden).to_numpy().T
        measures = (
            weighted_interval_score(USUAL_LEVELS, self.quantiles, observed),
            weighted_interval_score(USUAL_LEVELS, self.baseline, observed),
            covers(USUAL_LEVELS, self.quantiles, observed, 0.5),
            covers(USUAL_LEVELS, self.quantiles, observed, 0.95),
        )
        horizons = np.arange(1, len(self.weeks) + 1)
        tasks = pd.MultiIndex.from_product(
            [self.locations, horizons], names=["location", "horizon"]
        )
        columns = {name: each.ravel() for name, each in zip(_MEASURES, measures, strict=True)}
        return pd.DataFrame(columns, tasks).dropna().reset_index().assign(origin=self.weeks[0] - 1)


def replay(
    forecaster: TableForecaster, weeks: int, ahead: int, *, coupled: bool, progress: bool = False
) -> Iterator[JointForecast]:
    """Forecast from each of the last weeks, oldest first, with the data as it then stood.

    Weeks that brought no new data, or had too little to forecast from, are passed over.
    """
    done = {None, forecaster.last_week(forecaster.today)}
    for weeks_back in tqdm(range(weeks, 0, -1), "replay", unit="week", disable=not progress):
        day = forecaster.today - weeks_back * WEEK
        if (last_week := forecaster.last_week(day)) in done:
            continue
        done.add(last_week)
        try:
            yield forecaster.forecast(day, ahead, coupled=coupled)
        except BayesensError:
            continue


def flat_baseline(history: pd.DataFrame, weeks: np.ndarray) -> np.ndarray:
    """Give quantiles about each location's last value, shaped (location, week, level).

    The spread is that of the location's past changes over as many weeks, taken both up and down.
    ``history`` is on week numbers.
    """
    history = history.reindex(np.arange(history.index[0], weeks[0]))
    last = history.ffill().iloc[-1].to_numpy()
    quantiles = []
    for horizon in range(1, len(weeks) + 1):
        changes = history.diff(horizon)
        spread = pd.concat([changes, -changes]).quantile(USUAL_LEVELS).to_numpy().T
        quantiles.append(np.maximum(last[:, None] + spread, 0))
    return np.stack(quantiles, axis=1)


def scored_tasks(
    replayed: list[ReplayedWeek], values: pd.DataFrame, is_hidden: pd.DataFrame
) -> pd.DataFrame:
    """Score every replayed week against the latest values, which are on week numbers."""
    if not replayed:
        return pd.DataFrame(columns=["location", "horizon", *_MEASURES, "origin"])
    return pd.concat([week.scores(values, is_hidden) for week in replayed], ignore_index=True)


def score_table(tasks: pd.DataFrame) -> pd.DataFrame:
    """Average the scored tasks by location and horizon."""
    grouped = tasks.groupby(["location", "horizon"], sort=False)
    table = grouped[_MEASURES].mean()
    table.insert(0, "forecasts", grouped.size())
    table.insert(3, "relative_wis", table["wis"] / table["baseline_wis"].replace(0, np.nan))
    return table.reset_index()


def verdict(tasks: pd.DataFrame, totals: Collection[str], asked: int) -> str:
    """Say in one sentence how the places' forecasts did, and how often their intervals held."""
    if not asked:
        return "No weeks were replayed, so the forecast is untested on this data."
    is_total = tasks["location"].isin(totals)
    places = tasks[~is_total]
    if places.empty:
        return "The table is too short to replay, so the forecast is untested on this data."
    ours, flat, held_50, held_95 = places[_MEASURES].mean()
    baseline = "a flat baseline (no change from the last week)"
    if ours < _NO_BETTER * flat:
        comparison = f"had {1 - ours / flat:.0%} less error than {baseline}"
    elif _NO_BETTER * ours > flat > 0:
        comparison = f"did no better than {baseline}, with {ours / flat - 1:.0%} more error"
    else:
        comparison = f"did no better than {baseline}"
    held = f"its 50% intervals held {held_50:.0%} of the time and its 95% intervals {held_95:.0%}"
    if held_95 < _POOR_COVERAGE:
        held += ", which is too seldom"
    if is_total.any():
        held += f" ({tasks.loc[is_total, 'coverage_95'].mean():.0%} for totals)"
    count = places["origin"].nunique()
    span = "the last week" if count == 1 else f"the last {count} weeks"
    return f"Replayed over {span}, the forecast {comparison}; {held}."
