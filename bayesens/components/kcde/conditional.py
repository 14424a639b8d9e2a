"""The distribution of the target given the other variables: a mixture of normals."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, ndtri

from bayesens.components.kcde.kernel_arrays import PAIRS_IN_BLOCK, Cases, Kernel, softmax_in_place
from bayesens.components.kcde.points import held_out_weights, log_kernel_factors
from bayesens.components.kcde.quadrature import cut_cells, nodes_needed, product_rule, within_budget
from bayesens.components.mixture import merge_means

_NEGLIGIBLE_WEIGHT = 1e-7
_GRID_STEPS_PER_SD, _MOST_GRID_STEPS, _GRID_TAIL_SDS = 3, 1000, 6


@dataclass(frozen=True, eq=False)
class Mixtures:
    """One mixture for each query, laid end to end. Each query's weights total 1."""

    queries: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    sd: float

    def quantiles_at(self, normal_scores: list[np.ndarray]) -> list[np.ndarray]:
        """Map each query's standard normal draws to draws from its mixture, through a table."""
        matter = self.weights > _NEGLIGIBLE_WEIGHT
        queries, weights, means = self.queries[matter], self.weights[matter], self.means[matter]
        low, high = means.min() - _GRID_TAIL_SDS * self.sd, means.max() + _GRID_TAIL_SDS * self.sd
        step = max(self.sd / _GRID_STEPS_PER_SD, (high - low) / _MOST_GRID_STEPS)
        size = int((high - low) / step) + 2
        places = (means - low) / step
        cells = places.astype(np.intp)
        above, cells = weights * (places - cells), cells + size * queries
        total = size * len(normal_scores)
        binned = np.bincount(cells, weights - above, total) + np.bincount(cells + 1, above, total)
        binned = binned.reshape(-1, size)

        # Sharing a weight between two grid points has added step^2 / 6 to the variance.
        sd_in_steps = np.sqrt(max((self.sd / step) ** 2 - 1 / 6, 0.25))
        kernel_cdf = sliding_window_view(ndtr(np.arange(1 - size, size) / sd_in_steps), size)
        cdfs = binned @ np.ascontiguousarray(kernel_cdf[::-1])
        tables = ndtri(np.clip(cdfs / cdfs[:, -1:], 1e-12, 1 - 1e-12))
        grid = low + step * np.arange(size)
        return [np.interp(z, table, grid) for z, table in zip(normal_scores, tables, strict=True)]


def conditional(queries: Cases, cases: Cases, kernel: Kernel) -> Mixtures:
    """Condition on each query. Queries lack the target; a variable that is NaN is left out."""
    known = np.flatnonzero(~np.isnan(queries.points).any(axis=0))
    if len(known) < queries.points.shape[1]:
        kept = np.append(known, -1)
        queries, cases, kernel = (
            queries.variables(known),
            cases.variables(kept),
            kernel.variables(kept),
        )
    slopes, sd = kernel.target_regression()
    if queries.discrete.any():
        distinct = _DistinctCases(cases, kernel)
        parts = [
            distinct.given_cell(queries.rows(slice(row, row + 1)), np.ones(len(cases), bool))
            for row in range(len(queries))
        ]
        weights, means = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        sizes = [len(part[0]) for part in parts]
        return Mixtures(np.repeat(np.arange(len(parts)), sizes), weights, means, sd)

    conditions = cases.variables(slice(-1)), kernel.variables(slice(-1))
    weights = np.matmul(*log_kernel_factors(queries.points, queries.angles, *conditions))
    softmax_in_place(weights)
    means = (queries.points @ slopes)[:, None] + _intercepts(cases.points + kernel.shift, slopes)
    return Mixtures(np.arange(len(queries)).repeat(len(cases)), weights.ravel(), means.ravel(), sd)


