"""The ``bayesens`` command: thin wrappers over the library.

Each command module has ``register(commands)``, which adds its parsers and sets ``run`` on them.
They import the library inside ``run`` functions, so that ``--help`` answers at once.
"""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from bayesens._version import __version__
from bayesens.cli.parsing import Parser, say
from bayesens.cli.paths import protecting_inputs
from bayesens.errors import BayesensError, BayesensWarning

_COMMAND_MODULES = ("demo", "stacking", "flusight", "pipeline", "hub")
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def build_parser() -> argparse.ArgumentParser:
    """Assemble the parser of every command."""
    parser = Parser(
        prog="bayesens",
        description="Make and combine probabilistic forecasts of infectious disease.",
        epilog="examples:\n  bayesens demo\n  bayesens forecast admissions.csv --out forecast"
        "\n  bayesens stack --help",
    )
    parser.add_argument("--version", action="version", version=f"bayesens {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMAND_MODULES:
        import_module(f"bayesens.cli.{name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    usual_hook = sys.unraisablehook
    try:
        status = _run(arguments)
        if argv is None:
            # The process is about to end, so a last search for garbage would only cost time.
            gc.freeze()
        return status
    except BrokenPipeError:
        # The reader has gone, as with `| head`.
        status = 1
    except (BayesensError, OSError, MemoryError, UnicodeError) as error:
        # A library whose write failed fails again as its half-made objects are freed.
        sys.unraisablehook = lambda _: None
        say(f"error: {_cause(error)}")
        status = 1
    except KeyboardInterrupt:
        say("interrupted")
        status = 130
    gc.collect()
    sys.unraisablehook = usual_hook
    _drop_unwritable_output()
    return status


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Put off garbage collection, which would walk the libraries' objects again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _run(arguments: argparse.Namespace) -> int:
    with _collecting_seldom(), warnings.catch_warnings():
        warnings.filterwarnings("default", category=BayesensWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        with protecting_inputs(arguments):
            status = arguments.run(arguments) or 0
    # Results that cannot be written must fail the command, and not just its exit.
    print(end="", flush=True)
    return status


def _cause(error: Exception) -> str:
    text = " ".join(str(error).splitlines())
    if isinstance(error, MemoryError):
        detail = f" ({text})" if text else ""
        return f"ran out of memory{detail}; use fewer rows, terms, draws, rounds or workers"
    return text


def _drop_unwritable_output() -> None:
    """Stop Python from complaining again, at exit, of results that could not be written."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
