"""Kernel density estimates of past seasons' onsets, peak weeks and peak heights."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayesens.components.scale import Scale
from bayesens.components.seasonal import Baselines, baseline_of
from bayesens.components.week_grid import Weekly, dates_of
from bayesens.errors import BayesensError
from bayesens.flusight.contest import FLUSIGHT, ONSET, PEAK_WEEK, Contest
from bayesens.flusight.targets import onset_positions, peaks
from bayesens.storage import Saveable

# A kernel density estimate's best bandwidth falls as this power of the number of points.
_BANDWIDTH_POWER = -0.2
_LEAST_BANDWIDTH = 1e-9


@dataclass(frozen=True, kw_only=True)
class ClimatologyTuning(Saveable, kind="components.climatology.tuning"):
    """The constants of seasonal targets. A fit keeps its own, so retuning leaves it as it was."""

    least_share_observed: float = 0.9
    narrowest_in_weeks: float = 1.0
    # A dozen seasons cannot show that any bin is impossible, so this share is spread over them all.
    unforeseen: float = 0.01
    most_scenarios: int = 32
    beyond_the_scenarios: float = 0.01
    bandwidth_factor: float = 1.06
    narrowest_height_ratio: float = 1.05

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | _BEFORE_FORMAT_3 if version == 2 else state


# What fits of formats 1 and 2, which did not store these, were made with.
_BEFORE_FORMAT_3: dict[str, Any] = {"bandwidth_factor": 1.06, "narrowest_height_ratio": 1.05}
# What fits of format 1, which stored none of these, were made with.
FORMAT_1 = ClimatologyTuning(
    least_share_observed=0.9,
    narrowest_in_weeks=1.0,
    unforeseen=0.01,
    most_scenarios=32,
    beyond_the_scenarios=0.01,
    **_BEFORE_FORMAT_3,
)


def past_seasons(
    weekly: Weekly, contest: Contest, tuning: ClimatologyTuning
) -> dict[int, np.ndarray]:
    """Give the target weeks of each season that is complete, or nearly."""
    weeks = contest.calendar.week_of(dates_of(weekly.days))
    first, last = contest.calendar.season(weeks[[0, -1]]).tolist()
    seasons = {}
    for season in range(first, last + 1):
        wanted = contest.weeks(season)
        places = np.minimum(np.searchsorted(weeks, wanted), len(weeks) - 1)
        values = np.where(weeks[places] == wanted, weekly.values[places], np.nan)
        if np.mean(~np.isnan(values)) >= tuning.least_share_observed:
            seasons[season] = values
    return seasons


def no_onset_chance(
    locations: Iterable[tuple[pd.Series, Baselines]], contest: Contest = FLUSIGHT
) -> float:
    """Estimate the chance that a season has no onset, pooled over locations.

    Parameters
    ----------
    locations : iterable of (Series, baselines)
        Each location's weekly series, and its baseline: one number, or one for each season by
        its starting year.
    contest : Contest

    Returns
    -------
    float
        The share of past seasons without an onset, with half a season added to each side. Pass it
        to :class:`Climatology` as ``no_onset``.

    Examples
    --------
    >>> import bayesens as be
    >>> series = be.simulate_influenza(locations=1, seasons=6).series.set_index("date")["value"]
    >>> round(be.no_onset_chance([(series, 2.2), (series, 100)]), 2)
    0.5
    """
    onsets: list[int | None] = []
    for series, baselines in locations:
        onsets += _onsets(
            past_seasons(Weekly.of(series), contest, ClimatologyTuning()), contest, baselines, None
        )
    return _share_without(onsets)


def seasonal_densities(
    seasons: dict[int, np.ndarray],
    contest: Contest,
    season: int,
    baselines: Baselines,
    scale: Scale,
    no_onset: float | None,
    tuning: ClimatologyTuning,
) -> dict[str, np.ndarray]:
    """Give the probability of each bin of each seasonal target."""
    if len(seasons) < 2:
        raise BayesensError(
            f"seasonal targets need 2 past seasons with {tuning.least_share_observed:.0%} of their "
            f"target weeks observed, but the training series has {len(seasons)}"
        )
    week_edges = np.arange(len(contest.weeks(season)) + 1) - 0.5
    densities = {}
    if (baseline := baseline_of(baselines, season)) is not None:
        onsets = _onsets(seasons, contest, baselines, baseline)
        chance = _share_without(onsets) if no_onset is None else no_onset
        weeks = np.array([onset for onset in onsets if onset is not None])
        timing = _binned_kde(
            weeks, np.ones(len(weeks)), week_edges, tuning.narrowest_in_weeks, tuning
        )
        densities[ONSET] = np.append((1 - chance) * timing, chance)

    ties = [np.flatnonzero(peaks(contest, values)[1]) for values in seasons.values()]
    shares = np.concatenate([np.full(len(tied), 1 / len(tied)) for tied in ties])
    densities[PEAK_WEEK] = _binned_kde(
        np.concatenate(ties), shares, week_edges, tuning.narrowest_in_weeks, tuning
    )

    heights = np.array([np.nanmax(values) for values in seasons.values()])
    close_heights = heights.mean() * np.array([1, tuning.narrowest_height_ratio])
    narrowest = float(np.diff(scale.forward(close_heights))[0])
    edges = scale.upper_edge(contest.value_edges)
    densities[contest.peak_target] = _binned_kde(
        scale.forward(heights), np.ones(len(heights)), edges, narrowest, tuning
    )
    return densities


def _onsets(
    seasons: dict[int, np.ndarray], contest: Contest, baselines: Baselines, default: float | None
) -> list[int | None]:
    """Give each season's onset, by its own baseline or else the default; None means no onset."""
    onsets = []
    for season, values in seasons.items():
        given = baseline_of(baselines, season)
        if (baseline := default if given is None else given) is not None:
            place = int(onset_positions(contest, values, baseline))
            onsets.append(place if place < len(values) else None)
    return onsets


def _share_without(onsets: list[int | None]) -> float:
    return (onsets.count(None) + 0.5) / (len(onsets) + 1)


def _binned_kde(
    points: np.ndarray,
    weights: np.ndarray,
    edges: np.ndarray,
    narrowest: float,
    tuning: ClimatologyTuning,
) -> np.ndarray:
    """Integrate a Gaussian KDE over bins, with the normal reference bandwidth."""
    even = np.full(len(edges) - 1, 1 / (len(edges) - 1))
    if len(points) < 2:
        return even
    reference = tuning.bandwidth_factor * points.std(ddof=1) * weights.sum() ** _BANDWIDTH_POWER
    bandwidth = max(reference, narrowest, _LEAST_BANDWIDTH)
    masses = np.diff(ndtr((edges[:, None] - points) / bandwidth), axis=0) @ weights
    return (1 - tuning.unforeseen) * masses / masses.sum() + tuning.unforeseen * even
