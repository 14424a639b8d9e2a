import numpy as np
import pytest
from scipy.special import expit, ndtr, ndtri
from scipy.stats import multivariate_normal, norm

import bayesens as be
from bayesens.components.copula.location_density import LocationPosterior, covariates_of

LOG_ODDS = np.array([-1.5, 0.8, 0.5])
SIZES = np.geomspace(10, 1000, 21)
COVARIATES = covariates_of(np.log(SIZES / 100), 3)


def simulated_pits(origins, scale=1.0, gaps=0.0, seed=1):
    generator = np.random.default_rng(seed)
    shares = expit(COVARIATES @ LOG_ODDS).T
    common = generator.normal(size=(origins, 1, 3))
    noise = generator.normal(size=(origins, len(SIZES), 3))
    pits = ndtr(scale * (np.sqrt(shares) * common + np.sqrt(1 - shares) * noise))
    return np.where(generator.random(pits.shape) < gaps, np.nan, pits).clip(1e-4, 1 - 1e-4)


def posterior_of(pits, weight=1.0):
    copula = be.LocationCopula()
    scores = ndtri(pits).swapaxes(1, 2)
    return LocationPosterior(scores, COVARIATES, weight, copula._prior_means(), copula._prior_sds())


def test_the_density_equals_a_dense_normal_one():
    pits, point = simulated_pits(3, gaps=0.2), np.array([-1, 0.3, 0.2, -0.1, 0.1, 0.05])
    copula = be.LocationCopula()
    expected = norm.logpdf(point, copula._prior_means(), copula._prior_sds()).sum()
    for origin, horizon in np.ndindex(3, 3):
        scores = ndtri(pits[origin, :, horizon])
        seen = ~np.isnan(scores)
        loadings = np.exp(COVARIATES[horizon, seen] @ point[:3] / 2)
        scales = np.exp(COVARIATES[horizon, seen] @ point[3:])
        covariance = (np.eye(seen.sum()) + np.outer(loadings, loadings)) * np.outer(scales, scales)
        expected += multivariate_normal(cov=covariance).logpdf(scores[seen])
        expected += seen.sum() * np.log(2 * np.pi) / 2
    assert posterior_of(pits).value(point) == pytest.approx(expected)


def test_the_derivatives_equal_differences():
    posterior = posterior_of(simulated_pits(5, gaps=0.2), weight=0.5)
    point = np.random.default_rng(2).normal(scale=0.3, size=6)
    _, gradient, hessian = posterior.derivatives(point)
    for number, step in enumerate(1e-5 * np.eye(6)):
        above, below = posterior.derivatives(point + step), posterior.derivatives(point - step)
        assert (above[0] - below[0]) / 2e-5 == pytest.approx(gradient[number], rel=1e-5)
        assert (above[1] - below[1]) / 2e-5 == pytest.approx(hessian[number], rel=1e-5, abs=1e-6)


def test_the_fast_path_equals_the_pymc_model():
    pits, copula = simulated_pits(8, gaps=0.2), be.LocationCopula()
    mode = be.newton_map(copula.pymc_model(pits, SIZES, overlapping=True))
    fit = copula.fit(pits, SIZES, overlapping=True)
    assert mode.point["log_odds"] == pytest.approx(fit.coefficients[0], abs=1e-5)
    point = np.concatenate([mode.point["log_odds"], mode.point["log_scale"]])
    assert mode.logp == pytest.approx(posterior_of(pits, 1 / 3).value(point))


@pytest.mark.parametrize("scale", [0.7, 1, 1.2])
def test_the_shares_are_recovered_however_wide_the_forecasts_were(scale):
    fit = be.LocationCopula().fit(simulated_pits(1500, scale, gaps=0.1), SIZES)
    assert fit.shares(3) == pytest.approx(expit(COVARIATES @ LOG_ODDS).T, abs=0.04)


def test_with_no_errors_the_fit_is_the_prior():
    copula = be.LocationCopula()
    for pits in (np.full((4, 21, 3), np.nan), np.empty((0, 21, 3))):
        assert copula.fit(pits, SIZES).shares(6) == pytest.approx(copula.prior(21, SIZES).shares(6))


def test_errors_that_never_vary_leave_the_dependence_over_horizons_alone():
    copula = be.LocationCopula()
    assert (copula.fit(np.full((8, 5, 4), 0.5)).partials == copula.prior(5).partials).all()


def test_draws_are_uniform_and_correlate_as_the_shares_say():
    fit = be.LocationCopula().prior(3, [1, 10, 100])
    scores = ndtri(fit.draw(20_000, 6, seed=1))
    assert scores.std(axis=0) == pytest.approx(np.ones((3, 6)), abs=0.02)
    expected = np.sqrt(fit.shares(6)[0] * fit.shares(6)[2])
    assert (scores[:, 0] * scores[:, 2]).mean(axis=0) == pytest.approx(expected, abs=0.03)


def test_nuts_surrounds_the_mode_and_is_saved(tmp_path):
    pits, copula = simulated_pits(40), be.LocationCopula()
    sampled = copula.sample(pits, SIZES, draws=600, tune=300, chains=2, seed=1)
    assert sampled.shares(3) == pytest.approx(copula.fit(pits, SIZES).shares(3), abs=0.02)
    sampled.save(tmp_path / "copula.fit")
    loaded = be.load(tmp_path / "copula.fit")
    assert (loaded.draw(5, 3, seed=1) == sampled.draw(5, 3, seed=1)).all()
    assert "NUTS, 1200 draws" in repr(loaded)


@pytest.mark.parametrize(
    ("pits", "sizes", "message"),
    [
        (np.full((4, 3), 0.5), None, "origin, location, horizon"),
        (np.full((4, 3, 2), 1.5), None, "from 0 to 1"),
        (np.full((4, 3, 2), 0.5), [1, 2], "3 numbers"),
        (np.full((4, 3, 2), 0.5), [1, 2, np.nan], "3 numbers"),
    ],
)
def test_bad_input_is_refused(pits, sizes, message):
    with pytest.raises(be.BayesensError, match=message):
        be.LocationCopula().fit(pits, sizes)
