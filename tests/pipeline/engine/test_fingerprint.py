import importlib
import os
import shutil
import sys
import time

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.pipeline.engine import fingerprint as digests
from bayesens.pipeline.engine.fingerprint import code_digest, fingerprint
from tests.pipeline import toys

SOURCE = """
from tests.pipeline.toys import DriftFit, be
SIZES = {"step": 0.11}
def widen(size, by=1.22): return size * by
class Walk(be.Component):
    floor = 0.033
    def fit(self, series): return DriftFit(widen(SIZES["step"]) + self.floor + 0.044)
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A copy of the package's source, as it was before this process began."""
    copy = shutil.copytree(digests._PACKAGE, tmp_path / "copy", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(digests, "_PACKAGE", copy)
    monkeypatch.setattr(be, "_IMPORTED", time.time() + 3600)
    return copy


def test_no_source_file_drops_out_of_the_key_wherever_it_is_moved(package):
    (package / "elsewhere" / "deeper").mkdir(parents=True)
    moved = (package / "surveillance/nowcast.py").rename(package / "elsewhere/deeper/other.py")
    seen = {code_digest()}
    files = [moved, *(next(folder.glob("*.py")) for folder in package.glob("[a-df-z]*/"))]
    for file in files:
        file.write_text(file.read_text() + "\nRETUNED = 1\n")
        seen.add(code_digest())
    assert len(seen) == len(files) + 1


def test_a_process_whose_source_was_edited_under_it_shares_no_results(package, monkeypatch):
    fresh = code_digest()
    monkeypatch.setattr(be, "_IMPORTED", time.time() - 5)
    os.utime(package / "errors.py")
    assert code_digest() != fresh


@pytest.fixture
def walk(tmp_path, monkeypatch):
    (tmp_path / "walk.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield importlib.import_module("walk")
    del sys.modules["walk"]


@pytest.mark.parametrize("number", ["0.11", "1.22", "0.033", "0.044"])
def test_old_code_is_not_filed_under_an_edited_file(walk, tmp_path, number):
    first = fingerprint(walk.Walk())
    assert fingerprint(importlib.reload(walk).Walk()) == first
    (tmp_path / "walk.py").write_text(SOURCE.replace(number, "0.5"))
    stale = fingerprint(walk.Walk())
    assert fingerprint(importlib.reload(walk).Walk()) not in (first, stale)


def test_workers_run_a_reloaded_module(walk, tmp_path):
    def scores(workers):
        return toys.hindcast(toys.spec().with_components(wide=walk.Walk()), workers=workers)

    scores(2)
    (tmp_path / "walk.py").write_text(SOURCE.replace("0.11", "0.5"))
    importlib.reload(walk)
    pd.testing.assert_frame_equal(scores(2), scores(1))


def test_tables_of_text_are_digested_by_their_content():
    tables = [pd.DataFrame({"a": np.array([f"x{n}"], dtype=object)}) for n in (1, 1, 2)]
    assert fingerprint(tables[0]) == fingerprint(tables[1]) != fingerprint(tables[2])
