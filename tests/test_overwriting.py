import os

import pandas as pd
import pytest

import bayesens as be
from bayesens.atomic import atomic_path, remove
from bayesens.overwriting import files_in, protecting

SPELLINGS = ["in/a.csv", "./in//a.csv", "new/../in/a.csv", "~/in/a.csv", "soft", "hard", "d/a.csv"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    os.mkdir("in")
    (tmp_path / "in" / "a.csv").write_text("kept")
    os.symlink("in/a.csv", "soft")
    os.link("in/a.csv", "hard")
    os.symlink("in", "d")
    yield
    assert (tmp_path / "in" / "a.csv").read_text() == "kept"


@pytest.mark.parametrize("given", ["in/a.csv", "soft", "in", ["hard"], {"a": ["d"]}], ids=str)
def test_an_input_is_refused_as_an_output_by_any_name(given):
    for output in SPELLINGS:
        with (
            pytest.raises(be.BayesensError, match=r"is an input.* for data, and out would"),
            protecting({"data": given}, {"out": output}),
        ):
            pytest.fail("the work began")


@pytest.mark.parametrize("output", SPELLINGS)
def test_an_output_that_was_not_named_is_refused_when_written(output):
    with protecting({"data": "in"}), protecting({"truth": pd.DataFrame(), "other": None}):
        with pytest.raises(be.BayesensError, match="is an input"), atomic_path(output):
            pytest.fail("the writing began")
        with pytest.raises(be.BayesensError, match="is an input"):
            remove(output)


@pytest.mark.parametrize("pair", [("soft", "hard"), ("in/new.csv", "d/new.csv")])
def test_two_outputs_cannot_be_one_file(pair):
    with (
        pytest.raises(be.BayesensError, match="twice, for out and for also"),
        protecting({}, dict(zip(["out", "also"], pair, strict=True))),
    ):
        pytest.fail("the work began")


@pytest.mark.parametrize(
    ("output", "cause"), [("in", "is a directory"), ("soft/b.csv", "is a file"), ("a\0", "null")]
)
def test_an_impossible_output_is_refused_before_the_work(output, cause):
    with pytest.raises(be.BayesensError, match=cause), protecting({}, {"out": output}):
        pytest.fail("the work began")


def test_other_files_can_be_written_and_the_guard_ends_with_its_block():
    outputs = {"out": "in/b.csv", "unwanted": [os.devnull, os.devnull]}
    with protecting({"data": "in"}, outputs), atomic_path("in/b.csv") as temporary:
        temporary.write_text("new")
    remove("hard")
    assert not os.path.exists("hard") and os.path.exists("in/b.csv")


def test_a_folder_is_listed_once_without_hidden_files():
    os.symlink("..", "in/up")
    os.makedirs("in/.git")
    os.link("hard", "in/.git/index")
    assert sorted(path.name for path in files_in("in")) == ["a.csv", "hard", "soft"]
