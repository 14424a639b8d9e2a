"""Trajectories: a scenario for the weeks already seen, then a draw from the components' pool."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

# A short trajectory goes on as a long one does, and each week keeps this much of their difference.
_FADING = 0.8


@dataclass(frozen=True, eq=False)
class Trajectories:
    """One location's trajectories.

    Attributes
    ----------
    week : int
        The last week that has been seen.
    seen : ndarray
        Scenarios for the weeks up to that one, shaped (scenario, week).
    future : ndarray
        Draws of the weeks after it, shaped (draw, week). They take the scenarios in turn.
    """

    week: int
    seen: np.ndarray
    future: np.ndarray

    def at(self, weeks: np.ndarray) -> np.ndarray:
        """Give some weeks, shaped (draw, week), with NaN for those not seen or not reached."""
        count, ahead = len(self.future), np.asarray(weeks) - self.week
        values = np.full((count, len(ahead)), np.nan)
        is_seen = (ahead <= 0) & (ahead > -self.seen.shape[1])
        is_drawn = (ahead > 0) & (ahead <= self.future.shape[1])
        scenario_of_draw = np.arange(count) % len(self.seen)
        values[:, is_seen] = self.seen[:, ahead[is_seen] - 1][scenario_of_draw]
        values[:, is_drawn] = self.future[:, ahead[is_drawn] - 1]
        return values

    def reaches(self, week: int) -> bool:
        """Tell whether the trajectories go as far as a week."""
        return week <= self.week + self.future.shape[1]


def pooled(
    paths: Mapping[str, np.ndarray],
    weights: Mapping[str, float],
    offset: float,
    spread: tuple[float, float],
    generator: np.random.Generator,
) -> np.ndarray:
    """Draw whole trajectories from the components by weight, and stretch them about their median.

    ``spread`` has the factors below and above the median. A row keeps its place, and so its
    scenario for the weeks already seen. A trajectory that ends early is continued by the one of
    the same rank among the components that go furthest.
    """
    logs = [np.log(each.astype(float) + offset) for each in paths.values()]
    shares = np.array([weights[name] for name in paths])
    lengths = np.array([each.shape[1] for each in logs])
    is_longest = lengths == lengths.max()
    if not is_longest.all():
        longest = [each for each, is_long in zip(logs, is_longest, strict=True) if is_long]
        donors = _mixed(longest, shares[is_longest], generator)
        logs = [_continued(each, donors) for each in logs]
    mixed = _mixed(logs, shares, generator)
    median = np.median(mixed, axis=0)
    factors = np.where(mixed < median, *spread)
    return np.maximum(np.exp(median + factors * (mixed - median)) - offset, 0)


def _mixed(
    paths: list[np.ndarray], shares: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Give each component its share of the rows, to within one, in random places."""
    count = len(paths[0])
    evenly = (generator.permutation(count) + generator.random()) / count
    owners = np.searchsorted(np.cumsum(shares)[:-1] / shares.sum(), evenly, "right")
    mixed = np.empty_like(paths[0])
    for component, each in enumerate(paths):
        mixed[owners == component] = each[owners == component]
    return mixed


def _continued(short: np.ndarray, long: np.ndarray) -> np.ndarray:
    if short.shape == long.shape:
        return short
    last = short.shape[1] - 1
    ranks = np.argsort(np.argsort(short[:, last], kind="stable"))
    partners = long[np.argsort(long[:, last], kind="stable")[ranks]]
    fading = _FADING ** np.arange(1, long.shape[1] - last)
    gaps = (short[:, last] - partners[:, last])[:, None] * fading
    return np.hstack([short, partners[:, last + 1 :] + gaps])
