import argparse
import shlex
import subprocess
import sys

import pytest

import bayesens as be
from bayesens.cli import build_parser


def leaves(parser):
    groups = [
        action for action in parser._actions if isinstance(action, argparse._SubParsersAction)
    ]
    if not groups:
        return [parser]
    return [leaf for child in groups[0].choices.values() for leaf in leaves(child)]


@pytest.mark.parametrize("command", leaves(build_parser()), ids=lambda command: command.prog)
def test_every_command_has_examples_that_parse(command):
    examples = command.format_help().partition("examples:\n")[2].replace("\\\n", " ").splitlines()
    assert examples
    for example in examples:
        assert build_parser().parse_args(shlex.split(example)[1:]).run is command.get_default("run")


def test_the_version(cli):
    assert cli("--version").out == f"bayesens {be.__version__}\n"


def test_help_imports_no_numerical_library():
    program = "import sys, bayesens.cli as c; c.build_parser(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"
