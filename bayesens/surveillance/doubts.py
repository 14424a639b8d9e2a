"""How likely each report is to be a lapse, a spike or a backlog, and not the truth.

Each location's reports follow a hidden Markov model. A sound report lies near the last sound one,
moved on by the growth that is expected. A bad report may lie anywhere, and the series goes on as if
it had not been made. So a jump that is undone was a bad report, a jump that lasts was real, and the
newest jump is either, by its size. Arrays are shaped (location, week) unless they say otherwise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import poch

from bayesens.surveillance.averages import row_medians

# The chance that a settled report is bad, after a sound one and after a bad one.
BAD_CHANCE, _BAD_AGAIN_CHANCE = 0.002, 0.4
_LONGEST_RUN = 4
# The chance that a series really moves as far as a bad report does, and stays there.
_LEVEL_SHIFT_CHANCE = 0.001
# A bad report's distance from the truth is Laplace with this scale, in logarithms.
_BAD_SCALE = 1.5
_LAPSE_SHARE = 0.75
_ANY_VALUE_DENSITY = 0.1
# A sound report's is Student's t, with these degrees of freedom.
_FREEDOM = 20
_MEDIAN_OF_STUDENT, _MEDIAN_OF_CHI_SQUARE = 0.706, 0.455
_ROUNDING = 1e-9
# The expected growth is itself unsure, by this share of it.
_GROWTH_DOUBT = 0.25
# Above this many cases noise is in proportion to the level, and below it is Poisson's.
_PROPORTIONAL_FROM = 30
# With this added, the square root of a Poisson count is equally noisy at all levels.
_ANSCOMBE = 3 / 8
_LEAST_NOISE = 0.08
_NOISE_WEEKS, _TREND_WEEKS = 26, 3
_TREND_SHARE = 0.25
# No epidemic leaves its trend by this factor in one week and in most places at once.
_IMPOSSIBLE_FACTOR = 3
_BAD_RELEASE_CHANCE = 0.9
# The change from or to a count of this size is more than chance.
_TELLING_COUNT = 10


class Judgement(NamedTuple):
    """Each report's chance of being bad, its week's value in that case, and the log sd of that."""

    chance: np.ndarray
    assumed: np.ndarray
    spread: np.ndarray


class ReportModel:
    """The growth that is expected of each location in each week, and the noise around it.

    Parameters
    ----------
    values : ndarray
        The reports, with NaN for those that are missing.
    steps : ndarray
        What one case adds in each location, as :func:`case_sizes` gives it.
    """

    def __init__(self, values: np.ndarray, steps: np.ndarray) -> None:
        self._steps = steps[:, None]
        self._counts = values / self._steps + _ANSCOMBE
        changes = np.diff(np.log(self._counts), prepend=np.nan)
        shared, self._is_bad_release = _shared_growth(changes, self._counts)
        growth = shared + _TREND_SHARE * _trend(changes - shared)
        self._path = np.cumsum(growth, axis=1)
        self._lags = range(1, _LONGEST_RUN + 2)
        # What each of the weeks before foretold, shaped (location, week, lag).
        self._foretold = _lagged(self._counts, self._lags) * np.exp(
            self._path[..., None] - _lagged(self._path, self._lags)
        )
        self._errors = _level(self._counts)[..., None] - _level(self._foretold)
        self._noise = np.hypot(self._learn_noise(changes), _GROWTH_DOUBT * growth)

    @property
    def rises(self) -> np.ndarray:
        """How far each report's logarithm lies above all that the weeks before foretold.

        A return to normal after a lapse is therefore no rise.
        """
        return np.log(self._counts / np.fmax.reduce(self._foretold, axis=-1))

    def judge(self, prior: np.ndarray, related_rises: np.ndarray | None = None) -> Judgement:
        """Weigh each report's explanations.

        Parameters
        ----------
        prior : ndarray
            Each report's chance of being bad, before it is seen. 0 confirms a report.
        related_rises : ndarray, optional
            The ``rises`` of a related series, which vouch for a rise here. Its falls
            vouch for nothing, since one lapse often strikes both series.
        """
        errors = self._errors
        if related_rises is not None:
            vouched = np.minimum(np.nan_to_num(related_rises), np.log(_IMPOSSIBLE_FACTOR))[
                ..., None
            ]
            errors = errors - np.clip(vouched, 0, np.maximum(errors, 0))
        # Both are densities of a report's level, by the weeks since the last sound report.
        noise = self._noise[..., None] * np.sqrt(self._lags)
        sound = _student(errors, noise)
        distances = np.log(self._counts[..., None] / self._foretold)
        sides = np.where(distances < 0, _LAPSE_SHARE, 1 - _LAPSE_SHARE) / _BAD_SCALE
        bad = sides * np.exp(-np.abs(distances) / _BAD_SCALE) / _slope(self._counts)[..., None]
        sound += _LEVEL_SHIFT_CHANCE * bad
        owed = self._owed()
        backlog = _student(_level(self._counts)[..., None] - _level(self._foretold + owed), noise)
        bad = np.where(owed > self._foretold / 2, (bad + backlog) / 2, bad)
        is_unforetold = np.isnan(errors)
        sound[is_unforetold] = bad[is_unforetold] = _ANY_VALUE_DENSITY

        chances = np.repeat(prior[..., None], len(self._lags), axis=-1)
        chances[..., 1:] = np.maximum(chances[..., 1:], _BAD_AGAIN_CHANCE)
        # After a gap a report is no likelier to be bad than at any time.
        after_gap = np.isnan(self._foretold[..., 0])
        chances[after_gap] = prior[after_gap, None]
        # With nothing before it, a report is the yardstick for the next.
        chances[is_unforetold.all(axis=-1)] = BAD_CHANCE
        chances[:, self._is_bad_release] = _BAD_RELEASE_CHANCE
        chances[prior == 0] = 0
        chance = _smoothed(sound * (1 - chances), bad * chances, np.isnan(self._counts))
        return Judgement(chance, *self._stand_ins(chance))

    def _owed(self) -> np.ndarray:
        """Give the cases that went unreported since each earlier week, as a backlog holds them."""
        shortfalls = self._foretold - np.nan_to_num(self._counts)[..., None]
        owed = np.zeros(self._foretold.shape)
        for lag in range(1, len(self._lags)):
            owed[:, 1:, lag] = (owed[..., lag - 1] + shortfalls[..., lag - 1])[:, :-1]
        return np.maximum(owed, 0)

    def _stand_ins(self, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each week's value as its sound neighbours foretell it, with that value's spread."""
        detrended = np.where(chance > 0.5, np.nan, np.log(self._counts) - self._path)
        before, weeks_since = _last_known(detrended)
        after, weeks_until = (part[:, ::-1] for part in _last_known(detrended[:, ::-1]))
        precision = 1 / weeks_since + 1 / weeks_until
        precision[precision == 0] = np.nan
        counts = np.exp((before / weeks_since + after / weeks_until) / precision + self._path)
        values = np.maximum(counts - _ANSCOMBE, 0) * self._steps
        return values, self._noise / _slope(counts) / np.sqrt(precision)

    def _learn_noise(self, changes: np.ndarray) -> np.ndarray:
        """Blend a location's usual error with its recent one, since reporting changes with time."""
        sizes = np.abs(self._errors[..., 0])
        # A zero after a zero says nothing of how noisy a report can be.
        sizes[(changes == 0) & (self._counts < 1)] = np.nan
        everywhere = np.nan_to_num(row_medians(sizes.ravel()), nan=_BAD_SCALE)
        # A location with only a few weeks is taken to be like the others.
        usual = row_medians(np.pad(sizes, ((0, 0), (0, _TREND_WEEKS)), constant_values=everywhere))
        earlier = _lagged(sizes, range(1, _NOISE_WEEKS + 1))
        recent = row_medians(np.where(np.isnan(earlier), usual[:, None, None], earlier))
        learned = np.sqrt((usual[:, None] ** 2 + recent**2) / 2) / _MEDIAN_OF_STUDENT
        poisson = np.sqrt(2 / (row_medians(self._foretold) + _PROPORTIONAL_FROM))
        return np.fmax(np.maximum(learned, _LEAST_NOISE), poisson)


