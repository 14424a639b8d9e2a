import numpy as np
import pytest
from scipy import stats

from bayesens.forecasts.inversion import invert
from bayesens.forecasts.pooling import median_values
from bayesens.forecasts.samples import pool_samples

LEVELS = np.array([1e-4, 0.025, 0.5, 0.9, 0.9999])
SIZES = np.array([0.3, 4.0, 5e4])


@pytest.mark.parametrize(("family", "whole"), [(stats.gamma, False), (stats.poisson, True)])
def test_quantiles_are_found_from_poor_guesses(family, whole):
    grid = np.tile([3.0, 4.0], (len(SIZES), 1))
    found, _ = invert(
        lambda rows, x: family.cdf(x, SIZES[rows]), LEVELS, grid, np.zeros(3), whole=whole
    )
    np.testing.assert_allclose(found, family.ppf(LEVELS, SIZES[:, None]), rtol=1e-9)


def test_a_weighted_median_is_the_median_of_repeated_values():
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=(40, 5, 3)), rng.integers(0, 3, (40, 5))
    values[:, 0], weights[:, 1] = np.nan, 1
    for found, own, counts in zip(median_values(values, weights), values, weights, strict=True):
        np.testing.assert_allclose(found, np.nanmedian(np.repeat(own, counts, axis=0), axis=0))


def test_groups_of_tasks_keep_their_own_weights_and_most_of_their_paths():
    draws = np.tile(np.arange(200.0).reshape(2, 100), (2, 1, 1))
    weights = np.array([[0.5, 0.5], [0.3, 0.7]])
    pooled = pool_samples(draws, weights, 100, np.random.default_rng(0), np.arange(2))
    assert (pooled < 100).sum(axis=1).tolist() == [50, 30]
    assert (pooled[0] == pooled[1]).sum() == 80
