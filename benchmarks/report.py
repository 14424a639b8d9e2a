"""The report on the whole FluSight hub: ``python -m benchmarks.report FLUSIGHT [WITH ...]``."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import report

TARGET, ENSEMBLE = "wk inc flu hosp", "FluSight-ensemble"
RIVALS = {"FluSight-baseline": 1.57, "FluSight-lop_norm": 0.995}
SEASON_START = "2024-08-01"


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    hub, added = Path(sys.argv[1]), sys.argv[2:]
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "report.html")
        command = [sys.executable, "-m", "bayesens", "hub", "report", hub, "--baseline", ENSEMBLE]
        start = time.perf_counter()
        child = subprocess.Popen(
            [*command, "--out", out, *(["--with", *added] if added else [])],
            stdout=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(child.pid, 0)
        elapsed = time.perf_counter() - start
        if status:
            sys.exit("the report failed")
        page = out.read_text(encoding="utf-8")
    report("hub report, wall time", f"{elapsed:.1f} s", "at most 60 s")
    report("  CPU time", f"{usage.ru_utime + usage.ru_stime:.1f} s")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    report("  peak memory", f"{peak:.0f} MB", "under 1 GB")
    report("  size of the page", f"{len(page.encode()) / 1e6:.1f} MB")
    losses = plain_losses(hub)
    for model, quoted in RIVALS.items():
        shared = losses[[model, ENSEMBLE]].dropna()
        plain = shared[model].mean() / shared[ENSEMBLE].mean()
        told = f"{plain:.3f} by a plain scorer on {len(shared):,} tasks; target {quoted}"
        report(f"{model} over {ENSEMBLE}, 2024/25", direct_score(page, model), told)


def direct_score(page: str, model: str) -> str:
    """Read a model's direct log-scale score from the page's first leaderboard."""
    row = page.split(f'<span class="name">{model}</span>')[1]
    return re.findall(r"<td[^>]*>([^<]*)", row)[1]


def plain_losses(hub: Path) -> pd.DataFrame:
    """Score the states' admissions on the log scale with pandas alone."""
    series = pd.read_parquet(hub / "target-data" / "time-series.parquet").sort_values("as_of")
    series = series[series["target"] == TARGET].astype({"target_end_date": str})
    truth = series.groupby(["location", "target_end_date"])["observation"].last()
    rows = pd.concat(
        pd.read_csv(path, dtype={"location": str, "output_type_id": str}).assign(model=model)
        for model in (ENSEMBLE, *RIVALS)
        for path in (hub / "model-output" / model).glob("*.csv")
        if path.name > SEASON_START
    )
    rows = rows.query(
        "target == @TARGET and output_type == 'quantile' and location != 'US' and horizon >= 0"
    ).join(truth, on=["location", "target_end_date"])
    error = np.log1p(rows["observation"]) - np.log1p(rows["value"])
    rows["loss"] = 2 * error * (rows["output_type_id"].astype(float) - (error < 0))
    return rows.pivot_table("loss", ["reference_date", "location", "horizon"], "model")


if __name__ == "__main__":
    main()
