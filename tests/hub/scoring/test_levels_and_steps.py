"""Forecasts are compared fairly, whatever their levels and however the truth is rounded."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

import bayesens as be
from bayesens.hub.output.distributions import USUAL_LEVELS
from tests.hub.sketches import ROUND, model_task, observed, output_type, rows, sketch

TASK = {"target_end_date": ROUND}
TRUTH = pd.DataFrame([TASK | {"observation": 12.3}])
NORMAL = stats.norm(10, 2)


def normal(model, levels, ids=None):
    return rows(TASK, NORMAL.ppf(levels), levels if ids is None else ids, model=model)


def test_one_distribution_scores_alike_at_any_levels():
    sets = {"a": USUAL_LEVELS, "b": USUAL_LEVELS, "c": USUAL_LEVELS[:9], "d": [0.1, 0.8]}
    with pytest.warns(be.BayesensWarning, match="differ in quantile levels"):
        scores = be.score_hub(pd.concat(normal(*each) for each in sets.items()), TRUTH)
    wis = scoringrules.crps_quantile(12.3, NORMAL.ppf(USUAL_LEVELS), USUAL_LEVELS, backend="numpy")
    for model in sets:
        assert scores[f"{model}_wis"][0] == pytest.approx(float(wis))
        assert scores[f"{model}_uncertainty"][0] == pytest.approx(np.ptp(NORMAL.interval(0.9)))
    assert scores[["a_coverage_95", "d_coverage_95"]].isna().values.tolist() == [[False, True]]


def test_draws_are_scored_at_the_levels_of_the_quantiles_beside_them():
    draws = rows(TASK, NORMAL.ppf((np.arange(999) + 1) / 1000), range(999), "sample", "b")
    scores = be.score_hub(pd.concat([normal("a", [0.25, 0.5, 0.75]), draws]), TRUTH)
    assert scores["b_wis"][0] == pytest.approx(scores["a_wis"][0], rel=0.002)


@pytest.mark.parametrize("levels", [[0.5], [0.3], [0, 1], [0, 0.5, 1], [0.001, 0.002, 0.9]])
def test_any_levels_are_scored_and_pooled(levels):
    output = pd.concat(rows(TASK, np.arange(len(levels)) * 9 + 5, levels, model=m) for m in "ab")
    assert np.isfinite(be.score_hub(output, TRUTH)[["a_wis", "a_uncertainty"]]).all(axis=None)
    np.testing.assert_allclose(
        be.combine_hub(None, output)["value"], output["value"][: len(levels)]
    )


@pytest.mark.parametrize(
    "rounded",
    [
        lambda x: x.astype(np.float32).astype(float),
        lambda x: x.astype(np.float16).astype(float),
        lambda x: x + 3e-9,
        lambda x: x.round(3),
    ],
)
def test_levels_that_differ_by_rounding_are_one(rounded):
    levels = np.array([0.01, 0.025, 1 / 3, 0.5, 0.975, 0.99])
    output = pd.concat([normal("a", levels), normal("b", levels, rounded(levels))])
    assert len(be.combine_hub(None, output)) == len(levels)
    scores = be.score_hub(output, TRUTH)
    assert scores["a_wis"][0] == scores["b_wis"][0]


def test_close_levels_that_one_model_gives_stay_apart():
    levels = [0.4, 0.5, 0.5001, 0.6]
    assert len(be.combine_hub(None, normal("a", levels))) == len(levels)


def test_a_rounded_level_is_read_as_the_hubs_but_does_not_validate(tmp_path):
    hub = sketch(tmp_path, model_task(types=output_type(ids=[0.1, 0.5, 0.9])))
    output = rows(ids=np.float32([0.1, 0.5, 0.9]).astype(float))
    assert observed(hub, output, TRUTH.assign(observation=9)) == [9]
    assert "must be written '0.1'" in hub.validate(output).problems[0]


def test_a_truth_in_steps_is_scored_by_its_steps_probability():
    truth = pd.DataFrame({"location": list("abcde"), **TASK, "value": np.arange(3, 8) / 1e4})
    wide = stats.norm(5e-4, 1.5e-4)
    forecasts = {"wide": wide.ppf(USUAL_LEVELS), "tied": np.full(23, 5e-4)}
    output = pd.concat(
        rows(TASK, values, USUAL_LEVELS, model=model, location=place)
        for model, values in forecasts.items()
        for place in truth["location"]
    )
    scores = be.score_hub(output, truth, support="proportion")
    mass = wide.cdf(truth["value"] + 5e-5) - wide.cdf(truth["value"] - 5e-5)
    np.testing.assert_allclose(scores["wide"], np.log(mass / 1e-4))
    assert scores["tied"][2] == pytest.approx(np.log(1e4))
    np.testing.assert_allclose(
        scores["tied_log_wis"], np.abs(np.log(np.arange(4, 9) / 6)), atol=1e-12
    )


@pytest.mark.parametrize(("pool", "average"), [("median", "median"), ("mean", "mean")])
def test_the_simple_pools_average_each_id(hub, output, pool, average):
    pooled = be.combine_hub(None, output, hub=hub, pool=pool)
    assert hub.validate(pooled).valid
    keys = ["target", "horizon", "location", "output_type", "output_type_id"]
    expected = output.groupby(keys, dropna=False)["value"].agg(average).rename("plain")
    both = pooled.merge(expected.reset_index()).query("output_type != 'sample'")
    totals = both.groupby(keys[:-1])["plain"].transform("sum")
    plain = both["plain"].mask(both["output_type"] == "pmf", both["plain"] / totals)
    plain = plain.mask(both["output_type"].isin(["quantile", "median"]), plain.round())
    np.testing.assert_allclose(both["value"], plain)


def test_a_forecast_that_is_left_out_has_the_weight_zero():
    output = pd.concat([rows(TASK), rows(TASK, (3, 2, 1), model="t-b")])
    with pytest.warns(be.BayesensWarning, match="cross"):
        weights = be.hub_weights(None, output)
    assert weights.set_index("model_id")["weight"].to_dict() == {"t-a": 1, "t-b": 0}
