"""The one answer to what was known on a day, for a series and for a hub's target data."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

_FINEST_STEP = 8
_SHARE_ON_STEP = 0.9


class Releases:
    """The successive values of many cells, such as each place's count in each week.

    Cells and times are whole numbers: a time may count days or weeks. A value stands until a later
    release gives the cell another, and NaN withdraws it. Of two at one time, the last one counts.
    Only changes are kept, so an archive of whole downloads takes little room.

    Attributes
    ----------
    cells, times : ndarray
        The distinct cells, and the times of all releases, in order.
    """

    def __init__(self, cells: ArrayLike, times: ArrayLike, values: ArrayLike) -> None:
        cell, self.cells = pd.factorize(np.asarray(cells, dtype=np.int64), sort=True)
        time, self.times = pd.factorize(np.asarray(times, dtype=np.int64), sort=True)
        keys = cell * len(self.times) + time
        order = np.argsort(keys, kind="stable")
        order = order[np.diff(keys[order], append=-1) != 0]
        keys, values = keys[order], np.asarray(values, dtype=float)[order]
        is_new = np.diff(cell[order], prepend=-1) != 0
        is_new[1:] |= (values[1:] != values[:-1]) & ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
        self._keys, self._values = keys[is_new], values[is_new]
        self._starts = np.searchsorted(self._keys, np.arange(len(self.cells)) * len(self.times))

    def at(self, cells: ArrayLike, times: ArrayLike, *, or_first: bool = False) -> np.ndarray:
        """Give the values that stood at times, which broadcast with the cells, or else NaN.

        A release at that very time counts. With ``or_first``, a cell that had not yet been
        released takes its first value.
        """
        if not len(self.cells):
            return np.full(np.broadcast_shapes(np.shape(cells), np.shape(times)), np.nan)
        cell = np.minimum(np.searchsorted(self.cells, cells), len(self.cells) - 1)
        releases = np.searchsorted(self.times, times, side="right")
        place = np.searchsorted(self._keys, cell * len(self.times) + releases) - 1
        if or_first:
            place = np.maximum(place, self._starts[cell])
        is_known = (self.cells[cell] == cells) & (place >= self._starts[cell])
        return np.where(is_known, self._values[place], np.nan)

    def latest(self, times: ArrayLike) -> np.ndarray:
        """Give the time of the last release by each time, or minus infinity."""
        return np.append(-np.inf, self.times)[np.searchsorted(self.times, times, side="right")]

    def published(self, time: int) -> np.ndarray:
        """Give every value that had been released by a time, superseded or not."""
        return self._values[self.times[self._keys % max(len(self.times), 1)] <= time]


def public_from(releases: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Give the day from which each row was public, from its release's date and its own day.

    Some archives date a release by the first or last day of its last week, which must end before
    it can be published. No row is public before its own day is over. All are numbers of days, with
    NaN for a row that has no day.
    """
    last = pd.Series(days).groupby(releases).transform("max").to_numpy()
    is_named_by_week = (last == releases) | (last == releases + 6)
    return np.fmax(releases, np.where(is_named_by_week, last, days) + 1)


def reporting_step(values: ArrayLike) -> float:
    """Find the step in which values are published, such as 0.0001, or 0 if none shows.

    Nine in ten must lie on it, so a few that were computed, such as a nation's, do not hide it.
    """
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes, counts = np.unique(sizes[np.isfinite(sizes) & (sizes > 0)], return_counts=True)
    for decimals in range(_FINEST_STEP + 1 if len(sizes) else 0):
        steps = sizes * 10.0**decimals
        # The allowance is for values that were stored in single precision.
        is_on = np.abs(steps - np.round(steps)) <= np.minimum(2e-7 * steps, 0.01)
        if counts[is_on].sum() >= _SHARE_ON_STEP * counts.sum():
            whole = np.unique(np.round(np.minimum(steps[is_on], 2**53))).astype(np.int64)
            # One or two values such as 12 or 0.5 may be round by chance.
            if len(whole) < 3 and decimals < 3:
                return 0.0
            common = int(np.gcd.reduce(whole))
            is_coarser = (len(whole) - 1) * np.log10(common) >= 4
            return (common if is_coarser else 1) / 10**decimals
    return 0.0
