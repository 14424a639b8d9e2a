import numpy as np
import pytest
import scoringrules
from scipy import optimize, stats

from bayesens.forecasts.quantiles import QuantileForecasts, pool_quantiles
from bayesens.forecasts.samples import pool_samples, sample_log_score, sample_quantiles
from bayesens.forecasts.scoring import covers, weighted_interval_score
from bayesens.forecasts.support import SUPPORTS

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
COUNT, POSITIVE, REAL = (SUPPORTS[name] for name in ("count", "non-negative", "real"))


def pool(quantiles, weights, support, levels=LEVELS):
    return pool_quantiles(levels, np.array([quantiles], float), np.array([weights]), support)[0]


def exact_quantiles(parts, weights):
    def excess(x, level):
        return np.dot(weights, [part.cdf(x) for part in parts]) - level

    return [optimize.brentq(excess, -1e4, 1e6, args=(level,), xtol=1e-12) for level in LEVELS]


@pytest.mark.parametrize(
    ("parts", "support"),
    [
        ([stats.norm(-3, 1), stats.norm(0, 0.3), stats.norm(4, 2)], REAL),
        ([stats.norm(100, 10), stats.norm(130, 5), stats.norm(90, 20)], REAL),
        ([stats.lognorm(0.3, scale=50), stats.lognorm(1, scale=200), stats.lognorm(0.6)], POSITIVE),
        ([stats.lognorm(0.5, scale=5), stats.norm(10, 3), stats.lognorm(0.2, scale=20)], REAL),
    ],
)
def test_normal_and_log_normal_mixtures_are_exact(parts, support):
    weights = [0.21, 0.46, 0.33]
    pooled = pool([part.ppf(LEVELS) for part in parts], weights, support)
    np.testing.assert_allclose(pooled, exact_quantiles(parts, weights), rtol=1e-7, atol=1e-7)


def test_a_wild_model_does_not_blur_the_others():
    sound = stats.norm(100, 10)
    pooled = pool([sound.ppf(LEVELS), stats.norm(1e20, 1e18).ppf(LEVELS)], [0.93, 0.07], REAL)
    np.testing.assert_allclose(pooled[:-3], sound.ppf(LEVELS[:-3] / 0.93))


def test_other_shapes_are_close():
    parts, weights = [stats.gamma(3, scale=10), stats.weibull_min(2, scale=60)], [0.4, 0.6]
    pooled = pool([part.ppf(LEVELS) for part in parts], weights, POSITIVE)
    np.testing.assert_allclose(pooled, exact_quantiles(parts, weights), rtol=0.02)


@pytest.mark.parametrize("part", [stats.norm(5, 2), stats.lognorm(0.4, scale=30)])
def test_log_density_is_exact_even_far_out(part):
    observed = np.array([0.5, 4.0, 7.3, 31.0, 400.0])
    forecasts = QuantileForecasts(LEVELS, np.tile(part.ppf(LEVELS), (5, 1)), REAL)
    np.testing.assert_allclose(forecasts.log_score(observed), part.logpdf(observed), atol=1e-4)


def rough_counts(rng, size):
    scales = rng.choice([0.3, 2, 20], (size, 1))
    return np.sort(rng.poisson(scales * rng.gamma(2, 1, (size, len(LEVELS)))), axis=1).astype(float)


def test_rebuilt_counts_rise_keep_their_quantiles_and_total_1():
    quantiles = rough_counts(np.random.default_rng(1), 200)
    forecasts = QuantileForecasts(LEVELS, quantiles, COUNT)
    cdf = forecasts.cdf(np.tile(np.linspace(-2, 300, 1200), (200, 1)))
    assert (np.diff(cdf) >= -1e-12).all()
    assert (cdf[:, :7] == 0).all()
    assert (forecasts.cdf(quantiles) >= LEVELS - 1e-12).all()
    assert (forecasts.cdf(quantiles - 0.5) < LEVELS).all()
    counts = np.arange(3000.0)
    one = QuantileForecasts(LEVELS, np.tile(quantiles[0], (len(counts), 1)), COUNT)
    assert np.exp(one.log_score(counts)).sum() == pytest.approx(1, abs=1e-6)


def test_pooled_counts_match_a_search_over_every_count():
    rng = np.random.default_rng(2)
    quantiles, weights = rough_counts(rng, 120).reshape(30, 4, -1), rng.dirichlet(np.ones(4), 30)
    grid = np.tile(np.arange(600) + 0.5, (120, 1))
    cdfs = QuantileForecasts(LEVELS, quantiles.reshape(120, -1), COUNT).cdf(grid).reshape(30, 4, -1)
    mixed = np.einsum("tm,tmx->tx", weights, cdfs)
    expected = (mixed[:, None, :] < LEVELS[:, None] - 1e-12).sum(axis=2)
    np.testing.assert_array_equal(pool_quantiles(LEVELS, quantiles, weights, COUNT), expected)


@pytest.mark.parametrize("support", [COUNT, POSITIVE, REAL])
def test_one_model_is_its_own_pool(support):
    quantiles = rough_counts(np.random.default_rng(3), 50) * (1 if support.whole else 0.37)
    cube = np.stack([quantiles, np.full_like(quantiles, np.nan)], axis=1)
    pooled = pool_quantiles(LEVELS, cube, np.tile([0.1, 0.9], (50, 1)), support)
    np.testing.assert_array_equal(pooled, quantiles)


