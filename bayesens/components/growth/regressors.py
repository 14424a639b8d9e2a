"""What the growth regression knows of a location in a week: its regressors, each by name."""

from typing import NamedTuple

import numpy as np

from bayesens.components.growth.past_years import past_year_regressors
from bayesens.components.growth.signal import Signal, SignalMemory, mean_of_locations
from bayesens.components.regression.running import running_mean

# Saved fits depend on which regressors there are, and on the order of the states.
LAGS = 7
_SINGLE_CHANGES = ("last change", "second change", "third change")
STATE_COUNT = 16

Named = dict[str, np.ndarray]


class GrowthRegressors(NamedTuple):
    """Regressors by name. Each broadcasts to (location, case).

    Attributes
    ----------
    states
        The state of the epidemic. Bends are made from these.
    interactions
        Products and hinges of the states, and what happened at this time of earlier years.
    gaps
        How much faster each related signal grew in the same location.
    by_location
        Those on which each location has slopes of its own.
    spread
        What predicts the size of the error, where the others predict the change.
    """

    states: Named
    interactions: Named
    gaps: Named
    by_location: Named
    spread: Named


def describe_weeks(
    signal: Signal, weeks: np.ndarray, recent: np.ndarray, related_changes: np.ndarray
) -> GrowthRegressors:
    """Give the regressors of some of a signal's weeks, or of the scenarios of one week.

    Parameters
    ----------
    signal : Signal
    weeks : ndarray
        The position of each case's week, or one position for all.
    recent : ndarray, shape (location, case, LAGS)
        Each case's last points, oldest first.
    related_changes : ndarray, shape (signal, location, week)
        The related signals' weekly changes, or NaN.
    """
    tuning, latest = signal.tuning, recent[..., -1]
    memory = SignalMemory(*(summary[:, weeks] for summary in signal.memory))
    level = latest - signal.scaled(tuning.middle_share * signal.sizes)[:, None]
    local = _recent_changes(recent) | {
        "level": tuning.level_scale * level,
        "burden": tuning.level_scale * memory.burden,
    }
    # A location that did not report in a week takes no part in that week's means.
    local = {name: np.where(np.isnan(latest), np.nan, values) for name, values in local.items()}
    shared = {name: mean_of_locations(values) for name, values in local.items()}
    apart = {name: local[name] - shared[name] for name in _SINGLE_CHANGES}
    states = {
        **local,
        "fall from the high": tuning.level_scale * (np.fmax(memory.high, latest) - latest),
        **{f"mean {name}": values for name, values in shared.items()},
        **{f"kin's {name}": signal.mean_of_kin(local[name]) - shared[name] for name in apart},
    }

    fortnight = local["last change"] + local["second change"]
    momentum = np.tanh(fortnight + shared["last change"] + shared["second change"])
    noise, jump, largest = memory.noise, apart["last change"], tuning.largest_noisiness
    noisiness = np.clip(np.log(noise / tuning.usual_noise), -largest, largest)
    interactions = {
        # In a noisy series more of a sudden move is undone, and a sudden fall may be late news.
        **{f"noisy {name}": noisiness * values for name, values in apart.items()},
        "jump beyond the noise": np.sign(jump) * np.maximum(np.abs(jump) - noise, 0),
        "fall beyond the noise": np.minimum(jump + noise, 0),
        # A high epidemic, or one that has run for long, turns sooner.
        "height squared": tuning.level_scale * np.maximum(level, 0) ** 2,
        "level by momentum": local["level"] * momentum,
        "burden by momentum": local["burden"] * momentum,
        "speed": tuning.level_scale * np.abs(momentum),
        "above the usual": tuning.level_scale * (latest - memory.usual),
    }
    if tuning.past_years:
        interactions |= past_year_regressors(signal, weeks, latest)

    by_location = {
        "constant": np.ones_like(latest),
        **{name: local[name] for name in ("last change", "second change", "level")},
    }
    by_location = {name: tuning.location_scale * values for name, values in by_location.items()}

    surprise = np.minimum(np.abs(jump) / noise, tuning.largest_surprise)
    spread = {
        "noisiness": noisiness,
        "scarcity": tuning.scarcity_scale * memory.scarcity,
        "momentum": momentum,
        "speed": np.abs(momentum),
        "level": tuning.spread_level_scale * level,
        "mean level": tuning.spread_level_scale * mean_of_locations(level),
        "surprise": tuning.surprise_scale * surprise,
        "recent noise": np.log(memory.recent_noise) - tuning.usual_log_recent_noise,
    }

    gaps = {
        f"related signal {number}: {name}": values
        for number, changes in enumerate(related_changes)
        for name, values in _gaps(signal, weeks, local, changes).items()
    }
    return GrowthRegressors(states, interactions, gaps, by_location, spread)


def _gaps(signal: Signal, weeks: np.ndarray, local: Named, related_changes: np.ndarray) -> Named:
    """Compare a related signal's growth with a signal's own. Where either is unknown, give 0."""
    tuning = signal.tuning

    def limited(gap: np.ndarray) -> np.ndarray:
        return np.nan_to_num(gap).clip(-tuning.largest_gap, tuning.largest_gap)

    gaps = {}
    for lag, name in enumerate(_SINGLE_CHANGES):
        theirs = np.where(weeks >= lag, related_changes[:, np.maximum(weeks - lag, 0)], np.nan)
        gaps[f"gap in {name}"] = tuning.gap_scale * limited(theirs - local[name])
    if tuning.lead_half_life is not None:
        for name in ("last change", "second change"):
            gaps[f"mean gap in {name}"] = gaps[f"gap in {name}"].mean(axis=0)
        # Two signals of one epidemic keep a steady ratio, so a lead that one has built up closes.
        lead = np.cumsum(limited(related_changes - signal.changes), axis=1)
        usual_lead = running_mean(lead, tuning.lead_half_life, 0, 0)
        gaps["lead"] = (lead - usual_lead)[:, weeks]
    return gaps


def _recent_changes(recent: np.ndarray) -> Named:
    """Give the last three weekly changes, and the mean of those before them."""
    changes = {
        name: recent[..., -1 - lag] - recent[..., -2 - lag]
        for lag, name in enumerate(_SINGLE_CHANGES)
    }
    earlier_weeks = LAGS - 1 - len(_SINGLE_CHANGES)
    changes["earlier change"] = (recent[..., earlier_weeks] - recent[..., 0]) / earlier_weeks
    # A change across a missing week counts as none.
    return {name: np.where(np.isnan(values), 0, values) for name, values in changes.items()}
