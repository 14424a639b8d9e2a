import arviz as az
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit

import bayesens as be
from bayesens.inference.compat import numpy_mode, uncompiled_helpers
from bayesens.stacking.posterior import sampling
from bayesens.stacking.spline.priors import column_scales
from tests.stacking.pymc_points import model_point

# Every model here pads to the same sizes, so NUTS compiles once.
QUIET = {"seed": 1, "progress": False}


@pytest.fixture(scope="module")
def table():
    return be.simulate_seasons(seasons=8, locations=3, seed=1)


@pytest.fixture(scope="module")
def posterior(table):
    stack = be.SplineStack("c + a + b ~ s(season_week)")
    return stack.sample(table, draws=600, log_likelihood=True, **QUIET)


@uncompiled_helpers()
def test_the_sampled_density_is_the_pymc_models(ragged):
    stack = be.SplineStack("a + b + c ~ s(season_week, by=location) + s(x, df=3)")
    ragged["a"] += ragged["season"].str[3].astype(int) % 2
    (rows,), (part,) = stack._groups(ragged).values(), stack.fit(ragged)._parts.values()
    sizes = sampling.Sizes.covering([part])
    coordinates, reparameterised = (
        sampling.Coordinates(part, rows, sizes),
        sampling.sampling_model(sizes),
    )
    reparameterised[sampling.DATA].set_value(coordinates.data.packed())
    sampled_gradient = reparameterised.compile_dlogp(mode=numpy_mode())
    model = stack.pymc_model(ragged)
    sampled_logp, logp = (m.compile_logp(mode=numpy_mode()) for m in (reparameterised, model))
    shift_variance = coordinates.tempering.shift_sd**2
    assert shift_variance > 0

    generator, gaps = np.random.default_rng(0), []
    width, learned = len(coordinates.active), coordinates.learned
    for _ in range(4):
        standard, log_scale = np.zeros((sizes.columns, 2)), np.zeros(sizes.scales)
        standard[:width] = generator.normal(size=(width, 2))
        log_scale[: learned.sum()] = generator.normal(0.5, 0.8, learned.sum())
        coefficients, scales = (
            coordinates.coefficients(standard, log_scale),
            coordinates.scales(log_scale),
        )
        # At the conditional mean of the shift, the joint density is a constant times the marginal.
        shift = coefficients[0] * shift_variance / (shift_variance + stack.prior_scale**2)
        coefficients[0] -= shift
        own_scale = column_scales(part.best.blocks, np.where(learned, scales, 1))
        spread = np.exp(coordinates.data.log_unit[:, 0] + coordinates.data.membership @ log_scale)
        precision = (coordinates.data.information + spread[:, None] ** -2)[:width]
        log_jacobian = -np.log(own_scale[:, None] * np.sqrt(precision)).sum()
        theirs = logp(model_point(model, part, coefficients, scales, shift)) + log_jacobian
        gaps.append(
            theirs - sampled_logp({sampling.STANDARD: standard, sampling.LOG_SCALE: log_scale})
        )
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-7)

    def as_point(flat):
        return {
            sampling.STANDARD: flat[: standard.size].reshape(-1, 2),
            sampling.LOG_SCALE: flat[standard.size :],
        }

    flat = np.append(standard, log_scale)
    numerical = approx_fprime(flat, lambda x: sampled_logp(as_point(x)), 1e-7)
    np.testing.assert_allclose(sampled_gradient(as_point(flat)), numerical, atol=1e-4)


def test_nuts_matches_numerical_integration(table):
    rows = table[:40]
    fit = be.SplineStack("a + b ~ 1", season=None).sample(rows, draws=3000, **QUIET)
    difference = np.linspace(-15, 15, 6001)
    weight = expit(difference)
    mixed = np.outer(weight, np.exp(rows["a"])) + np.outer(1 - weight, np.exp(rows["b"]))
    density = np.exp(np.log(mixed).sum(axis=1) - difference**2 / (2 * 2 * 2.0**2))
    density /= density.sum()
    mean = density @ weight
    draws = fit.weight_draws(rows[:1]).sel(component="a")
    assert fit.weights(rows[:1])["a"].item() == pytest.approx(mean, abs=0.008)
    assert float(draws.std()) == pytest.approx(np.sqrt(density @ (weight - mean) ** 2), rel=0.04)
    bounds = fit.weight_intervals(rows[:1]).xs("a", axis=1, level=1).iloc[0]
    np.testing.assert_allclose(bounds, np.interp([0.05, 0.95], density.cumsum(), weight), atol=0.02)


def test_the_posterior_is_healthy_and_near_the_quick_approximation(posterior, table):
    quick, weeks = posterior.stack.fit(table), table[:33]
    assert posterior.converged and "0 divergences" in repr(posterior)
    np.testing.assert_allclose(posterior.weights(weeks), quick.weights(weeks), atol=0.06)
    np.testing.assert_allclose(
        posterior.weights(weeks), posterior.weight_draws(weeks).mean("sample")
    )
    ratio = posterior.weight_draws(weeks).std("sample") / quick.weight_draws(weeks).std("sample")
    assert 0.8 < ratio.mean() < 1.25


