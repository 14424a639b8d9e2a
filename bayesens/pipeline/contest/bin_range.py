"""Warn of a series that a contest's bins cannot describe, most often for being in another unit."""

import pandas as pd

from bayesens.errors import listing, warn
from bayesens.flusight.contest import Contest

# A severe season may reach the last bin for a few weeks, and a series in another unit stays there.
_SHARE_IN_LAST_BIN = 0.03
# A series that never leaves so few bins has no forecast worth the name.
_FEWEST_BINS = 2


def warn_outside_bins(values: pd.DataFrame, contest: Contest) -> None:
    """Warn of the locations, which are the columns, whose values lie above or below the bins."""
    top, end = contest.last_bin
    highest = values.max()
    is_above = (
        ((values >= top).sum() > _SHARE_IN_LAST_BIN * values.count())
        | (values.ffill().iloc[-1] >= top)
        | (highest > end)
    )
    is_below = highest < min(_FEWEST_BINS * contest.bin_width, top)
    advice = (
        f"if the values are not in the spec's unit, {contest.unit}, use bayesens forecast TABLE "
        "(forecast_table in Python), which needs no bins, or give the spec a [contest] of its own"
    )
    if is_above.any():
        warn(
            f"the series of {listing(values.columns[is_above], 3)} reaches "
            f"{highest[is_above].max():g}, but the spec's last bin takes everything from {top:g} "
            f"up, so no forecast can be higher than that; {advice}"
        )
    if is_below.any():
        warn(
            f"the series of {listing(values.columns[is_below], 3)} never passes "
            f"{highest[is_below].max():g}, but the spec's bins are {contest.bin_width:g} wide; "
            f"{advice}"
        )
