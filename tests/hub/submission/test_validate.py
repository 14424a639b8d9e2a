"""A file's spelling, place and metadata, and the checks that validations.yml names."""

import pandas as pd
import pytest

import bayesens as be
from tests.hub.sketches import (
    IDS,
    NEXT,
    ROUND,
    TASK,
    model_task,
    output_type,
    put,
    rows,
    sample_type,
    sketch,
)

FILE = f"model-output/t-a/{ROUND}-t-a.csv"
SCHEMA = {
    "type": "object",
    "properties": {
        "license": {"enum": ["MIT"]},
        "url": {"format": "uri"},
        "since": {"type": "string"},
    },
    "required": ["license", "url"],
}
METADATA = "license: MIT\nurl: https://example.org\nsince: 2030-01-01\n"
LATER = {"horizon": 1, "target_end_date": NEXT}


def table(*parts):
    return pd.concat(parts or [rows()]).drop(columns="model_id")


def with_schema(folder, **files):
    return sketch(
        folder, files={"hub-config/model-metadata-schema.json": SCHEMA, FILE: table(), **files}
    )


@pytest.mark.parametrize(
    ("right", "wrong"),
    [(",1,", ",1.0,"), (",0.5,", ",0.50,"), (",US,", ", US,"), (f",{NEXT},", f",{NEXT} 00:00:00,")],
)
def test_cells_are_compared_as_text_though_reading_forgives_them(tmp_path, right, wrong):
    text = table(rows(**LATER)).to_csv(index=False)
    hub = sketch(tmp_path, files={FILE: text.replace(right, wrong)})
    (problem, *_) = hub.validate(tmp_path / FILE).problems
    assert f"{wrong[1:-1]!r} must be written {right[1:-1]!r}" in problem
    assert hub.validate(hub.write(hub.read_output(), tmp_path / "out")).valid


@pytest.mark.parametrize(("cell", "is_valid"), [("", True), ("NA", True), ("nan", False)])
def test_a_missing_cell_is_empty_or_na(tmp_path, cell, is_valid):
    file = table(rows(TASK, [9], [cell], "median"))
    hub = sketch(tmp_path, model_task(types=output_type("median", None)), files={FILE: file})
    assert hub.validate(tmp_path / FILE).valid == is_valid


@pytest.mark.parametrize(
    ("required", "is_valid"),
    [
        (["horizon"], True),
        (["horizon", "target"], True),
        (["horizon", "target", "location"], False),
    ],
)
def test_a_model_task_with_an_optional_column_may_be_skipped(tmp_path, required, is_valid):
    types = output_type(is_required=True)
    other = model_task(IDS | {"target": ["deaths"]}, types, required=required)
    assert sketch(tmp_path, model_task(types=types), other).validate(rows()).valid == is_valid


def test_a_sample_is_of_one_model_task_and_spans_what_the_others_do(tmp_path):
    types = sample_type(["location"], 2, 2)
    hub = sketch(tmp_path, model_task(types=types), model_task(IDS | {"target": ["deaths"]}, types))

    def problems(*parts):
        draws = [rows(TASK, [1, 2], ids, "sample", **changes) for ids, changes in parts]
        return " ".join(hub.validate(pd.concat(draws)).problems)

    assert not problems(("ab", {}), ("cd", {"target": "deaths"}))
    assert "'b' serve several model tasks" in problems(("ab", {}), ("bc", {"target": "deaths"}))
    assert not problems(("ab", {}), ("ab", {"location": "02"}))
    assert "'b' has several of location" in problems(("ab", {}), ("bc", {"location": "02"}))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (f"model-output/{ROUND}-t-a.csv", "belongs in"),
        (f"model-output/t-a/old/{ROUND}-t-a.csv", "belongs in"),
        ("model-output/t-a/forecast.csv", "demands a name"),
        (f"model-output/t-a/{ROUND}-t-a.parquet", "one file a round"),
    ],
)
def test_a_file_in_the_hub_must_be_in_its_place_and_alone(tmp_path, name, cause):
    hub = sketch(tmp_path, files={FILE: table(), name: table()})
    assert cause in " ".join(hub.validate(tmp_path / name).problems)


def test_metadata_is_demanded_in_the_hub_and_only_mentioned_outside(tmp_path, cli):
    hub = with_schema(tmp_path / "hub")
    assert "model-metadata/t-a.yml" in hub.validate(tmp_path / "hub" / FILE).problems[0]
    outside = hub.write(rows(), tmp_path / "out", model_id="t-a")
    run = cli("hub", "validate", outside, "--hub", tmp_path / "hub", "--strict")
    assert run.status == 0 and "model-metadata/t-a.yml" in run.out
    put(tmp_path / "hub" / "model-metadata" / "t-a.yaml", METADATA)
    assert cli("hub", "validate", tmp_path / "hub" / FILE).status == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (METADATA.replace("MIT", "mine"), "license: 'mine' is not one of"),
        (METADATA.replace("https://", ""), "url: 'example.org' is not a 'uri'"),
        ("license: MIT\n", "'url' is a required property"),
        (METADATA + "team_abbr: t\nmodel_abbr: b\n", "describes the model t-b"),
        (METADATA + "methods: a: b\n", "line 4: is not valid YAML"),
        (METADATA + "methods: !!python/name:os.getcwd ''\n", "is not valid YAML"),
        (METADATA + "people: [{name: FILL_IN}]\n", "still a draft"),
        (METADATA + "license: MIT\n", "line 4: is not valid YAML: the field 'license' is given"),
        (METADATA + "loop: &a [*a]\n", "aliases expand"),
        ("- license\n", "must hold fields"),
    ],
)
def test_faulty_metadata_fails_the_submission_and_itself(tmp_path, text, cause):
    hub = with_schema(tmp_path, **{"model-metadata/t-a.yml": text})
    for name in (FILE, "model-metadata/t-a.yml"):
        assert cause in hub.validate(tmp_path / name).problems[0]


