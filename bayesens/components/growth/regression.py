"""Regressions of the coming weeks, fitted to all signals' cases, by their time of year."""

from typing import NamedTuple

import numpy as np

from bayesens.components.growth.signal import STATES, Features, Signal
from bayesens.components.growth.tuning import Tuning
from bayesens.components.holidays import holiday_columns
from bayesens.components.pooled.regression import Step, fit_log_spread
from bayesens.components.week_grid import DAYS_IN_YEAR
from bayesens.errors import BayesensError
from bayesens.surveillance.averages import decay

GAP_LAGS = 3
# Times of year that are more bandwidths away than this are all alike.
_FARTHEST = 2.5


class Cases(NamedTuple):
    """Weeks of locations, a row for each. ``gaps`` is how other signals' growth there differed."""

    mean: np.ndarray
    spread: np.ndarray
    gaps: np.ndarray
    days: np.ndarray
    is_own: np.ndarray

    @classmethod
    def of(cls, found: Features, gaps: np.ndarray, days: np.ndarray, is_own: bool) -> "Cases":
        """Flatten arrays whose first axes are (location, case)."""
        count = found.mean.shape[0] * found.mean.shape[1]
        flat = (part.reshape(count, part.shape[-1]) for part in (*found, gaps))
        days = np.broadcast_to(days, found.mean.shape[:2]).ravel()
        return cls(*flat, days, np.full(count, is_own))  # type: ignore[call-arg]


class Past(NamedTuple):
    """Cases, the change over each horizon that followed, and how much each counts.

    ``closeness`` is to the forecast's time of year. ``all_year`` is added to it at near horizons.
    """

    cases: Cases
    changes: np.ndarray
    weights: np.ndarray
    closeness: np.ndarray
    all_year: np.ndarray


class Shape(NamedTuple):
    """Which regressors a model has.

    ``bends`` has a column for each hinge, with its direction among the states and the time of
    year, and then its knot. ``own`` scales the terms that only the forecast signal has.
    """

    holidays: bool
    own: float
    bends: np.ndarray


def past_of(signal: Signal, day: int, others: np.ndarray, role: str) -> Past:
    """Give the cases of the "own", a "related" or an "older" signal. See ``gaps_of`` for others."""
    tuning, is_older = signal.tuning, role == "older"
    closeness = np.exp(-(_time(signal.days, day, tuning) ** 2) / 2)
    closeness *= closeness > tuning.least_weight
    weeks = np.flatnonzero((closeness > 0) | (not is_older))
    found, changes = signal.past(weeks)
    cases = Cases.of(found, gaps_of(found, others, weeks), signal.days[weeks], role == "own")
    recency = decay(len(signal.days), tuning.case_half_life)[weeks]
    precision = 0.08 / (signal.memory.noise[:, weeks] ** 2 + tuning.noise_floor**2)
    usable = ~np.isnan(changes[..., 0] + signal.steps[:, weeks])
    return Past(
        Cases(*(part[usable.ravel()] for part in cases)),
        changes[usable],
        (precision * (tuning.older_weight if is_older else recency))[usable],
        np.broadcast_to(closeness[weeks], usable.shape)[usable],
        np.full(usable.sum(), 0 if is_older else tuning.all_year_weight),
    )


