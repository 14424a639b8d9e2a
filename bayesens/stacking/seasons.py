"""Decide which rows count as one piece of evidence, and how much all of them are worth."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.stacking.data import columns

DEFAULT_SEASON = "season"
TIME_COLUMN = "season_week"
FEWEST_SEASONS = 4
_BLOCKS_OF_TIME = 8

# Blocks of one season cannot show how seasons differ, so a variance between seasons is assumed.
# It falls with the square of their number, as the blocks come to span more of them.
ONE_SEASON_CAUTION = 4.0


@dataclass(frozen=True)
class Evidence:
    """The independent units that rows belong to.

    Attributes
    ----------
    units : ndarray or None
        Each row's unit, numbered from 0; None if the rows are independent.
    labels : tuple of str
        The units' names.
    description : str
        What the units are, for the summary of a fit.
    caution : float
        The variance in the latent values that is assumed because it cannot be measured.
    """

    units: np.ndarray | None
    labels: tuple[str, ...]
    description: str
    caution: float = 0.0


def evidence_of(frame: pd.DataFrame, season: str | None) -> Evidence:
    """Take whole seasons as units or, where there are fewer than four, blocks of time."""
    if season == DEFAULT_SEASON and season not in frame.columns:
        season = next((name for name in frame.columns if str(name).strip().lower() == season), None)
    if not len(frame):
        return Evidence(None, (), "the prior alone")
    if season is None:
        return Evidence(None, (), "independent rows")
    codes, seasons = columns.levels_of(frame, [season], "the season; None for independent rows")
    if len(seasons) >= FEWEST_SEASONS:
        return Evidence(codes, tuple(name for (name,) in seasons), f"{len(seasons)} seasons")

    time, order = np.arange(len(frame), dtype=float), "row order"
    if TIME_COLUMN in frame.columns:
        weeks = pd.to_numeric(frame[TIME_COLUMN], errors="coerce").to_numpy(dtype=float)
        if np.isfinite(weeks).all():
            time, order = weeks, TIME_COLUMN
    units = np.empty(len(frame), dtype=np.int64)
    labels: list[str] = []
    for (name,), rows in zip(seasons, columns.rows_by_code(codes, len(seasons)), strict=True):
        distinct, rank = np.unique(time[rows], return_inverse=True)
        blocks = min(math.ceil(_BLOCKS_OF_TIME / len(seasons)), len(distinct))
        units[rows] = len(labels) + rank * blocks // len(distinct)
        labels += [f"{name} block {block + 1}" for block in range(blocks)]
    noun = "season" if len(seasons) == 1 else "seasons"
    description = (
        f"only {len(seasons)} {noun}: {len(labels)} blocks of time by {order}, and a cautious prior"
    )
    # A season that has only just begun counts for little.
    effective_seasons = 1 / float(np.sum((np.bincount(codes) / len(codes)) ** 2))
    return Evidence(units, tuple(labels), description, ONE_SEASON_CAUTION / effective_seasons**2)


def unit_deviations(gradients: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Scale the units' gradients so that their outer products sum to the total's variance.

    Each loses its share of the total, which the fit has absorbed. The factor ``1 + 2 / (n - 1)``
    widens a normal interval about as Student's t does, since the variance is itself estimated.
    """
    shares = np.bincount(units) / len(units)
    concentration = float(shares @ shares)
    if concentration == 1:
        return np.zeros_like(gradients)
    inflation = (1 + 2 / max(1 / concentration - 1, 1)) / (1 - concentration)
    return (gradients - shares[:, None] * gradients.sum(axis=0)) * math.sqrt(inflation)
