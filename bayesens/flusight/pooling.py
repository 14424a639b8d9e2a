"""Pool components' binned forecasts with the weights of a fitted stack."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.flusight.contest import Contest, horizon_of
from bayesens.flusight.intervals import interval_table
from bayesens.flusight.score_table import describe_cases
from bayesens.flusight.submission import Submission, edge_text
from bayesens.forecasts.bins import WEEK, Binned, Bins
from bayesens.forecasts.covariates import (
    Covariates,
    Weigher,
    add_covariates,
    complete_covariates,
    own_columns,
    require_components,
)
from bayesens.forecasts.intervals import draw_weights
from bayesens.forecasts.pooling import pool_values, share_weights
from bayesens.forecasts.score_columns import SINGLE_BIN, UNCERTAINTY
from bayesens.tables.weights import WeightTable

_NEEDS_WEEK = ("season", "year", "epiweek", "season_week")


def combine_submissions(
    fit: Weigher,
    submissions: Mapping[str, Submission | None],
    covariates: Covariates = None,
    determined: Covariates = None,
    *,
    interval: float | None = None,
    seed: int = 0,
) -> tuple[Submission, pd.DataFrame]:
    """Give the linear pool of one week's submissions, and the weights that it used.

    Every component of the fit must be named; None marks one that is absent. A fit to the columns
    ``kde_single`` and so on takes the plain names too. Where a component lacks a location or a
    target, the others share its weight. ``covariates`` override those in ``determined``.
    """
    members = _members(fit, submissions)
    given = {name: each for name, each in submissions.items() if each is not None}
    if not any(members):
        raise BayesensError("every component is absent, so there is nothing to combine")
    contest, week = next(iter(given.values())).contest, _common_week(given)
    keys = list(dict.fromkeys(key for each in members if each for key in each.distributions))

    present = np.array([[bool(m and key in m.distributions) for m in members] for key in keys])
    cases = add_covariates(_describe_forecasts(given, keys, contest, week), determined)
    cases = _with_covariates(fit, cases, covariates, present)

    weights = share_weights(fit.weights(cases)[list(fit.components)].to_numpy(), present)
    for name, member, has in zip(fit.components, members, present.T, strict=True):
        if member and not has.all():
            location, target = keys[has.argmin()]
            warn(
                f"{name} lacks {(~has).sum()} of the {len(keys)} forecasts, such as {location}, "
                f"{target}; the other components share its weight there"
            )
    distributions, values = {}, {}
    for key, row in zip(keys, weights, strict=True):
        bins, values[key] = _probabilities(key, dict(zip(fit.components, members, strict=True)))
        distributions[key] = Binned(bins, pool_values(values[key], row))
    pooled = Submission(distributions, week, contest)
    if interval is not None:
        intervals = interval_table(pooled, values, draw_weights(fit, cases, seed), interval)
        pooled = dataclasses.replace(pooled, intervals=intervals)
    table = cases[["location", "target"]].join(pd.DataFrame(weights, columns=fit.components))
    return pooled, table


def _describe_forecasts(
    submissions: Mapping[str, Submission],
    keys: list[tuple[str, str]],
    contest: Contest,
    week: int | None,
) -> pd.DataFrame:
    """Give the covariates that the forecasts themselves determine."""
    cases = pd.DataFrame(keys, columns=["location", "target"])
    if week is not None:
        cases = describe_cases(contest, [(*key, week) for key in keys])
    cases["horizon"] = cases["target"].map(horizon_of).astype(float)
    for name, each in submissions.items():
        forecasts = (each.distributions.get(key) for key in keys)
        column = f"{name.removesuffix(SINGLE_BIN)}{UNCERTAINTY}"
        cases[column] = [np.nan if binned is None else binned.uncertainty() for binned in forecasts]
    return cases


def _with_covariates(
    fit: Weigher, cases: pd.DataFrame, covariates: Covariates, present: np.ndarray
) -> pd.DataFrame:
    """Add the user's covariates, and refuse a forecast that lacks one that the fit needs."""
    named = () if covariates is None else list(covariates)
    if any(name in _NEEDS_WEEK and name not in (*cases, *named) for name in fit.covariates):
        raise BayesensError(
            "the fit needs the week, and the files' names do not give it as EW50-2016-TEAM.csv "
            "does: add --week YYYY-WW (in Python, week=)"
        )
    if isinstance(fit, WeightTable):
        return add_covariates(cases, covariates)
    # A component's own covariates are needed only where it has a forecast.
    needed = {name: present[:, fit.components.index(c)] for name, c in own_columns(fit).items()}
    unneeded = {name: np.nan for name in needed if not needed[name].any()}
    given = add_covariates(cases.assign(**unneeded), covariates)
    cases = complete_covariates(fit, given, None)
    for name in fit.covariates:
        if len(gaps := cases[cases[name].isna() & needed.get(name, True)]):
            first = gaps.iloc[0]
            raise BayesensError(
                f"the fit needs {name!r}, which has no value for {len(gaps)} of the {len(cases)} "
                f"forecasts, such as {first['location']}, {first['target']}"
            )
    return cases


def _members(fit: Weigher, submissions: Mapping[str, Submission | None]) -> list[Submission | None]:
    names = [c if c in submissions else c.removesuffix(SINGLE_BIN) for c in fit.components]
    others = [name for name in submissions if name not in names]
    require_components(fit, [name for name in others if name + UNCERTAINTY not in fit.covariates])
    missing = [name for name in names if name not in submissions]
    if missing:
        raise BayesensError(
            f"no forecast was given for the fit's component {listing(missing)}: add "
            f"{missing[0]}=FILE, or --without {missing[0]} (in Python, None) to let the others "
            "share its weight"
        )
    return [submissions[name] for name in names]


def _common_week(submissions: Mapping[str, Submission]) -> int | None:
    dated = {name: each.week for name, each in submissions.items() if each.week is not None}
    if len(set(dated.values())) > 1:
        calendar = next(iter(submissions.values())).contest.calendar
        weeks = ", ".join(f"{name} for {calendar.week_name(week)}" for name, week in dated.items())
        raise BayesensError(f"the forecasts are for different weeks: {weeks}")
    return next(iter(dated.values()), None)


def _probabilities(
    key: tuple[str, str], members: Mapping[str, Submission | None]
) -> tuple[Bins, np.ndarray]:
    """Give a forecast's bins and each component's probabilities, NaN where it has none."""
    by_member = {
        name: each.distributions.get(key) if each else None for name, each in members.items()
    }
    present = {name: binned for name, binned in by_member.items() if binned is not None}
    first, bins = next((name, binned.bins) for name, binned in present.items())
    for name, binned in present.items():
        if binned.bins.labels != bins.labels:
            raise BayesensError(
                f"the bins of {key[0]}, {key[1]} differ: {first} has {_describe(bins)}, and "
                f"{name} has {_describe(binned.bins)}"
            )
    absent = np.full(len(bins), np.nan)
    return bins, np.array([absent if b is None else b.probabilities for b in by_member.values()])


def _describe(bins: Bins) -> str:
    if bins.unit == WEEK:
        return f"{len(bins.starts)} weeks"
    return f"{len(bins)} bins of width {edge_text(bins.ends[0] - bins.starts[0])}"
