"""Find the posterior mode, together with the powers and scales that the seasons support."""

import itertools
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from bayesens.inference.newton import Optimum
from bayesens.stacking.evidence import Evidence, unit_deviations
from bayesens.stacking.likelihood import Likelihood, PenalisedLikelihood
from bayesens.stacking.spline.priors import (
    SCALE_LOG_SD,
    SCALE_MEDIAN,
    Block,
    column_means,
    column_scales,
)
from bayesens.storage import Saveable

_LOG_SCALES = np.log(SCALE_MEDIAN) + SCALE_LOG_SD * np.linspace(-4, 5, 91)
_LOG_SCALE_PRIOR = -0.5 * ((_LOG_SCALES - np.log(SCALE_MEDIAN)) / SCALE_LOG_SD) ** 2

# Scales and powers alternate with the coefficients. The later rounds take part of the proposed
# change, which settles a pair of estimates that would otherwise swap places for ever.
_ROUND_STEPS = (1.0, 1.0, 1.0, 0.7, 0.5, 0.4, 0.3)
_SETTLED = 0.1
_ROUND_TOL = 0.05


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
    """

    blocks: tuple[Block, ...]
    coefficients: np.ndarray
    scales: np.ndarray
    powers: np.ndarray
    edf: np.ndarray
    precision: np.ndarray
    converged: bool
    iterations: int
    gradient_norm: float

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Draw coefficients, (count, columns, contrasts), from the normal approximation."""
        noise = generator.standard_normal((count, self.coefficients.size))
        if noise.size:
            noise = linalg.solve_triangular(linalg.cholesky(self.precision), noise.T).T
        spread = column_scales(self.blocks, self.scales)[:, None]
        return self.coefficients + spread * noise.reshape(count, *self.coefficients.shape)


def find_mode(
    likelihood: Likelihood,
    blocks: tuple[Block, ...],
    evidence: Evidence,
    solver: Solver,
    tol: float,
) -> Mode:
    """Fit one group at one strength for each term."""
    search = _Search(likelihood, blocks, evidence, solver)
    if likelihood.size and search.learned.any():
        for step in _ROUND_STEPS:
            search.climb(_ROUND_TOL)
            if search.update(step) < _SETTLED:
                break
    elif likelihood.size and evidence.units is not None:
        search.climb(_ROUND_TOL)
        search.update(1.0)
    optimum = search.climb(tol)
    precision = search.precision()
    explained = 1 - np.diag(_inverse(precision))
    return Mode(
        blocks,
        search.coefficients.reshape(likelihood.shape),
        search.scales,
        search.powers,
        np.array([explained[span].sum() for span in search.spans]),
        precision,
        optimum.converged,
        search.iterations,
        optimum.gradient_norm,
    )


