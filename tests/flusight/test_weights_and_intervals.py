import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.flusight.contest import ONSET
from tests.flusight.flusight_files import random_submission

KEY = ("US National", "2 wk ahead")


@pytest.fixture
def forecasts():
    return {name: random_submission(seed=seed) for seed, name in enumerate("abc")}


@pytest.fixture(scope="module")
def fit():
    return be.SplineStack("a + b + c ~ d").fit(be.simulate_scores(seed=1))


def weights_used(pooled, forecasts, key=KEY):
    values = np.array([each.distributions[key].probabilities for each in forecasts.values()])
    return np.linalg.lstsq(values.T, pooled.distributions[key].probabilities, rcond=None)[0]


def test_a_table_gives_each_forecast_its_weights(forecasts):
    rows = [("a", None, 1), ("b", None, 1)]
    rows += [(name, h, weight) for h in (1, 2, 3, 4) for name, weight in (("a", 1), ("c", h))]
    table = pd.DataFrame(rows, columns=["model_id", "horizon", "weight"])
    pooled = be.combine_flusight(table, forecasts)
    np.testing.assert_allclose(weights_used(pooled, forecasts), [1 / 3, 0, 2 / 3], atol=1e-12)
    onset = weights_used(pooled, forecasts, ("US National", ONSET))
    np.testing.assert_allclose(onset, [0.5, 0.5, 0], atol=1e-12)
    with pytest.raises(be.BayesensError, match="no weights for 6 of the 14"):
        be.combine_flusight(table.dropna(), {"a": forecasts["a"], "c": forecasts["c"]})


def test_a_fits_own_table_gives_the_fits_pool(fit, forecasts, tmp_path):
    fit.save(tmp_path / "saved")
    options = {"covariates": {"d": 0.3}}
    expected = be.combine_flusight(fit, forecasts, **options).to_frame()
    new = pd.DataFrame({"d": [0.1, 0.3]})
    for given in (tmp_path / "saved", new.join(fit.weights(new))):
        pooled = be.combine_flusight(given, forecasts, **options)
        pd.testing.assert_frame_equal(pooled.to_frame(), expected)
    for given in (fit.weights(new)[1:], fit.weights(new).loc[1]):
        pd.testing.assert_frame_equal(be.combine_flusight(given, forecasts).to_frame(), expected)


@pytest.mark.parametrize("absent", [(), ("b",)])
def test_intervals_are_those_of_pooling_each_draw(fit, forecasts, absent):
    given = forecasts | dict.fromkeys(absent)
    pooled = be.combine_flusight(fit, given, covariates={"d": 0.3}, interval=0.8, seed=3)
    pd.testing.assert_frame_equal(pooled.intervals.iloc[:, :-2], pooled.to_frame())
    draws = fit.weight_draws({"d": [0.3]}, seed=3).isel(row=0).to_pandas().drop(columns=[*absent])
    for key in (KEY, ("HHS Region 1", ONSET)):
        bins = pooled.distributions[key].bins
        values = np.array([forecasts[name].distributions[key].probabilities for name in draws])
        pools = [be.Binned(bins, weights @ values) for weights in draws.to_numpy()]
        rows = pooled.intervals.query("Location == @key[0] and Target == @key[1]")
        ends = rows[["lower", "upper"]].to_numpy()
        expected = np.quantile([pool.probabilities for pool in pools], [0.1, 0.9], axis=0)
        np.testing.assert_allclose(ends[1:], expected.T)
        medians = sorted((pool.median() for pool in pools), key=bins.starts.index)
        assert ends[0].tolist() == [medians[199], medians[1799]]


def test_intervals_need_uncertain_weights_and_a_probability(fit, forecasts):
    for weights in (None, dict.fromkeys("abc", 1)):
        with pytest.raises(be.BayesensError, match="needs a spline fit"):
            be.combine_flusight(weights, forecasts, interval=0.9)
    for prob in (90, True, "0.9", np.nan):
        with pytest.raises(be.BayesensError, match="between 0 and 1"):
            be.combine_flusight(fit, forecasts, interval=prob)


