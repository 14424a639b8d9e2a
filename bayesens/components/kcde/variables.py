"""From a weekly series to KCDE's variables: lags, filtered incidence, covariates and target."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.components.holidays import holiday_columns
from bayesens.components.kcde.kernel_arrays import Cases
from bayesens.components.scale import Scale
from bayesens.components.week_grid import Weekly, day_name, days_of, numbers_of, year_angle
from bayesens.errors import BayesensError, listing
from bayesens.storage import Saveable


@dataclass(frozen=True, eq=False)
class Variables(Saveable, kind="components.kcde-variables"):
    """The recipe for the variables. Arrays hold a point, a lower and an upper end on one axis."""

    scale: Scale
    lags: tuple[int, ...]
    smooth: tuple[float, ...]
    covariates: tuple[str, ...]
    holiday_effects: np.ndarray | None

    @property
    def names(self) -> list[str]:
        """The name of each variable."""
        lags = [f"lag {lag}" for lag in self.lags]
        return [*lags, *(f"smooth {life:g}" for life in self.smooth), *self.covariates, "target"]

    @property
    def is_incidence(self) -> np.ndarray:
        """Mark the lags and the target."""
        others = len(self.smooth) + len(self.covariates)
        return np.array([True] * len(self.lags) + [False] * others + [True])

    def holiday_shift(self, days: np.ndarray) -> np.ndarray:
        """Give the holidays' effect on each day's week, which the kernels never see."""
        if self.holiday_effects is None:
            return np.zeros(len(days))
        return holiday_columns(days) @ self.holiday_effects

    def incidence(self, days: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Put values, with weeks on the last axis, on the kernel's scale."""
        scale = self.scale
        points = scale.forward(values)
        ends = [scale.upper_edge(values - 1), scale.upper_edge(values)] if scale.counts else []
        return np.array([points, *(ends or [points, points])]) - self.holiday_shift(days)

    def conditions(self, incidence: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Give all variables but the target, from incidence of shape (3, version, week)."""
        weeks = incidence.shape[-1]
        padded = np.pad(incidence, [(0, 0), (0, 0), (max(self.lags), 0)], constant_values=np.nan)
        columns = [padded[..., max(self.lags) - lag :][..., :weeks] for lag in self.lags]
        for half_life in self.smooth:
            filtered = pd.DataFrame(incidence[0].T).ewm(halflife=half_life).mean().to_numpy().T
            columns.append(np.where(np.isnan(incidence[0]), np.nan, filtered))
        return np.stack(np.broadcast_arrays(*columns, *covariates.T), axis=-1)


class Training:
    """The training cases of each horizon."""

    def __init__(self, variables: Variables, weekly: Weekly, covariates: np.ndarray) -> None:
        incidence = variables.incidence(weekly.days, weekly.values[None])
        self._conditions = variables.conditions(incidence, covariates)[:, 0]
        self._targets = incidence[:, 0]
        self._origins = np.flatnonzero(~np.isnan(self._conditions[0]).any(axis=1))
        self._angles = year_angle(weekly.days)

    def cases(self, horizon: int) -> Cases:
        """Pair each week that has all its variables with the week a horizon later, if observed."""
        weeks = self._origins[self._origins + horizon < len(self._angles)]
        weeks = weeks[~np.isnan(self._targets[0, weeks + horizon])]
        targets = self._targets[:, weeks + horizon, None]
        points, lower, upper = np.concatenate([self._conditions[:, weeks], targets], axis=2)
        return Cases(points, lower, upper, weeks, self._angles[weeks])


def covariate_table(covariates: pd.DataFrame | pd.Series | None) -> pd.DataFrame:
    """Check a user's covariates, and name their columns by text."""
    if covariates is None:
        return pd.DataFrame(index=pd.DatetimeIndex([]))
    if not isinstance(covariates, pd.DataFrame | pd.Series):
        raise BayesensError(
            f"covariates must be a DataFrame on weekly dates, not {type(covariates).__name__}"
        )
    table = pd.DataFrame(covariates).rename(columns=str)
    if table.columns.has_duplicates:
        raise BayesensError(f"covariates repeat a column: {listing(table.columns)}")
    return table


def align_covariates(table: pd.DataFrame, names: tuple[str, ...], days: np.ndarray) -> np.ndarray:
    """Give the named covariates in each week, from the row dated within three days of it."""
    if not names:
        return np.empty((len(days), 0))
    if lacking := [name for name in names if name not in table.columns]:
        raise BayesensError(f"the fit needs covariates={listing(lacking)}, on the history's dates")
    index = pd.Index(days_of(table.index, "covariates"))
    if index.has_duplicates:
        raise BayesensError(f"covariates repeat the date {day_name(index[index.duplicated()][0])}")
    values = pd.DataFrame(numbers_of(table[list(names)], "covariates"), index=index).sort_index()
    if np.isinf(values).any(axis=None):
        raise BayesensError("covariates have an infinite value")
    return values.reindex(days, method="nearest", tolerance=3).to_numpy()
