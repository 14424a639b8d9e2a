"""Accuracy, speed and memory of ``hub ensemble`` on whole hubs.

``python -m benchmarks.hub HUB [HUB ...] [--with DIR] [--only PART]``, where a hub
is a clone of CDC's FluSight or RSV hub.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesens as be
from bayesens.forecasts.calendar import MMWR
from bayesens.hub.hub import files_of
from bayesens.hub.roles import independent_models, roles_of
from bayesens.hub.scoring.replay import score_ratio, task_scores
from bayesens.hub.truth.truths import Truths
from benchmarks.common import report

OURS = "bayesens-ensemble"
EQUAL = ". ~ 0 + own(record, mean=0, sd=0)"
RECORD_ONLY = ". ~ 0 + own(record, mean=-8, sd=3) + own(excess, mean=-50, sd=0)"
# CDC ranks the models that forecast this share of the tasks.
RANKED_SHARE = 0.75


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hubs", nargs="*", type=Path)
    parser.add_argument("--with", dest="added", help="also replay with this folder's model added")
    parser.add_argument("--only", choices=["accuracy", "variants", "outlier", "speed"])
    arguments = parser.parse_args()
    if not arguments.hubs:
        print("skipped: name the folders of hubs", file=sys.stderr)
    warnings.simplefilter("ignore", be.BayesensWarning)
    for folder in arguments.hubs:
        print(f"\n== {folder.name}")
        if arguments.only in (None, "accuracy"):
            report_accuracy(be.Hub(folder))
        if arguments.only in (None, "variants"):
            report_variants(be.Hub(folder), arguments.added)
        if arguments.only in (None, "outlier"):
            report_outlier(be.Hub(folder))
        if arguments.only in (None, "speed"):
            report_speed(folder)


def main_target(hub: be.Hub) -> str:
    return next(
        name
        for name in files_of(hub).config.targets
        if name.startswith("wk inc") and name.endswith("hosp")
    )


def show(table: pd.DataFrame) -> None:
    print(table.to_string(float_format="{:.3f}".format, na_rep=""), flush=True)


def report_accuracy(hub: be.Hub) -> None:
    made = be.ensemble_hub(hub, ":", progress=False)
    show(made.scores)
    print("targets: FluSight 0.98 and 0.90 (goals 0.94, 0.85), RSV 0.99; coverage 0.90 to 0.98")
    roles, rows = (
        roles_of(files_of(hub)),
        made.forecasts[made.forecasts["target"] == main_target(hub)],
    )
    by_round = {f"{day:%Y-%m-%d}": own for day, own in rows.groupby("reference_date")}
    scores = task_scores(
        files_of(hub),
        by_round,
        OURS,
        Truths(hub.read_truth(), files_of(hub).config),
        list(hub.models),
    )
    for season, group in scores[scores["target"] == main_target(hub)].groupby("season"):
        wide = group.pivot(index="task", columns="model_id").drop(
            columns=["target", "season", "measure"]
        )
        table = pd.DataFrame(
            {
                "share": wide["score"].count() / wide["score"][roles.ensemble].count(),
                **{
                    scale: wide[scale].apply(score_ratio, theirs=wide[scale][roles.ensemble])
                    for scale in ("score", "natural")
                },
                "ours over it": wide["score"].apply(
                    lambda own, ours=wide["score"][OURS]: score_ratio(ours, own)
                ),
                "95%": wide["coverage_95"].mean(),
            }
        ).sort_values("score")
        teams = table.loc[table.index.isin(independent_models(files_of(hub), OURS)[0])]
        best = teams.index[teams["share"] >= RANKED_SHARE][:1]
        print(f"\n{season}, over {roles.ensemble}: ours, the hub's own, and the best single model")
        show(table[table.index.isin([OURS, *roles.own, *best])])


def report_variants(hub: be.Hub, added: str | None) -> None:
    variants = {"equal weights": {"formula": EQUAL}, "the record alone": {"formula": RECORD_ONLY}}
    variants |= {"with the added model": {"with_": added}} if added else {}
    with tempfile.TemporaryDirectory() as cache:
        options = {"target": main_target(hub), "cache": cache, "progress": False}
        tables = {
            name: be.ensemble_hub(hub, ":", **options, **own).scores
            for name, own in variants.items()
        }
    show(pd.concat(tables).droplevel("target"))


def report_outlier(hub: be.Hub) -> None:
    """Multiply the leading model's forecasts by ten, in three rounds of the last season."""
    rounds, moves, kept = last_season(hub), [], []
    with tempfile.TemporaryDirectory() as name:
        options = {"target": main_target(hub), "cache": Path(name, "cache"), "progress": False}
        for round_id in rounds[len(rounds) // 4 :: len(rounds) // 4][:3]:
            sane = be.ensemble_hub(hub, round_id, **options)
            leader, share = sane.leaders.index[0][1], sane.leaders["weight"].iloc[0]
            rows = hub.read_output(models=leader, rounds=round_id, target=main_target(hub))
            rows = rows[rows["output_type"] == "quantile"]
            hub.write(
                rows.assign(value=10 * rows["value"]),
                Path(name, round_id) / f"{round_id}-{leader}.csv",
            )
            wild = be.ensemble_hub(hub, round_id, with_=Path(name, round_id), **options)
            tails = [
                each.forecasts.query("output_type_id == '0.975'")["value"] for each in (sane, wild)
            ]
            kept += wild.weights.query("output_type == 'quantile' and model_id == @leader")[
                "weight"
            ].tolist()
            moves.append(np.abs((tails[1] + 1) / (tails[0] + 1) - 1))
            print(f"{round_id}: {leader}, one of {len(sane.leaders)}, has {share:.0%}")
    report(
        "tasks in which it then keeps under 0.1% of the weight",
        f"{np.mean(np.less(kept, 0.001)):.1%}",
    )
    move = np.concatenate(moves)
    figures = f"{np.median(move):.1%}, {np.mean(move < 0.1):.1%}, {move.max():.0%}"
    report("move of the 97.5% quantile: median, share under 10%, largest", figures)


def last_season(hub: be.Hub) -> list[str]:
    seasons = MMWR.describe(MMWR.week_of(pd.to_datetime(list(hub.rounds))))["season"]
    return [
        name for name, season in zip(hub.rounds, seasons, strict=True) if season == seasons.max()
    ]


def report_speed(folder: Path) -> None:
    rounds = last_season(be.Hub(folder))
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for label, hub in {
            "": folder,
            ", with samples": with_samples(folder, scratch / "hub"),
        }.items():
            size = sum(path.stat().st_size for path in hub.glob("model-output/*/*")) / 1e6
            print(f"{size:.0f} MB of model output{label}")
            command = "ensemble", hub, "--model-id", OURS, "--out"
            out = scratch / f"out{len(label)}"
            measure("one round, cold", "40 s", *command, out, "--round", rounds[-2])
            measure("the next round, warm", "8 s", *command, out, "--round", rounds[-1])
            measure("hub score", "", "score", hub, "--out", scratch / "scores.csv")
            if not label:
                span = f"{rounds[0]}:"
                measure(
                    "a season's replay, cold",
                    "180 s",
                    *command,
                    scratch / "replay",
                    "--rounds",
                    span,
                )


def measure(what: str, target: str, *arguments: object) -> None:
    start = time.perf_counter()
    command = [sys.executable, "-m", "bayesens", "hub", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {command}")
    seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    figures = f"{seconds:.1f} s ({cpu:.1f} s CPU), {usage.ru_maxrss / 1e6:.2f} GB"
    report(f"  {what}", figures, f"target: {target}, 1 GB".replace(": ,", ":"))


def with_samples(folder: Path, copy: Path) -> Path:
    """Copy a hub, and give every sixth model 100 sample paths made from its quantiles."""
    shutil.copytree(
        folder, copy, copy_function=lambda source, to: os.symlink(Path(source).resolve(), to)
    )
    target = main_target(be.Hub(folder))
    for model in sorted((copy / "model-output").iterdir())[::6]:
        for path in model.glob("*.csv"):
            rows = pd.read_csv(path, dtype=str)
            medians = rows[(rows["target"] == target) & (rows["output_type_id"] == "0.5")]
            if (rows["output_type"] != "sample").all() and len(medians):
                draws = medians.loc[medians.index.repeat(100)].assign(output_type="sample")
                number = np.tile(np.arange(100), len(medians))
                draws["output_type_id"] = draws["location"] + "s" + number.astype(str)
                draws["value"] = (draws["value"].astype(float) * (0.5 + number / 100)).astype(int)
                path.unlink()
                pd.concat([rows, draws]).to_csv(path, index=False)
    return copy


if __name__ == "__main__":
    main()
