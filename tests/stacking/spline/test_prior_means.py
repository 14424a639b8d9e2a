"""Ordinary terms whose priors are centred on stated values."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import bayesens as be
from bayesens.inference.compat import groups_of, numpy_mode, uncompiled_helpers

FORMULA = "c + a + b ~ intercept(mean={a: 1}) + line(d, mean={a: 0.02, c: -0.01}, sd=0.004)"
INTERCEPTS, SLOPES = np.array([1, 0, 0]), np.array([0.02, 0, -0.01])
NEW = {"d": [20, 80]}


@pytest.fixture(scope="module")
def table():
    return be.simulate_scores(seed=1)[["d", "a", "b", "c"]].sample(60, random_state=1)


def stack(formula=FORMULA, **options):
    return be.SplineStack(formula, season=None, prior_scale=0.3, **options)


def log_weights(point, d, table):
    latent = point[:3] + point[3:] * (np.asarray(d)[:, None] - table["d"].mean())
    return special.log_softmax(latent, axis=1)


def log_posterior(point, table):
    scores = log_weights(point, table["d"], table) + table[["a", "b", "c"]].to_numpy()
    standard = np.append((point[:3] - INTERCEPTS) / 0.3, (point[3:] - SLOPES) / 0.004)
    return special.logsumexp(scores, axis=1).sum() - standard @ standard / 2


@pytest.mark.parametrize("solver", ["newton", "backfit"])
def test_the_mode_is_that_of_the_posterior_written_out(table, solver):
    units = np.repeat([1, 0.01], 3)
    best = optimize.minimize(lambda x: -log_posterior(x * units, table), np.zeros(6)).x * units
    weights = stack(solver=solver).fit(table).weights(NEW)[["a", "b", "c"]]
    np.testing.assert_allclose(weights, np.exp(log_weights(best, NEW["d"], table)), atol=1e-4)


@pytest.mark.parametrize(
    "term", ["line(d, mean={a: 0.02}, sd=0)", "s(d, df=2, mean={a: 0.02}, sd=0) + own(x)"]
)
def test_a_fixed_slope_is_per_unit_of_the_covariate(table, term, tmp_path):
    own = {f"{name}_x": 1.0 for name in "abc"}
    stack(f"a + b + c ~ {term}").fit(table.assign(**own)).save(tmp_path / "fit")
    odds = np.log(be.load(tmp_path / "fit").weights(NEW | own)).diff().iloc[1]
    assert odds["a"] - odds["b"] == pytest.approx(0.02 * 60) and odds["b"] == pytest.approx(
        odds["c"]
    )


@pytest.mark.filterwarnings("ignore::bayesens.errors.ConvergenceWarning")
def test_nuts_and_the_pymc_model_have_the_same_means(table):
    import pymc as pm

    fit = stack().sample(table, draws=500, tune=200, chains=2, seed=1, progress=False)
    noise = np.random.default_rng(1).normal(size=(20_000, 6)) * np.repeat([0.3, 0.004], 3)
    points = np.append(INTERCEPTS, SLOPES) + noise
    latent = (
        points[:, None, :3] + points[:, None, 3:] * (table[["d"]] - table["d"].mean()).to_numpy()
    )
    weights = special.softmax(latent, axis=2)
    likelihood = np.log((weights * np.exp(table[["a", "b", "c"]].to_numpy())).sum(axis=2)).sum(
        axis=1
    )
    by_importance = np.tensordot(special.softmax(likelihood), weights, 1)
    np.testing.assert_allclose(fit.weights(table)[["a", "b", "c"]], by_importance, atol=0.02)

    model = stack().pymc_model(table)
    free = groups_of(fit.idata)["posterior"][[each.name for each in model.free_RVs]]
    np.testing.assert_allclose(stack().from_draws(free, table).weights(NEW), fit.weights(NEW))
    with uncompiled_helpers():
        options = {"progressbar": False, "compile_kwargs": {"mode": numpy_mode()}}
        few = free.isel(chain=[0], draw=slice(3))
        rebuilt = pm.compute_deterministics(few, model=model, var_names=["weights"], **options)
    by_row = rebuilt["weights"].to_numpy()[0][:, model["row_cell"].get_value()]
    np.testing.assert_allclose(by_row, fit.weight_draws(table)[:3], atol=1e-10)


def test_the_prior_is_drawn_around_the_means(table):
    prior = stack("a + b + c ~ s(d, mean={a: 0.03})").sample_prior(table, draws=4000, seed=1)
    slopes = prior.idata["prior"]["d_slope"].median(["chain", "draw"]).to_numpy()[0]
    np.testing.assert_allclose(slopes / table["d"].std(ddof=0), [0.02, -0.01, -0.01], atol=0.001)


@pytest.mark.parametrize(
    ("right", "cause"),
    [
        ("line(d, mean={aa: 1})", "'aa', which is not a component; did you mean 'a'"),
        ("line(d, mean={a: 1, a: 2})", "names a twice"),
        ("line(d, mean=1)", "give each component its mean"),
        ("0 + intercept(mean={a: 1})", "write only one"),
        ("own(log(d, mean={a: 1}))", "one number"),
    ],
)
def test_mistakes_are_explained(table, right, cause):
    with pytest.raises(be.BayesensError, match=cause):
        stack(f"a + b + c ~ {right}").fit(table)


def test_trees_have_no_priors():
    with pytest.raises(be.BayesensError, match="has no priors"):
        be.BoostedStack("a + b ~ line(d, mean={a: 1})")


def test_the_positive_part_leaves_negative_values_alike():
    fit = be.SplineStack(". ~ 0 + positive(own(x), mean=-1, sd=0)").fit(
        pd.DataFrame(columns=["a", "a_x"])
    )
    weights = fit.weights({"a_x": -2, "b_x": 0, "c_x": np.log(2)})
    np.testing.assert_allclose(weights, [[0.4, 0.4, 0.2]])
