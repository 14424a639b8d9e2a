"""Fit the splines of one group, choosing among a grid of strengths where there is one."""

import itertools
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.inference.newton import maximise
from bayesens.stacking.evidence import evidence_of
from bayesens.stacking.extent import Extent
from bayesens.stacking.likelihood import (
    MixtureLikelihood,
    contrast_matrix,
    mixture_log_score,
    softmax,
)
from bayesens.stacking.selection import Selection, inner_folds
from bayesens.stacking.spline.backfitting import backfit
from bayesens.stacking.spline.mode import Mode, Solver, find_mode
from bayesens.stacking.spline.priors import prior_blocks
from bayesens.stacking.table import Rows
from bayesens.stacking.terms.basis import Basis
from bayesens.stacking.terms.design import Design
from bayesens.stacking.terms.formula import Formula, Term
from bayesens.storage import Saveable

MOST_CANDIDATES = 1000
MOST_PARAMETERS = 12_000
_NEWTON_STEPS = 200
_BACKFIT_SWEEPS = 500_000


@dataclass(frozen=True)
class FitSettings:
    """What fitting needs of a :class:`SplineStack`, which documents them."""

    formula: Formula
    season: str | None
    select: str
    folds: str | int | None
    seed: int
    prior_scale: float
    solver: str
    delta: float
    tol: float
    max_iter: int | None


def weights_of(design: Design, coefficients: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """Turn coefficients, (sets, columns, contrasts), into weights, (sets, rows, components)."""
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

    @property
    def best(self) -> Mode:
        """The only candidate, or the one with the best cross-validated score."""
        return self.modes[self.selection.best if self.selection else 0]

    @property
    def chosen(self) -> list[Mode]:
        """The candidates whose weights are averaged."""
        return [self.modes[number] for number in (self.selection.chosen if self.selection else [0])]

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
            own = draws[number :: len(chosen)]
            own[:] = mode.draw(len(own), generator)
        return draws

    def diagnostics(self) -> dict[str, Any]:
        """Give the group's row of the table of diagnostics."""
        chosen = self.chosen
        return {
            "converged": all(mode.converged for mode in chosen),
            "iterations": max(mode.iterations for mode in chosen),
            "gradient_norm": max(mode.gradient_norm for mode in chosen),
            "edf": float(np.mean([mode.edf.sum() for mode in chosen])),
        }

    def _weights_at(self, modes: list[Mode], frame: pd.DataFrame) -> np.ndarray:
        design, cell = self.basis.design(frame)
        coefficients = np.array([mode.coefficients for mode in modes])
        return weights_of(design, coefficients, self.contrast)[:, cell]


def fit_part(settings: FitSettings, rows: Rows) -> SplinePart:
    """Fit one group."""
    terms = settings.formula.terms
    candidates = candidate_terms(terms)
    part = _fit_candidates(settings, rows, candidates)
    if len(candidates) == 1:
        return part
    folds = inner_folds(
        rows.frame, evidence_of(rows.frame, settings.season), settings.folds, settings.seed
    )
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
    return replace(
        part, selection=Selection(strengths, folds.labels, np.transpose(scores), settings.select)
    )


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
    settings: FitSettings, rows: Rows, candidates: list[tuple[Term, ...]]
) -> SplinePart:
    basis = Basis.build(settings.formula.terms, rows.frame)
    contrast = contrast_matrix(rows.scores)
    parameters = basis.spans[-1].stop * contrast.shape[1]
    if parameters > MOST_PARAMETERS:
        raise BayesensError(
            f"the formula has {parameters:,} coefficients, and the limit is {MOST_PARAMETERS:,}; "
            "use fewer components or pooled levels, or move a grouping into by"
        )
    likelihood = MixtureLikelihood(*basis.design(rows.frame), rows.scores, contrast)
    evidence, solver = evidence_of(rows.frame, settings.season), _solver(settings, basis)
    modes: list[Mode] = []
    for terms in candidates:
        blocks = prior_blocks(terms, basis, settings.prior_scale, len(rows))
        modes.append(find_mode(likelihood, blocks, evidence, solver, settings.tol))
    extent = Extent.of(rows.frame, settings.formula)
    return SplinePart(extent, evidence.description, None, basis, contrast, tuple(modes))


def _solver(settings: FitSettings, basis: Basis) -> Solver:
    if settings.solver == "newton":
        return partial(maximise, max_iter=settings.max_iter or _NEWTON_STEPS)
    sweeps = settings.max_iter or _BACKFIT_SWEEPS
    return partial(backfit, spans=basis.spans, delta=settings.delta, max_iter=sweeps)
