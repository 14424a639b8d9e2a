"""Whole distributions rebuilt from quantiles, and the quantiles of their mixtures."""

import numpy as np
from scipy.special import ndtr, ndtri

from bayesens.forecasts.inversion import invert
from bayesens.forecasts.pooling import share_weights
from bayesens.forecasts.support import Support, log_normal_mass

_PROBABILITY_TOLERANCE = 1e-12
# So many values at a time keep the intermediate arrays in the processor's cache.
_CHUNK = 2**13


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
        is_missing = np.isnan(quantiles)
        if is_missing.any():
            last = len(levels) - 1 - is_missing.sum(axis=1, keepdims=True)
            given = np.minimum(np.arange(len(levels) + 1), last)
            given = np.take_along_axis(np.argsort(is_missing, axis=1, kind="stable"), given, axis=1)
            values = np.take_along_axis(quantiles, given, axis=1)
        else:
            given = np.minimum(np.arange(len(levels) + 1), len(levels) - 1)[None]
            values = quantiles.take(given[0], axis=1)
        self.values = np.clip(np.sort(values, axis=1), support.lower, support.upper)
        # These have one row if that serves every forecast.
        self._levels, self._scores = levels[given], ndtri(levels)[given]
        self._shift = 0.5 if support.whole else 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(self.values + self._shift)
            self._is_log = self._is_straighter_as(logs)
            self._knots = np.where(self._is_log, logs, self.values)
            self._slopes = _monotone_slopes(self._knots, self._scores)
            self._lower_slope = _upper_tail_slope(-self._knots[:, ::-1], -self._scores[:, ::-1])
            self._upper_slope = _upper_tail_slope(self._knots, self._scores)

    def cdf(self, values: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Give the probability up to and including values of shape (forecast, any).

        With ``rows``, each value is instead for the forecast that its place there names.
        """
        return ndtr(self._normal_scores(values, rows))

    def log_score(self, observed: np.ndarray) -> np.ndarray:
        """Give each forecast's log density, or log probability for a whole target."""
        low, high = self._support.cell(observed)
        scores = self._normal_scores(np.column_stack([low, high]))
        return log_normal_mass(scores[:, 0], scores[:, 1]) - np.log(high - low)

    def _normal_scores(self, values: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        if rows is None:
            rows = np.broadcast_to(np.arange(len(values))[:, None], values.shape)
        count = self.values.shape[1]
        first = rows * count
        passed = np.zeros(values.shape, dtype=int)
        for power in reversed(range(count.bit_length())):
            further = np.minimum(passed + 2**power, count)
            passed = np.where(self.values.take(first + further - 1) <= values, further, passed)
        column = np.clip(passed - 1, 0, count - 2)
        left = first + column

        def ends(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            place = column if len(table) == 1 else left
            return table.take(place), table.take(place + 1)

        (x0, x1), (z0, z1), (d0, d1) = ends(self._knots), ends(self._scores), ends(self._slopes)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            x = self._scale(values, self._is_log.take(rows))
            width, rise = x1 - x0, z1 - z0
            t = (x - x0) / width
            bend = (1 - t) * (d0 * width - rise) - t * (d1 * width - rise)
            scores = z0 + t * (rise + (1 - t) * bend)
            if (at_limit := ~np.isfinite(rise) & (passed > 0) & (passed < count)).any():
                p0, p1 = ends(self._levels)
                scores[at_limit] = ndtri((p0 + t * (p1 - p0))[at_limit])
            tails = (
                (passed == 0, self._lower_slope, x0, z0, -np.inf),
                (passed == count, self._upper_slope, x1, z1, np.inf),
            )
            for is_beyond, slopes, knot, score, without in tails:
                slope = slopes.take(rows)
                tail = np.where(np.isinf(slope), without, score + slope * (x - knot))
                scores = np.where(is_beyond, tail, scores)
        return self._support.censor(values, scores)

    def _scale(self, values: np.ndarray, is_log: np.ndarray) -> np.ndarray:
        return np.where(is_log, np.log(np.maximum(values + self._shift, 0)), values)

    def _is_straighter_as(self, logs: np.ndarray) -> np.ndarray:
        plain, logged = (_crookedness(each, self._scores) for each in (self.values, logs))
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

    sizes, forecast_shares = np.bincount(task), shares[task, model]

    # A whole number stands for every value that rounds to it.
    half_step = 0.5 if support.whole else 0.0

    def cdf(tasks: np.ndarray, values: np.ndarray) -> np.ndarray:
        counts = sizes[tasks]
        starts = np.cumsum(counts) - counts
        rows = np.arange(counts.sum()) + np.repeat(firsts[tasks] - starts, counts)
        each = np.empty(len(rows))
        values = np.repeat(values + half_step, counts)
        for start in range(0, len(rows), _CHUNK):
            part = slice(start, start + _CHUNK)
            each[part] = forecasts.cdf(values[part], rows[part])
        return np.add.reduceat(each * forecast_shares[rows], starts)

    least = np.minimum.reduceat(forecasts.values[:, :1], firsts)
    most = np.maximum.reduceat(forecasts.values[:, -1:], firsts)
    step = np.maximum(most - least, 1.0 if support.whole else 1e-9 * np.abs(most) + 1e-300)
    high = np.empty((len(shares), 0))
    if inner.size:
        means = np.add.reduceat(forecasts.values * forecast_shares[:, None], firsts)
        guesses = means[:, np.linspace(0, len(levels) - 1, len(inner)).astype(int)]
        grid = np.sort(np.hstack([least - step, least, guesses, most]), axis=1)
        # The narrowest model sets the precision, so that a wild one cannot blur the rest.
        spans = np.ptp(forecasts.values, axis=1, keepdims=True)
        precision = 1e-15 * np.minimum.reduceat(np.where(spans > 0, spans, step[task]), firsts)
        high, error = invert(
            cdf,
            inner - np.minimum(_PROBABILITY_TOLERANCE, inner / 2),
            np.round(grid) if support.whole else grid,
            np.zeros(len(shares)) if support.whole else precision[:, 0],
            whole=support.whole,
        )
        if not support.whole:
            high = _snap_to_given(high, error, forecasts.values, task)
    least = np.minimum(least, high.min(axis=1, keepdims=True, initial=np.inf))
    most = np.maximum(most, high.max(axis=1, keepdims=True, initial=-np.inf))
    pooled = high
    if at[0] == 0:
        pooled = np.hstack([least, pooled])
    if at[-1] == 1:
        pooled = np.hstack([pooled, most])
    return np.maximum.accumulate(support.snap(pooled), axis=1)


def rebuilt_quantiles(
    levels: np.ndarray, quantiles: np.ndarray, support: Support, at: np.ndarray
) -> np.ndarray:
    """Give forecasts' quantiles at some levels: their own, or else those of the rebuilt cdf."""
    place = np.minimum(np.searchsorted(levels, at - 1e-12), len(levels) - 1)
    values = np.where(np.abs(levels[place] - at) <= 1e-12, quantiles[:, place], np.nan)
    is_lacking = np.isnan(values)
    if is_lacking.any():
        rows, columns = is_lacking.any(axis=1), is_lacking.any(axis=0)
        part, alone = np.ix_(rows, columns), np.ones((rows.sum(), 1))
        rebuilt = pool_quantiles(levels, quantiles[rows, None], alone, support, at[columns])
        values[part] = np.where(is_lacking[part], rebuilt, values[part])
        values[rows] = np.sort(values[rows], axis=1)
    return values


def _snap_to_given(
    inverted: np.ndarray, error: np.ndarray, given: np.ndarray, task: np.ndarray
) -> np.ndarray:
    """Undo the search's last error where the answer is a model's own quantile or point mass."""
    pooled = inverted[task]
    above = np.minimum((given[:, None, :] < pooled[:, :, None]).sum(axis=2), given.shape[1] - 1)
    lower, upper = (
        np.take_along_axis(given, at, axis=1) for at in (np.maximum(above - 1, 0), above)
    )
    nearest = np.where(pooled - lower < upper - pooled, lower, upper)
    slack = 2 * error[task]
    is_near = np.abs(pooled - nearest) <= slack + 1e-9 * np.ptp(given, axis=1, keepdims=True)
    forecast, level = np.nonzero(is_near)
    pooled, nearest, slack, others = (
        pooled[is_near],
        nearest[is_near],
        slack[is_near],
        given[forecast],
    )
    to_next = np.where(others == nearest[:, None], np.inf, np.abs(others - pooled[:, None])).min(
        axis=1
    )
    is_same = np.abs(pooled - nearest) <= slack + 1e-9 * np.nan_to_num(to_next, posinf=0)
    snapped = inverted.copy()
    snapped[task[forecast[is_same]], level[is_same]] = nearest[is_same]
    return snapped


def _crookedness(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Give one minus the squared correlation of values with their distinct finite scores."""
    counts = np.isfinite(scores) & (np.diff(scores, axis=1, prepend=-np.inf) > 0)
    x, z = (np.where(counts, each, 0.0) for each in (values, scores))
    size = counts.sum(axis=1, keepdims=True)
    for each in (x, z):
        each -= np.einsum("ij->i", each)[:, None] / size
        each *= counts
    xz, xx, zz = (np.einsum("ij,ij->i", *pair) for pair in ((x, z), (x, x), (z, z)))
    return 1 - xz**2 / (xx * zz)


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
