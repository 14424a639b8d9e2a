"""What people hand to the FluSight functions, other than what the manual shows."""

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from tests.flusight.flusight_files import known_fit, random_submission

KEY = ("US National", "2 wk ahead")
WEIGHTS = {"a": 0.25, "b": 0.75}
PLACES = ["hhs1", "nat"]


@pytest.fixture
def forecasts():
    return {"a": random_submission(seed=1), "b": random_submission(seed=2)}


def series(value):
    return pd.DataFrame({"location": PLACES, "date": "2016-12-17", "value": value})


def test_no_fit_means_equal_weights(forecasts):
    a, b = (each.distributions[KEY].probabilities for each in forecasts.values())
    pooled = be.combine_flusight(None, forecasts)
    np.testing.assert_allclose(pooled.distributions[KEY].probabilities, (a + b) / 2)


@pytest.mark.parametrize("fit", [["a", "b"], be.SplineStack("a + b ~ 1")])
def test_a_fit_must_be_a_fitted_stack(forecasts, fit):
    with pytest.raises(be.BayesensError, match="must be a fitted stack"):
        be.combine_flusight(fit, forecasts)


def test_forecasts_must_be_named(forecasts):
    with pytest.raises(be.BayesensError, match="must be a dict"):
        be.combine_flusight(None, list(forecasts.values()))
    with pytest.raises(be.BayesensError, match="must be a dict"):
        be.score_flusight("folder", data=series(2.0))


@pytest.mark.parametrize(
    "covariates",
    [
        {"wili": {"hhs1": 1, "National": 2}},
        {"wili": pd.Series([1, 2], PLACES)},
        pd.DataFrame({"Location": PLACES, "wili": [1, 2]}),
        pd.DataFrame({"location": PLACES, "wili": [1, 2]}).set_index("location"),
    ],
)
def test_covariates_match_any_spelling_and_override_the_series(forecasts, covariates):
    fit = known_fit(WEIGHTS, ["wili"])
    be.combine_flusight(fit, forecasts, data=series(9.0), covariates=covariates)
    assert fit.asked["wili"].tolist() == [2] * 7 + [1] * 7


def test_a_gap_in_the_covariates_is_named(forecasts):
    with pytest.raises(be.BayesensError, match=r"'cold'.* 7 of the 14 .* HHS Region 1"):
        be.combine_flusight(
            known_fit(WEIGHTS, ["cold"]), forecasts, covariates={"cold": {"nat": 1}}
        )


def test_a_misspelt_covariate_draws_a_warning(forecasts):
    with pytest.warns(be.BayesensWarning, match="did you mean 'season_week'"):
        be.combine_flusight(
            known_fit(WEIGHTS, ["season_week"]), forecasts, covariates={"seson_week": 3}
        )


def test_an_absent_components_uncertainty_is_its_groups_middle_value(forecasts):
    fit = known_fit(WEIGHTS, ["b_uncertainty", "location"])
    fit.by = ("location",)
    fit.grid = lambda: pd.DataFrame(
        {"location": ["US National"] * 3 + ["HHS Region 1"], "b_uncertainty": [1, 2, 9, 50]}
    )
    with pytest.warns(be.BayesensWarning, match="b has no forecast in 14 of 14"):
        be.combine_flusight(fit, forecasts | {"b": None})
    assert fit.asked["b_uncertainty"].tolist() == [2] * 7 + [50] * 7


def test_a_fit_that_knows_none_of_the_locations_says_so(forecasts):
    scores = be.simulate_seasons(seasons=4, locations=2, seed=1)
    scores["location"] = pd.Series(PLACES)[pd.factorize(scores["location"])[0]].to_numpy()
    fit = be.SplineStack("a + b ~ (1 | location)").fit(scores)
    with pytest.warns(be.BayesensWarning, match="knows the locations 'hhs1', 'nat', and none"):
        be.combine_flusight(fit, forecasts)


def test_a_series_of_proportions_draws_a_warning(forecasts):
    with pytest.warns(be.BayesensWarning, match="as if it held proportions"):
        be.combine_flusight(known_fit(WEIGHTS, ["wili"]), forecasts, data=series(0.02))


def test_a_submission_can_be_validated_and_only_a_submission_written(forecasts, tmp_path):
    assert be.validate_flusight(forecasts["a"]).valid
    assert not be.validate_flusight(random_submission("2014-53"), week="2016-50").valid
    with pytest.raises(be.BayesensError, match="must be a Submission"):
        be.write_flusight(forecasts["a"].to_frame(), tmp_path / "out.csv")


@pytest.mark.parametrize(("target", "outcome"), [("1 wk ahead", 2.5), ("Season onset", "none")])
def test_one_outcome_needs_no_list(forecasts, target, outcome):
    binned = forecasts["a"].distributions["US National", target]
    assert binned.log_score(outcome) == pytest.approx(np.log(binned.to_series()[outcome]))


def test_the_command_pools_equally_and_spares_its_inputs(cli, forecasts, tmp_path):
    pairs = [f"{name}={tmp_path}/EW50-2016-{name}.csv" for name in forecasts]
    for name, forecast in forecasts.items():
        be.write_flusight(forecast, tmp_path / f"EW50-2016-{name}.csv")
    assert cli("combine", "equal", *pairs, "--out", tmp_path / "out.csv").status == 0
    refused = cli("combine", "equal", *pairs, "--out", tmp_path / "EW50-2016-a.csv")
    assert refused.status == 1
    assert "would overwrite" in refused.err
