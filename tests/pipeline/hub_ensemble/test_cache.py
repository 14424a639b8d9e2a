import os

import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.output import folder as reading
from bayesens.pipeline.hub_ensemble import cache
from tests.hub.seasons import MIXED, ROUNDS, name, submit, write_season

LAST = name(ROUNDS[4])


@pytest.fixture
def hub(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "code_digest", lambda: "the code")
    write_season(tmp_path / "hub", MIXED, ROUNDS[:5])
    return tmp_path / "hub"


@pytest.fixture
def run(hub, monkeypatch):
    """Make the last round through the cache, check it without, and name the past files read."""
    read, original = [], reading.read_file
    monkeypatch.setattr(
        reading, "read_file", lambda path, *rest: read.append(path.name) or original(path, *rest)
    )

    def run(**options):
        plain = be.ensemble_hub(hub, **options)
        read.clear()
        cached = be.ensemble_hub(hub, cache=hub.with_name("cache"), **options)
        pd.testing.assert_frame_equal(cached.weights, plain.weights, check_exact=True)
        return sorted(each for each in read if not each.startswith(LAST))

    return run


def test_only_new_or_changed_files_are_read(hub, run):
    assert len(run()) == 16 and run() == []
    changed = submit(hub, "t-good", ROUNDS[2], times=2)
    new = submit(hub, "t-late", ROUNDS[3])
    (hub / "model-output/t-wide" / f"{name(ROUNDS[1])}-t-wide.csv").unlink()
    os.utime(submit(hub, "t-fair", ROUNDS[0]), (0, 0))
    assert run() == [changed.name, new.name]
    assert run(exclude="t-high") == run() == []


def test_a_change_that_keeps_size_and_time_is_seen(hub, run, monkeypatch):
    monkeypatch.setattr(cache, "_SETTLED_NS", 0)
    run()
    path = hub / "model-output/t-good" / f"{name(ROUNDS[3])}-t-good.csv"
    status = path.stat()
    path.write_text(
        path.read_text().replace(",01,", ",xx,").replace(",08,", ",01,").replace(",xx,", ",08,")
    )
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert run() == [path.name]


def test_other_code_or_rules_or_damage_start_afresh(hub, run, monkeypatch):
    run()
    next(hub.with_name("cache").glob("*.npz")).write_bytes(b"PK\x03\x04 damaged")
    assert len(run()) == 4
    tasks = hub / "hub-config" / "tasks.json"
    tasks.write_text(tasks.read_text().replace(f'"{LAST}"', f'"{LAST}", "2031-06-07"'))
    assert run() == []
    tasks.write_text(tasks.read_text().replace('"minimum": 0', '"minimum": 1'))
    assert len(run()) == 16
    monkeypatch.setattr(cache, "code_digest", lambda: "other code")
    assert len(run()) == 16


def test_a_malformed_file_is_named_every_time_and_read_once(hub, run):
    path = hub / "model-output/t-good" / f"{name(ROUNDS[3])}-t-good.csv"
    path.write_text("nonsense")
    for count in (16, 0):
        with pytest.warns(be.BayesensWarning, match=path.name) as seen:
            assert len(run()) == count
        assert len(seen) == 2 and str(seen[0].message) == str(seen[1].message)
