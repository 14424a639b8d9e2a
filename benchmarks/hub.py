"""Accuracy, guards and speed of ``hub ensemble`` on the six contests.

``python -m benchmarks.hub HUBS [--release DIR] [--only PART]``. HUBS holds the folders that
``benchmarks/contests.py`` names, and DIR is a checkout of the release to compare speed with.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesens as be
from benchmarks.common import report
from benchmarks.contests import CONTESTS, Contest, ratios

OURS = "bayesens-ensemble"
VARIANTS = {
    "equal weights": ". ~ 0 + own(record, mean=0, sd=0)",
    "the record alone": ". ~ 0 + own(record, mean=-4.5, sd=2) + own(excess, mean=-50, sd=0)",
}
FLUSIGHT = CONTESTS[1]
GUARDED_ROUND, COLD_ROUND, WARM_ROUND = "2025-01-11", "2025-05-24", "2025-05-31"
REPEATS = 3
DRAWS = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hubs", nargs="?", type=Path)
    parser.add_argument("--release", type=Path, help="a checkout of the release, to time")
    parser.add_argument("--only", choices=["accuracy", "variants", "guards", "speed"])
    arguments = parser.parse_args()
    if arguments.hubs is None:
        print("skipped: name the folder of the hubs", file=sys.stderr)
        return
    warnings.simplefilter("ignore", be.BayesensWarning)
    with tempfile.TemporaryDirectory() as name:
        hubs, scratch = arguments.hubs.resolve(), Path(name)
        if arguments.only in (None, "accuracy"):
            report_accuracy(hubs, scratch, "the default formula", None)
            print("targets: a mean log ratio of at most 0.940; every natural ratio at most 1.01")
        if arguments.only in (None, "variants"):
            for title, formula in VARIANTS.items():
                report_accuracy(hubs, scratch, title, formula)
        if arguments.only in (None, "guards"):
            report_guards(hubs, scratch)
        if arguments.only in (None, "speed"):
            report_speed(hubs / FLUSIGHT.hub, scratch, arguments.release)


def ensemble(
    contest: Contest, hubs: Path, scratch: Path, rounds: str, **options: object
) -> be.HubEnsemble:
    options |= {"target": contest.target, "cache": scratch / "cache" / contest.hub}
    return be.ensemble_hub(hubs / contest.hub, rounds, progress=False, **options)


def report_accuracy(hubs: Path, scratch: Path, title: str, formula: str | None) -> None:
    rows = {}
    for contest in CONTESTS:
        first, *_, last = contest.rounds(hubs)
        made = ensemble(contest, hubs, scratch, f"{first}:{last}", formula=formula)
        scores = contest.scores(hubs, made.forecasts)
        rows[contest.name] = ratios(scores, contest.ensemble_scores(hubs))
    table = pd.DataFrame(rows).T.drop(columns="tasks")
    table.loc["mean"] = table.mean()
    print(f"\n{title}, over the hub's ensemble\n{table.round(4)}", flush=True)


def report_guards(hubs: Path, scratch: Path) -> None:
    """Damage one round's file of its leading model, or give its lightest model the only samples."""
    sane = ensemble(FLUSIGHT, hubs, scratch, GUARDED_ROUND)
    models = sane.leaders.loc[FLUSIGHT.target].index
    hub = be.Hub(hubs / FLUSIGHT.hub)

    def with_rows(case: str, model: str, rows: pd.DataFrame) -> pd.DataFrame:
        path = scratch / case / f"{GUARDED_ROUND}-{model}.csv"
        path.parent.mkdir()
        rows.drop(columns="model_id").to_csv(path, index=False)
        return ensemble(FLUSIGHT, hubs, scratch, GUARDED_ROUND, with_=path.parent).forecasts

    def quantiles_of(model: str) -> pd.DataFrame:
        rows = hub.read_output(models=model, rounds=GUARDED_ROUND, target=FLUSIGHT.target)
        return rows[rows["output_type"] == "quantile"]

    print(f"\n{GUARDED_ROUND}: {models[0]} leads with {sane.leaders['weight'].iloc[0]:.0%}")
    rows = quantiles_of(models[0])
    levels = rows["output_type_id"].astype(float)
    damages = {
        "all quantiles times 10": (levels > 0, 10, "0.99"),
        "two top quantiles times 1,000": (levels > 0.97, 1000, "0.99"),
        "two bottom quantiles set to 0": (levels < 0.03, 0, "0.01"),
    }
    for case, (is_hit, factor, level) in damages.items():
        damaged = rows.assign(value=rows["value"].mask(is_hit, factor * rows["value"]))
        after = with_rows(case, models[0], damaged)
        moves = np.exp(np.abs(np.log1p(at(after, level)) - np.log1p(at(sane.forecasts, level))))
        figures = f"{moves.median():.2f}, {moves.max():.2f}"
        report(f"{case}: factor on our {level} (median, most)", figures)

    rows = quantiles_of(models[-1])
    made = with_rows("samples", models[-1], pd.concat([rows, paths_around(rows)]))
    draws = made[made["output_type"] == "sample"].set_index(["location", "horizon"])["value"]
    gaps = []
    for level in ("0.025", "0.25", "0.5", "0.75", "0.975"):
        quantiles = at(made, level).reindex(draws.index).to_numpy()
        below, up_to = (
            side.groupby(level=[0, 1]).mean() for side in (draws < quantiles, draws <= quantiles)
        )
        gaps.append(np.maximum(below - float(level), float(level) - up_to).max())
    report("largest gap between a level and the draws below it", f"{max(gaps):.3f}", "0.01")


