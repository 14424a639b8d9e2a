"""Turn a formula's terms into design columns, with knots and levels frozen at training."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from bayesens.errors import BayesensError
from bayesens.stacking.data import columns
from bayesens.stacking.data.columns import Level
from bayesens.stacking.terms.design import Design
from bayesens.stacking.terms.splines import Spline, local_basis
from bayesens.stacking.terms.term import Term
from bayesens.storage import Saveable

# A fixed strength gets a knot at every week of a year. Learned curves are smoother in practice,
# and departures are repeated for each level, so both do with less.
MOST_KNOTS = 1000
MOST_KNOTS_FIXED = 60
MOST_KNOTS_LEARNED = 24
MOST_WIGGLES_LEARNED = 14
MOST_KNOTS_DEPARTURE = 7
MOST_WIGGLES_DEPARTURE = 4

TRANSFORMS: dict[str | None, Callable[..., np.ndarray]] = {
    None: np.asarray,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "positive": partial(np.maximum, 0),
}


def transformed_covariate(frame: pd.DataFrame, name: str, transform: str | None) -> np.ndarray:
    """Take a training covariate through its transform, refusing values outside the domain."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = TRANSFORMS[transform](columns.covariate(frame, name))
    columns.refuse_rows(frame[name], ~np.isfinite(values), f"{transform} of {{}} is not defined")
    return values


def term_spline(term: Term, x: np.ndarray) -> Spline:
    """Lay a basis as rich as a term needs over training values that span [0, 1]."""
    if not term.smooth:
        return Spline.build(x, 2, 0)
    if term.groups:
        return Spline.build(x, MOST_KNOTS_DEPARTURE, MOST_WIGGLES_DEPARTURE)
    if term.learned:
        return Spline.build(x, MOST_KNOTS_LEARNED, MOST_WIGGLES_LEARNED)
    wanted = 2 * int(max(term.strengths)) if term.measure == "df" else 0
    if wanted > MOST_KNOTS and len(np.unique(x)) > MOST_KNOTS:
        raise BayesensError(
            f"{term.label} has df={max(term.strengths):g}, and the limit is {MOST_KNOTS // 2}; "
            "lower df, or leave it out to learn the smoothness"
        )
    return Spline.build(x, max(MOST_KNOTS_FIXED, wanted))


