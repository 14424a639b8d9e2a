import numpy as np
import pandas as pd
import pytest

import bayesens as be
from tests.flusight.flusight_files import random_submission

FORMULA = "kde + kcde + sarima ~ s(season_week, df=5)"
NAMES = ("kde", "kcde", "sarima")


def run_chain(cli, scores, files, folder):
    """Stack, combine and validate, and check the file against the fit's own weights."""
    fit, out = folder / "kot.fit", folder / "EW50-2016-bayesens.csv"
    stacked = cli("stack", scores, "--formula", FORMULA, "--by", "location,target", "--out", fit)
    assert stacked.status == 0
    pairs = [f"{name}={path}" for name, path in files.items()]
    assert cli("combine", fit, *pairs, "--out", out).status == 0
    validated = cli("validate", out)
    assert (validated.status, validated.out.splitlines()[0]) == (0, f"{out}: valid")
    parts = [be.read_flusight(path).distributions for path in files.values()]
    loaded = be.load(fit)
    for key, pooled in be.read_flusight(out).distributions.items():
        weights = loaded.weights({"location": key[0], "target": key[1], "season_week": 20})
        expected = weights.to_numpy()[0] @ [part[key].probabilities for part in parts]
        np.testing.assert_allclose(pooled.probabilities, expected, atol=1e-14)


def test_from_folders_of_forecasts_to_a_submission(cli, tmp_path):
    simulated = be.simulate_influenza(locations=1, seasons=4)
    simulated.series.to_csv(tmp_path / "series.csv", index=False)
    simulated.baselines.to_csv(tmp_path / "baselines.csv", index=False)
    for seed, name in enumerate(NAMES):
        for week in range(44, 51):
            forecast = random_submission(
                f"2016-{week}", seed=seed * week, locations=["US National"]
            )
            be.write_flusight(forecast, tmp_path / name / f"EW{week}-2016-{name}.csv")
    scored = cli(
        "score",
        *(f"{name}={tmp_path / name}" for name in NAMES),
        *("--data", tmp_path / "series.csv", "--baselines", tmp_path / "baselines.csv"),
        *("--out", tmp_path / "scores.csv"),
    )
    assert scored.status == 0
    assert "skill" in scored.out
    assert len(pd.read_csv(tmp_path / "scores.csv")) == 49
    files = {name: tmp_path / name / f"EW50-2016-{name}.csv" for name in NAMES}
    run_chain(cli, tmp_path / "scores.csv", files, tmp_path)


def test_from_the_real_scores_to_a_submission(cli, data, tmp_path):
    files = {name: next((data / "flu" / "components" / name).iterdir()) for name in NAMES}
    run_chain(cli, data / "flu" / "component_scores.csv", files, tmp_path)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cold = np.linspace(-1, 1, 60)
    scores = pd.DataFrame({"a": -2 + cold, "b": -2 - cold, "cold": cold})
    be.SplineStack("a + b ~ cold").fit(scores).save("fit")
    for seed, name in enumerate("ab"):
        be.write_flusight(random_submission(seed=seed), f"{name}.csv")
    return tmp_path


def test_covariates_from_a_flag_or_a_file(cli, folder):
    (folder / "cold.csv").write_text("location,cold\nNational,0.5\nRegion 1,0.5\n")
    common = ("combine", "fit", "a=a.csv", "b=b.csv")
    assert cli(*common, "--set", "cold=0.5", "--out", "1.csv").status == 0
    assert cli(*common, "--covariates", "cold.csv", "--out", "2.csv").status == 0
    assert (folder / "1.csv").read_text() == (folder / "2.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a=a.csv b=b.csv", "--set cold=VALUE"),
        ("a=a.csv b=gone.csv", "gone.csv: no such file"),
        ("a=a.csv", "--without b"),
        ("a=a.csv b.csv", "not of the form NAME=FILE"),
        ("a=a.csv a=b.csv", "given twice"),
        ("a=a.csv b=b.csv --without b", "also named by --without"),
        ("a=a.csv b=b.csv --week 2016-53", "2016 has no week 53"),
    ],
)
def test_mistakes_take_one_line(cli, folder, arguments, cause):
    result = cli("combine", "fit", *arguments.split(), "--out", "out.csv")
    assert result.status == 1
    assert cause in result.err
    assert result.err.count("\n") == 1
    assert not (folder / "out.csv").exists()


def test_validate_fails_on_problems_and_if_strict_on_notes(cli, folder):
    assert cli("validate", "a.csv").status == 0
    assert "no forecasts for 'HHS Region 2'" in cli("validate", "a.csv", "--strict").err
    result = cli("validate", "a.csv", "--week", "2014-50")
    assert result.status == 1
    assert "invalid, 4 problems" in result.out
