"""A sampled fit's draws are those of its PyMC model, and PyMC's draws make a fit."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesens as be
from bayesens.inference.compat import groups_of, inference_data, numpy_mode, uncompiled_helpers
from bayesens.simulate.scores import simulate_records

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesens.errors.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The effect of Potentials"),
]
SHORT = {"draws": 50, "tune": 100, "chains": 2, "seed": 1, "progress": False}
STACK = be.SplineStack("c + a + b ~ s(season_week)")


@pytest.fixture(scope="module")
def table():
    return be.simulate_seasons(seasons=8, locations=3, season_sd=1, seed=1)


@pytest.fixture(scope="module")
def fit(table):
    return STACK.sample(table, log_likelihood=True, **SHORT)


@uncompiled_helpers()
def with_pymc(function, draws, model, **options):
    options |= {"progressbar": False, "compile_kwargs": {"mode": numpy_mode()}}
    return function(draws, model=model, **options)


def assert_pymc_finds_the_weights(fit, model, rows):
    assert {each.name for each in model.free_RVs} <= set(fit.idata["posterior"])
    found = with_pymc(pm.sample_posterior_predictive, fit.idata, model, var_names=["weights"])
    weights = groups_of(found)["posterior_predictive"]["weights"].to_numpy()
    by_row = weights[:, :, model["row_cell"].get_value()]
    np.testing.assert_allclose(np.concatenate(by_row), fit.weight_draws(rows), atol=1e-10)


def test_pymc_finds_the_weights_of_a_loaded_fit(fit, table, tmp_path):
    fit.save(tmp_path / "fit")
    loaded = be.load(tmp_path / "fit")
    assert_pymc_finds_the_weights(loaded, loaded.stack.pymc_model(table), table)


def test_pymc_finds_the_weights_of_one_group_among_unlike_ones(table):
    uneven = table[(table["location"] != "Region 2") | (table["season_week"] < 15)]
    stack = be.SplineStack("c + a + b ~ s(season_week)", by="location")
    rows = uneven[uneven["location"] == "Region 2"]
    fit = stack.sample(uneven, **SHORT).group("Region 2")
    assert_pymc_finds_the_weights(fit, stack.pymc_model(rows), rows)


@pytest.mark.parametrize("right", ["0 + s(own(width))", "own(record, mean=-1) + (1 | location)"])
def test_pymc_finds_the_weights_of_own_terms(right):
    table = simulate_records(rows=120, models=3, seed=1).rename(index=lambda row: 500 - row)
    stack = be.SplineStack(f". ~ {right}")
    fit, model = stack.sample(table, **SHORT), stack.pymc_model(table)
    assert_pymc_finds_the_weights(fit, model, table)
    assert list(model.coords["cell"]) == list(table.index)
    np.testing.assert_allclose(
        stack.from_draws(fit.idata, table).weights(table), fit.weights(table)
    )


def test_pymc_finds_the_priors_and_the_likelihood(fit, table):
    model, posterior = STACK.pymc_model(table), groups_of(fit.idata)["posterior"]
    idata = inference_data({"posterior": posterior})
    with_pymc(pm.stats.compute_log_prior, idata, model)
    with_pymc(pm.compute_log_likelihood, idata, model)
    found, name = groups_of(idata), "season_week_wiggle_scale"
    expected = stats.lognorm.logpdf(posterior[name], 1.25, scale=0.2)
    np.testing.assert_allclose(found["log_prior"][name], expected, atol=1e-6)
    assert all(np.isfinite(each).all() for each in found["log_prior"].values())
    ours = groups_of(fit.idata)["log_likelihood"]["log_score"]
    np.testing.assert_allclose(found["log_likelihood"]["log_score"], ours)
    sensitivity = (getattr(az, "psense", None) or az.psens)(idata, var_names=["weight", name])
    assert np.isfinite(sensitivity["weight"]).all() and sensitivity[name] > 0


def test_cells_and_points_are_labelled_by_their_covariates(fit, table):
    posterior = groups_of(fit.idata)["posterior"]
    weights = with_pymc(pm.compute_deterministics, posterior, STACK.pymc_model(table))["weights"]
    np.testing.assert_allclose(weights.sel(cell=25), posterior["weight"].sel(point="25"))
    assert posterior["season_week"].sel(point="25") == 25
    pooled = be.SplineStack("a + b ~ season_week + (1 | location)").pymc_model(table)
    cells = pooled["row_cell"].get_value()
    labels = table["location"] + ", " + table["season_week"].astype(str)
    assert list(np.array(pooled.coords["cell"])[cells]) == list(labels)
    assert list(pooled["cell_season_week"].get_value()[cells]) == list(table["season_week"])


def test_a_blend_carries_the_weights_uncertainty(fit):
    new = pd.DataFrame({"season_week": [25] * 2000})
    draws = {name: np.full((250, len(new)), name == "b") for name in "abc"}
    shares = fit.blend(draws, new, seed=1).mean(axis=1)
    drawn = fit.weight_draws(new[:1]).sel(component="b").to_numpy().ravel()
    np.testing.assert_allclose(shares, np.resize(drawn, 250), atol=0.05)
    assert shares.std() > 3 * STACK.fit(be.simulate_seasons(seed=1)).blend(draws, new).mean(1).std()


def test_the_summary_averages_the_posterior_over_the_training_rows(fit, table):
    np.testing.assert_allclose(fit._summary().table.iloc[0], fit.weights(table).mean())


@uncompiled_helpers()
def pymc_draws(model):
    prior = pm.sample_prior_predictive(20, model=model, compile_kwargs={"mode": numpy_mode()})
    return groups_of(prior)["prior"]


@pytest.mark.parametrize("tied", [False, True])
def test_pymcs_draws_make_a_fit(table, tied, tmp_path):
    def extra(rows):
        pm.modelcontext(None).add_coord("when", pd.to_datetime(["2020-01-04", "2020-01-11"]))
        return pm.Normal("mine", dims=("when", "component"))[rows["season_week"].to_numpy() % 2]

    table = table.assign(b=table["c"]) if tied else table
    model = STACK.pymc_model(table, extra=extra)
    draws = pymc_draws(model)
    free = draws[[each.name for each in model.free_RVs]].isel(component=[1, 2, 0])
    expected = draws["weights"][0, :, model["row_cell"].get_value()]
    for given in (
        inference_data({"posterior": draws}),
        free,
        draws.stack(sample=("chain", "draw")),
    ):
        STACK.from_draws(given, table).save(tmp_path / "fit")
        fit = be.load(tmp_path / "fit")
        np.testing.assert_allclose(fit.weight_draws(table), expected)
        xr.testing.assert_equal(groups_of(fit.idata)["posterior"]["mine"], draws["mine"])
    assert "mine: sampled, and left out" in repr(fit) and not fit.converged


def test_each_group_takes_its_own_draws(table):
    stack = be.SplineStack("a + b ~ 1", by="location")
    draws = {name: pymc_draws(stack.pymc_model(rows)) for name, rows in table.groupby("location")}
    fit = stack.from_draws(dict(reversed(draws.items())), table)
    found = fit.weight_draws({"location": "Region 3"})
    np.testing.assert_allclose(found, draws["Region 3"]["weights"][0])
    with pytest.raises(be.BayesensError, match="draws has the groups 'Region 1', but scores"):
        stack.from_draws({"Region 1": draws["Region 1"]}, table)


def test_the_draws_of_another_model_are_refused(table):
    draws = pymc_draws(STACK.pymc_model(table))
    stretched = table.assign(season_week=table["season_week"] ** 2)
    for stack, given, scores, cause in (
        (STACK, draws, stretched, "weights are not those of this model"),
        (be.SplineStack("a + b ~ 1"), draws, table, "'intercept' has component"),
        (STACK, draws.drop_vars("intercept"), table, "no 'intercept'"),
        (STACK, draws.where(draws["draw"] < 10), table, "not finite"),
        (STACK, np.zeros(3), table, "an ArviZ result with a posterior"),
    ):
        with pytest.raises(be.BayesensError, match=cause):
            stack.from_draws(given, scores)


@pytest.mark.parametrize(
    "options", [{"draws": 10**9}, {"tune": 10**12}, {"chains": 10**5}, {"draws": np.int64(2**62)}]
)
def test_absurd_runs_are_refused(table, options):
    with pytest.raises(be.BayesensError, match=next(iter(options))):
        STACK.sample(table, **options)


def test_an_absurd_sample_of_the_prior_is_refused(table):
    with pytest.raises(be.BayesensError, match="lower draws"):
        STACK.sample_prior(table, draws=10**11)


def test_a_fit_of_draws_makes_a_submission(table):
    stack = be.SplineStack("a + b ~ 1")
    draws = pymc_draws(stack.pymc_model(table, extra=lambda rows: pm.Normal("mine", shape=2)))
    key, bins = ("US National", "1 wk ahead"), be.FLUSIGHT.bins("1 wk ahead", 2016)
    forecasts = {
        name: be.Submission({key: be.Binned(bins, [start == x for start in bins.starts])}, None)
        for name, x in (("a", 2), ("b", 3))
    }
    pooled = be.combine_flusight(stack.from_draws(draws, table), forecasts)
    found = pooled.distributions[key].to_series().loc[[2, 3]]
    np.testing.assert_allclose(found, draws["weights"].mean(("chain", "draw", "cell")))
