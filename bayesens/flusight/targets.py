"""Onset, peak week and peak height of many possible seasons at once."""

import numpy as np

from bayesens.errors import BayesensError
from bayesens.flusight.contest import ONSET, PEAK_WEEK, Contest
from bayesens.forecasts.bins import Binned


def join_paths(
    contest: Contest, season: int, last_week: int, observed: np.ndarray, trajectories: np.ndarray
) -> np.ndarray:
    """Join trajectories to the observed weeks, and keep the season's target weeks.

    Parameters
    ----------
    contest, season
        The rules, and the year in which the season starts.
    last_week : int
        The last week observed.
    observed : ndarray, shape (week,) or (path, week)
        Consecutive weeks that end at ``last_week``, NaN where unknown. Any length will do.
    trajectories : ndarray, shape (path, horizon)
        Values from the next week on, to the last target week at least.

    Returns
    -------
    ndarray, shape (path, target week)
    """
    ahead = contest.weeks(season) - last_week
    if ahead[-1] > trajectories.shape[1]:
        raise BayesensError(
            f"seasonal targets need trajectories of {ahead[-1]} weeks, not {trajectories.shape[1]}"
        )
    paths = np.full((len(trajectories), len(ahead)), np.nan)
    future, seen = ahead > 0, (ahead <= 0) & (ahead > -observed.shape[-1])
    paths[:, future] = trajectories[:, ahead[future] - 1]
    paths[:, seen] = observed[..., ahead[seen] - 1]
    return paths


def onset_positions(contest: Contest, paths: np.ndarray, baseline: float) -> np.ndarray:
    """Give each path's onset bin: its place among the target weeks, or their count for none.

    A missing week breaks a run.
    """
    above = at_or_above(contest, paths, baseline)
    count = above.shape[-1]
    starts = np.zeros((*above.shape[:-1], count + 1), dtype=bool)
    starts[..., :count] = above
    for step in range(1, contest.onset_run):
        starts[..., : max(count - step, 0)] &= above[..., step:]
        starts[..., max(count - step, 0) : count] = False
    starts[..., count] = True
    return starts.argmax(axis=-1)


def at_or_above(contest: Contest, values: np.ndarray, baseline: float) -> np.ndarray:
    """Mark the values that reach the baseline once they are rounded."""
    return contest.round(values) >= baseline - 1e-9


def peaks(contest: Contest, paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each path's rounded maximum, and mark every week that ties for it."""
    rounded = contest.round(paths)
    heights = np.fmax.reduce(rounded, axis=-1)
    return heights, rounded == heights[..., None]


def seasonal_distributions(
    contest: Contest, season: int, paths: np.ndarray, baseline: float | None
) -> dict[str, Binned]:
    """Give the share of paths in each bin of each seasonal target, without any smoothing.

    Weeks that tie for a path's peak share that path. With no baseline, onset is left out.
    """
    heights, is_peak = peaks(contest, paths)
    counts = {}
    if baseline is not None:
        onsets = onset_positions(contest, paths, baseline)
        counts[ONSET] = np.bincount(onsets, minlength=paths.shape[1] + 1)
    counts[PEAK_WEEK] = (1 / is_peak.sum(axis=1)) @ is_peak
    bins = contest.value_bins
    counts[contest.peak_target] = np.bincount(bins.positions(heights), minlength=len(bins))
    return {target: Binned(contest.bins(target, season), n) for target, n in counts.items()}
