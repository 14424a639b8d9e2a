"""Train, forecast and score on the national download, on New York and on dengue."""

import argparse
import tempfile
from pathlib import Path

import bayesens as be
from benchmarks.common import data_folder
from benchmarks.ensembles import run, summary, with_ensemble

# The spec, the series, its baselines, and the first season to score.
CASES = {
    "national": ("kot-dev", "flu/ilinet/*national*", "flu/baselines_cdc.csv", "2017/2018"),
    "national-stable": (
        "kot-stable",
        "flu/ilinet/*national*",
        "flu/baselines_cdc.csv",
        "2017/2018",
    ),
    "new-york": ("kot-dev", "flu/ilinet/*NY*", None, "2017/2018"),
    "new-york-stable": ("kot-stable", "flu/ilinet/*NY*", None, "2017/2018"),
    "dengue": ("dengue", "dengue/san_juan.csv", None, "2000/2001"),
}


def measure(case: str, data: Path, folder: Path) -> None:
    name, series, baselines, first = CASES[case]
    inputs = ["--data", next(data.glob(series))]
    inputs += ["--baselines", data / baselines] if baselines else []
    out, submission = folder / case, folder / f"{case}.csv"
    training = run("train", name, *inputs, "--holdout", "prospective", "--out", out)
    forecasting = run("forecast", out, *inputs, "--out", submission)
    run("validate", submission)
    print(f"\n{case}, {name}: train {training:.0f} s, forecast {forecasting:.1f} s, valid file")
    spec = be.read_spec(name)
    scores = with_ensemble(spec, be.read_scores(out / "scores.csv"), prospective=True, first=first)
    print(f"{first} to {scores['season'].max()}, with fits and weights from earlier seasons only")
    print(summary(scores, [*spec.components, "ensemble"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument(
        "--keep", type=Path, help="a directory in which to keep and resume the runs"
    )
    arguments, data = parser.parse_args(), data_folder()
    with tempfile.TemporaryDirectory() as scratch:
        for case in arguments.cases:
            measure(case, data, arguments.keep or Path(scratch))


if __name__ == "__main__":
    main()
