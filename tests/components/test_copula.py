import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.special import ndtr, ndtri

import bayesens as be
from bayesens.components.copula.density import CopulaPosterior, correlation_factors
from bayesens.components.copula.fit import CopulaFit
from bayesens.components.copula.scores import scatter_of
from tests.components.simulated import seasonal_series

TRUTH = toeplitz([1, 0.8, 0.5, 0.35, 0.3])


def pits_from(correlation, n, seed=0):
    generator = np.random.default_rng(seed)
    return ndtr(generator.multivariate_normal(np.zeros(len(correlation)), correlation, n))


def posterior_of(pits):
    return CopulaPosterior(*scatter_of(pits, False), 1.5 / np.arange(1, pits.shape[1]))


def test_factors_have_the_given_partial_autocorrelations():
    partials = np.random.default_rng(0).uniform(-0.9, 0.9, (3, 6))
    for factor, expected in zip(correlation_factors(partials), partials, strict=True):
        correlation = factor @ factor.T
        assert correlation == pytest.approx(toeplitz(np.append(1, correlation[0, 1:])))
        found = [
            np.linalg.solve(correlation[:k, :k], correlation[0, 1 : k + 1])[-1] for k in range(1, 7)
        ]
        assert found == pytest.approx(expected)


def test_density_and_derivatives_match_dense_algebra():
    pits, z = pits_from(TRUTH, 9), np.array([0.9, -0.4, 0.3, 0.1])
    posterior, scores = posterior_of(pits), ndtri(pits)
    correlation = CopulaFit(np.tanh(z)[None], True).correlation
    expected = stats.multivariate_normal(cov=correlation).logpdf(scores).sum()
    expected += (
        stats.norm(0, 1.5 / np.arange(1, 5)).logpdf(z).sum() - stats.norm.logpdf(scores).sum()
    )
    value, gradient, hessian = posterior.derivatives(z)
    assert value == pytest.approx(expected) == posterior.value(z)
    for step, slope, row in zip(1e-6 * np.eye(4), gradient, hessian, strict=True):
        up, down = posterior.derivatives(z + step), posterior.derivatives(z - step)
        assert slope == pytest.approx((up[0] - down[0]) / 2e-6, rel=1e-5)
        assert row == pytest.approx((up[1] - down[1]) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_known_correlations_are_recovered(missing):
    pits = pits_from(TRUTH, 3000)
    pits[np.random.default_rng(1).random(pits.shape) < missing] = np.nan
    assert be.GaussianCopula().fit(pits).correlation == pytest.approx(TRUTH, abs=0.04)


@pytest.mark.parametrize("seasons", [1, 3, 10])
def test_fewer_seasons_than_horizons_give_a_sound_fit(seasons):
    truth = toeplitz(0.85 ** np.arange(52))
    fit = be.GaussianCopula().fit(pits_from(truth, seasons))
    assert fit.converged
    assert np.linalg.eigvalsh(fit.correlation).min() > 0.02
    assert fit.correlation[0, 1] == pytest.approx(0.85, abs=0.08)


def test_transforms_of_exactly_zero_or_one_do_no_harm():
    pits = pits_from(TRUTH, 300)
    pits[0], pits[1] = 0, 1
    assert be.GaussianCopula().fit(pits).correlation == pytest.approx(TRUTH, abs=0.12)


def test_draws_are_uniform_with_the_fitted_correlation():
    fit = be.GaussianCopula().fit(pits_from(TRUTH, 100))
    draws = fit.draw(20_000, seed=1)
    assert stats.kstest(draws[:, -1], "uniform").pvalue > 0.01
    assert np.corrcoef(ndtri(draws).T) == pytest.approx(fit.correlation, abs=0.03)


def test_each_row_takes_a_posterior_draw():
    scores = ndtri(CopulaFit(np.array([[0.99], [-0.99]]), True).draw(4000, seed=0))
    assert abs(np.corrcoef(scores.T)[0, 1]) < 0.1
    assert np.corrcoef(np.abs(scores).T)[0, 1] > 0.9


def test_the_fast_path_equals_the_pymc_model():
    pits, copula = pits_from(TRUTH, 8), be.GaussianCopula()
    found, fit = be.newton_map(copula.pymc_model(pits)), copula.fit(pits)
    assert found.point["z"] == pytest.approx(np.arctanh(fit.partials[0]), abs=1e-5)
    assert found.logp == pytest.approx(posterior_of(pits).value(found.point["z"]))


def test_nuts_draws_flow_into_trajectories_and_are_saved(tmp_path):
    series = seasonal_series(5)
    fit = be.KCDE(horizons=3).fit(series)
    sampled = fit.sample_copulas([3], draws=500, tune=300, chains=2, seed=1)
    copula = sampled.copula(3)
    assert copula.converged
    assert copula.partials.shape == (1000, 2)
    assert copula.idata.posterior["partial"].dims == ("chain", "draw", "lag")
    assert copula.correlation == pytest.approx(fit.copula(3).correlation, abs=0.03)
    assert len(fit.copula(3).partials) == len(sampled.copula(2).partials) == 1

    sampled.save(tmp_path / "kcde.fit")
    by_map, by_nuts, loaded = (
        each.forecast(series).trajectories(200, seed=2)
        for each in (fit, sampled, be.load(tmp_path / "kcde.fit"))
    )
    assert np.array_equal(by_nuts, loaded)
    assert not np.array_equal(by_map, by_nuts)


def test_a_copula_from_too_few_draws_is_not_called_converged():
    fit = be.KCDE(horizons=3).fit(seasonal_series(5))
    with pytest.warns(be.ConvergenceWarning, match="NUTS did poorly"):
        sampled = fit.sample_copulas([3], draws=20, tune=50, chains=2, seed=1)
    assert not sampled.copula(3).converged


def test_fitting_and_forecasting_import_no_heavy_library():
    script = (
        "import sys, numpy, pandas, bayesens as be;"
        "dates = pandas.date_range('2000-01-01', periods=200, freq='7D');"
        "series = pandas.Series(numpy.random.default_rng(0).lognormal(size=200), dates);"
        "be.KCDE(horizons=2).fit(series).forecast(series).trajectories(5);"
        "assert not {'pymc', 'pytensor', 'numba', 'statsmodels'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("pits", "message"),
    [([0.1, 0.2], "table"), ([[0.1, 1.2]], "1.2"), ([["a"]], "table"), ([[np.nan]], "table")],
)
def test_bad_transforms_are_refused(pits, message):
    with pytest.raises(be.BayesensError, match=message):
        be.GaussianCopula().fit(pits)
