"""Accuracy and speed on a slice of CDC's FluSight hub: ``python -m benchmarks.hub``."""

import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesens as be
from benchmarks.common import best_time, data_folder

TARGET = "wk inc flu hosp"
COMPARATORS = {"FluSight-ensemble": "CDC's ensemble", "FluSight-lop_norm": "CDC's linear pool"}
TERMS = ("1", "s(season_week)", "horizon + (1 | location)")
FIRST_DAY_OF_TEST_SEASON = "2024-08-01"
DAYS_DUE_BEFORE_ROUND = 3
RECENT_WEEKS = 4
EQUAL = "equal weights"


def main() -> None:
    warnings.simplefilter("ignore", be.BayesensWarning)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with tarfile.open(data_folder() / "hubs" / "flusight-hub.tar.gz") as archive:
            archive.extractall(scratch, filter="data")
        folder = scratch / "flusight-hub"
        tasks = folder / "auxiliary-data" / "tasks-2025-07-09.json"
        hub = be.Hub(folder, tasks=tasks)
        fit = report_accuracy(hub)
        report_validity(hub, fit, scratch)
        report_speed(folder, tasks, fit, scratch)


def report_accuracy(hub: be.Hub) -> be.StackFit:
    everything = hub.read_output(target=TARGET, horizons=range(4)).query(
        "output_type == 'quantile'"
    )
    models = [name for name in hub.models if not name.startswith("FluSight-")]
    output, truth = everything[everything["model_id"].isin(models)], hub.read_truth()
    test = output[output["reference_date"] > FIRST_DAY_OF_TEST_SEASON]
    left = " + ".join(f"`{name}`" for name in models)
    stacks = {terms: be.SplineStack(f"{left} ~ {terms}") for terms in TERMS}

    training = be.score_hub(output, truth, hub=hub, as_of=FIRST_DAY_OF_TEST_SEASON)
    fits = {terms: stack.fit(training) for terms, stack in stacks.items()}
    pools = [be.combine_hub(None, test, hub=hub).assign(model_id=EQUAL)]
    for terms, fit in fits.items():
        pools.append(be.combine_hub(fit, test, hub=hub).assign(model_id=f"2023/24 fit, ~ {terms}"))
    for date, rows in test.groupby("reference_date"):
        due = date - pd.Timedelta(days=DAYS_DUE_BEFORE_ROUND)
        known = be.score_hub(output, truth, hub=hub, as_of=due)
        for terms, stack in stacks.items():
            pool = be.combine_hub(stack.fit(known), rows, hub=hub)
            pools.append(pool.assign(model_id=f"weekly refit, ~ {terms}"))
        # These four weeks were chosen on 2023/24 alone. Before any are known, weights are equal.
        recent = known[known["target_end_date"] >= date - pd.Timedelta(weeks=RECENT_WEEKS)]
        pool = be.combine_hub(stacks["1"].fit(recent) if len(recent) else None, rows, hub=hub)
        pools.append(pool.assign(model_id=f"weekly refit on {RECENT_WEEKS} weeks, ~ 1"))
    names = list(dict.fromkeys(pool["model_id"].iloc[0] for pool in pools))
    comparators = everything[everything["model_id"].isin(COMPARATORS)]
    scores = be.score_hub(pd.concat([*pools, comparators]), truth, hub=hub)
    print_table(scores[scores["season"] == "2024/2025"], names)
    return fits[TERMS[0]]


def print_table(scores: pd.DataFrame, names: list[str]) -> None:
    cdc = scores["FluSight-ensemble_log_wis"]
    shared = scores[cdc.notna()]
    rows = {}
    for name in [*names, *COMPARATORS]:
        own = scores[f"{name}_log_wis"]
        gaps = (own - cdc).groupby(scores["reference_date"]).mean().dropna()
        rows[COMPARATORS.get(name, name)] = {
            "all": own.mean(skipna=False),
            "over equal": own.mean(skipna=False) / scores[f"{EQUAL}_log_wis"].mean(),
            "shared": shared[f"{name}_log_wis"].mean(),
            "less CDC": gaps.mean(),
            "s.e.": gaps.sem(),
            "50%": shared[f"{name}_coverage_50"].mean(),
            "95%": shared[f"{name}_coverage_95"].mean(),
        }
    print(
        f"Mean interval score on log(1 + count) in 2024/25, on all {len(scores)} tasks and on the "
        f"{len(shared)} shared with CDC's ensemble;\nthe standard error treats rounds as "
        "independent; coverage is on the shared tasks."
    )
    print(pd.DataFrame(rows).T.to_string(float_format="{:.4f}".format, na_rep=""))
    print("targets: the 2023/24 fit at most 1.02 over equal; the weekly refit below CDC's\n")


def report_validity(hub: be.Hub, fit: be.StackFit, scratch: Path) -> None:
    valid, worst = [], 0.0
    for round_id in (name for name in hub.rounds if name > FIRST_DAY_OF_TEST_SEASON):
        ensemble = be.combine_hub(fit, hub.read_output(rounds=round_id), hub=hub)
        for suffix in ("csv", "parquet"):
            path = hub.write(ensemble, scratch / f"{round_id}-bayesens-ensemble.{suffix}")
            valid.append(hub.validate(path).valid)
        pmfs = ensemble[ensemble["output_type"] == "pmf"]
        totals = pmfs.groupby(["target", "horizon", "location"], dropna=False)["value"].sum()
        worst = max(worst, np.abs(totals - 1).max())
    print(f"valid files, csv and parquet, every target: {sum(valid)} of {len(valid)} (target: all)")
    print(f"largest error in a pmf's total: {worst:.1e} (target: 1e-9)")


def report_speed(folder: Path, tasks: Path, fit: be.StackFit, scratch: Path) -> None:
    def seconds(*arguments: object) -> float:
        command = [sys.executable, "-m", "bayesens", "hub", *map(str, arguments)]
        return best_time(lambda: subprocess.run(command, check=True, capture_output=True))

    fit.save(scratch / "hub.fit")
    scoring = seconds("score", folder, "--out", scratch / "scores.csv")
    options = ("--tasks", tasks, "--round", "2025-01-11", "--out", scratch)
    combining = seconds("combine", scratch / "hub.fit", folder, *options)
    print(f"hub score, the whole slice: {scoring:.1f} s (target: 20 s)")
    print(f"hub combine, one round: {combining:.1f} s (target: 3 s)")


if __name__ == "__main__":
    main()
