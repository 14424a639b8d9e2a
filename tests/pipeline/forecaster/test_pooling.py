import numpy as np
import pytest
from scipy import stats

from bayesens.forecasts.scoring import weighted_interval_score
from bayesens.pipeline.forecaster.past_forecasts import LEVELS, log_records, log_scores
from bayesens.pipeline.forecaster.spread import spread_factors
from bayesens.pipeline.forecaster.trajectories import pooled

NORMAL = stats.norm.ppf(LEVELS)


def test_the_scores_of_quantiles_are_those_of_their_distribution():
    outcomes = np.linspace(-2, 2, 9)
    exact = outcomes * (2 * stats.norm.cdf(outcomes) - 1) + 2 * stats.norm.pdf(outcomes)
    assert weighted_interval_score(LEVELS, NORMAL, outcomes) == pytest.approx(
        exact - np.pi**-0.5, abs=0.01
    )
    grid = np.linspace(-60, 60, 12_001)
    assert np.exp(log_scores(grid[:, None] - NORMAL)).sum() * 0.01 == pytest.approx(1, abs=0.001)
    assert log_scores(outcomes[:, None] - NORMAL) == pytest.approx(
        stats.norm.logpdf(outcomes), abs=0.2
    )


def test_a_record_is_the_ratio_of_recent_losses_and_knows_no_later_one():
    losses = np.ones((3, 50, 1, 3)) * [1, 1.5, np.nan]
    losses[2, ..., 0] = 100
    recency = 1e6 * np.tril(np.ones((3, 3)), -1)[..., None]
    known = np.array([1, 1.5, 1.25]) / 1.5**0.5
    expected = [[1, 1, 1], known, known]
    assert np.exp(log_records(losses, recency)) == pytest.approx(np.array(expected), rel=1e-4)


@pytest.mark.parametrize(
    ("true", "low", "high"), [(0.6, 0.6, 0.95), (1, 0.94, 1.06), (1.7, 1.1, 1.7)]
)
def test_the_spread_moves_toward_that_of_past_errors(true, low, high):
    outcomes = np.random.default_rng(0).normal(0, true, (4, 300, 2, 1, 1))
    factors = spread_factors(outcomes - NORMAL, np.ones(1), np.ones(1))
    assert low < min(factors) <= max(factors) < high


def test_forecasts_that_were_too_low_are_stretched_upward():
    outcomes = np.random.default_rng(0).normal(0.7, 1, (4, 300, 2, 1, 1))
    below, above = spread_factors(outcomes - NORMAL, np.ones(1), np.ones(1))
    assert below < 0.95 and above > 1.1


def test_a_pool_takes_whole_trajectories_by_weight_and_continues_short_ones():
    generator = np.random.default_rng(0)
    levels = generator.lognormal(0, 0.1, (1000, 1))
    paths = {"long": 10 * levels * [1, 2, 4, 8], "short": 100 * levels * [1, 2]}
    mixed = pooled(paths, {"long": 0.7, "short": 0.3}, 1e-9, (1, 1), generator)
    is_short = mixed[:, 0] > 40
    assert is_short.sum() == 300
    assert mixed[~is_short] == pytest.approx(paths["long"][~is_short])
    continued = 10 * levels * [10, 20, 4 * 10**0.8, 8 * 10**0.64]
    assert mixed[is_short] == pytest.approx(continued[is_short])
    wider = pooled({"long": paths["long"]}, {"long": 1}, 1e-9, (2, 2), generator)
    assert np.log(wider).std(axis=0) == pytest.approx(2 * np.log(levels).std())