@pytest.mark.parametrize("support", [COUNT, REAL])
def test_a_repeated_value_is_a_point_mass(support):
    pooled = pool([np.full(23, 10), np.full(23, 20)], [0.6, 0.4], support)
    np.testing.assert_array_equal(pooled, np.where(LEVELS <= 0.6, 10, 20))
    hit, miss = QuantileForecasts(LEVELS, np.full((2, 23), 10.0), support).log_score(
        np.r_[10.0, 11]
    )
    assert hit >= 0
    assert miss == -np.inf


def test_ties_hold_the_mass_between_their_levels():
    forecast = QuantileForecasts(np.arange(1, 6) / 6, np.array([[1.0, 2, 2, 2, 5]]), REAL)
    np.testing.assert_allclose(forecast.cdf(np.array([[2 - 1e-9, 2]])), [[2 / 6, 4 / 6]])


def test_levels_0_and_1_are_limits():
    levels = np.array([0, 0.5, 1])
    forecast = QuantileForecasts(levels, np.array([[0.0, 2, 4]]), REAL)
    np.testing.assert_allclose(
        forecast.cdf(np.array([[-1, 0, 1, 3, 4, 9]])), [[0, 0, 0.25, 0.75, 1, 1]]
    )
    np.testing.assert_allclose(pool([[0, 2, 4], [2, 4, 6]], [0.5, 0.5], REAL, levels), [0, 3, 6])


def test_models_may_give_different_levels():
    parts = [stats.norm(0, 1), stats.norm(1, 3)]
    quantiles = np.array([part.ppf(LEVELS) for part in parts])
    quantiles[1, [0, 1, 2, 7, -1, -2, -3]] = np.nan
    expected = exact_quantiles(parts, [0.5, 0.5])
    np.testing.assert_allclose(pool(quantiles, [0.5, 0.5], REAL), expected, atol=1e-7)


def test_mass_beyond_a_bound_lies_at_it():
    quantiles = stats.norm(0.9, 0.2).ppf(LEVELS)
    pooled = pool([quantiles, quantiles - 0.8], [0.5, 0.5], SUPPORTS["proportion"])
    assert (pooled[0], pooled[-1]) == (0, 1)


def test_interval_score_matches_scoringrules():
    rng = np.random.default_rng(4)
    quantiles, observed = np.sort(rng.gamma(2, 30, (200, 23))), rng.gamma(2, 40, 200)
    ours = weighted_interval_score(LEVELS, quantiles, observed)
    np.testing.assert_allclose(
        ours, scoringrules.crps_quantile(observed, quantiles, LEVELS, backend="numpy")
    )
    alphas, lower, upper = 2 * LEVELS[:11], quantiles[:, :11], quantiles[:, :11:-1]
    # Its weighted_interval_score has a wrong term for the median on this backend (0.10 and 0.11).
    intervals = scoringrules.interval_score(observed, lower, upper, alphas, backend="numpy")
    theirs = (intervals @ alphas + np.abs(observed - quantiles[:, 11])) / 23
    np.testing.assert_allclose(ours, theirs)


def test_coverage_includes_the_ends():
    levels, quantiles = np.array([0.25, 0.5, 0.75]), np.tile([1.0, 2, 3], (3, 1))
    assert covers(levels, quantiles, np.r_[0.9, 1, 3], 0.5).tolist() == [0, 1, 1]
    assert np.isnan(covers(levels, quantiles, np.ones(3), 0.95)).all()


def test_draws_are_scored_by_a_kernel_estimate():
    draws = np.random.default_rng(5).normal(50, 10, 100)
    width = 0.9 * min(draws.std(ddof=1), stats.iqr(draws) / 1.34) * 100**-0.2
    kernel = stats.gaussian_kde(draws, width / draws.std(ddof=1))
    padded, observed = np.tile(np.r_[draws, np.nan], (3, 1)), np.r_[20.0, 55, 90]
    np.testing.assert_allclose(
        sample_log_score(padded, observed, REAL), kernel.logpdf(observed), atol=1e-6
    )
    cell = np.log(kernel.integrate_box_1d(54.5, 55.5))
    assert sample_log_score(padded, observed, COUNT)[1] == pytest.approx(cell)
    np.testing.assert_allclose(sample_quantiles(padded, LEVELS)[0], np.quantile(draws, LEVELS))
    assert sample_log_score(np.full((2, 9), 4.0), np.r_[4.0, 5], COUNT) == pytest.approx(
        [0, -np.inf]
    )


def test_pooled_draws_keep_their_paths_and_shares():
    draws = np.arange(100) + np.array([0, 1000])[:, None] + np.array([0, 0.25, 0.5])[:, None, None]
    draws[2, 0] = np.nan
    weights = np.tile([0.3, 0.7], (3, 1))
    pooled = pool_samples(draws, weights, 100, np.random.default_rng(0))
    assert (pooled[0] < 1000).sum() == 30
    assert len(set(pooled[0])) == 100
    np.testing.assert_array_equal(pooled[1], pooled[0] + 0.25)
    assert sorted(pooled[2]) == list(draws[2, 1])
    assert (pooled[2] == pooled[0] + 0.5).sum() == 70
