"""The design of terms in ``own(x)``: one function for all components, at each one's own value."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from bayesens.stacking.data import columns
from bayesens.stacking.data.columns import Level
from bayesens.stacking.data.component_columns import own_values, refuse_own
from bayesens.stacking.data.ranks import even_ranks
from bayesens.stacking.terms.basis import TRANSFORMS, Basis, place_in_levels, term_spline
from bayesens.stacking.terms.design import Design
from bayesens.stacking.terms.splines import Spline, local_basis
from bayesens.stacking.terms.term import Term
from bayesens.storage import Saveable

# Knots and wiggles follow the covariate's distribution, which so many quantiles describe well.
_MOST_QUANTILES = 5000


@dataclass(frozen=True, eq=False)
class OwnValues:
    """The own covariates of the forecasts that are present, one row of the table after another.

    Attributes
    ----------
    present : ndarray, (rows, components)
    values : dict of str to ndarray, (forecasts,)
    """

    present: np.ndarray
    values: dict[str, np.ndarray]

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        components: Sequence[str],
        uses: Sequence["Term | OwnPiece"],
        scores: np.ndarray | None = None,
    ) -> Self:
        """Take the forecasts that have scores or, without scores, those with all covariates."""
        names = dict.fromkeys(str(use.covariate) for use in uses)
        if not len(frame):
            return cls(np.zeros((0, len(components)), bool), {name: np.empty(0) for name in names})
        matrices = {name: own_values(frame, components, name) for name in names}
        present = ~np.isnan(sum(matrices.values()) if scores is None else scores)
        for name, matrix in matrices.items():
            cause = "the covariate is missing although the component has a score"
            refuse_own(frame, components, name, present & np.isnan(matrix), cause)
        for use in uses:
            if use.transform:
                bad = present & ~np.isfinite(transformed(matrices[str(use.covariate)], use))
                cause = f"{use.transform} of {{}} is not defined"
                refuse_own(frame, components, str(use.covariate), bad, cause)
        return cls(present, {name: matrix[present] for name, matrix in matrices.items()})


def transformed(values: np.ndarray, use: "Term | OwnPiece") -> np.ndarray:
    """Take values through a term's transform, with NaN or an infinity outside its domain."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return TRANSFORMS[use.transform](values)


@dataclass(frozen=True, eq=False)
class OwnPiece(Saveable, kind="stacking.own-piece"):
    """The columns of one shared term: a line in the covariate's units, then any wiggles.

    Attributes
    ----------
    low, high, centre, spread : float
        The training range, mean and standard deviation, after the transform.
    is_held : bool
        Whether the line stops at the ends of the range, as the wiggles always do.
    """

    label: str
    covariate: str
    transform: str | None
    low: float
    high: float
    centre: float
    spread: float
    is_held: bool
    spline: Spline | None
    groups: tuple[str, ...]
    levels: tuple[Level, ...]

    @classmethod
    def build(cls, term: Term, frame: pd.DataFrame, covariates: OwnValues) -> Self:
        """Freeze a term on training forecasts, of which there may be none."""
        name = str(term.covariate)
        levels: tuple[Level, ...] = () if term.groups else ((),)
        if term.groups and len(frame):
            levels = columns.levels_of(frame, term.groups, "a grouping column")[1]
            levels = levels if len(levels) > 1 else ()
        x = transformed(covariates.values[name], term) if len(frame) else np.zeros(1)
        low, high, spread, spline = float(x.min()), float(x.max()), 1.0, None
        if high - low > 1e-12 * max(abs(low), abs(high)):
            spread = float(x.std())
            if term.smooth:
                quantiles = np.sort(x)[even_ranks(len(x), min(len(x), _MOST_QUANTILES))]
                spline = term_spline(term, (quantiles - low) / (high - low))
        is_held = term.smooth and not term.has_prior
        shape = (low, high, float(x.mean()), spread, is_held, spline)
        return cls(term.label, name, term.transform, *shape, term.groups, levels)

    @cached_property
    def level_transform(self) -> np.ndarray:
        """The map from one level's local functions to its columns."""
        if self.spline is None:
            return np.ones((1, 1))
        return linalg.block_diag(1.0, self.spline.transform[:, 1:])

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.levels) * self.level_transform.shape[1]

    def design(self, frame: pd.DataFrame, covariates: OwnValues) -> Design:
        """Give the columns at each forecast."""
        x = transformed(covariates.values[self.covariate], self)
        held = np.clip(x, self.low, self.high)
        values = ((held if self.is_held else x) - self.centre)[:, None]
        numbers = np.zeros(values.shape, np.int32)
        if self.spline is not None:
            place = (held - self.low) / (self.high - self.low)
            spline_numbers, spline_values = local_basis(self.spline.knots, place)
            numbers = np.hstack([numbers, spline_numbers + 1])
            values = np.hstack([values, spline_values])
        if self.groups:
            level = columns.match_levels(frame, self.groups, self.levels)
            level = np.repeat(level, covariates.present.sum(axis=1))
            numbers, values = place_in_levels(numbers, values, level, len(self.level_transform))
        copies = sparse.kron(sparse.eye_array(len(self.levels)), self.level_transform)
        return Design(numbers, values, sparse.csr_array(copies))


@dataclass(frozen=True, eq=False)
class ForecastDesign:
    """A design with a row for each forecast that is present, indexed by the table's rows.

    Its coefficients are one column: those of the components' separate terms, with the contrasts
    running fastest, and then those of the shared terms.
    """

    design: Design
    present: np.ndarray

    @classmethod
    def build(
        cls,
        basis: Basis,
        contrast: np.ndarray,
        pieces: Sequence[OwnPiece],
        frame: pd.DataFrame,
        covariates: OwnValues,
    ) -> Self:
        """Lay the separate terms, if there are any, beside the shared ones."""
        designs = [piece.design(frame, covariates) for piece in pieces if piece.width]
        if contrast.shape[1]:
            separate, cell = basis.design(frame)
            row, component = np.nonzero(covariates.present)
            numbers = separate.numbers[cell[row]] * len(contrast) + component[:, None]
            transform = sparse.csr_array(sparse.kron(separate.transform, contrast))
            designs.insert(0, Design(numbers, separate.values[cell[row]], transform))
        return cls(Design.beside(designs), covariates.present)

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each row's forecasts start, and where the last row's end."""
        return np.append(0, np.cumsum(self.present.sum(axis=1)))

    def __len__(self) -> int:
        return len(self.present)

    def __getitem__(self, rows: np.ndarray | slice) -> "ForecastDesign":
        firsts, present = self.starts[:-1][rows], self.present[rows]
        counts = present.sum(axis=1)
        forecasts = np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        return ForecastDesign(self.design[forecasts], present)

    def latent(self, coefficients: np.ndarray) -> np.ndarray:
        """Turn (sets, columns, 1) into (rows, components, sets), with -inf where absent."""
        latent = np.full((*self.present.shape, len(coefficients)), -np.inf)
        latent[self.present] = self.design.times(coefficients[..., 0].T)
        return latent
