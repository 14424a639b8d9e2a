"""The PyMC model is the definition; the closed forms must equal it."""

import numpy as np
import pymc as pm
import pytest
from scipy import linalg

import bayesens as be
from bayesens.inference.compat import group_values, inference_data, numpy_mode
from bayesens.inference.compat import uncompiled_helpers as uncompiled
from bayesens.inference.pymc_map import ModelObjective
from bayesens.stacking.likelihood import MixtureLikelihood, PenalisedLikelihood
from bayesens.stacking.spline.priors import column_scales
from tests.stacking.pymc_points import model_point

FIXED = "a + b + c ~ s(week, df=4) + log(x)"


@pytest.fixture
def table(ragged):
    return ragged.assign(week=ragged["season_week"] // 5)


@pytest.mark.parametrize("season", ["season", None])
def test_value_gradient_and_hessian_agree_with_pytensor(table, season):
    stack = be.SplineStack(FIXED, season=season)
    model, (part,) = stack.pymc_model(table), stack.fit(table)._parts.values()
    mode, power = part.best, part.best.powers[0]
    assert (power < 1) == (season is not None)
    likelihood = MixtureLikelihood(
        *part.basis.design(table), table[["a", "b", "c"]].to_numpy(), part.contrast
    )
    spread = column_scales(mode.blocks, mode.scales * np.sqrt(power))[:, None]
    closed = PenalisedLikelihood(likelihood, np.repeat(spread, 2))
    autodiff = ModelObjective(model)

    def translate(point):
        return autodiff.flatten(model_point(model, part, point.reshape(-1, 2) * spread))

    jacobian = np.transpose([translate(unit) for unit in np.eye(likelihood.size)])
    origin = np.zeros(likelihood.size)
    point = np.random.default_rng(0).normal(size=likelihood.size)
    value, gradient, hessian = closed.derivatives(point)
    their_value, their_gradient, their_hessian = autodiff.derivatives(translate(point))
    assert their_value - autodiff.value(origin) == pytest.approx(
        power * (value - closed.value(origin))
    )
    np.testing.assert_allclose(jacobian.T @ their_gradient, power * gradient, atol=1e-8)
    np.testing.assert_allclose(jacobian.T @ their_hessian @ jacobian, power * hessian, atol=1e-8)


def test_the_optima_agree(table):
    stack = be.SplineStack(FIXED.replace("a + b + c", "c + a + b"))
    model = stack.pymc_model(table)
    result = be.newton_map(model)
    assert result.converged and model.named_vars_to_dims["intercept"] == ("component",)
    by_row = result["weights"][model["row_cell"].get_value()]
    np.testing.assert_allclose(by_row, stack.fit(table).weights(table), atol=1e-5)


def test_arviz_gets_each_rows_log_score(table):
    import xarray as xr

    stack = be.SplineStack("a + b + c ~ 1")
    model, fit = stack.pymc_model(table), stack.fit(table)
    latent = np.log(fit.weights(table[:1]).to_numpy())
    draw = (("chain", "draw", "component"), (latent - latent.mean())[None])
    posterior = xr.Dataset({"intercept": draw}, {"chain": [0], "draw": [0]})
    idata = inference_data({"posterior": posterior})
    with uncompiled():
        options = {"progressbar": False, "compile_kwargs": {"mode": numpy_mode()}}
        pm.compute_log_likelihood(idata, model=model, **options)
    pointwise = group_values(idata, "log_likelihood")["log_score"]
    np.testing.assert_allclose(pointwise[0, 0], fit.log_score(table))


def test_a_user_can_extend_the_model(scores):
    def lateness(rows):
        week = (rows["season_week"] - rows["season_week"].mean()) / rows["season_week"].std(ddof=0)
        return week.to_numpy()[:, None] * pm.ZeroSumNormal("mine", sigma=2, dims="component")

    extended = be.SplineStack("a + b + c ~ 1", season=None).pymc_model(scores, extra=lateness)
    built_in = be.SplineStack("a + b + c ~ season_week", season=None, slope_scale=2).fit(scores)
    (part,) = built_in._parts.values()
    slope = part.contrast @ part.best.coefficients[1]
    assert linalg.norm(be.newton_map(extended)["mine"] - slope) < 1e-4


@uncompiled()
def test_pymc_can_sample_the_prior(scores):
    model = be.SplineStack("a + b + c ~ s(season_week)").pymc_model(scores)
    prior = pm.sample_prior_predictive(5, model=model, compile_kwargs={"mode": numpy_mode()})
    np.testing.assert_allclose(group_values(prior, "prior")["weights"].sum(axis=-1), 1)


def test_the_model_takes_one_group(scores):
    with pytest.raises(be.BayesensError, match="one group, but these have 3 values of location"):
        be.SplineStack("a + b ~ 1", by="location").pymc_model(scores)


@pytest.mark.parametrize("left", ["m1", "m1 + twin"])
def test_shared_and_separate_terms_where_no_two_components_differ(left):
    table = be.simulate_records(rows=60, seed=0).dropna(subset="m1")
    table = table.assign(twin=table["m1"], twin_record=table["m1_record"])
    stack = be.SplineStack(f"{left} ~ own(record) + (1 | location)", season=None)
    with uncompiled():
        modelled = pm.draw(stack.pymc_model(table)["weights"], mode=numpy_mode(), random_seed=0)
    drawn = group_values(stack.sample_prior(table, draws=3, seed=0).idata, "prior")
    np.testing.assert_allclose(modelled, 1 / len(stack.components))
    assert drawn["location_level"].shape[-1] == len(stack.components)
    assert not drawn["location_level"].any()
