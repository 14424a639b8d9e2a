"""How the growth regression's cost grows with the number of locations.

``python -m benchmarks.growth_scaling [LOCATIONS ...]`` fits both of kot-hub's growth models to
three years of simulated counts, and draws 400 trajectories of four weeks for each location.
"""

import argparse
import time
import tracemalloc

import numpy as np
import pandas as pd

import bayesens as be
from bayesens.threads import single_blas_thread

WEEKS, SCENARIOS, DRAWS, HORIZONS = 156, 200, 400, 4


def simulated_counts(locations: int) -> pd.DataFrame:
    """Simulate three winters, in locations whose peaks run from 3 to 3,000."""
    generator = np.random.default_rng(0)
    weeks = np.arange(WEEKS)[:, None] + generator.normal(0, 2, locations)
    seasons = np.exp(2 * np.cos(2 * np.pi * weeks / 52) - 2)
    counts = generator.poisson(seasons * np.geomspace(3, 3000, locations))
    dates = pd.date_range("2022-01-01", periods=WEEKS, freq="7D")
    return pd.DataFrame(counts, dates).rename(columns=str)


def forecast_all(table: pd.DataFrame) -> None:
    """Make one origin's forecasts, with scenarios of the last week."""
    factors = np.linspace(0.9, 1.2, SCENARIOS)[:, None]
    revised = {location: factors * table[location].iloc[-1] for location in table}
    for model in (be.GrowthRegression(), be.GrowthRegression(bends=48, own=0)):
        forecasts = model.fit(table).forecast(table, revised=revised)
        for location in forecasts:
            forecasts[location].trajectories(DRAWS, HORIZONS, seed=1)
        del forecasts


def main() -> None:
    """Print the CPU time and the peak memory for each number of locations."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("locations", nargs="*", type=int, default=[60, 300, 600, 3000])
    with single_blas_thread():
        forecast_all(simulated_counts(2))
        for locations in parser.parse_args().locations:
            table, start = simulated_counts(locations), time.process_time()
            forecast_all(table)
            seconds = time.process_time() - start
            tracemalloc.start()
            forecast_all(table)
            megabytes = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            print(f"{locations:6,} locations: {seconds:6.2f} s, {megabytes:6,.0f} MB")


if __name__ == "__main__":
    main()
