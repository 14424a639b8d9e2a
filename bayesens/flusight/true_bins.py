"""Read a table of true bins, as the FluSight Network published them."""

import pandas as pd

from bayesens.errors import BayesensError
from bayesens.flusight.contest import FLUSIGHT, Contest
from bayesens.flusight.rows import edges, label_of, standard_places, standard_targets
from bayesens.flusight.truths import ListedTruths, Outcomes
from bayesens.tables.reading import Dialect, Source, read_table

_WEEK = ("Calendar Week", "epiweek", "week")
_BIN = ("Valid Bin_start_incl", "Bin_start_incl", "truth")


def true_bin_rows(path: Source, dialect: Dialect | None = None) -> pd.DataFrame:
    """Read a row for each forecast year and week, location, target and bin that is right."""
    table = read_table(path, expect=("Year", "Location", "Target", *_WEEK, *_BIN), dialect=dialect)
    starts = edges(table, table.require(*_BIN))
    return pd.DataFrame(
        {
            "year": table.integers(table.require("Year")),
            "week": table.integers(table.require(*_WEEK)),
            "location": standard_places(table.text(table.require("Location"))),
            "target": table.text(table.require("Target")),
            "truth": pd.Series([label_of(start) for start in starts], dtype=object),
        }
    )


def read_true_bins(path: Source, contest: Contest = FLUSIGHT) -> ListedTruths:
    """Read true bins, to be looked up by location, target and forecast week."""
    rows = true_bin_rows(path)
    try:
        weeks = contest.calendar.week(rows["year"], rows["week"]).tolist()
    except BayesensError as error:
        raise BayesensError(f"in the true bins, {error}") from None
    targets = standard_targets(rows["target"].to_numpy(), contest)
    keys = zip(rows["location"], targets, weeks, strict=True)
    listed: dict[tuple[str, str, int], Outcomes] = {}
    for key, start in zip(keys, rows["truth"], strict=True):
        # An empty truth is an unknown one, and scoring counts those in a warning.
        if not pd.isna(start):
            listed[key] = (*listed.get(key, ()), start)
    return ListedTruths(listed)