def test_idata_serves_arviz(posterior, table, tmp_path):
    idata = posterior.idata
    assert list(idata.posterior["component"].values) == ["c", "a", "b"]
    assert {"intercept", "season_week_wiggle", "season_week_wiggle_scale"} <= set(idata.posterior)
    assert {"diverging", "energy", "tree_depth"} <= set(idata.sample_stats)
    assert az.rhat(idata, var_names=["weight"])["weight"].max() <= 1.01
    expected = np.log(np.exp(idata.log_likelihood["log_score"]).mean(["chain", "draw"]))
    assert np.abs(expected.values - posterior.log_score(table)).mean() < 0.05
    idata.to_netcdf(str(tmp_path / "draws.nc"))
    again = az.from_netcdf(str(tmp_path / "draws.nc"))
    np.testing.assert_array_equal(again.posterior["weight"], idata.posterior["weight"])


def test_a_saved_posterior_is_whole(posterior, table, tmp_path):
    posterior.save(tmp_path / "fit")
    loaded = be.load(tmp_path / "fit")
    assert loaded.weights(table).equals(posterior.weights(table)) and repr(loaded) == repr(
        posterior
    )
    for group in ("posterior", "sample_stats", "log_likelihood"):
        assert loaded.idata[group].equals(posterior.idata[group])


@pytest.mark.filterwarnings("ignore::bayesens.errors.ConvergenceWarning")
def test_unlike_groups_compile_once_and_seeds_reproduce(posterior, table):
    uneven = table[(table["location"] != "Region 2") | (table["season_week"] < 15)].copy()
    uneven.loc[uneven["location"] == "Region 3", "b"] = uneven["a"]
    stack = be.SplineStack("a + b + c ~ s(season_week)", by="location")
    compiled = sampling._sampler.cache_info().misses
    one, same, other = (
        stack.sample(uneven, draws=50, tune=100, chains=2, seed=seed, progress=False)
        for seed in (1, 1, 2)
    )
    assert sampling._sampler.cache_info().misses == compiled
    assert one.weights(table).equals(same.weights(table))
    assert not one.weights(table).equals(other.weights(table))
    assert one.idata.posterior["intercept"].dims == ("chain", "draw", "group", "component")


@pytest.mark.parametrize(
    "formula",
    ["a ~ 1", "a + b + c ~ (1 | location) + s(week, df=2)", "a + b + c ~ s(week, df=[2, 3])"],
)
def test_other_terms_agree_with_their_map(table, formula):
    rows = table.assign(week=table["season_week"] // 6)
    stack = be.SplineStack(formula, select="best")
    sampled = stack.sample(rows, draws=600, **QUIET)
    np.testing.assert_allclose(sampled.weights(rows), stack.fit(rows).weights(rows), atol=0.05)


def test_a_poor_run_warns_in_plain_words(table):
    with pytest.warns(
        be.ConvergenceWarning, match="worth only .* independent ones.*try more draws"
    ):
        fit = be.SplineStack("a + b ~ 1").sample(table, draws=20, tune=20, **QUIET)
    assert not fit.converged


def test_the_prior_is_symmetric_and_as_wide_as_asked(table):
    prior = be.SplineStack("a + b + c ~ s(season_week)", prior_scale=0.5).sample_prior(
        table, draws=4000, seed=0
    )
    np.testing.assert_allclose(prior.weights(table[:33]), 1 / 3, atol=0.02)
    draws = prior.idata.prior
    assert float(draws["intercept"].std()) == pytest.approx(0.5 * np.sqrt(2 / 3), rel=0.05)
    assert float(draws["season_week_slope_scale"].median()) == pytest.approx(0.2, rel=0.1)


def test_the_command_samples(table, cli, tmp_path):
    table.to_csv(tmp_path / "scores.csv", index=False)
    outputs = ["--out", tmp_path / "fit", "--netcdf", tmp_path / "draws.nc"]
    run = cli(
        "stack", tmp_path / "scores.csv", "--formula", "a + b ~ 1", "--method", "nuts", *outputs
    )
    assert run.status == 0 and run.out == "" and "sampling" in run.err and "R-hat" in run.err
    assert isinstance(be.load(tmp_path / "fit"), be.PosteriorFit)
    assert az.from_netcdf(str(tmp_path / "draws.nc")).posterior.sizes["draw"] == 1000


def test_the_width_on_season_onset(flu):
    onset = flu[flu["target"] == "Season onset"]
    kde, kcde = np.mgrid[0.07:0.15:30j, 0.3:0.8:50j].reshape(2, -1)
    densities = np.exp(onset[["kde", "kcde", "sarima"]].to_numpy())
    log_likelihood = np.log(densities @ [kde, kcde, 1 - kde - kcde]).sum(axis=0)
    plain = np.sqrt(np.cov(kcde, aweights=np.exp(log_likelihood - log_likelihood.max())))
    for season, low, high in [("season", 0.15, 0.35), (None, 0.92 * plain, 1.08 * plain)]:
        stack = be.SplineStack("kde + kcde + sarima ~ 1", season=season)
        for fit in (stack.fit(onset), stack.sample(onset, draws=600, **QUIET)):
            assert low < fit.weight_draws(onset[:1]).sel(component="kcde").std() < high
