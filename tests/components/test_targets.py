"""Seasonal targets, from trajectories and from past seasons."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesens as be
from bayesens.components.seasonal import possible_outcomes
from bayesens.flusight.targets import onset_positions, peaks
from tests.components.simulated import seasonal_series

ONSET, WEEK, HEIGHT = be.FLUSIGHT.seasonal_targets
# MMWR weeks 40 to 49 of 2014, a year with a week 53. The onset at baseline 2 is week 43.
SO_FAR = pd.Series(
    [1, 1, 1, 1.96, 2.5, 3.26, 3, 2.5, 2, 1.5], pd.date_range("2014-10-04", periods=10, freq="7D")
)


def low_forecast(history=SO_FAR, **options):
    marginal = stats.uniform(0.95, 0.2)
    return be.ComponentForecast(history, horizons=52, marginal=lambda h: marginal, **options)


def shares(forecast, target, **options):
    return forecast.targets(baseline=2, n=1000, seed=0, **options)[target].to_series()


@pytest.fixture(scope="module")
def past():
    return seasonal_series(9)[:"2014-07"]


def test_weekly_bins_respect_rounding():
    weekly = shares(low_forecast(), "2 wk ahead")
    assert weekly[[1.0, 1.1]].to_numpy() == pytest.approx([0.5, 0.5])
    assert (weekly > 0).all()


def test_only_excluded_outcomes_have_no_probability():
    forecast = low_forecast()
    assert shares(forecast, ONSET)[43] == 1
    weeks, heights = shares(forecast, WEEK), shares(forecast, HEIGHT)
    assert list(weeks.index[weeks == 0]) == [40, 41, 42, 43, 44, 46, 47, 48, 49]
    assert weeks[45] > 0.99
    assert weeks[53] > 0
    assert heights[3.3] > 0.98
    assert np.array_equal(heights > 0, heights.index > 3.25)


def test_trajectories_join_their_scenarios_and_nothing_is_excluded():
    forecast = low_forecast(revised=[[2, 1.5], [2, 1.5], [np.nan, 1.5], [5, 1.5]])
    weeks = shares(forecast, WEEK)
    assert weeks[[45, 48]].to_numpy() == pytest.approx([0.75, 0.25], abs=0.005)
    assert (weeks > 0).all()
    assert (shares(forecast, ONSET) > 0).all()


def test_a_missing_week_could_have_been_the_peak():
    forecast = low_forecast(SO_FAR.drop(SO_FAR.index[4]))
    assert shares(forecast, WEEK)[44] > 0
    assert shares(forecast, ONSET)[43] > 0.99


def test_a_finished_season_is_certain(past):
    targets = low_forecast(past).targets(seed=0)
    assert ONSET not in targets
    assert targets[HEIGHT].to_series()[round(past["2013-10":].max(), 1)] == 1
    with pytest.raises(be.BayesensError, match="no week of the season that starts in 1990"):
        low_forecast(past).targets(season=1990)
    with pytest.warns(be.BayesensWarning, match="no baseline"):
        assert ONSET not in low_forecast(past).targets(baseline={2001: 2.0})


def test_possible_outcomes_match_trying_every_season():
    contest, generator = be.Contest(target_weeks=(40, 47)), np.random.default_rng(0)
    for _ in range(40):
        known = generator.choice([1, 3, 3, 4, np.nan], 8)
        unknown = np.isnan(known)
        seasons = np.tile(known, (3 ** unknown.sum(), 1))
        seasons[:, unknown] = list(itertools.product([0, 2, 9], repeat=unknown.sum()))
        possible = possible_outcomes(contest, known, 2.0)
        assert set(np.flatnonzero(possible[ONSET])) == set(onset_positions(contest, seasons, 2.0))
        assert np.array_equal(possible[WEEK], peaks(contest, seasons)[1].any(axis=0))


def test_the_gam_finds_the_yearly_curve_even_without_summers():
    series = seasonal_series(20, noise=0.05)
    series[series.index.month.isin([6, 7, 8])] = np.nan
    forecast = be.Climatology().fit(series).forecast(series.dropna())
    medians = np.log([forecast.quantile(0.5, horizon) for horizon in forecast.horizons])
    truth = 0.6 + 0.7 * np.cos(2 * np.pi * (forecast.dates.day_of_year.to_numpy() - 40) / 365.25)
    assert medians == pytest.approx(truth, abs=0.1)


def test_peak_heights_follow_scipys_kde_of_their_logs(past):
    heights = [past[f"{year}-10" : f"{year + 1}-05-15"].max() for year in range(2005, 2014)]
    kde = stats.gaussian_kde(np.log(heights), 1.06 * len(heights) ** -0.2)
    expected = 0.99 * kde.integrate_box_1d(np.log(4.45), np.log(4.55)) + 0.01 / 131
    assert shares(be.Climatology().fit(past).forecast(SO_FAR), HEIGHT)[4.5] == pytest.approx(
        expected
    )


def test_the_baseline_ignores_the_season_so_far_unless_it_rules_out(past):
    fixed, ruling = (be.Climatology(rule_out=flag).fit(past) for flag in (False, True))
    plain = shares(fixed.forecast(SO_FAR), WEEK)
    assert plain.equals(shares(fixed.forecast(SO_FAR[:2] * 3), WEEK))
    assert (plain > 0).all()
    assert 2 <= plain.idxmax() <= 10

    left = plain.where(shares(low_forecast(), WEEK) > 0, 0)
    assert shares(ruling.forecast(SO_FAR), WEEK).to_numpy() == pytest.approx(left / left.sum())
    assert shares(ruling.forecast(SO_FAR), ONSET)[43] == 1
    doubted = shares(ruling.forecast(SO_FAR, revised=[[1.5], [1.6]]), ONSET)
    assert doubted[43] > 0.98
    assert (doubted > 0).all()


def test_the_chance_of_no_onset_is_pooled_and_uses_each_seasons_baseline(past):
    chance = be.no_onset_chance([(past, 2.0), (past, {2005: 99, 2006: 99, 2007: 2})])
    assert chance == 2.5 / 13
    pooled = be.Climatology(no_onset=chance).fit(past).forecast(SO_FAR)
    assert shares(pooled, ONSET)["none"] == pytest.approx(chance)
    own = be.Climatology().fit(past).forecast(SO_FAR).targets(baseline={2005: 99, "2014/2015": 2})
    assert own[ONSET].to_series()["none"] == pytest.approx(1.5 / 10)


def test_one_past_season_is_too_few(past):
    with pytest.raises(be.BayesensError, match="need 2 past seasons"):
        be.Climatology().fit(past[:60]).forecast(SO_FAR).targets()
