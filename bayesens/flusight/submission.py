"""One week's binned forecasts of every location and target."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesens.display import Displayable, Summary
from bayesens.errors import listing
from bayesens.flusight.contest import FLUSIGHT, Contest
from bayesens.forecasts.bins import NONE, Binned

COLUMNS = ("Location", "Target", "Type", "Unit", "Bin_start_incl", "Bin_end_notincl", "Value")


@dataclass(frozen=True, eq=False, repr=False)
class Submission(Displayable):
    """One week's binned forecasts: what a FluSight file holds.

    :func:`bayesens.read_flusight` and :func:`bayesens.combine_flusight` make one, and
    :meth:`to_frame` shows its rows.

    Attributes
    ----------
    distributions : dict of Binned
        The forecast of each ``(location, target)``.
    intervals : DataFrame or None
        From ``combine_flusight(..., interval=0.9)``: the rows of :meth:`to_frame` with ``lower``
        and ``upper``, between which each value lies as the weights vary.

    Examples
    --------
    >>> import bayesens as be
    >>> bins = be.FLUSIGHT.bins("1 wk ahead", 2016)
    >>> flat = be.Binned(bins, [1] * len(bins))
    >>> be.Submission({("US National", "1 wk ahead"): flat}, week=None).to_frame().shape
    (132, 7)
    """

    distributions: Mapping[tuple[str, str], Binned]
    week: int | None
    contest: Contest = FLUSIGHT
    points: Mapping[tuple[str, str], float] = field(default_factory=dict, kw_only=True)
    intervals: pd.DataFrame | None = field(default=None, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """Give the rows of the FluSight file.

        Returns
        -------
        DataFrame
            For each location and target, a ``Point`` row and then a ``Bin`` row for each bin.
            The point is the one that was read, or else the median. Bin edges are text, since one
            of them is ``none``.
        """
        rows: list[tuple[object, ...]] = []
        for key, binned in self.distributions.items():
            bins = binned.bins
            point = self.points.get(key, binned.median())
            rows.append((*key, "Point", bins.unit, None, None, point))
            ends: tuple[float | str, ...] = (*bins.ends, *[NONE] * bins.has_none)
            rows += [
                (*key, "Bin", bins.unit, edge_text(start), edge_text(end), probability)
                for start, end, probability in zip(
                    bins.labels, ends, binned.probabilities, strict=True
                )
            ]
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"Value": np.float64})

    def _summary(self) -> Summary:
        locations, targets = (dict.fromkeys(key[n] for key in self.distributions) for n in (0, 1))
        medians = pd.DataFrame(np.nan, index=list(locations), columns=list(targets))
        for key, binned in self.distributions.items():
            medians.loc[key] = binned.median()
        facts = {
            "week": "unknown" if self.week is None else self.contest.calendar.week_name(self.week),
            "locations": listing(locations, most=3),
            "table": "medians",
        }
        return Summary("Binned forecasts", facts, medians.map(edge_text).replace("nan", NONE))


def edge_text(edge: float | str) -> str:
    """Spell the edge of a bin as files do: ``13``, ``0.1`` or ``none``."""
    return edge if isinstance(edge, str) else f"{edge:.12g}"