def test_metadata_that_predates_the_schema_passes_as_other_models_does(tmp_path):
    files = {f"model-metadata/{model}.yml": "license: MIT\n" for model in ("t-a", "u-b")}
    hub = with_schema(tmp_path, **files, **{f"model-output/u-b/{ROUND}-u-b.csv": table()})
    report = hub.validate(tmp_path / FILE)
    assert report.valid and report.notes[0].startswith("not enforced")
    put(tmp_path / "model-metadata" / "t-a.yml", "license: mine\n")
    assert not hub.validate(tmp_path / FILE).valid


def checked(folder, function, arguments, forecasts, section="default", **files):
    text = f"{section}:\n  validate_model_data:\n    extra:\n      fn: {function}\n      args:\n"
    text += "".join(f"        {line}\n" for line in arguments)
    sizes = pd.DataFrame({"location": ["US", "02"], "population": [1000, 12]})
    files |= {"hub-config/validations.yml": text, "auxiliary-data/locations.csv": sizes}
    task = model_task(IDS | {"target": ["hosp", "rate"]})
    return sketch(folder, task, files=files).validate(forecasts)


@pytest.mark.parametrize(
    "targets",
    [
        "{target: hosp}",
        "[{target: [hosp, other]}]",
        "!expr list(target = 'hosp')",
        '!expr list(list(target = c("x", "hosp"), horizon = 0L), list(target = "y"))',
    ],
)
def test_counts_must_be_below_the_population(tmp_path, targets):
    check = "opt_check_tbl_counts_lt_popn", [f"targets: {targets}"]
    assert "not below the population" in checked(tmp_path, *check, rows(location="02")).problems[0]
    report = checked(tmp_path, *check, pd.concat([rows(), rows(location="02", target="rate")]))
    assert report.valid and not report.notes


@pytest.mark.parametrize("section", ["default", ROUND])
def test_dates_are_held_against_the_horizon_or_a_fixed_span(tmp_path, section):
    columns = ["t0_colname: origin_date", "t1_colname: target_end_date"]
    by_horizon = "opt_check_tbl_horizon_timediff"
    assert checked(tmp_path, by_horizon, columns, rows(**LATER), section).valid
    assert not checked(tmp_path, by_horizon, columns, rows(target_end_date=NEXT), section).valid
    a_week = "opt_check_tbl_col_timediff", [*columns, "timediff: !expr lubridate::weeks(1)"]
    assert checked(tmp_path, *a_week, rows(**LATER), section).valid
    assert "plus 7 days" in checked(tmp_path, *a_week, rows(), section).problems[0]


def test_a_team_designates_only_so_many_models(tmp_path):
    files = {f"model-metadata/t-{name}.yml": "designated_model: true" for name in "ab"}
    check = "opt_check_metadata_team_max_model_n"
    assert checked(tmp_path, check, ["n_max: 2"], rows(), **files).valid
    assert "at most 1" in checked(tmp_path, check, ["n_max: 1"], rows(), **files).problems[0]


@pytest.mark.parametrize(
    ("function", "argument"),
    [("cstm_check_it", "n: 1"), ("opt_check_tbl_counts_lt_popn", "targets: !expr read_targets()")],
)
def test_a_check_that_needs_r_is_listed(tmp_path, function, argument):
    report = checked(tmp_path, function, [argument], rows())
    assert report.valid and report.notes[0].startswith(f"not checked: extra ({function})")


def test_a_huge_value_passes_as_at_the_hub_but_is_not_written(tmp_path):
    hub, exploded = sketch(tmp_path), rows(TASK, (8, 10, 1e40))
    report = hub.validate(exploded)
    assert report.valid and "too large" in report.notes[0]
    with pytest.raises(be.BayesensError, match="not a finite number"):
        hub.write(exploded, tmp_path / "out")


def test_labels_with_commas_and_quotes_come_back_whole(tmp_path):
    place = 'Bonaire, "BES"'
    hub = sketch(tmp_path, model_task(IDS | {"location": [place]}))
    path = hub.write(rows(location=place), tmp_path / "model-output" / "t-a", model_id="t-a")
    assert hub.validate(path).valid
    assert set(hub.read_output()["location"]) == {place}
