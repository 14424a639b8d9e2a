"""The priors of a spline stack: blocks of design columns that share one scale."""

import re
from dataclasses import dataclass

import numpy as np

from bayesens.stacking.columns import level_name
from bayesens.stacking.terms.basis import Basis, Piece
from bayesens.stacking.terms.formula import Term
from bayesens.storage import Saveable

# The log-normal prior of each learned scale, which is the typical size of a term's effect on the
# latent values. It spans effects too small to matter (0.02) to ones that reverse the weights (2).
SCALE_MEDIAN = 0.2
SCALE_LOG_SD = 1.25


@dataclass(frozen=True, eq=False)
class Block(Saveable, kind="stacking.block"):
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
    """

    name: str
    positions: np.ndarray
    labels: tuple[str, ...]
    units: np.ndarray
    scale: float | None
    is_penalty: bool = False

    @property
    def dim(self) -> str:
        """The name of the dimension that runs over its columns."""
        return f"{self.name}_column"

    def fixed_scale(self, power: float) -> float:
        """Give the scale under a likelihood power; for a learned one, its prior median."""
        if self.scale is None:
            return SCALE_MEDIAN
        return self.scale / np.sqrt(power) if self.is_penalty else self.scale


def prior_blocks(
    terms: tuple[Term, ...], basis: Basis, prior_scale: float, rows: int
) -> tuple[Block, ...]:
    """Give the intercept's block, then the terms'. No term may have a grid of strengths."""
    blocks = [Block("intercept", np.array([0]), ("1",), np.ones(1), prior_scale)]
    for term, piece, span in zip(terms, basis.pieces[1:], basis.spans[1:], strict=True):
        if piece.width:
            name = _free_name(term, [block.name for block in blocks])
            positions = np.arange(span.start, span.stop)
            blocks += _term_blocks(term, piece, name, positions, prior_scale, rows)
    return tuple(blocks)


def column_scales(blocks: tuple[Block, ...], scales: np.ndarray) -> np.ndarray:
    """Spread one scale for each block, along the last axis, over the design's columns."""
    sizes = [len(block.units) for block in blocks]
    return np.repeat(scales, sizes, axis=-1) * np.concatenate([block.units for block in blocks])


def _term_blocks(
    term: Term, piece: Piece, name: str, positions: np.ndarray, prior_scale: float, rows: int
) -> list[Block]:
    levels = tuple(map(level_name, piece.levels))
    if piece.curve is None:
        return [Block(f"{name}_level", positions, levels, np.ones(len(levels)), None)]
    spline = piece.curve.spline
    wiggles = tuple(f"wiggle {number + 1}" for number in range(len(spline.energies)))
    # In these units a learned scale is the prior root mean square of the wiggly part.
    units = np.ones(len(wiggles)) / np.sqrt(spline.energies.sum() if wiggles else 1.0)
    if term.groups:
        labels = tuple(f"{level}: {part}" for level in levels for part in ("slope", *wiggles))
        units = np.tile(np.append(1.0, units), len(levels))
        return [Block(f"{name}_departure", positions, labels, units, None)]
    slope_scale = None if term.learned else prior_scale
    slope = Block(f"{name}_slope", positions[:1], ("slope",), np.ones(1), slope_scale)
    if not wiggles:
        return [slope]
    if term.learned:
        return [slope, Block(f"{name}_wiggle", positions[1:], wiggles, units, None)]
    (strength,) = term.strengths
    lam = strength if term.measure == "lam" else spline.penalty_for(strength, rows)
    units = np.ones(len(wiggles))
    return [slope, Block(f"{name}_wiggle", positions[1:], wiggles, units, lam**-0.5, True)]


def _free_name(term: Term, taken: list[str]) -> str:
    parts = [term.transform, term.covariate, "by" if term.covariate and term.groups else None]
    name = re.sub(r"\W+", "_", "_".join(filter(None, [*parts, *term.groups])))
    while any(other.rpartition("_")[0] == name for other in taken):
        name += "_"
    return name
