import tarfile

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.flusight.contest import FLUSIGHT_TO_2015, ONSET
from bayesens.forecasts.calendar import MMWR
from tests.flusight.flusight_files import known_fit, random_submission

KEY = ("US National", "2 wk ahead")
WEIGHTS = {"a": 0.25, "b": 0.75}


@pytest.fixture
def forecasts():
    return {"a": random_submission("2015-01", seed=1), "b": random_submission("2015-01", seed=2)}


@pytest.fixture
def series():
    weeks = np.arange(MMWR.parse("2014-31"), MMWR.parse("2015-31"))
    curve = 1 + 4 * np.exp(-(((weeks - MMWR.parse("2014-53")) / 3) ** 2))
    places = [
        pd.DataFrame({"location": name, "date": MMWR.date(weeks), "value": curve + shift})
        for name, shift in (("National", 0), ("Region 1", 0.5))
    ]
    return pd.concat(places)


def test_the_pool_is_the_weighted_mean(forecasts):
    pooled = be.combine_flusight(known_fit(WEIGHTS), forecasts)
    for key, binned in pooled.distributions.items():
        a, b = (each.distributions[key].probabilities for each in forecasts.values())
        np.testing.assert_allclose(binned.probabilities, 0.25 * a + 0.75 * b)


def test_covariates_are_worked_out_or_given(forecasts, series):
    fit = known_fit(WEIGHTS, ["season_week", "a_uncertainty", "wili", "cold"])
    be.combine_flusight(fit, forecasts, data=series, covariates={"cold": 3})
    row = fit.asked.set_index(["location", "target"]).loc[KEY]
    assert (row["season"], row["season_week"], row["horizon"], row["cold"]) == (
        "2014/2015",
        24,
        2,
        3,
    )
    assert row["a_uncertainty"] == forecasts["a"].distributions[KEY].uncertainty()
    assert row["wili"] == pytest.approx(1 + 4 * np.exp(-1 / 9))
    table = pd.DataFrame({"location": ["HHS Region 1", "US National"], "cold": [1, 2]})
    be.combine_flusight(fit, forecasts, data=series, covariates=table)
    assert fit.asked["cold"].tolist() == [2] * 7 + [1] * 7


def test_other_covariates_are_asked_for(forecasts, series):
    with pytest.raises(be.BayesensError, match=r"needs 'wili'.*--data SERIES"):
        be.combine_flusight(known_fit(WEIGHTS, ["wili"]), forecasts)
    with pytest.raises(be.BayesensError, match="no value in week 2015-01"):
        early = series[series["date"] < "2015"]
        be.combine_flusight(known_fit(WEIGHTS, ["wili"]), forecasts, data=early)
    fit, frames = (
        known_fit(WEIGHTS, ["season_week"]),
        {n: f.to_frame() for n, f in forecasts.items()},
    )
    with pytest.raises(be.BayesensError, match="--week"):
        be.combine_flusight(fit, frames)
    assert be.combine_flusight(fit, frames, week="2015-01").week == forecasts["a"].week


def test_the_others_share_an_absent_components_weight(forecasts):
    alone = be.combine_flusight(known_fit(WEIGHTS), {**forecasts, "b": None})
    forecasts["b"] = random_submission("2015-01", locations=["HHS Region 1"])
    with pytest.warns(be.BayesensWarning, match="b lacks 7 of the 14"):
        partly = be.combine_flusight(known_fit(WEIGHTS), forecasts)
    for pooled in (alone, partly):
        np.testing.assert_allclose(
            pooled.distributions[KEY].probabilities, forecasts["a"].distributions[KEY].probabilities
        )


