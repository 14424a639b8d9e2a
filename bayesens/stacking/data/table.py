"""Check a score table once, and split it into the groups that are fitted on their own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.stacking.data import columns
from bayesens.stacking.data.columns import Level
from bayesens.stacking.data.component_columns import has_companion


@dataclass(frozen=True)
class Rows:
    """Training rows: their covariates, and their scores with components in alphabetical order.

    The fixed order makes every fit independent of how the formula lists the components.
    """

    frame: pd.DataFrame
    scores: np.ndarray
    components: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, positions: np.ndarray) -> "Rows":
        return Rows(self.frame.iloc[positions], self.scores[positions], self.components)


def score_matrix(frame: pd.DataFrame, components: tuple[str, ...]) -> np.ndarray:
    """Take the components' log scores, of which any may be -inf or NaN."""
    scores = np.empty((len(frame), len(components)))
    for number, name in enumerate(components):
        values = columns.column(frame, name, "a component's log scores")
        scores[:, number] = columns.numbers(values)
        columns.refuse_rows(values, scores[:, number] == np.inf, "a log score cannot be +inf")
    return scores


def usable_rows(frame: pd.DataFrame, components: tuple[str, ...], *, shared: bool = False) -> Rows:
    """Leave out, with a warning, the rows that no choice of weights can score.

    If all terms are ``shared``, a component needs no rows of its own and the prior needs none.
    """
    names = tuple(sorted(components))
    if not len(frame):
        if shared:
            return Rows(frame, np.empty((0, len(names))), names)
        raise BayesensError("the score table has no rows")
    scores = score_matrix(frame, names)
    usable = np.isfinite(scores).any(axis=1)
    if not usable.any() and not shared:
        raise BayesensError("no row of the score table has a finite log score")
    unvouched = [number for number, name in enumerate(names) if not has_companion(frame, name)]
    if unvouched:
        _warn_of_suspect_scores(scores[:, unvouched], [names[number] for number in unvouched])
    if not shared:
        _warn_of_idle_components(scores, names)
    if usable.all():
        return Rows(frame, scores, names)
    empty = np.isnan(scores).all(axis=1)
    for left_out, cause in (
        (~usable & ~empty, "no component gave the truth any probability"),
        (empty, "no component made a forecast"),
    ):
        if left_out.any():
            warn(f"left out {left_out.sum()} of {len(frame)} rows, on which {cause}")
    return Rows(frame, scores, names)[np.flatnonzero(usable)]


def split_groups(rows: Rows, by: tuple[str, ...]) -> dict[Level, Rows]:
    """Split rows by the levels of some columns; with none, there is one group."""
    if not len(rows):
        if by:
            raise BayesensError("the score table has no rows to find the groups of by in")
        return {(): rows}
    codes, levels = columns.levels_of(rows.frame, by, "named in by")
    if len(levels) == 1:
        return {levels[0]: rows}
    positions = columns.rows_by_code(codes, len(levels))
    return {level: rows[in_group] for level, in_group in zip(levels, positions, strict=True)}


def _warn_of_suspect_scores(scores: np.ndarray, names: list[str]) -> None:
    present = ~np.isnan(scores)
    lowest = scores.min(axis=0, initial=np.inf, where=present)
    highest = scores.max(axis=0, initial=-np.inf, where=present)
    suspect = (lowest >= 0) & (highest <= 1) & (highest > lowest)
    if suspect.any():
        warn(
            f"every score of {listing(np.array(names)[suspect])} lies between 0 and 1, as "
            "probabilities would; stacking needs log scores, so take logs if they are probabilities"
        )
    elif 0 <= lowest.min() < highest.max() - lowest.min() and not _has_low_tail(scores[present]):
        warn(
            "no score is negative, as with a loss such as the interval score; "
            "stacking needs log scores, for which higher is better"
        )


def _has_low_tail(scores: np.ndarray) -> bool:
    """Tell the log densities of a narrow target from losses, whose bad cases are the high ones."""
    deviations = scores - scores.mean()
    return bool(np.mean(deviations**3) < -0.5 * np.mean(deviations**2) ** 1.5)


def _warn_of_idle_components(scores: np.ndarray, names: tuple[str, ...]) -> None:
    present = ~np.isnan(scores)
    hopeless = present.any(axis=0) & ~np.isfinite(scores).any(axis=0)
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
