import io
import json
import zipfile
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.atomic import atomic_path
from bayesens.storage import Saveable


@dataclass
class Box(Saveable, kind="test.box"):
    content: object


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def edit_manifest(path, **changes):
    def change(members):
        members["manifest.json"] = json.dumps(json.loads(members["manifest.json"]) | changes)

    rewrite(path, change)


@pytest.fixture
def saved(tmp_path):
    Box(np.arange(500.0)).save(tmp_path / "box.fit")
    return tmp_path / "box.fit"


@pytest.mark.parametrize(
    "content",
    [None, True, 0.1 + 0.2, -np.inf, "é", (1, [2, (3,)]), {("a", "b"): 1}, {"$array": 0}, Box(1)],
)
def test_values_come_back_as_they_were(tmp_path, content):
    Box(content).save(tmp_path / "a")
    assert be.load(tmp_path / "a") == Box(content)


def test_arrays_and_tables_come_back(tmp_path):
    table = pd.DataFrame({"name": ["06", "US"], "x": [1.5, np.nan]})
    Box([table, np.eye(2, dtype=np.float32)]).save(tmp_path / "a")
    loaded_table, array = be.load(tmp_path / "a").content
    pd.testing.assert_frame_equal(loaded_table, table)
    np.testing.assert_array_equal(array, np.eye(2, dtype=np.float32), strict=True)


def test_equal_objects_give_equal_bytes(saved, tmp_path):
    be.load(saved).save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == saved.read_bytes()


def test_a_newer_format_asks_for_an_upgrade(saved):
    edit_manifest(saved, format_version=99)
    with pytest.raises(be.BayesensError, match=r"box\.fit: was saved by a newer bayesens"):
        be.load(saved)


def test_a_file_cannot_name_a_module(saved):
    edit_manifest(saved, content={"$kind": "os.system", "state": {}})
    with pytest.raises(be.BayesensError, match="unknown here"):
        be.load(saved)


def test_a_pickled_array_is_refused(saved):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object), allow_pickle=True)
    rewrite(saved, lambda members: members.update({"arrays/0.npy": pickled.getvalue()}))
    with pytest.raises(be.BayesensError, match="damaged"):
        be.load(saved)


def test_damage_is_reported_or_harmless(saved):
    sound, refused = saved.read_bytes(), 0
    for position in np.random.default_rng(0).integers(len(sound), size=300):
        for damaged in (
            sound[:position],
            sound[:position] + bytes([sound[position] ^ 0xFF]) + sound[position + 1 :],
        ):
            saved.write_bytes(damaged)
            try:
                np.testing.assert_array_equal(be.load(saved).content, np.arange(500.0))
            except be.BayesensError as error:
                assert "box.fit" in str(error)
                refused += 1
    assert refused > 500


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(be.BayesensError, match=r"absent\.fit: no such file"):
        be.load(tmp_path / "absent.fit")


def test_a_failed_write_keeps_the_old_file(saved):
    before = saved.read_bytes()
    with pytest.raises(be.BayesensError, match="cannot be saved"):
        Box(object()).save(saved)
    with pytest.raises(KeyboardInterrupt), atomic_path(saved) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
