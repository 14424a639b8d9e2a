"""A fitted SARIMA model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.components.base import ComponentFit
from bayesens.components.forecast import ComponentForecast
from bayesens.components.mixture import NormalMixture
from bayesens.components.sarima.polynomials import differencing, multiply
from bayesens.components.sarima.regressors import Regressors
from bayesens.components.scale import Scale
from bayesens.components.week_grid import WEEKS_IN_YEAR, Weekly
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SARIMAFit(Displayable, ComponentFit, kind="components.sarima"):
    """The result of :meth:`SARIMA.fit`.

    Attributes
    ----------
    log_likelihood, aicc : float
        Of the transformed and differenced series.
    converged : bool
    horizons : tuple of int
    search : DataFrame
        The orders that were tried and their AICc, best first.
    """

    log_likelihood: float
    aicc: float
    converged: bool
    horizons: tuple[int, ...]
    search: pd.DataFrame
    _scale: Scale
    _span: str
    _differences: tuple[int, int]
    _ar: tuple[np.ndarray, np.ndarray]
    _ma: tuple[np.ndarray, np.ndarray]
    _variance: float
    _autocovariances: np.ndarray
    _regressors: Regressors
    _coefficients: np.ndarray
    _level: float
    _spread: float

    @property
    def order(self) -> tuple[int, int, int]:
        """(p, d, q)."""
        return len(self._ar[0]) - 1, self._differences[0], len(self._ma[0]) - 1

    @property
    def seasonal_order(self) -> tuple[int, int, int]:
        """(P, D, Q), at period 52."""
        return len(self._ar[1]) - 1, self._differences[1], len(self._ma[1]) - 1

    @property
    def parameters(self) -> pd.Series:
        """The estimates, with the signs and the ARMA names of statsmodels' SARIMAX."""
        estimates = dict(zip(self._regressors.names, self._coefficients, strict=True))
        if self._regressors.constant:
            estimates["constant"] += self._level
        for part, (mark, step) in enumerate([("", 1), ("S.", WEEKS_IN_YEAR)]):
            for side, values in (("ar", -self._ar[part][1:]), ("ma", self._ma[part][1:])):
                estimates |= {f"{side}.{mark}L{step * k}": v for k, v in enumerate(values, 1)}
        return pd.Series(estimates | {"sigma2": self._variance}, name="estimate")

    def forecast(
        self, history: pd.Series, *, revised: ArrayLike | None = None
    ) -> ComponentForecast:
        """Forecast the weeks that follow a history, conditioning exactly on all of it.

        Parameters
        ----------
        history : Series
            Values on weekly dates. The last date is the analysis week. With seasonal differencing
            it must span more than a year.
        revised : array, shape (scenario, week), optional
            Equally likely final values of the history's last few weeks.

        Returns
        -------
        ComponentForecast
        """
        means, factor = self._predict(Weekly.of(history, "the history"), revised)
        weights, sds = np.full(len(means), 1 / len(means)), np.linalg.norm(factor, axis=1)

        def marginal(horizon: int) -> NormalMixture:
            return NormalMixture(weights, means[:, horizon - 1], sds[horizon - 1], self._scale)

        def simulate(n: int, length: int, generator: np.random.Generator) -> np.ndarray:
            root = np.linalg.qr(factor[:length].T, mode="r")
            noise = generator.standard_normal((n, length)) @ root
            return self._scale.backward(noise + means[np.arange(n) % len(means), :length])

        return ComponentForecast(
            history, horizons=self.horizons, marginal=marginal, simulate=simulate, revised=revised
        )

    def _predict(self, history: Weekly, revised: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
        """Give each scenario's means, and a factor of the covariance, on the transformed scale."""
        from bayesens.components.sarima.prediction import predict

        differences, weeks = differencing(*self._differences), len(history.days)
        if weeks < len(differences):
            raise BayesensError(
                f"the history is too short: this model's differencing needs {len(differences)} "
                f"weeks, not {weeks}"
            )
        ahead = history.days_ahead(np.arange(1, self.horizons[-1] + 1))
        regressors = self._regressors.at(np.concatenate([history.days, ahead]))
        past_mean, future_mean = np.split(self._level + self._coefficients @ regressors, [weeks])
        recent = self._scale.forward(self._scale.scenarios(history, revised))
        means, factor = predict(
            self._scale.forward(self._scale.usable(history.values)) - past_mean,
            recent - past_mean[-recent.shape[1] :],
            len(ahead),
            autocovariances=self._autocovariances,
            ar=multiply(*self._ar),
            differences=differences,
            prior_variance=self._spread**2,
        )
        return means + future_mean, factor

    def _summary(self) -> Summary:
        facts = {
            "trained on": self._span,
            "scale": self._scale.describe(),
            "models tried": len(self.search),
            "log likelihood": f"{self.log_likelihood:.2f}",
            "AICc": f"{self.aicc:.2f}",
            "converged": self.converged,
        }
        title = f"SARIMA{self.order}{self.seasonal_order}{WEEKS_IN_YEAR}".replace(" ", "")
        return Summary(f"{title} fit", facts, self.parameters.to_frame())