def case_sizes(values: np.ndarray) -> np.ndarray:
    """Give what one case adds to each location's value, as the noise of its low weeks shows.

    A Poisson count's variance is its mean, so a multiple of one has that multiple as its variance
    over its mean. No size is below the least gap between a location's values, or 1 for counts.
    """
    seen = values[~np.isnan(values)]
    gaps = np.diff(np.sort(values, axis=1), prepend=0)
    least = np.where(gaps > _ROUNDING * seen.max(initial=0), gaps, np.inf).min(axis=1)
    least = np.where(np.isfinite(least) & (seen % 1).any(), least, 1)
    # Second differences leave out the trend.
    totals = values[:, :-2] + 4 * values[:, 1:-1] + values[:, 2:]
    totals[totals == 0] = np.nan
    is_low = totals <= row_medians(totals)[:, None]
    ratios = np.where(is_low, np.diff(values, 2) ** 2 / totals, np.nan)
    is_telling = (~np.isnan(ratios)).sum(axis=1) >= _NOISE_WEEKS / 2
    return np.where(is_telling, np.fmax(least, row_medians(ratios) / _MEDIAN_OF_CHI_SQUARE), least)


def _shared_growth(changes: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each week's median change over locations, and mark the weeks that are bad everywhere.

    Such a week takes the trend in place of its own change, as does the week that undoes it.
    """
    weeks = changes.shape[1]
    # A further location with no change keeps one bad report of two from moving the median.
    median = row_medians(np.vstack([changes, np.zeros(weeks)]).T)
    median[(~np.isnan(changes)).sum(axis=0) < 2] = 0
    trend = _trend(median[None])[0]
    is_telling = np.fmax(counts, np.roll(counts, 1, axis=1)) >= _TELLING_COUNT
    departures = np.where(is_telling, changes - trend, np.nan)
    is_far = np.abs(departures) > np.log(_IMPOSSIBLE_FACTOR)
    votes = np.abs(np.where(is_far, np.sign(departures), 0).sum(axis=0))
    is_jump = (votes >= 2) & (votes > (is_telling & ~np.isnan(changes)).sum(axis=0) / 2)

    is_bad, start = np.zeros(weeks, dtype=bool), None
    for week in np.flatnonzero(is_jump):
        if start is not None and week - start <= _LONGEST_RUN:
            is_bad[start:week], start = True, None
        else:
            start = week
    # A jump that has lasted for longer than a run of bad reports was a change of level.
    if start is not None and weeks - start <= _LONGEST_RUN:
        is_bad[start:] = True
    takes_trend = is_bad | np.append(False, is_bad[:-1])
    return np.where(takes_trend, trend, median), is_bad


def _trend(changes: np.ndarray) -> np.ndarray:
    """Give the median of the last few changes, which one bad report and its undoing cannot move."""
    return row_medians(np.nan_to_num(_lagged(changes, range(1, _TREND_WEEKS + 1))))


def _smoothed(if_sound: np.ndarray, if_bad: np.ndarray, is_missing: np.ndarray) -> np.ndarray:
    """Give each report's chance of being bad, by the forward-backward algorithm.

    The state is the number of weeks since a sound report. The first two arrays are shaped
    (location, week, state before the report), and hold a prior chance times a density.
    """
    locations, weeks, states = if_sound.shape
    if_sound[is_missing], if_bad[is_missing] = 0, 1
    # After the longest run the series starts afresh, from wherever its next report is.
    if_sound[..., -1] += if_bad[..., -1]

    forward = np.zeros((locations, weeks, states))
    belief = np.tile(np.eye(states)[0], (locations, 1))
    for week in range(weeks):
        forward[:, week, 0] = (belief * if_sound[:, week]).sum(axis=1)
        forward[:, week, 1:] = (belief * if_bad[:, week])[:, :-1]
        belief = forward[:, week] / forward[:, week].sum(axis=1, keepdims=True)
    backward = np.ones((locations, weeks, states))
    for week in range(weeks - 1, 0, -1):
        earlier = if_sound[:, week] * backward[:, week, :1]
        earlier[:, :-1] += if_bad[:, week, :-1] * backward[:, week, 1:]
        backward[:, week - 1] = earlier / earlier.sum(axis=1, keepdims=True)
    posterior = forward * backward
    return np.where(is_missing, 0, 1 - posterior[..., 0] / posterior.sum(axis=2))


def _level(counts: np.ndarray) -> np.ndarray:
    """Transform counts: by the square root where they are small, and the logarithm where large."""
    return 2 * np.arcsinh(np.sqrt(counts / _PROPORTIONAL_FROM))


def _slope(counts: np.ndarray) -> np.ndarray:
    """Give the derivative of the level by the logarithm."""
    return np.sqrt(counts / (counts + _PROPORTIONAL_FROM))


def _student(errors: np.ndarray, scale: np.ndarray) -> np.ndarray:
    constant = poch(_FREEDOM / 2, 0.5) / np.sqrt(np.pi * _FREEDOM)
    return constant / scale * (1 + (errors / scale) ** 2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)


def _lagged(values: np.ndarray, lags: range) -> np.ndarray:
    """Give the values of so many weeks before, shaped (location, week, lag)."""
    padded = np.pad(values, ((0, 0), (lags[-1], 0)), constant_values=np.nan)
    return padded[:, np.arange(values.shape[1])[:, None] + lags[-1] - np.array(lags)]


def _last_known(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the last known value before each week, and its age. With none, 0 and infinity."""
    weeks = np.arange(values.shape[1])
    latest = np.maximum.accumulate(np.where(np.isnan(values), -1, weeks), axis=1)
    latest = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    known = np.take_along_axis(values, np.maximum(latest, 0), axis=1)
    return np.where(latest < 0, 0, known), np.where(latest < 0, np.inf, weeks - latest)
