"""The priors of a spline stack: blocks of design columns that share one scale."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bayesens.errors import BayesensError, suggestion
from bayesens.stacking.data.columns import level_name
from bayesens.stacking.terms.basis import Basis, Piece
from bayesens.stacking.terms.own import OwnPiece
from bayesens.stacking.terms.splines import Spline
from bayesens.stacking.terms.term import ComponentMeans, Term
from bayesens.storage import Saveable


@dataclass(frozen=True, eq=False)
class PriorBlock(Saveable, kind="stacking.block"):
    """Columns whose coefficients have independent normal priors, of sd ``scale * units``.

    Attributes
    ----------
    name : str
        The block's variable in the PyMC model.
    positions : ndarray
        Its columns in the design.
    labels : tuple of str
        A name for each column.
    units : ndarray
        Each column's standard deviation relative to the scale.
    scale : float or None
        None if it is learned.
    is_penalty : bool
        Whether the prior is the paper's fixed penalty. That is part of the objective whose worth
        the likelihood power corrects, so it is raised to the same power and keeps its meaning.
    is_shared : bool
        Whether it belongs to an own term, and so has one coefficient a label for all components.
    mean : float or ndarray
        The prior mean of its coefficients: one number for all, or one for each contrast.
    median, log_sd : float
        The log-normal prior of its scale, if that is learned. The defaults are format 1's.
    lift : float
        The log of ``median`` over the median that the user stated. It gives back the evidence for
        the scale that the likelihood's power takes away, and so belongs to the likelihood.
    """

    name: str
    positions: np.ndarray
    labels: tuple[str, ...]
    units: np.ndarray
    scale: float | None
    is_penalty: bool = False
    is_shared: bool = False
    mean: float | np.ndarray = 0.0
    median: float = 0.2
    log_sd: float = 1.25
    lift: float = 0.0

    @property
    def stated_median(self) -> float:
        """The median of the scale's prior, before any rows are seen."""
        return self.median * float(np.exp(-self.lift))

    @property
    def dim(self) -> str:
        """The name of the dimension that runs over its columns."""
        return f"{self.name}_column"

    @property
    def label_units(self) -> np.ndarray:
        """The units, once for each label; 1 where no two components differ, and none applies."""
        if not self.units.size:
            return np.ones(len(self.labels))
        return self.units[:: max(len(self.units) // len(self.labels), 1)]

    def component_means(self, contrast: np.ndarray) -> float | np.ndarray:
        """Give the prior mean for each row of a contrast matrix, or one number for all."""
        return contrast @ self.mean if isinstance(self.mean, np.ndarray) else self.mean

    @property
    def has_component_means(self) -> bool:
        """Whether the components' coefficients have different prior means."""
        return isinstance(self.mean, np.ndarray)

    def fixed_scale(self, power: float) -> float:
        """Give the scale under a likelihood power; for a learned one, its prior median."""
        if self.scale is None:
            return self.median
        return self.scale / np.sqrt(power) if self.is_penalty else self.scale


@dataclass(frozen=True)
class Priors:
    """The sds of intercepts, of fixed splines' straight parts and of lines; learned scales' prior.

    An ``intercept`` of zero drops the intercepts.
    """

    intercept: float
    straight: float
    slope: float
    median: float
    log_sd: float
    intercept_means: ComponentMeans = ()


def prior_blocks(
    terms: tuple[Term, ...],
    basis: Basis,
    own_pieces: tuple[OwnPiece, ...],
    contrast: np.ndarray,
    components: tuple[str, ...],
    priors: Priors,
    rows: int,
) -> tuple[PriorBlock, ...]:
    """Give the intercept's block, the separate terms' and the shared ones'.

    No term may have a grid of strengths. Beside shared terms the coefficients are one column, so
    a separate term's block holds each of its design columns once for every contrast.
    """
    intercept = PriorBlock("intercept", np.array([0]), ("1",), np.ones(1), priors.intercept)
    if priors.intercept_means:
        means = _contrast_means(priors.intercept_means, components, contrast)
        intercept = replace(intercept, mean=means)
    blocks, contrasts = [intercept], contrast.shape[1]
    pieces: list[Piece | OwnPiece] = [*basis.pieces[1:], *own_pieces]
    for term, piece in zip(sorted(terms, key=lambda term: term.own), pieces, strict=True):
        means = _contrast_means(term.means, components, contrast)
        if piece.width:
            name = _free_name(term, [block.name for block in blocks])
            first, *others = _term_blocks(term, piece, name, priors, rows)
            if term.means and isinstance(piece, Piece) and piece.curve:
                first = replace(first, mean=means * piece.curve.spread)
            blocks += [first, *others]
    placed, start = [], 0
    for block in blocks:
        units = np.repeat(block.units, contrasts if own_pieces and not block.is_shared else 1)
        block = replace(block, median=priors.median, log_sd=priors.log_sd)
        placed.append(replace(block, positions=start + np.arange(len(units)), units=units))
        start += len(units)
    return tuple(placed)


def column_means(blocks: tuple[PriorBlock, ...], contrasts: int) -> np.ndarray:
    """Give the prior mean of each coefficient, with shape (columns, contrasts)."""
    means = [np.broadcast_to(block.mean, len(block.units) * contrasts) for block in blocks]
    return np.concatenate(means).reshape(sum(len(block.units) for block in blocks), contrasts)


def column_scales(blocks: tuple[PriorBlock, ...], scales: np.ndarray) -> np.ndarray:
    """Spread one scale for each block, along the last axis, over the design's columns."""
    sizes = [len(block.units) for block in blocks]
    return np.repeat(scales, sizes, axis=-1) * np.concatenate([block.units for block in blocks])


def _contrast_means(
    means: ComponentMeans, components: tuple[str, ...], contrast: np.ndarray
) -> np.ndarray:
    """Turn some components' prior means into the contrasts'. Any other component's mean is 0."""
    by_name = dict(means)
    for name in by_name:
        if name not in components:
            hint = suggestion(name, components)
            raise BayesensError(f"mean= names {name!r}, which is not a component; {hint}")
    return np.array([by_name.get(name, 0.0) for name in components]) @ contrast


def _term_blocks(
    term: Term, piece: Piece | OwnPiece, name: str, priors: Priors, rows: int
) -> list[PriorBlock]:
    def block(
        part: str, labels: tuple[str, ...], units: np.ndarray, scale: float | None
    ) -> PriorBlock:
        positions = np.arange(len(labels))
        return PriorBlock(f"{name}_{part}", positions, labels, units, scale, is_shared=term.own)

    levels = tuple(map(level_name, piece.levels))
    spline: Spline | None
    if isinstance(piece, OwnPiece):
        spline, slope_unit = piece.spline, np.array([1 / piece.spread])
    elif piece.curve:
        spline, slope_unit = piece.curve.spline, np.ones(1)
    else:
        return [block("level", levels, np.ones(len(levels)), None)]
    energies = spline.energies if spline else np.empty(0)
    wiggles = tuple(f"wiggle {number + 1}" for number in range(len(energies)))
    # In these units a learned scale is the prior root mean square of the wiggly part.
    units = np.ones(len(wiggles)) / np.sqrt(energies.sum() if wiggles else 1.0)
    if term.groups:
        labels = tuple(f"{level}: {part}" for level in levels for part in ("slope", *wiggles))
        units = np.tile(np.append(slope_unit, units), len(levels))
        return [block("departure", labels, units, None)]
    if term.sd is None:
        is_line = not wiggles or (term.measure, term.strengths) == ("df", (2,))
        fixed = priors.slope if is_line else priors.straight
        slope = block("slope", ("slope",), slope_unit, None if term.learned else fixed)
    else:
        # A separate term's line is standardised, and a stated sd is per unit of the covariate.
        unit = piece.curve.spread if isinstance(piece, Piece) and piece.curve else 1.0
        slope = block("slope", ("slope",), np.ones(1), term.sd * unit)
    slope = replace(slope, mean=term.mean or 0.0)
    if spline is None or not wiggles:
        return [slope]
    if term.learned:
        return [slope, block("wiggle", wiggles, units, None)]
    (strength,) = term.strengths
    lam = strength if term.measure == "lam" else spline.penalty_for(strength, rows)
    penalty = block("wiggle", wiggles, np.ones(len(wiggles)), lam**-0.5)
    return [slope, replace(penalty, is_penalty=True)]


def _free_name(term: Term, taken: list[str]) -> str:
    by = "by" if term.covariate and term.groups else None
    parts = [term.transform, "own" if term.own else None, term.covariate, by]
    name = re.sub(r"\W+", "_", "_".join(filter(None, [*parts, *term.groups])))
    while any(other.rpartition("_")[0] == name for other in taken):
        name += "_"
    return name
