"""Joint trajectories: the weeks already seen, and then a draw from the components' pool."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

# A short trajectory goes on as a long one does, and its difference from that one fades.
_FADING = 0.8


@dataclass(frozen=True, eq=False)
class Trajectories:
    """One location's trajectories. Those of ``future`` take the rows of ``seen`` in turn."""

    week: int
    seen: np.ndarray
    future: np.ndarray

    def at(self, weeks: np.ndarray) -> np.ndarray:
        """Give some weeks, shaped (draw, week), with NaN for those not seen or not reached."""
        count, ahead = len(self.future), np.asarray(weeks) - self.week
        values = np.full((count, len(ahead)), np.nan)
        is_seen = (ahead <= 0) & (ahead > -self.seen.shape[1])
        is_drawn = (ahead > 0) & (ahead <= self.future.shape[1])
        values[:, is_seen] = self.seen[:, ahead[is_seen] - 1][np.arange(count) % len(self.seen)]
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

    ``spread`` has the factors below and above it. A row keeps its place, and so its scenario of
    the weeks already seen. Trajectories that end early are continued by those of the same rank
    among the components that go furthest.
    """
    names = list(paths)
    points = [np.log(paths[name].astype(float) + offset) for name in names]
    shares, lengths = np.array([weights[n] for n in names]), np.array([p.shape[1] for p in points])
    count, longest = len(points[0]), lengths.max()
    donors = np.empty((count, longest))
    owners = _allot(shares * (lengths == longest), count, generator)
    for number in np.flatnonzero(lengths == longest).tolist():
        donors[owners == number] = points[number][owners == number]
    mixed, owners = np.empty_like(donors), _allot(shares, count, generator)
    for number, own in enumerate(points):
        rows = owners == number
        mixed[rows] = (own if lengths[number] == longest else _continued(own, donors))[rows]
    median = np.median(mixed, axis=0)
    factors = np.where(mixed < median, *spread)
    return np.maximum(np.exp(median + factors * (mixed - median)) - offset, 0)


def _allot(shares: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Give each component its share of the rows, to within one, in random places."""
    evenly = (generator.permutation(count) + generator.random()) / count
    return np.searchsorted(np.cumsum(shares) / shares.sum(), evenly, "right").clip(
        max=len(shares) - 1
    )


def _continued(short: np.ndarray, long: np.ndarray) -> np.ndarray:
    last = short.shape[1] - 1
    ranks = np.argsort(np.argsort(short[:, last], kind="stable"))
    partners = long[np.argsort(long[:, last], kind="stable")[ranks]]
    fading = _FADING ** np.arange(1, long.shape[1] - last)
    gaps = (short[:, last] - partners[:, last])[:, None] * fading
    return np.hstack([short, partners[:, last + 1 :] + gaps])
