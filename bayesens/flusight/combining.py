"""Combine one week's FluSight files with the weights of a fitted stack."""

from collections.abc import Mapping
from contextlib import suppress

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
from bayesens.forecasts.intervals import check_interval
from bayesens.tables.cells import name_key
from bayesens.tables.reading import Source
from bayesens.tables.weights import WeightSource, open_weights


def combine_flusight(
    fit: WeightSource,
    forecasts: Mapping[str, Source | Submission | None],
    *,
    data: Source | None = None,
    week: object = None,
    covariates: Covariates = None,
    interval: float | None = None,
    seed: int = 0,
) -> Submission:
    """Pool one week's FluSight forecasts with the weights of a fitted stack, or of a table.

    The forecasts determine the covariates ``location``, ``target``, ``horizon``, ``season``,
    ``year``, ``epiweek``, ``season_week`` and ``<component>_uncertainty``.

    Parameters
    ----------
    fit : fitted stack, table, mapping, path or None
        A fit from :class:`SplineStack`, :class:`BoostedStack` or :func:`load`; one of ``0 +`` own
        terms alone weighs whichever components are given. Or plain weights: a mapping from each
        component to its weight, a long table with ``model_id`` and ``weight``, or a wide one with
        a column for each component. A table's other columns, such as ``target``, say which
        forecasts a row is for. A path names a saved fit or a table. None gives equal weights.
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
    interval : float, optional
        Also give, as the result's ``intervals``, the equal-tailed interval with this probability
        of each bin's probability and each median. It shows how much they depend on the weights,
        and is no prediction interval. It needs a spline fit, by MAP or NUTS.
    seed : int
        Seeds the draws behind a MAP fit's intervals.

    Returns
    -------
    Submission
        The linear pool, with medians as its points. :func:`write_flusight` writes it.

    Examples
    --------
    >>> import bayesens as be
    >>> key, bins = ("US National", "1 wk ahead"), be.FLUSIGHT.bins("1 wk ahead", 2016)
    >>> low, high = (be.Binned(bins, [start == x for start in bins.starts]) for x in (2, 3))
    >>> forecasts = {"a": be.Submission({key: low}, None), "b": be.Submission({key: high}, None)}
    >>> pooled = be.combine_flusight({"a": 0.25, "b": 0.75}, forecasts)
    >>> pooled.distributions[key].to_series().loc[[2, 3]].tolist()
    [0.25, 0.75]
    >>> fit = be.SplineStack("a + b ~ 1").fit(be.simulate_scores(seed=1))
    >>> rows = be.combine_flusight(fit, forecasts, interval=0.9).intervals
    >>> rows.query("Type == 'Bin' and lower < Value < upper")["Bin_start_incl"].tolist()
    ['2', '3']
    """
    require_named(forecasts)
    fit = _for_components(open_weights(fit, list(forecasts)), list(forecasts))
    check_fit(fit, covariates)
    if interval is not None:
        check_interval(fit, interval)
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
    return combine_submissions(fit, submissions, given, determined, interval=interval, seed=seed)[0]


def _for_components(fit: Weigher | None, names: list[str]) -> Weigher | None:
    """Give a fit whose functions all components share the components that have forecasts."""
    if names and getattr(fit, "own_covariates", None):
        # A fit that has coefficients for particular components refuses, and keeps its own.
        with suppress(BayesensError):
            return fit.for_components(names)  # type: ignore[union-attr]
    return fit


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
