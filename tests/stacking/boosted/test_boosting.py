import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import bayesens as be

xgboost = pytest.importorskip("xgboost")

ABC = ["a", "b", "c"]
ONE = {"rounds": 12, "l1": 0.5, "split_penalty": 0.2}


@pytest.mark.parametrize("depth", [1, 3])
def test_it_equals_plain_xgboost_on_every_row(ragged, depth):
    table = ragged.assign(x=ragged["x"].round(1))
    matrix = xgboost.DMatrix(
        table[["season_week", "x"]].to_numpy(), label=np.zeros((len(table), 3))
    )
    present, densities = table[ABC].notna().to_numpy(), np.exp(table[ABC]).fillna(0).to_numpy()

    def objective(latent, _):
        p = softmax(np.where(present, latent, -np.inf), axis=1)
        return p - p * densities / np.sum(p * densities, axis=1, keepdims=True), p * (1 - p)

    options = {"max_depth": depth, "alpha": 0.5, "gamma": 0.2, "base_score": 0, "nthread": 1}
    booster = xgboost.train(options, matrix, 12, obj=objective)
    fit = be.BoostedStack("a + b + c ~ season_week + s(x)", max_depth=depth, **ONE).fit(table)
    slow = softmax(booster.predict(matrix, output_margin=True), axis=1)
    np.testing.assert_allclose(fit.weights(table), slow, atol=1e-4)


def test_fold_scores_are_those_of_separate_fits(scores):
    formula = "a + b + c ~ season_week"
    fit = be.BoostedStack(formula, rounds=[3, 12], l1=[0.5, 20], split_penalty=0.2).fit(scores)
    table = fit.cv_scores.set_index(["rounds", "l1", "fold"])
    for rounds, l1, season in [(12, 0.5, "2002/2003"), (3, 20, "2005/2006")]:
        held = scores["season"] == season
        alone = be.BoostedStack(formula, rounds=rounds, l1=l1, split_penalty=0.2).fit(scores[~held])
        slow = alone.log_score(scores[held]).mean()
        assert table.loc[(rounds, l1, season), "log_score"] == pytest.approx(slow, abs=1e-5)
    separate = [
        be.BoostedStack(formula, rounds=rounds, l1=l1, split_penalty=0.2)
        .fit(scores)
        .weights(scores)
        for rounds, l1 in table.query("chosen").index.droplevel("fold").unique()
    ]
    np.testing.assert_allclose(fit.weights(scores), np.mean(separate, axis=0), atol=1e-9)


def test_the_defaults_beat_constant_weights_on_new_seasons(scores):
    new = be.simulate_seasons(seasons=40, seed=0)
    boosted = be.BoostedStack("a + b + c ~ season_week").fit(scores).log_score(new).mean()
    assert boosted > be.SplineStack("a + b + c ~ 1").fit(scores).log_score(new).mean() + 0.03


def test_it_climbs_where_the_true_curvature_is_negative():
    # With nine equal weights and a responsibility of a half, p(1 - p) - r(1 - r) is below zero.
    table = pd.DataFrame({f"m{n}": [-1 + np.log(8) * (n == 0)] * 200 for n in range(9)})
    formula = f"{' + '.join(table)} ~ 1"
    fitted = [
        be.BoostedStack(formula, rounds=rounds, l1=0, split_penalty=0).fit(table).weights(table[:1])
        for rounds in (1, 5, 40)
    ]
    assert 1 / 9 < fitted[0]["m0"].item() < fitted[1]["m0"].item() < fitted[2]["m0"].item()
    assert fitted[2]["m0"].item() > 0.95
    np.testing.assert_allclose(fitted[1]["m1"], fitted[1]["m8"])


def test_levels_groups_and_one_component(scores):
    scores.loc[scores["location"] == "Region 1", "a"] += 2
    new = {"location": ["Region 1", "Region 2"]}
    for stack in (
        be.BoostedStack("a + b + c ~ (1 | location)", **ONE),
        be.BoostedStack("a + b + c ~ 1", by="location", **ONE),
    ):
        assert stack.fit(scores).weights(new)["a"].diff().iloc[1] < -0.2
    alone = be.BoostedStack("a ~ season_week", rounds=[1, 2]).fit(scores)
    assert (alone.weights(scores) == 1).all(axis=None)


def test_a_saved_fit_needs_no_xgboost_but_fitting_does(scores, tmp_path, monkeypatch):
    stack = be.BoostedStack("c + a + b ~ season_week + (1 | location)", rounds=[2, 5], l1=0)
    fit = stack.fit(scores)
    fit.save(tmp_path / "fit")
    monkeypatch.setitem(sys.modules, "xgboost", None)
    loaded = be.load(tmp_path / "fit")
    assert loaded.weights(scores).equals(fit.weights(scores)) and repr(loaded) == repr(fit)
    with pytest.raises(be.BayesensError, match=r"needs xgboost.*\[boost\]"):
        stack.fit(scores)


@pytest.mark.parametrize(
    "option", [{"rounds": 0}, {"rounds": []}, {"l1": -1}, {"learning_rate": 2}]
)
def test_bad_options_are_named(option):
    with pytest.raises(be.BayesensError, match=next(iter(option))):
        be.BoostedStack("a + b ~ 1", **option)


def test_too_many_rounds_are_refused_but_a_saved_fit_with_them_opens(tmp_path):
    scores = be.simulate_scores(seed=1)
    long = be.BoostedStack("a + b + c ~ d", **ONE | {"rounds": [5, 200_000]})
    with pytest.raises(be.BayesensError, match=r"rounds must be .* to 100000, not 200000"):
        long.fit(scores)
    fit = be.BoostedStack("a + b + c ~ d", **ONE).fit(scores)
    type(fit)(long, fit._parts).save(tmp_path / "long.fit")
    opened = be.load(tmp_path / "long.fit")
    assert opened.stack.rounds == (5, 200_000)
    pd.testing.assert_frame_equal(opened.weights(scores), fit.weights(scores))
