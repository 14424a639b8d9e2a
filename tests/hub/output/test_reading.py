import json

import pandas as pd
import pytest

import bayesens as be
from tests.flusight.flusight_files import known_fit
from tests.hub.hubs import NEXT_ROUND, ROUND, config, file_of, forecasts, write_hub


def test_a_hub_lists_and_selects(hub):
    assert (hub.models, hub.rounds) == (("t-a", "t-b", "t-c"), (ROUND,))
    assert "'level'" in repr(hub)
    rows = hub.read_output(models="t-b", rounds=pd.Timestamp(ROUND), target="level", horizons=[1])
    assert rows["location"].tolist() == ["06"] * 3 + ["US"] * 3
    assert rows["value"].tolist() == [0.6, 0.4, 0] * 2
    assert (rows["target_end_date"] == pd.Timestamp(NEXT_ROUND)).all()


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"models": ["t-aa"]}, "did you mean 't-a'"),
        ({"rounds": "2025-01-12"}, "the nearest is '2025-01-11'"),
        ({"target": "hospital"}, "did you mean 'hosp'"),
        ({"horizons": [7]}, "no forecasts of that choice"),
    ],
)
def test_unknown_choices(hub, choice, cause):
    with pytest.raises(be.BayesensError, match=cause):
        hub.read_output(**choice)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".gz.parquet"])
def test_teams_habits_give_the_same_rows(folder, output, suffix):
    rows = forecasts("t-a").iloc[:, ::-1]
    rows["location"] = rows["location"].replace("06", "6")
    rows["horizon"] = rows["horizon"].astype(float)
    rows["output_type_id"] = (
        rows["output_type_id"].fillna("NA").map(str).replace("0.35", "0.35000000000000003")
    )
    path = file_of(folder, "t-a")
    path.unlink()
    if suffix == ".csv":
        rows.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")
    else:
        rows["reference_date"] = pd.to_datetime(rows["reference_date"])
        rows.to_parquet(path.with_suffix(suffix))
    pd.testing.assert_frame_equal(be.Hub(folder).read_output(), output)


def with_value(row, value):
    def change(rows):
        rows = rows.astype({"value": object})
        rows.loc[row, "value"] = value
        return rows

    return change


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (b"", "not sound"),
        (b"PAR1 and no more", "not sound"),
        (b"\xff\xfe\x00\x01\x80", "not sound"),
        (lambda rows: rows[:0], "no rows"),
        (lambda rows: rows.drop(columns="horizon"), "lacks the columns 'horizon'"),
        (lambda rows: rows.assign(reference_date=NEXT_ROUND), "rows for the round"),
        (lambda rows: pd.concat([rows, rows[:1]]), "repeated"),
        (lambda rows: rows.drop(index=2), "required quantile id is missing"),
        (lambda rows: rows.replace("mean", "mode"), "an output type is not"),
        (with_value(2, "many"), "not a finite number"),
        (with_value(2, 500), "quantiles cross"),
        (with_value(30, 0.9), "does not total 1"),
        (with_value(33, 0.9), "cdf falls"),
    ],
)
def test_a_malformed_file_is_named_and_left_out(folder, hub, damage, cause):
    path = file_of(folder, "t-c")
    path.write_bytes(
        damage
        if isinstance(damage, bytes)
        else damage(forecasts("t-c")).to_csv(index=False).encode()
    )
    damaged, fit = be.Hub(folder), known_fit({"t-a": 0.2, "t-b": 0.3, "t-c": 0.5})
    with pytest.warns(be.BayesensWarning, match=f"left out .*{path.name}: .*{cause}"):
        pooled = be.combine_hub(fit, damaged.read_output(), hub=damaged)
    expected = be.combine_hub(fit, hub.read_output(models=["t-a", "t-b"]), hub=hub)
    pd.testing.assert_frame_equal(pooled, expected)


def test_misnamed_and_second_files_are_named(folder):
    file_of(folder, "t-a").with_suffix(".parquet").write_bytes(b"")
    file_of(folder, "t-b").rename(folder / "model-output" / "t-b" / "latest.csv")
    with pytest.warns(be.BayesensWarning, match="latest.csv|t-a.parquet") as caught:
        rows = be.Hub(folder).read_output()
    assert len(caught) == 2
    assert set(rows["model_id"]) == {"t-a", "t-c"}


def test_rounds_may_have_names(tmp_path):
    document = config()
    document["rounds"][0] |= {"round_id_from_variable": False, "round_id": "round_1"}
    write_hub(tmp_path, document)
    for path in tmp_path.glob("model-output/*/*.csv"):
        path.rename(path.with_name(path.name.replace(ROUND, "round_1")))
    hub = be.Hub(tmp_path)
    output = hub.read_output(rounds="round_1")
    assert set(be.score_hub(output, hub.read_truth(), hub=hub)["season"]) == {"2024/2025"}
    path = hub.write(be.combine_hub(None, output, hub=hub), tmp_path / "out")
    assert path.name == "round_1-bayesens-ensemble.csv"
    assert hub.validate(path).problems == ()


@pytest.mark.parametrize(
    ("text", "cause"),
    [("{", "not valid JSON"), ("[]", "JSON object"), (json.dumps({"rounds": [{}]}), "it lacks")],
)
def test_a_damaged_configuration(folder, text, cause):
    (folder / "hub-config" / "tasks.json").write_text(text)
    with pytest.raises(be.BayesensError, match=cause):
        be.Hub(folder)


def test_what_is_not_a_hub(tmp_path):
    with pytest.raises(be.BayesensError, match="is not a hub"):
        be.Hub(tmp_path)
    (tmp_path / "notes").touch()
    with pytest.raises(be.BayesensError, match="not an empty folder"):
        be.simulate_hub(tmp_path)