def place_in_levels(
    numbers: np.ndarray, values: np.ndarray, level: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Move each row's local functions to its level's copy, of ``size`` functions."""
    level = level[:, None]
    # An unseen level has no departure, which leaves it the shared value.
    moved = numbers + np.maximum(level, 0).astype(np.int32) * size
    return moved, np.where(level >= 0, values, 0.0)


@dataclass(frozen=True, eq=False)
class SplineBasis(Saveable, kind="stacking.curve"):
    """A spline basis over the training range of a covariate, held at its ends beyond it."""

    covariate: str
    transform: str | None
    low: float
    high: float
    spline: Spline

    @property
    def spread(self) -> float:
        """The transformed covariate's standard deviation in training, which is its line's unit."""
        low, high = TRANSFORMS[self.transform]([self.low, self.high])
        line = self.spline.transform[:, 0]
        return float((high - low) / (line[-1] - line[0]))

    def scaled(self, frame: pd.DataFrame) -> np.ndarray:
        """Give each row's place in [0, 1]."""
        transform = TRANSFORMS[self.transform]
        held = np.clip(columns.covariate(frame, self.covariate), self.low, self.high)
        low, high = transform([self.low, self.high])
        return np.clip((transform(held) - low) / (high - low), 0, 1)


@dataclass(frozen=True, eq=False)
class Piece(Saveable, kind="stacking.piece"):
    """The columns of one term: a curve or a constant, once for each level of some groups."""

    label: str
    curve: SplineBasis | None = None
    groups: tuple[str, ...] = ()
    levels: tuple[Level, ...] = ((),)

    @classmethod
    def build(cls, term: Term, frame: pd.DataFrame) -> Self:
        """Freeze a term on training rows. One that cannot vary over them gets no columns."""
        _, levels = columns.levels_of(frame, term.groups, "a grouping column")
        if term.groups and len(levels) < 2:
            return cls(term.label, levels=())
        if term.covariate is None:
            return cls(term.label, None, term.groups, levels)
        x = transformed_covariate(frame, term.covariate, term.transform)
        if np.ptp(x) <= 1e-12 * np.abs(x).max():
            return cls(term.label, levels=())
        spline = term_spline(term, (x - x.min()) / np.ptp(x))
        raw = columns.covariate(frame, term.covariate)
        curve = SplineBasis(
            term.covariate, term.transform, float(raw.min()), float(raw.max()), spline
        )
        return cls(term.label, curve, term.groups, levels)

    @property
    def level_transform(self) -> np.ndarray:
        """The map from one level's local functions to its columns."""
        return self.curve.spline.transform if self.curve else np.ones((1, 1))

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.levels) * self.level_transform.shape[1]

    def local_basis(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Give the numbers and values of the local functions that touch each row."""
        if self.curve:
            numbers, values = local_basis(self.curve.spline.knots, self.curve.scaled(frame))
        else:
            numbers, values = np.zeros((len(frame), 1), np.int32), np.ones((len(frame), 1))
        if self.groups:
            level = columns.match_levels(frame, self.groups, self.levels)
            return place_in_levels(numbers, values, level, len(self.level_transform))
        return numbers, values


@dataclass(frozen=True, eq=False)
class Basis(Saveable, kind="stacking.basis"):
    """The intercept's piece, then one for each term."""

    pieces: tuple[Piece, ...]

    @classmethod
    def build(cls, terms: tuple[Term, ...], frame: pd.DataFrame) -> Self:
        """Freeze the terms on training rows."""
        return cls((Piece("intercept"), *(Piece.build(term, frame) for term in terms)))

    @cached_property
    def spans(self) -> list[slice]:
        """The columns of each piece."""
        ends = np.cumsum([0, *(piece.width for piece in self.pieces)]).tolist()
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    def design(self, frame: pd.DataFrame) -> tuple[Design, np.ndarray]:
        """Give the design of the distinct covariate rows, and each row's place among them."""
        pieces = [piece for piece in self.pieces if piece.width]
        curves = [piece.curve for piece in pieces if piece.curve]
        # Rows that lie between the same knots come together, which speeds up the Hessian.
        keys = [columns.match_levels(frame, p.groups, p.levels) for p in pieces if p.groups]
        keys += [np.searchsorted(c.spline.knots, c.scaled(frame), side="right") for c in curves]
        keys += [columns.covariate(frame, curve.covariate) for curve in curves]
        cell, firsts = distinct_rows(keys, len(frame))
        distinct = frame.iloc[firsts]
        numbers, values, blocks, offset = [], [], [], 0
        for piece in pieces:
            piece_numbers, piece_values = piece.local_basis(distinct)
            numbers.append(piece_numbers + offset)
            values.append(piece_values)
            blocks += [sparse.coo_array(piece.level_transform)] * len(piece.levels)
            offset += len(piece.levels) * len(piece.level_transform)
        transform = sparse.csr_array(sparse.block_diag(blocks))
        return Design(np.hstack(numbers), np.hstack(values), transform), cell


def distinct_rows(keys: list[np.ndarray], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Give each row the rank of its combination of keys, and one row for each combination."""
    cell = np.zeros(rows, dtype=np.int64)
    for key in keys:
        distinct, codes = np.unique(key, return_inverse=True)
        cell = np.unique(cell * len(distinct) + codes, return_inverse=True)[1]
    firsts = np.empty(cell.max(initial=-1) + 1, dtype=np.int64)
    firsts[cell] = np.arange(rows)
    return cell, firsts
