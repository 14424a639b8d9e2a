"""Combine one week's FluSight files with the weights of a fitted stack."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing
from bayesens.flusight.pooling import combine_submissions
from bayesens.flusight.sources import open_submission, read_observed, require_named, spellings
from bayesens.flusight.submission import Submission
from bayesens.flusight.truths import ObservedTruths
from bayesens.forecasts.covariates import (
    Covariates,
    EqualWeights,
    Weigher,
    check_fit,
    with_index_as_columns,
)
from bayesens.tables.cells import name_key
from bayesens.tables.reading import Source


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
    require_named(forecasts)
    fit = fit or EqualWeights(tuple(forecasts))
    submissions = {
        name: None if source is None else open_submission(source, week)
        for name, source in forecasts.items()
    }
    present = [each for each in submissions.values() if each is not None]
    dated = [each for each in present if each.week is not None]
    given, determined = _spelt_as_forecasts(covariates, present), {}
    if data is not None and "wili" in fit.covariates and "wili" not in given and present:
        if not dated:
            raise BayesensError("to find wili in the series, give --week YYYY-WW (week= in Python)")
        determined["wili"] = _latest_values(read_observed(present, data, None), dated[0], present)
    return combine_submissions(fit, submissions, given, determined)[0]


def _spelt_as_forecasts(
    covariates: Covariates, submissions: list[Submission]
) -> dict[str, object] | pd.DataFrame:
    if isinstance(covariates, pd.DataFrame):
        table = with_index_as_columns(covariates)
        headings = [name for name in table if name_key(str(name)) == "location"]
        return table.assign(
            **{name: table[name].map(spellings(table[name], submissions)) for name in headings}
        )
    given = dict(covariates or {})
    for name, value in given.items():
        if isinstance(value, Mapping | pd.Series):
            places = spellings(value.keys(), submissions)
            given[name] = {places[place]: each for place, each in value.items()}
    return given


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
