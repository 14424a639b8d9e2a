from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

import bayesens as be
from bayesens.pipeline.engine.runner import Runner
from bayesens.pipeline.forecaster.coupling import (
    _matching,
    hub_orders,
    joint_orders,
    order_like,
)
from bayesens.pipeline.forecaster.forecaster import Forecaster, SeriesRequest
from bayesens.pipeline.forecaster.sources import Series, TableSource, week_of


def walks(seed, draws=2000, weeks=4):
    return np.random.default_rng(seed).normal(size=(draws, weeks)).cumsum(axis=1)


@pytest.mark.parametrize("draws", [1, 2, 37, 256])
def test_every_trajectory_is_used_once_whatever_its_ties(draws):
    paths = [walks(1, draws), np.zeros((draws, 4)), walks(2, draws, 2).round()]
    for order in joint_orders(paths, be.LocationCopula().prior(3), np.random.default_rng(1)):
        assert sorted(order) == list(range(draws))


def test_each_week_takes_the_correlation_that_the_copula_gives_it():
    copula, paths = be.LocationCopula().prior(12), [walks(seed, 8000) for seed in range(12)]
    orders = joint_orders(paths, copula, np.random.default_rng(99))
    joint = np.array([each[order] for each, order in zip(paths, orders, strict=True)])
    pairs = np.triu_indices(12, 1)
    correlations = [np.corrcoef(joint[..., week])[pairs].mean() for week in range(4)]
    assert correlations == pytest.approx(copula.shares(4)[0], abs=0.03)


def test_the_matching_is_near_the_best_assignment():
    points, targets = walks(1, 500), walks(2, 500)
    best = linear_sum_assignment(cdist(targets, points, "sqeuclidean"))[1]
    agreement = (points[_matching(points, targets)] * targets).sum()
    assert agreement > 0.95 * (points[best] * targets).sum()


def test_a_total_follows_its_leader():
    total, leader = np.exp(walks(1)), walks(2)
    ordered = total[order_like(total, leader)]
    assert min(spearmanr(ordered[:, week], leader[:, week])[0] for week in range(4)) > 0.85


def forecast_with_nation():
    table = be.simulate_counties(counties=4, weeks=60, population=1e7, seed=1)
    values = table.pivot(index="Week ending", columns="County", values="Admissions")
    values = values.assign(US=values.sum(axis=1)).astype(float)
    rows = values.rename_axis(index="date", columns="location").stack().reset_index(name="value")
    spec = be.read_spec("kot-hub").with_components(curved=None, kcde=None, sarima=None)
    series, last = Series("admissions"), week_of(values.index)[-1]
    forecaster = Forecaster(
        replace(spec, trajectories=300), TableSource({series: rows}), Runner(None, 1, None, False)
    )
    day = values.index[-1] + pd.Timedelta(days=4)
    return forecaster.forecast({series: SeriesRequest(last, last + 6)}, day)[0][series]


def test_the_nation_ranks_as_the_sum_of_its_states_does():
    forecast = forecast_with_nation()
    orders = hub_orders(forecast, 4, seed=1)
    draws = {name: each.future[orders[name], 3] for name, each in forecast.trajectories.items()}
    assert spearmanr(draws.pop("US"), sum(draws.values()))[0] > 0.8
