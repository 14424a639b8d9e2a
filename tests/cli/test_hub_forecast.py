import pandas as pd

import bayesens as be

SPEC = """
trajectories = 200
components.growth = { model = "GrowthRegression" }
hub = { record_weeks = 1 }
"""


def test_a_replay_writes_valid_files_that_an_ensemble_takes(cli, tmp_path):
    hub = be.simulate_hub(tmp_path / "hub")
    (tmp_path / "spec.toml").write_text(SPEC)
    be.simulate_influenza(locations=2, seasons=3).series.to_csv(tmp_path / "ili.csv", index=False)
    rounds = ("--rounds", "2025-01-04:2025-01-11")
    result = cli(
        *("hub", "forecast", tmp_path / "hub", "--spec", tmp_path / "spec.toml", *rounds),
        *("--history", tmp_path / "ili.csv", "--model-id", "us-kot", "--workers", 1),
        *("--out", tmp_path / "out"),
    )
    assert result.status == 0 and "log WIS" in result.out and "wrote 2 files" in result.err
    assert hub.validate(tmp_path / "out" / "2025-01-11-us-kot.csv").valid
    stacked = be.ensemble_hub(hub, "2025-01-11", with_=tmp_path / "out")
    assert "us-kot" in set(stacked.weights["model_id"])


def test_the_reading_flags_describe_the_corrections_too(cli, tmp_path):
    be.simulate_hub(tmp_path / "hub", full=True)
    (tmp_path / "spec.toml").write_text(SPEC)
    (tmp_path / "fixes.csv").write_text("location;date;value\n48;04/01/2025;9000\n")
    result = cli(
        *("hub", "forecast", tmp_path / "hub", "--spec", tmp_path / "spec.toml"),
        *("--round", "2025-01-11", "--target", "wk inc flu hosp", "--locations", "48"),
        *("--corrections", tmp_path / "fixes.csv", "--date-order", "dmy"),
        *("--model-id", "us-kot", "--workers", 1, "--out", tmp_path / "out"),
    )
    assert result.status == 0, result.err
    rows = pd.read_csv(tmp_path / "out" / "2025-01-11-us-kot.csv")
    assert rows.query("horizon == -1")["value"].median() > 7000
