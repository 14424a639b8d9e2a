"""Only submissions go into a hub, and the other files can be found again."""

import os

import pytest

from bayesens.hub.destination import Destination, side_folder
from bayesens.hub.hub import files_of
from tests.hub.sketches import ROUND, put, rows, sketch


@pytest.mark.parametrize("out", ["model-output", "model-output/t-a", "x/../model-output/t-a/"])
def test_side_files_lie_beside_the_hub(tmp_path, out):
    hub = files_of(sketch(tmp_path / "hub", files={"x/y": ""}))
    destination = Destination.of(hub, "t-a", f"{hub.path}/{out}")
    path = destination.write(hub, ROUND, rows())
    assert path.resolve() == hub.path / "model-output" / "t-a" / f"{ROUND}-t-a.csv"
    put(destination.side / "flags" / "any.csv", "")
    assert side_folder(path) == destination.side == tmp_path / "hub-bayesens" / "t-a"


def test_any_other_folder_holds_everything(tmp_path):
    hub = files_of(sketch(tmp_path / "hub"))
    destination = Destination.of(hub, "t-a", tmp_path / "out")
    assert (
        side_folder(destination.write(hub, ROUND, rows())) == destination.side == tmp_path / "out"
    )


def test_where_nothing_can_lie_beside_the_hub_git_is_told_to_ignore_them(tmp_path, monkeypatch):
    hub = files_of(sketch(tmp_path / "hub"))
    monkeypatch.setattr(os, "access", lambda path, _: path != tmp_path)
    destination = Destination.of(hub, "t-a", hub.output_path)
    destination.write(hub, ROUND, rows())
    assert destination.side == hub.path / ".bayesens" / "t-a"
    assert (hub.path / ".bayesens" / ".gitignore").read_text() == "*\n"


def test_a_rerun_replaces_that_rounds_file_in_its_format_and_nothing_else(tmp_path):
    names = [f"{ROUND}-t-a.parquet", "2029-12-29-t-a.csv", "README.md"]
    hub = files_of(sketch(tmp_path / "hub", files={f"model-output/t-a/{n}": "old" for n in names}))
    path = Destination.of(hub, "t-a", hub.output_path).write(hub, ROUND, rows())
    is_old = {file.name: file.read_bytes() == b"old" for file in path.parent.iterdir()}
    assert is_old == dict(zip(names, [False, True, True], strict=True))
