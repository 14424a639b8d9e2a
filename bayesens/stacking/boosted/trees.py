"""Grow boosted trees with xgboost, and keep them as boxes that need no xgboost to evaluate."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bayesens.errors import import_extra
from bayesens.stacking.likelihood import softmax
from bayesens.stacking.terms.basis import distinct_rows

# A leaf, as sorted (feature, above, at most) triples of the bounds that its path sets.
Box = tuple[tuple[int, float, float], ...]


@dataclass(frozen=True)
class TreeSettings:
    """The settings of one boosting run, and the numbers of rounds to report at."""

    learning_rate: float
    max_depth: int
    l1: float
    split_penalty: float
    stages: tuple[int, ...]


class Grower:
    """Boosts the latent functions of one group.

    Rows with the same features are one row to xgboost, and the folds of a cross-validation are
    extra outputs of one booster, which both save most of its overhead for each round.
    """

    def __init__(self, features: np.ndarray, scores: np.ndarray) -> None:
        self._xgboost = import_extra("xgboost", "boost", "BoostedStack")
        cell, firsts = distinct_rows(list(features.T), len(features))
        self._order = np.argsort(cell, kind="stable")
        self._cell = cell[self._order]
        # Ranks survive xgboost's single precision, whatever the covariates' scale.
        coded = [np.unique(column, return_inverse=True) for column in features[firsts].T]
        self._values = [values for values, _ in coded]
        ranks = np.column_stack([rank for _, rank in coded])
        self._matrix = self._xgboost.DMatrix(ranks, nthread=1)
        scores = scores[self._order].T
        self._present = ~np.isnan(scores)[:, :, None]
        self._densities = np.nan_to_num(np.exp(scores - np.nanmax(scores, axis=0)))[:, :, None]
        rows = np.arange(len(cell))
        self._gather = sparse.csr_array((np.ones(len(cell)), (self._cell, rows)))

    def fold_scores(self, settings: TreeSettings, fold: np.ndarray) -> np.ndarray:
        """Give the mean held-out log score, less each row's best, as (stages, folds)."""
        held_out = fold[self._order, None] == np.arange(fold.max() + 1)
        scores = []
        for _, mixed in self._boost(settings, ~held_out):
            scores.append(np.mean(np.log(mixed), axis=0, where=held_out))
        return np.array(scores)

    def boxes(self, settings: TreeSettings) -> list[dict[Box, np.ndarray]]:
        """Fit all rows, and give each stage's leaves with what they add to the latent values."""
        *_, (booster, _) = self._boost(settings, np.ones((len(self._cell), 1), dtype=bool))
        model = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
        components = len(self._densities)
        totals: dict[Box, np.ndarray] = {}
        stages = []
        for number, (tree, output) in enumerate(
            zip(model["trees"], model["tree_info"], strict=True)
        ):
            for box, value in self._leaves(tree, 0, {}):
                totals.setdefault(box, np.zeros(components))[output] += value
            if (number + 1) / components in settings.stages:
                stages.append({box: total.copy() for box, total in totals.items()})
        return stages

    def _boost(self, settings: TreeSettings, used: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield the booster and each row's mixed density, (rows, folds), at every stage."""
        shape = (self._gather.shape[0], len(self._densities), used.shape[1])
        self._matrix.set_label(np.zeros((shape[0], shape[1] * shape[2])))
        options = {
            "eta": settings.learning_rate,
            "max_depth": settings.max_depth,
            "alpha": settings.l1,
            "gamma": settings.split_penalty,
            "tree_method": "hist",
            "base_score": 0.0,
            "nthread": 1,
            "verbosity": 0,
        }
        booster = self._xgboost.Booster(options, [self._matrix])
        for done in range(max(settings.stages) + 1):
            latent = booster.predict(self._matrix, output_margin=True, validate_features=False)
            by_component = latent.reshape(shape).transpose(1, 0, 2).astype(float)
            weights = softmax(by_component, axis=0).take(self._cell, axis=1) * self._present
            weights /= weights.sum(axis=0)
            joint = weights * self._densities
            mixed = joint.sum(axis=0)
            if done in settings.stages:
                yield booster, mixed
            if done < max(settings.stages):
                # The loss's true curvature, p(1 - p) - r(1 - r), can be negative. Its first term
                # is positive, and bounds it from above, so steps are descents and never too long.
                slope, curvature = weights - joint / mixed, weights * (1 - weights)
                booster.boost(
                    self._matrix,
                    done,
                    grad=self._sum(slope * used),
                    hess=self._sum(curvature * used),
                )

    def _sum(self, by_row: np.ndarray) -> np.ndarray:
        return np.hstack([self._gather @ component for component in by_row])

    def _leaves(
        self, tree: dict[str, Any], node: int, bounds: dict[int, tuple[float, float]]
    ) -> Iterator[tuple[Box, float]]:
        condition, left = tree["split_conditions"][node], tree["left_children"][node]
        if left < 0:
            yield tuple(sorted((feature, *pair) for feature, pair in bounds.items())), condition
            return
        feature = tree["split_indices"][node]
        values = np.concatenate([[-np.inf], self._values[feature], [np.inf]])
        rank = int(np.clip(np.ceil(condition), 0, len(values) - 2))
        cut = float(values[rank] / 2 + values[rank + 1] / 2)
        low, high = bounds.get(feature, (-np.inf, np.inf))
        yield from self._leaves(tree, left, bounds | {feature: (low, min(high, cut))})
        right = tree["right_children"][node]
        yield from self._leaves(tree, right, bounds | {feature: (max(low, cut), high)})
