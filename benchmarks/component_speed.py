"""Time the components' fits, and measure KCDE's memory on a series ten times as long.

Run ``python -m benchmarks.component_speed``. Times are CPU seconds.
"""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.sarimax import SARIMAX
from threadpoolctl import threadpool_limits

import bayesens as be
from benchmarks.kcde_paper import dengue, influenza


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def time_kcde(flu: pd.Series, cases: pd.Series) -> None:
    seconds = timed(be.KCDE(horizons=52).fit, flu)[1]
    print(f"KCDE, 52 influenza horizons and their copulas: {seconds:.1f} s (target 30)")
    for horizon in (1, 4, 13, 26, 52):
        seconds = timed(be.KCDE(horizons=[horizon]).fit, cases)[1]
        print(f"KCDE, dengue horizon {horizon} from a cold start: {seconds:.1f} s (target 15)")


def time_sarima(flu: pd.Series) -> None:
    fit, ours = timed(be.SARIMA().fit, flu)
    reference = SARIMAX(
        np.log(flu.to_numpy()),
        order=(2, 0, 0),
        seasonal_order=(2, 1, 0, 52),
        simple_differencing=True,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result, theirs = timed(lambda: reference.fit(disp=False))
    same = be.SARIMA(order=(2, 0, 0), seasonal_order=(2, 1, 0)).fit(flu)
    print(
        f"SARIMA search of {len(fit.search)} models: {ours:.1f} s; one SARIMAX fit: "
        f"{theirs:.1f} s; ratio {ours / theirs:.2f} (target 0.5)\n"
        f"  chose {fit.order}{fit.seasonal_order}, AICc {fit.aicc:.1f} "
        f"(target {result.aicc + 2:.1f} or less)\n"
        f"  log likelihood of (2, 0, 0)(2, 1, 0): ours {same.log_likelihood:.4f}, "
        f"SARIMAX {result.llf:.4f}"
    )


def time_forecasts(flu: pd.Series) -> None:
    history = flu.loc[:"2010-10-09"]
    for model in (be.KCDE(horizons=33), be.SARIMA(), be.Climatology()):
        fit = model.fit(flu)
        runs = [timed(lambda f: f.forecast(history).targets(baseline=2), fit)[1] for _ in range(5)]
        print(f"{type(model).__name__}, all targets from week 40: {1000 * min(runs):.0f} ms")


def measure_memory(name: str, series: pd.Series) -> None:
    for times in (1, 10):
        values = np.tile(series.to_numpy(), times)
        noisy = values * np.random.default_rng(0).lognormal(0, 0.1, len(values))
        dates = pd.date_range("1830-01-02", periods=len(values), freq="7D")
        longer = pd.Series(np.rint(noisy) if name == "dengue" else noisy, dates)
        tracemalloc.start()
        seconds = timed(be.KCDE(horizons=1).fit, longer)[1]
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        print(f"KCDE, {len(values)} weeks like {name}: peak {peak:.0f} MiB, {seconds:.1f} s")


if __name__ == "__main__":
    flu_weeks, dengue_weeks = influenza().training, dengue().training
    with threadpool_limits(1):
        time_kcde(flu_weeks, dengue_weeks)
        time_sarima(flu_weeks)
        time_forecasts(flu_weeks)
        measure_memory("influenza", flu_weeks)
        measure_memory("dengue", dengue_weeks)
