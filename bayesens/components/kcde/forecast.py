"""What a fitted KCDE expects after one history."""

from itertools import pairwise

import numpy as np

from bayesens.components.copula.fit import CopulaFit
from bayesens.components.kcde.conditional import Mixtures, conditional
from bayesens.components.kcde.kernel_arrays import Cases, Kernel
from bayesens.components.kcde.variables import Training, Variables
from bayesens.components.mixture import NormalMixture, merge_means
from bayesens.components.week_grid import Weekly, day_name, year_angle
from bayesens.errors import warn


class KernelForecast:
    """Works out each horizon's mixtures when they are first asked for.

    Scenarios of the recent weeks are sorted by their latest value into a few strata, and the
    middle one of each stratum stands for it, so many scenarios cost no more than a few.
    """

    def __init__(
        self,
        variables: Variables,
        training: Training,
        kernels: dict[int, Kernel],
        copulas: tuple[CopulaFit, ...],
        history: Weekly,
        scenarios: np.ndarray,
        covariates: np.ndarray,
        most_strata: int,
    ) -> None:
        self._scale, self._training = variables.scale, training
        self._kernels, self._copulas = kernels, copulas
        self._shifts = variables.holiday_shift(history.days_ahead(np.arange(max(kernels) + 1)))
        self._mixtures: dict[int, Mixtures] = {}

        ranked = np.lexsort(scenarios.T)
        strata = np.array_split(ranked, min(len(ranked), most_strata))
        self._shares = np.array([len(stratum) for stratum in strata]) / len(ranked)
        self._stratum_of_scenario = np.empty(len(ranked), dtype=int)
        for number, stratum in enumerate(strata):
            self._stratum_of_scenario[stratum] = number
        middles = scenarios[[stratum[len(stratum) // 2] for stratum in strata]]
        self._queries = _queries(variables, history, middles, covariates)

    def marginal(self, horizon: int) -> NormalMixture:
        """Give a horizon's distribution, over all scenarios."""
        mixtures = self._at(horizon)
        weights, means = mixtures.weights * self._shares[mixtures.queries], mixtures.means
        if len(self._shares) > 1:
            weights, means = merge_means(weights, means, mixtures.sd)
        return NormalMixture(weights, means + self._shifts[horizon], mixtures.sd, self._scale)

    def simulate(self, n: int, length: int, generator: np.random.Generator) -> np.ndarray:
        """Draw trajectories, which take the scenarios in turn."""
        strata = np.resize(self._stratum_of_scenario, n)
        order = np.argsort(strata, kind="stable")
        ends = np.searchsorted(strata[order], np.arange(len(self._shares) + 1))
        points = np.empty((length, n))
        for step, scores in enumerate(self._copulas[length - 1]._normal_scores(n, generator)):
            parts = [scores[start:stop] for start, stop in pairwise(ends)]
            points[step, order] = np.concatenate(self._at(step + 1).quantiles_at(parts))
        return self._scale.backward(points.T + self._shifts[1 : length + 1])

    def _at(self, horizon: int) -> Mixtures:
        if horizon not in self._mixtures:
            cases = self._training.cases(horizon)
            self._mixtures[horizon] = conditional(self._queries, cases, self._kernels[horizon])
        return self._mixtures[horizon]


def _queries(
    variables: Variables, history: Weekly, scenarios: np.ndarray, covariates: np.ndarray
) -> Cases:
    count, recent = scenarios.shape
    weeks = len(history.days) if variables.smooth else max(max(variables.lags) + 1, recent)
    values = np.tile(variables.scale.usable(history.values[-weeks:]), (count, 1))
    values[:, -recent:] = scenarios
    if variables.scale.counts:
        values = np.rint(values)
    incidence = variables.incidence(history.days[-weeks:], values)
    points, lower, upper = variables.conditions(incidence, covariates[None])[:, :, -1]
    for name in np.array(variables.covariates)[np.isnan(covariates)].tolist():
        warn(
            f"the covariate {name!r} has no value for {day_name(history.days[-1])}; it is left out"
        )
    return Cases(
        points, lower, upper, np.zeros(count), np.full(count, year_angle(history.days[-1]))
    )
