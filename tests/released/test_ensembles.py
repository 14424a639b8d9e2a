"""A released ensemble gives the same whole submission, with and without revisions.

The files in ``format-1/ensembles`` are simulated. They were written by running this file with the
release's source first on the path.
"""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import bayesens as be

FORMAT_1 = Path(__file__).parent / "format-1"
FOLDER = FORMAT_1 / "ensembles"
WEEK = "2016-50"
CASES = ("small", "whole", "whole-revised")

pytestmark = pytest.mark.filterwarnings("ignore:onset is left out")


def probabilities(case):
    """Give every probability of the ensemble's submission and of its components', by name."""
    if case == "small":
        file, inputs = FORMAT_1 / "ensemble.fit", {"data": FORMAT_1 / "simulated-series.csv"}
    else:
        file = FOLDER / "whole.fit"
        names = ["data", "baselines"] + ["revisions"] * (case == "whole-revised")
        inputs = {name: FOLDER / f"simulated-{name}.csv.gz" for name in names}
    result = be.forecast(be.load(file), **inputs, week=WEEK)
    return {
        f"{case} {name}": submission.to_frame().query("Type == 'Bin'")["Value"].to_numpy(float)
        for name, submission in {"ensemble": result.submission, **result.components}.items()
    }


def assert_as_released(case):
    found = probabilities(case)
    with np.load(FOLDER / "expected.npz") as expected:
        assert set(found) == {name for name in expected if name.split()[0] == case}
        for name, values in found.items():
            np.testing.assert_allclose(values, expected[name], rtol=1e-6, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("case", CASES)
def test_a_released_ensemble_gives_the_same_submission(case):
    assert_as_released(case)


@pytest.mark.parametrize("case", ["whole", "whole-revised"])
def test_retuning_leaves_a_released_ensemble_as_it_was(case, monkeypatch):
    from bayesens.components.pooled import panel
    from tests.released.retuning import retune_everything

    retune_everything(monkeypatch)
    monkeypatch.setattr(panel, "_HARMONICS", 5)
    assert_as_released(case)


if __name__ == "__main__":
    FOLDER.mkdir()
    series, baselines, revisions = be.simulate_influenza(locations=2, seasons=6)
    revisions = revisions[revisions["date"].between("2015-08-01", "2016-12-17")]
    for name, table in {"data": series, "baselines": baselines, "revisions": revisions}.items():
        table.to_csv(FOLDER / f"simulated-{name}.csv.gz", index=False)
    spec = dataclasses.replace(be.read_spec("kot-dev"), trajectories=1000)
    past = series[series["date"] < "2016-08-01"]
    trained = be.train(
        spec, past, baselines=baselines, revisions=revisions, seasons=2015, workers=1
    )
    trained.save(FOLDER / "whole.fit")
    np.savez_compressed(
        FOLDER / "expected.npz",
        **{name: values for case in CASES for name, values in probabilities(case).items()},
    )
