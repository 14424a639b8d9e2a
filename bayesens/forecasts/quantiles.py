"""Whole distributions rebuilt from quantiles, and the quantiles of their mixtures."""

import numpy as np
from scipy.special import ndtr, ndtri

from bayesens.forecasts.pooling import share_weights
from bayesens.forecasts.support import Support, log_normal_mass

_HALVINGS = 200
_PROBABILITY_TOLERANCE = 1e-12


class QuantileForecasts:
    """Many distributions, each passing through its quantiles.

    The cdf's normal score is a monotone cubic between quantiles and a straight line beyond them.
    It is a function of the value or of its logarithm, whichever makes the forecast's quantiles
    straighter, so normal and log-normal forecasts are rebuilt exactly. Tied quantiles are a point
    mass, and one repeated value has all the mass. Levels 0 and 1 are hard limits, up to which the
    cdf itself is a straight line.

    Parameters
    ----------
    levels : ndarray, shape (level,)
        Increasing levels from 0 to 1.
    quantiles : ndarray, shape (forecast, level)
        NaN at any level that a forecast lacks.
    support : Support
        The values that the target can take.
    """

    def __init__(self, levels: np.ndarray, quantiles: np.ndarray, support: Support) -> None:
        self._support = support
        # Missing levels give way to copies of the last one, which are ties that hold no mass.
        given = np.argsort(np.isnan(quantiles), axis=1, kind="stable")
        last = (~np.isnan(quantiles)).sum(axis=1, keepdims=True) - 1
        given = np.take_along_axis(given, np.minimum(np.arange(len(levels) + 1), last), axis=1)
        values = np.sort(np.take_along_axis(quantiles, given, axis=1), axis=1)
        self.values = np.clip(values, support.lower, support.upper)
        self._levels = levels[given]
        self._scores = ndtri(self._levels)
        self._shift = 0.5 if support.whole else 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            self._is_log = self._is_straighter_in_logs()
            self._knots = self._scale(self.values)
            self._slopes = _monotone_slopes(self._knots, self._scores)
            self._lower_slope = _upper_tail_slope(-self._knots[:, ::-1], -self._scores[:, ::-1])
            self._upper_slope = _upper_tail_slope(self._knots, self._scores)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """Give the probability up to and including values of shape (forecast, any)."""
        return ndtr(self._normal_scores(values))

    def log_score(self, observed: np.ndarray) -> np.ndarray:
        """Give each forecast's log density, or log probability for a whole target."""
        low, high = self._support.cell(observed)
        scores = self._normal_scores(np.column_stack([low, high]))
        return log_normal_mass(scores[:, 0], scores[:, 1]) - np.log(high - low)

    def _normal_scores(self, values: np.ndarray) -> np.ndarray:
        count = self.values.shape[1]
        passed = (self.values[:, None, :] <= values[:, :, None]).sum(axis=2)
        left = np.clip(passed - 1, 0, count - 2) + count * np.arange(len(values))[:, None]

        def ends(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return table.take(left), table.take(left + 1)

        (x0, x1), (z0, z1), (d0, d1) = ends(self._knots), ends(self._scores), ends(self._slopes)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            x = self._scale(values)
            width, rise = x1 - x0, z1 - z0
            t = (x - x0) / width
            bend = (1 - t) * (d0 * width - rise) - t * (d1 * width - rise)
            scores = z0 + t * (rise + (1 - t) * bend)
            if (at_limit := ~np.isfinite(rise) & (passed > 0) & (passed < count)).any():
                p0, p1 = ends(self._levels)
                scores[at_limit] = ndtri((p0 + t * (p1 - p0))[at_limit])
            below = self._scores[:, :1] + self._lower_slope * (x - self._knots[:, :1])
            above = self._scores[:, -1:] + self._upper_slope * (x - self._knots[:, -1:])
        below[np.isinf(self._lower_slope[:, 0])] = -np.inf
        above[np.isinf(self._upper_slope[:, 0])] = np.inf
        scores = np.where(passed == 0, below, np.where(passed == count, above, scores))
        return self._support.censor(values, scores)

    def _scale(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._is_log, np.log(np.maximum(values + self._shift, 0)), values)

    def _is_straighter_in_logs(self) -> np.ndarray:
        plain = _crookedness(self.values, self._scores)
        logged = _crookedness(np.log(self.values + self._shift), self._scores)
        # Logs rule out negative outcomes, so a target that has them needs strong evidence.
        margin = 1.0 if self._support.lower >= 0 else 1e-3
        return ((logged < margin * plain - 1e-12) & (self.values[:, 0] + self._shift > 0))[:, None]


def pool_quantiles(
    levels: np.ndarray,
    quantiles: np.ndarray,
    weights: np.ndarray,
    support: Support,
    at: np.ndarray | None = None,
) -> np.ndarray:
    """Give the quantiles of each task's mixture, by inverting its cdf.

    ``quantiles`` has shape (task, model, level) and is all NaN for an absent model; ``weights``
    has shape (task, model). The result has a column for each level of ``at``, which are by
    default the same levels, and never falls along a row.
    """
    shares = share_weights(weights, ~np.isnan(quantiles).all(axis=2))
    task, model = np.nonzero(shares)
    firsts = np.searchsorted(task, np.arange(len(shares)))
    forecasts = QuantileForecasts(levels, quantiles[task, model], support)
    at = levels if at is None else at
    inner = at[(at > 0) & (at < 1)]

    def reaches(values: np.ndarray) -> np.ndarray:
        each = forecasts.cdf(values[task] + 0.5 * support.whole) * shares[task, model, None]
        return np.add.reduceat(each, firsts) >= inner - _PROBABILITY_TOLERANCE

    least = np.minimum.reduceat(forecasts.values[:, :1], firsts)
    most = np.maximum.reduceat(forecasts.values[:, -1:], firsts)
    step = np.maximum(most - least, 1.0 if support.whole else 1e-9 * np.abs(most) + 1e-300)
    low, high = (np.repeat(end, len(inner), axis=1) for end in (least - step, most))
    if support.whole:
        low, high, step = np.floor(low), np.ceil(high), np.ceil(step)
    # A quantile lies outside all that were given only where some model lacks its level.
    for doubling in range(_HALVINGS):
        too_high, too_low = reaches(low), ~reaches(high)
        if not (too_high | too_low).any():
            break
        low, high = low - too_high * step * 2.0**doubling, high + too_low * step * 2.0**doubling
    # The narrowest model sets the precision, so that a wild one cannot blur the rest.
    spans = np.ptp(forecasts.values, axis=1, keepdims=True)
    precision = 1e-15 * np.minimum.reduceat(np.where(spans > 0, spans, step[task]), firsts)
    for _ in range(_HALVINGS):
        middle = np.floor((low + high) / 2) if support.whole else (low + high) / 2
        if ((middle == low) | (middle == high) | (high - low <= precision)).all():
            break
        is_enough = reaches(middle)
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)

    if not support.whole:
        high = _snap_to_given(high, high - low, forecasts.values, task)
    least = np.minimum(least, high.min(axis=1, keepdims=True, initial=np.inf))
    most = np.maximum(most, high.max(axis=1, keepdims=True, initial=-np.inf))
    pooled = np.hstack([*[least] * int(at[0] == 0), high, *[most] * int(at[-1] == 1)])
    return np.maximum.accumulate(support.snap(pooled), axis=1)


