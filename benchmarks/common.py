"""What the benchmarks share: the real data's folder, and a stopwatch."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path


def data_folder() -> Path:
    """Find the real data, or end the benchmark with the reason."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("BAYESENS_DATA") or beside_checkout)
    if not (folder / "flu").is_dir():
        print("skipped: this benchmark needs the real data; set BAYESENS_DATA", file=sys.stderr)
        sys.exit(0)
    return folder


def best_time(function: Callable[[], object], repeats: int = 3) -> float:
    """Give the shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def report(what: str, ours: str, target: str = "") -> None:
    """Print one figure beside its target."""
    print(f"{what:<66} {ours:>14}   {target}".rstrip(), flush=True)
