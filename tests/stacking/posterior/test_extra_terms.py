"""A model with a term of the user's is sampled as PyMC defines it, and is still a fit."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.optimize import approx_fprime

import bayesens as be
from bayesens.inference.compat import groups_of, numpy_mode, uncompiled_helpers
from bayesens.simulate.scores import simulate_records
from bayesens.stacking.posterior import sampling
from bayesens.stacking.posterior.extra_terms import offset_model
from bayesens.stacking.posterior.group_draws import SampledPart
from bayesens.stacking.posterior.idata import model_variables


def season_effects(rows):
    codes, seasons = pd.factorize(rows["season"])
    pm.modelcontext(None).add_coord("season", seasons)
    return pm.ZeroSumNormal("season_effect", sigma=0.5, dims=("season", "component"))[codes]


def looked_up(rows):
    codes = pm.Data("codes", 5 - pd.factorize(rows["season"])[0])
    is_first = (rows[["location"]] == "Region 1").to_numpy(float)
    mine = pm.Normal("mine", shape=(7, 3))
    return pm.math.exp(mine[6, 0]) * mine[codes, :] + is_first * mine[6]


def dotted(rows):
    return np.sin(np.arange(2 * len(rows))).reshape(-1, 2) @ pm.Normal("mine", shape=(7, 3))[:2]


def same_in_every_row(rows):
    return pm.Normal("mine", shape=(7, 3))[0]


@pytest.mark.parametrize("right", ["week", "week + own(record)"])
@pytest.mark.parametrize(
    ("extra", "levels"), [(looked_up, 12), (dotted, 90), (same_in_every_row, 1)]
)
@uncompiled_helpers()
def test_the_sampled_density_is_the_extended_models(right, extra, levels):
    table = simulate_records(rows=90, models=3, seed=1).assign(week=np.arange(90) % 4)
    stack = be.SplineStack(f"m2 + m3 + m1 ~ {right}")
    (rows,), (part,) = stack._groups(table).values(), stack.fit(table)._parts.values()
    full, sizes = stack.pymc_model(table, extra=extra), sampling.Sizes.covering([part])
    coordinates = sampling.Coordinates(part, rows, sizes)
    model, offset, level = offset_model(full, extra, rows)
    assert level.max() + 1 == levels
    model = sampling.sampling_model(sizes, model, offset)
    model[sampling.DATA].set_value(coordinates.with_offsets(rows, level, [1, 2, 0]).packed())
    ours, gradient = model.compile_logp(mode=numpy_mode()), model.compile_dlogp(mode=numpy_mode())

    generator = np.random.default_rng(0)
    standard, log_scale = generator.normal(size=(sizes.columns, 2)), np.zeros(sizes.scales)
    totals, scales = coordinates.coefficients(standard, log_scale), coordinates.scales(log_scale)
    drawn = SampledPart.around(part, rows, totals[None, None], scales[None, None])
    values = model_variables(drawn, stack.components).isel(chain=0, draw=0)
    fixed = [each.name for each in full.free_RVs if each.name != "mine"]
    held = pm.do(full, {name: np.array(values.get(name, np.zeros(3))) for name in fixed})
    theirs = held.compile_logp(mode=numpy_mode())

    def point(flat):
        mine, own = flat[:21].reshape(7, 3), flat[21:].reshape(-1, 2)
        return {"mine": mine, sampling.STANDARD: own, sampling.LOG_SCALE: log_scale}

    flats = [np.append(generator.normal(size=21), standard) for _ in range(3)]
    gaps = [ours(point(flat)) - theirs({"mine": point(flat)["mine"]}) for flat in flats]
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-8)
    numerical = approx_fprime(flats[0], lambda flat: ours(point(flat)), 1e-7)
    np.testing.assert_allclose(gradient(point(flats[0]))[: len(numerical)], numerical, atol=1e-4)


@pytest.mark.filterwarnings("ignore::bayesens.errors.ConvergenceWarning")
def test_an_extended_model_is_a_fit(tmp_path):
    table = be.simulate_seasons(seasons=8, locations=3, seed=1)
    stack = be.SplineStack("a + b + c ~ s(season_week)", season=None)
    options = {"draws": 200, "seed": 1, "progress": False, "log_likelihood": True}
    stack.sample(table, extra=season_effects, **options).save(tmp_path / "fit")
    fit = be.load(tmp_path / "fit")
    groups = groups_of(fit.idata)
    effect = groups["posterior"]["season_effect"].sel(season=table["season"].to_numpy())
    weights = fit.weight_draws(table).to_numpy() * np.exp(np.concatenate(effect.to_numpy()))
    mixed = np.sum(weights * np.exp(table[["a", "b", "c"]].to_numpy()), -1) / weights.sum(-1)
    np.testing.assert_allclose(
        np.concatenate(groups["log_likelihood"]["log_score"].values), np.log(mixed)
    )

    new = {"season_week": [12, 25, 40]}
    plain = stack.fit(table)
    np.testing.assert_allclose(fit.weights(new), plain.weights(new), atol=0.08)
    assert fit.weight_draws(new).std("sample").mean() > plain.weight_draws(new).std("sample").mean()
    assert fit.diagnostics["rhat"].item() < 1.05 and be.plot_weights(fit).lines


def test_a_term_that_needs_the_stacks_variables_takes_the_whole_model(scores):
    def extra(rows):
        return pm.Normal("gain") * pm.modelcontext(None)["intercept"]

    stack = be.SplineStack("a + b + c ~ 1")
    (rows,) = stack._groups(scores).values()
    assert offset_model(stack.pymc_model(scores, extra=extra), extra, rows) is None


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (lambda rows: pm.Normal("mine", shape=len(rows)), r"shape \(594,\), but .* \(594, 3\)"),
        (lambda rows: None, "returned None"),
        (lambda rows: np.full(3, np.nan), "not finite"),
        (lambda rows: pm.Bernoulli("mine", 0.5, shape=3), "discrete 'mine'.*from_draws"),
        ("season", "must be a function"),
    ],
)
def test_mistakes_are_explained(scores, extra, cause):
    with pytest.raises(be.BayesensError, match=cause):
        be.SplineStack("a + b + c ~ 1").sample(scores, extra=extra, progress=False)
