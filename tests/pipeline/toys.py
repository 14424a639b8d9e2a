"""Quick components and small inputs, written as a user would write them."""

import os
import signal
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtr

import bayesens as be
from bayesens.components.base import PooledComponent, PooledComponentFit

# Six forecast weeks a season keep a run short.
CONTEST = be.Contest(target_weeks=(48, 1), scoring_weeks=(48, 1), horizons=(1, 2))


@dataclass
class LogNormal:
    median: float
    spread: float

    def cdf(self, values):
        return ndtr(np.log(np.maximum(values, 1e-300) / self.median) / self.spread)


@dataclass
class DriftFit(be.ComponentFit, kind="tests.drift"):
    spread: float

    def forecast(self, history, *, revised=None):
        last = history.dropna().iloc[-1]
        return be.ComponentForecast(
            history,
            horizons=52,
            marginal=lambda horizon: LogNormal(last, self.spread * horizon**0.5),
            simulate=lambda n, length, rng: (
                last * np.exp(rng.normal(0, self.spread, (n, length)).cumsum(axis=1))
            ),
            revised=revised,
        )


@dataclass
class Drift(be.Component):
    """A random walk. It logs each fit in ``log``, where files can also ask it to misbehave."""

    width: float = 1.0
    log: str = ""

    def fit(self, series):
        if self.log:
            self._obey(Path(self.log), series.name)
        return DriftFit(self.width * float(np.log(series).diff().std()))

    def _obey(self, log, location):
        with (log / "fits").open("a") as stream:
            stream.write(f"{location}\n")
        if location == "HHS Region 1":
            if (log / "fail").exists():
                raise ZeroDivisionError("on purpose")
            if (log / "hang").exists():
                time.sleep(60)
            try:
                (log / "die").rename(log / "died")
            except FileNotFoundError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


@dataclass
class SharedDriftFit(PooledComponentFit, kind="tests.shared-drift"):
    spread: float

    def forecast(self, history, *, revised=None):
        walk = DriftFit(self.spread)
        return {name: walk.forecast(history[name]) for name in history if history[name].count()}


@dataclass
class SharedDrift(PooledComponent):
    """A random walk whose steps have one size in all locations."""

    def fit(self, table):
        return SharedDriftFit(float(np.log(table).diff().std().mean()))


def fits_made(log):
    return len((log / "fits").read_text().splitlines()) if (log / "fits").exists() else 0


@cache
def inputs():
    return be.simulate_influenza(locations=2, seasons=7, seed=3)


def spec(log="", **options):
    components = {"narrow": Drift(log=str(log)), "wide": Drift(3.0)}
    defaults = {"contest": CONTEST, "trajectories": 200, "holdout": "prospective"}
    return be.Spec(**{"components": components, **defaults, **options})


def built_in_spec(**options):
    """kot-dev's components, with a fixed SARIMA order, on the short contest."""
    sarima = be.SARIMA(order=(1, 0, 0), seasonal_order=(0, 1, 0))
    components = be.read_spec("kot-dev").with_components(sarima=sarima).components
    return spec(components=components, recent_weeks="uncertain", **options)


def hindcast(design, series=None, **options):
    defaults = {"baselines": inputs().baselines, "seasons": "2014:2015", "progress": False}
    workers = {} if "scheduler" in options else {"workers": 1}
    data = inputs().series if series is None else series
    return be.hindcast(design, data, **{**defaults, **workers, **options})


def scaled(table, rows):
    """Disturb the values in some rows."""
    factors = np.random.default_rng(0).uniform(1.5, 3, len(table))
    return table.assign(value=np.where(rows, table["value"] * factors, table["value"]))
