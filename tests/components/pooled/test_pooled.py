import numpy as np
import pytest
from scipy import optimize

import bayesens as be
from bayesens.components.pooled.model import PooledRegression
from bayesens.components.pooled.tuning import PooledTuning
from bayesens.components.regression.least_squares import fit_log_spread
from bayesens.components.regression.running import running_mean

SERIES = be.simulate_influenza(locations=5, seasons=16, seed=0).series
TABLE = SERIES.pivot(index="date", columns="location", values="value")
FIT = PooledRegression().fit(TABLE[:"2012-07"])
PLACE = "HHS Region 1"


def test_the_running_mean_equals_its_definition():
    values = np.array([[1.0, np.nan, 4, 2]])
    weights = np.array([0.125, 0.5, 1])
    expected = (weights @ [1, 4, 2] + 2 * 7) / (weights.sum() + 2)
    assert running_mean(values, 1, 7, 2)[0, -1] == pytest.approx(expected)


def test_the_spread_regression_finds_the_laplace_optimum():
    generator = np.random.default_rng(0)
    design = np.column_stack([np.ones(2000), generator.normal(size=(2000, 2))])
    sizes = np.exp(design @ [-2, 0.4, -0.2]) * generator.uniform(0, 2, 2000)
    weights = generator.uniform(size=2000)

    def loss(slopes):
        logs = design @ slopes
        return weights @ (logs + sizes * np.exp(-logs)) + 20 * slopes[1:] @ slopes[1:]

    best = optimize.minimize(loss, np.zeros(3)).x
    assert fit_log_spread(design, sizes, weights, PooledTuning()) == pytest.approx(best, abs=1e-3)


def test_it_is_calibrated_and_beats_persistence_on_later_seasons():
    levels, errors = [], []
    for row in range(len(TABLE[:"2012-07"]), len(TABLE) - 3, 5):
        outlook = FIT.forecast(TABLE[: row + 1])
        for place in TABLE:
            forecast, truth = outlook[place], TABLE[place].iloc[row + 3]
            levels.append(forecast.cdf(truth, 3))
            guesses = [
                np.median(forecast.trajectories(200, 3, seed=0)[:, 2]),
                TABLE[place].iloc[row],
            ]
            errors.append(np.abs(np.log(np.array(guesses) / truth)))
    assert 0.8 < np.mean(np.abs(np.array(levels) - 0.5) < 0.45) < 0.97
    ours, persistence = np.mean(errors, axis=0)
    assert ours < 0.75 * persistence


def test_trajectories_agree_with_the_weekly_distributions():
    forecast = FIT.forecast(TABLE[:"2014-12-13"])[PLACE]
    paths = forecast.trajectories(20_000, 6, seed=0)
    for horizon in (1, 6):
        quantiles = np.quantile(paths[:, horizon - 1], [0.1, 0.5, 0.9])
        assert forecast.cdf(quantiles, horizon) == pytest.approx([0.1, 0.5, 0.9], abs=0.025)
    assert np.corrcoef(paths[:, 4], paths[:, 5])[0, 1] > 0.7


def test_a_rise_elsewhere_raises_the_forecast():
    history = TABLE[:"2014-12-13"]
    risen = history.copy()
    risen.loc[risen.index[-1], risen.columns != PLACE] *= 1.3
    medians = [FIT.forecast(each)[PLACE].quantile(0.5, 2) for each in (history, risen)]
    assert medians[1] > 1.05 * medians[0]


def test_units_do_not_matter_and_counts_stay_whole():
    def median(table):
        fit = PooledRegression().fit(table[:"2012-07"])
        return fit.forecast(table[:"2014-12-13"])[PLACE].quantile(0.5, 2)

    assert median(TABLE * 100) == pytest.approx(100 * median(TABLE))
    alone = median((TABLE[[PLACE]] * 100).round())
    assert alone == round(alone) == pytest.approx(100 * median(TABLE), rel=0.3)


def test_a_series_that_is_too_short_is_refused():
    with pytest.raises(be.BayesensError, match="too short"):
        PooledRegression().fit(TABLE[:30])


def test_a_fit_is_saved_and_loaded_alone(tmp_path):
    FIT.save(tmp_path / "fit")
    paths = [
        fit.forecast(TABLE[:"2014-12-13"])[PLACE].trajectories(50, 4, seed=0)
        for fit in (FIT, be.load(tmp_path / "fit"))
    ]
    np.testing.assert_array_equal(*paths)


def test_rows_may_be_absent_or_out_of_order():
    gappy = TABLE[:"2012-07"].copy()
    gappy.iloc[100:104] = np.nan
    fits = [PooledRegression().fit(table) for table in (gappy, gappy.dropna()[::-1])]
    np.testing.assert_array_equal(fits[0].values, fits[1].values)


def test_a_location_without_its_last_week_is_left_out_with_the_cause():
    history = TABLE[:"2014-12-13"].copy()
    history.loc[history.index[-1], PLACE] = np.nan
    forecasts = FIT.forecast(history)
    assert PLACE not in forecasts and list(forecasts) == list(TABLE.columns.drop(PLACE))
    with pytest.raises(be.BayesensError, match=r"^its latest week is missing"):
        forecasts[PLACE]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[PLACE], "must be a pandas DataFrame"),
        (TABLE.reset_index(drop=True), "indexed by dates"),
        (TABLE.assign(other=-1.0), "column 'other' has a negative value"),
        (TABLE[[PLACE, PLACE]], "two columns named"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(be.BayesensError, match=message):
        PooledRegression().fit(table)
