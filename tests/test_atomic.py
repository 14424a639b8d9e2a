import errno
import os
import stat

import pytest

import bayesens as be
from bayesens.atomic import atomic_path, remove, together


def write(path, text):
    with atomic_path(path) as temporary:
        temporary.write_text(text)


def contents(folder):
    paths = sorted(folder.rglob("*"))
    return {str(p.relative_to(folder)): p.is_file() and p.read_text() for p in paths}


@pytest.fixture
def folder(tmp_path):
    for name in ("a", "b", "stale"):
        (tmp_path / name).write_text("old")
    return tmp_path


def rewrite(folder):
    write(folder / "a", "new")
    remove(folder / "stale")
    write(folder / "sub" / "c", "new")
    write(folder / "b", "new")


def test_files_change_together_at_the_end(folder):
    with together():
        with together():
            rewrite(folder)
        assert (folder / "a").read_text() == (folder / "stale").read_text() == "old"
    assert contents(folder) == {"a": "new", "b": "new", "sub": False, "sub/c": "new"}


@pytest.mark.parametrize("failure", [be.BayesensError, KeyboardInterrupt])
def test_a_block_that_fails_changes_nothing(folder, failure):
    before = contents(folder)
    with pytest.raises(failure), together():
        rewrite(folder)
        raise failure
    assert contents(folder) == before


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("failing", ["a", "c", "b"])
def test_a_swap_that_fails_part_way_is_undone(folder, monkeypatch, failing, has_links):
    before, replace, failed = contents(folder), os.replace, []

    def fail(*_):
        raise OSError(errno.EIO, "")

    def replace_or_fail(source, target):
        if target.name == failing and not failed:
            failed.append(target)
            fail()
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_or_fail)
    if not has_links:
        monkeypatch.setattr(os, "link", fail)
    with pytest.raises(be.BayesensError, match=f"{failing}: cannot be written"), together():
        rewrite(folder)
    assert contents(folder) == before


def test_a_write_that_failed_is_no_part_of_the_rest(folder):
    with together():
        write(folder / "a", "new")
        with pytest.raises(be.BayesensError), atomic_path(folder / "b") as temporary:
            temporary.write_text("half")
            raise RuntimeError("NetCDF: HDF error")
    assert contents(folder) == {"a": "new", "b": "old", "stale": "old"}


def test_one_file_cannot_be_two_outputs(folder):
    with pytest.raises(be.BayesensError, match="written twice"), together():
        write(folder / "c", "first")
        write(folder / "sub" / ".." / "c", "second")
    assert not (folder / "c").exists()


def test_a_file_that_is_removed_and_written_is_written(folder):
    with together():
        remove(folder / "a")
        write(folder / "a", "new")
    assert (folder / "a").read_text() == "new"


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o440])
def test_permissions_are_kept_and_never_wider_meanwhile(folder, mode):
    (folder / "a").chmod(mode)
    (folder / "link").symlink_to("a")
    with atomic_path(folder / "link") as temporary:
        temporary.write_text("new")
        assert not temporary.stat().st_mode & 0o077
    assert stat.S_IMODE((folder / "a").stat().st_mode) == mode
    assert (folder / "link").is_symlink() and (folder / "a").read_text() == "new"


def test_a_first_file_has_the_usual_permissions_and_may_have_a_long_name(folder):
    write(folder / ("c" * 250), "new")
    assert (folder / ("c" * 250)).stat().st_mode == (folder / "a").stat().st_mode


def test_a_device_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with atomic_path(tmp_path / "pipe") as path:
        assert path == tmp_path / "pipe"
    assert path.is_fifo()
