import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bayesens as be
from bayesens.cli import build_parser
from bayesens.cli.paths import PathArgument
from tests.cli.test_frame import leaves
from tests.flusight.flusight_files import random_submission

PATH_LIKE = re.compile(r"FILE|DIR|FOLDER|PATH|HUB|FIT|SCORES|SERIES|SPEC|DATA")
A, B = "a/EW50-2016-a.csv", "b/EW50-2016-b.csv"
FORMULA = "--formula a+b~1"


@pytest.mark.parametrize("command", leaves(build_parser()), ids=lambda command: command.prog)
def test_every_path_argument_says_whether_it_is_read_or_written(command):
    assert command.get_default("command") is command
    for action in command._actions:
        is_output = action.dest == "out" or action.dest.endswith("_out")
        if is_output or PATH_LIKE.search(action.metavar or action.dest.upper()):
            assert isinstance(action.type, PathArgument), f"{action.dest}: see cli/paths.py"
            assert action.type.written or not is_output


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    scores = be.simulate_seasons(seed=1)
    scores.to_csv(folder / "s.csv", index=False)
    be.SplineStack("a + b ~ season_week").fit(scores).save(folder / "w.fit")
    be.simulate_influenza(locations=2, seasons=6).series.to_csv(folder / "ili.csv", index=False)
    for name in (A, B):
        be.write_flusight(random_submission(), folder / name)
    (folder / "soft").symlink_to("s.csv")
    (folder / "hard").hardlink_to(folder / "w.fit")
    return folder


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def unchanged(originals, monkeypatch):
    monkeypatch.chdir(originals)
    before = contents()
    yield
    assert contents() == before


@pytest.mark.parametrize(
    "line",
    [
        f"stack s.csv {FORMULA} --out ./s.csv",
        f"stack s.csv {FORMULA} --method nuts --out new --netcdf a/../new",
        f"cv soft {FORMULA} --pointwise s.csv",
        f"cv s.csv {FORMULA} --out new --pointwise new",
        "weights w.fit s.csv --out soft",
        "weights w.fit --out hard",
        f"combine equal a={A} b={B} --out {B}",
        f"combine equal a={A} b={B} --data ili.csv --out ili.csv",
        f"combine equal a={A} b={B} --covariates s.csv --out s.csv",
        f"combine w.fit a={A} b={B} --out new --interval-out hard",
        f"score a=a b=b --data ili.csv --out {B}",
        "score a=a --truth s.csv --out soft",
    ],
)
def test_an_output_that_is_an_input_or_another_output_is_refused(cli, unchanged, line):
    result = cli(*line.split())
    assert result.status == 1
    assert re.fullmatch(r"error: \S+: (is an input|would be written twice).*\n", result.err)


def test_scores_can_be_written_again_beside_the_forecasts(cli, originals, tmp_path):
    be.write_flusight(random_submission(), tmp_path / A)
    line = ("score", f"a={tmp_path}", "--data", originals / "ili.csv", "--out", tmp_path / "s.csv")
    assert [cli(*line).status for _ in range(2)] == [0, 0]


def test_two_outputs_are_written_together_or_not_at_all(cli, unchanged):
    line = f"cv s.csv {FORMULA} --workers 1 --out new/table.csv --pointwise new/table.csv/rows.csv"
    assert cli(*line.split()).status == 1


def test_running_out_of_memory_takes_one_line(cli, unchanged, monkeypatch):
    def exhaust(*_):
        raise MemoryError("Unable to allocate 9 GiB")

    monkeypatch.setattr(be.SplineStack, "fit", exhaust)
    result = cli(*f"stack s.csv {FORMULA} --out new".split())
    assert result.status == 1
    assert re.fullmatch(r"error: ran out of memory \(Unable.*; use fewer .*\n", result.err)


SMALL_DISK = """
import resource, sys
from bayesens.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print([main(["weights", "w.fit", "--out", name]) for name in sys.argv[1:]])
"""


def test_a_full_disk_takes_one_line_in_every_format(unchanged):
    names = ["ili.csv", "new/w.csv.gz", "w.csv.zip", "w.parquet", "w.xlsx"]
    done = subprocess.run(
        [sys.executable, "-Bc", SMALL_DISK, *names], capture_output=True, text=True, check=True
    )
    assert done.stdout == f"{[1] * len(names)}\n"
    assert done.stderr.splitlines() == [
        f"error: {name}: cannot be written: File too large" for name in names
    ]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_results_that_cannot_be_printed_fail_in_one_line(unchanged):
    with open("/dev/full", "w") as full:
        line = [sys.executable, "-m", "bayesens", "validate", A]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)


def test_a_narrow_encoding_shows_escapes(tmp_path):
    be.write_flusight(random_submission(locations=["Bogotá"]), tmp_path / A)
    line = [sys.executable, "-m", "bayesens", "validate", tmp_path / A]
    shown = subprocess.check_output(line, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"Bogot\xe1" in shown
