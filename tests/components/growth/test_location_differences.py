import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.components.growth.location_effects import LocationEffects
from bayesens.components.growth.past_years import past_year_regressors
from bayesens.components.growth.signal import Signal
from bayesens.components.growth.tuning import GrowthTuning
from bayesens.components.regression.running import running_maximum

DATES = pd.date_range("2012-01-07", periods=8 * 52, freq="7D")


def noisy_table(locations=6):
    values = np.random.default_rng(0).lognormal(5, 0.05, (len(DATES), locations))
    return pd.DataFrame(values, DATES).rename(columns=str)


def test_location_effects_are_a_ridge_for_each_location():
    rng = np.random.default_rng(0)
    design, errors, weights = rng.normal(size=(90, 2)), rng.normal(size=80), rng.uniform(size=80)
    places = rng.integers(3, size=90)
    slopes, left = LocationEffects(design, places, 4).fit(errors, weights, 2)
    for place in range(4):
        rows = np.flatnonzero(places[:80] == place)
        weighted = design[rows].T * weights[rows]
        best = np.linalg.solve(weighted @ design[rows] + 2 * np.eye(2), weighted @ errors[rows])
        assert slopes[place] == pytest.approx(best)
        assert left[rows] == pytest.approx(errors[rows] - design[rows] @ best)


def test_a_dip_that_each_location_has_in_its_own_month_is_foreseen():
    table = noisy_table(24)
    for place in range(24):
        table.loc[DATES.month == place % 12 + 1, str(place)] /= 2
    history = table[:"2019-06-22"]
    forecasts = be.GrowthRegression().fit(history).forecast(history)
    assert forecasts["6"].quantile(0.5, 4) < 0.8 * forecasts["1"].quantile(0.5, 4)


def test_past_years_tell_nothing_of_the_weeks_ahead():
    table, week = noisy_table(), np.array([300])
    signal = Signal.of(table, GrowthTuning(), None)
    values = np.where(np.arange(len(DATES)) > week, 1, signal.values)
    altered = Signal(**{**signal._state(), "values": values})
    before, after = (past_year_regressors(s, week, s.points[:, week]) for s in (signal, altered))
    for name in before:
        assert after[name] == pytest.approx(before[name], abs=1e-12), name


def test_kin_are_sought_among_the_largest_and_never_include_oneself():
    signal = Signal.of(noisy_table(4) * [1, 100, 2, 50], GrowthTuning(most_kin=2), None)
    means = signal.mean_of_kin(np.array([[100.0], [1], [100], [3]]))
    assert ((means >= 0.99) & (means <= 3)).all()
    assert np.diag(signal._kinship[[1, 3]]) == pytest.approx(signal.tuning.least_kinship)


def test_the_running_maximum_is_that_of_the_weeks_before():
    table = noisy_table().mask(lambda values: values > 150)
    expected = table.rolling(5, 1).max().shift().to_numpy()
    np.testing.assert_array_equal(running_maximum(table.to_numpy().T, 5).T, expected)
