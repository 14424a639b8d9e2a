"""What the commands share: the parser class, argument types and messages."""

import argparse
import sys
from typing import Any, NoReturn, TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[Any]"


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )

    def error(self, message: str) -> NoReturn:
        """Report a mistake in the arguments."""
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def add_command(commands: Commands, name: str, summary: str, *examples: str) -> Parser:
    """Add a command whose help ends with examples, each given without the program's name."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="\n".join(["examples:", *(f"  bayesens {example}" for example in examples)]),
    )
    parser.set_defaults(command=parser)
    return parser


def comma_list(text: str) -> list[str]:
    """Split an argument such as ``location,target``."""
    return [item.strip() for item in text.split(",") if item.strip()]


def say(message: object) -> None:
    """Write a message to standard error, which keeps standard output for results."""
    print(message, file=sys.stderr)
