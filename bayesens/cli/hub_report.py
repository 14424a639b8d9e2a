"""The command ``hub report``."""

import argparse

from bayesens.cli.hub_flags import (
    add_horizons_flag,
    add_hub_argument,
    add_target_flag,
    add_with_flag,
    opened_hub,
)
from bayesens.cli.parsing import Commands, add_command, comma_list, say
from bayesens.cli.paths import WRITTEN
from bayesens.cli.reading import add_truth_flags, read_truth, step_option


def register(actions: Commands) -> None:
    """Add ``report`` to the commands of ``hub``."""
    parser = add_command(
        actions,
        "report",
        "write one HTML page of the outlook, leaderboards, calibration and ensemble weights",
        "hub report FluSight-forecast-hub --out report.html",
        "hub report HUB --with submissions/ --rounds 2024-11-23:2025-05-31 "
        "--baseline FluSight-ensemble --fans US,CA,Vermont --out report.html",
    )
    add_hub_argument(parser)
    add_with_flag(parser)
    parser.add_argument("--rounds", metavar="FIRST:LAST", help="only these rounds")
    add_target_flag(parser)
    parser.add_argument(
        "--baseline", metavar="MODEL", help="what scores are relative to (default: the hub's)"
    )
    for flag, told in (
        ("--models", "only these of the hub's models"),
        ("--highlight", "models to single out, beside those of --with and the hub's ensemble"),
        ("--locations", "score only these (default: all but the nation, which is shown apart)"),
        ("--fans", "locations to list first; the outlook opens on the first (default: the nation)"),
    ):
        parser.add_argument(flag, type=comma_list, metavar="A,B", help=told)
    add_horizons_flag(parser)
    parser.add_argument(
        "--out", required=True, type=WRITTEN, metavar="FILE.html", help="the page to write"
    )
    add_truth_flags(parser)
    parser.set_defaults(run=_report)


def _report(arguments: argparse.Namespace) -> None:
    from bayesens.report.api import report_hub

    names = "with_ rounds target baseline models highlight locations horizons fans out"
    with opened_hub(arguments) as hub:
        report = report_hub(
            hub,
            truth=read_truth(hub, arguments),
            step=step_option(arguments),
            **{name: getattr(arguments, name) for name in names.split()},
        )
    say(f"wrote {arguments.out}")
    print(report)
