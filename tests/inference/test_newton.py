from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

import bayesens as be
from bayesens.inference.newton import maximise


def objective(value, gradient, hessian):
    return SimpleNamespace(value=value, derivatives=lambda x: (value(x), gradient(x), hessian(x)))


ROSENBROCK = objective(
    lambda x: -optimize.rosen(x),
    lambda x: -optimize.rosen_der(x),
    lambda x: -optimize.rosen_hess(x),
)


def test_a_badly_scaled_quadratic_takes_one_step():
    scales = np.array([1e-3, 1.0, 1e6])
    quadratic = objective(
        lambda x: -scales @ (x - 1) ** 2 / 2,
        lambda x: -scales * (x - 1),
        lambda x: -np.diag(scales),
    )
    optimum = maximise(quadratic, np.zeros(3))
    assert optimum.converged and optimum.iterations == 1
    np.testing.assert_allclose(optimum.point, 1)


@pytest.mark.parametrize("seed", range(8))
def test_it_climbs_where_the_hessian_is_indefinite(seed):
    optimum = maximise(ROSENBROCK, np.random.default_rng(seed).normal(0, 2, 2), tol=1e-14)
    assert optimum.converged
    np.testing.assert_allclose(optimum.point, 1, atol=1e-5)


def test_it_leaves_a_saddle():
    double_well = objective(
        lambda x: x[0] ** 2 / 2 - x[0] ** 4 / 4 - x[1] ** 2,
        lambda x: np.array([x[0] - x[0] ** 3, -2 * x[1]]),
        lambda x: np.diag([1 - 3 * x[0] ** 2, -2.0]),
    )
    optimum = maximise(double_well, np.zeros(2))
    assert optimum.converged
    np.testing.assert_allclose(np.abs(optimum.point), [1, 0], atol=1e-4)


def test_it_steps_back_from_out_of_bounds():
    gamma = objective(
        lambda x: np.log(x[0]) - x[0], lambda x: 1 / x - 1, lambda x: np.diag(-1 / x**2)
    )
    np.testing.assert_allclose(maximise(gamma, np.array([10.0])).point, 1, atol=1e-4)


def test_failure_is_reported():
    assert not maximise(ROSENBROCK, np.array([-1.2, 1.0]), max_iter=2).converged
    line = objective(lambda x: x[0], np.ones_like, lambda x: np.zeros((1, 1)))
    assert not maximise(line, np.zeros(1), max_iter=5).converged
    with pytest.raises(be.BayesensError, match="not finite at the start"):
        maximise(ROSENBROCK, np.array([np.nan, 0.0]))
