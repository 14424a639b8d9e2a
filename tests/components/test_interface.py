"""What all three models promise."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesens as be
from tests.components.simulated import count_series, seasonal_series

NAMES = ["KCDE", "SARIMA", "Climatology"]
QUICK = {
    "KCDE": {"horizons": 4},
    "SARIMA": {"horizons": 4, "order": (1, 0, 0), "seasonal_order": (0, 1, 0)},
    "Climatology": {"horizons": 4},
}
SERIES = {
    "continuous": (seasonal_series(5), {}),
    "counts": (count_series(4), {}),
    "power": (seasonal_series(5), {"transform": 0.25}),
    "normal": (seasonal_series(5), {"transform": "none"}),
    "real zeros": ((seasonal_series(5) - 1.2).clip(lower=0), {"offset": 0.3}),
}
each_model = pytest.mark.parametrize("name", NAMES)
each_series = pytest.mark.parametrize("kind", SERIES)


def model_of(name, **options):
    return getattr(be, name)(**QUICK[name] | options)


@cache
def fitted(name, kind="continuous"):
    series, options = SERIES[kind]
    return model_of(name, **options).fit(series), series


def levels_of(fit, history, **options):
    return fit.forecast(history, **options).quantile([0.1, 0.5, 0.9], horizon=2)


@each_model
@each_series
def test_density_cdf_quantiles_bins_and_trajectories_agree(name, kind):
    fit, series = fitted(name, kind)
    forecast, levels = fit.forecast(series), np.array([0.05, 0.3, 0.5, 0.8, 0.99])
    quantiles = forecast.quantile(levels, horizon=3)
    cdf = forecast.cdf(quantiles, horizon=3)
    assert (cdf >= levels - 1e-9).all()
    assert (forecast.cdf(quantiles - 1e-6, horizon=3) < levels).all()

    top = quantiles[-1]
    if kind == "counts":
        mass = np.exp(forecast.logpdf(np.arange(top + 1), horizon=3)).sum()
        assert forecast.logpdf(1.5, horizon=3) == -np.inf
    else:
        grid = np.linspace(1e-9, top, 2001)
        mass = integrate.simpson(np.exp(forecast.logpdf(grid, horizon=3)), x=grid)
        mass += np.exp(forecast.logpdf(0, horizon=3))
    assert mass == pytest.approx(cdf[-1], abs=1e-5)

    paths, edges = forecast.trajectories(20_000, seed=1), [0, 1, 2, 3, np.inf]
    shares = np.histogram(paths[:, 2], edges)[0] / len(paths)
    assert paths.shape == (20_000, 4)
    assert forecast.bins(edges, horizon=3) == pytest.approx(shares, abs=0.012)
    assert forecast.bins(edges, horizon=3).sum() == pytest.approx(1)
    assert np.corrcoef(paths[:, 1], paths[:, 2])[0, 1] > 0.05


@each_model
def test_extreme_arguments(name):
    fit, series = fitted(name)
    forecast = fit.forecast(series)
    assert list(forecast.cdf([-np.inf, -1, 0, np.inf], 1)) == [0, 0, 0, 1]
    assert list(forecast.quantile([0, 1], 1)) == [0, np.inf]
    assert list(forecast.logpdf([-1, 0, np.inf], 1)) == [-np.inf] * 3
    assert np.isfinite(forecast.logpdf([1e-30, 1e30], 1)).all()
    assert isinstance(forecast.logpdf(2.4, horizon=1), float)
    assert forecast.cdf(np.ones((2, 3)), 1).shape == (2, 3)
    assert np.isfinite(levels_of(fit, pd.Series([*series.iloc[:-1], 5000], series.index))).all()


@pytest.mark.parametrize("name", ["KCDE", "SARIMA"])
@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_history_in_other_units_draws_a_warning(name, factor):
    fit, series = fitted(name)
    with pytest.warns(be.BayesensWarning, match="same units"):
        fit.forecast(series * factor)


@each_model
def test_intervals_cover_later_weeks(name):
    series = seasonal_series(14, seed=3)
    fit, pits = model_of(name).fit(series[:416]), []
    for origin in range(416, len(series) - 1, 3):
        pits.append(fit.forecast(series[:origin]).cdf(series.iloc[origin], horizon=1))
    assert np.mean(np.abs(np.array(pits) - 0.5) < 0.4) == pytest.approx(0.8, abs=0.13)


@each_model
@pytest.mark.parametrize("kind", ["continuous", "counts"])
def test_a_saved_fit_forecasts_the_same(name, kind, tmp_path):
    fit, series = fitted(name, kind)
    fit.save(tmp_path / "model.fit")
    loaded = be.load(tmp_path / "model.fit")
    first, second = (each.forecast(series).trajectories(50, seed=1) for each in (fit, loaded))
    assert np.array_equal(first, second)
    assert repr(loaded) == repr(fit)
    assert name in loaded._repr_html_()
    assert "median" in repr(loaded.forecast(series))


@each_model
def test_absent_unsorted_and_blank_weeks_give_the_same_file(name, tmp_path):
    blank = seasonal_series(6)
    blank.iloc[104:156] = np.nan
    absent = blank.dropna().sample(frac=1, random_state=0)
    for file, series in (("blank", blank), ("absent", absent)):
        model_of(name).fit(series).save(tmp_path / file)
    assert (tmp_path / "blank").read_bytes() == (tmp_path / "absent").read_bytes()


@each_model
def test_zeros_count_as_missing_with_a_warning(name):
    series = seasonal_series(5)
    with pytest.warns(be.BayesensWarning, match=r"zeros .* \(2, the first on 2006-11-25\)"):
        fit = model_of(name).fit(series.mask(np.isin(np.arange(260), [59, 140]), 0))
    assert levels_of(fit, series) == pytest.approx(levels_of(fitted(name)[0], series), rel=0.05)


@pytest.mark.parametrize("name", ["KCDE", "SARIMA"])
@pytest.mark.parametrize("latest", [np.nan, 0])
def test_a_missing_latest_week_widens_the_forecast(name, latest):
    fit, series = fitted(name)
    with pytest.warns(be.BayesensWarning, match="the latest week, 2010-09-25"):
        forecast = fit.forecast(series.mask(series.index == series.index[-1], latest))
    widths = [np.ptp(np.log(f.quantile([0.1, 0.9], 1))) for f in (forecast, fit.forecast(series))]
    assert widths[0] > widths[1]
    assert forecast.dates[0] == pd.Timestamp("2010-10-02")


@pytest.mark.parametrize("name", ["KCDE", "SARIMA"])
@pytest.mark.parametrize("kind", ["continuous", "counts"])
def test_revised_weeks_give_the_mixture_of_their_forecasts(name, kind):
    fit, series = fitted(name, kind)
    revised, grid = np.array([[1.0, 1], [2, 5], [3, 2]]), np.linspace(0.5, 6, 12)
    versions = [pd.Series([*series.iloc[:-2], *recent], series.index) for recent in revised]
    cdfs = np.array([fit.forecast(version).cdf(grid, 1) for version in versions])
    forecast = fit.forecast(series, revised=revised)
    assert forecast.cdf(grid, 1) == pytest.approx(cdfs.mean(axis=0), abs=1e-4)
    second = forecast.trajectories(30_000, 1, seed=0)[1::3]
    assert (second <= grid).mean(axis=0) == pytest.approx(cdfs[1], abs=0.02)


@each_model
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s[:30], "too short"),
        (lambda s: s * np.nan, "too short"),
        (lambda s: s[:0], "empty"),
        (lambda s: s - 1, "a negative value"),
        (lambda s: s.mask(s > 3, np.inf), "an infinite value"),
        (lambda s: s * 0 + 2.5, r"constant \(always 2.5\)"),
        (lambda s: pd.concat([s, s[5:6]]), "repeats a week, on 2005-11-12"),
        (lambda s: s[::4], "not weekly"),
        (lambda s: s.reset_index(drop=True), "indexed by dates"),
        (lambda s: s.to_frame(), "not DataFrame"),
        (lambda s: s.astype(str) + "%", "must hold numbers"),
    ],
)
def test_a_bad_series_is_refused(name, spoil, message):
    with pytest.raises(be.BayesensError, match=message):
        model_of(name).fit(spoil(seasonal_series(4)))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("KCDE", {"horizons": [0, 1]}),
        ("KCDE", {"horizons": []}),
        ("KCDE", {"lags": 2}),
        ("KCDE", {"lags": ()}),
        ("KCDE", {"bandwidth": "diag"}),
        ("KCDE", {"centre": "mean"}),
        ("KCDE", {"periodic": "no"}),
        ("KCDE", {"smooth": [0]}),
        ("KCDE", {"transform": "sqrt"}),
        ("SARIMA", {"seasonal_order": (1, 1, 0, 52)}),
        ("SARIMA", {"order": (1, -1, 0)}),
        ("SARIMA", {"harmonics": 2}),
        ("SARIMA", {"seasonal_difference": False}),
        ("Climatology", {"no_onset": 2}),
        ("Climatology", {"offset": -1}),
    ],
)
def test_a_bad_option_is_named(name, options):
    with pytest.raises(be.BayesensError, match=next(iter(options))):
        model_of(name, **options)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda f: f.cdf(1, horizon=9), "no horizon 9; its horizons are 1 to 4"),
        (lambda f: f.quantile(90, horizon=1), "from 0 to 1"),
        (lambda f: f.bins([2, 1], horizon=1), "increasing"),
        (lambda f: f.logpdf("high", horizon=1), "must be a number"),
        (lambda f: f.trajectories(0), "n must be"),
        (lambda f: f.targets(), "lacks horizon 5"),
    ],
)
def test_a_bad_question_is_refused(ask, message):
    fit, series = fitted("KCDE")
    with pytest.raises(be.BayesensError, match=message):
        ask(fit.forecast(series))


@dataclass
class RandomWalkFit(be.ComponentFit, kind="random-walk-of-the-tests"):
    step: float

    def forecast(self, history, *, revised=None):
        def marginal(horizon):
            return stats.lognorm(self.step * np.sqrt(horizon), scale=history.iloc[-1])

        return be.ComponentForecast(history, horizons=52, marginal=marginal, revised=revised)


def test_a_users_component_needs_only_its_marginals(tmp_path):
    RandomWalkFit(0.1).save(tmp_path / "walk.fit")
    forecast = be.load(tmp_path / "walk.fit").forecast(seasonal_series(2)[:60])
    steps = np.diff(np.log(forecast.trajectories(4000, 5, seed=0)))
    assert np.cov(steps.T) == pytest.approx(0.01 * np.eye(4), abs=1e-3)
    assert tuple(forecast.targets(baseline=2, n=200, seed=0)) == be.FLUSIGHT.targets
