"""Open the forecasts and the series that scoring and combining are given."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing, warn
from bayesens.flusight.contest import Contest
from bayesens.flusight.files import read_flusight, week_in_name
from bayesens.flusight.submission import Submission
from bayesens.flusight.truths import ObservedTruths, observed_truths
from bayesens.forecasts.calendar import MMWR
from bayesens.overwriting import files_in
from bayesens.surveillance.baselines import read_baselines
from bayesens.surveillance.observations import UNNAMED_LOCATION
from bayesens.surveillance.series import read_series
from bayesens.tables.labels import location_key
from bayesens.tables.reading import Source

# As a proportion, influenza-like illness stays below this; as a percentage, it does not.
_LARGEST_PROPORTION = 0.25


def require_named(forecasts: object) -> None:
    """Refuse forecasts that are not given by their component's name."""
    if not isinstance(forecasts, Mapping):
        raise BayesensError(
            "forecasts must be a dict from each component's name to its forecasts, not "
            f"{type(forecasts).__name__}"
        )


def spellings(names: Iterable[object], submissions: list[Submission]) -> dict[object, object]:
    """Map any usual spelling of a place to the forecasts' own."""
    spellings = {
        location_key(place): place for each in submissions for place, _ in each.distributions
    }
    return {name: spellings.get(location_key(str(name)), name) for name in names}


def open_submission(
    source: Source | Submission, week: object, contest: Contest | None = None
) -> Submission:
    """Read a forecast, or check the week of one that has been read."""
    if not isinstance(source, Submission):
        return read_flusight(source, week=week, contest=contest)
    if week is None:
        return source
    calendar = source.contest.calendar
    if source.week not in (None, calendar.parse(week)):
        raise BayesensError(f"a forecast is for week {calendar.week_name(source.week)}, not {week}")
    return Submission(source.distributions, calendar.parse(week), source.contest)


def dated_files(folder: StrPath) -> list[Path]:
    """List the files in and below a folder whose names give a forecast week."""
    files = (path for path in sorted(files_in(folder)) if path.is_file())
    return [path for path in files if week_in_name(path, MMWR) is not None]


def forecast_files(source: StrPath) -> list[Path]:
    """List a folder's forecasts, refusing a folder of none and warning of files left out."""
    folder = Path(source).expanduser()
    if not folder.exists():
        raise BayesensError(f"{source}: no such folder or file")
    dated = dated_files(folder)
    if not dated:
        hint = "" if folder.is_dir() else "; name a folder, and unpack an archive first"
        raise BayesensError(f"{source}: found no file named like EW50-2016-TEAM.csv{hint}")
    undated = sorted({*files_in(folder)} - {*dated})
    if others := [path.name for path in undated if ".csv" in path.suffixes]:
        warn(f"{source}: left out {listing(others, most=3)}, whose names give no week")
    return dated


def read_observed(
    submissions: list[Submission], data: Source, baselines: Source | None
) -> ObservedTruths:
    """Work out the truths from a series, with its places spelt as the forecasts spell them."""
    contest = submissions[0].contest
    places = {location for each in submissions for location, _ in each.distributions}

    def respelt(rows: pd.DataFrame) -> pd.DataFrame:
        names = spellings(rows["location"].unique(), submissions)
        if len(places) == 1 and list(names) == [UNNAMED_LOCATION]:
            names[UNNAMED_LOCATION] = next(iter(places))
        return rows.assign(location=rows["location"].map(names))

    series = respelt(read_series(data, calendar=contest.week_system))
    units = {binned.bins.unit for binned in submissions[0].distributions.values()}
    if "percent" in units and series["value"].max() < _LARGEST_PROPORTION:
        warn(
            f"the series never exceeds {series['value'].max():.3g}, as if it held proportions; "
            "the forecasts are of percentages"
        )
    levels = None if baselines is None else respelt(read_baselines(baselines))
    return observed_truths(contest, series, levels)
