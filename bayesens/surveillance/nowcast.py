"""What recent weeks may be revised to, judged only by the revisions seen so far."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.storage import Saveable
from bayesens.surveillance.averages import decay, shared_movement, weighted_mean

_BRIDGE_HALF_LIFE, _BRIDGE_SD_PER_STEP, _LEAST_BRIDGE_SD = 8, 1.5, 0.1


@dataclass(frozen=True, kw_only=True)
class Nowcasting(Saveable, kind="pipeline.nowcasting"):
    """The model's constants. An ensemble keeps its own, so retuning changes no saved forecast."""

    lags: int = 40
    weeks_remembered: int = 156
    offset_share: float = 0.3
    # Until revisions are seen, a first report is taken to be off by about this much, in logs.
    first_error: float = 0.05
    settling_power: float = 0.6
    bias_half_life: float = 8
    bias_prior_weeks: float = 5
    error_half_life: float = 26
    error_prior_weeks: float = 2
    sd_per_error: float = 1.15
    shared_correlation: float = 0.3
    neighbour_correlation: float = 0.4
    smoothed_weeks: int = 6
    step_half_life: float = 52
    step_sd_per_error: float = 1.5
    tail: float = 0.6
    # A scenario costs a pooled model one row of features, and KCDE a pass over its training weeks.
    scenarios: int = 200
    pooled_scenarios: int = 2000


# What ensembles of format 1, which stored none of these, were made with.
FORMAT_1 = Nowcasting(
    lags=40,
    weeks_remembered=156,
    offset_share=0.3,
    first_error=0.05,
    settling_power=0.6,
    bias_half_life=8,
    bias_prior_weeks=5,
    error_half_life=26,
    error_prior_weeks=2,
    sd_per_error=1.15,
    shared_correlation=0.3,
    neighbour_correlation=0.4,
    smoothed_weeks=6,
    step_half_life=52,
    step_sd_per_error=1.5,
    tail=0.6,
    scenarios=200,
    pooled_scenarios=2000,
)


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
    tail: float

    def draw(self, n: int, generator: np.random.Generator) -> np.ndarray:
        """Draw scenarios in mirrored pairs, with NaN for the weeks that are missing."""
        return self._values(self._errors(n, generator))

    def _errors(self, n: int, generator: np.random.Generator) -> np.ndarray:
        half = (n + 1) // 2
        errors = generator.standard_normal((half, len(self.centre))) @ self.factor.T
        errors *= generator.lognormal(-(self.tail**2) / 2, self.tail, (half, 1))
        return np.concatenate([errors, -errors])[:n]

    def _values(self, errors: np.ndarray) -> np.ndarray:
        values = np.exp(self.centre + errors) - self.offset
        return np.maximum(np.rint(values) if self.counts else values, 0)


