"""The arguments that the hub commands share."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bayesens.cli.parsing import comma_list, say
from bayesens.cli.paths import READ, reads, writes

if TYPE_CHECKING:
    from bayesens.hub.hub import Hub


def add_hub_argument(parser: argparse.ArgumentParser) -> None:
    """Add the hub's folder, and the flags that say what its configuration does not."""
    parser.add_argument("hub", type=reads(hub_files), metavar="HUB", help="the hub's folder")
    add_habit_flags(parser)


def add_habit_flags(parser: argparse.ArgumentParser) -> None:
    """Add ``--tasks``, and the flags that overrule what is inferred about a hub."""
    group = parser.add_argument_group("the hub's habits (needed only when a message asks)")
    group.add_argument(
        "--tasks", type=READ, metavar="FILE", help="another tasks.json, such as a past season's"
    )
    group.add_argument(
        "--horizon-zero",
        type=int,
        metavar="DAYS",
        help="the days from a round's date to the target date of horizon 0, such as -10",
    )
    group.add_argument(
        "--hub-team", metavar="TEAM", help="the team whose ensemble and baseline are the hub's own"
    )


@contextmanager
def opened_hub(arguments: argparse.Namespace) -> Iterator["Hub"]:
    """Open the hub that the arguments name, and at the end say what was inferred about it."""
    from bayesens.hub.hub import Hub

    habits = {name: getattr(arguments, name) for name in ("tasks", "horizon_zero", "hub_team")}
    hub = Hub(arguments.hub, **habits)
    try:
        yield hub
    finally:
        say_inferred(hub)


def say_inferred(hub: "Hub") -> None:
    """Print what has been inferred about a hub and has not been printed."""
    from bayesens.hub.hub import files_of

    for line in files_of(hub).config.habits.take_news():
        say(f"inferred: {line}")


def add_weekly_flags(parser: argparse.ArgumentParser) -> None:
    """Add the round, its deadline, corrections to its data, the model's id and its destination."""
    rounds = parser.add_mutually_exclusive_group()
    rounds.add_argument(
        "--round", dest="rounds", metavar="DATE", help="the round (default: the one open today)"
    )
    rounds.add_argument(
        "--rounds",
        metavar="FIRST:LAST",
        help="replay these rounds, each with what was known when it was due",
    )
    parser.add_argument(
        "--as-of", metavar="DATE", help="the round's deadline, if the hub has moved it"
    )
    parser.add_argument(
        "--corrections",
        type=READ,
        metavar="FILE",
        help="values to replace, or if blank to ignore: location, date, value and perhaps target",
    )
    parser.add_argument("--model-id", required=True, metavar="TEAM-MODEL", help="names the files")
    destination = parser.add_mutually_exclusive_group(required=True)
    destination.add_argument(
        "--submit",
        action="store_true",
        help="write the submission into the hub, draft a new model's metadata, and print the git "
        "commands to run",
    )
    destination.add_argument(
        "--out",
        type=writes(lambda text, _: [Path(text, "any")]),
        metavar="DIR",
        help="the folder for the submissions, with the other files in subfolders",
    )


def add_target_flag(parser: argparse.ArgumentParser) -> None:
    """Add ``--target``, which gives a list or None."""
    parser.add_argument(
        "--target", action="extend", nargs="+", metavar="T", help="only these targets"
    )


def add_horizons_flag(parser: argparse.ArgumentParser) -> None:
    """Add ``--horizons``."""
    parser.add_argument(
        "--horizons",
        type=_whole_numbers,
        metavar="0,1",
        help="only these horizons; to start with a negative one, write --horizons=-1,0",
    )


def add_with_flag(parser: argparse.ArgumentParser) -> None:
    """Add ``--with``, which sets the list ``with_``."""
    parser.add_argument(
        "--with",
        dest="with_",
        type=reads(_added_files),
        action="extend",
        nargs="+",
        default=[],
        metavar="DIR",
        help="folders of further submissions, such as those of hub forecast",
    )


def hub_files(text: str, arguments: argparse.Namespace) -> list[Path]:
    """List the files of a hub that a command may read, which its own model's are not."""
    from bayesens.hub.hub_files import HubFiles, input_files

    return input_files(HubFiles(text, getattr(arguments, "tasks", None)), _own_model(arguments))


def _added_files(text: str, arguments: argparse.Namespace) -> list[Path]:
    from bayesens.hub.output.folder import added_files

    model_id = _own_model(arguments)
    return [
        path for key, paths in added_files(text).items() if key[0] != model_id for path in paths
    ]


def _own_model(arguments: argparse.Namespace) -> str | None:
    from bayesens.hub.output.files import parse_name

    if not hasattr(arguments, "model_id"):
        return None
    named = parse_name(arguments.out or "")
    return named.model_id if named else arguments.model_id


def _whole_numbers(text: str) -> list[int]:
    try:
        return [int(item) for item in comma_list(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0,1,2,3") from None
