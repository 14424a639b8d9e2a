import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima_process import arma_acovf, arma_generate_sample
from statsmodels.tsa.statespace.sarimax import SARIMAX

import bayesens as be
from bayesens.components.holidays import holiday_columns
from bayesens.components.sarima.polynomials import Orders, arma_autocovariances, arma_polynomials
from bayesens.components.week_grid import Weekly
from tests.components.simulated import count_series, seasonal_series


def with_gaps(series):
    series = series.copy()
    series.iloc[[60, 61, 62, 100, 112, -30, -3]] = np.nan
    return series


def sarimax_of(fit, points, **options):
    seasonal_order = (*fit.seasonal_order, 52) if any(fit.seasonal_order) else (0, 0, 0, 0)
    model = SARIMAX(points, order=fit.order, seasonal_order=seasonal_order, **options)
    return model.filter(fit.parameters[model.param_names].to_numpy(), cov_type="none")


@pytest.mark.parametrize("orders", [(2, 1, 1, 1), (0, 2, 0, 1), (3, 0, 2, 0), (0, 0, 0, 0)])
def test_autocovariances_match_statsmodels(orders):
    parameters = np.random.default_rng(0).normal(0, 0.7, sum(orders))
    ar, ma = arma_polynomials(Orders(*orders), parameters)
    ours = arma_autocovariances(ar, ma)
    assert ours == pytest.approx(arma_acovf(ar, ma, len(ours)), abs=1e-9)


@pytest.mark.parametrize(
    ("order", "seasonal_order"),
    [
        ((2, 0, 0), (1, 1, 0)),
        ((1, 0, 1), (0, 1, 1)),
        ((0, 1, 2), (0, 1, 0)),
        ((1, 1, 0), (0, 0, 0)),
    ],
)
def test_likelihood_and_forecasts_match_sarimax_with_gaps(order, seasonal_order):
    series = with_gaps(seasonal_series(5))
    fit = be.SARIMA(order=order, seasonal_order=seasonal_order, horizons=60).fit(series)
    points = np.log(series.to_numpy())
    assert fit.log_likelihood == pytest.approx(
        sarimax_of(fit, points, simple_differencing=True).llf, abs=1e-5
    )

    expected, forecast = sarimax_of(fit, points).get_forecast(60), fit.forecast(series)
    for horizon in (1, 2, 23, 50, 60):
        lower, upper = expected.conf_int(alpha=0.2)[horizon - 1]
        assert np.log(forecast.quantile([0.1, 0.9], horizon)) == pytest.approx(
            [lower, upper], abs=1e-4
        )


def test_the_maximum_matches_sarimax_with_a_seasonal_mean():
    series = with_gaps(seasonal_series(4))
    fit = be.SARIMA(order=(1, 0, 1), seasonal_order=(0, 0, 0), harmonics=1).fit(series)
    days = (series.index - pd.Timestamp("1970-01-01")).days.to_numpy()
    angle = 2 * np.pi * np.append(days, days[-1] + 7) / 365.2425
    waves = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
    expected = SARIMAX(np.log(series.to_numpy()), waves[:-1], order=(1, 0, 1)).fit(disp=False)
    assert fit.log_likelihood == pytest.approx(expected.llf, abs=1e-3)
    assert fit.aicc == pytest.approx(expected.aicc, abs=0.05)
    assert fit.parameters.to_numpy() == pytest.approx(expected.params, abs=5e-3)
    median = fit.forecast(series).quantile(0.5, horizon=1)
    assert np.log(median) == pytest.approx(expected.forecast(1, exog=waves[-1:])[0], abs=1e-3)


def test_counts_are_modelled_as_log_of_one_more():
    series = count_series(3)
    fit = be.SARIMA(order=(1, 0, 0), seasonal_order=(0, 1, 0)).fit(series)
    expected = sarimax_of(fit, np.log1p(series.to_numpy()), simple_differencing=True)
    assert fit.log_likelihood == pytest.approx(expected.llf)


def test_the_search_does_as_well_as_the_true_orders():
    ar = np.convolve([1, -1.2, 0.4], [1, *[0] * 51, -0.6])
    noise = np.random.default_rng(0).standard_normal
    points = arma_generate_sample(ar, [1], 600, scale=0.1, distrvs=noise, burnin=500)
    series = pd.Series(np.exp(points), pd.date_range("2001-01-01", periods=600, freq="7D"))
    found = be.SARIMA(seasonal_difference=False).fit(series)
    true = be.SARIMA(order=(2, 0, 0), seasonal_order=(1, 0, 0)).fit(series)
    assert found.aicc <= true.aicc + 0.1
    assert found.aicc == found.search["aicc"].iloc[0]
    assert len(found.search) > 10
    assert len(true.search) == 1
    assert true.parameters.iloc[1:4].to_numpy() == pytest.approx([1.2, -0.4, 0.6], abs=0.08)


def test_trajectories_have_the_processs_covariance():
    series = seasonal_series(4)
    fit = be.SARIMA(order=(1, 0, 0), seasonal_order=(0, 1, 0)).fit(series)
    phi, variance = fit.parameters
    paths = np.log(fit.forecast(series).trajectories(40_000, 3, seed=0))
    responses = np.array([[1, 0, 0], [phi, 1, 0], [phi**2, phi, 1]])
    assert np.cov(paths.T) == pytest.approx(variance * responses @ responses.T, rel=0.05)


def test_weeks_of_the_year_never_observed_get_a_wide_forecast():
    series = seasonal_series(5)
    series[np.arange(len(series)) % 52 >= 33] = np.nan
    forecast = (
        be.SARIMA(order=(1, 0, 0), seasonal_order=(0, 1, 0)).fit(series).forecast(series[:-20])
    )
    seen, unseen = (np.ptp(np.log(forecast.quantile([0.1, 0.9], h))) for h in (1, 5))
    assert 2 * seen < unseen < 5


def test_a_holiday_effect_is_recovered():
    series = seasonal_series(8, noise=0.03)
    effects = [0.1, 0.2, 0.4, 0.0]
    series *= np.exp(holiday_columns(Weekly.of(series).days) @ effects)
    model = be.SARIMA(order=(1, 0, 0), seasonal_order=(0, 0, 0), harmonics=1, holidays=True)
    assert model.fit(series).parameters.iloc[3:7].to_numpy() == pytest.approx(effects, abs=0.04)


def test_a_short_history_and_a_repeating_series_are_refused():
    series, model = seasonal_series(3), be.SARIMA(order=(1, 0, 0), seasonal_order=(0, 1, 0))
    with pytest.raises(be.BayesensError, match="needs 53 weeks, not 20"):
        model.fit(series).forecast(series[-20:])
    with pytest.raises(be.BayesensError, match="constant after differencing"):
        model.fit(pd.Series(np.tile(series[:52], 3), series.index))


def test_the_papers_model_has_sarimaxs_likelihood_on_influenza(data):
    table = pd.read_csv(data / "flu" / "usflu_kcde_paper.csv", na_values="X").query("YEAR <= 2010")
    dates = pd.date_range("1997-10-04", periods=len(table), freq="7D")
    series = pd.Series(table["X..WEIGHTED.ILI"].to_numpy(), dates)
    fit = be.SARIMA(order=(2, 0, 0), seasonal_order=(2, 1, 0)).fit(series.where(series > 0))
    assert fit.log_likelihood == pytest.approx(160.23286, abs=1e-3)
