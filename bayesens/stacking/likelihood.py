"""The log-likelihood of a softmax mixture, with closed-form derivatives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from bayesens.inference.newton import Optimum
from bayesens.stacking.data.columns import rows_by_code
from bayesens.stacking.own_likelihood import OwnLikelihood
from bayesens.stacking.terms.basis import distinct_rows
from bayesens.stacking.terms.design import Design, WeightedGrams, pair_products, upper_pairs

# Rows are taken in chunks whose temporaries stay in cache, which also bounds memory.
_CHUNK_ENTRIES = 2**19
_MOST_CHUNK_ENTRIES = 2**23


def softmax(latent: np.ndarray, axis: int = -1) -> np.ndarray:
    """Turn latent values, of which some may be -inf, into weights."""
    weights = np.exp(latent - latent.max(axis=axis, keepdims=True, initial=-np.inf))
    weights /= weights.sum(axis=axis, keepdims=True)
    return weights


def mixture_log_score(weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Score a mixture, sharing the weight of absent (NaN) components among the others.

    Components lie along the last axis. The result is NaN where every one is absent, and -inf
    where none gave the truth any probability.
    """
    present = ~np.isnan(scores)
    scores = np.where(present, scores, -np.inf)
    shift = scores.max(axis=-1)
    shift = np.where(np.isfinite(shift), shift, 0.0)
    # A weight can underflow to zero, but never is zero: it may be all that a row has left.
    weights = np.maximum(weights, np.finfo(float).tiny) * present
    with np.errstate(divide="ignore", invalid="ignore"):
        mixed = np.sum(weights * np.exp(scores - shift[..., None]), axis=-1)
        return shift + np.log(mixed) - np.log(weights.sum(axis=-1))


def contrast_matrix(scores: np.ndarray) -> np.ndarray:
    """Give an orthonormal basis, (components, contrasts), of the latent values that sum to zero.

    Components with identical scores are tied. Left free, the maximum would favour one of them
    arbitrarily, because the prior charges less for one large latent value than for two.
    """
    count = scores.shape[1]
    constraints = [np.ones(count)]
    sums = np.nan_to_num(scores[:1000], neginf=-1.0).sum(axis=0)
    for later in range(count):
        for earlier in np.flatnonzero(np.isclose(sums[:later], sums[later])):
            if np.array_equal(scores[:, earlier], scores[:, later], equal_nan=True):
                constraints.append(np.eye(count)[earlier] - np.eye(count)[later])
                break
    return linalg.null_space(np.array(constraints))


@dataclass(frozen=True)
class _Chunk:
    """Consecutive rows and the consecutive cells that they belong to."""

    rows: slice
    cells: slice
    starts: np.ndarray
    counts: np.ndarray

    def spread(self, by_cell: np.ndarray) -> np.ndarray:
        shared = len(self.starts) < self.rows.stop - self.rows.start
        return np.repeat(by_cell, self.counts, axis=1) if shared else by_cell

    def gather(self, by_row: np.ndarray) -> np.ndarray:
        shared = len(self.starts) < by_row.shape[1]
        return np.add.reduceat(by_row, self.starts, axis=1) if shared else by_row


