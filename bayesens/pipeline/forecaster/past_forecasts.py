"""The components' forecasts from the last few weeks, beside what happened, and their records."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesens.components.scale import learned_offsets
from bayesens.forecasts.scoring import weighted_interval_score

# A past forecast is kept as its quantiles at these even levels, for so many weeks ahead.
LEVELS = (np.arange(40) + 0.5) / 40
SCORED_WEEKS = 4

# Errors are judged on nearly the logarithm, as hubs judge them.
_OFFSET_SHARE = 0.005
# A component with no record starts as a quarter worse than the best, for half a week's forecasts.
_UNPROVEN, _PRIOR_WEEKS = 1.25, 0.5
# A forecast's density has a kernel on each quantile. Its width is this share of the distance
# between the quantiles that lie a standard deviation to each side, or of a least distance.
_KERNEL_SHARE, _LEAST_DISTANCE = 0.15, 0.05
_ONE_SD_BELOW, _ONE_SD_ABOVE = 6, -7
_TINY = 1e-12

# Quantiles shaped (horizon, level), by origin week, then by component, then by location.
QuantilesByOrigin = Mapping[int, Mapping[str, Mapping[str, np.ndarray]]]


class PastForecasts:
    """One series' forecasts from several origins, of which the last is the present.

    Attributes
    ----------
    weeks : ndarray
        The origins.
    offsets : ndarray
        What is added to each location's values before the logarithm.
    quantiles, errors : ndarray
        The log quantiles, and the log outcome less each. The axes are (origin, location, horizon,
        component, level), and NaN stands for no forecast or no outcome.
    recency : ndarray
        For each origin, the weight of each (origin, horizon): 0 if it had not yet been observed.
    """

    def __init__(
        self,
        forecasts: QuantilesByOrigin,
        components: Sequence[str],
        outcomes: pd.DataFrame,
        half_life: float,
    ) -> None:
        self.weeks = np.array(sorted(forecasts))
        self.offsets = learned_offsets(outcomes.to_numpy().T, _OFFSET_SHARE)
        shape = (len(self.weeks), outcomes.shape[1], SCORED_WEEKS, len(components), len(LEVELS))
        quantiles = np.full(shape, np.nan)
        for origin, week in enumerate(self.weeks.tolist()):
            for component, name in enumerate(components):
                by_location = forecasts[week].get(name, {})
                for place, location in enumerate(outcomes.columns):
                    if location in by_location:
                        quantiles[origin, place, :, component] = by_location[location]
        self.quantiles = np.log(quantiles + self.offsets[:, None, None, None])

        target_weeks = self.weeks[:, None] + np.arange(1, SCORED_WEEKS + 1)
        observed = outcomes.reindex(target_weeks.ravel()).to_numpy()
        observed = observed.reshape(*target_weeks.shape, -1).swapaxes(1, 2)
        self.errors = np.log(observed + self.offsets[:, None])[..., None, None] - self.quantiles
        ages = self.weeks[:, None, None] - target_weeks
        self.recency = np.where(ages >= 0, 0.5 ** (np.maximum(ages, 0) / half_life), 0)

    def log_records(self) -> np.ndarray:
        """Give the logarithm of each component's record, shaped (origin, component)."""
        losses = weighted_interval_score(LEVELS, -self.errors, np.zeros(1))
        return log_records(losses, self.recency)


def log_records(losses: np.ndarray, recency: np.ndarray) -> np.ndarray:
    """Give, as of each origin, the log of each component's loss over the typical component's.

    ``losses`` is shaped (origin, location, horizon, component). Components are compared on the
    tasks that they share.
    """
    is_scored = ~np.isnan(losses)
    rivals = np.maximum(is_scored.sum(axis=-1, keepdims=True), 1)
    typical = np.nansum(losses, axis=-1, keepdims=True) / rivals

    def recent_sum(values: np.ndarray) -> np.ndarray:
        return np.einsum("toh,olhc->tc", recency, values)

    ratios = np.log(recent_sum(np.nan_to_num(losses)) + _TINY)
    ratios -= np.log(recent_sum(typical * is_scored) + _TINY)
    counts = recent_sum(is_scored)
    best = np.where(counts > 0, ratios, 0).min(axis=1, keepdims=True)
    # A component that is run in a few locations only needs as many weeks to be trusted as any.
    locations = np.maximum(is_scored.any(axis=(0, 2)).sum(axis=0), 1)
    trust = counts / (counts + _PRIOR_WEEKS * locations)
    shrunk = trust * ratios + (1 - trust) * (best + np.log(_UNPROVEN))
    is_rival = (counts > 0) | (counts == 0).all(axis=1, keepdims=True)
    return shrunk - np.nanmedian(np.where(is_rival, shrunk, np.nan), axis=1, keepdims=True)


def log_scores(errors: np.ndarray) -> np.ndarray:
    """Give the log density at the outcome, with a Student's t of two degrees on each quantile."""
    distance = errors[..., [_ONE_SD_BELOW]] - errors[..., [_ONE_SD_ABOVE]]
    width = _KERNEL_SHARE * np.maximum(distance, _LEAST_DISTANCE)
    kernels = -np.log(2 * width) - 3 / 2 * np.log1p((errors / width) ** 2)
    return logsumexp(kernels, axis=-1) - np.log(len(LEVELS))
