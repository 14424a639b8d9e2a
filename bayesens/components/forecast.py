"""What every component gives: weekly distributions, trajectories and a contest's targets."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bayesens.components.options import (
    Seed,
    as_horizons,
    consecutive,
    describe,
    generator_of,
)
from bayesens.components.seasonal import Baselines, baseline_of, simulated_targets
from bayesens.components.week_grid import Weekly, dates_of, day_name
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, warn, whole_number
from bayesens.flusight.contest import FLUSIGHT, Contest, weekly_target
from bayesens.flusight.targets import join_paths
from bayesens.forecasts.bins import Binned
from bayesens.memory import require_memory

Simulator = Callable[[int, int, np.random.Generator], np.ndarray]

# A difference of two cdf values near 1 cannot show less than this.
_LEAST_PROBABILITY = 1e-16
_HORIZONS_SHOWN = 4
# Drawing makes several copies of the trajectories.
_BYTES_PER_NUMBER = 48


class ComponentForecast(Displayable):
    """The forecast that a fit makes from one analysis week.

    Parameters
    ----------
    history : Series
        Values on weekly dates. The last date is the analysis week.
    horizons : int or iterable of int
        The numbers of weeks ahead that can be asked for. One number stands for all up to it.
    marginal : callable
        Gives a horizon's distribution: a frozen SciPy distribution, or any object with ``cdf``,
        ``ppf``, and ``logpdf`` or ``logpmf``.
    simulate : callable, optional
        ``simulate(n, length, generator)`` draws an array of n trajectories over horizons 1 to
        ``length``. By default the marginals are tied together like the steps of a random walk.
    revised : array, shape (scenario, week), optional
        Equally likely final values of the last few weeks. Trajectories take the scenarios in
        turn as their observed weeks.

    Attributes
    ----------
    horizons : tuple of int

    Examples
    --------
    >>> import bayesens as be
    >>> from scipy import stats
    >>> history = be.simulate_influenza(locations=1, seasons=1).series.set_index("date")["value"]
    >>> forecast = be.ComponentForecast(
    ...     history, horizons=4, marginal=lambda ahead: stats.lognorm(0.1 * ahead, scale=2)
    ... )
    >>> float(forecast.cdf(2, horizon=3))
    0.5
    >>> forecast.trajectories(100, seed=1).shape
    (100, 4)
    """

    def __init__(
        self,
        history: pd.Series,
        *,
        horizons: int | Iterable[int],
        marginal: Callable[[int], Any],
        simulate: Simulator | None = None,
        revised: ArrayLike | None = None,
    ) -> None:
        self.horizons = as_horizons(horizons)
        self._weekly = Weekly.of(history, "the history")
        self._name = history.name
        self._revised = None if revised is None else self._weekly.scenarios(revised)
        self._make_marginal = marginal
        self._marginals: dict[int, Any] = {}
        self._simulate = simulate or self._random_walk

    @property
    def history(self) -> pd.Series:
        """The observed weeks, in order and with NaN in the gaps."""
        return self._weekly.to_series().rename(self._name)

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The date of each horizon."""
        return dates_of(self._weekly.days_ahead(self.horizons))

    def logpdf(self, value: ArrayLike, horizon: int) -> Any:
        """Give the log density, or for counts the log probability, of values at a horizon."""
        marginal = self._marginal(horizon)
        density = marginal.logpmf if hasattr(marginal, "logpmf") else marginal.logpdf
        return np.asarray(density(_numbers("value", value)))[()]

    def cdf(self, value: ArrayLike, horizon: int) -> Any:
        """Give the probability that the week at a horizon is at most each value."""
        return np.asarray(self._marginal(horizon).cdf(_numbers("value", value)))[()]

    def quantile(self, level: ArrayLike, horizon: int) -> Any:
        """Give the quantiles of the week at a horizon, for levels from 0 to 1."""
        levels = _numbers("level", level)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise BayesensError(f"a quantile's level must be from 0 to 1, not {level!r}")
        return np.asarray(self._marginal(horizon).ppf(levels))[()]

    def bins(self, edges: ArrayLike, horizon: int) -> np.ndarray:
        """Give the probability of each bin at a horizon.

        Parameters
        ----------
        edges : array
            Increasing edges, which may be infinite. A bin holds its lower edge but not its upper.
        horizon : int
            Weeks ahead.

        Returns
        -------
        ndarray
            One fewer than the edges.
        """
        edges = _numbers("edges", edges)
        if edges.ndim != 1 or len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
            raise BayesensError("edges must be a list of two or more increasing numbers")
        just_below = np.where(np.isfinite(edges), np.nextafter(edges, -np.inf), edges)
        return np.maximum(np.diff(self.cdf(just_below, horizon)), 0)

    def trajectories(self, n: int, horizon: int | None = None, *, seed: Seed = None) -> np.ndarray:
        """Draw the coming weeks jointly.

        Parameters
        ----------
        n : int
            How many trajectories.
        horizon : int, optional
            Their length. By default they are as long as the horizons allow.
        seed : int or Generator, optional
            Makes the draws repeatable.

        Returns
        -------
        ndarray, shape (n, horizon)
            The first column is horizon 1.
        """
        n = whole_number("n", n, 1)
        longest = consecutive(self.horizons)
        length = max(longest, 1) if horizon is None else whole_number("horizon", horizon, 1)
        if length > longest:
            raise BayesensError(
                f"trajectories of {length} weeks need every horizon from 1 to {length}, but the "
                f"model lacks horizon {longest + 1}"
            )
        work = f"drawing {n:,} trajectories of {length} weeks"
        require_memory(_BYTES_PER_NUMBER * n * length, work, "draw fewer")
        paths = np.asarray(self._simulate(n, length, generator_of(seed)), dtype=float)
        if paths.shape != (n, length) or np.isnan(paths).any():
            raise BayesensError(f"simulate must give {n} rows of {length} numbers, without NaN")
        return paths

    def targets(
        self,
        contest: Contest = FLUSIGHT,
        *,
        baseline: Baselines = None,
        season: int | None = None,
        n: int = 10_000,
        seed: Seed = None,
    ) -> dict[str, Binned]:
        """Give the binned distribution of each of a contest's targets.

        Weekly targets come from the cdf, and seasonal ones from trajectories joined to the
        observed weeks. Both respect the contest's rounding. Only outcomes that the observed
        weeks rule out have zero probability; with ``revised`` weeks, none does.

        Parameters
        ----------
        contest : Contest
            The calendar, targets and bins. The default is FluSight's.
        baseline : float or mapping, optional
            The onset baseline, or one for each season, named as 2016 or "2016/2017". Without
            it, onset is left out.
        season : int, optional
            The year in which the season starts. The default is the analysis week's season.
        n : int
            How many trajectories to draw.
        seed : int or Generator, optional
            Makes the result repeatable.

        Returns
        -------
        dict of Binned
            By the target's name.
        """
        if not isinstance(contest, Contest):
            raise BayesensError(f"contest must be a Contest, not {contest!r}")
        if season is None:
            season = contest.calendar.season(self._last_week(contest))
        season, n = whole_number("season", season, 1), whole_number("n", n, 1)
        if isinstance(baseline, Mapping | pd.Series) and baseline_of(baseline, season) is None:
            warn(f"there is no baseline for the season that starts in {season}: onset is left out")
        targets = self._seasonal_targets(contest, season, baseline, n, seed)
        for horizon in contest.horizons:
            shares = np.maximum(self.bins(contest.value_edges, horizon), _LEAST_PROBABILITY)
            targets[weekly_target(horizon)] = Binned(contest.value_bins, shares)
        return targets

    def _seasonal_targets(
        self, contest: Contest, season: int, baseline: Baselines, n: int, seed: Seed
    ) -> dict[str, Binned]:
        last_week, weeks = self._last_week(contest), contest.weeks(season)
        left = int(weeks[-1] - last_week)
        require_memory(_BYTES_PER_NUMBER * n * len(weeks), f"drawing {n:,} seasons", "lower n")
        future = self.trajectories(n, left, seed=seed) if left > 0 else np.empty((n, 0))
        observed = self._observed_paths(max(last_week - weeks[0] + 1, 1))
        in_turn = np.arange(n) % len(observed)
        paths = join_paths(contest, season, last_week, observed[in_turn], future)
        if np.isnan(paths[0]).all():
            raise BayesensError(f"the history has no week of the season that starts in {season}")
        is_final = self._revised is None
        known = self._known_weeks(contest, season, self._weekly.values) if is_final else None
        return simulated_targets(contest, season, paths, known, baseline_of(baseline, season))

    def _observed_paths(self, weeks: int) -> np.ndarray:
        """Give the last weeks of each scenario, with gaps bridged by straight lines."""
        values = self._weekly.values
        seen = np.flatnonzero(~np.isnan(values))
        if len(seen):
            values = np.interp(np.arange(len(values)), seen, values[seen], left=np.nan)
        if self._revised is None:
            return values[None, -weeks:]
        paths = np.tile(values[-weeks:], (len(self._revised), 1))
        recent = self._revised[:, -weeks:]
        np.copyto(paths[:, -recent.shape[1] :], recent, where=~np.isnan(recent))
        return paths

    def _known_weeks(self, contest: Contest, season: int, values: np.ndarray) -> np.ndarray:
        """Lay the last weeks' values on the season's target weeks, with NaN for the rest."""
        last_week = self._last_week(contest)
        unknown = np.full((1, max(contest.weeks(season)[-1] - last_week, 0)), np.nan)
        return join_paths(contest, season, last_week, values, unknown)[0]

    def _last_week(self, contest: Contest) -> int:
        return contest.calendar.week_of(dates_of(self._weekly.days[-1:]))[0].item()

    def _marginal(self, horizon: int) -> Any:
        horizon = whole_number("horizon", horizon, 1)
        if horizon not in self.horizons:
            raise BayesensError(
                f"the model has no horizon {horizon}; its horizons are {describe(self.horizons)}"
            )
        if horizon not in self._marginals:
            self._marginals[horizon] = self._make_marginal(horizon)
        return self._marginals[horizon]

    def _random_walk(self, n: int, length: int, generator: np.random.Generator) -> np.ndarray:
        walk = generator.standard_normal((length, n)).cumsum(axis=0)
        return np.column_stack(
            [self.quantile(ndtr(walk[h - 1] / np.sqrt(h)), h) for h in range(1, length + 1)]
        )

    def _summary(self) -> Summary:
        shown = self.horizons[:_HORIZONS_SHOWN]
        table = pd.DataFrame(
            [self.quantile([0.05, 0.5, 0.95], horizon) for horizon in shown],
            index=pd.Index(shown, name="horizon"),
            columns=["5%", "median", "95%"],
        )
        table.insert(0, "date", self.dates[: len(shown)].date)
        facts = {
            "analysis week": day_name(self._weekly.days[-1]),
            "latest value": f"{self._weekly.values[-1]:g}",
            "horizons": describe(self.horizons),
        }
        return Summary("Forecast", facts, table)


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise BayesensError(f"{name} must be a number or numbers, not {values!r}") from None
