import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.interpolate import BSpline, make_smoothing_spline

from bayesens.stacking.terms.splines import Spline, choose_knots, local_basis, penalty_matrix


def sample(seed, count=15):
    return np.sort(np.append(np.random.default_rng(seed).beta(1, 2, count), [0, 1]))


@pytest.mark.parametrize("seed", range(3))
def test_basis_and_penalty_match_scipy(seed):
    knots = choose_knots(sample(seed), 60)
    functions = BSpline(knots, np.eye(len(knots) - 4), 3)
    x = np.append(np.linspace(0, 1, 50), knots)
    numbers, values = local_basis(knots, x)
    np.testing.assert_allclose(values, np.take_along_axis(functions(x), numbers, 1), atol=1e-12)

    # Simpson's rule is exact for the quadratics between knots.
    breaks = np.unique(knots)
    nodes = np.sort(np.append(breaks, (breaks[1:] + breaks[:-1]) / 2))
    second = functions(nodes, 2)
    integral = simpson(second[:, :, None] * second[:, None], x=nodes, axis=0)
    np.testing.assert_allclose(penalty_matrix(knots), integral, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("df", [2.5, 5, 12])
def test_the_smoother_is_scipys_smoothing_spline(df):
    x = sample(4)
    spline = Spline.build(x, 60)
    lam = spline.penalty_for(df, len(x))
    design = np.column_stack([np.ones(len(x)), BSpline(spline.knots, spline.transform, 3)(x)])
    penalty = np.diag([0, 0, *[lam] * len(spline.energies)])
    ours = design @ np.linalg.solve(design.T @ design + penalty, design.T)
    theirs = [make_smoothing_spline(x, unit, lam=lam)(x) for unit in np.eye(len(x))]
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert np.trace(theirs) == pytest.approx(df, abs=1e-5)


def test_knots_are_capped_and_near_ties_are_merged():
    assert len(np.unique(choose_knots(np.linspace(0, 1, 5000), 60))) == 60
    assert len(np.unique(choose_knots(np.array([0, 1e-12, 0.5, 0.5 + 1e-13, 1]), 60))) == 3


def test_degrees_of_freedom_stop_at_what_the_values_allow():
    spline = Spline.build(np.array([0, 0.5, 1]), 60)
    assert spline.degrees_of_freedom(spline.penalty_for(10, 3), 3) == pytest.approx(2.99)
    assert spline.penalty_for(2, 3) == np.inf
