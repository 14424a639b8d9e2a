"""Regressions of the coming weeks, fitted to all signals' cases, by their time of year."""

from typing import NamedTuple

import numpy as np

from bayesens.components.growth.cases import GrowthCases, PastCases, SignalRole
from bayesens.components.growth.design import Bends, GrowthDesign, GrowthOptions
from bayesens.components.growth.location_effects import LocationEffects
from bayesens.components.growth.tuning import GrowthTuning
from bayesens.components.regression.horizons import HorizonPrediction, HorizonRegressions
from bayesens.components.regression.least_squares import cross_products, fit_log_spread

_LEAST_ERROR = 1e-9


class SignalRows(NamedTuple):
    """One signal's part of a regression. A case whose change is unknown has 0, and no weight."""

    design: np.ndarray
    changes: np.ndarray
    weights: np.ndarray


class SharedRegression(HorizonRegressions):
    """The growth model's regressions. ``pasts`` starts with the forecast signal."""

    tuning: GrowthTuning

    def __init__(
        self,
        pasts: list[PastCases],
        present: GrowthCases,
        options: GrowthOptions,
        tuning: GrowthTuning,
    ) -> None:
        super().__init__(tuning)
        self._trust: dict[int, float] = {}
        self._pasts, self._location_count = pasts, present.places[-1] + 1
        bends = Bends(options.hinges, pasts, tuning)
        self._present = GrowthDesign(present, True, bends, options.holidays, tuning)
        self._designs = [
            GrowthDesign(
                past.cases, past.role is SignalRole.FORECAST, bends, options.holidays, tuning
            )
            for past in pasts
        ]
        self._departure_scales = np.zeros(self._present.mean(1, 0).shape[1])
        if any(len(past.starts) for past in pasts[1:]):
            self._departure_scales[: self._present.linear_count] = options.departure_scale
        cases = pasts[0].cases
        self._locations = LocationEffects(cases.by_location, cases.places, self._location_count)
        self._present_by_location = present.by_location.reshape(
            self._location_count, -1, present.by_location.shape[1]
        )
        self._shares_in_spread = [1] + [tuning.others_in_spread] * len(pasts[1:])
        self.residual_weights = np.concatenate(
            [
                share * past.seasonal_weights[: past.near_count]
                for past, share in zip(pasts, self._shares_in_spread, strict=True)
            ]
        )

    def trust(self, horizon: int) -> float:
        """Say how far the cases bear out a horizon's regression, from 0 to 1."""
        if horizon not in self._trust:
            self._trust[horizon] = self._measure_trust(horizon)
        return self._trust[horizon]

    def _measure_trust(self, horizon: int) -> float:
        tuning = self.tuning
        if np.count_nonzero(self.residual_weights) < tuning.least_cases:
            return 0.0
        # The locations of one week share much of their surprise, so weeks count as well as cases.
        weeks = cases = 0.0
        for past, share in zip(self._pasts, self._shares_in_spread, strict=True):
            is_known = ~np.isnan(past.changes(horizon, self._case_count(past, horizon)))
            weeks += share * len(np.unique(past.cases.days[: len(is_known)][is_known]))
            cases += share * np.count_nonzero(is_known[: past.near_count])
        return _progress(weeks, tuning.trusted_weeks) * _progress(cases, tuning.trusted_cases)

    def _case_count(self, past: PastCases, horizon: int) -> int:
        """Count the leading cases that have any weight at a horizon."""
        return len(past.starts) if horizon < self.tuning.all_year_horizons[1] else past.near_count

    def _fit(self, horizon: int) -> HorizonPrediction:
        tuning, signals = self.tuning, self._rows(horizon)
        if sum(np.count_nonzero(rows.weights) for rows in signals) < tuning.least_cases:
            # A short series says nothing of far horizons, so the last one seen stands in.
            return self.prediction(horizon - 1)
        penalty = tuning.penalty_at(horizon)
        slopes = shared_ridge(signals, self._departure_scales, penalty)
        if horizon <= tuning.robust_horizons:
            robust = huber_weighted(signals, _errors(signals, slopes), tuning.robust_gain)
            slopes = shared_ridge(robust, self._departure_scales, penalty)
        errors = _errors(signals, slopes)
        location_slopes, errors[0] = self._locations.fit(errors[0], signals[0].weights, penalty)
        means = (self._present.mean(horizon) @ slopes[0]).reshape(self._location_count, -1)
        means += np.einsum("lsr,lr->ls", self._present_by_location, location_slopes)
        return HorizonPrediction(means, *self._fit_spread(signals, errors))

    def _rows(self, horizon: int) -> list[SignalRows]:
        all_year_share = np.interp(horizon, self.tuning.all_year_horizons, (1, 0))
        signals = []
        for past, design in zip(self._pasts, self._designs, strict=True):
            count = self._case_count(past, horizon)
            changes = past.changes(horizon, count)
            weights = past.seasonal_weights[:count] + all_year_share * past.all_year_weights[:count]
            is_unknown = np.isnan(changes)
            changes[is_unknown] = weights[is_unknown] = 0
            signals.append(SignalRows(design.mean(horizon, count), changes, weights))
        return signals

    def _fit_spread(
        self, signals: list[SignalRows], errors: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give each location's spread, and the near cases' errors as multiples of their own."""
        designs, sizes, weights = [], [], []
        for number, (past, error) in enumerate(zip(self._pasts, errors, strict=True)):
            designs.append(self._designs[number].spread[: len(error)])
            sizes.append(np.sqrt(error**2 + past.least_errors[: len(error)] ** 2))
            weights.append(self._shares_in_spread[number] * signals[number].weights)
        slopes = fit_log_spread(
            np.vstack(designs), np.concatenate(sizes), np.concatenate(weights), self.tuning
        )
        residuals = []
        for past, design, error, weight in zip(self._pasts, designs, errors, weights, strict=True):
            near = slice(past.near_count)
            standardised = error[near] / np.exp(design[near] @ slopes)
            residuals.append(np.where(weight[near] > 0, standardised, np.nan))
        spreads = np.exp(self._present.spread @ slopes).reshape(self._location_count, -1)
        return spreads.mean(axis=1), np.concatenate(residuals)


def shared_ridge(
    signals: list[SignalRows], departure_scales: np.ndarray, penalty: float
) -> list[np.ndarray]:
    """Give each signal's slopes. The first signal's depart from those that the others share.

    This is a ridge regression with a second copy of each column, multiplied by its departure
    scale, that is zero outside the first signal. The copies' cross products follow from the
    originals', so the copies are never made.
    """
    products = [cross_products(rows.design, rows.weights) for rows in signals]
    moments = [(rows.weights * rows.changes) @ rows.design for rows in signals]
    copies = np.diag(departure_scales)[:, departure_scales > 0]
    between = products[0] @ copies
    curvature = np.block([[np.sum(products, axis=0), between], [between.T, copies.T @ between]])
    curvature += penalty * np.eye(len(curvature))
    gradient = np.concatenate([np.sum(moments, axis=0), moments[0] @ copies])
    shared, departures = np.split(np.linalg.solve(curvature, gradient), [len(copies)])
    return [shared + copies @ departures] + [shared] * len(signals[1:])


def huber_weighted(
    signals: list[SignalRows], errors: list[np.ndarray], gain: float
) -> list[SignalRows]:
    """Lower the weights of cases whose errors are above the mean size, in proportion."""
    sizes = [np.abs(each) + _LEAST_ERROR for each in errors]
    weights = np.concatenate([rows.weights for rows in signals])
    mean_size = np.average(np.concatenate(sizes), weights=weights)
    return [
        rows._replace(weights=gain * rows.weights * np.minimum(1, mean_size / size))
        for rows, size in zip(signals, sizes, strict=True)
    ]


def _progress(count: float, enough: float) -> float:
    return 1.0 if count >= enough else count / enough


def _errors(signals: list[SignalRows], slopes: list[np.ndarray]) -> list[np.ndarray]:
    return [rows.changes - rows.design @ each for rows, each in zip(signals, slopes, strict=True)]
