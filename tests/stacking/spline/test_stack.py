import dataclasses
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesens as be

ABC = ["a", "b", "c"]
TERMS = ["1", "log(x)", "s(season_week, df=5) + s(x, lam=1)", "s(season_week, by=location) + s(x)"]


def weights(table, terms="s(season_week, df=5)", left="a + b + c", **options):
    return be.SplineStack(f"{left} ~ {terms}", **options).fit(table).weights(table)


def test_constant_weights_match_expectation_maximisation(scores):
    densities, slow = np.exp(scores[ABC].to_numpy()), np.ones(3) / 3
    for _ in range(3000):
        slow = np.mean(slow * densities / (densities @ slow)[:, None], axis=0)
    np.testing.assert_allclose(weights(scores, "1", prior_scale=1000).iloc[0], slow, atol=1e-5)


def test_the_reference_fit_of_the_r_package(data):
    onset = pd.read_csv(data / "reference" / "onset_national_scores.csv")
    reference = pd.read_csv(data / "reference" / "onset_national_weights_df5.csv")
    for strength in ("df=5", "lam=0.014318443"):
        stack = be.SplineStack(
            f"kde + kcde + sarima ~ s(season_week, {strength})", prior_scale=1000
        )
        fitted = stack.fit(onset).weights(reference)
        np.testing.assert_allclose(fitted, reference[fitted.columns], atol=1e-3)


def test_the_prior_tames_scores_that_have_no_maximum(data):
    fit = be.SplineStack("a + b + c ~ s(d, lam=1)").fit(
        pd.read_csv(data / "reference" / "simulated_scores.csv")
    )
    assert fit.converged and fit.gradient_norm < 1e-3
    assert (fit.weights(fit.grid()) > 0).all(axis=None)


@pytest.mark.parametrize("terms", ["1", "s(season_week, df=4) + log(x)"])
def test_backfitting_reaches_newtons_optimum(ragged, terms):
    options = {"prior_scale": 1, "season": None}
    slow = weights(ragged, terms, solver="backfit", delta=0.3, **options)
    np.testing.assert_allclose(slow, weights(ragged, terms, **options), atol=1e-5)


@pytest.mark.parametrize("terms", TERMS)
def test_what_must_not_change_the_weights(ragged, terms):
    expected, generator = weights(ragged, terms), np.random.default_rng(0)
    np.testing.assert_allclose(expected.sum(axis=1), 1)

    shifted = ragged.copy()
    shifted[ABC] += generator.uniform(-1100, 10, (len(ragged), 1))
    shuffled = ragged.sample(frac=1, random_state=0)
    relabelled = ragged.replace({"Region 1": "z"}).assign(season_week=ragged["season_week"] * 7 + 3)
    for changed in (
        weights(shifted, terms),
        weights(shuffled, terms).sort_index(),
        weights(relabelled, terms),
        weights(ragged[ragged.columns[::-1]], terms, "c + a + b")[ABC],
    ):
        np.testing.assert_allclose(changed, expected, atol=1e-6)


@pytest.mark.parametrize("terms", ["1", "s(season_week, df=5)", "s(season_week)"])
def test_duplicates_get_equal_weights_even_when_they_dominate(scores, terms):
    table = scores.assign(a=scores["a"] + 3, twin=scores["a"] + 3)
    fitted = weights(table, terms, "a + b + twin")
    np.testing.assert_allclose(fitted["a"], fitted["twin"], atol=1e-12)
    assert fitted["a"].max() > 0.45


@pytest.mark.parametrize("terms", TERMS)
def test_one_component_has_all_the_weight(ragged, terms):
    fit = be.SplineStack(f"c ~ {terms}").fit(ragged)
    assert fit.converged and (fit.weights(ragged)["c"] == 1).all()
    assert (fit.weight_intervals(ragged[:2]) == 1).all(axis=None)
    np.testing.assert_allclose(fit.log_score(ragged), ragged["c"])


