"""Score and combine components' FluSight files."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.calendar import MMWR
from bayesens.forecasts.combining import combine_submissions
from bayesens.forecasts.contest import Contest
from bayesens.forecasts.covariates import (
    Covariates,
    EqualWeights,
    Weigher,
    check_fit,
    with_index_as_columns,
)
from bayesens.forecasts.score_table import score_table
from bayesens.forecasts.submission import Submission
from bayesens.forecasts.truths import ObservedTruths, Truths, observed_truths
from bayesens.io.baselines import read_baselines
from bayesens.io.cells import name_key
from bayesens.io.flusight import read_flusight, week_in_name
from bayesens.io.flusight_truth import read_true_bins
from bayesens.io.labels import location_key
from bayesens.io.series import read_series
from bayesens.io.tables import Source
from bayesens.io.weekly import UNNAMED_LOCATION

# As a proportion, influenza-like illness stays below this; as a percentage, it does not.
_LARGEST_PROPORTION = 0.25


def combine_flusight(
    fit: Weigher | None,
    forecasts: Mapping[str, Source | Submission | None],
    *,
    data: Source | None = None,
    week: object = None,
    covariates: Covariates = None,
) -> Submission:
    """Pool one week's FluSight forecasts with the weights of a fitted stack.

    The forecasts determine the covariates ``location``, ``target``, ``horizon``, ``season``,
    ``year``, ``epiweek``, ``season_week`` and ``<component>_uncertainty``.

    Parameters
    ----------
    fit : fitted stack or None
        From :class:`SplineStack`, :class:`BoostedStack` or :func:`load`. None weighs every
        component equally.
    forecasts : mapping
        Each component's file, rows or :class:`Submission`, or None if it is absent. Where a
        component is absent, or lacks a location or a target, the others share its weight, and
        its uncertainty is held at a middle value of the training data.
    data : str, path or DataFrame, optional
        A series as :func:`read_series` takes. Its value in the forecast week is ``wili``.
    week : str or date, optional
        The forecast week, such as ``"2016-50"``, where the files' names do not give it.
    covariates : mapping or DataFrame, optional
        Any other covariates: for each, one value or a value for each location. A DataFrame is
        joined on the columns that it shares with those above.

    Returns
    -------
    Submission
        The linear pool, with medians as its points. :func:`write_flusight` writes it.
    """
    check_fit(fit, covariates)
    _require_named(forecasts)
    fit = fit or EqualWeights(tuple(forecasts))
    submissions = {
        name: None if source is None else _opened(source, week)
        for name, source in forecasts.items()
    }
    present = [each for each in submissions.values() if each is not None]
    dated = [each for each in present if each.week is not None]
    given, determined = _spelt_as_forecasts(covariates, present), {}
    if data is not None and "wili" in fit.covariates and "wili" not in given and present:
        if not dated:
            raise BayesensError("to find wili in the series, give --week YYYY-WW (week= in Python)")
        determined["wili"] = _latest_values(_observed(present, data, None), dated[0], present)
    return combine_submissions(fit, submissions, given, determined)[0]


def score_flusight(
    forecasts: Mapping[str, StrPath | Iterable[StrPath | Submission]],
    *,
    data: Source | None = None,
    baselines: Source | None = None,
    truth: Source | None = None,
    contest: Contest | None = None,
) -> pd.DataFrame:
    """Score components' FluSight forecasts, to give the table that a stack is fitted to.

    Parameters
    ----------
    forecasts : mapping
        For each component, a folder of files named like ``EW50-2016-TEAM.csv``, one such file, or
        a list of files and :class:`Submission` objects.
    data, baselines : str, path or DataFrame, optional
        A series and its onset baselines, as :func:`read_series` and :func:`read_baselines` take.
        Truths and scoring windows are worked out from them. With no baselines, onset is left out.
    truth : str, path or DataFrame, optional
        True bins to use instead, with the columns ``Year``, ``Calendar Week``, ``Location``,
        ``Target`` and ``Valid Bin_start_incl``.
    contest : Contest, optional
        As in :func:`read_flusight`.

    Returns
    -------
    DataFrame
        A row for each location, target and forecast week whose truth is known, with ``season``,
        ``year``, ``epiweek`` and ``season_week``; ``in_window`` and ``wili`` if there is ``data``;
        and for each component its multi-bin log score, ``<component>_single`` and
        ``<component>_uncertainty``. Scores are not floored, and are NaN where there is no forecast.
    """
    _require_named(forecasts)
    if data is None and truth is None:
        raise BayesensError("scoring needs --data SERIES or --truth FILE (data= or truth=)")
    if data is None and baselines is not None:
        raise BayesensError("--baselines is used only with --data SERIES (data= in Python)")
    submissions = {
        name: [_opened(each, None, contest) for each in _sources(source)]
        for name, source in forecasts.items()
    }
    everything = [each for group in submissions.values() for each in group]
    if not everything:
        raise BayesensError("there are no forecasts to score")
    contest = everything[0].contest
    observed = None if data is None else _observed(everything, data, baselines)
    truths: Truths | None = observed if truth is None else read_true_bins(truth, contest)
    assert truths is not None
    table = score_table(submissions, truths, observed)
    if observed is not None:
        if baselines is None:
            warn("with no baselines, onset is unknown and every scoring week is in the window")
        weeks = contest.calendar.week(table["year"], table["epiweek"]).tolist()
        wili = list(map(observed.value, table["location"], weeks))
        table.insert(list(table).index("in_window") + 1, "wili", wili)
    return table


def _require_named(forecasts: object) -> None:
    if not isinstance(forecasts, Mapping):
        raise BayesensError(
            "forecasts must be a dict from each component's name to its forecasts, not "
            f"{type(forecasts).__name__}"
        )


def _spellings(names: Iterable[object], submissions: list[Submission]) -> dict[object, object]:
    """Map any usual spelling of a place to the forecasts' own."""
    own = {location_key(place): place for each in submissions for place, _ in each.distributions}
    return {name: own.get(location_key(str(name)), name) for name in names}


