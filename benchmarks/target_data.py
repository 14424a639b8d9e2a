"""How fast a hub's target data answers, and what scoring by the published step changes.

Run as ``python -m benchmarks.target_data HUB ...`` on clones of hubs, such as FluSight and RSV.
"""

import itertools
import sys
import time
import warnings

import pandas as pd

import bayesens as be
from bayesens.hub.hub import files_of
from bayesens.hub.truth.truths import Truths
from benchmarks.common import report


def speed(hub: be.Hub) -> Truths:
    """Time reading every release, and finding each task's truth on each round's due day."""
    config, start = files_of(hub).config, time.process_time()
    table = hub.read_truth()
    truths = Truths(table, config)
    target = next(name for name in config.targets if name not in truths.derived)
    truths.step(target)
    report(f"CPU to read and index {len(table):,} rows", f"{time.process_time() - start:.2f} s")
    cases = itertools.product(pd.to_datetime(hub.rounds), range(4), config.labels("location"))
    tasks = pd.DataFrame(cases, columns=["reference_date", "horizon", "location"])
    tasks["target_end_date"] = tasks["reference_date"] + pd.to_timedelta(tasks["horizon"], "W")
    days, start = [config.due(round_id) for round_id in hub.rounds], time.process_time()
    truths.outcomes(tasks, target, "quantile", days=days)
    taken = time.process_time() - start
    report(f"CPU for the truths of {len(tasks):,} tasks on {len(days)} days", f"{taken:.2f} s")
    return truths


def steps(hub: be.Hub, target: str, step: float) -> None:
    """Give each model's mean log score on the tasks that all forecast, with and without steps."""
    means = {}
    for name, size in (("as densities", 0), (f"in steps of {step:g}", None)):
        scores = be.score_hub(hub, target=target, step=size)
        shared = scores[list(hub.models)].dropna(axis="columns", how="all").dropna()
        means[name] = shared.clip(lower=-10).mean()
    print(f"{target}, {len(shared):,} tasks\n{pd.DataFrame(means).round(2)}")


def main() -> None:
    """Print the figures for each hub that is named."""
    warnings.simplefilter("ignore", be.BayesensWarning)
    if not sys.argv[1:]:
        print("skipped: name the folders of some hubs", file=sys.stderr)
    for folder in sys.argv[1:]:
        hub = be.Hub(folder)
        print(folder)
        truths = speed(hub)
        for target in files_of(hub).config.targets:
            if 0 < (step := truths.step(target)) < 1:
                steps(hub, target, step)


if __name__ == "__main__":
    main()