def test_fifty_components(scores):
    outcome = np.random.default_rng(0).normal(scores["season_week"] / 10 - 2.6, 0.3)
    many = {
        f"m{n}": -(((outcome - at) / 0.3) ** 2) / 2 for n, at in enumerate(np.linspace(-5, 5, 50))
    }
    table = pd.concat([scores, pd.DataFrame(many)], axis=1)
    fit = be.SplineStack(f"{' + '.join(many)} ~ season_week").fit(table)
    centre = fit.weights({"season_week": [15, 37]}) @ np.linspace(-5, 5, 50)
    assert fit.converged
    np.testing.assert_allclose(centre, [-1.1, 1.1], atol=0.25)


@pytest.mark.parametrize("term", ["k", "s(k)", "s(k, df=5)", "(1 | k)", "s(k, by=k)"])
def test_a_constant_covariate_changes_nothing(scores, term):
    table = scores.assign(k=3.0)
    np.testing.assert_allclose(weights(table, term), weights(table, "1"), atol=1e-9)


def test_two_degrees_of_freedom_are_a_line(scores):
    np.testing.assert_allclose(
        weights(scores, "s(season_week, df=2)"), weights(scores, "season_week"), atol=1e-6
    )


def test_a_covariate_with_two_values(scores):
    table = scores.assign(late=scores["season_week"] > 25)
    np.testing.assert_allclose(weights(table, "s(late, df=5)"), weights(table, "late"), atol=1e-6)


@pytest.mark.parametrize("term", ["season_week", "s(log(season_week))", "s(season_week, df=8)"])
def test_curves_are_held_beyond_the_training_range(scores, term):
    fit = be.SplineStack(f"a + b + c ~ {term}").fit(scores)
    beyond, ends = fit.weights({"season_week": [-5, 53]}), fit.weights({"season_week": [10, 42]})
    pd.testing.assert_frame_equal(beyond, ends)


def test_groups_are_fitted_on_their_own(scores):
    own = scores[scores["location"] == "Region 2"]
    pd.testing.assert_frame_equal(weights(scores, by="location").loc[own.index], weights(own))


def test_a_location_code_matches_without_its_leading_zero(scores):
    table = scores.assign(location="0" + scores["location"].str[-1])
    fit = be.SplineStack("a + b + c ~ 1", by="location").fit(table)
    pd.testing.assert_frame_equal(fit.weights({"location": 2}), fit.weights({"location": "02"}))


def test_results_keep_the_index_and_share_absent_weight(ragged):
    table = ragged.set_axis(["same"] * len(ragged))
    fit = be.SplineStack("a + b + c ~ s(x)", by="location").fit(table)
    shares = fit.weights(table).to_numpy() * table[ABC].notna().to_numpy()
    slow = np.log(np.nansum(shares * np.exp(table[ABC].to_numpy()), axis=1) / shares.sum(axis=1))
    assert fit.log_score(table).index.equals(table.index)
    np.testing.assert_allclose(fit.log_score(table), slow)
    assert fit.weights(table[:0]).shape == (0, 3)


def test_hopeless_rows_are_left_out_and_counted(scores):
    spoiled = scores.copy()
    spoiled.loc[:2, ABC] = -np.inf
    spoiled.loc[3, ABC] = np.nan
    with pytest.warns(be.BayesensWarning) as raised:
        fitted = weights(spoiled)
    assert "left out 3 of 594 rows, on which no component gave" in str(raised[0].message)
    assert "left out 1 of 594 rows, on which no component made" in str(raised[1].message)
    assert raised[0].filename == __file__
    pd.testing.assert_frame_equal(fitted[4:], weights(scores[4:]))


def test_suspect_scores_draw_a_warning(scores):
    for changed, cause in [
        (np.exp(scores[ABC]), "as probabilities would"),
        (-scores[ABC], "as with a loss"),
        ({"a": -np.inf}, "'a' never gave the truth any probability"),
        ({"a": np.nan}, "'a' made no forecast in any row"),
    ]:
        with pytest.warns(be.BayesensWarning, match=cause):
            weights(scores.assign(**changed))


def test_seasons_are_found_in_the_index_or_in_another_case(scores):
    expected = weights(scores, "s(season_week)").to_numpy()
    for table in (
        scores.set_index(["season", "season_week"]),
        scores.rename(columns={"season": "Season"}),
    ):
        np.testing.assert_allclose(weights(table, "s(season_week)"), expected)