def at(rows: pd.DataFrame, level: str) -> pd.Series:
    is_level = (rows["output_type"] == "quantile") & (rows["output_type_id"] == level)
    return rows[is_level].set_index(["location", "horizon"])["value"]


def paths_around(quantiles: pd.DataFrame) -> pd.DataFrame:
    """Make sample paths from a half to one and a half times a model's medians."""
    medians = quantiles[quantiles["output_type_id"] == "0.5"]
    draws = medians.loc[medians.index.repeat(DRAWS)]
    number = np.tile(np.arange(DRAWS), len(medians))
    return draws.assign(
        output_type="sample",
        output_type_id=draws["location"].astype(str) + "s" + number.astype(str),
        value=(draws["value"] * (0.5 + number / DRAWS)).round(),
    )


def report_speed(hub: Path, scratch: Path, release: Path | None) -> None:
    """Time a round with no cache, and then the next round, taking the checkouts in turn."""
    checkouts = {"now": Path(__file__).resolve().parents[1]}
    if release is not None:
        checkouts["the release"] = release.resolve()
    print()
    warm: dict[str, list[float]] = {name: [] for name in checkouts}
    for name, checkout in checkouts.items():
        # Otherwise a checkout with no bytecode would be charged for compiling.
        compileall.compile_dir(checkout / "bayesens", quiet=1)
        seconds, memory = run_round(checkout, hub, COLD_ROUND, scratch / name)
        report(f"{name}: a cold round", f"{seconds:.1f} s, {memory:.2f} GB", "CPU time")
    for _ in range(REPEATS):
        for name, checkout in checkouts.items():
            out = shutil.copytree(scratch / name, scratch / "warm")
            warm[name].append(run_round(checkout, hub, WARM_ROUND, out)[0])
            shutil.rmtree(out)
    for name, times in warm.items():
        report(f"{name}: the next round, warm", f"{min(times):.1f} s", "CPU time")
    if release is not None:
        report("warm, over the release", f"{min(warm['now']) / min(warm['the release']):.2f}", "1")


def run_round(checkout: Path, hub: Path, round_id: str, out: Path) -> tuple[float, float]:
    """Give the command's CPU time in seconds, and its peak memory in GB."""
    command = [sys.executable, "-m", "bayesens", "hub", "ensemble", str(hub), "--round", round_id]
    process = subprocess.Popen(
        [*command, "--model-id", OURS, "--out", str(out)],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed in {checkout}: {command}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


if __name__ == "__main__":
    main()
