"""When each task was due, which day it is about, and which values its outcome has had."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesens.hub.config.columns import numbers
from bayesens.hub.output.tidy import Tasks

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Versions:
    """The distinct values that some tasks' outcomes have had, as the data was revised.

    Attributes
    ----------
    index : ndarray, shape (day, task)
        The number of the version that stood on each day, or ``UNKNOWN``.
    task, outcome : ndarray, shape (version,)
        Each version's task and value.
    """

    index: np.ndarray
    task: np.ndarray
    outcome: np.ndarray

    @classmethod
    def of(cls, outcomes: np.ndarray) -> Self:
        """Find the revisions in outcomes of shape (day, task)."""
        by_task = outcomes.T
        is_known = ~np.isnan(by_task)
        is_new = is_known & (np.diff(by_task, axis=1, prepend=np.nan) != 0)
        latest = np.cumsum(is_new).reshape(is_new.shape) - 1
        return cls(np.where(is_known, latest, UNKNOWN).T, np.nonzero(is_new)[0], by_task[is_new])

    def pairs(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pair each version with every forecast of its task, and give the numbers of both.

        ``row`` holds each forecast's task, in rising order.
        """
        sizes = np.bincount(row, minlength=self.index.shape[1])
        first_forecasts = np.cumsum(sizes) - sizes
        version = np.repeat(np.arange(len(self.task)), sizes[self.task])
        place_in_task = np.arange(len(version)) - np.searchsorted(version, version)
        return version, first_forecasts[self.task[version]] + place_in_task


def distinct_days(days: Iterable[pd.Timestamp | None]) -> pd.DatetimeIndex:
    """Sort some days, without repeats or missing ones."""
    return pd.DatetimeIndex(list(days)).dropna().unique().sort_values()


def due_days(tasks: Tasks) -> pd.DatetimeIndex:
    """Give the day on which each task's round was due; with no configuration, the round's date."""
    if tasks.config is None:
        return pd.DatetimeIndex(tasks.made)
    codes, rounds = pd.factorize(tasks.rounds)
    return pd.DatetimeIndex([tasks.config.due(name) for name in rounds])[codes]


def task_days(tasks: Tasks) -> pd.DatetimeIndex:
    """Give the day that each task is about or, if it has none, as for a peak, its round's date."""
    return pd.DatetimeIndex(tasks.about.fillna(tasks.made))


def is_forecast(tasks: Tasks, days: pd.DatetimeIndex, due: pd.DatetimeIndex) -> np.ndarray:
    """Mark the tasks other than those, like horizon -1, that were past when their round was due.

    Models mostly repeat a report for those. Where a round's target has no others, all are marked.
    A positive horizon always counts, since a hub with slow data forecasts weeks that have ended.
    """
    is_past = pd.Series(days < due)
    if "horizon" in tasks.tasks:
        is_past &= ~(numbers(tasks.tasks["horizon"]) > 0)
    is_all_past = is_past.groupby([tasks.rounds, tasks.targets]).transform("all")
    return (~is_past | is_all_past).to_numpy()
