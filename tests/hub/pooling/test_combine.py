import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesens as be
from tests.flusight.flusight_files import known_fit
from tests.hub.hubs import EDGES, LEVELS, MEANS, PMFS, SPREAD, TASK, values_of

WEIGHTS = {"t-a": 0.5, "t-b": 0.3, "t-c": 0.2}
SHARES = np.array(list(WEIGHTS.values()))


def mixture_cdf(x):
    return stats.norm.cdf(np.asarray(x)[:, None], list(MEANS.values()), SPREAD) @ SHARES


def weights_by_model(table, **where):
    rows = table[table["output_type"] == "pmf"].query("horizon == 0")
    for name, value in ({"location": "06"} | where).items():
        rows = rows[rows[name] == value]
    return dict(zip(rows["model_id"], rows["weight"], strict=True))


def test_every_output_type_is_the_mixtures_own(hub, output):
    pooled = be.combine_hub(known_fit(WEIGHTS), output, hub=hub)
    counts = np.searchsorted(mixture_cdf(np.arange(400) + 0.5), LEVELS)
    np.testing.assert_array_equal(values_of(pooled, "quantile"), counts)
    assert values_of(pooled, "median") == counts[LEVELS.index(0.5)]
    assert values_of(pooled, "mean") == pytest.approx(110)
    np.testing.assert_allclose(values_of(pooled, "pmf"), SHARES @ list(PMFS.values()))
    np.testing.assert_allclose(values_of(pooled, "cdf"), mixture_cdf(50 * np.array(EDGES)))
    draws = values_of(pooled, "sample")
    assert set(draws) <= set(values_of(output, "sample"))
    np.testing.assert_array_equal(values_of(pooled, "sample", horizon=1), draws + 1000)
    assert hub.validate(pooled).problems == ()


def test_order_does_not_matter_and_the_seed_moves_only_samples(hub, output):
    fit = known_fit(WEIGHTS)
    pooled = be.combine_hub(fit, output, hub=hub)
    shuffled = be.combine_hub(fit, output.sample(frac=1, random_state=0), hub=hub)
    pd.testing.assert_frame_equal(shuffled, pooled)
    moved = be.combine_hub(fit, output, hub=hub, seed=1)["value"] != pooled["value"]
    assert set(pooled.loc[moved, "output_type"]) == {"sample"}


def test_a_round_with_one_model_is_that_model(hub):
    alone = hub.read_output(models="t-b")
    pooled = be.combine_hub(known_fit(WEIGHTS), alone, hub=hub)
    for kind in ("quantile", "pmf", "cdf", "mean", "median", "sample"):
        given = values_of(alone, kind).round(0 if kind == "quantile" else 15)
        np.testing.assert_allclose(np.sort(values_of(pooled, kind)), np.sort(given), atol=1e-15)


def test_models_that_are_present_share_the_weight(hub, output):
    output = output.query("model_id != 't-a' or location != 'US'")
    table = be.hub_weights(known_fit(WEIGHTS), output, hub=hub)
    assert list(table) == ["model_id", *TASK, "output_type", "weight"]
    assert weights_by_model(table) == pytest.approx(WEIGHTS)
    assert weights_by_model(table, location="US") == pytest.approx({"t-b": 0.6, "t-c": 0.4})
    assert output.merge(table, how="left", validate="many_to_one")["weight"].notna().all()


def test_a_model_that_joins_later_gets_nothing_or_an_equal_share(hub, output):
    fit = known_fit({"t-a": 0.75, "t-b": 0.25})
    with pytest.warns(be.BayesensWarning, match="no weight goes to 't-c'"):
        table = be.hub_weights(fit, output, hub=hub)
    assert weights_by_model(table) == pytest.approx({"t-a": 0.75, "t-b": 0.25, "t-c": 0})
    table = be.hub_weights(fit, output, hub=hub, newcomers=["t-c"])
    assert weights_by_model(table) == pytest.approx({"t-a": 1 / 2, "t-b": 1 / 6, "t-c": 1 / 3})
    alone = hub.read_output(models="t-c")
    with pytest.raises(be.BayesensError, match="--newcomers"):
        be.combine_hub(fit, alone, hub=hub)
    assert values_of(be.combine_hub(fit, alone, hub=hub, newcomers="t-c"), "mean") == 90


