import dataclasses
import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.hub import files_of
from tests.pipeline.hub_forecast.runs import (
    ADMISSIONS,
    CHANGE,
    DUE,
    PEAK,
    PEAK_WEEK,
    ROUND,
    VISITS,
    edited,
    model_task,
    quick_spec,
    run,
    values,
)


def reports(truth, location, week):
    rows = truth.query("target == @ADMISSIONS and location == @location").sort_values("as_of")
    return rows.loc[rows["target_end_date"] == week, "observation"]


def test_a_round_has_every_target_and_its_files_are_valid(hub, made):
    file = made.files[ROUND]
    assert file.name == f"{ROUND}-bayesens-kot.csv" and hub.validate(file).valid
    assert set(made.forecasts["target"]) == {ADMISSIONS, VISITS, CHANGE, PEAK, PEAK_WEEK}
    beside = {path.name for path in file.parent.iterdir()}
    assert beside == {file.name, "cache", "components", "flags", "pictures", "records"}
    assert (file.parent / "pictures" / f"{file.stem}.png").stat().st_size > 10_000
    for name in ("growth", "flat"):
        assert hub.validate(file.parent / "components" / name / f"{file.stem}_{name}.csv").valid
    assert "growth" in repr(made) and made.plot().axes


def test_values_lie_where_their_outcomes_can(made):
    counts = values(made, ADMISSIONS)
    assert list(counts.index) == [-1, 0, 1, 2, 3] and (counts % 1 == 0).all(axis=None)
    assert (values(made, PEAK) % 1 == 0).all(axis=None)
    assert values(made, VISITS).stack().between(0, 1, inclusive="neither").all()
    assert (made.forecasts.query("output_type == 'pmf'")["value"] > 0).all()


def test_the_latest_week_is_corrected_for_its_usual_revision(made, truth):
    week = reports(truth, "US", "2025-01-04")
    first, final = week.iloc[[0, -1]]
    latest = values(made, ADMISSIONS, location="US").loc[-1]
    assert first < 0.95 * final
    assert latest["0.025"] < final < latest["0.975"] and latest["0.5"] > 1.04 * first


def test_releases_may_be_dated_by_their_last_week(hub, truth, made):
    saturdays = truth.assign(as_of=truth["as_of"] - pd.Timedelta(days=4))
    found = values(run(hub, saturdays, target=ADMISSIONS), ADMISSIONS).loc[-1]
    assert found.to_numpy() == pytest.approx(values(made, ADMISSIONS).loc[-1].to_numpy(), rel=0.005)


def test_peaks_are_left_out_where_the_hub_lists_another_season_s_weeks(hub, truth, tmp_path):
    def next_season(tasks):
        ids = model_task(tasks, PEAK_WEEK)["output_type"]["pmf"]["output_type_id"]
        ids["required"] = [
            str(date.fromisoformat(d) + timedelta(weeks=52)) for d in ids["required"]
        ]

    other = edited(hub, tmp_path, next_season)
    with pytest.warns(be.BayesensWarning, match="another season's weeks"):
        made = run(other, truth, target=[ADMISSIONS, PEAK, PEAK_WEEK], out=tmp_path / "out")
    assert set(made.left_out) == {PEAK, PEAK_WEEK} and other.validate(made.files[ROUND]).valid


def test_all_targets_are_summaries_of_the_same_trajectories(hub, truth, tmp_path):
    def take_all(tasks):
        sampling = model_task(tasks, ADMISSIONS)["output_type"]["sample"]["output_type_id_params"]
        sampling.update(min_samples_per_task=400, max_samples_per_task=400)

    rates = {"stable": [0.5, 0.6, 0.7, 0.8], "large": [1, 2, 3, 4], "least_count": 0}
    spec = dataclasses.replace(quick_spec(), hub={"record_weeks": 2, "rate_change": [rates]})
    made = run(edited(hub, tmp_path, take_all), truth, spec=spec, target=[ADMISSIONS, CHANGE, PEAK])
    paths = values(made, ADMISSIONS, "sample")
    medians = np.sort(paths.to_numpy(), axis=1)[:, 199]
    assert values(made, ADMISSIONS)["0.5"].tolist() == medians.tolist()
    assert np.corrcoef(paths.loc[1], paths.loc[2])[0, 1] > 0.6
    for horizon in range(4):
        rate = (paths.loc[horizon] - paths.loc[-1]) / 390
        stable, large = rates["stable"][horizon], rates["large"][horizon]
        counts = {"stable": (rate.abs() < stable).sum(), "large_increase": (rate >= large).sum()}
        for name, count in counts.items():
            assert values(made, CHANGE, "pmf").loc[horizon, name] == pytest.approx(
                (count + 1) / 405
            )
    assert values(made, PEAK).loc[0, "0.5"] >= np.sort(paths.max())[199]


