"""Measure the forecast of a plain table: its totals, single series, and its time and memory.

python -m benchmarks.table_forecast [totals] [series] [speed] [many] [--hubs FOLDER]

``totals`` needs the folder that holds the hubs of ``contests.py``, and ``series`` the real data.
"""

import argparse
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import bayesens as be
from bayesens.pipeline.engine.runner import Runner
from bayesens.pipeline.forecaster.sources import week_of
from bayesens.pipeline.table_forecast.joint import JointForecast, TableForecaster
from bayesens.pipeline.table_forecast.totals import Totals
from bayesens.surveillance.weekly_table.table import read_weekly_table
from benchmarks.common import data_folder, report
from benchmarks.contests import CONTESTS, NATION, Contest

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
# The ten HHS regions, by FIPS code.
REGIONS = {
    "Boston": "09 23 25 33 44 50",
    "New York": "34 36 72",
    "Philadelphia": "10 11 24 42 51 54",
    "Atlanta": "01 12 13 21 28 37 45 47",
    "Chicago": "17 18 26 27 39 55",
    "Dallas": "05 22 35 40 48",
    "Kansas City": "19 20 29 31",
    "Denver": "08 30 38 46 49 56",
    "San Francisco": "04 06 15 32",
    "Seattle": "02 16 41 53",
}
# A round is dated by its Saturday, and its data is out by the Thursday before.
DATA_LEAD = pd.Timedelta(days=2)
VARIOGRAM_DRAWS = 500
# The weeks that are replayed: three years of a real series, and one of simulated counties.
REAL_WEEKS, SIMULATED_WEEKS = 156, 52