def test_a_fit_to_single_bin_scores_takes_the_plain_names(forecasts):
    fit = known_fit({"a_single": 0.5, "b_single": 0.5}, ["a_uncertainty"])
    assert len(be.combine_flusight(fit, forecasts).distributions) == 14


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"b": random_submission("2015-02")}, "different weeks: a for 2015-01, b for 2015-02"),
        ({"b": random_submission("2015-01", contest=FLUSIGHT_TO_2015)}, "27 bins of width 0.5"),
        ({"b": "nowhere.csv"}, "nowhere.csv: no such file"),
        ({"bb": None}, "no component 'bb'; did you mean 'b'"),
        ({"a": None, "b": None}, "every component is absent"),
    ],
)
def test_forecasts_that_cannot_be_combined(forecasts, change, cause):
    with pytest.raises(be.BayesensError, match=cause):
        be.combine_flusight(known_fit(WEIGHTS), forecasts | change)


def test_a_component_must_be_accounted_for(forecasts):
    with pytest.raises(be.BayesensError, match="add b=FILE, or --without b"):
        be.combine_flusight(known_fit(WEIGHTS), {"a": forecasts["a"]})


def test_scores_from_a_series(forecasts, series):
    baselines = pd.DataFrame({"region": ["nat", "hhs1"], "season": "2014-15", "baseline": 2.0})
    both = {"a": [forecasts["a"], random_submission("2014-53")], "b": [forecasts["b"]]}
    scores = be.score_flusight(both, data=series, baselines=baselines)
    assert len(scores) == 28
    assert scores["b"].isna().tolist() == (scores["epiweek"] == 53).tolist()
    row = scores.set_index(["location", "target", "epiweek"]).loc[(*KEY, 1)]
    # Two weeks after 2015-01 the curve is 1 + 4 / e, which rounds to 2.5.
    probabilities = forecasts["a"].distributions[KEY].probabilities
    assert row["a"] == pytest.approx(np.log(probabilities[20:31].sum()))
    assert row["a_single"] == pytest.approx(np.log(probabilities[25]))
    assert row["in_window"]


def test_without_baselines_onset_is_left_out(forecasts, series):
    with pytest.warns(be.BayesensWarning, match="2 of Season onset|no baselines") as caught:
        scores = be.score_flusight({"a": [forecasts["a"]]}, data=series)
    assert sum(each.category is be.BayesensWarning for each in caught) == 2
    assert ONSET not in set(scores["target"])


def test_scores_from_true_bins(forecasts):
    truth = pd.DataFrame(
        {
            "Year": 2015,
            "Calendar Week": 1,
            "Location": "US National",
            "Target": [ONSET, "Season peak week", "Season peak week"],
            "Valid Bin_start_incl": ["none", "53", "5"],
        }
    )
    with pytest.warns(be.BayesensWarning, match="left out 12 rows"):
        scores = be.score_flusight({"a": [forecasts["a"]]}, truth=truth)
    onset, peak = (
        forecasts["a"].distributions["US National", t].to_series() for t in scores["target"]
    )
    expected = [onset["none"], peak[[52, 53, 1, 4, 5, 6]].sum()]
    np.testing.assert_allclose(np.exp(scores["a"]), expected)


def test_what_cannot_be_scored(forecasts, series, tmp_path):
    for given, cause in [
        ({"a": [forecasts["a"]] * 2}, "two forecasts for week 2015-01"),
        ({"season": [forecasts["a"]]}, "two columns called 'season'"),
        ({"a": [random_submission("2018-01")]}, "no forecast has a known truth"),
        ({"a": tmp_path}, "found no file named like"),
    ]:
        with pytest.raises(be.BayesensError, match=cause):
            be.score_flusight(given, data=series)


def test_the_published_scores_of_2014_15_are_reproduced(data, tmp_path):
    flu = data / "flu"
    with tarfile.open(flu / "components" / "forecasts_2014-2015.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    folders = {name: tmp_path / name for name in ("kde", "kcde", "sarima")}
    scores = be.score_flusight(folders, truth=flu / "true_bins.csv")
    expected = pd.read_csv(flu / "component_scores.csv").query("season == '2014/2015'")
    pd.testing.assert_frame_equal(
        scores, expected[scores.columns].reset_index(drop=True), rtol=0, atol=1e-6
    )
