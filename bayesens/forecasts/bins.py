"""Bins, and a probability distribution over them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError
from bayesens.forecasts import scoring

NONE = "none"
WEEK = "week"


@dataclass(frozen=True)
class Bins:
    """The bins of a target, in their natural order, and perhaps a last one for "it never happens".

    A bin is known by its label: the number at which it starts, or ``"none"``.
    """

    unit: str
    starts: tuple[float, ...]
    ends: tuple[float, ...]
    has_none: bool = False

    def __len__(self) -> int:
        return len(self.starts) + self.has_none

    @cached_property
    def labels(self) -> tuple[float | str, ...]:
        """The label of each bin."""
        return (*self.starts, NONE) if self.has_none else tuple(self.starts)

    def position(self, outcome: float | str) -> int | None:
        """Find the bin of a week, of a rounded value or of ``"none"``, if there is one."""
        if isinstance(outcome, str) or self.unit == WEEK:
            return self.labels.index(outcome) if outcome in self.labels else None
        return None if outcome < self.starts[0] else int(self.positions(outcome))

    def positions(self, rounded: np.ndarray | float) -> np.ndarray:
        """Find the bin of each rounded value. The end bins take whatever lies beyond them."""
        return np.searchsorted(self._inner_edges, np.asarray(rounded) + 1e-9, side="right")

    def near(self, outcomes: Iterable[float | str], neighbours: int) -> np.ndarray:
        """Mark the bins of outcomes and their neighbours. ``"none"`` has no neighbours."""
        marked = np.zeros(len(self), dtype=bool)
        ordered = marked[: len(self.starts)]
        for outcome in outcomes:
            position = self.position(outcome)
            if position is None:
                raise BayesensError(f"no bin holds the true outcome, {outcome}")
            marked[position] = True
            if outcome != NONE:
                ordered[max(position - neighbours, 0) : position + neighbours + 1] = True
        return marked

    @cached_property
    def _inner_edges(self) -> np.ndarray:
        return np.array(self.starts[1:])


@dataclass(frozen=True, eq=False, repr=False)
class Binned(Displayable):
    """A forecast of one target: a probability for each bin.

    Attributes
    ----------
    probabilities : ndarray
        In the order of the bins, scaled to total 1. :meth:`to_series` labels them.

    Examples
    --------
    >>> import bayesens as be
    >>> bins = be.FLUSIGHT.bins("1 wk ahead", 2016)
    >>> forecast = be.Binned(bins, [2 <= start < 3 for start in bins.starts])
    >>> forecast.median(), forecast.uncertainty()
    (2.4, 9)
    >>> round(forecast.log_score(2.0, neighbours=5), 2)
    -0.51
    """

    bins: Bins
    probabilities: np.ndarray

    def __post_init__(self) -> None:
        given = np.asarray(self.probabilities, dtype=float)
        if given.shape != (len(self.bins),):
            raise BayesensError(f"{len(self.bins)} bins cannot take {given.size} probabilities")
        if not (given.min() >= 0 and 0 < given.sum() < np.inf):
            raise BayesensError("bin probabilities must be finite, not negative, and not all zero")
        object.__setattr__(self, "probabilities", given / given.sum())

    def to_series(self) -> pd.Series:
        """Give the probabilities, indexed by the start of each bin, or ``"none"``."""
        index = pd.Index(self.bins.labels, name=self.bins.unit)
        return pd.Series(self.probabilities, index=index, name="probability")

    def log_score(
        self, outcomes: float | str | Iterable[float | str], neighbours: int = 0
    ) -> float:
        """Give the log probability of the true bins and their neighbours. It is not floored.

        Parameters
        ----------
        outcomes : one or several
            The rounded value, or the week numbers that are right, or ``"none"``.
        neighbours : int
            How many bins on each side count too: 0 gives the single-bin score.
        """
        if isinstance(outcomes, str) or not isinstance(outcomes, Iterable):
            outcomes = [outcomes]
        return float(scoring.log_score(self.probabilities, self.bins.near(outcomes, neighbours)))

    def uncertainty(self) -> int:
        """Count the fewest bins that hold 90% of the probability."""
        return int(scoring.bins_to_90(self.probabilities))

    def median(self) -> float:
        """Give the start of the median bin, or NaN where that is ``"none"``, which comes last."""
        middle = int(np.searchsorted(np.cumsum(self.probabilities), 0.5 - 1e-12))
        return self.bins.starts[middle] if middle < len(self.bins.starts) else np.nan

    def _summary(self) -> Summary:
        median = NONE if np.isnan(self.median()) else f"{self.median():g}"
        facts = {"median": median, "bins to 90%": self.uncertainty()}
        likeliest = self.to_series().nlargest(5).to_frame()
        return Summary(f"Forecast over {len(self.bins)} bins, and the likeliest", facts, likeliest)
