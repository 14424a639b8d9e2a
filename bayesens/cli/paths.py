"""Declare which arguments name files, so that no command can write over what it reads.

An argument's ``type`` says what the command does with it: ``READ``, ``WRITTEN``, or ``reads(f)``
and ``writes(f)`` where the function ``f(text, arguments)`` lists the files that it stands for.
"""

import argparse
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from bayesens.overwriting import StrPath, protecting

Lister = Callable[[str, argparse.Namespace], Iterable[StrPath]]


@dataclass(frozen=True)
class PathArgument:
    """The type of an argument that names files. Its value stays the text that was given."""

    written: bool
    files: Lister

    def __call__(self, text: str) -> str:
        """Refuse an empty path, as an unset shell variable gives."""
        if not text:
            raise argparse.ArgumentTypeError("the path is empty")
        return text


def reads(files: Lister) -> PathArgument:
    """Declare an argument that stands for files or folders to read."""
    return PathArgument(False, files)


def writes(files: Lister) -> PathArgument:
    """Declare an argument that stands for files to write.

    Those that are listed are checked before any work, and any others as they are written.
    """
    return PathArgument(True, files)


READ = reads(lambda text, _: [text])
WRITTEN = writes(lambda text, _: [text])


def protecting_inputs(arguments: argparse.Namespace) -> AbstractContextManager[None]:
    """Guard the files that a command's arguments name, for as long as it runs."""
    inputs: dict[str, list[StrPath]] = {}
    outputs: dict[str, list[StrPath]] = {}
    for action in arguments.command._actions:
        if not isinstance(kind := action.type, PathArgument):
            continue
        value = getattr(arguments, action.dest)
        name = action.option_strings[0] if action.option_strings else action.metavar or action.dest
        files = (outputs if kind.written else inputs).setdefault(name, [])
        for text in _texts(value):
            files += kind.files(text, arguments)
    return protecting(inputs, outputs)


def _texts(value: object) -> list[str]:
    if isinstance(value, list):
        return [text for item in value for text in _texts(item)]
    return [value] if isinstance(value, str) else []
