import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from bayesens.components.kcde.bandwidth import BandwidthSearch
from bayesens.components.kcde.cells import cell_masses, cell_sums, is_accurate
from bayesens.components.kcde.conditional import conditional, held_out_pits
from bayesens.components.kcde.kernel_arrays import Kernel
from bayesens.components.kcde.masses import PiecewiseMasses
from bayesens.components.kcde.points import point_sums
from bayesens.components.mixture import NormalMixture
from bayesens.components.scale import Scale
from tests.components.simulated import cases_of, count_series, seasonal_series


def kernel_of(sds, rho, concentration=0.0, at_mode=True):
    steps = np.arange(len(sds))
    covariance = rho ** np.abs(steps[:, None] - steps) * np.outer(sds, sds)
    return Kernel(covariance, covariance.sum(axis=1) * at_mode, concentration)


def lagged(series, size=3):
    return np.lib.stride_tricks.sliding_window_view(series.to_numpy(), size)


def masses_of(cells, centres, kernel):
    table = np.empty((len(cells), len(centres)))
    for rows, places, masses in cell_masses(cells, centres, kernel):
        table[rows] = np.exp(masses.log_mass[places])
    return table


def scipy_mass(lower, upper, mean, covariance, rough):
    normal = stats.multivariate_normal(mean, covariance, abseps=1e-4 * rough, seed=0)
    return normal.cdf(upper, lower_limit=lower)


@pytest.mark.parametrize(
    ("sds", "rho"),
    [
        ([0.4, 0.5, 0.3], 0.0),
        ([0.4, 0.5, 0.3], 0.8),
        ([0.15, 0.2, 0.15], 0.9),
        ([1.2, 0.7, 0.4], -0.7),
        ([0.6, 0.3], 0.97),
        ([0.5, 0.6, 0.5, 0.4], 0.6),
    ],
)
def test_cell_masses_match_scipy_to_a_thousandth_zeros_included(sds, rho):
    generator, size = np.random.default_rng(1), len(sds)
    corners = list(itertools.product([0, 1], repeat=size))[:8]
    larger = generator.poisson(np.repeat([[2], [6], [40], [300]], 2, axis=0), (8, size))
    cells, kernel = cases_of(np.vstack([corners, larger]), True), kernel_of(sds, rho)
    centres = cells.points + kernel.shift
    ours = masses_of(cells, centres, kernel)

    carries_weight = np.argwhere((ours > 1e-3 * ours.max(axis=1, keepdims=True)) & (ours > 1e-8))
    others = carries_weight[generator.choice(len(carries_weight), 12, replace=False)]
    for cell, centre in [(0, 0), (1, 0), *others]:
        bounds, mass = (cells.lower[cell], cells.upper[cell]), ours[cell, centre]
        expected = scipy_mass(*bounds, centres[centre], kernel.covariance, mass)
        assert mass == pytest.approx(expected, rel=1e-3)


def test_a_long_thin_kernel_over_zeros_is_integrated_in_pieces():
    cells, kernel = cases_of([[0, 0], [0, 1], [3, 2]], True), kernel_of([3, 3], 0.995, at_mode=0)
    blocks = list(cell_masses(cells, cells.points, kernel))
    assert any(isinstance(masses, PiecewiseMasses) for *_, masses in blocks)
    expected = scipy_mass(cells.lower[0], cells.upper[0], cells.points[0], kernel.covariance, 1)
    assert masses_of(cells, cells.points, kernel)[0, 0] == pytest.approx(expected, rel=1e-3)

    pieces = next(masses for *_, masses in blocks if isinstance(masses, PiecewiseMasses))
    draws = np.random.default_rng(0).multivariate_normal([0, 0], kernel.covariance, 200_000)
    inside = draws[(draws + cells.points[0] <= 0).all(axis=1)]
    first, second = pieces.moments(np.array([[1.0, 0, 0]]))
    assert first == pytest.approx(inside.mean(axis=0), rel=0.02)
    assert second == pytest.approx(inside.T @ inside / len(inside), rel=0.02)


def test_too_many_wide_sides_are_reported():
    zeros = cases_of(np.zeros((2, 8)), True)
    assert not is_accurate(zeros, kernel_of([0.5] * 8, 0.8))
    assert is_accurate(zeros, kernel_of([0.5] * 8, 0.0))


def test_point_sums_match_the_papers_formula():
    cases, bandwidth = cases_of(lagged(seasonal_series(6)), False), 0.3
    kernel = kernel_of([0.2, 0.3, 0.25], 0.7, 1 / (4 * bandwidth**2))
    apart = cases.weeks[:, None] - cases.weeks
    terms = stats.multivariate_normal(kernel.shift, kernel.covariance).logpdf(
        cases.points[:, None] - cases.points
    )
    terms -= np.sin(np.pi / 52 * apart) ** 2 / (2 * bandwidth**2)
    expected = logsumexp(np.where(np.abs(apart) > 52, terms, -np.inf), axis=1)
    assert point_sums(cases, kernel, 52).log_sums == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("rho", [0, 0.7])
