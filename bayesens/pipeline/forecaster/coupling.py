"""Make the locations' trajectories joint, by reordering each location's own.

No value changes and no trajectory is cut, so every quantile of every location stays as it was.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesens.components.copula.location_fit import LocationCopulaFit
from bayesens.components.copula.location_model import LocationCopula
from bayesens.components.week_grid import WEEKS_IN_YEAR
from bayesens.outlook.places import is_nation
from bayesens.pipeline.engine.tasks import generator_for
from bayesens.pipeline.forecaster.forecaster import SeriesForecast

# Halving a cell of points along an axis leaves about this share of their variance along it.
_VARIANCE_LEFT = 1 / 3
# Too few draws for their weeks can match by mere chance, which no gain makes up for.
_LEAST_KEPT = 0.5


def hub_orders(forecast: SeriesForecast, weeks: int, seed: int) -> dict[str, np.ndarray]:
    """Give each location the order of its rows that makes its first weeks joint with the others'.

    The nation, if it is among the locations, follows the sum of the rest.
    """
    paths = {name: each.future[:, :weeks] for name, each in forecast.trajectories.items()}
    states = [name for name in paths if not is_nation(name)]
    if not states:
        return {name: np.arange(len(each)) for name, each in paths.items()}
    generator = generator_for(seed, forecast.origin.week, "copula", str(forecast.origin.series))
    copula = LocationCopula().fit(*errors_of(forecast, states), overlapping=True)
    orders = dict(
        zip(states, joint_orders([paths[name] for name in states], copula, generator), strict=True)
    )
    total = np.sum([paths[name][orders[name]] for name in states], axis=0)
    return {
        name: orders[name] if name in orders else order_like(each, total)
        for name, each in paths.items()
    }


def errors_of(forecast: SeriesForecast, locations: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Give what the copula learns from: the earlier outcomes' ranks, and the locations' sizes."""
    ranks = forecast.weights.ranks[:, forecast.weights.offsets.index.get_indexer(locations)]
    sizes = forecast.reported[locations].iloc[-WEEKS_IN_YEAR:].clip(lower=0).mean().fillna(0)
    return ranks, sizes.to_numpy()


def joint_orders(
    trajectories: Sequence[np.ndarray], copula: LocationCopulaFit, generator: np.random.Generator
) -> list[np.ndarray]:
    """Give, for each location, the order of its rows in which row k of all is one joint draw.

    Parameters
    ----------
    trajectories : sequence of ndarray, each shaped (draw, week)
        In the order of the copula's locations, with equal numbers of draws. Pass only the weeks
        that should be joint: the fewer they are, the closer each follows the copula.
    copula : LocationCopulaFit
        The dependence to give them.
    generator : Generator
        Draws from the copula.
    """
    draws, weeks = len(trajectories[0]), max(paths.shape[1] for paths in trajectories)
    gain = 1 / _correlation_kept(copula, draws, weeks, generator)
    targets = copula.normal_scores(draws, weeks, seed=generator, gain=gain)
    return [
        _matching(_normal_scores(paths), targets[:, location, : paths.shape[1]])
        for location, paths in enumerate(trajectories)
    ]


def order_like(trajectories: np.ndarray, leader: np.ndarray) -> np.ndarray:
    """Give the order of rows in which trajectories rank, week by week, most as the leader's do.

    Both are shaped (draw, week). A total's own forecast follows the sum of its parts so.
    """
    return _matching(_normal_scores(trajectories), _normal_scores(leader))


def _correlation_kept(
    copula: LocationCopulaFit, draws: int, weeks: int, generator: np.random.Generator
) -> np.ndarray:
    """Measure, by week, how much of two locations' correlation survives the matching.

    No trajectory lies exactly on its target, so about a tenth is lost over four weeks.
    """
    one_location = replace(copula, log_sizes=np.zeros(1))
    points, targets = (
        one_location.normal_scores(draws, weeks, seed=generator)[:, 0] for _ in range(2)
    )
    matched = points[_matching(points, targets)]
    products = (matched * targets).sum(axis=0)
    kept = products**2 / ((matched**2).sum(axis=0) * (targets**2).sum(axis=0))
    return np.maximum(kept, _LEAST_KEPT)


def _normal_scores(paths: np.ndarray) -> np.ndarray:
    """Give the normal score of each value's rank in its week; a missing value's is 0."""
    ranks = pd.DataFrame(paths).rank().to_numpy()
    return np.nan_to_num(ndtri((ranks - 0.5) / len(paths)))


def _matching(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Pair each target with a point near it, using every point once.

    Both clouds are halved again and again at their medians, along the points' principal axes, and
    what ends in the same cell is paired. That is near the best assignment, in n log(n)^2 time.
    """
    count = len(points)
    variances, axes = np.linalg.eigh(points.T @ points)
    clouds = np.stack([points @ axes, targets @ axes])
    cell_gap = np.ptp(clouds) + 1
    orders = np.tile(np.arange(count), (2, 1))
    for depth in range((count - 1).bit_length()):
        axis = np.argmax(variances)
        variances[axis] *= _VARIANCE_LEFT
        cells = np.arange(count) * 2**depth // count
        keys = cells * cell_gap + np.take_along_axis(clouds[..., axis], orders, axis=1)
        orders = np.take_along_axis(orders, np.argsort(keys, axis=1, kind="stable"), axis=1)
    point_order, target_order = orders
    return point_order[np.argsort(target_order)]
