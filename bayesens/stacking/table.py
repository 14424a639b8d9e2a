"""Check a score table once, and split it into the groups that are fitted on their own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.stacking import columns
from bayesens.stacking.columns import Level


@dataclass(frozen=True)
class Rows:
    """Training rows: their covariates, and their scores with components in alphabetical order.

    The fixed order makes every fit independent of how the formula lists the components.
    """

    frame: pd.DataFrame
    scores: np.ndarray

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, positions: np.ndarray) -> "Rows":
        return Rows(self.frame.iloc[positions], self.scores[positions])


def score_matrix(frame: pd.DataFrame, components: tuple[str, ...]) -> np.ndarray:
    """Take the components' log scores, of which any may be -inf or NaN."""
    scores = np.empty((len(frame), len(components)))
    for number, name in enumerate(components):
        values = columns.column(frame, name, "a component's log scores")
        scores[:, number] = columns.numbers(values)
        columns.refuse_rows(values, scores[:, number] == np.inf, "a log score cannot be +inf")
    return scores


def usable_rows(frame: pd.DataFrame, components: tuple[str, ...]) -> Rows:
    """Leave out, with a warning, the rows that no choice of weights can score."""
    if frame.empty:
        raise BayesensError("the score table has no rows")
    names = tuple(sorted(components))
    scores = score_matrix(frame, names)
    usable = np.isfinite(scores).any(axis=1)
    if not usable.any():
        raise BayesensError("no row of the score table has a finite log score")
    _warn_of_suspect_scores(scores, names)
    if usable.all():
        return Rows(frame, scores)
    empty = np.isnan(scores).all(axis=1)
    for left_out, cause in (
        (~usable & ~empty, "no component gave the truth any probability"),
        (empty, "no component made a forecast"),
    ):
        if left_out.any():
            warn(f"left out {left_out.sum()} of {len(frame)} rows, on which {cause}")
    return Rows(frame, scores)[np.flatnonzero(usable)]


def split_groups(rows: Rows, by: tuple[str, ...]) -> dict[Level, Rows]:
    """Split rows by the levels of some columns; with none, there is one group."""
    codes, levels = columns.levels_of(rows.frame, by, "named in by")
    if len(levels) == 1:
        return {levels[0]: rows}
    positions = columns.rows_by_code(codes, len(levels))
    return {level: rows[own] for level, own in zip(levels, positions, strict=True)}


def _warn_of_suspect_scores(scores: np.ndarray, names: tuple[str, ...]) -> None:
    present = ~np.isnan(scores)
    lowest = scores.min(axis=0, initial=np.inf, where=present)
    highest = scores.max(axis=0, initial=-np.inf, where=present)
    suspect = (lowest >= 0) & (highest <= 1) & (highest > lowest)
    if suspect.any():
        warn(
            f"every score of {listing(np.array(names)[suspect])} lies between 0 and 1, as "
            "probabilities would; stacking needs log scores, so take logs if they are probabilities"
        )
    elif 0 <= lowest.min() < highest.max() - lowest.min():
        warn(
            "no score is negative, as with a loss such as the interval score; "
            "stacking needs log scores, for which higher is better"
        )
    hopeless = present.any(axis=0) & (highest == -np.inf)
    if hopeless.any():
        warn(
            f"{listing(np.array(names)[hopeless])} never gave the truth any probability; "
            "the prior still leaves it some weight, so check its scores or drop it"
        )
    if not present.any(axis=0).all():
        warn(
            f"{listing(np.array(names)[~present.any(axis=0)])} made no forecast in any row, "
            "so its weight is a guess: the geometric mean of the others'"
        )
