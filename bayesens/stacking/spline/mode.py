"""Find the posterior mode, together with the powers and scales that the seasons support."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import linalg

from bayesens.inference.newton import Optimum
from bayesens.stacking.likelihood import Likelihood, PenalisedLikelihood
from bayesens.stacking.seasons import Evidence, unit_deviations
from bayesens.stacking.spline.priors import PriorBlock, column_means, column_scales
from bayesens.stacking.spline.scales import ScaleEvidence
from bayesens.storage import Saveable

# Scales and powers alternate with the coefficients until none asks to move by more than this, in
# its logarithm.
_SETTLED = 0.02
_MOST_ROUNDS = 60
_ROUND_TOL = 3e-3
_LONGEST_MOVE = 1.5
# Where the information vanishes, what a scale asks for can jump from far above it to far below.
# No scale then reproduces itself, and the place of the jump is taken.
_JUMP = 0.25


class Solver(Protocol):
    """Newton's method or backfitting."""

    def __call__(self, objective: PenalisedLikelihood, start: np.ndarray, *, tol: float) -> Optimum:
        """Maximise the objective."""


@dataclass(frozen=True, eq=False)
class Mode(Saveable, kind="stacking.mode"):
    """A posterior mode and the normal approximation around it.

    Attributes
    ----------
    blocks : tuple of Block
        The priors.
    coefficients : ndarray, (columns, contrasts)
        The mode.
    scales, powers, edf : ndarray, (blocks,)
        Each block's prior scale, the likelihood power that applies to it, and its effective
        degrees of freedom.
    precision : ndarray
        The posterior precision of the coefficients in units of their prior standard deviations.
    settled : bool
        Whether the scales and powers had stopped moving. Format 1 did not record it.
    """

    blocks: tuple[PriorBlock, ...]
    coefficients: np.ndarray
    scales: np.ndarray
    powers: np.ndarray
    edf: np.ndarray
    precision: np.ndarray
    converged: bool
    iterations: int
    gradient_norm: float
    settled: bool = True

    @property
    def power(self) -> float:
        """The one power that suits the terms best, for a model that cannot have several."""
        if np.ptp(self.powers) == 0 or self.edf[1:].sum() <= 0:
            return float(self.powers[0])
        return 1 / float(np.average(1 / self.powers[1:], weights=np.maximum(self.edf[1:], 0)))

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Draw coefficients, (count, columns, contrasts), from the normal approximation."""
        noise = generator.standard_normal((count, self.coefficients.size))
        if noise.size:
            noise = linalg.solve_triangular(linalg.cholesky(self.precision), noise.T).T
        spread = column_scales(self.blocks, self.scales)[:, None]
        return self.coefficients + spread * noise.reshape(count, *self.coefficients.shape)


def find_mode(
    likelihood: Likelihood,
    blocks: tuple[PriorBlock, ...],
    evidence: Evidence,
    solver: Solver,
    tol: float,
) -> Mode:
    """Fit one group at one strength for each term."""
    search = _Search(likelihood, blocks, evidence, solver)
    settled = search.settle() if likelihood.size else True
    optimum = search.climb(tol)
    explained = 1 - np.diag(search.covariance)
    fixed = [block.fixed_scale(power) for block, power in zip(blocks, search.powers, strict=True)]
    mode = Mode(
        blocks,
        search.coefficients.reshape(likelihood.shape),
        np.where(search.learned, search.scales / np.sqrt(search.powers), fixed),
        search.powers,
        np.array([explained[span].sum() for span in search.spans]),
        search.information + np.eye(likelihood.size),
        optimum.converged and search.reached,
        search.iterations,
        optimum.gradient_norm,
        settled,
    )
    return replace(mode, blocks=search.blocks_under(mode.power))


class _Search:
    """The state of the alternation.

    Raising the likelihood to a power moves the mode exactly as multiplying the prior variances by
    that power does. Written the second way, each block can have a power of its own, and ``scales``
    here are those against the untempered likelihood. ``information``, ``covariance`` and ``pull``
    are in units of the priors.

    A fixed prior stays as it is, so its block's power shrinks the mode. That would flatten real
    curves, so a learned block's power only widens the posterior, and its scale is chosen with
    rows discounted by the power's square root.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        blocks: tuple[PriorBlock, ...],
        evidence: Evidence,
        solver: Solver,
    ) -> None:
        self.likelihood = likelihood
        self.blocks = blocks
        self.evidence = evidence
        self.solver = solver
        contrasts = likelihood.shape[1]
        ends = np.cumsum([0, *(len(block.units) * contrasts for block in blocks)])
        self.spans = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.centre = column_means(blocks, contrasts).ravel()
        self.learned = np.array([block.scale is None for block in blocks])
        self.powers = np.ones(len(blocks))
        self.trust = 1 / (1 + evidence.caution)
        self.scales = np.array([block.fixed_scale(1.0) for block in blocks])
        self.coefficients = self.centre
        self.pull = np.zeros(likelihood.size)
        self.information = self.covariance = np.empty((0, 0))
        self.unseen: float | None = None
        self.evidence_of_scales: dict[int, ScaleEvidence] = {}
        self.last: tuple[PenalisedLikelihood, Optimum] | None = None
        self.iterations = 0
        self.reached = True

    def spread(self) -> np.ndarray:
        """Give each parameter's prior standard deviation against the untempered likelihood."""
        return np.repeat(column_scales(self.blocks, self.scales), self.likelihood.shape[1])

    def settle(self) -> bool:
        """Alternate until the scales reproduce themselves, and say whether they did.

        Each scale takes a secant step: longer while it creeps one way, shorter once it overshoots.
        An ascent that fails ends the rounds, and is reported as that.
        """
        if self.evidence.units is None and not self.learned.any():
            return True
        moving = self.scales > 0
        steps, last = np.ones(len(moving)), np.zeros(len(moving))
        for remaining in reversed(range(_MOST_ROUNDS)):
            self.reached = self.climb(_ROUND_TOL, for_scales=bool(self.learned.any())).converged
            proposed = self.propose()
            change = np.log(
                np.divide(proposed, self.scales, out=np.ones(len(moving)), where=moving)
            )
            at_jump = (change * last < 0) & (abs(change) > _JUMP) & (abs(steps * last) < _JUMP / 5)
            settled = bool(np.all(at_jump | (abs(change) < _SETTLED)))
            if settled or not self.reached or not remaining:
                break
            ratio = np.divide(change, last, out=np.zeros_like(last), where=abs(last) > _SETTLED / 3)
            steps = np.clip(steps / np.clip(1 - ratio, 0.7, 3), 0.02, 4)
            self.scales *= np.exp(np.clip(steps * change, -_LONGEST_MOVE, _LONGEST_MOVE))
            last = change
        self.scales = np.where(at_jump, self.scales, proposed)
        for number in np.flatnonzero(at_jump & ~self.learned):
            affected = number if self.learned.any() else slice(None)
            self.powers[affected] = (self.scales[number] / self.blocks[number].fixed_scale(1)) ** 2
        return settled or not self.reached

    def climb(self, tol: float, *, for_scales: bool = False) -> Optimum:
        spread = self.spread()
        if self.last:
            objective, start = self.last[0].rescaled(self.last[1], spread)
        else:
            objective = PenalisedLikelihood(self.likelihood, spread, self.centre)
            start = np.zeros(len(spread))
        self.last = None
        optimum = self.solver(objective, start, tol=tol)
        self.last = replace(objective, known=None), optimum
        self.coefficients = self.centre + spread * optimum.point
        self.iterations += optimum.iterations
        self.information = self.curvature(optimum.hessian, spread, for_scales)
        self.covariance = _inverse(self.information + np.eye(len(spread)))
        self.pull = optimum.gradient + optimum.point + self.information @ optimum.point
        return optimum

    def curvature(self, hessian: np.ndarray, spread: np.ndarray, for_scales: bool) -> np.ndarray:
        """Give the likelihood's information, which curving upward adds nothing to.

        Where it slopes without curving, a quadratic would promise a learned scale endless gain,
        and the rounds would leap back and forth. So for those, the information is at least the
        sum of the outer products of the rows' gradients, which estimates the same thing.
        """
        least: np.ndarray | float = 0.0
        if for_scales:
            least = self.likelihood.outer_information(self.coefficients) * spread * spread[:, None]
        values, vectors = np.linalg.eigh(-hessian - least)
        vectors *= np.sqrt(np.maximum(values - 1, 0))
        return least + vectors @ vectors.T

    def propose(self) -> np.ndarray:
        """Re-estimate the powers, and give the scales that this round's mode asks for."""
        if self.evidence.units is not None:
            self.powers = self.calibrated_powers(self.evidence.units)
        scales, covariance = np.empty(len(self.blocks)), self.covariance_for_scales()
        for number, (block, span) in enumerate(zip(self.blocks, self.spans, strict=True)):
            power = self.powers[number]
            if block.scale is not None:
                scales[number] = block.fixed_scale(power) * np.sqrt(power)
                continue
            posterior = (covariance[span, span], covariance[span] @ self.pull)
            prior = (block.median * np.sqrt(self.trust), block.log_sd)
            scale_evidence = ScaleEvidence.of(*posterior, self.scales[number], *prior)
            self.evidence_of_scales[number] = scale_evidence
            scales[number] = scale_evidence.typical_scale(self.point_power(number))
        return scales

    def covariance_for_scales(self) -> np.ndarray:
        """Give the covariance with the fixed priors as stated, and not shrunk by their powers.

        Otherwise a curve would be credited with making up for an intercept that is held back.
        """
        if not self.learned.any() or self.evidence.units is None:
            return self.covariance
        shrinkage = [
            scale / block.scale if block.scale and not block.is_penalty else 1.0
            for block, scale in zip(self.blocks, self.scales, strict=True)
        ]
        sizes = [span.stop - span.start for span in self.spans]
        return _inverse(self.information + np.diag(np.repeat(shrinkage, sizes) ** 2))

    def point_power(self, number: int) -> float:
        """Give the worth of a row as evidence of a block's scale."""
        return float(np.sqrt(self.trust * self.powers[number]))

    def blocks_under(self, power: float) -> tuple[PriorBlock, ...]:
        """Move the learned scales' priors so that a likelihood at this power finds these curves."""
        blocks = list(self.blocks)
        for number, scale_evidence in self.evidence_of_scales.items():
            block = blocks[number]
            shift = block.log_sd * scale_evidence.prior_shift(self.point_power(number), power)
            # Beyond this the prior's upper tail would hold curves far larger than were fitted.
            most = np.log(self.scales[number] / (block.median * self.trust**0.5)) + block.log_sd
            shift = min(shift, max(most, 0))
            lift = float(shift + np.log(self.trust / power) / 2)
            blocks[number] = replace(block, median=block.median * math.exp(lift), lift=lift)
        return tuple(blocks)

    def calibrated_powers(self, units: np.ndarray) -> np.ndarray:
        """Compare the variance that the likelihood implies with the one that the units show.

        Both are of the fitted weights, summed over components and over rows by their information.
        """
        covariance = self.covariance
        width, contrasts = self.likelihood.shape
        information = self.information.reshape(width, contrasts, width, -1)
        of_weights = self.likelihood.weight_metric(self.coefficients)
        of_weights /= max(np.trace(of_weights), np.finfo(float).tiny)
        of_columns = np.trace(information, axis1=1, axis2=3)
        gradients = self.likelihood.unit_gradients(self.coefficients, units)
        influence = (unit_deviations(gradients, units) * self.spread()) @ covariance
        implied, shown = np.empty((2, len(self.blocks)))
        for number, span in enumerate(self.spans):
            at = self.blocks[number].positions
            metric, rows = np.kron(of_columns[np.ix_(at, at)], of_weights), covariance[span]
            implied[number] = np.sum(metric * (rows[:, span] - rows @ rows.T))
            shown[number] = np.sum((influence[:, span] @ metric) * influence[:, span])
        if not self.learned.any():
            # One power for all makes this the exact mode of the PyMC model.
            implied[:], shown[:] = implied.sum(), shown.sum()
        inflation = np.divide(shown, implied, out=np.ones_like(shown), where=implied > 1e-14)
        inflation = np.maximum(inflation, 1.0)
        caution = self.evidence.caution
        if self.unseen is None:
            # Summed over contrasts, since the more components, the likelier one led by luck. It
            # is set once: shrinking towards equal weights raises it, and would feed on itself.
            intercept_information = float(np.diag(self.information)[self.spans[0]].sum())
            self.unseen = caution * intercept_information / (self.scales[0] ** 2 or 1)
        # Learned terms have a cautious prior already, and only their evidence is discounted.
        discounted = self.learned | (self.blocks[0].scale == 0)
        return 1 / np.where(discounted, inflation * (1 + caution), inflation + self.unseen)


def _inverse(precision: np.ndarray) -> np.ndarray:
    if not precision.size:
        return precision
    factor, failed = linalg.lapack.dpotrf(precision, lower=True)
    if failed:
        # Under a very wide prior, rounding can outweigh the identity that keeps this definite.
        values, vectors = np.linalg.eigh(precision)
        return (vectors / np.maximum(values, 1.0)) @ vectors.T
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T
