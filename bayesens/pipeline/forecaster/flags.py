"""The table of doubted reports, and the sentences that tell the user of them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesens.errors import listing
from bayesens.pipeline.forecaster.sources import Series, SeriesSource, week_of

FLAG_COLUMNS = ["series", "location", "date", "reported", "assumed", "probability", "reason"]

# Doubts of these last weeks move a forecast, so each gets a sentence unless they are many.
_WEEKS_TOLD, _MOST_TOLD_OF_A_WEEK = 4, 5
_BROKEN_RELEASES = {
    "empty release": "has emptied its history, so the release before is used",
    "other units": "is in other units than the release before, and is converted back",
}


def mended_flags(
    published: pd.DataFrame | None, mended: pd.DataFrame, reasons: Mapping[str, str]
) -> pd.DataFrame:
    """Give a flag for the last week of each location whose whole release was undone."""
    rows = []
    for name, reason in reasons.items():
        assert published is not None
        week = published.index[-1]
        reported = published[name][week] if name in published else np.nan
        rows.append((name, week, reported, mended[name].get(week, np.nan), 1.0, reason))
    return pd.DataFrame(rows, columns=["location", "week", *FLAG_COLUMNS[3:]])


def flag_table(series: Series, parts: list[pd.DataFrame], source: SeriesSource) -> pd.DataFrame:
    """Put flags that are on week numbers together, newest first."""
    flags = pd.concat([part for part in parts if len(part)] or parts[-1:], ignore_index=True)
    flags = flags.sort_values("week", ascending=False, kind="stable", ignore_index=True)
    dates = source.dates(series, flags["week"].to_numpy(dtype=int))
    return flags.assign(series=str(series), date=dates)[FLAG_COLUMNS]


def flag_notes(flags: pd.DataFrame, last_week: int) -> list[str]:
    """Word one series' broken releases, and its doubted reports of the last few weeks."""
    notes = []
    for reason, consequence in _BROKEN_RELEASES.items():
        if len(broken := flags[flags["reason"] == reason]):
            series, places = broken["series"].iloc[0], listing(broken["location"], 3)
            notes.append(f"the newest release of {series} in {places} {consequence}")
    is_recent = week_of(flags["date"]) > last_week - _WEEKS_TOLD
    recent = flags[is_recent & ~flags["reason"].isin(_BROKEN_RELEASES) & flags["assumed"].notna()]
    for date, doubted in recent.groupby("date", sort=False):
        if len(doubted) > _MOST_TOLD_OF_A_WEEK:
            notes.append(
                f"doubted {len(doubted)} reports of {doubted['series'].iloc[0]} for {date.date()}, "
                f"in {listing(doubted['location'])}, and assumed the trend there"
            )
            continue
        notes += [
            f"doubted {flag.series} in {flag.location!r} for {date.date()}: "
            f"{flag.reported:.6g} is probably a {flag.reason}, and {flag.assumed:.4g} is assumed"
            for flag in doubted.itertuples()
        ]
    return notes