def _spelt_as_forecasts(
    covariates: Covariates, submissions: list[Submission]
) -> dict[str, object] | pd.DataFrame:
    if isinstance(covariates, pd.DataFrame):
        table = with_index_as_columns(covariates)
        headings = [name for name in table if name_key(str(name)) == "location"]
        return table.assign(
            **{name: table[name].map(_spellings(table[name], submissions)) for name in headings}
        )
    given = dict(covariates or {})
    for name, value in given.items():
        if isinstance(value, Mapping | pd.Series):
            places = _spellings(value.keys(), submissions)
            given[name] = {places[place]: each for place, each in value.items()}
    return given


def _opened(
    source: Source | Submission, week: object, contest: Contest | None = None
) -> Submission:
    if not isinstance(source, Submission):
        return read_flusight(source, week=week, contest=contest)
    if week is None:
        return source
    calendar = source.contest.calendar
    if source.week not in (None, calendar.parse(week)):
        raise BayesensError(f"a forecast is for week {calendar.week_name(source.week)}, not {week}")
    return Submission(source.distributions, calendar.parse(week), source.contest)


def _sources(source: StrPath | Iterable[StrPath | Submission]) -> list[StrPath | Submission]:
    if isinstance(source, Submission):
        return [source]
    if not isinstance(source, str | os.PathLike):
        return list(source)
    return list(forecast_files(source))


def forecast_files(source: StrPath) -> list[Path]:
    """List the files in and below a folder whose names give a forecast week."""
    folder = Path(source).expanduser()
    if not folder.exists():
        raise BayesensError(f"{source}: no such folder or file")
    paths = sorted(folder.rglob("[!.]*")) if folder.is_dir() else [folder]
    has_week = {path: week_in_name(path, MMWR) is not None for path in paths if path.is_file()}
    if not any(has_week.values()):
        hint = "" if folder.is_dir() else "; name a folder, and unpack an archive first"
        raise BayesensError(f"{source}: found no file named like EW50-2016-TEAM.csv{hint}")
    if others := [path.name for path in has_week if not has_week[path] and ".csv" in path.suffixes]:
        warn(f"{source}: left out {listing(others, most=3)}, whose names give no week")
    return [path for path in has_week if has_week[path]]


def _observed(
    submissions: list[Submission], data: Source, baselines: Source | None
) -> ObservedTruths:
    contest = submissions[0].contest
    places = {location for each in submissions for location, _ in each.distributions}

    def respelt(rows: pd.DataFrame) -> pd.DataFrame:
        names = _spellings(rows["location"].unique(), submissions)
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


def _latest_values(
    observed: ObservedTruths, dated: Submission, submissions: list[Submission]
) -> dict[str, float]:
    assert dated.week is not None
    places = sorted({location for each in submissions for location, _ in each.distributions})
    values = {place: observed.value(place, dated.week) for place in places}
    if lacking := [place for place in places if np.isnan(values[place])]:
        raise BayesensError(
            f"the fit needs wili, and the series has no value in week "
            f"{dated.contest.calendar.week_name(dated.week)} for {listing(lacking, most=3)}"
        )
    return values
