"""Score components' FluSight files."""

import os
from collections.abc import Iterable, Mapping

import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, warn
from bayesens.flusight.contest import Contest
from bayesens.flusight.score_table import score_table
from bayesens.flusight.sources import (
    forecast_files,
    open_submission,
    read_observed,
    require_named,
)
from bayesens.flusight.submission import Submission
from bayesens.flusight.true_bins import read_true_bins
from bayesens.flusight.truths import BinTruths
from bayesens.tables.reading import Source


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

    Examples
    --------
    >>> import bayesens as be
    >>> bins = be.FLUSIGHT.bins("1 wk ahead", 2016)
    >>> flat = be.Submission({("US National", "1 wk ahead"): be.Binned(bins, [1] * 131)}, None)
    >>> be.write_flusight(flat, "flat/EW50-2016-flat.csv")
    >>> series, baselines, _ = be.simulate_influenza(locations=1, seasons=6)
    >>> scores = be.score_flusight({"flat": "flat"}, data=series, baselines=baselines)
    >>> scores["flat_single"].round(2).tolist()
    [-4.88]
    """
    require_named(forecasts)
    if data is None and truth is None:
        raise BayesensError("scoring needs --data SERIES or --truth FILE (data= or truth=)")
    if data is None and baselines is not None:
        raise BayesensError("--baselines is used only with --data SERIES (data= in Python)")
    submissions = {
        name: [open_submission(each, None, contest) for each in _sources(source)]
        for name, source in forecasts.items()
    }
    everything = [each for group in submissions.values() for each in group]
    if not everything:
        raise BayesensError("there are no forecasts to score")
    contest = everything[0].contest
    observed = None if data is None else read_observed(everything, data, baselines)
    truths: BinTruths | None = observed if truth is None else read_true_bins(truth, contest)
    assert truths is not None
    table = score_table(submissions, truths, observed)
    if observed is not None:
        if baselines is None:
            warn("with no baselines, onset is unknown and every scoring week is in the window")
        weeks = contest.calendar.week(table["year"], table["epiweek"]).tolist()
        wili = list(map(observed.value, table["location"], weeks))
        table.insert(list(table).index("in_window") + 1, "wili", wili)
    return table


def _sources(source: StrPath | Iterable[StrPath | Submission]) -> list[StrPath | Submission]:
    if isinstance(source, Submission):
        return [source]
    if not isinstance(source, str | os.PathLike):
        return list(source)
    return list(forecast_files(source))
