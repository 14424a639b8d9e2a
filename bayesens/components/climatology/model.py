"""The historical baseline, its fit and its forecast."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.components.base import Component, ComponentFit
from bayesens.components.climatology.curve import Curve
from bayesens.components.climatology.seasons import (
    FORMAT_1,
    ClimatologyTuning,
    past_seasons,
    seasonal_densities,
)
from bayesens.components.forecast import ComponentForecast
from bayesens.components.mixture import NormalMixture
from bayesens.components.options import Seed, as_horizons, is_number, require_flags
from bayesens.components.scale import Scale, ScaleOptions
from bayesens.components.seasonal import Baselines, baseline_of, possible_outcomes
from bayesens.components.week_grid import WEEKS_IN_YEAR, Weekly
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError
from bayesens.flusight.contest import Contest
from bayesens.forecasts.bins import Binned


@dataclass(frozen=True, kw_only=True)
class Climatology(ScaleOptions, Component):
    """A forecast from past seasons alone.

    Weekly incidence follows a GAM on a cyclic spline of the time of year. Onset, peak week and
    peak height follow kernel density estimates of past seasons' values.

    Parameters
    ----------
    rule_out : bool
        Whether to move probability off seasonal outcomes that the observed weeks exclude.
    no_onset : float, optional
        The chance that a season has no onset, as :func:`no_onset_chance` pools it over locations.
        By default it comes from this series' own seasons.
    horizons : int or iterable of int
        The numbers of weeks ahead. One number stands for all up to it.
    transform : {"log", "none"} or float
        The scale of the GAM and of peak heights. A number from 0 to 1 is a Box-Cox power.
    offset : float, optional
        Added before the transform: by default 1 for counts and 0 otherwise. Without one, zeros in
        a continuous series count as missing.
    counts : bool, optional
        Whether the series holds counts. By default it does if all values are whole.

    References
    ----------
    Ray, E. L. and Reich, N. G. (2018). Prediction of infectious disease epidemics via weighted
    density ensembles. PLOS Computational Biology 14(2), e1005910.

    Examples
    --------
    >>> import bayesens as be
    >>> series = be.simulate_influenza(locations=1, seasons=6).series.set_index("date")["value"]
    >>> fit = be.Climatology(rule_out=True).fit(series[:"2016-07"])
    >>> "Season onset" in fit.forecast(series[:"2016-12-17"]).targets(baseline=2.2)
    True
    """

    rule_out: bool = False
    no_onset: float | None = None
    horizons: int | Iterable[int] = WEEKS_IN_YEAR

    def __post_init__(self) -> None:
        super().__post_init__()
        require_flags(rule_out=self.rule_out)
        if self.no_onset is not None and not is_number(self.no_onset, 1e-12, 1 - 1e-12):
            raise BayesensError(f"no_onset must lie between 0 and 1, not {self.no_onset!r}")
        self._set(horizons=as_horizons(self.horizons))

    def fit(self, series: pd.Series) -> "ClimatologyFit":
        """Fit the GAM, and keep the past seasons.

        Parameters
        ----------
        series : Series
            Values on weekly dates, with or without gaps.

        Returns
        -------
        ClimatologyFit
        """
        scale, weekly = self._scale_for(Weekly.of(series), count_offset=1.0)
        weekly = weekly.for_training(WEEKS_IN_YEAR, "Climatology")
        curve = Curve.fit(weekly.days, scale.forward(weekly.values))
        horizons = as_horizons(self.horizons)
        return ClimatologyFit(
            horizons, scale, weekly, curve, self.rule_out, self.no_onset, ClimatologyTuning()
        )


@dataclass(frozen=True, eq=False, repr=False)
class ClimatologyFit(Displayable, ComponentFit, kind="components.climatology"):
    """The result of :meth:`Climatology.fit`."""

    horizons: tuple[int, ...]
    _scale: Scale
    _weekly: Weekly
    _curve: Curve
    _rule_out: bool
    _no_onset: float | None
    _tuning: ClimatologyTuning

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | {"_tuning": FORMAT_1} if version == 1 else state

    def forecast(
        self, history: pd.Series, *, revised: ArrayLike | None = None
    ) -> ComponentForecast:
        """Forecast the weeks that follow a history.

        Parameters
        ----------
        history : Series
            Values on weekly dates. Only the last date is used, unless the model has ``rule_out``.
        revised : array, shape (scenario, week), optional
            Equally likely final values of the history's last few weeks, for ``rule_out``.

        Returns
        -------
        ComponentForecast
        """
        return _ClimatologyForecast(self, history, revised)

    def _summary(self) -> Summary:
        low, high = self._scale.backward([self._curve.means.min(), self._curve.means.max()])
        facts = {
            "trained on": self._weekly.span(),
            "scale": self._scale.describe(),
            "median through the year": f"{low:.3g} to {high:.3g}",
            "residual sd": f"{self._curve.residual_sd:.3g}",
            "rules out outcomes": self._rule_out,
        }
        return Summary("Climatology fit", facts)


class _ClimatologyForecast(ComponentForecast):
    """Takes seasonal targets from past seasons in place of trajectories."""

    def __init__(self, fit: ClimatologyFit, history: pd.Series, revised: ArrayLike | None) -> None:
        super().__init__(
            history,
            horizons=fit.horizons,
            marginal=self._week,
            simulate=self._weeks,
            revised=revised,
        )
        self._fit = fit
        ahead = self._weekly.days_ahead(np.arange(1, fit.horizons[-1] + 1))
        self._means, self._covariance = fit._curve.predict(ahead)

    def _week(self, horizon: int) -> NormalMixture:
        sd = np.sqrt(self._covariance[horizon - 1, horizon - 1])
        return NormalMixture(np.ones(1), self._means[[horizon - 1]], sd, self._fit._scale)

    def _weeks(self, n: int, length: int, generator: np.random.Generator) -> np.ndarray:
        factor = np.linalg.cholesky(self._covariance[:length, :length])
        noise = generator.standard_normal((n, length)) @ factor.T
        return self._fit._scale.backward(self._means[:length] + noise)

    def _seasonal_targets(
        self, contest: Contest, season: int, baseline: Baselines, n: int, seed: Seed
    ) -> dict[str, Binned]:
        fit = self._fit
        seasons = past_seasons(fit._weekly, contest, fit._tuning)
        densities = seasonal_densities(
            seasons, contest, season, baseline, fit._scale, fit._no_onset, fit._tuning
        )
        if fit._rule_out:
            densities = self._ruled_out(densities, contest, season, baseline_of(baseline, season))
        return {name: Binned(contest.bins(name, season), p) for name, p in densities.items()}

    def _ruled_out(
        self,
        densities: dict[str, np.ndarray],
        contest: Contest,
        season: int,
        baseline: float | None,
    ) -> dict[str, np.ndarray]:
        """Condition on what each scenario leaves possible, and average over the scenarios."""
        values, masks = self._weekly.values.copy(), []
        scenarios = self._weekly.scenarios(self._revised)
        stride = math.ceil(len(scenarios) / self._fit._tuning.most_scenarios)
        for recent in scenarios[::stride]:
            values[-len(recent) :] = recent
            known = self._known_weeks(contest, season, values)
            masks.append(possible_outcomes(contest, known, baseline))
        doubt = 0.0 if self._revised is None else self._fit._tuning.beyond_the_scenarios
        conditioned = {}
        for target, density in densities.items():
            left = density * np.array([mask[target] for mask in masks])
            average = (left / left.sum(axis=1, keepdims=True)).mean(axis=0)
            conditioned[target] = (1 - doubt) * average + doubt * density
        return conditioned
