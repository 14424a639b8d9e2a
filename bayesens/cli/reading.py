"""The flags that settle what a user's table leaves open."""

import argparse
from typing import Any


def add_reading_flags(parser: argparse.ArgumentParser, *, series: bool = False) -> None:
    """Add the flags to a command that reads tables, and one more if it reads a series."""
    group = parser.add_argument_group("reading tables (needed only when a message asks)")
    if series:
        group.add_argument("--value-column", metavar="NAME", help="the series' column of values")
    group.add_argument("--encoding", metavar="NAME", help="the code page, such as cp1250")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="either . or ,")
    group.add_argument(
        "--date-order", choices=["dmy", "mdy", "ymd"], help="the order in dates such as 01/02/2024"
    )


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Give the flags as the keyword arguments that every reader takes."""
    return {name: getattr(arguments, name) for name in ("encoding", "decimal", "date_order")}
