import itertools

import numpy as np
import pytest
from scipy.stats import gmean

from bayesens.forecasts.scoring import (
    interval_score_parts,
    ranked_probability_score,
    relative_scores,
    weighted_interval_score,
)

NAN = np.nan


def test_the_parts_are_those_of_the_central_intervals():
    rng = np.random.default_rng(0)
    levels = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
    quantiles, observed = np.sort(rng.poisson(5, (200, 7))), rng.poisson(5, 200)
    lower, median, upper = quantiles[:, :3], quantiles[:, 3], quantiles[:, :3:-1]
    expected = [
        (upper - lower) @ levels[:3],
        (lower - observed[:, None]).clip(0).sum(axis=1) + (median - observed).clip(0) / 2,
        (observed[:, None] - upper).clip(0).sum(axis=1) + (observed - median).clip(0) / 2,
    ]
    found = interval_score_parts(levels, quantiles, observed)
    np.testing.assert_allclose(found, np.array(expected) / 3.5, atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 5, 8])
def test_the_parts_add_up_for_any_levels(count):
    rng = np.random.default_rng(count)
    levels = np.sort(rng.uniform(size=count))
    quantiles, observed = np.sort(rng.normal(size=(300, count))), rng.normal(size=300)
    parts = np.array(interval_score_parts(levels, quantiles, observed))
    assert parts.min() >= 0
    whole = weighted_interval_score(levels, quantiles, observed)
    np.testing.assert_allclose(parts.sum(axis=0), whole, atol=1e-12)


def test_the_ranked_probability_score_is_the_crps_of_the_ranks():
    probabilities = np.random.default_rng(0).dirichlet(np.ones(5))
    gaps = np.abs(np.arange(5) - np.arange(5)[:, None])
    expected = gaps @ probabilities - probabilities @ gaps @ probabilities / 2
    np.testing.assert_allclose(ranked_probability_score(probabilities, np.eye(5)), expected)


def test_relative_scores_compare_each_pair_on_its_shared_tasks():
    rng = np.random.default_rng(0)
    losses = np.where(rng.uniform(size=(40, 4)) < 0.4, NAN, rng.gamma(2, size=(40, 4)))
    ratios = np.ones((4, 4))
    for one, other in itertools.permutations(range(4), 2):
        both = losses[:, [one, other]]
        ratios[one, other] = np.divide(*both[~np.isnan(both).any(axis=1)].mean(axis=0))
    np.testing.assert_allclose(relative_scores(losses), gmean(ratios, axis=1))


@pytest.mark.parametrize(
    ("losses", "expected"),
    [
        ([[3.0]], [NAN]),
        ([[1, 4, NAN], [NAN, NAN, 9]], [0.5, 2, NAN]),
        ([[1, 1, 1, NAN, NAN], [NAN, NAN, NAN, 1, 4]], [1, 1, 1, NAN, NAN]),
        ([[0, 1, 4]], [0, 0.5, 2]),
        ([[0.0, 1.0]], [0, np.inf]),
        ([[0.0, 0.0]], [1, 1]),
        ([[NAN, 1, 4]], [NAN, 0.5, 2]),
    ],
)
def test_models_that_cannot_be_compared_are_not_called_average(losses, expected):
    np.testing.assert_allclose(relative_scores(np.array(losses)), expected)
