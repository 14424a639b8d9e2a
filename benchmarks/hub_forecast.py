"""Accuracy, speed and memory of ``hub forecast``, beside those of an earlier release.

``python -m benchmarks.hub_forecast HUBS [--release CHECKOUT] [--history FILE] [--only PART]``,
where HUBS holds the four hubs that ``benchmarks.contests`` names. Every run uses one process, so
its CPU time is the time on one core.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesens as be
from benchmarks.common import data_folder, report
from benchmarks.contests import CONTESTS, NATION, TASK, Contest, ratios

OURS = "bayesens-kot"
THIS_CHECKOUT = Path(__file__).resolve().parents[1]
# The shared FluSight data has emergency visits only in September 2025, which no round follows.
FIVE_TARGETS_ROUND, WEEKS_MOVED = "2025-11-29", 9
# A report proved far off if it missed its final value by this share of it, or of a least count.
FAR_OFF, LEAST_COUNT = 0.5, 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hubs", type=Path)
    parser.add_argument("--release", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--history", nargs="+", default=[], help="older series, such as state ILI")
    parser.add_argument("--only", choices=["accuracy", "round", "locations"])
    parser.add_argument("--contests", default="", help="only those whose names hold this")
    parser.add_argument("--keep", type=Path, help="a folder of replays, which are not made again")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", be.BayesensWarning)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if arguments.only in (None, "accuracy"):
            accuracy(arguments, arguments.keep or scratch)
        if arguments.only in (None, "round"):
            cold_round(arguments.hubs, arguments.release, scratch)
        if arguments.only in (None, "locations"):
            many_locations(arguments.hubs, scratch)


def forecast(checkout: Path, *arguments: object) -> tuple[float, float]:
    """Run ``hub forecast`` from a checkout, and give its CPU seconds and its peak memory in GB."""
    command = [sys.executable, "-m", "bayesens", "hub", "forecast", *map(str, arguments)]
    command += ["--model-id", OURS, "--workers", "1"]
    process = subprocess.Popen(
        command,
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {command}")
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return usage.ru_utime + usage.ru_stime, gigabytes


def accuracy(arguments: argparse.Namespace, folder: Path) -> None:
    hubs, table, far_off = arguments.hubs.resolve(), {}, np.zeros(2)
    history = [Path(name).resolve() for name in arguments.history]
    for contest in (each for each in CONTESTS if arguments.contests in each.name):
        out = folder.resolve() / contest.name.replace("/", "-")
        flags = ["--history", *history] if history else []
        ours = contest.scores(hubs, replay(contest, hubs, hubs / contest.hub, out / "ours", flags))
        ensemble, hub = contest.ensemble_scores(hubs), be.Hub(hubs / contest.hub)
        files = sorted((out / "ours").glob("*.csv"))
        row = ratios(ours, ensemble) | {
            "rounds": len(files),
            "refused": sum(not hub.validate(path).valid for path in files),
            "flagged": flagged_share(contest, out / "ours", len(ours) / len(contest.horizons)),
        }
        if arguments.release:
            start = released_scores(contest, hubs, arguments.release.resolve(), out)
            same, start = ours.align(start, join="inner", axis=0)
            row |= {
                "same tasks": ratios(same, ensemble)["log"],
                "released": ratios(start, ensemble)["log"],
            }
            is_off = same.index.droplevel(TASK[2]).isin(far_off_reports(contest, hubs))
            far_off += [same["log"][is_off].sum(), start["log"][is_off].sum()]
        table[contest.name] = row
    results = pd.DataFrame(table).T
    results.loc["mean"] = results.mean()
    print(results.to_string(float_format="{:.4g}".format))
    if arguments.release:
        ratio = f"{far_off[0] / far_off[1]:.3f}"
        report("where the newest report was off by half, over the release", ratio, "target: 0.85")


def replay(
    contest: Contest, hubs: Path, hub: Path, out: Path, flags: list, checkout: Path = THIS_CHECKOUT
) -> pd.DataFrame:
    """Replay a contest's rounds unless that is done, and read the files as they were written."""
    rounds = contest.rounds(hubs)
    if not out.exists():
        span = f"{rounds[0]}:{rounds[-1]}"
        seconds, size = forecast(
            checkout, hub, "--rounds", span, "--target", contest.target, *flags, "--out", out
        )
        report(f"{contest.name}, {out.name}", f"{seconds:.0f} s CPU, {size:.2f} GB")
    files = [path for name in rounds if (path := out / f"{name}-{OURS}.csv").exists()]
    text = {"location": str, "output_type_id": str}
    return pd.concat(pd.read_csv(path, dtype=text) for path in files)


def released_scores(contest: Contest, hubs: Path, checkout: Path, out: Path) -> pd.DataFrame:
    """Score the release. It misreads RespiCast, so it gets a copy that is laid out as CDC's are."""
    if contest.hub != "respicast":
        rows = replay(contest, hubs, hubs / contest.hub, out / "released", [], checkout)
        return contest.scores(hubs, rows)
    tasks = json.loads((hubs / contest.hub / "hub-config" / "tasks.json").read_text())
    for model_task in tasks["rounds"][0]["model_tasks"]:
        model_task["task_ids"]["horizon"] = {"required": None, "optional": [0, 1, 2, 3]}
    both = [each for each in CONTESTS if each.hub == contest.hub]
    series = pd.concat(each.releases(hubs).assign(target=each.target) for each in both)
    series = series.drop_duplicates(series.columns.drop("observation"))
    copy = write_hub(out / "hub", tasks, series)
    rows = replay(contest, hubs, copy, out / "released", [], checkout)
    return contest.scores(hubs, rows.assign(horizon=rows["horizon"] + 1))


