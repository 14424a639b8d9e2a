"""What recent weeks may be revised to, judged only by the revisions seen so far."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.surveillance.averages import decay, shared_movement, weighted_mean

LAGS = 40

_WEEKS_REMEMBERED = 156
_OFFSET_SHARE = 0.3
# Until revisions are seen, a first report is taken to be off by about this much, in logs.
_FIRST_ERROR = 0.05
_SETTLING = (1.0 + np.arange(_WEEKS_REMEMBERED)) ** -0.6
_BIAS_HALF_LIFE, _BIAS_PRIOR_WEEKS = 8, 5
_ERROR_HALF_LIFE, _ERROR_PRIOR_WEEKS = 26, 2
_SD_PER_ERROR = 1.15
_SHARED_CORRELATION, _NEIGHBOUR_CORRELATION = 0.3, 0.4
_SMOOTHED_WEEKS, _STEP_SD_PER_ERROR = 6, 1.5
_TAIL = 0.6


@dataclass(frozen=True, eq=False)
class Nowcast:
    """A distribution for the final values of one location's last weeks, oldest first.

    ``log(value + offset)`` is normal given a size that is itself log-normal, since most weeks are
    hardly revised and a few are revised a great deal.
    """

    centre: np.ndarray
    factor: np.ndarray
    offset: float
    counts: bool

    def draw(self, n: int, generator: np.random.Generator) -> np.ndarray:
        """Draw scenarios in mirrored pairs, with NaN for the weeks that are missing."""
        half = (n + 1) // 2
        errors = generator.standard_normal((half, len(self.centre))) @ self.factor.T
        errors *= generator.lognormal(-(_TAIL**2) / 2, _TAIL, (half, 1))
        values = np.exp(self.centre + np.concatenate([errors, -errors])[:n]) - self.offset
        return np.maximum(np.rint(values) if self.counts else values, 0)


def revision_pattern(
    known: pd.DataFrame, revisions: pd.DataFrame | None
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the bias and the typical error of a report, by location and by lag.

    ``known`` is the series as it stands, and only issues up to its last week are used. A week
    that is still young has shown only part of its revision. As in chain-ladder reserving, the
    rest is taken from the estimate for its age, so the lags are worked through from the longest.
    """
    week, count = known.index[-1], known.shape[1]
    ages = np.arange(_WEEKS_REMEMBERED)
    reports = np.full((count, len(ages), LAGS), np.nan)
    if revisions is not None:
        place, reported, issue, value = (revisions[column].to_numpy() for column in revisions)
        seen = (issue < week) & (week - reported < len(ages)) & (issue - reported < LAGS)
        reports[place[seen], week - reported[seen], (issue - reported)[seen]] = value[seen]
    offsets = _offsets(known)[:, None]
    latest = known.reindex(week - ages).to_numpy().T
    changes = np.log(latest + offsets)[..., None] - np.log(reports + offsets[..., None])

    bias, error = np.zeros((2, count, len(ages)))
    for lag in reversed(range(LAGS)):
        shown = ~np.isnan(changes[..., lag]) * np.maximum(1 - _SETTLING / _SETTLING[lag], 0)
        since = np.maximum(ages - lag, 0)
        whole = np.nan_to_num(changes[..., lag]) + bias
        weights = shown * 0.5 ** (since / _BIAS_HALF_LIFE)
        bias[:, lag] = (weights * whole).sum(axis=1) / (weights.sum(axis=1) + _BIAS_PRIOR_WEEKS)
        weights = shown * 0.5 ** (since / _ERROR_HALF_LIFE)
        totals = (weights * np.hypot(whole - bias[:, [lag]], error)).sum(axis=1)
        prior = _ERROR_PRIOR_WEEKS
        everywhere = (totals.sum() + prior * _FIRST_ERROR * _SETTLING[lag]) / (
            weights.sum() + prior
        )
        error[:, lag] = (totals + prior * everywhere) / (weights.sum(axis=1) + prior)
    return bias[:, :LAGS], error[:, :LAGS]


def nowcasts(known: pd.DataFrame, bias: np.ndarray, error: np.ndarray) -> dict[str, Nowcast]:
    """Correct each location's last weeks, and weigh them against the smoothness of its series."""
    offsets, width = _offsets(known), min(LAGS, len(known))
    values = known.to_numpy().T[:, -_WEEKS_REMEMBERED:]
    points = np.log(values + offsets[:, None])
    points[:, -width:] += bias[:, :width][:, ::-1]
    steps = np.diff(points, prepend=np.nan)
    steps -= shared_movement(steps)
    step_sds = _STEP_SD_PER_ERROR * weighted_mean(np.abs(steps), decay(steps.shape[1], 52))

    apart = np.abs(np.subtract.outer(np.arange(width), np.arange(width)))
    correlation = _SHARED_CORRELATION + (1 - _SHARED_CORRELATION) * _NEIGHBOUR_CORRELATION**apart
    differences = np.diff(np.eye(width), axis=0)[-_SMOOTHED_WEEKS:]
    result = {}
    for place, name in enumerate(known.columns):
        sds = _SD_PER_ERROR * error[place, :width][::-1]
        covariance = np.outer(sds, sds) * correlation
        # A Kalman update in which each recent step is "observed" to be the other locations' step.
        surprises = steps[place, steps.shape[1] - len(differences) :]
        rows = differences[~np.isnan(surprises)]
        noise = (step_sds[place] ** 2 + 1e-8) * np.eye(len(rows))
        gain = np.linalg.solve(rows @ covariance @ rows.T + noise, rows @ covariance).T
        centre = points[place, -width:] - gain @ surprises[~np.isnan(surprises)]
        factor = np.linalg.cholesky(covariance - gain @ rows @ covariance + 1e-12 * np.eye(width))
        counts = not (values[place] % 1 > 0).any()
        result[name] = Nowcast(centre, factor, float(offsets[place]), counts)
    return result


def _offsets(known: pd.DataFrame) -> np.ndarray:
    typical = known.iloc[-_WEEKS_REMEMBERED:].mean().to_numpy()
    return np.where(typical > 0, _OFFSET_SHARE * typical, 1)
