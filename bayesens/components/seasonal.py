"""Onset, peak week and peak height, given the weeks already observed."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesens.components.options import is_number
from bayesens.errors import BayesensError
from bayesens.flusight.contest import ONSET, PEAK_WEEK, Contest
from bayesens.flusight.targets import onset_positions, peaks, seasonal_distributions
from bayesens.forecasts.bins import Binned

Baselines: TypeAlias = float | Mapping[int | str, float] | pd.Series | None

# Part of what a target is, for every component alike, and so not a setting to tune.
_PATHS_LENT_TO_EACH_BIN = 0.1


def baseline_of(baselines: Baselines, season: int) -> float | None:
    """Pick a season's onset baseline, if there is one. Seasons are 2016 or "2016/2017"."""
    baseline: Any = baselines
    if isinstance(baselines, Mapping | pd.Series):
        matches = [value for name, value in baselines.items() if str(name).startswith(str(season))]
        if len(matches) > 1:
            raise BayesensError(f"the season that starts in {season} has {len(matches)} baselines")
        baseline = matches[0] if matches else None
    if baseline is None or (isinstance(baseline, float) and np.isnan(baseline)):
        return None
    if not is_number(baseline, 0):
        raise BayesensError(f"a baseline must be a number of at least 0, not {baseline!r}")
    return float(baseline)


def possible_outcomes(
    contest: Contest, known: np.ndarray, baseline: float | None
) -> dict[str, np.ndarray]:
    """Mark the bins of each seasonal target that a season's weeks, NaN where unknown, allow."""
    unknown = np.isnan(known)
    lowest = np.where(unknown, 0, known)
    height, is_peak = peaks(contest, lowest)
    heights = np.arange(len(contest.value_bins)) - contest.value_bins.positions(height)
    possible = {
        PEAK_WEEK: unknown | is_peak,
        contest.peak_target: heights >= 0 if unknown.any() else heights == 0,
    }
    if baseline is not None:
        # An onset is possible if raising only the unknown weeks of its own run brings it about.
        places = np.arange(len(known) + 1)
        into_run = places[:-1] - places[:, None]
        raised = unknown & (into_run >= 0) & (into_run < contest.onset_run)
        witnesses = np.where(raised, baseline + 1, lowest)
        possible[ONSET] = onset_positions(contest, witnesses, baseline) == places
    return possible


def simulated_targets(
    contest: Contest,
    season: int,
    paths: np.ndarray,
    known: np.ndarray | None,
    baseline: float | None,
) -> dict[str, Binned]:
    """Share out simulated seasons, leaving no possible outcome empty by the luck of the draw.

    ``known`` holds the season's final weeks so far. If it is None, any outcome is possible.
    """
    possible = {} if known is None else possible_outcomes(contest, known, baseline)
    lent = _PATHS_LENT_TO_EACH_BIN / len(paths)
    return {
        target: Binned(shares.bins, shares.probabilities + lent * possible.get(target, 1))
        for target, shares in seasonal_distributions(contest, season, paths, baseline).items()
    }
