from pathlib import Path

import pytest

import bayesens as be
from bayesens.pipeline.engine.cache import DiskCache


def read_number(path):
    return int(path.read_text())


def test_what_is_put_comes_back_and_damage_is_a_miss(tmp_path):
    cache = DiskCache(tmp_path, ".txt")
    assert cache.get("a", read_number) is None
    cache.put("a", lambda path: path.write_text("7"))
    assert DiskCache(tmp_path, ".txt").get("a", read_number) == 7
    assert "*.txt" in (tmp_path / ".gitignore").read_text()
    (tmp_path / "a.txt").write_text("seven")
    assert cache.get("a", read_number) is None


def test_a_folder_that_cannot_be_written_warns_once(tmp_path):
    (tmp_path / "file").touch()
    cache = DiskCache(tmp_path / "file")
    with pytest.warns(be.BayesensWarning, match="the cache is not kept") as seen:
        for key in "ab":
            cache.put(key, Path.touch)
    assert len(seen) == 1
