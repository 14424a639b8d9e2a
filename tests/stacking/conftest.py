import numpy as np
import pytest

import bayesens as be


@pytest.fixture
def scores():
    return be.simulate_seasons(seasons=6, locations=3, seed=1)


@pytest.fixture
def ragged(scores):
    """Scores with absent components, zero probabilities and a continuous covariate."""
    generator = np.random.default_rng(2)
    scores["x"] = generator.lognormal(size=len(scores))
    scores.loc[generator.uniform(size=len(scores)) < 0.15, "a"] = np.nan
    scores.loc[generator.uniform(size=len(scores)) < 0.05, "b"] = -np.inf
    return scores


@pytest.fixture(scope="session")
def flu(data):
    table = be.read_scores(data / "flu" / "component_scores.csv")
    return table[np.isfinite(table["kde"])]
