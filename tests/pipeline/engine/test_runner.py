import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import bayesens as be
from bayesens.pipeline.engine.fingerprint import fingerprint
from tests.pipeline import toys

SERIES, BASELINES, REVISIONS = toys.inputs()
ROOT = Path(__file__).resolve().parents[3]


def assert_identical(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)


def test_a_killed_run_resumes_with_identical_results(tmp_path):
    (tmp_path / "hang").touch()
    script = f"from tests.pipeline.toys import *; p = {str(tmp_path)!r}; hindcast(spec(p), out=p)"
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT) as process:
        while toys.fits_made(tmp_path) < 2 and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    assert not (tmp_path / "scores.csv").exists()

    (tmp_path / "hang").unlink()
    resumed = toys.hindcast(toys.spec(tmp_path), out=tmp_path)
    assert toys.fits_made(tmp_path) == 2 + 3
    assert_identical(resumed, toys.hindcast(toys.spec()))


@pytest.mark.parametrize(
    ("design", "inputs", "refits"),
    [
        ({}, {}, 0),
        ({"stack": {"weights": "season_week"}}, {}, 0),
        ({}, {"series": toys.scaled(SERIES, SERIES["date"] > "2016-01-10")}, 0),
        ({}, {"series": toys.scaled(SERIES, SERIES["date"] == "2015-12-19")}, 2),
        ({}, {"series": toys.scaled(SERIES, SERIES.index == 5)}, 2),
        ({}, {"baselines": BASELINES.assign(baseline=3)}, 4),
        ({}, {"revisions": REVISIONS}, 4),
        ({}, {"holdout": "loso"}, 4),
        ({"seed": 1}, {}, 4),
        ({"trajectories": 300}, {}, 4),
        ({"exclude_seasons": [2011]}, {}, 4),
    ],
)
def test_just_what_has_changed_is_run_again(design, inputs, refits, tmp_path):
    toys.hindcast(toys.spec(tmp_path), out=tmp_path)
    again = toys.hindcast(toys.spec(tmp_path, **design), out=tmp_path, **inputs)
    assert toys.fits_made(tmp_path) == 4 + refits
    assert_identical(again, toys.hindcast(toys.spec(**design), **inputs))


def test_damaged_work_is_done_again(tmp_path):
    first = toys.hindcast(toys.spec(), out=tmp_path)
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert_identical(toys.hindcast(toys.spec(), out=tmp_path), first)


def test_a_component_s_settings_and_code_are_in_its_fingerprint(tmp_path):
    source = "import bayesens as be\nK = {}\nclass Own(be.Component):\n    def fit(s, x): return K"

    def from_file(constant):
        (tmp_path / "own.py").write_text(source.format(constant))
        return fingerprint(runpy.run_path(str(tmp_path / "own.py"))["Own"]())

    def from_notebook(constant):
        namespace = {"__name__": "__main__"}
        exec(source.format(constant), namespace)
        return fingerprint(namespace["Own"]())

    assert from_file(1) == from_file(1) != from_file(2)
    assert from_notebook(1) != from_notebook(2)
    assert (
        fingerprint(toys.Drift(1.0)) == fingerprint(toys.Drift(1.0)) != fingerprint(toys.Drift(2.0))
    )
    assert fingerprint(be.KCDE()) != fingerprint(be.KCDE(lags=[0]))


@pytest.fixture(scope="module")
def mixed():
    """Built-in components beside a user's, and their scores from one process."""
    spec = toys.built_in_spec().with_components(kde=None, sarima=None, own=toys.Drift())
    options = {"revisions": REVISIONS, "seasons": 2015}
    return spec, options, toys.hindcast(spec, **options)


def test_results_do_not_depend_on_the_number_of_workers(mixed, tmp_path):
    spec, options, expected = mixed
    assert_identical(toys.hindcast(spec, workers=2, **options), expected)

    (tmp_path / "die").touch()
    with pytest.raises(be.BayesensError, match="a worker process died"):
        toys.hindcast(toys.spec(tmp_path), workers=2)


def test_a_cluster_survives_the_loss_of_a_worker(mixed, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    spec, options, expected = mixed
    spec = spec.with_components(own=toys.Drift(log=str(tmp_path)))
    (tmp_path / "die").touch()
    for name in ("theirs", "ours"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "theirs")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as cluster:
        # These relative paths mean nothing to the workers, as on machines with no shared disk.
        monkeypatch.chdir(tmp_path / "ours")
        SERIES.to_csv("series.csv", index=False)
        address = cluster.scheduler_address
        scores = toys.hindcast(spec, "series.csv", scheduler=address, out="out", **options)
    assert (tmp_path / "died").exists()
    assert os.listdir(tmp_path / "theirs") == []
    assert len(os.listdir("out/cache")) == 5
    assert_identical(scores, expected)
