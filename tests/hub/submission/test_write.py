import pandas as pd
import pyarrow.parquet as pq
import pytest

import bayesens as be
from tests.hub.hubs import NEXT_ROUND, ROUND, config, forecasts, write_hub

NAME = f"{ROUND}-t-a"


def test_written_files_have_the_hubs_name_columns_and_types(hub, output, tmp_path):
    pooled = be.combine_hub(None, output, hub=hub)
    text = hub.write(pooled, tmp_path, model_id="our-pool")
    assert text == tmp_path / f"{ROUND}-our-pool.csv"
    assert f"{ROUND},hosp,0,06,{ROUND},mean,NA,110\n" in text.read_text()
    packed = hub.write(pooled, text.with_suffix(".parquet"))
    types = [
        "date32[day]",
        "string",
        "int32",
        "string",
        "date32[day]",
        "string",
        "string",
        "double",
    ]
    assert list(map(str, pq.read_schema(packed).types)) == types
    assert pq.read_table(packed)["output_type_id"].null_count == 8
    assert pd.read_csv(text, dtype=str)["value"].map(float).equals(pooled["value"])
    for path in (text, packed):
        assert hub.validate(path).problems == hub.validate(path).notes == ()


def test_a_hub_of_quantiles_has_numeric_ids(tmp_path):
    hub = be.simulate_hub(tmp_path / "hub")
    pooled = be.combine_hub(None, hub.read_output(rounds=hub.rounds[0]), hub=hub)
    path = hub.write(pooled, tmp_path / f"{hub.rounds[0]}-our-pool.parquet")
    assert pq.read_schema(path).field("output_type_id").type == "double"
    assert hub.validate(path).valid


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        (f"{NEXT_ROUND}-t-a.csv", {}, "the name is for the round"),
        (f"{NAME}.xlsx", {}, "must end in .csv or .parquet"),
        ("out", {"model_id": "ensemble"}, "must be TEAM-MODEL"),
    ],
)
def test_names_that_are_refused(hub, tmp_path, name, options, cause):
    with pytest.raises(be.BayesensError, match=cause):
        hub.write(forecasts("t-a"), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_another_name_is_written_with_a_warning(hub, tmp_path):
    with pytest.warns(be.BayesensWarning, match="demands a name like"):
        path = hub.write(forecasts("t-a"), tmp_path / "pool.csv")
    assert "demands a name like" in hub.validate(path).notes[-1]


def changed(row, **cells):
    def change(rows):
        for column, value in cells.items():
            rows.loc[row, column] = value
        return rows

    return change


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda rows: rows.replace({"location": {"06": "6"}}), "'6' must be written '06'"),
        (lambda rows: rows.replace({"location": {"06": "07"}}), "location '07' is not allowed"),
        (lambda rows: rows.assign(model_id="t-a"), "does not take the columns 'model_id'"),
        (lambda rows: rows.drop(columns="horizon"), "'horizon' are missing"),
        (lambda rows: rows.drop(columns="value"), "no column 'value'"),
        (lambda rows: rows.assign(reference_date="2025-02-01"), "no round '2025-02-01'"),
        (lambda rows: rows.drop(index=3), "required quantile id is missing"),
        (lambda rows: rows.drop(index=range(8)), "required quantile forecast is missing"),
        (lambda rows: rows.drop(index=10), "19 samples, not 20 to 20"),
        (lambda rows: pd.concat([rows, rows[3:4]]), "a row is repeated"),
        (changed(0, reference_date=NEXT_ROUND), "for one round"),
        (changed(0, value=-0.001), "below the minimum of 0"),
        (changed(0, value=None), "missing or is not a finite number"),
        (changed(3, value=86), "quantiles cross"),
        (changed(3, output_type_id=0.3), "'0.3' are not the hub's"),
        (changed(3, output_type_id="low"), "not a number from 0 to 1"),
        (changed(8, output_type_id=0.5), "has an output_type_id"),
        (changed(10, value=60.5), "not an integer"),
        (changed(10, output_type_id="other"), "does not cover every task"),
        (changed(10, output_type_id="very_long"), "at most 6 characters"),
        (changed(30, value=0.2000001), "does not total 1"),
        (changed(35, value=1.2), "above the maximum of 1"),
        (changed([30, 31, 32], target_end_date=NEXT_ROUND), "does not agree with the horizon"),
        (changed([30, 31, 32], target="rate"), "target 'rate' is not allowed for this pmf"),
    ],
)
def test_breaches_of_the_configuration(hub, tmp_path, damage, cause):
    damage(forecasts("t-a")).to_csv(tmp_path / f"{NAME}.csv", index=False)
    report = hub.validate(tmp_path / f"{NAME}.csv")
    assert cause in " ".join(report.problems)


def test_parquet_needs_its_types_and_true_nulls(hub, tmp_path):
    rows = forecasts("t-a")
    rows["output_type_id"] = rows["output_type_id"].fillna("NA").map(str)
    rows.to_parquet(tmp_path / f"{NAME}.parquet")
    problems = " ".join(hub.validate(tmp_path / f"{NAME}.parquet").problems)
    assert "reference_date has the type" in problems
    assert "horizon" not in problems
    assert "output_type_id has the text NA" in problems


def test_required_values_are_required_with_each_optional_one(tmp_path):
    document = config()
    document["rounds"][0]["model_tasks"][0]["task_ids"]["horizon"] = {"required": [0, 1]}
    hub, rows = write_hub(tmp_path, document), forecasts("t-a").query("output_type == 'quantile'")
    assert hub.validate(rows.query("location == 'US'")).valid
    partial = rows.query("location == 'US' or horizon == 0")
    assert "horizon 1, location 06" in hub.validate(partial).problems[0]
    with pytest.warns(be.BayesensWarning, match="will refuse this file as it is"):
        hub.write(partial, tmp_path / "out")
