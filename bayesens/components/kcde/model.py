"""The KCDE model, and how it is fitted."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from tqdm import tqdm

from bayesens.components.base import Component
from bayesens.components.copula.model import GaussianCopula
from bayesens.components.holidays import holiday_effects
from bayesens.components.kcde.bandwidth import BandwidthSearch, Choice
from bayesens.components.kcde.cells import is_accurate
from bayesens.components.kcde.conditional import held_out_pits
from bayesens.components.kcde.fit import HorizonFit, KCDEFit
from bayesens.components.kcde.kernel_arrays import Cases
from bayesens.components.kcde.variables import (
    Training,
    Variables,
    align_covariates,
    covariate_table,
)
from bayesens.components.options import (
    as_horizons,
    as_list,
    consecutive,
    describe,
    is_number,
    require_flags,
    week_counts,
)
from bayesens.components.scale import Scale, ScaleOptions
from bayesens.components.week_grid import WEEKS_IN_YEAR, TooShort, Weekly
from bayesens.errors import BayesensError, ConvergenceWarning, require_choice, warn, whole_number

_LEAST_CASES_LEFT = 10
_LEAST_WEEKS = 2 * WEEKS_IN_YEAR


@dataclass(frozen=True, kw_only=True)
class KCDE(ScaleOptions, Component):
    """Kernel conditional density estimation for each horizon, joined by a Gaussian copula.

    A forecast is a mixture over past weeks, each weighted by how like the present it was in recent
    incidence and time of year. Bandwidths maximise the log score, cross-validated with a year
    left out on each side.

    Parameters
    ----------
    horizons : int or iterable of int
        The numbers of weeks ahead. One number stands for all up to it. Trajectories of length H
        need every horizon from 1 to H.
    lags : iterable of int
        The weeks to condition on, counted back from the analysis week, which is 0.
    periodic : bool
        Whether to favour weeks from the same time of year.
    bandwidth : {"full", "diagonal"}
        Whether the kernel can be correlated between variables.
    transform : {"log", "none"} or float
        The scale on which the kernel is normal: "log" gives the log-normal kernel, "none" the
        normal one, and a number from 0 to 1 is a Box-Cox power.
    centre : {"mode", "median"}
        What a log-normal kernel has at each past case. Other kernels have their median there.
    smooth : iterable of float
        Half-lives, in weeks, of exponential filters of past incidence to condition on too.
    holidays : bool
        Whether to remove the effect of US Thanksgiving and the year's end, and add it back to
        forecasts.
    offset : float, optional
        Added before the transform: by default 0.5 for counts and 0 otherwise. Without one, zeros
        in a continuous series count as missing.
    counts : bool, optional
        Whether the series holds counts. By default it does if all values are whole.
    seed : int
        Seeds the randomised transforms to which the copula of counts is fitted.

    References
    ----------
    Ray, E. L., Sakrejda, K., Lauer, S. A., Johansson, M. A. and Reich, N. G. (2017). Infectious
    disease prediction with kernel conditional density estimation. Statistics in Medicine 36.

    Examples
    --------
    >>> import bayesens as be
    >>> series = be.simulate_influenza(locations=1, seasons=6).series.set_index("date")["value"]
    >>> fit = be.KCDE(horizons=2).fit(series[:"2016-07"])
    >>> fit.forecast(series[:"2016-12-17"]).quantile([0.1, 0.9], horizon=2).shape
    (2,)
    """

    horizons: int | Iterable[int] = WEEKS_IN_YEAR
    lags: Iterable[int] = (0, 1)
    periodic: bool = True
    bandwidth: str = "full"
    centre: str = "mode"
    smooth: Iterable[float] = ()
    holidays: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("bandwidth", self.bandwidth, ("full", "diagonal"))
        require_choice("centre", self.centre, ("mode", "median"))
        require_flags(periodic=self.periodic, holidays=self.holidays)
        whole_number("seed", self.seed, 0)
        lags, smooth = week_counts("lags", self.lags, 0), as_list("smooth", self.smooth)
        if not lags:
            raise BayesensError("lags is empty: give at least one, such as 0 for the analysis week")
        if not all(is_number(half_life, 0.5) for half_life in smooth):
            raise BayesensError(f"smooth must list half-lives of 0.5 weeks or more, not {smooth}")
        half_lives = tuple(sorted(set(map(float, smooth))))
        self._set(horizons=as_horizons(self.horizons), lags=lags, smooth=half_lives)

    def fit(
        self,
        series: pd.Series,
        *,
        covariates: pd.DataFrame | pd.Series | None = None,
        progress: bool = False,
    ) -> KCDEFit:
        """Choose each horizon's bandwidths, then fit a copula for each trajectory length.

        Parameters
        ----------
        series : Series
            Values on weekly dates. A case that would need a missing week is left out.
        covariates : DataFrame, optional
            More variables to condition on, such as weather, on the series' dates. Each is taken
            in the analysis week, so shift a column to lag it.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        KCDEFit
        """
        scale, weekly = self._scale_for(Weekly.of(series), count_offset=0.5)
        weekly = weekly.for_training(_LEAST_WEEKS, "KCDE")
        table = covariate_table(covariates)
        points = scale.forward(weekly.values)
        effects = holiday_effects(weekly.days, points) if self.holidays else None
        names = tuple(table.columns)
        variables = Variables(scale, tuple(self.lags), tuple(self.smooth), names, effects)
        aligned = align_covariates(table, names, weekly.days)
        _check_covariates(names, aligned[~np.isnan(weekly.values)])

        training, horizons = Training(variables, weekly, aligned), as_horizons(self.horizons)
        for horizon in horizons:
            _check_length(training.cases(horizon), horizon)
        fits: list[HorizonFit] = []
        pits, start = np.full((len(weekly.days), len(horizons)), np.nan), None
        for horizon in tqdm(horizons, desc="KCDE horizons", disable=not progress, leave=False):
            cases = training.cases(horizon)
            choice = self._choose(cases, variables, start)
            generator = np.random.default_rng([self.seed, horizon])
            held_out = held_out_pits(cases, choice.kernel, WEEKS_IN_YEAR, generator)
            pits[cases.weeks, len(fits)] = held_out
            score = choice.score + _mean_log_slope(scale, weekly.values[cases.weeks + horizon])
            fits.append(HorizonFit.of(horizon, choice, score, len(cases)))
            start = choice.parameters
        _report(fits, training, scale.counts)

        lengths = range(1, consecutive(horizons) + 1)
        copulas = tuple(GaussianCopula().fit(pits[:, :n], overlapping=True) for n in lengths)
        return KCDEFit(variables, weekly, aligned, tuple(fits), pits, copulas)

    def _choose(self, cases: Cases, variables: Variables, start: np.ndarray | None) -> Choice:
        at_mode = variables.is_incidence & (self.centre == "mode" and variables.scale.power == 0)
        validation = BandwidthSearch(
            cases,
            full=self.bandwidth == "full",
            periodic=self.periodic,
            at_mode=at_mode,
            gap=WEEKS_IN_YEAR,
        )
        return validation.choose(start)


def _mean_log_slope(scale: Scale, targets: np.ndarray) -> float:
    """Give what turns a mean log score on the kernel's scale into one on the series' own."""
    return 0.0 if scale.counts else float(scale.log_slope(np.where(targets > 0, targets, 1)).mean())


def _check_covariates(names: tuple[str, ...], values: np.ndarray) -> None:
    for name, column in zip(names, values.T, strict=True):
        present = column[~np.isnan(column)]
        if len(present) == 0 or np.ptp(present) == 0:
            state = "is constant" if len(present) else "has no value on the series' dates"
            raise BayesensError(f"the covariate {name!r} {state}")
        if len(present) < len(column):
            lacking = len(column) - len(present)
            warn(f"the covariate {name!r} lacks {lacking} observed weeks, which start no case")


def _check_length(cases: Cases, horizon: int) -> None:
    near = np.searchsorted(cases.weeks, cases.weeks + WEEKS_IN_YEAR, side="right")
    near -= np.searchsorted(cases.weeks, cases.weeks - WEEKS_IN_YEAR)
    if len(cases) - near.max(initial=0) < _LEAST_CASES_LEFT:
        raise TooShort(
            f"the series is too short for horizon {horizon}: of {len(cases)} complete cases, fewer "
            f"than {_LEAST_CASES_LEFT} remain when a year is left out on each side of one; give "
            "more weeks, or shorter horizons or lags"
        )


def _report(fits: list[HorizonFit], training: Training, counts: bool) -> None:
    unconverged = tuple(fit.horizon for fit in fits if not fit.converged)
    coarse = tuple(
        fit.horizon
        for fit in fits
        if counts and not is_accurate(training.cases(fit.horizon), fit.kernel)
    )
    if unconverged:
        warn(
            f"KCDE's bandwidths did not converge at horizons {describe(unconverged)}",
            ConvergenceWarning,
        )
    if coarse:
        warn(
            f"the kernel's integrals over low counts are coarse at horizons {describe(coarse)}: "
            "use fewer lags, or bandwidth='diagonal', which is exact"
        )