def gaps_of(found: Features, others: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """Compare growth with ``others``, the related signals' steps by (signal, location, week)."""
    padded = np.pad(others, ((0, 0), (0, 0), (GAP_LAGS, 0)), constant_values=np.nan)
    lagged = padded[..., weeks[:, None] + GAP_LAGS - np.arange(GAP_LAGS)]
    gaps = np.moveaxis(np.clip(np.nan_to_num(lagged - found.mean[..., :GAP_LAGS]), -1, 1), 0, 2)
    return gaps.reshape(*gaps.shape[:2], len(others) * GAP_LAGS)


class SharedRegression:
    """Predicts the change over any horizon from one day's features.

    Attributes
    ----------
    residual_weights : ndarray
        How much each case's residuals should count in a forecast.
    """

    def __init__(
        self, pasts: list[Past], now: Cases, places: int, shape: Shape, tuning: Tuning
    ) -> None:
        self.tuning, self._shape, self._places = tuning, shape, places
        changes, weights, closeness, all_year = (
            np.concatenate(parts) for parts in zip(*(past[1:] for past in pasts), strict=True)
        )
        self._now, self._near = len(now.days), int((closeness > 0).sum())
        if self._near < tuning.least_cases:
            raise BayesensError("the series has too few weeks at this time of year")
        # Rows run from the present through the near cases to the rest, so that each is a slice.
        order = np.argsort(closeness == 0, kind="stable")
        rows = np.concatenate([np.arange(self._now), self._now + order])
        parts = zip(now, *(past.cases for past in pasts), strict=True)
        cases = Cases(*(np.concatenate(each)[rows] for each in parts))
        self._changes = changes[order]
        self._seasonal, self._all_year = (weights * closeness)[order], (weights * all_year)[order]
        self._in_spread = np.where(cases.is_own[self._now :], 1, tuning.others_in_spread)
        self.residual_weights = (self._seasonal * self._in_spread)[: self._near]
        self._own = (
            None if cases.is_own.all() or not shape.own else shape.own * cases.is_own[:, None]
        )
        self._days, self._day_of_case = np.unique(cases.days, return_inverse=True)
        time = _time(cases.days, now.days[0], tuning).clip(-_FARTHEST, _FARTHEST)[:, None]
        one = np.ones_like(time)
        shared = np.hstack([3 * one, 0.3 * time, 0.15 * time**2, cases.mean])
        bends = self._bends(np.hstack([cases.mean[:, :STATES], time]))
        self._design = np.hstack([*self._with_own(shared), bends, tuning.gap_scale * cases.gaps])
        others = ~cases.is_own[:, None]
        self._spread_design = np.hstack([one, cases.spread, others, time / 2, time**2 / 5])
        self._steps: dict[int, Step] = {}

    def step(self, horizon: int) -> Step:
        """Fit one horizon, once."""
        if horizon not in self._steps:
            self._steps[horizon] = self._fit(horizon)
        return self._steps[horizon]

    def _fit(self, horizon: int) -> Step:
        tuning, now = self.tuning, self._now
        share = np.interp(horizon, tuning.all_year_horizons, (1, 0))
        count = len(self._changes) if share else self._near
        changes, end = self._changes[:count, horizon - 1], now + count
        known = ~np.isnan(changes)
        if known.sum() < tuning.least_cases:
            # A short series says nothing of far horizons, so the last one seen stands in.
            return self.step(horizon - 1)
        design = np.hstack([self._design[:end], *self._with_own(self._holidays(horizon, end))])
        penalty = tuning.penalty * min(horizon, 8) ** tuning.penalty_growth
        weights = (self._seasonal + share * self._all_year)[:count] * known
        passes = 2 if horizon <= tuning.robust_horizons else 1
        slopes = robust_ridge(design[now:], np.nan_to_num(changes), weights, penalty, passes)
        fitted = design @ slopes
        errors = changes - fitted[now:]
        sizes, weights = np.abs(np.nan_to_num(errors)), weights * self._in_spread[:count]
        log_spread = fit_log_spread(self._spread_design[now:end], sizes, weights, tuning)
        spreads = np.exp(self._spread_design[:end] @ log_spread)
        return Step(
            fitted[:now].reshape(self._places, -1),
            spreads[:now].reshape(self._places, -1).mean(axis=1),
            (errors / spreads[now:])[: self._near],
        )

    def _with_own(self, columns: np.ndarray) -> list[np.ndarray]:
        """Add a copy for the forecast signal alone, by which its slopes depart from the rest's."""
        return [columns] if self._own is None else [columns, self._own[: len(columns)] * columns]

    def _holidays(self, horizon: int, rows: int) -> np.ndarray:
        """Give the holidays that will have come or gone, and those behind the latest change."""
        before, now, then = (holiday_columns(self._days + 7 * h) for h in (-1, 0, horizon))
        return (
            self._shape.holidays * np.hstack([then - now, now - before])[self._day_of_case[:rows]]
        )

    def _bends(self, states: np.ndarray) -> np.ndarray:
        past, weights = states[self._now :], self._seasonal + self._all_year
        centre = np.average(past, 0, weights)
        scale = np.sqrt(np.average((past - centre) ** 2, 0, weights) + 1e-6)
        standard = np.clip((states - centre) / scale, -3, 3)
        directions, knots = self._shape.bends[:-1], self._shape.bends[-1]
        return self.tuning.bend_scale * np.abs(standard @ directions + knots)


def random_bends(count: int, seed: int) -> np.ndarray:
    """Draw hinges, each along a few of the states."""
    generator = np.random.default_rng(seed)
    directions = generator.normal(size=(STATES + 1, count))
    directions *= generator.random(directions.shape) < 0.25
    directions /= np.linalg.norm(directions, axis=0) + 1e-9
    return np.vstack([directions, generator.normal(0, 0.7, count)])


def robust_ridge(
    design: np.ndarray, response: np.ndarray, weights: np.ndarray, penalty: float, passes: int
) -> np.ndarray:
    """Solve a ridge regression, and then again with Huber's weights on its large errors."""
    current = weights
    for _ in range(passes):
        rooted = design * np.sqrt(current)[:, None]
        curvature = rooted.T @ rooted + penalty * np.eye(design.shape[1])
        slopes = np.linalg.solve(curvature, (current * response) @ design)
        sizes = np.abs(response - design @ slopes) + 1e-9
        current = 1.3 * weights * np.minimum(1, np.average(sizes, weights=weights) / sizes)
    return slopes


def _time(days: np.ndarray, day: int, tuning: Tuning) -> np.ndarray:
    """Give the distance in the time of year, in bandwidths."""
    return ((days - day + DAYS_IN_YEAR / 2) % DAYS_IN_YEAR - DAYS_IN_YEAR / 2) / tuning.bandwidth
