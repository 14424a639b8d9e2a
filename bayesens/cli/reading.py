"""The flags that settle what a user's table leaves open."""

import argparse
from typing import Any

from bayesens.cli.paths import reads


def add_reading_flags(parser: argparse.ArgumentParser, *, series: bool = False) -> Any:
    """Add a group of flags to a command that reads tables, with more if it reads a series."""
    group = parser.add_argument_group("reading tables (needed only when a message asks)")
    if series:
        _add_columns(group, "the series'")
        group.add_argument(
            "--iso-weeks", action="store_true", help="the series' weeks run from Monday to Sunday"
        )
    group.add_argument("--encoding", metavar="NAME", help="the code page, such as cp1250")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="either . or ,")
    group.add_argument(
        "--date-order", choices=["dmy", "mdy", "ymd"], help="the order in dates such as 01/02/2024"
    )
    return group


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Give the flags as the keyword arguments that every reader takes."""
    return {name: getattr(arguments, name) for name in ("encoding", "decimal", "date_order")}


def series_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Give the flags as keyword arguments of ``read_series`` and ``read_revisions``."""
    options = _column_options(arguments)
    return options | {"calendar": "iso"} if arguments.iso_weeks else options


def add_truth_flags(parser: argparse.ArgumentParser) -> None:
    """Add ``--truth``, ``--step`` and all the flags for reading to a command that takes a hub."""
    parser.add_argument(
        "--truth",
        action="append",
        type=reads(lambda text, _: [text, text.partition("=")[2] or text]),
        metavar="[TARGET=]FILE",
        help="observations to use in place of the hub's target data; may be repeated",
    )
    parser.add_argument(
        "--step",
        action="append",
        type=_step,
        metavar="[TARGET=]SIZE",
        help="the step in which truths are published, such as 0.0001, or 0 for none "
        "(default: found from the data)",
    )
    _add_columns(add_reading_flags(parser), "the truth's")


def read_truth(hub: Any, arguments: argparse.Namespace) -> Any:
    """Read the target data that the flags of :func:`add_truth_flags` describe."""
    return hub.read_truth(arguments.truth, **_column_options(arguments))


def described_truth(hub: Any, arguments: argparse.Namespace) -> Any:
    """Read the target data if any flag describes it. None stands for the hub's own, as it is."""
    is_described = arguments.truth or any(_column_options(arguments).values())
    return read_truth(hub, arguments) if is_described else None


def step_option(arguments: argparse.Namespace) -> dict[str | None, float] | None:
    """Give ``--step`` as the argument ``step``, in which the key None stands for other targets."""
    return dict(arguments.step) if arguments.step else None


def _add_columns(group: Any, whose: str) -> None:
    group.add_argument("--date-column", metavar="NAME", help=f"{whose} column of dates or weeks")
    group.add_argument("--location-column", metavar="NAME", help=f"{whose} column of places")
    group.add_argument("--value-column", metavar="NAME", help=f"{whose} column of values")


def _column_options(arguments: argparse.Namespace) -> dict[str, Any]:
    names = {name: getattr(arguments, f"{name}_column") for name in ("date", "location", "value")}
    return names | reading_options(arguments)


def _step(text: str) -> tuple[str | None, float]:
    target, _, size = text.rpartition("=")
    try:
        return target or None, float(size)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{size!r} is not a number such as 0.0001") from None
