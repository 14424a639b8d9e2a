"""Run the examples of the README and the manual, and check what they refer to."""

import re
import shlex
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bayesens as be
from bayesens.cli import build_parser

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, code) for language, code in found if language in languages]


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    words = [
        shlex.split(line.removeprefix("$ "), comments=True) for line in lines if "bayesens " in line
    ]
    return [each[1:] for each in words if each[:1] == ["bayesens"]]


@pytest.mark.filterwarnings("default::bayesens.errors.BayesensWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, code in blocks(page, "python", "sh"):
        if language == "python":
            exec(compile(code, page.name, "exec"), vars(module))
        for arguments in commands(code) if language == "sh" else []:
            run = cli(*arguments)
            assert run.status == 0, run.err
    plt.close("all")
    assert vars(module)["be"] is be


def test_commands_on_the_users_own_files_are_well_formed():
    shown = [
        each for page in PAGES for _, code in blocks(page, "console") for each in commands(code)
    ]
    assert len(shown) > 5
    for arguments in shown:
        assert callable(build_parser().parse_args(arguments).run)


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in be.__all__ if not re.search(rf"`{name}\b", reference)] == []
