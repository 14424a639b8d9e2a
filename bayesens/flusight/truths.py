"""What happened: the true outcome of each target, and the weeks in which it is scored."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from bayesens.flusight.contest import ONSET, PEAK_WEEK, Contest, horizon_of
from bayesens.flusight.targets import at_or_above, onset_positions, peaks
from bayesens.forecasts.bins import NONE

Outcomes = tuple[float | str, ...]

# A season with a larger share of its target weeks missing has no known onset or peak.
MOST_MISSING = 0.1

_WEEKS_AFTER_ONSET = 6
_WEEKS_BEFORE_ONSET = 4
_WEEKS_AFTER_EPIDEMIC = 3


class BinTruths(Protocol):
    """A source of true outcomes."""

    def outcomes(self, location: str, target: str, week: int) -> Outcomes | None:
        """Give the outcomes that are right for a forecast made in a week, or None if unknown."""


@dataclass(frozen=True)
class ListedTruths:
    """True outcomes that were given outright, by location, target and forecast week."""

    listed: Mapping[tuple[str, str, int], Outcomes]

    def outcomes(self, location: str, target: str, week: int) -> Outcomes | None:
        """Give the outcomes that are right for a forecast made in a week, or None if unknown."""
        return self.listed.get((location, target, week))


@dataclass(frozen=True)
class _Season:
    outcomes: dict[str, Outcomes]
    windows: dict[str, range]


class ObservedTruths:
    """True outcomes and scoring windows, worked out from a weekly series."""

    def __init__(
        self,
        contest: Contest,
        values: Mapping[str, Mapping[int, float]],
        baselines: Mapping[tuple[str, int], float],
    ) -> None:
        self._contest = contest
        self._values = values
        self._baselines = baselines
        self._season_of: dict[int, int] = {}
        self._seasons: dict[tuple[str, int], _Season] = {}

    def value(self, location: str, week: int) -> float:
        """Give a week's value before rounding, or NaN."""
        return self._values.get(location, {}).get(week, np.nan)

    def outcomes(self, location: str, target: str, week: int) -> Outcomes | None:
        """Give the outcomes that are right for a forecast made in a week, or None if unknown."""
        horizon = horizon_of(target)
        if horizon is None:
            return self._season(location, week).outcomes.get(target)
        value = self.value(location, week + horizon)
        return None if np.isnan(value) else (float(self._contest.round(value)),)

    def in_window(self, location: str, target: str, week: int) -> bool:
        """Say whether a forecast made in this week counts toward forecast skill."""
        kind = ONSET if target == ONSET else "peak" if horizon_of(target) is None else "weekly"
        return week in self._season(location, week).windows[kind]

    def _season(self, location: str, week: int) -> _Season:
        if week not in self._season_of:
            self._season_of[week] = self._contest.calendar.season(week)
        key = (location, self._season_of[week])
        if key not in self._seasons:
            self._seasons[key] = self._judge(*key)
        return self._seasons[key]

    def _judge(self, location: str, season: int) -> _Season:
        contest, weeks = self._contest, self._contest.weeks(season)
        values = np.array([self.value(location, week) for week in weeks.tolist()])
        labels = contest.bins(PEAK_WEEK, season).labels
        missing = np.cumsum(np.isnan(values)) / len(weeks)
        is_over = max(self._values.get(location, {}), default=weeks[0] - 1) >= weeks[-1]
        is_known = is_over and missing[-1] <= MOST_MISSING

        outcomes: dict[str, Outcomes] = {}
        if is_known:
            height, is_peak = peaks(contest, values)
            outcomes[PEAK_WEEK] = tuple(labels[place] for place in np.flatnonzero(is_peak))
            outcomes[contest.peak_target] = (float(height),)

        scored = contest.scored_weeks(season)
        first, last = int(scored[0]), int(scored[-1])
        spans = dict.fromkeys((ONSET, "peak", "weekly"), (first, last))
        baseline = self._baselines.get((location, season))
        if baseline is not None:
            place = int(onset_positions(contest, values, baseline))
            if place < len(weeks) and missing[place] <= MOST_MISSING:
                outcomes[ONSET] = (labels[place],)
                onset = int(weeks[place])
                end = int(weeks[at_or_above(contest, values, baseline)][-1]) + _WEEKS_AFTER_EPIDEMIC
                spans = {
                    ONSET: (first, onset + _WEEKS_AFTER_ONSET),
                    "peak": (first, end),
                    "weekly": (onset - _WEEKS_BEFORE_ONSET, end),
                }
            elif is_known:
                outcomes[ONSET] = (NONE,)
        windows = {kind: range(max(a, first), min(b, last) + 1) for kind, (a, b) in spans.items()}
        return _Season(outcomes, windows)


def observed_truths(
    contest: Contest, series: pd.DataFrame, baselines: pd.DataFrame | None = None
) -> ObservedTruths:
    """Work out truths from a series (location, date, value) and its onset baselines.

    ``baselines`` has the columns location, season and baseline. Where there is none, onset is
    unknown and every scoring week counts.
    """
    known = series[series["value"].notna()]
    values = {
        str(location): dict(
            zip(contest.calendar.week_of(rows["date"]).tolist(), rows["value"], strict=True)
        )
        for location, rows in known.groupby("location", observed=True)
    }
    levels = {}
    if baselines is not None:
        rows = baselines[["location", "season", "baseline"]].dropna().itertuples(index=False)
        levels = {(str(place), int(str(season)[:4])): level for place, season, level in rows}
    return ObservedTruths(contest, values, levels)
