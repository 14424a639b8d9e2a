"""Fit the splines of one group, choosing among a grid of strengths where there is one."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.inference.newton import maximise
from bayesens.stacking.data.table import Rows
from bayesens.stacking.data.training_range import Extent
from bayesens.stacking.likelihood import (
    Likelihood,
    MixtureLikelihood,
    contrast_matrix,
    mixture_log_score,
    softmax,
)
from bayesens.stacking.own_likelihood import OwnLikelihood
from bayesens.stacking.seasons import evidence_of
from bayesens.stacking.spline.backfitting import backfit
from bayesens.stacking.spline.limits import require_room
from bayesens.stacking.spline.mode import Mode, Solver, find_mode
from bayesens.stacking.spline.priors import PriorBlock, Priors, prior_blocks
from bayesens.stacking.terms.basis import Basis
from bayesens.stacking.terms.design import Design
from bayesens.stacking.terms.own import ForecastDesign, OwnPiece, OwnValues
from bayesens.stacking.terms.term import Formula, Term
from bayesens.stacking.validation.grid import Selection, inner_folds
from bayesens.storage import Saveable

MOST_CANDIDATES = 1000
_NEWTON_STEPS = 200
_BACKFIT_SWEEPS = 500_000


@dataclass(frozen=True)
class FitSettings:
    """What fitting needs of a :class:`SplineStack`, which documents them."""

    formula: Formula
    priors: Priors
    season: str | None
    select: str
    folds: str | int | None
    seed: int
    solver: str
    delta: float
    tol: float
    max_iter: int | None


def weights_of(
    design: Design | ForecastDesign, coefficients: np.ndarray, contrast: np.ndarray
) -> np.ndarray:
    """Turn coefficients, (sets, columns, contrasts), into weights, (sets, rows, components)."""
    if isinstance(design, ForecastDesign):
        # A row in which every component is absent has no weights, and gets NaN.
        with np.errstate(invalid="ignore"):
            return softmax(design.latent(coefficients), axis=1).transpose(2, 0, 1)
    sets, width, _ = coefficients.shape
    # Components come first until the end, because NumPy reduces slowly along a short last axis.
    by_component = (coefficients @ contrast.T).transpose(1, 2, 0).reshape(width, -1)
    latent = design.times(by_component).reshape(len(design), len(contrast), sets)
    return softmax(latent, axis=1).transpose(2, 0, 1)


@dataclass(frozen=True, eq=False)
class SplinePart(Saveable, kind="stacking.spline-part"):
    """One group's basis, and a mode for each candidate strength."""

    extent: Extent
    evidence: str
    selection: Selection | None
    basis: Basis
    contrast: np.ndarray
    modes: tuple[Mode, ...]
    own: tuple[OwnPiece, ...] = field(default=(), kw_only=True)

    @property
    def best(self) -> Mode:
        """The only candidate, or the one with the best cross-validated score."""
        return self.modes[self.selection.best if self.selection else 0]

    @property
    def chosen(self) -> list[Mode]:
        """The candidates whose weights are averaged."""
        return [self.modes[number] for number in (self.selection.chosen if self.selection else [0])]

    @property
    def estimate(self) -> np.ndarray:
        """The coefficients that stand for the fit."""
        return np.mean([mode.coefficients for mode in self.chosen], axis=0)

    @property
    def scale_draws(self) -> np.ndarray:
        """Plausible scales of the blocks, as (draws, blocks). A mode has only its own."""
        return self.best.scales[None]

    @property
    def own_spans(self) -> list[slice]:
        """The coefficients of each shared term."""
        first = self.basis.spans[-1].stop * self.contrast.shape[1]
        ends = np.cumsum([first, *(piece.width for piece in self.own)]).tolist()
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    def design(self, frame: pd.DataFrame) -> tuple[Design | ForecastDesign, np.ndarray]:
        """Give what :func:`weights_of` needs for the distinct rows, and each row's place."""
        if not self.own:
            return self.basis.design(frame)
        own_values = OwnValues.read(frame, self.extent.components, self.own)
        design = ForecastDesign.build(self.basis, self.contrast, self.own, frame, own_values)
        return design, np.arange(len(frame))

    def likelihood(self, rows: Rows, own_values: OwnValues | None = None) -> Likelihood:
        """Give the log-likelihood of some rows, whose own covariates may have been read."""
        if not self.own:
            return MixtureLikelihood(*self.basis.design(rows.frame), rows.scores, self.contrast)
        own_values = own_values or OwnValues.read(
            rows.frame, rows.components, self.own, rows.scores
        )
        design = ForecastDesign.build(self.basis, self.contrast, self.own, rows.frame, own_values)
        return OwnLikelihood(design, rows.scores)

    def block_values(self, block: PriorBlock, coefficients: np.ndarray) -> np.ndarray:
        """Take a block's coefficients: (..., labels, components), or (..., labels) if shared."""
        values = coefficients[..., block.positions, :]
        if block.is_shared:
            return values[..., 0]
        shape = (*values.shape[:-2], len(block.labels), self.contrast.shape[1])
        return values.reshape(shape) @ self.contrast.T

    def for_components(self, components: Sequence[str]) -> Self:
        """Give a part whose terms are all shared other components to weigh."""
        extent = replace(self.extent, components=tuple(sorted(components)), mean_weights=None)
        return replace(self, extent=extent, contrast=np.zeros((len(components), 0)))

    def weights(self, frame: pd.DataFrame) -> np.ndarray:
        """Give the weights, (rows, components)."""
        return self._weights_at(self.chosen, frame).mean(axis=0)

    def candidate_weights(self, frame: pd.DataFrame) -> np.ndarray:
        """Give every candidate's weights, (candidates, rows, components)."""
        return self._weights_at(list(self.modes), frame)

    def coefficient_draws(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Draw from the chosen candidates' normal approximations, in turn."""
        chosen = self.chosen
        draws = np.empty((count, *self.best.coefficients.shape))
        for number, mode in enumerate(chosen):
            its_draws = draws[number :: len(chosen)]
            its_draws[:] = mode.draw(len(its_draws), generator)
        return draws

    def diagnostics(self) -> dict[str, Any]:
        """Give the group's row of the table of diagnostics."""
        chosen = self.chosen
        return {
            "converged": all(mode.converged and mode.settled for mode in chosen),
            "iterations": max(mode.iterations for mode in chosen),
            "gradient_norm": max(mode.gradient_norm for mode in chosen),
            "edf": float(np.mean([mode.edf.sum() for mode in chosen])),
        }

    def _weights_at(self, modes: list[Mode], frame: pd.DataFrame) -> np.ndarray:
        design, cell = self.design(frame)
        coefficients = np.array([mode.coefficients for mode in modes])
        return weights_of(design, coefficients, self.contrast)[:, cell]


def fit_part(settings: FitSettings, rows: Rows, groups_left: int = 1) -> SplinePart:
    """Fit one group."""
    candidates = candidate_terms(settings.formula.terms)
    part = _fit_candidates(settings, rows, candidates, groups_left)
    if len(candidates) > 1 and len(rows):
        part = replace(part, selection=_select(settings, rows, candidates))
    if part.extent.mean_weights is None:
        return part
    means = part.extent.mean_weights[part.selection.chosen if part.selection else [0]]
    return replace(part, extent=replace(part.extent, mean_weights=means.mean(axis=0)))


def _select(settings: FitSettings, rows: Rows, candidates: list[tuple[Term, ...]]) -> Selection:
    terms, evidence = settings.formula.terms, evidence_of(rows.frame, settings.season)
    folds = inner_folds(rows.frame, evidence, settings.folds, settings.seed)
    scores = []
    for training, held_out in folds:
        test = rows[held_out]
        weights = _fit_candidates(settings, rows[training], candidates).candidate_weights(
            test.frame
        )
        scores.append(mixture_log_score(weights, test.scores).mean(axis=1))
    strengths = {
        f"{term.label} {term.measure}": np.array([each[number].strengths[0] for each in candidates])
        for number, term in enumerate(terms)
        if len(term.strengths) > 1
    }
    return Selection(strengths, folds.labels, np.transpose(scores), settings.select)


def candidate_terms(terms: tuple[Term, ...]) -> list[tuple[Term, ...]]:
    """List every combination of the terms' strengths."""
    choices = [[replace(t, strengths=(each,)) for each in t.strengths] or [t] for t in terms]
    if np.prod([len(choice) for choice in choices], dtype=float) > MOST_CANDIDATES:
        raise BayesensError(
            f"the formula's grids make more than {MOST_CANDIDATES:,} combinations; "
            "shorten them, or let s(x) learn its smoothness"
        )
    return list(itertools.product(*choices))


def _fit_candidates(
    settings: FitSettings, rows: Rows, candidates: list[tuple[Term, ...]], groups_left: int = 1
) -> SplinePart:
    formula, frame = settings.formula, rows.frame
    basis = Basis.build(formula.separate_terms, frame)
    extent, evidence = Extent.of(frame, formula), evidence_of(frame, settings.season)
    pieces: tuple[OwnPiece, ...] = ()
    own_values = None
    if formula.own_terms:
        own_values = OwnValues.read(frame, rows.components, formula.own_terms, rows.scores)
        pieces = tuple(OwnPiece.build(term, frame, own_values) for term in formula.own_terms)
        extent = extent.with_own(rows.components, own_values.values, formula)
    contrasts = 0 if formula.is_all_shared else len(rows.components) - 1
    require_room(basis, pieces, contrasts, rows.scores, len(candidates) * groups_left)
    contrast = contrast_matrix(rows.scores) if contrasts else np.zeros((len(rows.components), 0))
    part = SplinePart(extent, evidence.description, None, basis, contrast, (), own=pieces)
    likelihood, solver = part.likelihood(rows, own_values), _solver(settings, basis)
    modes: list[Mode] = []
    for terms in candidates:
        blocks = prior_blocks(
            terms, basis, pieces, contrast, rows.components, settings.priors, len(rows)
        )
        modes.append(find_mode(likelihood, blocks, evidence, solver, settings.tol))
    part = replace(part, modes=tuple(modes))
    if not len(rows):
        return part
    cell = likelihood.cell if isinstance(likelihood, MixtureLikelihood) else np.arange(len(rows))
    design, counts = likelihood.design, np.bincount(cell)
    means = [counts @ weights_of(design, m.coefficients[None], contrast)[0] for m in modes]
    return replace(part, extent=replace(extent, mean_weights=np.array(means) / len(rows)))


def _solver(settings: FitSettings, basis: Basis) -> Solver:
    if settings.solver == "newton":
        return partial(maximise, max_iter=settings.max_iter or _NEWTON_STEPS)
    sweeps = settings.max_iter or _BACKFIT_SWEEPS
    return partial(backfit, spans=basis.spans, delta=settings.delta, max_iter=sweeps)
