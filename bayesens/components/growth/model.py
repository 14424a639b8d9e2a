"""The growth regression, fitted to tables with a column for each location."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.components.base import PooledComponent
from bayesens.components.growth.fit import GrowthFit
from bayesens.components.growth.regressors import STATE_COUNT
from bayesens.components.growth.signal import Signal
from bayesens.components.growth.tuning import GrowthTuning
from bayesens.components.location_tables import Tables, weekly_table, weekly_tables
from bayesens.components.options import is_number, require_flags
from bayesens.components.week_grid import WEEKS_IN_YEAR, TooShort
from bayesens.errors import BayesensError, whole_number

# With fewer weeks than this, a forecast rests much on the damped trend.
SHORT_WEEKS = 12

# These act only in fitting, and a fit keeps what came of them.
_FLOOR_QUANTILE, _FLOOR_SHARE_REMOVED = 0.15, 0.8
_SHARE_OF_STATES_IN_HINGE, _KNOT_SD = 0.25, 0.7
_LEAST_LENGTH = 1e-9


@dataclass(frozen=True, kw_only=True)
class GrowthRegression(PooledComponent):
    """Regress an epidemic's coming growth on its state, over all locations and related signals.

    Each location of each signal is put on one scale, learned from its values, so that counts from
    0 to 50,000 and small proportions can teach one regression for each horizon. The regressors are
    recent growth and level: a location's own, the mean of all, and that of the locations which
    have moved with it. Past weeks count by how near they are to the present time of year.

    Parameters
    ----------
    bends : int
        The number of random hinges in the regressors, which let effects bend and interact.
    own : float
        How far the forecast signal's slopes may depart from those that all signals share.
    offset_share : float, optional
        What is added before the logarithm, as a share of a location's high values. By default it
        is the share that makes the noise of low and high weeks most alike.
    holidays : bool
        Whether to allow for US Thanksgiving and the year's end.
    seed : int
        Seeds the hinges.

    References
    ----------
    Rahimi, A. and Recht, B. (2007). Random features for large-scale kernel machines. Advances in
    Neural Information Processing Systems 20.

    Ray, E. L., Wang, Y., Wolfinger, R. D. and Reich, N. G. (2025). Flusion: integrating multiple
    data sources for accurate influenza predictions. Epidemics 50, 100810.

    Examples
    --------
    >>> import bayesens as be
    >>> series = be.simulate_influenza(locations=3, seasons=3).series
    >>> table = series.pivot(index="date", columns="location", values="value")[:"2016-12-17"]
    >>> forecasts = be.GrowthRegression().fit(table).forecast(table)
    >>> forecasts["US National"].quantile([0.05, 0.5, 0.95], horizon=2).shape
    (3,)
    """

    bends: int = 0
    own: float = 0.2
    offset_share: float | None = None
    holidays: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        require_flags(holidays=self.holidays)
        whole_number("bends", self.bends, 0, 500)
        whole_number("seed", self.seed, 0)
        if not is_number(self.own, 0, 10):
            raise BayesensError(f"own must be a number from 0 to 10, not {self.own!r}")
        if self.offset_share is not None and not is_number(self.offset_share, 1e-6, 10):
            raise BayesensError(
                f"offset_share must be above 0, up to 10, not {self.offset_share!r}"
            )

    def fit(
        self, table: pd.DataFrame, *, related: Tables | None = None, older: Tables | None = None
    ) -> GrowthFit:
        """Learn each signal's scale, and keep its weeks.

        Parameters
        ----------
        table : DataFrame
            Values on weekly dates, with a column for each location. Weeks may be missing.
        related : mapping of DataFrame, optional
            By name, other signals of the same epidemic, such as emergency visits beside
            admissions. They are learned from, and their latest growth is a regressor.
        older : mapping of DataFrame, optional
            By name, series of any places and years that teach only the shape of epidemics.

        Returns
        -------
        PooledComponentFit
        """
        table, tuning = weekly_table(table, "the table"), GrowthTuning()
        if table.isna().all(axis=None):
            raise TooShort("the series is too short: it has no values")
        if table.count().max() < tuning.least_years_to_compare * WEEKS_IN_YEAR:
            tuning = replace(tuning, past_years=0)

        def signal_of(values: pd.DataFrame) -> Signal:
            return Signal.of(values.dropna(axis="columns", how="all"), tuning, self.offset_share)

        related, older = weekly_tables(related, "related"), weekly_tables(older, "older")
        return GrowthFit(
            signal_of(table),
            {name: signal_of(values) for name, values in related.items()},
            tuple(signal_of(_above_background(values)) for values in older.values()),
            self.holidays,
            float(self.own),
            _random_hinges(self.bends, self.seed),
        )


def _above_background(table: pd.DataFrame) -> pd.DataFrame:
    """Remove most of a series' floor: other illness, which would flatten its epidemics."""
    years = table.rolling(WEEKS_IN_YEAR + 1, center=True, min_periods=1)
    return (table - _FLOOR_SHARE_REMOVED * years.quantile(_FLOOR_QUANTILE)).clip(lower=0)


def _random_hinges(count: int, seed: int) -> np.ndarray:
    """Draw a column for each hinge: a direction along a few states or the time of year; a knot."""
    generator = np.random.default_rng(seed)
    directions = generator.normal(size=(STATE_COUNT + 1, count))
    directions[generator.random(directions.shape) >= _SHARE_OF_STATES_IN_HINGE] = 0
    directions /= np.linalg.norm(directions, axis=0) + _LEAST_LENGTH
    return np.vstack([directions, generator.normal(0, _KNOT_SD, count)])
