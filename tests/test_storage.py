import datetime
import io
import json
import re
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens import storage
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


DAYS = pd.date_range("2024-01-06", periods=3, freq="W-SAT", name="date")
LABELS = {
    "numbers": pd.Index([10, 3, 3], name="week"),
    "range": pd.RangeIndex(5, 11, 2),
    "text": pd.Index(["06", None, "US"]),
    "mixed": pd.Index([1, "a", (2, 3)], dtype=object, tupleize_cols=False),
    "days": DAYS,
    "zoned": DAYS.tz_localize("America/Bogota"),
    "dates": pd.Index([datetime.date(2024, 1, day) for day in (1, 2, 3)]),
    "periods": DAYS.to_period("W"),
    "spans": pd.to_timedelta([1, 2, 7], unit="D"),
    "ordered": pd.CategoricalIndex(["b", None, "a"], ["c", "b", "a"], ordered=True),
    "cut": pd.CategoricalIndex(pd.cut([1, 5, 9], [0, 4, 10])),
    "nullable": pd.Index([2**60 + 1, None, 3], dtype="Int64"),
    "flags": pd.Index([True, None, False], dtype="boolean"),
    "levels": pd.MultiIndex.from_arrays([["a", "a", "b"], DAYS], names=["location", None]),
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_a_table_keeps_its_index_headings_and_types(tmp_path, labels):
    table = pd.DataFrame(np.eye(3), labels, labels)
    series = pd.Series(labels.to_flat_index(), labels, name="x")
    Box([table, table.iloc[:0], table.iloc[:, :0], series]).save(tmp_path / "a")
    *tables, loaded = be.load(tmp_path / "a").content
    for after, before in zip(tables, (table, table.iloc[:0], table.iloc[:, :0]), strict=True):
        pd.testing.assert_frame_equal(after, before)
    pd.testing.assert_series_equal(loaded, series)


def test_what_would_not_come_back_is_refused(tmp_path):
    for content in (np.ma.masked_less([1, 2], 2), pd.DataFrame({"x": [object()]})):
        with pytest.raises(be.BayesensError, match="cannot be saved"):
            Box(content).save(tmp_path / "a")


def test_numpy_dates_and_cells_keep_their_kind(tmp_path):
    cells = np.fromiter([(1, 2), (3, 4)], dtype=object)
    Box([np.datetime64("2024-01-06", "ns"), cells]).save(tmp_path / "a")
    day, loaded = be.load(tmp_path / "a").content
    assert isinstance(day, np.datetime64) and day == np.datetime64("2024-01-06")
    assert loaded.shape == (2,) and loaded[1] == (3, 4)


def test_a_table_of_the_first_format_opens(saved):
    table = {"$table": {"name": {"$objects": ["06", "US"]}, "x": [1.5, 2.5]}}
    content = {"$kind": "test.box", "state": {"content": table}}
    edit_manifest(saved, format_version=1, content=content)
    assert be.load(saved).content.to_dict("list") == {"name": ["06", "US"], "x": [1.5, 2.5]}


@dataclass
class Aged(Saveable, kind="test.aged"):
    steps: list
    inner: object = None

    @classmethod
    def _migrate(cls, state, version):
        inner_steps = state["inner"] and list(state["inner"].steps)
        return state | {"steps": [*state["steps"], (version, inner_steps)]}


@pytest.mark.parametrize("saved_as", [1, 2, 3])
def test_each_format_since_the_files_is_migrated_once_inner_first(tmp_path, monkeypatch, saved_as):
    monkeypatch.setattr(storage, "FORMAT_VERSION", saved_as)
    Aged([], Aged([])).save(tmp_path / "a")
    monkeypatch.setattr(storage, "FORMAT_VERSION", 3)
    loaded = be.load(tmp_path / "a")
    inner = [(version, None) for version in range(saved_as, 3)]
    assert loaded == Aged([(version, inner) for version in range(saved_as, 3)], Aged(inner))
    loaded.save(tmp_path / "b")
    assert be.load(tmp_path / "b") == loaded


KINDS = [
    kind
    for source in sorted(Path(be.__file__).parent.rglob("*.py"))
    for kind in re.findall(r'^class \w+\([^)]*kind="(.+?)"', source.read_text("utf-8"), re.M)
]
FRESH_LOAD = """
import sys
from bayesens import loading, storage
loading._import_kind(sys.argv[1])
print([kind for kind in sys.argv[1:] if kind not in storage._CLASSES])
print([name for name in ("pymc", "xgboost") if name in sys.modules])
"""


def test_no_two_classes_share_a_kind():
    assert len(set(KINDS)) == len(KINDS) > 20


@pytest.mark.parametrize("family", sorted({kind.partition(".")[0] for kind in KINDS}))
def test_a_fresh_process_knows_every_kind_without_heavy_libraries(family):
    kinds = [kind for kind in KINDS if kind.partition(".")[0] == family]
    found = subprocess.check_output([sys.executable, "-c", FRESH_LOAD, *kinds], text=True)
    assert found.splitlines() == ["[]", "[]"], f"see loading.py and {family}/saved_classes.py"
