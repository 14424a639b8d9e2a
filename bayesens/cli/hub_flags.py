"""The arguments that the hub commands share."""

import argparse
from pathlib import Path

from bayesens.cli.parsing import comma_list
from bayesens.cli.paths import READ, reads


def add_hub_argument(parser: argparse.ArgumentParser) -> None:
    """Add the hub's folder, and ``--tasks``."""
    parser.add_argument("hub", type=reads(hub_files), metavar="HUB", help="the hub's folder")
    add_tasks_flag(parser)


def add_tasks_flag(parser: argparse.ArgumentParser) -> None:
    """Add ``--tasks``."""
    parser.add_argument(
        "--tasks", type=READ, metavar="FILE", help="another tasks.json, such as a past season's"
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


def add_round_flags(parser: argparse.ArgumentParser) -> None:
    """Add the choice of ``--round`` or ``--rounds``, either of which sets ``rounds``."""
    group = parser.add_mutually_exclusive_group(required=True)
    group.add_argument("--round", dest="rounds", metavar="DATE", help="the round's id")
    group.add_argument(
        "--rounds",
        metavar="FIRST:LAST",
        help="replay these rounds, each with what was known when it was due",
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

    own = _own_model(arguments)
    return [path for key, paths in added_files(text).items() if key[0] != own for path in paths]


def _own_model(arguments: argparse.Namespace) -> str | None:
    from bayesens.hub.output.files import parse_name

    if not hasattr(arguments, "model_id"):
        return None
    named = parse_name(arguments.out)
    return named.model_id if named else arguments.model_id


def _whole_numbers(text: str) -> list[int]:
    try:
        return [int(item) for item in comma_list(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0,1,2,3") from None
