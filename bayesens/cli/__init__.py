"""The ``bayesens`` command: thin wrappers over the library.

Each command module has ``register(commands)``, which adds its parsers and sets ``run`` on them.
They import the library inside ``run`` functions, so that ``--help`` answers at once.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from bayesens._version import __version__
from bayesens.cli.parsing import Parser, say
from bayesens.cli.paths import protecting_inputs
from bayesens.errors import BayesensError, BayesensWarning

_COMMAND_MODULES = ("demo", "stacking", "flusight", "pipeline", "hub")


def build_parser() -> argparse.ArgumentParser:
    """Assemble the parser of every command."""
    parser = Parser(
        prog="bayesens",
        description="Combine probabilistic forecasts with weights that vary with covariates.",
        epilog="examples:\n  bayesens demo\n  bayesens stack --help",
    )
    parser.add_argument("--version", action="version", version=f"bayesens {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMAND_MODULES:
        import_module(f"bayesens.cli.{name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("default", category=BayesensWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            with protecting_inputs(arguments):
                return arguments.run(arguments) or 0
    except BrokenPipeError:
        # The reader has gone, as with `| head`; stop Python from complaining again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (BayesensError, OSError) as error:
        say(f"error: {' '.join(str(error).splitlines())}")
        return 1
    except KeyboardInterrupt:
        say("interrupted")
        return 130
