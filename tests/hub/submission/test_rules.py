"""Draws stay joint, and the validator's verdicts are hubValidations'."""

import numpy as np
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
    without,
)

LATER = {"horizon": 1, "target_end_date": NEXT}
TWO_TARGETS = IDS | {"target": ["hosp", "deaths"]}


def draws(count=4, start=0, model="t-a", **changes):
    ids = [f"{(TASK | changes)['location']}{n}" for n in range(count)]
    return rows(TASK, start + np.arange(count), ids, "sample", model, **changes)


def problems(hub, *parts):
    return " ".join(hub.validate(pd.concat(parts)).problems)


def test_draws_span_the_targets_that_the_hub_does_not_set_apart(tmp_path):
    hub = sketch(tmp_path, model_task(TWO_TARGETS, sample_type(["location"])))
    output = pd.concat(
        draws(start=start + step, model=model, target=target)
        for model, start in (("t-a", 0), ("t-b", 10))
        for target, step in (("hosp", 0), ("deaths", 100))
    )
    pooled = be.combine_hub(None, output, hub=hub)
    paths = pooled.pivot(index="output_type_id", columns="target", values="value")
    assert (paths["deaths"] - paths["hosp"]).tolist() == [100] * 4
    assert (paths["hosp"] >= 10).sum() == 2
    assert hub.validate(pooled).valid
    split = draws(target="deaths").assign(output_type_id=list("wxyz"))
    assert "does not cover every task" in problems(hub, draws(), split)


@pytest.mark.parametrize("column", ["clade", "location", "target", "scenario_id"])
def test_the_models_ids_show_what_is_joint_where_no_hub_says(column):
    rng = np.random.default_rng(0)
    output = pd.concat(
        rows({column: part}, shares, range(50), "sample", model)
        for model in "abc"
        for part, shares in zip("xyz", rng.dirichlet([1, 1, 1], 50).T, strict=True)
    )
    totals = be.combine_hub(None, output).groupby("output_type_id")["value"].sum()
    np.testing.assert_allclose(totals, np.ones(50))


def test_draws_with_their_own_ids_stay_apart():
    pooled = be.combine_hub(None, pd.concat([draws(), draws(location="02")]))
    assert pooled["output_type_id"].is_unique


def test_draws_come_in_equal_numbers_and_span_the_same_horizons(tmp_path):
    unit = ["origin_date", "target", "location"]
    hub = sketch(tmp_path, model_task(TWO_TARGETS, sample_type(unit, 2, 9)))
    assert not problems(hub, draws(), draws(location="02"))
    assert "other tasks have 4" in problems(hub, draws(), draws(6, location="02"))
    assert "other tasks have 4" in problems(hub, draws(), draws(6, target="deaths"))
    ragged = [draws(), draws(**LATER), draws(location="02")]
    assert "span the same horizon" in problems(hub, *ragged)
    with pytest.warns(be.BayesensWarning, match="left out the samples of 1 tasks"):
        assert hub.validate(be.combine_hub(None, pd.concat(ragged), hub=hub)).valid


def test_a_horizon_that_sets_draws_apart_takes_its_date_along(tmp_path):
    hub = sketch(tmp_path, model_task(types=sample_type(["location", "horizon"])))
    assert not problems(hub, draws(), draws(**LATER).assign(output_type_id=list("wxyz")))


def test_listed_sample_ids_are_used_and_demanded(tmp_path):
    listed = {"output_type_id": {"required": [1, 2], "optional": [3]}, "value": {"type": "double"}}
    hub = sketch(tmp_path, model_task(types={"sample": listed}), schema=2)
    output = pd.concat(rows(TASK, [5, 6], [1, 2], "sample", location=p) for p in IDS["location"])
    pooled = be.combine_hub(None, output, hub=hub)
    assert pooled["output_type_id"].tolist() == ["1", "2"] * 2
    assert not problems(hub, pooled)
    assert "'4' are not the hub's" in problems(hub, rows(TASK, [5, 6, 7], [1, 2, 4], "sample"))
    assert "required sample id is missing" in problems(hub, rows(TASK, [5, 6], [1, 3], "sample"))


