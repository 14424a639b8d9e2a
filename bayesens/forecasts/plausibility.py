"""The last check before a forecast is written: nonsense, by its own series, is refused."""

import numpy as np

from bayesens.forecasts.support import Support

# A median is nonsense if it is both so many times its series' highest value, and so many times its
# latest. A young series has not yet shown how high it goes, and an old one has.
_MEDIAN_OVER_HIGHEST, _MEDIAN_OVER_LATEST = 10, 100
_TAIL_OVER_HIGHEST = 1000

# A count that has always been small may still start an epidemic, so it counts as this high.
_LEAST_HIGH_COUNT = 10
_RECENT_WEEKS = 4
# If more than this share of a series lies past a bound, the units are wrong and not single reports.
_SHARE_PAST_BOUND = 0.02
# A series with at least this share of its highest value is in the middle of an epidemic.
_ACTIVE_SHARE = 0.1


def implausibility(
    median: np.ndarray, top: np.ndarray, history: np.ndarray, support: Support
) -> str | None:
    """Say why one location's forecast cannot be right, or give None if it may be.

    Parameters
    ----------
    median, top : ndarray
        The median and the highest quantile of each week that is forecast, nearest first, before or
        after they are clipped to the support.
    history : ndarray
        The location's series, oldest first, with NaN for weeks that are missing.
    support : Support
        The values that the target can take.
    """
    if not (np.isfinite(median).all() and np.isfinite(top).all()):
        return "its forecast is not a finite number"
    seen = history[~np.isnan(history)]
    if not len(seen):
        return None
    latest, highest = float(np.median(seen[-_RECENT_WEEKS:])), float(np.abs(seen).max())
    if (median >= support.upper).any() and not _rests_on(seen, support.upper):
        return (
            f"its median sits on the upper bound of {support.upper:g}, "
            f"though its data have lately been near {latest:.4g}"
        )
    least_high = _LEAST_HIGH_COUNT if support.whole else 0
    is_active = seen[-_RECENT_WEEKS:].min() > max(_ACTIVE_SHARE * highest, least_high)
    if is_active and top[0] <= max(support.lower, 0) <= latest:
        return f"its forecast is all {top[0]:g}, though its data have lately been near {latest:.4g}"
    high, recent = max(highest, least_high), max(abs(latest), least_high)
    if high == 0:
        return None
    if median.max() > max(_MEDIAN_OVER_HIGHEST * high, _MEDIAN_OVER_LATEST * recent):
        return (
            f"its median reaches {median.max():.3g}, though its data have lately been near "
            f"{latest:.4g}, and never above {highest:.4g}"
        )
    if top.max() > _TAIL_OVER_HIGHEST * high:
        return (
            f"its top quantile reaches {top.max():.3g}, over {_TAIL_OVER_HIGHEST} times "
            f"the highest value that it has had, {highest:.4g}"
        )
    return None


def exceeds_bound(values: np.ndarray, upper: float) -> bool:
    """Tell whether a series lies above a bound so often that it must be in other units."""
    seen = values[~np.isnan(values)]
    return bool(len(seen)) and bool((seen > upper).mean() > _SHARE_PAST_BOUND)


def _rests_on(seen: np.ndarray, bound: float) -> bool:
    """Tell whether a series has reached its bound, as a variant's share may, and not passed it."""
    nearly = (1 - _ACTIVE_SHARE) * bound
    return bool(nearly <= seen[-_RECENT_WEEKS:].max() <= bound)
