"""Terms in own(x): their syntax, their columns, and what a fit of them can weigh."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import bayesens as be
from bayesens.stacking import own_likelihood as shared_likelihood
from bayesens.stacking.terms.formula import parse_formula

OPEN = ". ~ 0 + own(record) + s(own(width))"
MODELS = [f"m{number}" for number in range(1, 9)]


@pytest.fixture(scope="module")
def table():
    return be.simulate_records(rows=1500, seed=1)


@pytest.fixture(scope="module")
def fit(table):
    return be.SplineStack(OPEN).fit(table)


def own(table, name):
    return table[[f"{model}{name}" for model in MODELS]].to_numpy()


@pytest.mark.parametrize(
    ("right", "labels"),
    [
        ("own(x) + log(own(y)) + own(sqrt(z))", ["own(x)", "log(own(y))", "sqrt(own(z))"]),
        ("s(log(own(x)), by=g)", ["s(log(own(x)))", "s(log(own(x)), by=g)"]),
        ("own(x, by=g) + x", ["own(x)", "own(x, by=g)", "x"]),
    ],
)
def test_own_terms_are_read(right, labels):
    assert [term.label for term in parse_formula(f". ~ 0 + {right}").terms] == labels


@pytest.mark.parametrize(
    "term",
    [
        "log(own(x), mean=-2, sd=0.5)",
        "log(own(x, sd=.5, mean=-2))",
        "s(own(x), mean=-2, df=3, sd=0.5)",
        "own(x) + own(x, by=g, mean=-2, sd=0.5)",
    ],
)
def test_a_prior_belongs_to_the_shared_slope(term):
    first, *departures = parse_formula(f"a + b ~ {term}").terms
    assert (first.mean, first.sd) == (-2, 0.5) and not any(t.has_prior for t in departures)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (". + a ~ 1", "expected '~'"),
        (". ~ 0 + 1", "only one"),
        (". ~ own(own(x))", "one own"),
        (". ~ " + "log(" * 2000, "one transform"),
        (". ~ s(x, mean=1)", "is for own"),
        (". ~ own(x, sd=-1)", "not negative"),
        (". ~ own(x, mean=1e999)", "finite"),
        (". ~ own(x, maen=1)", "did you mean 'mean'"),
        (". ~ own(x, mean=1) + own(x, by=g, mean=2)", "two different priors"),
    ],
    ids=range(9),
)
def test_mistakes_are_named(formula, cause):
    with pytest.raises(be.BayesensError, match=cause):
        parse_formula(formula)


def test_lines_match_a_general_optimiser(table):
    formula = ". ~ 0 + own(record, mean=-1, sd=0.2) + own(width, mean=0.5, sd=0.1)"
    slopes = be.SplineStack(formula, season=None).fit(table).slopes
    scores, record, width = (own(table, name) for name in ("", "_record", "_width"))

    def loss(slope):
        latent = np.nan_to_num(slope[0] * record + slope[1] * width, nan=-np.inf)
        joint = np.nan_to_num(special.log_softmax(latent, axis=1) + scores, nan=-np.inf)
        prior = np.sum(((slope - [-1, 0.5]) / [0.2, 0.1]) ** 2) / 2
        return prior - special.logsumexp(joint, axis=1).sum()

    best = optimize.minimize(loss, [0, 0]).x
    np.testing.assert_allclose(slopes["slope"], best, atol=1e-4)
    np.testing.assert_allclose(slopes[["prior_mean", "prior_sd"]], [[-1, 0.2], [0.5, 0.1]])


def test_the_true_functions_are_found(fit):
    slope, sd = fit.slopes.loc[0, ["slope", "sd"]]
    assert abs(slope + 3) < 2.5 * sd < 1
    curve = fit.curve("width", [-1, -0.5, 0.5, 1], prob=0.99)
    assert (-(curve["x"] ** 2)).between(curve["lower"], curve["upper"]).all()
    assert (curve["upper"][[0, 3]] < 0).all()


def test_dense_and_sparse_sums_agree(table, monkeypatch):
    stack = be.SplineStack(". ~ own(record, by=location) + s(own(width))")
    expected = stack.fit(table)
    assert expected._parts[()].best.coefficients.size <= shared_likelihood._MOST_DENSE_WIDTH
    monkeypatch.setattr(shared_likelihood, "_MOST_DENSE_WIDTH", 0)
    monkeypatch.setattr(shared_likelihood, "_SPARSE_CHUNK", 1000)
    for density in (0, 2):
        monkeypatch.setattr(shared_likelihood, "_DENSITY_WORTH_BLAS", density)
        pd.testing.assert_frame_equal(stack.fit(table).terms, expected.terms, rtol=1e-6)


def test_unseen_models_are_weighed_by_their_covariates(table, fit, tmp_path):
    fit.save(tmp_path / "own.fit")
    loaded, rows = be.load(tmp_path / "own.fit"), table[:20]
    renamed = rows.rename(columns=lambda name: name.replace("m", "team-")).iloc[:, ::-1]
    weights = loaded.weights(renamed.drop(columns=[f"team-{n}" for n in range(1, 9)]))
    assert loaded.components == tuple(MODELS) and weights.columns[0] == "team-8"
    np.testing.assert_allclose(weights.iloc[:, ::-1], fit.weights(rows))
    np.testing.assert_array_equal(fit.weights(rows) == 0, rows[MODELS].isna())
    np.testing.assert_allclose(loaded.log_score(renamed), fit.log_score(rows))
    bounds = loaded.weight_intervals(renamed)
    assert (bounds["lower"] <= weights).all(axis=None) & (weights <= bounds["upper"]).all(axis=None)
    assert loaded.for_components(["m1", "m2"]).weights(rows).shape == (20, 2)


def test_contributions_add_up_to_the_weights(table, fit):
    why = fit.contributions(table[:50])
    latent = (why["own(record)"] + why["s(own(width))"]).fillna(-np.inf)
    np.testing.assert_allclose(special.softmax(latent, axis=1), fit.weights(table[:50]))
    np.testing.assert_allclose(why["own(record)"].mean(axis=1), 0, atol=1e-12)


def test_a_level_has_its_own_curve(table):
    flipped = table.copy()
    flipped.loc[table["location"] == "Region 2", [f"{model}_record" for model in MODELS]] *= -1
    for formula, by in (("own(record, by=location)", None), ("own(record)", "location")):
        fit = be.SplineStack(f". ~ 0 + {formula}", by=by).fit(flipped)
        effects = [fit.curve("record", 1, at={"location": f"Region {n}"}) for n in (1, 2)]
        assert effects[0]["upper"].item() < -1 and effects[1]["lower"].item() > 1


@pytest.mark.parametrize("rows", [None, 0, 2])
def test_the_prior_alone_is_a_fit(table, rows, tmp_path):
    stack = be.SplineStack(". ~ 0 + s(own(record), mean=-2, sd=0.1) + s(own(width), by=location)")
    stack.fit(pd.DataFrame() if rows is None else table[:rows]).save(tmp_path / "prior.fit")
    fit = be.load(tmp_path / "prior.fit")
    new = {"x_record": 3, "y_record": 4, "x_width": 0, "y_width": 0, "location": "anywhere"}
    assert fit.weights(new)["x"].item() == pytest.approx(special.expit(2), abs=0.005)
    assert fit.converged and "s(own(record))" in str(fit)


def test_a_fixed_slope_stays_fixed_and_finite(table):
    fit = be.SplineStack(". ~ 0 + own(record, mean=5000, sd=0) + own(width)").fit(table)
    assert fit.slopes.loc[0, "slope"] == 5000 and np.isfinite(fit.log_score(table)).all()


def test_the_dot_finds_components_among_other_columns(scores):
    assert be.SplineStack(". ~ s(season_week)").fit(scores).components == ("a", "b", "c")
    for name in "ab":
        ends = ("_single", "_uncertainty", "_wis", "_log_wis", "_coverage_50")
        scores[[name + end for end in ends]] = scores[[name]].to_numpy() - np.arange(5)
    scores["observed"] = 1.5
    for right in ("1", "own(uncertainty)", "0 + own(wis)"):
        fit = be.SplineStack(f". ~ {right}").fit(scores)
        assert fit.components == ("a", "b") == tuple(fit.weights(scores))
    single = be.SplineStack("a_single + b_single ~ own(uncertainty)").fit(scores)
    assert single.covariates == ("a_uncertainty", "b_uncertainty")
    assert be.BoostedStack(". ~ season_week")._bound(scores).components == ("a", "b")


def test_faults_in_own_columns_are_named(table, fit):
    row = table["m2"].first_valid_index()
    for value, cause in ((np.nan, "is missing although"), (np.inf, "is infinite")):
        broken = table.copy()
        broken.loc[row, "m2_record"] = value
        for call in (fit.stack.fit, fit.log_score):
            with pytest.raises(be.BayesensError, match=f"'m2_record', row {row}: .*{cause}"):
                call(broken)
    for cause, call in {
        "no column 'm3_width'": lambda: fit.stack.fit(table.drop(columns="m3_width")),
        "log of .* is not defined": lambda: be.SplineStack(". ~ log(own(width))").fit(table),
        "finds no column": lambda: be.SplineStack(". ~ own(recrod)").fit(table),
        "no column is named like": lambda: fit.weights({"week": 1}),
        "did you mean 'record'": lambda: fit.curve("recrod"),
        "cannot weigh others": lambda: be.SplineStack(". ~ 1").fit(table).for_components(["x"]),
        "neither own": lambda: be.BoostedStack(". ~ own(record)"),
        "needs newton": lambda: be.SplineStack(OPEN, solver="backfit"),
    }.items():
        with pytest.raises(be.BayesensError, match=cause):
            call()


def test_a_grid_of_strengths_is_cross_validated(table):
    fit = be.SplineStack(". ~ 0 + s(own(width), df=[2, 4])", select="best").fit(table)
    assert fit._parts[()].selection.best == 1


def test_dependent_rows_widen_the_bands(table):
    copies = pd.concat([table[:300].assign(round=np.arange(300) // 10)] * 9)
    stacks = (be.SplineStack(". ~ 0 + own(record)", season=name) for name in ("round", None))
    aware, naive = (stack.fit(copies).slopes["sd"].item() for stack in stacks)
    assert 2.2 < aware / naive < 4


def test_fitting_imports_neither_pymc_nor_numba():
    code = (
        "import sys, bayesens as be;"
        f"print(be.SplineStack({OPEN!r}).fit(be.simulate_records(seed=1)));"
        "sys.exit(bool({'pymc', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.parametrize("dtype", ["float64", "Float64", "float64[pyarrow]"])
def test_the_dot_finds_scores_in_columns_of_any_backend(dtype):
    table = be.simulate_scores(seed=1)
    table.loc[0, "a"] = -np.inf
    table = table.astype(dict.fromkeys("abc", dtype))
    assert be.SplineStack(". ~ d").fit(table).components == ("a", "b", "c")