def flagged_share(contest: Contest, out: Path, reports: float) -> float:
    """Give the share of the rounds' newest reports that were doubted."""
    dates = ["round", "date"]
    tables = [pd.read_csv(path, parse_dates=dates) for path in (out / "flags").glob("*.csv")]
    flags = pd.concat([each for each in tables if len(each)] or tables)
    if flags.empty:
        return 0.0
    is_newest = flags["round"] - flags["date"] < pd.Timedelta(weeks=2)
    return (is_newest & (flags["location"] != NATION)).sum() / reports


def far_off_reports(contest: Contest, hubs: Path) -> list[tuple[pd.Timestamp, str]]:
    """List the rounds and locations whose newest report later proved far off."""
    releases, pairs = contest.releases(hubs), []
    final = releases.groupby(TASK[1:])["observation"].last()
    for day in pd.to_datetime(contest.rounds(hubs)):
        # Every round is due on a Wednesday. A release that is dated on a Saturday came out later.
        due = day - pd.Timedelta(days=(day.day_of_week - 2) % 7)
        known = releases[releases["as_of"] <= due]
        newest = known[known["target_end_date"] == known["target_end_date"].max()]
        first, last = newest.groupby(TASK[1:])["observation"].last().align(final, join="inner")
        is_off = (first - last).abs() >= FAR_OFF * np.maximum(last, LEAST_COUNT)
        pairs += [(day, location) for location, _ in first.index[is_off]]
    return pairs


def write_hub(folder: Path, tasks: dict, series: pd.DataFrame) -> Path:
    for name in ("hub-config", "target-data", "model-output"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "hub-config" / "tasks.json").write_text(json.dumps(tasks))
    series.to_parquet(folder / "target-data" / "time-series.parquet", index=False)
    return folder


def five_targets(hubs: Path) -> tuple[dict, pd.DataFrame]:
    """Give FluSight's configuration of 2025/26, and its data moved up to that season."""
    with tarfile.open(data_folder() / "hubs" / "flusight-hub.tar.gz") as archive:
        member = next(each for each in archive if each.name.endswith("hub-config/tasks.json"))
        tasks = json.load(archive.extractfile(member))
    series = pd.read_parquet(hubs / "flusight-full" / "target-data" / "time-series.parquet")
    for name in ("as_of", "target_end_date"):
        series[name] = pd.to_datetime(series[name]) + pd.Timedelta(weeks=WEEKS_MOVED)
    return tasks, series


def cold_round(hubs: Path, released: Path | None, scratch: Path) -> None:
    hub = write_hub(scratch / "five", *five_targets(hubs))
    shutil.copytree(hubs / "flusight-full" / "auxiliary-data", hub / "auxiliary-data")
    flags = [hub, "--round", FIVE_TARGETS_ROUND, "--out"]
    seconds, size = forecast(THIS_CHECKOUT, *flags, scratch / "ours")
    rows = pd.read_csv(scratch / "ours" / f"{FIVE_TARGETS_ROUND}-{OURS}.csv", dtype=str)
    what = f"a cold round of {rows['target'].nunique()} targets and {len(rows):,} rows"
    report(what, f"{seconds:.1f} s CPU, {size:.2f} GB", "target: 1 GB")
    if released:
        before, _ = forecast(released.resolve(), *flags, scratch / "released")
        report(f"  over the release's {before:.1f} s", f"{seconds / before:.2f}", "target: 0.4")


def many_locations(hubs: Path, scratch: Path) -> None:
    """Time admissions in the 53 locations, and in ten noisy copies of each."""
    tasks, series = five_targets(hubs)
    target, seconds = CONTESTS[0].target, []
    series = series[series["target"] == target][["target", *TASK[1:], "as_of", "observation"]]
    generator = np.random.default_rng(0)
    for copies in (1, 10):
        rows = pd.concat(
            series.assign(location=series["location"] + f"-{n}") for n in range(copies)
        )
        cell = rows.groupby(TASK[1:]).ngroup()
        noise = generator.lognormal(0, 0.1, cell.max() + 1)[cell]
        rows["observation"] = (rows["observation"] * noise).round()
        for model_task in tasks["rounds"][0]["model_tasks"]:
            locations = sorted(rows["location"].unique())
            model_task["task_ids"]["location"] = {"required": None, "optional": locations}
        hub = write_hub(scratch / f"copies-{copies}", tasks, rows)
        flags = ["--round", FIVE_TARGETS_ROUND, "--target", target, "--out", hub / "out"]
        seconds.append(forecast(THIS_CHECKOUT, hub, *flags)[0])
    what = f"ten times the locations, {seconds[1]:.0f} s over {seconds[0]:.1f} s"
    report(what, f"{seconds[1] / seconds[0]:.1f}", "target: 12")


if __name__ == "__main__":
    main()