class _Search:
    """The state of the alternation.

    Raising the likelihood to a power moves the mode exactly as multiplying the prior variances by
    that power does. Written the second way, each block can have a power of its own.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        blocks: tuple[Block, ...],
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
        self.centre = np.repeat(column_means(blocks), contrasts)
        self.learned = np.array([block.scale is None for block in blocks])
        self.powers = np.ones(len(blocks))
        self.scales = np.array([block.fixed_scale(1.0) for block in blocks])
        self.coefficients = self.centre
        self.gradient = np.zeros(likelihood.size)
        self.information = np.zeros((likelihood.size, likelihood.size))
        self.unseen: float | None = None
        self.iterations = 0

    def spread(self) -> np.ndarray:
        """Give each parameter's prior standard deviation against the untempered likelihood."""
        by_column = column_scales(self.blocks, self.scales * np.sqrt(self.powers))
        return np.repeat(by_column, self.likelihood.shape[1])

    def climb(self, tol: float) -> Optimum:
        spread = self.spread()
        inverse = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
        start = (self.coefficients - self.centre) * inverse
        optimum = self.solver(
            PenalisedLikelihood(self.likelihood, spread, self.centre), start, tol=tol
        )
        self.coefficients = self.centre + spread * optimum.point
        self.iterations += optimum.iterations
        # The mixture's log-likelihood is not concave, and curving upward is no information.
        values, vectors = np.linalg.eigh(-optimum.hessian)
        vectors = vectors * np.sqrt(np.maximum(values - 1, 0)) * inverse[:, None]
        self.information = vectors @ vectors.T
        self.gradient = (optimum.gradient + optimum.point) * inverse
        return optimum

    def precision(self) -> np.ndarray:
        spread = self.spread()
        return self.information * spread * spread[:, None] + np.eye(len(spread))

    def update(self, step: float) -> float:
        """Re-estimate the powers, then each learned scale; give the largest change in the logs."""
        before = np.append(self.powers, self.scales[self.learned])
        if self.evidence.units is not None:
            calibrated = self.calibrated_powers(self.evidence.units)
            self.powers *= (calibrated / self.powers) ** step
        for number in np.flatnonzero(~self.learned):
            self.scales[number] = self.blocks[number].fixed_scale(self.powers[number])
        pull = self.gradient + self.information @ (self.coefficients - self.centre)
        for number in np.flatnonzero(self.learned):
            self.scales[number] *= self.scale_ratio(int(number), pull) ** step
        after = np.append(self.powers, self.scales[self.learned])
        return float(np.abs(np.log(after / before)).max())

    def calibrated_powers(self, units: np.ndarray) -> np.ndarray:
        """Compare the variance that the likelihood implies with the one that the units show.

        Both are of the fitted weights, summed over components and over rows by their information.
        """
        precision = self.precision()
        covariance = _inverse(precision)
        width, contrasts = self.likelihood.shape
        information = (precision - np.eye(len(precision))).reshape(width, contrasts, width, -1)
        of_weights = self.likelihood.weight_metric(self.coefficients)
        of_weights /= max(np.trace(of_weights), np.finfo(float).tiny)
        metric = np.kron(np.trace(information, axis1=1, axis2=3), of_weights)
        gradients = self.likelihood.unit_gradients(self.coefficients, units)
        influence = (unit_deviations(gradients, units) * self.spread()) @ covariance
        implied, shown = np.empty((2, len(self.blocks)))
        for number, span in enumerate(self.spans):
            own, rows = metric[span, span], covariance[span]
            implied[number] = np.sum(own * (rows[:, span] - rows @ rows.T))
            shown[number] = np.sum((influence[:, span] @ own) * influence[:, span])
        if not self.learned.any():
            # One power for all makes this the exact mode of the PyMC model.
            implied[:], shown[:] = implied.sum(), shown.sum()
        inflation = np.divide(shown, implied, out=np.ones_like(shown), where=implied > 1e-14)
        inflation = np.maximum(inflation, 1.0)
        caution = self.evidence.caution
        if self.unseen is None:
            # Summed over contrasts, since the more components, the likelier one led by luck. It
            # is set once: shrinking towards equal weights raises it, and would feed on itself.
            self.unseen = caution * float(np.diag(self.information)[self.spans[0]].sum())
        # Learned terms have a cautious prior already, and only their evidence is discounted.
        discounted = self.learned | (self.blocks[0].scale == 0)
        return 1 / np.where(discounted, inflation * (1 + caution), inflation + self.unseen)

    def scale_ratio(self, number: int, pull: np.ndarray) -> float:
        """Average over a block's plausible scales, and give the result relative to the present.

        The likelihood is taken as quadratic and the other blocks are integrated out, so that in
        the right directions the marginal likelihood of every scale has a closed form. The scale
        returned has the posterior mean of their degrees of freedom.
        """
        span = self.spans[number]
        covariance = _inverse(self.precision())
        variances, directions = np.linalg.eigh(covariance[span, span])
        variances = np.clip(variances, 1e-14, 1)
        signal = directions.T @ (covariance[span] @ (self.spread() * pull)) / variances
        squared_ratio = (np.exp(_LOG_SCALES) / self.scales[number])[:, None] ** 2
        strength = squared_ratio * (1 / variances - 1)
        fit = self.powers[number] * squared_ratio * signal**2 / (1 + strength)
        log_posterior = _LOG_SCALE_PRIOR + 0.5 * np.sum(fit - np.log1p(strength), axis=1)
        posterior = np.exp(log_posterior - log_posterior.max())
        freedom = np.sum(strength / (1 + strength), axis=1)
        if freedom[-1] < 1e-8:
            return SCALE_MEDIAN / self.scales[number]
        log_scale = np.interp(posterior @ freedom / posterior.sum(), freedom, _LOG_SCALES)
        return float(np.exp(log_scale) / self.scales[number])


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