def test_tasks_that_a_fit_cannot_weigh_get_equal_weights(hub, output):
    scores = be.score_hub(output.query("target == 'hosp'"), hub.read_truth(), hub=hub)
    fit = be.SplineStack("`t-a` + `t-b` + `t-c` ~ 1", by="target", season=None).fit(scores)
    with pytest.warns(be.BayesensWarning, match="equal weights in 8 tasks of 'level', 'rate'"):
        table = be.hub_weights(fit, output, hub=hub)
    assert weights_by_model(table) == pytest.approx(dict.fromkeys(MEANS, 1 / 3))
    assert table.query("target == 'hosp'")["weight"].nunique() == 3


def test_the_fit_sees_the_covariates_that_it_was_trained_on(hub, output):
    names = ["season", "season_week", "horizon", "location", "t-a_uncertainty"]
    fit = known_fit(WEIGHTS, [*names, "cold"])
    with pytest.raises(be.BayesensError, match="--set cold=VALUE"):
        be.combine_hub(fit, output, hub=hub)
    be.combine_hub(
        fit, output, hub=hub, covariates=pd.DataFrame({"location": [6, "US"], "cold": [1, 2]})
    )
    pd.testing.assert_frame_equal(
        fit.asked[names], be.score_hub(output, hub.read_truth(), hub=hub)[names]
    )
    assert fit.asked["cold"].tolist() == [1, 2] * 6


def test_a_slightly_negative_quantile_is_moved_to_zero(hub):
    output = hub.read_output(models="t-a", target="hosp")
    output.loc[0, "value"] = -1e-3
    with pytest.warns(be.BayesensWarning, match="moved 1 values of 't-a'"):
        assert values_of(be.combine_hub(None, output, hub=hub), "quantile")[0] == 0


def test_rounded_and_sparse_pmfs_still_total_1(hub):
    output = hub.read_output(target="level").query("value > 0")
    output["value"] *= 0.995
    pooled = be.combine_hub(known_fit(WEIGHTS), output, hub=hub)
    assert (pooled.groupby(TASK)["value"].sum() - 1).abs().max() < 1e-12
    alone = be.combine_hub(None, output.query("model_id == 't-b'"), hub=hub)
    assert values_of(alone, "pmf").tolist() == pytest.approx([0.6, 0.4, 0])


def test_levels_0_and_1_and_a_repeated_value_without_a_hub():
    levels = [0, 0.25, 0.5, 0.75, 1]
    output = pd.DataFrame(
        {
            "model_id": np.repeat(["a", "b"], 5),
            "output_type": "quantile",
            "output_type_id": levels * 2,
            "value": [0, 1, 2, 3, 4] + [9] * 5,
        }
    )
    assert be.combine_hub(None, output)["value"].tolist() == [0, 2, 4, 9, 9]


def test_medians_alone_cannot_give_the_mixtures(hub, output):
    with pytest.warns(be.BayesensWarning, match="weighted median of medians"):
        pooled = be.combine_hub(
            known_fit(WEIGHTS), output.query("output_type == 'median'"), hub=hub
        )
    assert set(pooled["value"]) == {100}


def test_forecasts_that_the_hub_does_not_take_are_left_out(hub, output):
    output.loc[
        output.eval("model_id == 't-c' and location == 'US' and target == 'level'"), "location"
    ] = "99"
    with pytest.warns(be.BayesensWarning, match="2 forecasts of 'level' by 't-c': location '99'"):
        pooled = be.combine_hub(None, output, hub=hub)
    assert hub.validate(pooled).valid
