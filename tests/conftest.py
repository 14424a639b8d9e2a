import os
from pathlib import Path
from types import SimpleNamespace

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is never part of the project."""
    folder = Path(os.environ.get("BAYESENS_DATA") or ROOT.parent / "shared" / "data")
    if not (folder / "flu").is_dir():
        pytest.skip("the real data is absent; set BAYESENS_DATA to its folder")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and give its status, out and err."""
    from bayesens.cli import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