def held_out_pits(
    cases: Cases, kernel: Kernel, gap: int, generator: np.random.Generator
) -> np.ndarray:
    """Give each case's probability integral transform, under the cases over ``gap`` weeks away.

    That of a count is drawn uniformly between the cdf at the count below and at the count itself.
    """
    slopes, sd = kernel.target_regression()
    conditions, pits = cases.variables(slice(-1)), np.empty(len(cases))
    if cases.discrete.any():
        distinct, shares = _DistinctCases(cases, kernel), generator.random(len(cases))
        for row, share in enumerate(shares):
            far = np.abs(cases.weeks - cases.weeks[row]) > gap
            weights, means = distinct.given_cell(conditions.rows(slice(row, row + 1)), far)
            edges = np.array([[cases.lower[row, -1]], [cases.upper[row, -1]]])
            pits[row] = [1 - share, share] @ ndtr((edges - means) / sd) @ weights
        return np.minimum(pits, 1)

    observed = _intercepts(cases.points, slopes) / sd
    expected = _intercepts(cases.points + kernel.shift, slopes) / sd
    for rows, weights, _ in held_out_weights(conditions, kernel.variables(slice(-1)), gap):
        scored, centres = np.nonzero(weights > 1e-5)
        kept = weights[scored, centres]
        below = ndtr(observed[rows][scored] - expected[centres])
        pits[rows] = np.bincount(scored, kept * below) / np.bincount(scored, kept)
    return pits


def _intercepts(points: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return points[:, -1] - points[:, :-1] @ slopes


class _DistinctCases:
    """Conditions on cells: every pair of a quadrature node and a distinct case is a component."""

    def __init__(self, cases: Cases, kernel: Kernel) -> None:
        points, self._centre_of_case = np.unique(cases.points, axis=0, return_inverse=True)
        self._angles, self._kernel = cases.angles, kernel.variables(slice(-1))
        self._slopes, self._sd = kernel.target_regression()
        self._intercepts = _intercepts(points + kernel.shift, self._slopes)
        self._centres = (points + kernel.shift)[:, :-1]
        self._precision = np.linalg.inv(self._kernel.covariance)
        self._pulls = self._precision @ self._centres.T
        self._squares = np.einsum("ji,ij->j", self._centres, self._pulls)
        # The target's factor varies over the cell too, so the joint kernel sets the nodes.
        self._sharpness = np.diag(np.linalg.inv(kernel.covariance))[:-1]

    def given_cell(self, query: Cases, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the weights and means of one query's mixture over the allowed cases."""
        closeness = self._kernel.concentration * np.cos(self._angles - query.angles)
        shares = np.exp(np.where(allowed, closeness - closeness[allowed].max(), -np.inf))
        with np.errstate(divide="ignore"):
            log_shares = np.log(np.bincount(self._centre_of_case, shares)) - self._squares / 2

        lower = cut_cells(query, self._centres, self._kernel)
        orders = within_budget(nodes_needed(query.upper - lower, self._sharpness))[0]
        (nodes,), (log_weights,) = product_rule(lower, query.upper, orders)
        log_weights = log_weights - (nodes @ self._precision * nodes).sum(axis=1) / 2
        size, parts = max(4 * PAIRS_IN_BLOCK // len(log_shares), 1), []
        for start in range(0, len(nodes), size):
            block = slice(start, start + size)
            exponents = nodes[block] @ self._pulls + log_weights[block, None] + log_shares
            weights = exponents.reshape(1, -1)
            log_total = softmax_in_place(weights)[0]
            means = (nodes[block] @ self._slopes)[:, None] + self._intercepts
            parts.append((log_total, *merge_means(weights[0], means.ravel(), self._sd)))

        totals = np.array([[part[0] for part in parts]])
        softmax_in_place(totals)
        weights = np.concatenate([t * part[1] for t, part in zip(totals[0], parts, strict=True)])
        means = np.concatenate([part[2] for part in parts])
        return merge_means(weights, means, self._sd) if len(parts) > 1 else (weights, means)
