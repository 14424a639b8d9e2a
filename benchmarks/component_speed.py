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
from bayesens.components.kcde.cells import cell_sums
from bayesens.components.kcde.kernel_arrays import Kernel
from bayesens.components.kcde.variables import Training, Variables
from bayesens.components.scale import Scale
from bayesens.components.week_grid import Weekly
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


def stretched(series: pd.Series, times: int) -> pd.Series:
    values = np.tile(series.to_numpy(), times)
    noisy = values * np.random.default_rng(0).lognormal(0, 0.1, len(values))
    return pd.Series(noisy, pd.date_range("1830-01-02", periods=len(values), freq="7D"))


def report_memory(label: str, function: Callable[..., Any], *arguments: Any) -> None:
    tracemalloc.start()
    function(*arguments)
    print(f"{label}: peak {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MiB")
    tracemalloc.stop()


def measure_memory(flu: pd.Series, cases: pd.Series) -> None:
    kernel = Kernel(be.KCDE(horizons=1).fit(cases).bandwidth(1).to_numpy(), np.zeros(3), 1.0)
    variables = Variables(Scale(0, 0.5, True), (0, 1), (), (), None)
    for times in (1, 10):
        rates, counts = stretched(flu, times), Weekly.of(stretched(cases, times).round())
        report_memory(f"KCDE fit, {len(rates)} weeks of rates", be.KCDE(horizons=1).fit, rates)
        pairs = Training(variables, counts, np.empty((len(counts.days), 0))).cases(1)
        label = f"KCDE kernel sums and gradient, {len(counts.days)} weeks of counts"
        report_memory(label, cell_sums, pairs, kernel, 52)


if __name__ == "__main__":
    flu_weeks, dengue_weeks = influenza().training, dengue().training
    with threadpool_limits(1):
        time_kcde(flu_weeks, dengue_weeks)
        time_sarima(flu_weeks)
        time_forecasts(flu_weeks)
        measure_memory(flu_weeks, dengue_weeks)
