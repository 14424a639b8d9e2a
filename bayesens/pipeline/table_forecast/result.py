"""What forecasting a table gives, and the files that it is written to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesens.atomic import StrPath, atomic_path, remove, together
from bayesens.components.copula.location_fit import LocationCopulaFit
from bayesens.components.options import is_number
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, suggestion
from bayesens.hub.output.distributions import USUAL_LEVELS
from bayesens.outlook.result import ForecastOutlook
from bayesens.overwriting import protecting
from bayesens.tables.writing import write_table

FILES = {
    "summary": "forecast.csv",
    "quantiles": "quantiles.csv",
    "samples": "samples.parquet",
    "picture": "forecast.png",
    "page": "forecast.html",
    "flags": "flags.csv",
    "scores": "scores.csv",
    "weights": "weights.csv",
    "about": "about.txt",
}

_SUMMARY_LEVELS = {
    "median": 0.5,
    "lower_50": 0.25,
    "upper_50": 0.75,
    "lower_95": 0.025,
    "upper_95": 0.975,
}
_SIGNIFICANT_DIGITS, _CHANCE_DECIMALS = 4, 3


@dataclass(frozen=True, eq=False, repr=False)
class TableForecast(Displayable):
    """The result of :func:`forecast_table`.

    Attributes
    ----------
    quantiles : DataFrame
        ``location``, ``date``, ``horizon``, ``quantile`` and ``value``, at the hubs' 23 levels.
        Horizon 1 is the week after the table's last, and is dated as the table dates its weeks.
    flags : DataFrame
        The reports that were doubted, with what was ``reported``, what was ``assumed`` and why.
    scores : DataFrame
        The replay, by location and horizon: the mean weighted interval score ``wis``, the flat
        baseline's, their ratio, and how often the 50% and 95% intervals held. Empty without one.
    verdict : str
        The replay in one sentence.
    weights : DataFrame
        Each component's ``weight``, as a mean over places, and its ``record``.
    copula : LocationCopulaFit or None
        How the places' errors move together. One series alone has none.
    ranks : ndarray, shape (origin, place, horizon)
        Where recent outcomes fell in their forecasts: the ``pits`` that the copula was fitted to.
    reading : dict
        What was taken for the date, the place, the value and any total.
    notes : tuple of str
        What was doubted, left out or assumed. Each was a warning too.
    files : dict
        What was written to ``out``, by name.
    """

    quantiles: pd.DataFrame
    flags: pd.DataFrame
    scores: pd.DataFrame
    verdict: str
    weights: pd.DataFrame
    copula: LocationCopulaFit | None
    ranks: np.ndarray
    reading: dict[str, str]
    notes: tuple[str, ...]
    files: dict[str, Path]
    _draws: dict[str, np.ndarray]
    _latest: pd.Series
    _outlook: ForecastOutlook
    _inputs: Mapping[str, object] = field(default_factory=dict)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """``location``, ``date``, ``horizon``, ``draw`` and ``value``.

        One draw is joint over weeks and locations, and in it the totals are their places' sums.
        """
        return self._samples(self._tasks)

    def probability(self, above: float | Mapping[str, float]) -> pd.DataFrame:
        """Give the chance that each week's value is above a threshold.

        Parameters
        ----------
        above : float or dict
            One threshold for all locations, or one for each of some.

        Returns
        -------
        DataFrame
            ``location``, ``date``, ``horizon`` and ``probability``.
        """
        limits = above if isinstance(above, Mapping) else dict.fromkeys(self._draws, above)
        require_thresholds(limits.values())
        for name in limits:
            if name not in self._draws:
                raise BayesensError(f"{name!r} has no forecast; {suggestion(name, self._draws)}")
        tasks = self._tasks[self._tasks["location"].isin(list(limits))]
        return tasks.assign(probability=self._chances(limits)).reset_index(drop=True)

    def summary(self, above: float | Iterable[float] = ()) -> pd.DataFrame:
        """Give a row for each location and week, to be read by a person.

        It has the ``median``, the ends of the 50% and 95% intervals, the ``latest`` week's value,
        the ``chance_of_rise`` above that value, and the chance of being ``above`` each threshold.
        """
        table = self._tasks.copy()
        for name, level in _SUMMARY_LEVELS.items():
            table[name] = self.quantiles["value"][self.quantiles["quantile"] == level].to_numpy()
        table["latest"] = self._latest[table["location"]].to_numpy()
        table["chance_of_rise"] = self._chances(self._latest.to_dict())
        for limit in require_thresholds(above):
            table[f"chance_above_{limit:.15g}"] = self._chances(dict.fromkeys(self._draws, limit))
        return table

    def plot(self) -> Figure:
        """Draw the data and the forecast, with a panel for each total and the largest places."""
        import matplotlib.pyplot as plt

        return self._outlook.draw(plt.figure())

    def write(self, out: StrPath, above: float | Iterable[float] = ()) -> dict[str, Path]:
        """Write all the files to a folder, or else none, and give their paths.

        ``above`` is as in :meth:`summary`.
        """
        paths = {name: Path(out).expanduser() / file for name, file in FILES.items()}
        tables = {
            "summary": rounded(self.summary(above)),
            "quantiles": self.quantiles,
            "samples": self._samples(self._tasks.astype({"location": "category"})),
            "flags": self.flags,
            "scores": self.scores,
            "weights": self.weights,
        }
        with protecting(self._inputs, {"out": paths}), together():
            if self.scores.empty:
                del tables["scores"]
                remove(paths.pop("scores"))
            for name, table in tables.items():
                write_table(table, paths[name])
            self._outlook.write(paths["picture"])
            with atomic_path(paths["about"]) as temporary:
                temporary.write_text(self._about(), encoding="utf-8")
        return paths

    @cached_property
    def _tasks(self) -> pd.DataFrame:
        first_rows = self.quantiles.iloc[:: len(USUAL_LEVELS)]
        return first_rows[["location", "date", "horizon"]].reset_index(drop=True)

    def _samples(self, tasks: pd.DataFrame) -> pd.DataFrame:
        count = len(next(iter(self._draws.values())))
        columns = {name: column.array.repeat(count) for name, column in tasks.items()}
        columns["draw"] = np.tile(np.arange(1, count + 1, dtype=np.int32), len(tasks))
        columns["value"] = np.concatenate([each.T.ravel() for each in self._draws.values()])
        return pd.DataFrame(columns, copy=False)

    def _chances(self, limits: Mapping[str, float]) -> np.ndarray:
        names = [name for name in self._draws if name in limits]
        return np.ravel([(self._draws[name] > limits[name]).mean(axis=0) for name in names])

    def _about(self) -> str:
        lines = [Summary("How the table was read", self.reading).as_text(), "", self.verdict]
        if self.notes:
            lines += ["", "Warnings", *(f"  {note}" for note in self.notes)]
        return "\n".join(lines) + "\n"

    def _summary(self) -> Summary:
        table = self.summary().set_index(["location", "date"]).drop(columns=["horizon", "latest"])
        shown = rounded(table).map("{:.15g}".format)
        return Summary("Table forecast", self.reading | {"replay": self.verdict}, shown)


def require_thresholds(above: float | Iterable[float]) -> list[float]:
    """List one threshold or several, and refuse any that is not a finite number."""
    limits = list(above) if isinstance(above, Iterable) and not isinstance(above, str) else [above]
    for limit in limits:
        if not is_number(limit, -np.inf):
            raise BayesensError(f"above must be a number, not {limit!r}")
    return [float(limit) for limit in limits]


def rounded(summary: pd.DataFrame) -> pd.DataFrame:
    """Round for reading: whole numbers lose their point, and others their last digits."""
    table = summary.copy()
    values = [name for name in (*_SUMMARY_LEVELS, "latest") if name in table]
    if (table[values] % 1 == 0).all(axis=None):
        table[values] = table[values].astype(np.int64)
    else:
        table[values] = table[values].map(_significant)
    return table.round({name: _CHANCE_DECIMALS for name in table if name.startswith("chance")})


def _significant(value: float) -> float:
    is_large = value >= 10**_SIGNIFICANT_DIGITS
    return round(value, 0) if is_large else float(f"{value:.{_SIGNIFICANT_DIGITS}g}")
