"""Refuse a spline fit that is too large, before its design is built."""

import numpy as np

from bayesens.errors import BayesensError
from bayesens.memory import require_memory
from bayesens.stacking.terms.basis import Basis, Piece
from bayesens.stacking.terms.own import OwnPiece

# A fit holds about a dozen square matrices of its coefficients at once. So many fit in 4 GB.
MOST_PARAMETERS = 4000
_SQUARES_HELD = 12


def require_room(
    basis: Basis, own_pieces: tuple[OwnPiece, ...], contrasts: int, scores: np.ndarray, modes: int
) -> None:
    """Check one group's coefficients against the limit, and the memory for so many modes."""
    copies: list[tuple[Piece | OwnPiece, int]] = [(piece, contrasts) for piece in basis.pieces]
    copies += [(piece, 1) for piece in own_pieces]
    sizes = {piece.label: piece.width * count for piece, count in copies}
    parameters, largest = sum(sizes.values()), max(sizes, key=sizes.__getitem__)
    if parameters > MOST_PARAMETERS:
        raise BayesensError(
            f"the formula has {parameters:,} coefficients, {sizes[largest]:,} of them in "
            f"{largest}, and the limit is {MOST_PARAMETERS:,}; use fewer components or pooled "
            "levels or a lower df, or move a grouping into by"
        )
    local = sum(len(piece.levels) * len(piece.level_transform) * count for piece, count in copies)
    design_rows = int(np.count_nonzero(~np.isnan(scores))) if own_pieces else len(scores)
    entries = 5 * sum(bool(piece.width) for piece, _ in copies)
    floats = (_SQUARES_HELD + modes) * parameters**2 + local**2 * (4 if own_pieces else 1)
    require_memory(
        8 * (floats + 4 * design_rows * entries + 5 * scores.size),
        f"fitting {parameters:,} coefficients to {len(scores):,} rows"
        + (f", for {modes:,} groups and strengths," if modes > 1 else ""),
        f"use fewer rows, groups or components, or a smaller term than {largest}",
    )