def test_a_peak_that_is_past_is_the_one_that_was_seen(hub, truth):
    made = run(hub, truth, "2025-04-19", target=[PEAK, PEAK_WEEK])
    rows = truth.query("target == @ADMISSIONS and location == 'US' and target_end_date > '2024-11'")
    series = rows.sort_values("as_of").groupby("target_end_date")["observation"].last()
    assert values(made, PEAK, location="US").loc[0, "0.5"] == pytest.approx(series.max(), rel=0.02)
    assert values(made, PEAK_WEEK, "pmf", "US").loc[0].idxmax() == str(series.idxmax())[:10]


def test_the_poor_component_earns_little_weight(made):
    weights = made.weights.set_index(["series", "component"]).loc[ADMISSIONS]
    assert weights.loc["flat", "record"] > weights.loc["growth", "record"]
    ratio = weights.loc["flat", "record"] / weights.loc["growth", "record"]
    assert weights.loc["flat", "weight"] == pytest.approx(1 / (1 + ratio**6), rel=0.02)


def test_a_prior_weight_multiplies_the_odds(hub, truth, made):
    spec = quick_spec()
    settings = dataclasses.replace(spec.hub, prior_weights={"flat": 50})
    other = run(hub, truth, spec=dataclasses.replace(spec, hub=settings), target=ADMISSIONS)
    shares = [each.weights.query("series == @ADMISSIONS")["weight"] for each in (made, other)]
    odds = [pair.iloc[1] / pair.iloc[0] for pair in shares]
    assert odds[1] == pytest.approx(50 * odds[0])


def test_troubled_locations_stop_no_others(hub, truth, tmp_path):
    place, week = truth["location"], truth["target_end_date"]
    troubled = truth.assign(observation=truth["observation"].mask(place == "50", 0))
    gap = (place == "06") & week.between("2024-12-07", "2024-12-21")
    troubled = troubled[(place != "25") & ~gap & ~((place == "48") & (week >= "2024-12-28"))]
    with pytest.warns(be.BayesensWarning) as caught:
        made = run(hub, troubled, out=tmp_path)
    said = " ".join(str(each.message) for each in caught)
    assert "left out '25'" in said and "is missing in '48'" in said
    assert hub.validate(made.files[ROUND]).valid
    assert set(made.forecasts["location"]) == {"US", "06", "48", "50"}
    assert values(made, ADMISSIONS, location="50")["0.5"].max() <= 1
    final = reports(truth, "48", "2025-01-04")
    latest = values(made, ADMISSIONS, location="48").loc[-1]
    assert 0 < latest["0.01"] < final.iloc[-1] < latest["0.99"]


@pytest.mark.parametrize("places", [["50"], ["US", "06", "48", "25", "50"]])
def test_a_negative_count_is_a_gap(hub, truth, places):
    weeks = pd.to_datetime(["2024-01-06", "2025-01-04"])
    is_corrected = truth["location"].isin(places) & truth["target_end_date"].isin(weeks)
    negative = truth.assign(observation=truth["observation"].mask(is_corrected, -3))
    with pytest.warns(be.BayesensWarning) as caught:
        made, gapped = (
            run(hub, each, target=ADMISSIONS) for each in (negative, truth[~is_corrected])
        )
    assert sum(f"negative values of {ADMISSIONS}" in str(each.message) for each in caught) == 1
    assert set(made.forecasts["location"]) == {"US", "06", "48", "25", "50"}
    pd.testing.assert_frame_equal(*(values(e, ADMISSIONS, location="50") for e in (made, gapped)))


def test_a_target_that_can_be_negative_is_left_out(hub, truth, tmp_path):
    def unbound(tasks):
        task = model_task(tasks, VISITS)
        task["target_metadata"][0]["target_units"] = "change"
        task["output_type"]["quantile"]["value"] = {"type": "double"}

    signed = truth.assign(observation=truth["observation"] - 0.01 * (truth["target"] == VISITS))
    with pytest.warns(be.BayesensWarning, match="can be negative"):
        made = run(edited(hub, tmp_path, unbound), signed, target=[ADMISSIONS, VISITS])
    assert set(made.forecasts["target"]) == {ADMISSIONS}


def test_a_week_without_a_release_is_forecast_too(hub, truth):
    with pytest.warns(be.BayesensWarning, match="was not out"):
        made = run(hub, truth[truth["as_of"] != DUE], target=ADMISSIONS)
    assert list(values(made, ADMISSIONS).index) == [-1, 0, 1, 2, 3]


def test_one_year_of_data_is_enough(hub, truth):
    year = truth[truth["target_end_date"] > "2024-01-06"]
    made = run(hub, year)
    assert made.notes[0] == f"flat has too little history of {ADMISSIONS} to take part"
    assert set(made.forecasts["target"]) == {ADMISSIONS, VISITS, CHANGE, PEAK, PEAK_WEEK}
    final = reports(truth, "06", ROUND)
    median = values(made, ADMISSIONS).loc[0, "0.5"]
    assert median == pytest.approx(final.iloc[-1], rel=0.35)


def test_targets_without_a_series_are_named(hub, truth):
    with pytest.warns(be.BayesensWarning, match=f"left out the target '{VISITS}'"):
        made = run(hub, truth[truth["target"] != VISITS], target=[ADMISSIONS, VISITS])
    assert "no series" in made.left_out[VISITS]


