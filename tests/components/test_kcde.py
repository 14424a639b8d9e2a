import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesens as be
from bayesens.components.holidays import holiday_columns
from bayesens.components.week_grid import Weekly
from tests.components.simulated import count_series, seasonal_series


def score_of(series, covariates=None, **options):
    fit = be.KCDE(**{"horizons": 1} | options).fit(series, covariates=covariates)
    return fit.diagnostics["cv_log_score"].iloc[-1]


@pytest.mark.parametrize("centre", ["mode", "median"])
def test_the_density_is_the_papers_ratio_of_kernel_sums(centre):
    series = seasonal_series(5)
    series.iloc[70:90] = np.nan
    fit = be.KCDE(horizons=[3], lags=(0, 2), centre=centre).fit(series[:-10])
    matrix, b = fit.bandwidth(3).to_numpy(), fit.diagnostics["periodic_bandwidth"].item()
    logs = np.log(series[:-10])
    pairs = pd.concat([logs, logs.shift(2), logs.shift(-3)], axis=1).dropna()
    means = pairs.to_numpy() + (matrix.sum(axis=1) if centre == "mode" else 0)
    years = (series.index[-1] - pairs.index).days.to_numpy() / 365.2425
    periodic = np.exp(-(np.sin(np.pi * years) ** 2) / (2 * b**2))
    apart = np.log([series.iloc[-1], series.iloc[-3], 1.4]) - means
    joint = periodic @ stats.multivariate_normal(cov=matrix).pdf(apart)
    marginal = periodic @ stats.multivariate_normal(cov=matrix[:2, :2]).pdf(apart[:, :2])
    assert fit.forecast(series).logpdf(1.4, horizon=3) == pytest.approx(
        np.log(joint / marginal / 1.4)
    )
    assert fit.diagnostics["cases"].item() == len(pairs)


def test_full_and_periodic_kernels_help_where_they_should():
    series = seasonal_series(6)
    assert (
        score_of(series, centre="median")
        > score_of(series, centre="median", bandwidth="diagonal") + 0.02
    )
    assert score_of(series, horizons=[10]) > score_of(series, horizons=[10], periodic=False) + 0.2
    matrix = be.KCDE(horizons=1, bandwidth="diagonal").fit(series).bandwidth(1)
    assert np.count_nonzero(matrix) == 3


@pytest.mark.parametrize("counts", [False, True])
def test_a_covariate_that_leads_the_series_is_used(counts):
    generator, dates = np.random.default_rng(0), seasonal_series(4).index
    rain = pd.DataFrame({"rain": generator.normal(size=len(dates))}, dates + pd.Timedelta(days=1))
    values = np.exp(3 + 0.8 * np.roll(rain["rain"], 1) + generator.normal(0, 0.1, len(dates)))
    series = pd.Series(np.rint(values) if counts else values, dates)
    fit = be.KCDE(horizons=1, lags=[0], centre="median").fit(series, covariates=rain)
    for level in (-1, 1):
        median = fit.forecast(series, covariates=rain * 0 + level).quantile(0.5, horizon=1)
        assert np.log(median) == pytest.approx(3 + 0.8 * level, abs=0.15)
    with pytest.raises(be.BayesensError, match="needs covariates='rain'"):
        fit.forecast(series)
    with pytest.warns(be.BayesensWarning, match="'rain' has no value"):
        fit.forecast(series, covariates=rain[:-1])


def test_a_useless_covariate_is_refused():
    series = seasonal_series(4)
    with pytest.raises(be.BayesensError, match="'simulated' is constant"):
        score_of(series, covariates=series * 0)
    with pytest.raises(be.BayesensError, match="no value on the series' dates"):
        score_of(series, covariates=series.shift(1000, freq="7D"))


def test_the_filter_helps_with_noise_and_never_looks_ahead():
    noise = np.random.default_rng(1).lognormal(0, 0.4, 52 * 6)
    series, options = seasonal_series(6) * noise, {"lags": [0], "periodic": False}
    assert score_of(series, smooth=[2], **options) > score_of(series, **options) + 0.05

    changed = series * np.where(np.arange(len(series)) > 200, 3, 1)
    fits = (be.KCDE(horizons=1, smooth=[2], **options).fit(each) for each in (series, changed))
    first, second = (fit._training.cases(1).points[:200] for fit in fits)
    assert np.array_equal(first, second)


def test_a_holiday_bump_is_forecast():
    series = seasonal_series(7, noise=0.04)
    series *= np.exp(holiday_columns(Weekly.of(series).days) @ [0, 0.5, 0.5, 0])
    fit = be.KCDE(horizons=1, holidays=True).fit(series[:"2011-06"])
    forecast, truth = fit.forecast(series[:"2011-12-24"]), series["2011-12-31"]
    assert forecast.quantile(0.5, horizon=1) == pytest.approx(truth, rel=0.12)
    assert np.median(forecast.trajectories(999, seed=0)) == pytest.approx(truth, rel=0.12)


def test_ties_in_a_rounded_series_do_not_collapse_the_bandwidth():
    series = seasonal_series(5)
    assert score_of(series.round(1)) == pytest.approx(score_of(series), abs=0.1)


def test_counts_that_are_mostly_zero():
    series = count_series(3, level=-1.5)
    forecast = be.KCDE(horizons=1).fit(series).forecast(series[:-20] * 0)
    assert 0.6 < np.exp(forecast.logpdf(0, horizon=1)) < 0.97
    assert np.isfinite(forecast.logpdf(30, horizon=1))


def test_many_scenarios_are_close_to_their_exact_mixture():
    series = seasonal_series(5)
    fit, grid = be.KCDE(horizons=1).fit(series), np.linspace(0.5, 3, 20)
    revised = series.iloc[-1] * np.random.default_rng(0).lognormal(0, 0.15, (100, 1))
    exact = np.mean([fit.forecast(series, revised=[row]).cdf(grid, 1) for row in revised], axis=0)
    assert fit.forecast(series, revised=revised).cdf(grid, 1) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("series", [seasonal_series(5), count_series(3, level=2.5)])
def test_with_no_recent_week_the_time_of_year_decides(series):
    fit = be.KCDE(horizons=1, bandwidth="diagonal").fit(series)
    with pytest.warns(be.BayesensWarning, match="the latest week"):
        winter, summer = (fit.forecast(series[:end] * np.nan) for end in ("2007-01", "2007-07"))
    assert winter.quantile(0.5, horizon=1) > summer.quantile(0.5, horizon=1)


def test_horizons_with_holes_have_short_trajectories():
    series = seasonal_series(5)
    fit = be.KCDE(horizons=[13, 1, 2]).fit(series)
    assert fit.forecast(series).trajectories(7).shape == (7, 2)
    assert list(fit.pits.columns) == [1, 2, 13]
    with pytest.raises(be.BayesensError, match="horizons are 1, 2, 13"):
        fit.copula(3)
    with pytest.raises(be.BayesensError, match="too short for horizon 150"):
        be.KCDE(horizons=[1, 150]).fit(series)
