"""Time and score the prospective hindcasts of 2010/11 to 2016/17, and time a week's forecast."""

import argparse
import os
import resource
import sys
import tempfile
from pathlib import Path

import bayesens as be
from benchmarks.common import data_folder
from benchmarks.ensembles import FLOOR, run, skill, summary, with_ensemble

WORKERS = 2
ORIGINAL = {"kde": -1.476, "kcde": -0.886, "sarima": -0.970}
# No setting of a kot-dev component was chosen by its scores in these seasons.
FIRST_UNTUNED = "2014/2015"


def measure(name: str, flu: Path, folder: Path) -> None:
    inputs = ("--data", flu / "wili.csv", "--baselines", flu / "baselines_long.csv")
    inputs += ("--revisions", flu / "wili_revisions.csv.gz")
    options = ("--holdout", "prospective", "--seasons", "2010:2016", "--workers", WORKERS)
    out, before = folder / name, os.times()
    seconds = run(
        "hindcast", name, *inputs, *options, "--truth", flu / "true_bins.csv", "--out", out
    )
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    unit = 1 if sys.platform == "darwin" else 1024
    largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e9
    print(f"\n{name}: hindcast in {seconds / 60:.1f} min (target 20), {cpu / 60:.1f} min of CPU")
    print(f"memory at most {WORKERS + 1} processes x {largest:.2f} GB (target 4 GB in all)")
    report(be.read_spec(name), out / "scores.csv", flu)

    seconds = run("train", name, *inputs, *options, "--out", out)
    print(f"train, after that hindcast: {seconds:.0f} s")
    seconds = run("forecast", out, *inputs, "--week", "2016-42", "--out", folder / f"{name}.csv")
    print(f"forecast of 11 locations: {seconds:.1f} s (target 15)")


def report(spec: be.Spec, path: Path, flu: Path) -> None:
    components = be.read_scores(path)
    scores = with_ensemble(spec, components)
    print(f"{len(scores)} rows; the ensemble's weights are leave-one-season-out")
    print(summary(scores, [*spec.components, "ensemble"]))
    if spec.name == "kot-stable":
        for name, original in ORIGINAL.items():
            ours = scores[name].clip(lower=FLOOR).mean()
            print(f"{name}: {ours:.3f} (the original: {original:.3f}; target: within 0.03 of it)")
        return
    print(f"skill {skill(scores, 'ensemble'):.3f} (target 0.38, goal 0.406)")
    earlier = with_ensemble(spec, components, prospective=True)
    print(f"with weights from earlier seasons only: {skill(earlier, 'ensemble'):.3f}")
    theirs = be.Spec(components=dict.fromkeys(ORIGINAL, be.KCDE()), stack={"by": "target"})
    original = with_ensemble(theirs, be.read_scores(flu / "component_scores.csv"))
    groups = {season: [season] for season in scores["season"].unique()}
    groups[f"{FIRST_UNTUNED} on"] = [season for season in groups if season >= FIRST_UNTUNED]
    print("skill by season: ours, and the original components with constant weights by target")
    for label, seasons in groups.items():
        both = (
            skill(each[each["season"].isin(seasons)], "ensemble") for each in (scores, original)
        )
        print(f"  {label:<13}", *(f"{figure:.3f}" for figure in both))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("specs", nargs="*", default=["kot-stable", "kot-dev"])
    parser.add_argument(
        "--keep", type=Path, help="a directory in which to keep and resume the runs"
    )
    arguments, flu = parser.parse_args(), data_folder() / "flu"
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.specs:
            measure(name, flu, arguments.keep or Path(scratch))


if __name__ == "__main__":
    main()
