"""The SARIMA model, and how it is fitted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.components.base import Component
from bayesens.components.options import as_horizons, as_list, require_flags
from bayesens.components.sarima.fit import SARIMAFit
from bayesens.components.sarima.likelihood import Estimate, Likelihood
from bayesens.components.sarima.polynomials import Orders, difference, differencing, factors
from bayesens.components.sarima.regressors import Regressors
from bayesens.components.sarima.search import stepwise
from bayesens.components.scale import ScaleOptions
from bayesens.components.week_grid import WEEKS_IN_YEAR, TooShort, Weekly
from bayesens.errors import BayesensError, ConvergenceWarning, warn, whole_number

_HIGHEST_SEARCHED, _HIGHEST_SEASONAL_SEARCHED = 5, 2


@dataclass(frozen=True, kw_only=True)
class SARIMA(ScaleOptions, Component):
    """A seasonal ARIMA model of period 52, by exact maximum likelihood.

    Parameters
    ----------
    order : (p, d, q), optional
        The autoregressive, differencing and moving-average orders. By default d is 0, and p and q
        are chosen stepwise by AICc, up to 5.
    seasonal_order : (P, D, Q), optional
        The same for the yearly lag. By default P and Q are chosen likewise, up to 2.
    seasonal_difference : bool
        Whether D is 1, where ``seasonal_order`` does not say.
    harmonics : int
        The number of yearly sine waves in the mean, for a model without seasonal differencing.
    holidays : bool
        Whether the mean has effects for US Thanksgiving and the year's end.
    horizons : int or iterable of int
        The numbers of weeks ahead. One number stands for all up to it.
    transform : {"log", "none"} or float
        The scale on which the process is normal. A number from 0 to 1 is a Box-Cox power.
    offset : float, optional
        Added before the transform: by default 1 for counts and 0 otherwise. Without one, zeros in
        a continuous series count as missing.
    counts : bool, optional
        Whether the series holds counts. By default it does if all values are whole.

    References
    ----------
    Hyndman, R. J. and Khandakar, Y. (2008). Automatic time series forecasting: the forecast package
    for R. Journal of Statistical Software 27(3).

    Examples
    --------
    >>> import bayesens as be
    >>> series = be.simulate_influenza(locations=1, seasons=6).series.set_index("date")["value"]
    >>> fit = be.SARIMA(order=(1, 0, 0), seasonal_order=(0, 1, 0)).fit(series[:"2016-07"])
    >>> fit.forecast(series[:"2016-12-17"]).trajectories(1000, 4, seed=1).shape
    (1000, 4)
    """

    order: Sequence[int] | None = None
    seasonal_order: Sequence[int] | None = None
    seasonal_difference: bool = True
    harmonics: int = 0
    holidays: bool = False
    horizons: int | Iterable[int] = WEEKS_IN_YEAR

    def __post_init__(self) -> None:
        super().__post_init__()
        require_flags(seasonal_difference=self.seasonal_difference, holidays=self.holidays)
        self._set(
            order=_checked_order("order", self.order, (20, 2, 20)),
            seasonal_order=_checked_order("seasonal_order", self.seasonal_order, (5, 1, 5)),
            harmonics=whole_number("harmonics", self.harmonics, 0, 25),
            horizons=as_horizons(self.horizons),
        )
        if self._differences[1] and not self.seasonal_difference:
            raise BayesensError("seasonal_order has D = 1, but seasonal_difference is False")
        if self._differences[1] and self.harmonics:
            raise BayesensError(
                "seasonal differencing would remove the harmonics: set seasonal_difference=False"
            )

    def fit(self, series: pd.Series) -> SARIMAFit:
        """Choose the orders that were not given, and maximise the likelihood.

        Parameters
        ----------
        series : Series
            Values on weekly dates. A difference that would need a missing week is missing too,
            and the likelihood is that of the rest.

        Returns
        -------
        SARIMAFit
        """
        scale, weekly = self._scale_for(Weekly.of(series), count_offset=1.0)
        weekly = weekly.for_training(WEEKS_IN_YEAR * (1 + self._differences[1]), "SARIMA")
        regressors = Regressors(not any(self._differences), self.harmonics, self.holidays)
        points, polynomial = scale.forward(weekly.values), differencing(*self._differences)
        level, spread = float(np.nanmean(points)), float(np.nanstd(points))
        differenced = difference(points - level, polynomial)
        seen = differenced[~np.isnan(differenced)]
        lowest, highest = self._bounds(len(seen))
        least = max(WEEKS_IN_YEAR // 2, 2 * (sum(lowest) + len(regressors.names)))
        if len(seen) < least:
            raise TooShort(
                f"the series is too short: SARIMA needs {least} weeks after differencing, "
                f"not {len(seen)}"
            )
        if np.ptp(seen) <= 1e-9 * spread:
            raise BayesensError("the series is constant after differencing, so it has no noise")

        likelihood = Likelihood(differenced, difference(regressors.at(weekly.days), polynomial))
        best, tried = stepwise(likelihood, lowest, highest)
        if not best.converged:
            warn("SARIMA's likelihood did not converge to a maximum", ConvergenceWarning)
        ar, ma, seasonal_ar, seasonal_ma = factors(best.orders, best.parameters)
        return SARIMAFit(
            log_likelihood=best.profile.log_likelihood,
            aicc=best.aicc,
            converged=best.converged,
            horizons=as_horizons(self.horizons),
            search=_search_table(tried),
            _scale=scale,
            _span=weekly.span(),
            _differences=self._differences,
            _ar=(ar, seasonal_ar),
            _ma=(ma, seasonal_ma),
            _variance=best.profile.variance,
            _autocovariances=best.profile.autocovariances,
            _regressors=regressors,
            _coefficients=best.profile.coefficients,
            _level=level,
            _spread=spread,
        )

    @property
    def _differences(self) -> tuple[int, int]:
        yearly = self.seasonal_order[1] if self.seasonal_order else int(self.seasonal_difference)
        return self.order[1] if self.order else 0, yearly

    def _bounds(self, weeks: int) -> tuple[Orders, Orders]:
        """Give the lowest and highest orders to try; a yearly lag needs years to be seen in."""
        years = int(np.clip(weeks // WEEKS_IN_YEAR - 1, 0, _HIGHEST_SEASONAL_SEARCHED))
        lowest, highest = [0, 0, 0, 0], [_HIGHEST_SEARCHED, _HIGHEST_SEARCHED, years, years]
        if self.order:
            lowest[:2] = highest[:2] = self.order[::2]
        if self.seasonal_order:
            lowest[2:] = highest[2:] = self.seasonal_order[::2]
        return Orders(*lowest), Orders(*highest)


def _checked_order(
    name: str, order: Sequence[int] | None, highest: tuple[int, int, int]
) -> tuple[int, ...] | None:
    if order is None:
        return None
    if len(parts := as_list(name, order)) != 3:
        raise BayesensError(f"{name} must be three numbers (the period is 52), not {order!r}")
    return tuple(
        whole_number(f"{name}[{place}]", parts[place], 0, highest[place]) for place in range(3)
    )


def _search_table(tried: list[Estimate]) -> pd.DataFrame:
    rows = [(*estimate.orders, estimate.aicc) for estimate in tried]
    table = pd.DataFrame(rows, columns=["p", "q", "P", "Q", "aicc"])
    return table.sort_values("aicc", kind="stable", ignore_index=True)
