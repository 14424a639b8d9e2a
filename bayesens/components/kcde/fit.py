"""A fitted KCDE model."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesens.components.base import ComponentFit
from bayesens.components.copula.fit import CopulaFit
from bayesens.components.copula.model import GaussianCopula
from bayesens.components.forecast import ComponentForecast
from bayesens.components.kcde.bandwidth import Choice
from bayesens.components.kcde.forecast import KernelForecast
from bayesens.components.kcde.kernel_arrays import Kernel
from bayesens.components.kcde.variables import (
    Training,
    Variables,
    align_covariates,
    covariate_table,
)
from bayesens.components.options import describe, week_counts
from bayesens.components.week_grid import Weekly, dates_of
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, whole_number
from bayesens.storage import Saveable


@dataclass(frozen=True, eq=False)
class HorizonFit(Saveable, kind="components.kcde-horizon"):
    """One horizon's kernel, and the evidence for it."""

    horizon: int
    covariance: np.ndarray
    shift: np.ndarray
    concentration: float
    score: float
    cases: int
    iterations: int
    converged: bool

    @classmethod
    def of(cls, horizon: int, choice: Choice, score: float, cases: int) -> "HorizonFit":
        """Keep what matters of a search."""
        kernel = choice.kernel
        evidence = score, cases, choice.iterations, choice.converged
        return cls(horizon, kernel.covariance, kernel.shift, kernel.concentration, *evidence)

    @property
    def kernel(self) -> Kernel:
        """The kernel."""
        return Kernel(self.covariance, self.shift, self.concentration)


@dataclass(frozen=True, eq=False, repr=False)
class KCDEFit(Displayable, ComponentFit, kind="components.kcde"):
    """The result of :meth:`KCDE.fit`. It keeps the training weeks, as the kernels' centres."""

    _variables: Variables
    _weekly: Weekly
    _covariates: np.ndarray
    _horizon_fits: tuple[HorizonFit, ...]
    _pits: np.ndarray
    _copulas: tuple[CopulaFit, ...]
    _most_strata: int = 16

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | {"_most_strata": 16} if version == 1 else state

    @property
    def horizons(self) -> tuple[int, ...]:
        """The horizons that were fitted."""
        return tuple(fit.horizon for fit in self._horizon_fits)

    @property
    def converged(self) -> bool:
        """Whether the search for bandwidths converged at every horizon."""
        return all(fit.converged for fit in self._horizon_fits)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Each horizon's cross-validated mean log score, periodic bandwidth b and search."""
        rows = [
            {
                "cases": fit.cases,
                "cv_log_score": fit.score,
                "periodic_bandwidth": (4 * fit.concentration) ** -0.5
                if fit.concentration
                else np.inf,
                "iterations": fit.iterations,
                "converged": fit.converged,
            }
            for fit in self._horizon_fits
        ]
        return pd.DataFrame(rows, index=pd.Index(self.horizons, name="horizon"))

    @property
    def pits(self) -> pd.DataFrame:
        """Out-of-sample probability integral transforms: a row an origin, a column a horizon."""
        columns = pd.Index(self.horizons, name="horizon")
        return pd.DataFrame(self._pits, dates_of(self._weekly.days), columns, copy=True)

    def bandwidth(self, horizon: int) -> pd.DataFrame:
        """Give a horizon's bandwidth matrix: the kernel's covariance on the transformed scale."""
        if horizon not in self.horizons:
            raise BayesensError(
                f"the model has no horizon {horizon!r}; its horizons are {describe(self.horizons)}"
            )
        covariance = self._horizon_fits[self.horizons.index(horizon)].covariance
        return pd.DataFrame(covariance, self._variables.names, self._variables.names, copy=True)

    def copula(self, length: int) -> CopulaFit:
        """Give the copula of trajectories of a length."""
        if whole_number("length", length, 1) > len(self._copulas):
            raise BayesensError(
                f"a copula of length {length} needs every horizon from 1 to {length}, but the "
                f"model's horizons are {describe(self.horizons)}"
            )
        return self._copulas[length - 1]

    def sample_copulas(
        self,
        lengths: Iterable[int],
        *,
        draws: int = 500,
        tune: int = 500,
        chains: int = 4,
        seed: int | None = None,
        progress: bool = False,
    ) -> "KCDEFit":
        """Sample some copulas by NUTS, so that their uncertainty flows into trajectories.

        Parameters
        ----------
        lengths : iterable of int
            The trajectory lengths whose copulas to sample. The others keep their MAP.
        draws, tune, chains, seed, progress
            As for :meth:`GaussianCopula.sample`.

        Returns
        -------
        KCDEFit
            A new fit, in which each trajectory of those lengths takes a posterior draw.
        """
        copulas = list(self._copulas)
        for copula in [self.copula(length) for length in week_counts("lengths", lengths, 1)]:
            if copula.length > 1:
                copulas[copula.length - 1] = GaussianCopula().sample(
                    self._pits[:, : copula.length],
                    overlapping=True,
                    draws=draws,
                    tune=tune,
                    chains=chains,
                    seed=seed,
                    progress=progress,
                )
        return replace(self, _copulas=tuple(copulas))

    def forecast(
        self,
        history: pd.Series,
        *,
        revised: ArrayLike | None = None,
        covariates: pd.DataFrame | pd.Series | None = None,
    ) -> ComponentForecast:
        """Forecast the weeks that follow a history.

        Parameters
        ----------
        history : Series
            Values on weekly dates. The last date is the analysis week. A lag or covariate that is
            missing is integrated out of the kernel.
        revised : array, shape (scenario, week), optional
            Equally likely final values of the history's last few weeks.
        covariates : DataFrame, optional
            Needed if the fit had them.

        Returns
        -------
        ComponentForecast
        """
        weekly, variables = Weekly.of(history, "the history"), self._variables
        table = covariate_table(covariates)
        if len(table.columns) and not variables.covariates:
            raise BayesensError("this model was fitted without covariates, so it cannot use any")
        forecast = KernelForecast(
            variables,
            self._training,
            {fit.horizon: fit.kernel for fit in self._horizon_fits},
            self._copulas,
            weekly,
            variables.scale.scenarios(weekly, revised),
            align_covariates(table, variables.covariates, weekly.days[-1:])[0],
            self._most_strata,
        )
        return ComponentForecast(
            history,
            horizons=self.horizons,
            marginal=forecast.marginal,
            simulate=forecast.simulate,
            revised=revised,
        )

    @cached_property
    def _training(self) -> Training:
        return Training(self._variables, self._weekly, self._covariates)

    def _summary(self) -> Summary:
        first = self._horizon_fits[0]
        kernel = ["full" if np.tril(first.covariance, -1).any() else "diagonal"]
        if first.concentration:
            kernel.append("periodic")
        kernel.append("mode-centred" if first.shift.any() else "median-centred")
        facts = {
            "trained on": self._weekly.span(),
            "scale": self._variables.scale.describe(),
            "given": ", ".join(self._variables.names[:-1]),
            "kernel": ", ".join(kernel),
            "horizons": describe(self.horizons),
        }
        return Summary("KCDE fit", facts, self.diagnostics)
