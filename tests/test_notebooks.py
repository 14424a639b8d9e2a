import json
from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    return "".join(output.get("text", "") for output in outputs(notebook)).lower()


@each_notebook
def test_it_runs_on_simulated_data_and_says_so(path, tmp_path, monkeypatch):
    monkeypatch.delenv("BAYESENS_DATA", raising=False)
    monkeypatch.delenv("BAYESENS_HUB", raising=False)
    monkeypatch.delenv("BAYESENS_HUBS", raising=False)
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    assert "simulated" in printed(notebook)
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))


@each_notebook
def test_it_is_committed_with_pictures_and_no_local_paths(path):
    shown = outputs(nbformat.read(path, as_version=4))
    assert [
        output["data"].pop("image/png") for output in shown if "image/png" in output.get("data", {})
    ]
    assert not [
        part for part in ("site-packages", '"/', " /home/", " /tmp/") if part in json.dumps(shown)
    ]