def _snap_to_given(
    found: np.ndarray, error: np.ndarray, given: np.ndarray, task: np.ndarray
) -> np.ndarray:
    """Undo the search's last error where the answer is a model's own quantile or point mass."""
    gaps = np.abs(found[task][:, :, None] - given[:, None, :])
    nearest = np.take_along_axis(given, gaps.argmin(axis=2), axis=1)
    to_next = np.where(given[:, None, :] == nearest[:, :, None], np.inf, gaps).min(axis=2)
    tolerance = 2 * error[task] + 1e-9 * np.nan_to_num(to_next, posinf=0)
    forecast, level = np.nonzero(gaps.min(axis=2) <= tolerance)
    snapped = found.copy()
    snapped[task[forecast], level] = nearest[forecast, level]
    return snapped


def _crookedness(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Give one minus the squared correlation of values with their distinct finite scores."""
    counts = np.isfinite(scores) & (np.diff(scores, axis=1, prepend=-np.inf) > 0)
    x, z = (np.where(counts, each, 0.0) for each in (values, scores))
    size = counts.sum(axis=1, keepdims=True)
    x, z = (counts * (each - each.sum(axis=1, keepdims=True) / size) for each in (x, z))
    return 1 - (x * z).sum(axis=1) ** 2 / ((x * x).sum(axis=1) * (z * z).sum(axis=1))


def _monotone_slopes(knots: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Give Fritsch and Butland's slopes, one-sided beside a tie, a limit or an end."""
    widths = np.pad(np.diff(knots, axis=1), ((0, 0), (1, 1)))
    secants = np.pad(np.diff(scores, axis=1), ((0, 0), (1, 1))) / widths
    before, after = secants[:, :-1], secants[:, 1:]
    first, second = widths[:, :-1] + 2 * widths[:, 1:], 2 * widths[:, :-1] + widths[:, 1:]
    both = (first + second) / (first / before + second / after)
    return np.where(np.isfinite(before), np.where(np.isfinite(after), both, before), after)


def _upper_tail_slope(knots: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Give the slope through the last two distinct quantiles, or infinity for no tail."""
    below = knots[:, -1:] - knots > 1e-6 * (knots[:, -1:] - knots[:, :1])
    inner = np.maximum(below.sum(axis=1, keepdims=True) - 1, 0)
    rise = scores[:, -1:] - np.take_along_axis(scores, inner, axis=1)
    slope = rise / (knots[:, -1:] - np.take_along_axis(knots, inner, axis=1))
    return np.where(slope > 0, slope, np.inf)