class MixtureLikelihood:
    """The sum over rows of the log of a weighted mixture of the components' probabilities.

    The latent values are ``design @ point.reshape(columns, contrasts) @ contrast.T``. Rows with
    the same covariates and the same components present form a cell, and share its work. Each
    row's best score is subtracted, so values here differ from the true total by ``offset``.

    Parameters
    ----------
    design : Design
        The distinct covariate rows.
    cell : ndarray, (rows,)
        Each row's place in the design.
    scores : ndarray, (rows, components)
        Log scores, with at least one finite in each row.
    contrast : ndarray, (components, contrasts)
        From :func:`contrast_matrix`.
    """

    def __init__(
        self, design: Design, cell: np.ndarray, scores: np.ndarray, contrast: np.ndarray
    ) -> None:
        absent = np.isnan(scores)
        patterns = list(np.packbits(absent, axis=1).T) if absent.any() else []
        own_cell, firsts = distinct_rows([cell, *patterns], len(cell))
        self._per_row = max(len(contrast) ** 2, design.numbers.shape[1] ** 2) // 2 + 1
        self._most_rows = max(_MOST_CHUNK_ENTRIES // self._per_row, 1)
        if np.bincount(own_cell).max() > self._most_rows:
            # A chunk holds whole cells, so one that is too large for a chunk is cut up.
            rank = np.argsort(np.argsort(own_cell, kind="stable"))
            own_cell, firsts = distinct_rows([own_cell, rank // self._most_rows], len(cell))
        self.order = np.argsort(own_cell, kind="stable")
        self.cell = own_cell[self.order]
        is_unchanged = np.array_equal(cell[firsts], np.arange(len(design)))
        self.design = design if is_unchanged else design[cell[firsts]]
        self.contrast = contrast
        self.shape = (design.width, contrast.shape[1])
        self.size = design.width * contrast.shape[1]
        self.absent = absent[firsts].T if patterns else None

        # Components come first because NumPy is quick along long axes and slow along short ones.
        relative = np.take(scores.T, self.order, axis=1)
        relative[np.isnan(relative)] = -np.inf
        best = relative.max(axis=0)
        self.offset = float(best.sum())
        relative -= best
        self.densities = np.exp(relative, out=relative)
        self._chunks = list(self._split())

    def value(self, point: np.ndarray) -> float:
        """Evaluate the log-likelihood."""
        latent = self._latent(point)
        return sum(float(np.log(self._mix(latent, chunk)[2]).sum()) for chunk in self._chunks)

    def derivatives(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the value, gradient and Hessian."""
        latent = self._latent(point)
        # Each row's Hessian sums to zero along both axes, so the last component adds nothing new.
        left, right = upper_pairs(len(self.contrast) - 1)
        grams = WeightedGrams(self.design, len(left))
        residuals = np.empty_like(latent)
        value = 0.0
        for chunk in self._chunks:
            weights, joint, mixed = self._mix(latent, chunk)
            value += float(np.log(mixed).sum())
            responsibilities = joint / mixed
            expected = weights * chunk.counts
            residual = residuals[:, chunk.cells] = chunk.gather(responsibilities) - expected
            curvature = pair_products(weights[:-1])
            curvature *= chunk.counts
            curvature -= chunk.gather(pair_products(responsibilities[:-1]))
            curvature[left == right] += residual[:-1]
            grams.add(chunk.cells, curvature)
        gradient = self.design.transposed_times(residuals.T) @ self.contrast
        return value, gradient.ravel(), self._assemble(grams.result())

    def outer_information(self, point: np.ndarray) -> np.ndarray:
        """Sum the outer products of the rows' gradients."""
        latent = self._latent(point)
        grams = WeightedGrams(self.design, len(upper_pairs(len(self.contrast) - 1)[0]))
        for chunk in self._chunks:
            weights, joint, mixed = self._mix(latent, chunk)
            residuals = joint[:-1] / mixed - chunk.spread(weights[:-1])
            grams.add(chunk.cells, chunk.gather(pair_products(residuals)))
        return self._assemble(grams.result())

    def row_gradients(self, point: np.ndarray) -> np.ndarray:
        """Give each row's gradient in its latent values, as (components, rows) in ``order``."""
        latent = self._latent(point)
        gradients = np.empty_like(self.densities)
        for chunk in self._chunks:
            weights, joint, mixed = self._mix(latent, chunk)
            gradients[:, chunk.rows] = joint / mixed - chunk.spread(weights)
        return gradients

    def unit_gradients(self, point: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Split the gradient, as (units, parameters), by the unit that each row belongs to."""
        gradients = self.row_gradients(point).T @ self.contrast
        units = units[self.order]
        by_unit = []
        for rows in rows_by_code(units, units.max() + 1):
            by_unit.append(self.design.transposed_times(gradients[rows], self.cell[rows]).ravel())
        return np.array(by_unit)

    def weight_metric(self, point: np.ndarray) -> np.ndarray:
        """Give the quadratic form, in the contrasts, of the squared change in the rows' weights."""
        weights = softmax(self._latent(point), axis=0)
        counted = weights * np.bincount(self.cell)
        squares = counted * weights
        cross = squares @ weights.T
        metric = np.diag(squares.sum(axis=1)) - cross - cross.T
        metric += (weights * squares.sum(axis=0)) @ weights.T
        return self.contrast.T @ metric @ self.contrast / len(self.cell)

    def _latent(self, point: np.ndarray) -> np.ndarray:
        latent = self.contrast @ self.design.times(point.reshape(self.shape)).T
        if self.absent is not None:
            latent[self.absent] = -np.inf
        return latent

    def _mix(self, latent: np.ndarray, chunk: _Chunk) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        weights = softmax(latent[:, chunk.cells], axis=0)
        joint = chunk.spread(weights) * self.densities[:, chunk.rows]
        return weights, joint, joint.sum(axis=0)

    def _assemble(self, grams: np.ndarray) -> np.ndarray:
        """Build the Hessian from one Gram matrix for each pair of components but the last."""
        free, width = len(self.contrast) - 1, self.shape[0]
        left, right = upper_pairs(free)
        blocks = np.empty((free, free, width, width))
        blocks[left, right] = blocks[right, left] = grams
        against_last = (self.contrast[:-1] - self.contrast[-1]).T
        blocks = against_last @ blocks.reshape(free, free, width * width)
        blocks = against_last @ blocks.reshape(free, self.size * width)
        shape = (self.shape[1], self.shape[1], width, width)
        return blocks.reshape(shape).transpose(2, 0, 3, 1).reshape(self.size, self.size)

    def _split(self) -> Iterator[_Chunk]:
        """Cut the rows into chunks of whole cells."""
        step = min(max(_CHUNK_ENTRIES // self._per_row, 1024), self._most_rows)
        counts = np.bincount(self.cell)
        edges = np.append(0, np.cumsum(counts))
        firsts = np.unique(self.cell[::step]).tolist()
        for first, stop in zip(firsts, [*firsts[1:], len(counts)], strict=True):
            rows = slice(int(edges[first]), int(edges[stop]))
            starts = edges[first:stop] - edges[first]
            yield _Chunk(rows, slice(first, stop), starts, counts[first:stop])


Likelihood = MixtureLikelihood | OwnLikelihood


@dataclass(frozen=True)
class PenalisedLikelihood:
    """A mixture likelihood under independent normal priors, as an objective for Newton's method.

    The parameters are in units of their priors' standard deviations, so that ``scales`` of zero,
    as for the wiggles at ``df=2``, need no special case. ``scales`` has one for each parameter,
    and they are measured from the priors' means, ``centre``.
    """

    likelihood: Likelihood
    scales: np.ndarray
    centre: np.ndarray | float = 0.0
    known: Optimum | None = None

    def rescaled(self, optimum: Optimum, scales: np.ndarray) -> tuple[Self, np.ndarray]:
        """Give the objective under other scales, and the place in it of this one's optimum.

        The derivatives there carry over, which saves the next ascent a pass over the rows.
        """
        ratio = np.divide(scales, self.scales, out=np.ones_like(scales), where=self.scales > 0)
        point, identity = optimum.point / ratio, np.eye(len(scales))
        known = replace(
            optimum,
            point=point,
            value=optimum.value + float(optimum.point @ optimum.point - point @ point) / 2,
            gradient=(optimum.gradient + optimum.point) * ratio - point,
            hessian=(optimum.hessian + identity) * ratio * ratio[:, None] - identity,
        )
        return replace(self, scales=scales, known=known), point

    def value(self, point: np.ndarray) -> float:
        """Evaluate the log posterior, up to a constant."""
        return self.likelihood.value(self.centre + self.scales * point) - float(point @ point) / 2

    def derivatives(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the value, gradient and Hessian."""
        if self.known and np.array_equal(point, self.known.point):
            return self.known.value, self.known.gradient, self.known.hessian
        value, gradient, hessian = self.likelihood.derivatives(self.centre + self.scales * point)
        hessian *= self.scales
        hessian *= self.scales[:, None]
        hessian.flat[:: len(point) + 1] -= 1
        return value - float(point @ point) / 2, self.scales * gradient - point, hessian
