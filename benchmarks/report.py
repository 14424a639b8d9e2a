"""The report on the whole FluSight hub: ``python -m benchmarks.report FLUSIGHT [WITH ...]``.

It measures writing the page, opening it and choosing in it, and the outlook of a weekly run.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Page

import bayesens as be
from bayesens.hub.hub import files_of
from bayesens.hub.truth.truths import Truths
from bayesens.outlook.hub_round import hub_outlook
from benchmarks.browser import MISSING, chromium, find_chromium, settle
from benchmarks.common import report

TARGET, ENSEMBLE, ROUND = "wk inc flu hosp", "FluSight-ensemble", "2025-01-11"
RIVALS = {"FluSight-baseline": 1.57, "FluSight-lop_norm": 0.995}
SEASON_START = "2024-08-01"

# Make a choice, and give the milliseconds until the frame that shows it has been painted.
CHOOSE = """async ([selector, value]) => {
    const control = [...document.querySelectorAll(selector)].find(
        (each) => each.checkVisibility() || each.name === "compare");
    const start = performance.now();
    if (value === null) control.click();
    else {
        control.value = value;
        control.dispatchEvent(new Event("change", { bubbles: true }));
    }
    const pause = () => new Promise((done) => setTimeout(done));
    while (document.body.ariaBusy === "true") await pause();
    await new Promise(requestAnimationFrame);
    await pause();
    return performance.now() - start;
}"""
CHOICES = {
    "another round": ("#choose-round", ROUND),
    "another place": ("#choose-place", "50"),
    "a model to compare": ("input[value=UMass-flusion]", None),
    "the scores": ("[data-tab=scores]", None),
    "a column to sort by": ("[data-name=median_error] button", None),
    "another period": ("#choose-period", "All rounds"),
    "another target": ("#choose-target", "wk flu hosp rate change"),
}


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    hub, added = Path(sys.argv[1]), sys.argv[2:]
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "report.html")
        write_report(hub, added, out)
        weekly_outlook(hub, Path(scratch, "outlook.png"))
        if not find_chromium():
            print(f"skipped the rest, which {MISSING}", file=sys.stderr)
            return
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1360, "height": 850})
            use_page(page, out)
            compare_with_plain_scorer(page, out, hub)


def write_report(hub: Path, added: list[str], out: Path) -> None:
    command = [sys.executable, "-m", "bayesens", "hub", "report", hub, "--baseline", ENSEMBLE]
    start = time.perf_counter()
    child = subprocess.Popen(
        [*command, "--out", out, *(["--with", *added] if added else [])], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    elapsed = time.perf_counter() - start
    if status:
        sys.exit("the report failed")
    report("hub report, wall time", f"{elapsed:.1f} s", "at most 60 s")
    report("  CPU time", f"{usage.ru_utime + usage.ru_stime:.1f} s")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    report("  peak memory", f"{peak:.0f} MB", "under 1 GB")
    report("  size of the page", f"{out.stat().st_size / 1e6:.1f} MB", "at most 20 MB")


def weekly_outlook(folder: Path, picture: Path) -> None:
    hub = be.Hub(folder)
    rows, config = hub.read_output(models=ENSEMBLE, rounds=ROUND), files_of(hub).config
    truths = Truths(hub.read_truth(), config)
    start = time.process_time()
    hub_outlook(rows, config, truths, model_id=ENSEMBLE, round_id=ROUND).write(picture)
    report("one round's picture and page, CPU time", f"{time.process_time() - start:.2f} s")
    report("  size of the page", f"{picture.with_suffix('.html').stat().st_size / 1e6:.1f} MB")


def use_page(page: Page, path: Path) -> None:
    """Time each step by the clock, and by the CPU time of the page's own thread."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy_seconds() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    def timed(what: str, step: Callable[[], float], target: str) -> None:
        # Charts that were out of sight are drawn in this pause.
        page.wait_for_timeout(3000)
        before = busy_seconds()
        seconds = step() / 1000
        report(what, f"{seconds:.2f} s", f"{target}; CPU time {busy_seconds() - before:.2f} s")

    def open_page() -> float:
        page.goto(path.as_uri())
        settle(page)
        return page.evaluate("performance.now()")

    timed("opening the page, until the charts in sight are drawn", open_page, "at most 3 s")
    for what, choice in CHOICES.items():
        timed(f"  choosing {what}", lambda c=choice: page.evaluate(CHOOSE, c), "at most 0.3 s")


def compare_with_plain_scorer(page: Page, path: Path, hub: Path) -> None:
    page.goto("about:blank")
    page.goto(f"{path.as_uri()}#view=scores")
    settle(page)
    with page.expect_download() as download:
        page.locator("button.download:visible").first.click()
    shown = pd.read_csv(download.value.path(), index_col="model")["direct_log_wis"]
    losses = plain_losses(hub)
    for model, quoted in RIVALS.items():
        shared = losses[[model, ENSEMBLE]].dropna()
        plain = shared[model].mean() / shared[ENSEMBLE].mean()
        told = f"{plain:.3f} by a plain scorer on {len(shared):,} tasks; target {quoted}"
        report(f"{model} over {ENSEMBLE}, 2024/25", f"{shown[model]:.3f}", told)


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
