"""With own terms too, Newton and NUTS must work on the density of the PyMC model."""

import numpy as np
import pytest

import bayesens as be
from bayesens.inference.compat import numpy_mode, uncompiled_helpers
from bayesens.inference.pymc_map import ModelObjective
from bayesens.simulate.scores import simulate_records
from bayesens.stacking.likelihood import PenalisedLikelihood
from bayesens.stacking.posterior import sampling
from bayesens.stacking.posterior.fused_density import _density
from bayesens.stacking.spline.priors import column_means, column_scales
from tests.stacking.pymc_points import _BASIS

OWN = "own(record, mean=-1, sd=0.5) + s(log(own(size)), df=3)"


@pytest.fixture(scope="module")
def table():
    table = simulate_records(rows=300, models=3, seed=3).assign(week=np.arange(300) % 7)
    for model in ("m1", "m2", "m3"):
        table[f"{model}_size"] = np.exp(table[f"{model}_width"]).round(1) + 0.1
    table.loc[table["m1"].notna() & table["m2"].notna() & (table["week"] == 0), "m1"] = -np.inf
    return table


def model_point(part, coefficients, scales):
    point = {}
    for block, scale in zip(part.best.blocks, scales, strict=True):
        if block.scale == 0:
            continue
        name, values = block.name, part.block_values(block, coefficients)
        if block.scale is None:
            point[f"{name}_scale_log__"] = np.log(scale)
            name, values = (
                f"{name}_standard",
                ((values - block.mean).T / block.label_units).T / scale,
            )
        if not block.is_shared:
            name, values = (
                f"{name}_zerosum__",
                (values[0] if name == "intercept" else values) @ _BASIS.T,
            )
        point[name] = values
    return point


@pytest.mark.parametrize("right", [f"0 + {OWN}", f"{OWN} + s(week, df=3)"])
def test_value_gradient_and_hessian_agree_with_pytensor(table, right):
    stack = be.SplineStack(f"m1 + m2 + m3 ~ {right}")
    (rows,), (part,) = stack._groups(table).values(), stack.fit(table)._parts.values()
    mode, power = part.best, part.best.powers[0]
    spread, centre = (
        column_scales(mode.blocks, mode.scales * power**0.5),
        column_means(mode.blocks, 1).ravel(),
    )
    closed = PenalisedLikelihood(part.likelihood(rows), spread, centre)
    autodiff = ModelObjective(stack.pymc_model(table))

    def translate(point):
        return autodiff.flatten(model_point(part, (centre + spread * point)[:, None], mode.scales))

    origin, point = np.zeros(len(spread)), np.random.default_rng(0).normal(size=len(spread))
    jacobian = np.transpose([translate(unit) - translate(origin) for unit in np.eye(len(spread))])
    value, gradient, hessian = closed.derivatives(point)
    their_value, their_gradient, their_hessian = autodiff.derivatives(translate(point))
    rise = their_value - autodiff.value(translate(origin))
    assert rise == pytest.approx(power * (value - closed.value(origin)))
    np.testing.assert_allclose(jacobian.T @ their_gradient, power * gradient, atol=1e-7)
    np.testing.assert_allclose(jacobian.T @ their_hessian @ jacobian, power * hessian, atol=1e-7)


@uncompiled_helpers()
def test_the_sampled_density_is_the_pymc_models(table):
    right = "s(own(width), by=location) + own(record, mean=-2) + own(size, mean=1, sd=0) + week"
    stack = be.SplineStack(f"m1 + m2 + m3 ~ {right}", season=None)
    (rows,), (part,) = stack._groups(table).values(), stack.fit(table)._parts.values()
    sizes = sampling.Sizes.covering([part])
    coordinates = sampling.Coordinates(part, rows, sizes)
    data, logp = coordinates.data, stack.pymc_model(table).compile_logp(mode=numpy_mode())
    active, learned = np.flatnonzero(coordinates.active), coordinates.learned
    generator, gaps, none = np.random.default_rng(0), [], np.empty((0, 0))
    for _ in range(3):
        standard, log_scale = np.zeros((sizes.columns, sizes.contrasts)), np.zeros(sizes.scales)
        standard[active, 0] = generator.normal(size=len(active))
        log_scale[: learned.sum()] = generator.normal(size=learned.sum())
        coefficients = coordinates.coefficients(standard, log_scale)
        scales = coordinates.scales(log_scale)
        spread = np.exp(data.log_unit[:, 0] + data.membership @ log_scale)
        precision = (data.information[:, 0] + spread**-2)[active]
        own_scale = column_scales(part.best.blocks, np.where(learned, scales, 1))[active]
        theirs = logp(model_point(part, coefficients, scales))
        value, gradient, *_ = _density(standard, log_scale, none, data.packed())
        ours = value[0] - log_scale @ log_scale / 2
        gaps.append(theirs - np.log(own_scale * np.sqrt(precision)).sum() - ours)
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-7)
    step = 1e-6 * generator.normal(size=standard.shape)
    up, down = (_density(standard + s, log_scale, none, data.packed())[0][0] for s in (step, -step))
    assert (up - down) / 2 == pytest.approx(np.sum(gradient * step), rel=1e-5)


def test_nuts_and_newton_tell_one_story(table):
    stack = be.SplineStack(". ~ 0 + own(record, mean=-1, sd=0.5) + s(own(width), df=3)")
    fit, sampled = stack.fit(table), stack.sample(table, seed=1, draws=500, progress=False)
    assert sampled.converged and "own_record_slope" in sampled.idata["posterior"]
    np.testing.assert_allclose(sampled.slopes["slope"], fit.slopes["slope"], atol=0.08)
    np.testing.assert_allclose(sampled.slopes["sd"], fit.slopes["sd"], rtol=0.15)
    new = {"x_record": 0, "x_width": 0, "y_record": 0.2, "y_width": 0.5}
    np.testing.assert_allclose(sampled.weight_intervals(new), fit.weight_intervals(new), atol=0.02)
    prior = stack.sample_prior(table, seed=1).slopes
    np.testing.assert_allclose(prior.loc[0, ["slope", "sd"]].astype(float), [-1, 0.5], atol=0.05)
