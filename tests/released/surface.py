"""List the public interface. To record additions: python -m tests.released.surface."""

import argparse
import dataclasses
import inspect
from pathlib import Path

import bayesens as be
from bayesens.cli import build_parser

RECORD = Path(__file__).with_name("interface.txt")


def arguments(function):
    """Name a function's arguments, with the position of each that can be given by position."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    shown = [p for p in parameters if p.name != "self" and not p.name.startswith("_")]
    return [p.name if p.kind is p.KEYWORD_ONLY else f"{n}:{p.name}" for n, p in enumerate(shown)]


def members(name, cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for member in sorted({*dir(cls), *fields} - set(dir(ValueError))):
        if not member.startswith("_"):
            value = getattr(cls, member, None)
            yield f"{name}.{member}", arguments(value) if callable(value) else []


def commands(parser):
    flags = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in action.choices.values():
                yield from commands(child)
        else:
            flags += [flag for flag in action.option_strings if flag not in ("-h", "--help")]
    yield parser.prog.replace(" ", "-"), flags


def surface():
    """Map each public name, member and command to its arguments."""
    found = dict(commands(build_parser()))
    for name in be.__all__:
        value = getattr(be, name)
        found[name] = arguments(value) if callable(value) else []
        if inspect.isclass(value):
            found |= dict(members(name, value))
    return found


def recorded():
    return {name: rest for name, *rest in map(str.split, RECORD.read_text().splitlines())}


if __name__ == "__main__":
    merged = recorded() if RECORD.exists() else {}
    for name, current in surface().items():
        merged[name] = list(dict.fromkeys([*merged.get(name, []), *current]))
    RECORD.write_text("".join(" ".join([name, *merged[name]]) + "\n" for name in sorted(merged)))
