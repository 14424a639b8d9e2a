"""Learned smoothness, pooling, and the season-aware approximation."""

import numpy as np
import pandas as pd
import pytest

import bayesens as be

ABC = ["a", "b", "c"]
TRUE = ["a_true", "b_true", "c_true"]


def fit(table, terms, **options):
    return be.SplineStack(f"a + b + c ~ {terms}", **options).fit(table)


@pytest.fixture(scope="module")
def new_seasons():
    return be.simulate_seasons(seasons=150, seed=0)


def test_a_learned_curve_recovers_most_of_the_gap_to_the_true_weights(new_seasons):
    best = np.log(np.sum(new_seasons[TRUE].to_numpy() * np.exp(new_seasons[ABC]), axis=1)).mean()
    shares = []
    for seed in range(1, 5):
        training = be.simulate_seasons(seasons=10, seed=seed)
        constant, curve = (
            fit(training, t).log_score(new_seasons).mean() for t in ("1", "s(season_week)")
        )
        shares.append((curve - constant) / (best - constant))
    assert np.mean(shares) > 0.9


def test_noise_shrinks_to_no_effect(new_seasons):
    generator = np.random.default_rng(0)
    training, test = (
        table.assign(u=generator.normal(size=len(table)), v=generator.uniform(size=len(table)))
        for table in (be.simulate_seasons(seasons=10, seed=1), new_seasons)
    )
    noisy, clean = fit(training, "s(season_week) + s(u) + s(v)"), fit(training, "s(season_week)")
    assert clean.log_score(test).mean() - noisy.log_score(test).mean() < 0.003
    scale = noisy.terms.set_index("term")["scale"]
    assert scale.filter(regex="^[uv]_").max() < 0.2 * scale["season_week_slope"]


@pytest.mark.parametrize("terms", ["1", "s(season_week)"])
def test_copies_of_a_seasons_rows_are_no_new_evidence(terms):
    table = be.simulate_seasons(seasons=10, season_sd=1, seed=3)
    copies = pd.concat([table] * 9)

    def width(rows, season):
        bounds = fit(rows, terms, season=season).weight_intervals(table[:33])
        return (bounds["upper"] - bounds["lower"]).mean(axis=None)

    assert width(copies, "season") / width(table, "season") == pytest.approx(1, abs=0.15)
    assert width(copies, None) / width(table, None) < 0.75


def test_the_spread_of_constant_weights_is_that_of_a_jackknife_over_seasons():
    table = be.simulate_seasons(seasons=40, locations=3, season_sd=0.8, seed=0)
    left_out = [
        fit(table[table["season"] != season], "1", season=None).weights(table[:1]).iloc[0]
        for season in table["season"].unique()
    ]
    jackknife = np.sqrt(39 * np.var(left_out, axis=0).sum())
    ours = np.sqrt(fit(table, "1").weight_draws(table[:1]).var("sample").sum())
    assert ours == pytest.approx(jackknife, rel=0.15)


def test_intervals_cover_the_truth_where_plain_ones_do_not():
    covered = {"season": [], None: []}
    for seed in range(25):
        table = be.simulate_seasons(seasons=10, season_sd=1, seed=seed)
        truth = table[TRUE][:33].to_numpy()
        for season, hits in covered.items():
            bounds = fit(table, "s(season_week)", season=season).weight_intervals(
                table[:33], draws=400
            )
            hits.append((bounds["lower"] <= truth) & (truth <= bounds["upper"]))
    assert 0.85 < np.mean(covered["season"]) < 0.99
    assert np.mean(covered[None]) < 0.75


@pytest.mark.parametrize("seasons", [1, 2, 3])
def test_few_seasons_fall_back_on_blocks_and_say_so(seasons):
    table = be.simulate_seasons(seasons=seasons, locations=12, seed=1)
    fitted = fit(table, "s(season_week)")
    assert f"only {seasons} season" in repr(fitted)
    assert "blocks of time by season_week, and a cautious prior" in repr(fitted)
    assert fitted.weights(table[:1])["a"].item() > 2 * fitted.weights(table[32:33])["a"].item()
    assert "row order" in repr(fit(table.drop(columns="season_week"), "1"))


def test_one_season_keeps_the_weights_nearer_equal():
    table = be.simulate_seasons(seasons=1, season_sd=1.5, seed=2)
    cautious, plain = (
        fit(table, "1", season=s).weights(table[:1]) - 1 / 3 for s in ("season", None)
    )
    assert 0 < np.abs(cautious).sum(axis=1).item() < 0.8 * np.abs(plain).sum(axis=1).item()


def test_a_single_row_can_be_fitted(scores):
    assert fit(scores[:1], "s(season_week) + (1 | location)").converged


def test_pooling_follows_a_real_difference_and_shares_the_rest():
    table = be.simulate_seasons(seasons=10, locations=6, season_sd=0, seed=0)
    odd = table["location"] == "Region 6"
    table.loc[odd, ["a", "c"]] = table.loc[odd, ["c", "a"]].to_numpy()
    table.loc[odd, ["a_true", "c_true"]] = table.loc[odd, ["c_true", "a_true"]].to_numpy()

    def error(fitted):
        return np.sqrt(np.mean((fitted.weights(table).to_numpy() - table[TRUE].to_numpy()) ** 2))

    pooled = fit(table, "s(season_week, by=location)")
    assert error(pooled) < error(fit(table, "s(season_week)", by="location"))
    assert error(pooled) < 0.6 * error(fit(table, "s(season_week)"))


def test_an_unseen_level_gets_the_shared_curve(scores):
    scores.loc[scores["location"] == "Region 1", "a"] += 1
    fitted = fit(scores, "s(season_week, by=location)")
    places = ["Region 1", "Region 2", "Region 3", "Guam", "Samoa"]
    latent = np.log(fitted.weights({"location": places, "season_week": 20}).to_numpy())
    latent -= latent.mean(axis=1, keepdims=True)
    np.testing.assert_array_equal(latent[3], latent[4])
    assert latent[1:3, 0].max() < latent[3, 0] < latent[0, 0]


def test_draws_are_labelled_and_seeded(scores):
    fitted = fit(scores, "s(season_week)", by="location")
    new = scores[::100]
    draws = fitted.weight_draws(new, draws=500, seed=4)
    assert draws.dims == ("sample", "row", "component") and list(draws["row"]) == list(new.index)
    np.testing.assert_allclose(draws.sum("component"), 1)
    np.testing.assert_allclose(draws[:, 1:2], fitted.weight_draws(new[1:2], draws=500, seed=4))
    bounds = fitted.weight_intervals(new, 0.5, draws=500, seed=4)
    np.testing.assert_allclose(bounds["upper"], draws.quantile(0.75, "sample"))
    with pytest.raises(be.BayesensError, match="prob must lie between 0 and 1"):
        fitted.weight_intervals(new, 90)


def test_influenza_weights_hold_up_on_new_seasons(flu):
    left = "kde + kcde + sarima ~ s(season_week)"
    stacks = {
        "week": be.SplineStack(left, by="target"),
        "recommended": be.SplineStack(
            f"{left} + s(log(wili)) + s(log(kcde_uncertainty))", by="target"
        ),
    }
    mean = be.cross_validate(stacks, flu, workers=1, progress=False).table["mean"]
    assert mean["week"] >= -0.843 and mean["recommended"] >= -0.839
    np.testing.assert_allclose(mean[["equal", "kcde"]], [-0.953, -0.886], atol=5e-4)