def test_one_row_may_be_a_series(scores):
    fit = be.SplineStack("a + b + c ~ season_week").fit(scores)
    pd.testing.assert_frame_equal(fit.weights(scores.iloc[5]), fit.weights(scores[5:6]))


@pytest.mark.parametrize("solver", ["newton", "backfit"])
def test_a_fit_that_fails_says_so(scores, solver):
    stack = be.SplineStack("a + b + c ~ season_week", by="location", max_iter=1, solver=solver)
    with pytest.warns(be.ConvergenceWarning, match="did not converge for 'Region 1'"):
        fit = stack.fit(scores)
    assert not fit.converged and "NO (3 of 3 groups)" in repr(fit)


def test_effective_degrees_of_freedom_follow_the_penalty(scores):
    edf = [
        be.SplineStack(f"a + b + c ~ {terms}", prior_scale=100).fit(scores).edf
        for terms in ("1", "season_week", "s(season_week, df=5)", "s(season_week, df=20)")
    ]
    np.testing.assert_allclose(edf[:2], [2, 4], atol=0.01)
    assert 4 < edf[2] < edf[3] < 40


@pytest.mark.parametrize(
    ("terms", "change", "cause"),
    [
        ("s(season_wek)", {}, "no column 'season_wek'.*did you mean 'season_week'"),
        ("1", {"b": "oops"}, "column 'b', row 7: 'oops' is not a number"),
        ("1", {"b": np.inf}, r"column 'b', row 7: a log score cannot be \+inf"),
        ("season_week", {"season_week": np.nan}, "row 7: the covariate is missing"),
        ("log(season_week)", {"season_week": 0}, "row 7: log of '0' is not defined"),
        ("location", {}, r"use by= or \(1 \| location\)"),
        ("1", {"season": None}, "column 'season', row 7: the value is missing"),
    ],
)
def test_bad_tables_are_explained(scores, terms, change, cause):
    table = scores.astype(dict.fromkeys(change, object))
    for name, value in change.items():
        table.loc[7, name] = value
    with pytest.raises(be.BayesensError, match=cause):
        weights(table, terms)


@pytest.mark.parametrize(
    "option",
    [
        {"prior_scale": 0},
        {"solver": "bfgs"},
        {"by": 3},
        {"folds": 1},
        {"select": "all"},
        {"by": "a"},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(be.BayesensError, match=next(iter(option))):
        be.SplineStack("a + b ~ 1", **option)


def test_new_rows_need_their_covariates_and_a_known_group(scores):
    fit = be.SplineStack("a + b + c ~ season_week", by="location").fit(scores)
    with pytest.raises(be.BayesensError, match="no column 'season_week'"):
        fit.weights({"location": "Region 1"})
    with pytest.raises(be.BayesensError, match=r"no weights for location = 'region 3'.*'Region 3'"):
        fit.weights({"location": "region 3", "season_week": 12})
    with pytest.raises(be.BayesensError, match="no column 'year'"):
        weights(scores, season="year")


@pytest.mark.parametrize("terms", [*TERMS, "s(x, df=[2, 4])"])
def test_a_saved_fit_is_identical(ragged, tmp_path, terms):
    fit = be.SplineStack(f"c + a + b ~ {terms}", by="season" if terms == "1" else None).fit(ragged)
    fit.save(tmp_path / "fit")
    loaded = be.load(tmp_path / "fit")
    assert loaded.stack == fit.stack and repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.weights(ragged), fit.weights(ragged), check_exact=True)
    assert loaded.weight_intervals(ragged[:3]).equals(fit.weight_intervals(ragged[:3]))


def test_a_fit_is_immutable_and_escapes_names_in_a_notebook(scores):
    table = scores.rename(columns={"a": "<b>"}).assign(location="<i>")
    fit = be.SplineStack("`<b>` + c ~ 1", by="location").fit(table)
    assert "&lt;b&gt;" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_() and "<i>" not in fit._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.stack = None


def test_a_map_fit_imports_no_heavy_library():
    program = (
        "import sys, bayesens as be; t = be.simulate_seasons(seed=0);"
        "be.SplineStack('a + b ~ s(season_week)').fit(t).weight_intervals(t);"
        "print({'pymc', 'pytensor', 'arviz', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
