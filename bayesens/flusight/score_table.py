"""From binned forecasts and truths to the table of log scores that a stack is fitted to."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.flusight.contest import Contest
from bayesens.flusight.submission import Submission
from bayesens.flusight.truths import BinTruths, ObservedTruths
from bayesens.forecasts.score_columns import SINGLE_BIN, UNCERTAINTY, require_distinct_columns
from bayesens.forecasts.scoring import LOG_SCORE_FLOOR, forecast_skill

_SUFFIXES = ("", SINGLE_BIN, UNCERTAINTY)
_CASE_COLUMNS = ("season", "location", "target", "year", "epiweek", "season_week")

_Case = tuple[str, str, int]


def score_table(
    forecasts: Mapping[str, Iterable[Submission]],
    truths: BinTruths,
    windows: ObservedTruths | None = None,
) -> pd.DataFrame:
    """Score each component's submissions: a row for each location, target and forecast week.

    A component has the multi-bin log score under its name, then ``_single`` and ``_uncertainty``
    columns, all NaN where it made no forecast. ``in_window`` comes from ``windows``, or from
    ``truths`` if they were worked out from a series; with neither there is no such column.
    """
    names = [f"{name}{suffix}" for suffix in _SUFFIXES for name in forecasts]
    require_distinct_columns([*_CASE_COLUMNS, "in_window", "wili", *names])
    scores: dict[_Case, np.ndarray] = {}
    unknown: set[_Case] = set()
    contest = None
    for column, (name, submissions) in enumerate(forecasts.items()):
        for submission in submissions:
            contest = submission.contest
            for case, row in _score(name, submission, truths).items():
                if row is None:
                    unknown.add(case)
                    continue
                cells = scores.setdefault(case, np.full((3, len(forecasts)), np.nan))
                if not np.isnan(cells[0, column]):
                    week = contest.calendar.week_name(case[2])
                    raise BayesensError(f"{name} has two forecasts for week {week}")
                cells[:, column] = row
    if contest is None:
        raise BayesensError("there are no forecasts to score")
    if not scores:
        raise BayesensError(
            "no forecast has a known truth: the truths must cover the forecasts' locations "
            f"({listing(sorted({case[0] for case in unknown}), most=3)}) and weeks"
        )
    if unknown:
        counts = Counter(target for _, target, _ in sorted(unknown))
        detail = ", ".join(f"{count} of {target}" for target, count in counts.items())
        warn(f"left out {len(unknown)} rows whose truth is not known: {detail}")

    table = describe_cases(contest, list(scores))
    if windows is None and isinstance(truths, ObservedTruths):
        windows = truths
    if windows is not None:
        table["in_window"] = [windows.in_window(*case) for case in scores]
    values = pd.DataFrame(np.reshape(list(scores.values()), (len(scores), -1)), columns=names)
    complete = [name for name in names[-len(forecasts) :] if values[name].notna().all()]
    table = table.join(values.astype(dict.fromkeys(complete, int)))
    return table.sort_values(["season", "location", "target", "season_week"], ignore_index=True)


def skill_table(scores: pd.DataFrame, components: list[str]) -> pd.DataFrame:
    """Give each component's mean floored log scores, and its skill in the scoring windows."""
    rows = {}
    for name in components:
        made = scores[scores[name].notna()]
        floored = made[[name, name + SINGLE_BIN]].clip(lower=LOG_SCORE_FLOOR).mean().tolist()
        rows[name] = {"forecasts": len(made), "multi-bin": floored[0], "single-bin": floored[1]}
        if "in_window" in made and made["in_window"].any():
            rows[name]["skill"] = forecast_skill(made.loc[made["in_window"], name].to_numpy())
    return pd.DataFrame.from_dict(rows, orient="index")


def describe_cases(contest: Contest, cases: list[_Case]) -> pd.DataFrame:
    """Give the covariates that a location, target and forecast week determine."""
    locations, targets, weeks = zip(*cases, strict=True)
    table = contest.calendar.describe(weeks).assign(location=locations, target=targets)
    return table[list(_CASE_COLUMNS)]


def _score(
    name: str, submission: Submission, truths: BinTruths
) -> dict[_Case, tuple[float, float, int] | None]:
    contest, week = submission.contest, submission.week
    if week is None:
        raise BayesensError(f"a forecast of {name} has no week, so it cannot be scored")
    rows: dict[_Case, tuple[float, float, int] | None] = {}
    for (location, target), binned in submission.distributions.items():
        outcomes = truths.outcomes(location, target, week)
        if outcomes is None:
            rows[location, target, week] = None
            continue
        try:
            multi_bin = binned.log_score(outcomes, contest.neighbours(binned.bins))
        except BayesensError as error:
            when = contest.calendar.week_name(week)
            raise BayesensError(f"{name}, week {when}, {location}, {target}: {error}") from None
        rows[location, target, week] = (multi_bin, binned.log_score(outcomes), binned.uncertainty())
    return rows
