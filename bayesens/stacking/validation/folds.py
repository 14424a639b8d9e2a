"""Which rows each fold of a cross-validation trains on, and which it scores."""

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.memory import require_memory
from bayesens.stacking.stack import DEFAULT_SEASON, Stack
from bayesens.stacking.validation.chronology import Chronology, tells_time
from bayesens.stacking.validation.grid import RANDOM_FOLDS, Folds, make_folds


def default_folds(frame: pd.DataFrame, stack: Stack, holdout: str) -> str | int:
    """Take the seasons as folds or, where there are none, random ones."""
    alike = [name for name in frame.columns if str(name).strip().lower() == DEFAULT_SEASON]
    for name in (DEFAULT_SEASON, stack.season, *alike):
        if name is not None and name in frame.columns:
            return name
    if holdout == "loso" and stack.season and tells_time(frame):
        warn(
            "the table has no seasons, so its rows were dealt into random folds, which flatter "
            "flexible weights where rows follow in time; name a column of periods with folds="
        )
    return RANDOM_FOLDS


def split_rows(
    frame: pd.DataFrame, folds: str | int, holdout: str, seed: int, usable: np.ndarray
) -> tuple[Folds, dict[int, tuple[np.ndarray, np.ndarray]], str]:
    """Give the folds, the training and held-out rows of those to score, and a description."""
    made = make_folds(frame, folds, seed)
    work = f"making {len(made.labels):,} folds of {len(frame):,} rows"
    require_memory(8 * len(frame) * len(made.labels), work, "use fewer folds")
    if not isinstance(folds, str):
        if holdout == "prospective":
            raise BayesensError("prospective folds need an order, so folds must name a column")
        return made, dict(enumerate(made)), f"at random, with seed {seed}"
    if holdout == "loso":
        return made, dict(enumerate(made)), f"by {folds}"
    chronology = Chronology.of(frame, folds, made)
    made, splits, waiting = chronology.folds, {}, 0
    for number, (_, held_out) in enumerate(made):
        training = chronology.known_before(number)
        if usable[training].any():
            splits[number] = training, held_out
            waiting = max(waiting, int(np.sum(made.codes < number)) - len(training))
    if not splits:
        raise BayesensError(
            f"no outcome was known before any fold of {folds!r} began; prospective folds must "
            "follow one another in time"
        )
    late = f", without up to {waiting:,} earlier rows whose outcomes were not yet known"
    return made, splits, f"of {len(made.labels)} by {folds}, prospective{late if waiting else ''}"
