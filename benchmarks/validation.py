"""Validate the files that hubs have accepted, all of which should pass.

python benchmarks/validation.py HUB [HUB ...] [--every N]
"""

import argparse
import time
from pathlib import Path

import bayesens as be


def main() -> None:
    """Print each hub's count of valid files, the CPU time of one, and any that is refused."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hubs", nargs="+", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth file")
    arguments = parser.parse_args()
    for folder in arguments.hubs:
        hub = be.Hub(folder)
        files = sorted(folder.glob("model-output/*/*-*-*.*"))[:: arguments.every]
        start = time.process_time()
        refused = [report for report in map(hub.validate, files) if not report.valid]
        seconds = (time.process_time() - start) / len(files)
        valid = len(files) - len(refused)
        print(f"{folder.name}: {valid} of {len(files)} files are valid, {seconds:.2f} s each")
        for report in refused:
            print(f"  {Path(report.source).name}: {report.first_problem()}")


if __name__ == "__main__":
    main()