def revision_pattern(
    known: pd.DataFrame, revisions: pd.DataFrame | None, tuning: Nowcasting
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the bias and the typical error of a report, by location and by lag.

    ``known`` is the series as it stands, and only issues up to its last week are used.
    """
    return pattern_of(known, *report_triangle(known, revisions, tuning), tuning)


def report_triangle(
    known: pd.DataFrame, revisions: pd.DataFrame | None, tuning: Nowcasting
) -> tuple[np.ndarray, np.ndarray]:
    """Give earlier reports by (location, age, lag), and the latest values by (location, age)."""
    week, ages = known.index[-1], np.arange(tuning.weeks_remembered)
    reports = np.full((known.shape[1], len(ages), tuning.lags), np.nan)
    if revisions is not None:
        place, reported, issue, value = (revisions[column].to_numpy() for column in revisions)
        seen = (issue < week) & (week - reported < len(ages)) & (issue - reported < tuning.lags)
        reports[place[seen], week - reported[seen], (issue - reported)[seen]] = value[seen]
    return reports, known.reindex(week - ages).to_numpy().T


def pattern_of(
    known: pd.DataFrame,
    reports: np.ndarray,
    latest: np.ndarray,
    tuning: Nowcasting,
    *,
    shared_bias: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Give :func:`revision_pattern` from the arrays of :func:`report_triangle`.

    A week that is still young has shown only part of its revision. As in chain-ladder reserving,
    the rest is taken from the estimate for its age, so the longest lags are worked out first.
    A location's bias is shrunk toward none or, with ``shared_bias``, toward that of all locations.
    """
    count, ages = known.shape[1], np.arange(tuning.weeks_remembered)
    settling = (1.0 + ages) ** -tuning.settling_power
    offsets = _offsets(known, tuning)[:, None]
    changes = np.log(latest + offsets)[..., None] - np.log(reports + offsets[..., None])

    bias, error = np.zeros((2, count, len(ages)))
    for lag in reversed(range(tuning.lags)):
        shown = ~np.isnan(changes[..., lag]) * np.maximum(1 - settling / settling[lag], 0)
        since = np.maximum(ages - lag, 0)
        whole = np.nan_to_num(changes[..., lag]) + bias
        weights = shown * 0.5 ** (since / tuning.bias_half_life)
        sums, totals, prior = (
            (weights * whole).sum(axis=1),
            weights.sum(axis=1),
            tuning.bias_prior_weeks,
        )
        usual = sums.sum() / (totals.sum() + prior) if shared_bias else 0.0
        bias[:, lag] = (sums + prior * usual) / (totals + prior)
        weights = shown * 0.5 ** (since / tuning.error_half_life)
        totals = (weights * np.hypot(whole - bias[:, [lag]], error)).sum(axis=1)
        prior = tuning.error_prior_weeks
        everywhere = (totals.sum() + prior * tuning.first_error * settling[lag]) / (
            weights.sum() + prior
        )
        error[:, lag] = (totals + prior * everywhere) / (weights.sum(axis=1) + prior)
    return bias[:, : tuning.lags], error[:, : tuning.lags]


def nowcasts(
    known: pd.DataFrame, bias: np.ndarray, error: np.ndarray, tuning: Nowcasting
) -> dict[str, Nowcast]:
    """Correct each location's last weeks, and weigh them against the smoothness of its series."""
    offsets, width = _offsets(known, tuning), min(tuning.lags, len(known))
    values = known.to_numpy().T[:, -tuning.weeks_remembered :]
    points = np.log(values + offsets[:, None])
    points[:, -width:] += bias[:, :width][:, ::-1]
    steps = np.diff(points, prepend=np.nan)
    steps -= shared_movement(steps)
    step_sds = tuning.step_sd_per_error * weighted_mean(
        np.abs(steps), decay(steps.shape[1], tuning.step_half_life)
    )

    apart = np.abs(np.subtract.outer(np.arange(width), np.arange(width)))
    correlation = (
        tuning.shared_correlation
        + (1 - tuning.shared_correlation) * tuning.neighbour_correlation**apart
    )
    differences = np.diff(np.eye(width), axis=0)[-tuning.smoothed_weeks :]
    result = {}
    for place, name in enumerate(known.columns):
        sds = tuning.sd_per_error * error[place, :width][::-1]
        covariance = np.outer(sds, sds) * correlation
        # A Kalman update in which each recent step is "observed" to be the other locations' step.
        surprises = steps[place, steps.shape[1] - len(differences) :]
        rows = differences[~np.isnan(surprises)]
        noise = (step_sds[place] ** 2 + 1e-8) * np.eye(len(rows))
        gain = np.linalg.solve(rows @ covariance @ rows.T + noise, rows @ covariance).T
        centre = points[place, -width:] - gain @ surprises[~np.isnan(surprises)]
        factor = np.linalg.cholesky(covariance - gain @ rows @ covariance + 1e-12 * np.eye(width))
        counts = not (values[place] % 1 > 0).any()
        result[name] = Nowcast(centre, factor, float(offsets[place]), counts, tuning.tail)
    return result


def bridged(by_location: dict[str, Nowcast], known: pd.DataFrame, most: int) -> dict[str, Nowcast]:
    """Carry each location over its last weeks, if up to ``most`` are missing.

    It moves as the other locations did, give or take what its own steps have lately been.
    """
    steps = np.diff([each.centre for each in by_location.values()], prepend=np.nan)
    shared, result = shared_movement(steps), dict(by_location)
    sizes = weighted_mean(np.abs(steps - shared), decay(steps.shape[1], _BRIDGE_HALF_LIFE))
    for name, size in zip(known, np.nan_to_num(sizes), strict=True):
        centre, factor = by_location[name].centre.copy(), by_location[name].factor.copy()
        seen = np.flatnonzero(~np.isnan(centre))
        if len(seen) and len(centre) - 1 - seen[-1] <= most:
            for week in range(seen[-1] + 1, len(centre)):
                centre[week], factor[week] = centre[week - 1] + shared[week], factor[week - 1]
                factor[week, week] = max(_BRIDGE_SD_PER_STEP * size, _LEAST_BRIDGE_SD)
            result[name] = replace(by_location[name], centre=centre, factor=factor)
    return result


def _offsets(known: pd.DataFrame, tuning: Nowcasting) -> np.ndarray:
    typical = known.iloc[-tuning.weeks_remembered :].mean().to_numpy()
    return np.where(typical > 0, tuning.offset_share * typical, 1)
