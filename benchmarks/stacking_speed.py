"""How fast the spline stack fits: against other solvers, on real tables, and at scale."""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesens as be
from benchmarks.common import best_time, data_folder, report

LEFT = "kde + kcde + sarima ~ "
NAMES = [f"m{number}" for number in range(10)]


def large_table(rows):
    """Simulate ten components and two continuous covariates, so that no rows share work."""
    generator = np.random.default_rng(0)
    table = pd.DataFrame({"x": generator.uniform(size=rows), "z": generator.uniform(size=rows)})
    table["season"] = generator.integers(10, size=rows)
    outcome = np.sin(6 * table["x"]) + 2 * table["z"] - 1 + generator.normal(0, 1.2, rows)
    for name, centre in zip(NAMES, np.linspace(-3, 3, len(NAMES)), strict=True):
        table[name] = -0.5 * ((outcome - centre) / 0.6) ** 2
    return table


def time_large_fit(terms, rows):
    table, stack = large_table(rows), be.SplineStack(f"{' + '.join(NAMES)} ~ {terms}")
    seconds = best_time(lambda: stack.fit(table), repeats=1)
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def scale():
    for terms in ("s(x, df=5) + s(z, df=5)", "s(x) + s(z)"):
        results = []
        for rows in (100_000, 1_000_000):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                results.append(fresh.submit(time_large_fit, terms, rows).result())
        (tenth, _), (seconds, gigabytes) = results
        ours = f"{seconds:.1f} s, {gigabytes:.2f} GB"
        report(f"a million rows, 10 components, {terms}", ours, "at most 60 s, 2 GB")
        report("  time against a tenth of the rows", f"{seconds / tenth:.1f}x", "at most 12x")


def shared_terms():
    table = be.simulate_records(rows=12_000, models=80, seed=1)
    for terms in ("own(record) + own(width)", "own(record) + s(own(width))"):
        seconds = best_time(partial(be.SplineStack(f". ~ 0 + {terms}").fit, table))
        report(f"12,000 rows, 80 models, half absent: {terms}", f"{seconds:.2f} s", "under 1 s")


def solvers(data):
    import pymc as pm

    onset = be.read_scores(data / "reference" / "onset_national_scores.csv")
    reference = pd.read_csv(data / "reference" / "onset_national_weights_df5.csv")
    options = {"formula": LEFT + "s(season_week, df=5)", "prior_scale": 1000, "season": None}
    newton, backfit = be.SplineStack(**options), be.SplineStack(**options, solver="backfit")
    seconds = best_time(lambda: newton.fit(onset), repeats=20)
    report("the reference fit by Newton", f"{seconds * 1000:.1f} ms", "the R package: 151 s")
    for stack in (newton, backfit):
        error = (stack.fit(onset).weights(reference) - reference).abs().max().max()
        report(f"  {stack.solver}: largest difference from R", f"{error:.1e}", "at most 1e-3")
    ratio = best_time(lambda: backfit.fit(onset)) / seconds
    report(
        "  against backfitting (delta=1) to the same tolerance", f"{ratio:.0f}x", "at least 100x"
    )
    model = newton.pymc_model(onset)
    ratio = best_time(lambda: pm.find_MAP(model=model, progressbar=False)) / seconds
    report("  against a warm pm.find_MAP of the same model", f"{ratio:.0f}x", "at least 20x")

    grid = be.SplineStack(LEFT + "s(season_week, df=[2, 5, 10, 15, 20, 25, 30])")
    seconds = best_time(lambda: grid.fit(onset))
    report("7 values of df over 7 seasons", f"{seconds:.2f} s", "under 1 s; the R package: 175 s")


def whole_table(data):
    path = data / "flu" / "component_scores.csv"
    scores = be.read_scores(path)
    stack = be.SplineStack(LEFT + "s(season_week)", by="target")
    report("s(season_week) by target", f"{best_time(lambda: stack.fit(scores)):.2f} s", "under 5 s")
    fit = stack.fit(scores)
    seconds = best_time(lambda: fit.weight_intervals(scores))
    report("  its intervals on every row", f"{seconds:.2f} s", "about 1 s")
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["--formula", LEFT + "s(season_week, df=5)", "--by", "location,target"]
        seconds = time_command("stack", path, *arguments, "--out", Path(folder) / "kot.fit")
    report("bayesens stack, 77 groups, in a new process", f"{seconds:.2f} s", "under 5 s")


def time_command(*arguments):
    command = [sys.executable, "-m", "bayesens", *map(str, arguments)]
    return best_time(lambda: subprocess.run(command, check=True, capture_output=True))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message="left out|`find_MAP` will")
    report("bayesens --help", f"{time_command('--help'):.2f} s", "at most 0.5 s")
    scale()
    shared_terms()
    whole_table(data_folder())
    solvers(data_folder())