def test_the_command_takes_the_table_that_weights_wrote(cli, fit, forecasts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit.save("w.fit")
    for name, submission in forecasts.items():
        be.write_flusight(submission, f"EW50-2016-{name}.csv")
    pd.DataFrame({"d": [0.1, 0.3]}).to_csv("new.csv", index=False)
    assert cli("weights", "w.fit", "new.csv", "--interval", 0.9, "--out", "w.xlsx").status == 0
    given = ["a=EW50-2016-a.csv", "c=EW50-2016-c.csv", "--without", "b", "--set", "d=0.3"]
    assert cli("combine", "w.xlsx", *given, "--out", "table.csv").status == 0
    assert cli("combine", "w.fit", *given, "--out", "f.csv", "--interval-out", "i.csv").status == 0
    table, fitted, intervals = map(pd.read_csv, ("table.csv", "f.csv", "i.csv"))
    pd.testing.assert_frame_equal(table, fitted)
    assert list(intervals) == [*fitted, "lower", "upper"]
    assert intervals.query("Type == 'Bin'").eval("lower < Value < upper").all()
    refused = cli("combine", "w.fit", *given, "--out", "f.csv", "--interval", 0.5)
    assert refused.status == 1 and "needs --interval-out" in refused.err


@pytest.fixture(scope="module")
def scores():
    rng = np.random.default_rng(0)
    widths = rng.integers(5, 100, size=(300, 2))
    logs = rng.normal(-widths / 30, 1)
    return pd.DataFrame(np.c_[logs, widths], columns=["a", "b", "a_uncertainty", "b_uncertainty"])


@pytest.mark.parametrize("names", ["abc", "bc", "c"])
def test_shared_terms_weigh_components_that_the_fit_never_saw(scores, forecasts, names):
    fit = be.SplineStack(". ~ 0 + own(uncertainty, mean=-0.2, sd=0)").fit(scores)
    given = {name: forecasts[name] for name in names}
    pooled = be.combine_flusight(fit, given | {"late": None}, interval=0.9)
    odds = np.exp([-0.2 * each.distributions[KEY].uncertainty() for each in given.values()])
    np.testing.assert_allclose(weights_used(pooled, given), odds / odds.sum())
    np.testing.assert_allclose(pooled.intervals["lower"], pooled.intervals["Value"])
    pd.testing.assert_frame_equal(be.combine_flusight(fit, given).to_frame(), pooled.to_frame())


def test_own_terms_beside_intercepts_need_only_those_present(scores, forecasts):
    fit = be.SplineStack("a + b ~ own(uncertainty)").fit(scores)
    with pytest.raises(be.BayesensError, match="no component 'c'"):
        be.combine_flusight(fit, forecasts)
    partial = random_submission(locations=["HHS Region 1"])
    with pytest.warns(be.BayesensWarning, match="b lacks 7 of the 14") as caught:
        pools = [be.combine_flusight(fit, {"a": forecasts["a"], "b": b}) for b in (None, partial)]
    assert len(caught) == 1
    for pooled in pools:
        np.testing.assert_allclose(weights_used(pooled, forecasts), [1, 0, 0], atol=1e-12)


def test_other_own_covariates_are_given_for_each_component_that_is_present(forecasts):
    fit = be.SplineStack(". ~ 0 + own(record, mean=-1, sd=0)").fit(pd.DataFrame())
    given, records = forecasts | {"c": None}, {"a_record": 0, "b_record": np.log(3)}
    pooled = be.combine_flusight(fit, given, covariates=records)
    np.testing.assert_allclose(weights_used(pooled, forecasts), [0.75, 0.25, 0], atol=1e-12)
    with pytest.raises(be.BayesensError, match="--set c_record=VALUE"):
        be.combine_flusight(fit, forecasts, covariates=records)
