import tarfile

import pandas as pd
import pytest

import bayesens as be
from tests.hub.hubs import file_of, write_hub

ROUND = "2025-01-11"


def unpacked(data, name, folder):
    with tarfile.open(data / "hubs" / f"{name}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder / name


def left_side(models):
    return " + ".join(f"`{model}`" for model in models)


def test_from_a_hub_to_a_valid_ensemble(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hub = be.simulate_hub("hub")
    scored = cli("hub", "score", "hub", "--as-of", "2025-01-08", "--out", "scores.csv")
    assert "coverage_95" in scored.out
    assert be.read_scores("scores.csv")["target_end_date"].max() == "2025-01-04"
    formula = f"{left_side(hub.models)} ~ s(season_week)"
    stacked = cli("stack", "scores.csv", "--formula", formula, "--by", "location", "--out", "fit")
    assert stacked.status == 0
    combined = cli(
        "hub", "combine", "fit", "hub", "--round", ROUND, "--weights", "w.csv", "--out", "."
    )
    assert combined.status == 0
    assert (
        cli("hub", "validate", f"{ROUND}-bayesens-ensemble.csv", "--hub", "hub", "--strict").status
        == 0
    )
    weights = pd.read_csv("w.csv", dtype={"location": str})
    assert weights.groupby(["location", "horizon"])["weight"].sum().tolist() == pytest.approx(
        [1] * 12
    )

    assert cli("hub", "combine", "equal", "hub", "--round", ROUND, "--out", "plain").status == 0

    for arguments, cause in [
        ("combine fit hub --round 2025-01-10 --out .", "no round '2025-01-10'"),
        ("score hub --as-of 01/02/2025 --out s.csv", "not a date"),
        ("score hub --since 2026-01-01 --out s.csv", "to score since 2026-01-01"),
        ("score hub --horizons one --out s.csv", "not a list"),
        ("score nowhere --out s.csv", "not a folder"),
        ("validate w.csv --hub hub", "a file is one model's"),
    ]:
        result = cli("hub", *arguments.split())
        assert result.status != 0
        assert cause in result.err
        assert result.err.count("\n") == 1


def test_the_example_hub_in_all_six_output_types(cli, data, tmp_path):
    folder = unpacked(data, "example-complex-hub", tmp_path)
    scores, fit = tmp_path / "scores.csv", tmp_path / "fit"
    assert cli("hub", "score", folder, "--out", scores).status == 0
    formula = f"{left_side(be.Hub(folder).models)} ~ 1"
    assert cli("stack", scores, "--formula", formula, "--out", fit).status == 0
    out = tmp_path / "2022-11-19-our-pool.csv"
    assert cli("hub", "combine", fit, folder, "--round", "2022-11-19", "--out", out).status == 0
    assert cli("hub", "validate", out, "--hub", folder).status == 0
    assert pd.read_csv(out)["output_type"].nunique() == 6


@pytest.mark.filterwarnings("ignore::bayesens.BayesensWarning")
def test_one_season_of_flusight_does_not_mislead_the_next(data, tmp_path):
    folder = unpacked(data, "flusight-hub", tmp_path)
    hub = be.Hub(folder, tasks=folder / "auxiliary-data" / "tasks-2025-07-09.json")
    models = [name for name in hub.models if not name.startswith("FluSight-")]
    output = hub.read_output(models=models, target="wk inc flu hosp", horizons=range(4))
    truth = hub.read_truth()
    training = be.score_hub(output, truth, hub=hub, as_of="2024-08-01")
    fit = be.SplineStack(f"{left_side(models)} ~ 1").fit(training)
    later = output.query("reference_date > '2024-08-01' and output_type == 'quantile'")
    pools = [
        be.combine_hub(f, later, hub=hub).assign(model_id=n)
        for n, f in {"ours": fit, "equal": None}.items()
    ]
    scores = be.score_hub(pd.concat(pools), truth, hub=hub)
    assert scores["ours_log_wis"].mean() <= 1.02 * scores["equal_log_wis"].mean()

    everything = be.combine_hub(fit, hub.read_output(rounds=ROUND), hub=hub)
    assert everything["target"].nunique() == 4
    assert hub.validate(hub.write(everything, tmp_path / "out")).problems == ()


def test_a_teams_file_is_replaced_only_by_its_own_model_id(cli, tmp_path):
    write_hub(tmp_path)
    path = file_of(tmp_path, "t-a")
    command = "hub", "combine", "equal", tmp_path, "--round", ROUND, "--out", path
    before, refused = path.read_bytes(), cli(*command)
    assert refused.status == 1 and "would overwrite it" in refused.err
    assert path.read_bytes() == before
    assert cli(*command, "--model-id", "t-a").status == 0 and path.read_bytes() != before
    assert cli(*command).status == 0
