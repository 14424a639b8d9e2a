import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.components.growth.regressors import LAGS
from bayesens.components.growth.signal import Signal
from bayesens.components.growth.trend import DampedTrend, _process_covariance
from bayesens.components.growth.tuning import GrowthTuning
from bayesens.components.scale import location_steps

DATES = pd.date_range("2020-01-04", periods=260, freq="7D")
SEASON = np.maximum(0, np.cos((np.arange(260) - 204) * 2 * np.pi / 52))[:, None] ** 6
ONE_CASE = np.array([1.853271, 3.398142, 7.871903, 12.760417, 0.252178, 53.524409])


def table_of(values):
    return pd.DataFrame(values, DATES[: len(values)]).rename(columns=str).astype(float)


def sparse_counts(rates, seed=0):
    return np.random.default_rng(seed).poisson(rates * np.ones((260, 6)))


def quantiles(model, history, levels, weeks):
    """Give quantiles shaped (level, week, location)."""
    forecasts = model.fit(history).forecast(history)
    paths = [forecasts[name].trajectories(500, weeks, seed=1) for name in history]
    return np.quantile(np.stack(paths, axis=-1), levels, axis=0)


def test_each_location_has_its_own_step():
    rates = (sparse_counts(0.02 + 3 * SEASON) * ONE_CASE).T
    steps = location_steps(rates)
    assert ((steps >= 0.99 * ONE_CASE) & (steps <= 2.01 * ONE_CASE)).all()
    rates[rates == 0] = np.resize([0, 0, 0, 1e-5], (rates == 0).sum())
    assert (location_steps(rates) >= 0.99 * ONE_CASE).all(), "traces of zeros are no cases"
    rates[0] = 0
    assert location_steps(rates)[0] == np.median(location_steps(rates[1:]))
    assert location_steps(np.array([[310.0, 295, 402, 377]])).tolist() == [1]


@pytest.mark.parametrize("model", [be.GrowthRegression(bends=8), be.PooledRegression()])
@pytest.mark.parametrize("end", [180, 200])
def test_sparse_rates_are_covered_and_stay_of_their_own_order_for_a_year(model, end):
    table = table_of(sparse_counts(0.02 + 3 * SEASON, end) * ONE_CASE)
    (upper,) = quantiles(model, table[:end], [0.975], 52)
    assert (upper < 5 * table[:end].max().to_numpy()).all()
    assert (table[end : end + 52] <= upper).to_numpy().mean() > 0.94


def test_zero_constant_and_rare_locations_beside_large_ones_are_sane():
    counts = sparse_counts([0, 0, 0.05, 0.3, 10, 100] + SEASON * [0, 0, 0, 3, 300, 3000])
    counts[:, 1] = 7
    table = table_of(counts)
    lower, median, upper = quantiles(be.GrowthRegression(), table[:200], [0.025, 0.5, 0.975], 52)
    assert (upper < 10 * np.maximum(counts[:200].max(axis=0), 1)).all()
    assert median[0, :2] == pytest.approx([0, 7], abs=2)
    assert ((lower <= counts[200:252]) & (counts[200:252] <= upper)).mean(axis=0).min() > 0.85


@pytest.mark.parametrize("locations", [1, 6])
@pytest.mark.parametrize("weeks", [1, 3, 8, 14])
def test_a_short_series_gets_a_wide_forecast_that_covers(weeks, locations):
    waves = np.exp(1.5 * np.sin(np.arange(260)[:, None] / 8 + np.arange(6) / 6))
    table, covered = table_of(sparse_counts(80 * waves)).iloc[:, :locations], []
    for end in range(20, 70, 4):
        lower, upper = quantiles(be.GrowthRegression(), table[end - weeks : end], [0.025, 0.975], 4)
        outcomes = table[end : end + 4].to_numpy()
        covered.append((lower <= outcomes) & (outcomes <= upper))
        assert (upper[0] < 10 * table.iloc[end - 1]).all()
    assert np.mean(covered) > 0.9


def test_a_time_of_year_that_was_never_seen_is_forecast_at_every_horizon():
    table = table_of(sparse_counts(50))
    forecast = be.GrowthRegression().fit(table[:14]).forecast(table[:34])["0"]
    for horizon in (1, 7, 52):
        lower, upper = forecast.quantile([0.05, 0.95], horizon)
        assert lower < 50 < upper < 30 * table["0"].max()


def test_the_damped_trend_is_its_process_conditioned_on_the_known_weeks():
    tuning = GrowthTuning()
    signal = Signal.of(table_of(np.array([[40, 55, np.nan, 70, 95, 110, 160.0]]).T), tuning, None)
    trend, points = DampedTrend(signal, signal.points[:, None]), signal.points[0]
    kept = np.append(np.flatnonzero(~np.isnan(points)), LAGS + np.arange(3))
    joint = _process_covariance(tuning)[np.ix_(kept, kept)] + trend._noise[0] * np.eye(len(kept))
    precision = np.linalg.inv(joint)
    covariance = np.linalg.inv(precision[-3:, -3:])
    means = -covariance @ precision[-3:, :-3] @ (points[kept[:-3]] - points[-1])
    assert trend.means(0, range(1, 4))[0] == pytest.approx(means, abs=1e-6)
    errors = trend.errors(0, range(1, 4), 100_000, np.random.default_rng(0))
    size_variance = np.exp(2 * tuning.trend_size_spread**2)
    assert np.cov(errors.T) == pytest.approx(size_variance * covariance, rel=0.04)