@pytest.mark.parametrize(("schema", "is_valid"), [(3, False), (4, True)])
def test_an_optional_type_may_stand_alone_from_schema_4(tmp_path, schema, is_valid):
    types = output_type(is_required=True) | output_type("median", None)
    hub = sketch(tmp_path, model_task(types=types, required=["target"]), schema=schema)
    point = rows(TASK, [9], [None], "median", location="02")
    assert hub.validate(pd.concat([rows(), point])).valid == is_valid
    assert "a required quantile forecast is missing" in problems(hub, point)


def test_a_rounds_own_derived_ids_need_no_combinations(tmp_path):
    task = model_task(IDS | {"epiweek": ["w1", "w2"]}, required=["horizon"])
    parts = rows(epiweek="w1"), rows(epiweek="w2", **LATER)
    assert not problems(sketch(tmp_path, task, derived_task_ids=["epiweek"]), *parts)
    assert "is missing" in problems(sketch(tmp_path, task), *parts)


def test_a_date_without_a_horizon_is_a_task_of_its_own(tmp_path):
    hub = sketch(tmp_path, model_task(without(IDS, "horizon"), required=["location"]))
    task = without(TASK, "horizon")
    parts = rows(task), rows(task, location="02"), rows(task, target_end_date=NEXT)
    assert f"location 02, target_end_date {NEXT}" in problems(hub, *parts)


def test_the_rows_off_the_horizon_are_blamed_however_many(tmp_path):
    early = {"target_end_date": ROUND, "horizon": 1}
    found = problems(sketch(tmp_path), rows(), rows(**early), rows(**early, location="02"))
    assert "horizon 1" in found and "(and 1 more)" in found


def test_any_width_of_number_passes_in_parquet(tmp_path):
    day = pd.Timestamp(ROUND).date()
    table = rows(origin_date=day, target_end_date=day).drop(columns="model_id")
    for kind in ("int64", "int8"):
        path = put(
            tmp_path / f"{ROUND}-t-a.parquet", table.astype({"horizon": kind, "value": "f4"})
        )
        assert sketch(tmp_path / "hub").validate(path).valid


def test_a_hub_of_arrow_files_is_written_and_read(tmp_path):
    hub = sketch(tmp_path, files={"hub-config/admin.json": {"file_format": ["arrow"]}})
    path = hub.write(rows(), tmp_path / "model-output" / "t-a", model_id="t-a")
    assert path.suffix == ".arrow" and hub.validate(path).valid
    assert be.Hub(tmp_path).read_output()["value"].tolist() == [8, 10, 12]


@pytest.mark.parametrize("has_hub", [True, False])
def test_shares_total_one_though_weights_differ_by_clade_and_models_by_date(tmp_path, has_hub):
    clades, dates = ["x", "y"], {0: ROUND, 1: NEXT}
    types = output_type("mean", None) | sample_type(None, 8, 8)
    task = model_task(IDS | {"clade": clades}, types, "proportion", target_type="compositional")
    output = []
    for model, first, horizons in [("t-a", 0.9, [0, 1]), ("t-b", 0.2, [0, 1]), ("t-c", 0.5, [0])]:
        for horizon in horizons:
            for clade, share in zip(clades, [first, 1 - first], strict=True):
                own = TASK | {"horizon": horizon, "target_end_date": dates[horizon], "clade": clade}
                output += [rows(own, [share] * 8, "abcdefgh", "sample", model)]
                output += [rows(own, [share], [None], "mean", model)] * has_hub
    weights = pd.DataFrame({"clade": clades, "t-a": [0.8, 0.1], "t-b": [0.1, 0.8], "t-c": 0.1})
    hub = sketch(tmp_path, task) if has_hub else None
    pooled = be.combine_hub(weights, pd.concat(output), hub=hub)
    totals = pooled.groupby(["horizon", "output_type_id"], dropna=False)["value"].sum()
    assert totals.tolist() == pytest.approx([1] * 2 * (8 + has_hub))
