"""Scores and submissions from real FluSight files: ``python -m benchmarks.flusight``."""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import data_folder

COMPONENTS = ("kde", "kcde", "sarima")
FORMULA = "kde + kcde + sarima ~ s(season_week, df=5)"


def main() -> None:
    flu = data_folder() / "flu"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        report_chain(flu, scratch)
        report_scores(flu, scratch)


def seconds(scratch: Path, *arguments: object) -> float:
    """Time one command, with the compilers' caches empty."""
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={scratch}", "NUMBA_CACHE_DIR": str(scratch)}
    command = [sys.executable, "-m", "bayesens", *map(str, arguments)]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | caches)
    return time.perf_counter() - start


def report_chain(flu: Path, scratch: Path) -> None:
    fit, out = scratch / "kot.fit", scratch / "EW50-2016-bayesens.csv"
    files = [f"{name}={next((flu / 'components' / name).iterdir())}" for name in COMPONENTS]
    options = ("--formula", FORMULA, "--by", "location,target", "--out", fit)
    stacking = seconds(scratch, "stack", flu / "component_scores.csv", *options)
    print(f"stack, 77 groups: {stacking:.1f} s (target: 5 s)")
    print(f"combine: {seconds(scratch, 'combine', fit, *files, '--out', out):.1f} s")
    print(f"validate: {seconds(scratch, 'validate', '--strict', out):.1f} s, and the file is valid")


def report_scores(flu: Path, scratch: Path) -> None:
    with tarfile.open(flu / "components" / "forecasts_2014-2015.tar.xz") as archive:
        archive.extractall(scratch, filter="data")
    folders = [f"{name}={scratch / name}" for name in COMPONENTS]
    out = scratch / "scores.csv"
    elapsed = seconds(scratch, "score", *folders, "--truth", flu / "true_bins.csv", "--out", out)
    keys = ["location", "target", "year", "epiweek"]
    ours = pd.read_csv(out).set_index(keys).drop(columns=["season", "season_week"])
    theirs = pd.read_csv(flu / "component_scores.csv").set_index(keys).loc[ours.index, ours.columns]
    gaps = (ours - theirs).abs().where(ours != theirs, 0)
    print(f"score, {len(ours)} rows of 2014/15 for 3 components: {elapsed:.1f} s")
    print(f"largest gap from the published scores: {np.max(gaps.to_numpy()):.1e} (target: 1e-6)")


if __name__ == "__main__":
    main()