def test_another_hub_s_columns_dates_and_output_types(hub, truth, tmp_path):
    def remake(tasks):
        task = model_task(tasks, ADMISSIONS)
        tasks[:] = [task]
        task["task_ids"]["age_group"] = {"required": ["young", "old"], "optional": None}
        task["task_ids"]["reference_date"] = {"required": None, "optional": [monday]}
        task["task_ids"]["horizon"] = {"required": [1, 2], "optional": None}
        plain = {"is_required": True, "value": {"type": "double", "minimum": 0}}
        cdf = {"is_required": True, "output_type_id": {"required": [0, 1000, 10**7]}}
        task["output_type"] = {"mean": plain, "median": plain, "cdf": cdf}

    monday = str(date.fromisoformat(ROUND) - timedelta(days=5))
    counts = truth[truth["target"] == ADMISSIONS]
    old = counts.assign(age_group="old", observation=3 * counts["observation"])
    other = edited(hub, tmp_path, remake, horizon_zero=-2)
    both = pd.concat([counts.assign(age_group="young"), old])
    made = run(other, both, monday, out=tmp_path / "out")
    assert other.validate(made.files[monday]).valid
    rows = made.forecasts.query("location == '06' and horizon == 1")
    assert set(rows["target_end_date"].astype(str)) == {ROUND}
    medians = rows.query("output_type == 'median'").set_index("age_group")["value"]
    assert medians["old"] == pytest.approx(3 * medians["young"], rel=0.15)


def test_a_round_with_a_name_is_dated_by_its_deadline(hub, truth, tmp_path):
    document = json.loads((files_of(hub).path / "hub-config" / "tasks.json").read_text())
    entry = document["rounds"][0]
    entry |= {"round_id": "round_1", "round_id_from_variable": False}
    entry["submissions_due"] = {"start": "2025-01-01", "end": DUE}
    entry["model_tasks"] = [model_task(entry["model_tasks"], ADMISSIONS)]
    entry["model_tasks"][0]["task_ids"]["reference_date"] = {"required": [ROUND], "optional": None}
    (tmp_path / "tasks.json").write_text(json.dumps(document))
    other = be.Hub(files_of(hub).path, tasks=tmp_path / "tasks.json")
    made = run(other, truth, "round_1", out=tmp_path / "out")
    assert other.validate(made.files["round_1"]).valid
    assert set(made.forecasts.query("horizon == 0")["target_end_date"].astype(str)) == {ROUND}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounds": "2025-01-12"}, "has no round"),
        ({"target": "wk inc flu hsp"}, "did you mean"),
        ({"model_id": "kot"}, "TEAM-MODEL"),
        ({"history": "absent.csv"}, "absent.csv"),
    ],
)
def test_mistakes_are_named(hub, truth, options, message):
    with pytest.raises(be.BayesensError, match=message):
        run(hub, truth, **options)


def test_stale_data_is_refused(hub, truth):
    with pytest.raises(be.BayesensError, match="ended on 2024-09-28"):
        run(hub, truth[truth["as_of"] < "2024-10-05"])


def test_an_output_that_is_an_input_is_refused(hub, truth, tmp_path):
    file = tmp_path / f"{ROUND}-bayesens-kot.csv"
    be.simulate_influenza(locations=1, seasons=2).series.to_csv(file, index=False)
    before = file.read_bytes()
    with pytest.raises(be.BayesensError, match="history"):
        run(hub, truth, history=file, out=tmp_path)
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"record_week": 3}, "did you mean 'record_weeks'"),
        ({"rate_change": [{"stable": [1], "large": [0.5]}]}, "a large no smaller"),
        ({"rate_change": [{"stable": [1]}]}, "large must list"),
        ({"rate_change": [{"since": "May", "stable": [1], "large": [2]}]}, "must be a date"),
    ],
)
def test_a_bad_hub_table_is_refused(settings, message):
    with pytest.raises(be.BayesensError, match=message):
        dataclasses.replace(quick_spec(), hub=settings)


def test_each_season_has_its_thresholds():
    settings = be.read_spec("kot-hub").hub
    found = [settings.thresholds(pd.Timestamp(day)).stable[0] for day in ("2024-04-27", ROUND)]
    assert found == [1, 0.3]


def test_samples_that_span_locations_are_joint_and_leave_the_quantiles_alone(hub, truth, tmp_path):
    def span_locations(tasks):
        sampling = model_task(tasks, ADMISSIONS)["output_type"]["sample"]["output_type_id_params"]
        sampling["compound_taskid_set"] = ["reference_date", "target"]

    joint = run(edited(hub, tmp_path, span_locations), truth, target=ADMISSIONS)
    draws = {name: values(joint, ADMISSIONS, "sample", name).loc[3] for name in ("US", "06", "48")}
    assert draws["US"].corr(draws["06"] + draws["48"], method="spearman") > 0.6
    assert values(joint, ADMISSIONS).equals(values(run(hub, truth, target=ADMISSIONS), ADMISSIONS))
