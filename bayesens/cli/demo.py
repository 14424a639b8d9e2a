"""The ``demo`` command."""

import argparse
from pathlib import Path

from bayesens.cli.parsing import Commands, add_command, say
from bayesens.cli.paths import writes


def register(commands: Commands) -> None:
    """Add the command."""
    demo = add_command(
        commands,
        "demo",
        "forecast simulated counties and influenza, then forecast, stack and report on a hub",
        "demo",
        "demo --out trial",
    )
    demo.add_argument(
        "--out",
        type=writes(lambda out, _: []),
        default="bayesens-demo",
        metavar="DIR",
        help="where to write (default: %(default)s)",
    )
    demo.set_defaults(run=_demo)


def _demo(arguments: argparse.Namespace) -> None:
    from bayesens.cli.demo_run import run_demo

    for name, path in run_demo(Path(arguments.out).expanduser(), say).items():
        print(f"{name}: {path}")
