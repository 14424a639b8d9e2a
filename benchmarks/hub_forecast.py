"""Accuracy, speed and memory of ``hub forecast`` on whole hubs.

``python -m benchmarks.hub_forecast HUB [HUB ...] [--history FILE] [--season YEAR] [--only PART]``,
where a hub is a clone of CDC's FluSight or RSV hub. Every run uses one process, so its CPU time is
the time on one core.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import bayesens as be
from bayesens.hub.config.derived_targets import season_of
from bayesens.hub.hub import files_of
from bayesens.hub.roles import roles_of
from bayesens.hub.scoring.replay import compare_with_hub, score_ratio, task_scores
from bayesens.hub.truth.truths import Truths
from benchmarks.common import report

OURS = "bayesens-kot"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hubs", nargs="*", type=Path)
    parser.add_argument("--history", nargs="+", default=[], help="older series, such as state ILI")
    parser.add_argument("--season", type=int, help="the first year of the one season to replay")
    parser.add_argument("--only", choices=["replay", "round"])
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the files")
    arguments = parser.parse_args()
    if not arguments.hubs:
        print("skipped: name the folders of hubs", file=sys.stderr)
    warnings.simplefilter("ignore", be.BayesensWarning)
    history = ["--history", *arguments.history] if arguments.history else []
    for folder in arguments.hubs:
        hub = be.Hub(folder)
        rounds = pd.Series(
            sorted(
                r for m, r in files_of(hub).output.files if m == roles_of(files_of(hub)).ensemble
            )
        )
        seasons = dict(list(rounds.groupby(season_of(pd.to_datetime(rounds)))))
        print(f"\n== {folder.name}")
        with tempfile.TemporaryDirectory() as scratch:
            if arguments.only != "replay":
                middle = seasons[max(seasons)].iloc[4]
                flags = ["--round", middle, *history, "--out", Path(scratch, "round")]
                measure(f"round {middle}, cold", "60 s, 1.5 GB", folder, *flags)
            for season, own in seasons.items() if arguments.only != "round" else ():
                if arguments.season in (None, season):
                    out = arguments.keep or Path(scratch)
                    flags = ["--rounds", f"{own.min()}:{own.max()}", *history, "--out", out]
                    measure(f"replay of {season}/{season + 1}", "600 s", folder, *flags)
                    score(hub, list(own), out)


def measure(what: str, target: str, *arguments: object) -> None:
    command = [sys.executable, "-m", "bayesens", "hub", "forecast", *map(str, arguments)]
    command += ["--model-id", OURS, "--workers", "1"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {command}")
    size = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    cpu = usage.ru_utime + usage.ru_stime
    report(what, f"{cpu:.0f} s CPU, {size:.2f} GB", f"target: {target}")


def score(hub: be.Hub, rounds: list[str], out: Path) -> None:
    """Check and score the files as they were written, and then each component's main target."""
    truths = Truths(hub.read_truth(), files_of(hub).config)
    files = {name: out / f"{name}-{OURS}.csv" for name in rounds}
    valid = sum(hub.validate(path).valid for name, path in files.items())
    report("files that validate", f"{valid} of {len(files)}")
    rows = {name: read(path) for name, path in files.items()}
    table = compare_with_hub(files_of(hub), rows, OURS, truths)
    print(table.to_string(float_format="{:.3f}".format))
    # A hub may have further baselines for its categories and peaks.
    roles = roles_of(files_of(hub))
    baselines = [name for name in roles.own if "base" in name and name != roles.baseline]
    for target, scores in task_scores(files_of(hub), rows, OURS, truths, [*baselines]).groupby(
        "target"
    ):
        by_model = scores.pivot(index="task", columns="model_id", values="score")
        for name in by_model.columns.drop(OURS, errors="ignore") if OURS in by_model else ():
            report(f"  {target}, over {name}", f"{score_ratio(by_model[OURS], by_model[name]):.3f}")
    main_target = table["tasks"].where(table["measure"] == "log WIS").idxmax()[0]
    records = pd.concat(pd.read_csv(out / "records" / path.name) for path in files.values())
    weights = records[records["series"] == main_target].groupby("component")["weight"].mean()
    for name, weight in weights.items():
        paths = {r: out / "components" / name / f"{r}-{OURS}_{name}.csv" for r in rounds}
        made = {r: read(path) for r, path in paths.items() if path.exists()}
        made = {r: rows[rows["target"] == main_target] for r, rows in made.items()}
        if made := {r: rows for r, rows in made.items() if len(rows)}:
            ratio = compare_with_hub(files_of(hub), made, OURS, truths)["over_ensemble"].iloc[0]
            report(
                f"  {name}, {main_target}, over the hub's ensemble",
                f"{ratio:.3f}",
                f"mean weight {weight:.2f}",
            )


def read(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, dtype={"location": str, "output_type_id": str})
    return rows[rows["output_type"] != "sample"]


if __name__ == "__main__":
    main()