def test_cell_sums_match_a_sum_over_every_pair(rho):
    cases, kernel = cases_of(lagged(count_series(2)), True), kernel_of([0.6, 0.7, 0.5], rho, 2.0)
    apart = cases.weeks[:, None] - cases.weeks
    weights = np.exp(-4 * np.sin(np.pi / 52 * apart) ** 2) * (np.abs(apart) > 10)
    expected = (weights * masses_of(cases, cases.points + kernel.shift, kernel)).sum(axis=1)
    assert cell_sums(cases, kernel, 10).log_sums == pytest.approx(np.log(expected), abs=1e-9)


@pytest.mark.parametrize("counts", [False, True, [True, False, True]])
@pytest.mark.parametrize(("full", "periodic"), [(True, True), (False, True), (True, False)])
def test_gradients_match_differences(counts, full, periodic):
    values = np.where(counts, lagged(count_series(2)), lagged(seasonal_series(2)))
    at_mode = np.array([True, False, True])
    validation = BandwidthSearch(
        cases_of(values, counts), full=full, periodic=periodic, at_mode=at_mode, gap=10
    )
    point = np.random.default_rng(0).normal(0, 0.3, 3 + 3 * full + periodic) - 0.3
    steps = 1e-6 * np.eye(len(point))
    expected = [
        (validation.score(point + s)[0] - validation.score(point - s)[0]) / 2e-6 for s in steps
    ]
    assert validation.score(point)[1] == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_the_chosen_kernel_is_as_good_as_scipy_can_find():
    from scipy.optimize import minimize

    cases = cases_of(lagged(seasonal_series(5)), False)
    validation = BandwidthSearch(cases, full=True, periodic=True, at_mode=np.ones(3), gap=52)
    choice = validation.choose()
    best = minimize(lambda p: [-part for part in validation.score(p)], choice.parameters, jac=True)
    assert choice.converged
    assert choice.score == pytest.approx(-best.fun / len(cases), abs=0.005)


@pytest.mark.parametrize("given", [[0, 0], [0, 3], [5, 4]])
def test_a_counts_conditional_is_a_ratio_of_integrated_kernels(given):
    cases, kernel = cases_of(lagged(count_series(1)), True), kernel_of([0.6, 0.7, 0.5], 0.8, 1.0)
    mixtures = conditional(cases_of([given], True), cases, kernel)
    ours = NormalMixture(mixtures.weights, mixtures.means, mixtures.sd, Scale(0, 0.5, True))
    centres, weights = cases.points + kernel.shift, np.exp(np.cos(cases.angles))
    joint = masses_of(cases_of([[*given, k] for k in range(5)], True), centres, kernel)
    marginal = masses_of(cases_of([given], True), centres[:, :2], kernel.variables(slice(2)))
    expected = joint @ weights / (marginal @ weights)
    assert np.exp(ours.logpdf(np.arange(5))) == pytest.approx(expected, rel=1e-3)


def test_the_search_cannot_gain_from_quadrature_error_on_low_counts():
    counts = lagged(count_series(3))
    cases, scale, scores = cases_of(counts, True), Scale(0, 0.5, True), []
    choice = BandwidthSearch(cases, full=True, periodic=True, at_mode=np.ones(3), gap=52).choose()
    for row in range(len(cases)):
        query = cases.rows(slice(row, row + 1)).variables(slice(-1))
        far = conditional(query, cases.rows(np.abs(cases.weeks - row) > 52), choice.kernel)
        scores.append(NormalMixture(far.weights, far.means, far.sd, scale).logpdf(counts[row, -1]))
    assert choice.score == pytest.approx(np.mean(scores), abs=1e-3)


def test_pits_leave_out_the_neighbouring_cases():
    cases, kernel = cases_of(lagged(seasonal_series(3)), False), kernel_of([0.2, 0.3, 0.2], 0.7, 2)
    pits = held_out_pits(cases, kernel, 52, np.random.default_rng(0))
    for row in (0, 70, 150):
        query = cases.rows(slice(row, row + 1)).variables(slice(-1))
        far = conditional(query, cases.rows(np.abs(cases.weeks - row) > 52), kernel)
        expected = far.weights @ stats.norm.cdf(cases.points[row, -1], far.means, far.sd)
        assert pits[row] == pytest.approx(expected, abs=1e-4)


def test_pits_of_counts_are_randomised_to_be_uniform():
    cases = cases_of(np.random.default_rng(0).poisson(0.7, (400, 2)), True)
    pits = held_out_pits(cases, kernel_of([1, 0.1], 0, at_mode=0), 0, np.random.default_rng(0))
    assert len(np.unique(pits)) == 400
    assert stats.kstest(pits, "uniform").pvalue > 0.05


def test_no_array_of_all_pairs_is_ever_held():
    cases = cases_of(lagged(seasonal_series(60)), False)
    tracemalloc.start()
    point_sums(cases, kernel_of([0.2, 0.3, 0.2], 0.7, 2), 52)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(cases) ** 2 / 10
