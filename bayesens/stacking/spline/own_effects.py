"""Read off the functions that all components share: slopes, curves and contributions."""

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.stacking.spline.group_fit import SplinePart
from bayesens.stacking.terms.own import OwnValues, transformed
from bayesens.stacking.terms.term import Term


def slope_table(part: SplinePart, draws: np.ndarray) -> pd.DataFrame:
    """List the straight part of every shared term that is not repeated for levels."""
    mode, rows = part.best, []
    for piece, span in zip(part.own, part.own_spans, strict=True):
        if not piece.groups:
            (number,) = (n for n, block in enumerate(mode.blocks) if span.start in block.positions)
            block = mode.blocks[number]
            prior = (block.mean, mode.scales[number] * block.units[0])
            posterior = (part.estimate[span.start, 0], draws[:, span.start, 0].std())
            rows.append((piece.label, *posterior, *prior))
    return pd.DataFrame(rows, columns=["term", "slope", "sd", "prior_mean", "prior_sd"])


def new_level_slopes(
    part: SplinePart, draws: np.ndarray, scales: np.ndarray
) -> dict[str, tuple[float, float]]:
    """Give the mean and sd of each shared line's slope in a level that the fit has not seen.

    That slope is the shared one plus a new departure for each grouping. ``scales`` has shape
    (any, blocks), and holds the blocks' scales or draws of them.
    """
    blocks, means, variances = part.best.blocks, {}, {}
    for piece, span in zip(part.own, part.own_spans, strict=True):
        line = Term(piece.covariate, piece.transform, own=True).label
        if not piece.groups:
            means[line] = float(part.estimate[span.start, 0])
            variances[line] = float(draws[:, span.start, 0].var())
        elif piece.width:
            (number,) = (n for n, block in enumerate(blocks) if span.start in block.positions)
            variances[line] += float(np.mean((scales[:, number] * blocks[number].units[0]) ** 2))
    return {line: (means[line], variances[line] ** 0.5) for line in means}


def curve_columns(part: SplinePart, name: str, values: np.ndarray, at: pd.DataFrame) -> np.ndarray:
    """Give the matrix that turns coefficients into one covariate's effect, less the median's.

    Departures count only where the one row of ``at`` names their level.
    """
    values = np.append(values, part.extent.own_medians[name])
    own_values = OwnValues(np.ones((1, len(values)), dtype=bool), {name: values})
    matrix = np.zeros((len(values), len(part.estimate)))
    for piece, span in zip(part.own, part.own_spans, strict=True):
        if piece.covariate == name and piece.width and set(piece.groups) <= set(at.columns):
            if not np.isfinite(transformed(values, piece)).all():
                raise BayesensError(f"{piece.label} is not defined at every one of the values")
            matrix[:, span] = piece.design(at, own_values).dense
    return matrix[:-1] - matrix[-1]


def term_contributions(part: SplinePart, frame: pd.DataFrame) -> np.ndarray:
    """Give (rows, terms, components): each shared term's value, less its mean over the row."""
    own_values = OwnValues.read(frame, part.extent.components, part.own)
    values = np.zeros((len(part.own), *own_values.present.shape))
    for term, piece, span in zip(values, part.own, part.own_spans, strict=True):
        if piece.width:
            term[own_values.present] = piece.design(frame, own_values).times(part.estimate[span, 0])
    values -= (values.sum(axis=2) / np.maximum(own_values.present.sum(axis=1), 1))[..., None]
    return np.where(own_values.present, values, np.nan).transpose(1, 0, 2)