def interval_score(draws: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    errors = outcomes - np.quantile(draws, LEVELS, axis=0)
    return 2 * np.maximum(LEVELS[:, None] * errors, (LEVELS[:, None] - 1) * errors).mean(axis=0)


def covered(draws: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return (lower <= outcomes) & (outcomes <= upper)


def variogram_score(draws: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """Give each week's score of order 1/2 on log(1 + y). The draws are (place, draw, week)."""
    first, second = np.triu_indices(len(draws), 1)
    draws, outcomes = np.log1p(draws[:, :VARIOGRAM_DRAWS]), np.log1p(outcomes)
    expected = np.sqrt(np.abs(draws[first] - draws[second])).mean(axis=1)
    return ((np.sqrt(np.abs(outcomes[first] - outcomes[second])) - expected) ** 2).sum(axis=0)


def round_scores(forecast: JointForecast, latest: pd.DataFrame) -> pd.DataFrame:
    """Score one round's totals, with a row for each horizon whose outcomes are all known."""
    values = latest.reindex(forecast.weeks)
    outcomes = forecast.with_sums(values)
    states = list(forecast.sums["sum"].index)
    joint = np.array([forecast.draws[name] for name in states])
    generator = np.random.default_rng(1)
    independent = np.array([generator.permutation(each) for each in joint])
    total, nation = outcomes["sum"].to_numpy(), outcomes[NATION].to_numpy()
    added, alone = forecast.draws["sum"], forecast.draws[NATION]
    scores = {
        "total covered": covered(added, total),
        "independent covered": covered(independent.sum(axis=0), total),
        "nation covered": covered(alone, nation),
        **{name: covered(forecast.draws[name], outcomes[name].to_numpy()) for name in REGIONS},
        "total": interval_score(added, total),
        "nation": interval_score(alone, nation),
        "log total": interval_score(np.log1p(added), np.log1p(total)),
        "log nation": interval_score(np.log1p(alone), np.log1p(nation)),
        "joint": variogram_score(joint, values[states].to_numpy().T),
        "independent": variogram_score(independent, values[states].to_numpy().T),
    }
    return pd.DataFrame(scores)[outcomes.notna().all(axis=1).to_numpy()]


def contest_scores(contest: Contest, hubs: Path) -> pd.DataFrame:
    """Replay a contest's rounds from a table of its releases, with the nation forecast beside."""
    table = read_weekly_table(contest.releases(hubs), unit="counts")
    latest = table.latest.set_axis(week_of(table.latest.index))
    states = [name for name in latest if name != NATION]
    sums = {"sum": states} | {name: codes.split() for name, codes in REGIONS.items()}
    totals = Totals(states, sums, {NATION: states}, None, [NATION])
    runner = Runner(None, 1, None, False)
    forecaster = TableForecaster(table, totals, be.read_spec("kot-hub"), runner, None)
    days = [pd.Timestamp(name) - DATA_LEAD for name in contest.rounds(hubs)]
    days = [day for day in days if forecaster.last_week(day) is not None]
    return pd.concat(round_scores(forecaster.forecast(day, 4), latest) for day in days)


def totals(hubs: Path) -> None:
    by_contest = {contest.name: contest_scores(contest, hubs) for contest in CONTESTS[:4]}
    means = pd.DataFrame({name: scores.mean() for name, scores in by_contest.items()})
    means["all"] = pd.concat(by_contest.values()).mean()
    for name, mean in means.items():
        regions = mean[list(REGIONS)]
        span = f"({regions.min():.0%} to {regions.max():.0%})"
        print(name)
        report("  the total's 95% interval covers", f"{mean['total covered']:.1%}", "88% to 98%")
        report("    from independent draws", f"{mean['independent covered']:.1%}")
        report("    the nation's own forecast", f"{mean['nation covered']:.1%}")
        report(f"  the ten regions' cover {span}", f"{regions.mean():.1%}", "88% to 98%")
        for what, ours, theirs, target in (
            ("interval score, total over nation", "total", "nation", "at most 1.05"),
            ("the same on log(1 + y)", "log total", "log nation", "at most 1.05"),
            ("variogram score, joint over independent", "joint", "independent", "under 1"),
        ):
            report(f"  {what}", f"{mean[ours] / mean[theirs]:.3f}", target)


def series() -> None:
    folder = data_folder()
    small = be.simulate_counties(counties=30, weeks=208, population=20_000, seed=1)
    zeros = (small["Admissions"] == 0).mean()
    for name, table, weeks in (
        ("New York's ILI", next(folder.glob("flu/ilinet/ILINet_state_NY*")), REAL_WEEKS),
        ("San Juan's dengue", folder / "dengue" / "san_juan.csv", REAL_WEEKS),
        (f"30 simulated counties, {zeros:.0%} zeros", small, SIMULATED_WEEKS),
    ):
        scores = be.forecast_table(table, backtest=weeks, workers=1).scores
        measures = scores[["wis", "baseline_wis", "coverage_95"]]
        ours, flat, coverage = np.average(measures, axis=0, weights=scores["forecasts"])
        report(f"{name}: score over the flat baseline's", f"{ours / flat:.3f}", "under 1")
        report("  its 95% interval covers", f"{coverage:.1%}", "90% to 98%")


def timed_command(counties: int, backtest: int, target: str) -> None:
    """Run the whole command on one core, from its start to its last file."""
    with TemporaryDirectory() as folder:
        table = Path(folder, "admissions.csv")
        be.simulate_counties(counties=counties, seed=1).to_csv(table, index=False)
        flags = ["--total", "State", "--backtest", str(backtest), "--workers", "1"]
        command = ["-m", "bayesens", "forecast", table, *flags, "--out", Path(folder, "out")]
        before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        subprocess.run([sys.executable, *command], check=True, capture_output=True)
        wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    what = f"{counties:,} places, {backtest} weeks replayed ({wall:.0f} s by the clock)"
    report(what, f"{cpu:.1f} s, {after.ru_maxrss / 2**20:.1f} GB", target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["series", "speed"])
    parser.add_argument("--hubs", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", be.BayesensWarning)
    if "totals" in arguments.parts:
        totals(arguments.hubs or parser.error("totals needs --hubs"))
    if "series" in arguments.parts:
        series()
    if "speed" in arguments.parts:
        timed_command(60, 0, "at most 10 s")
        timed_command(60, 26, "at most 60 s")
    if "many" in arguments.parts:
        timed_command(3000, 0, "at most 900 s and 4 GB")


if __name__ == "__main__":
    main()
