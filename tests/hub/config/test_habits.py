"""What tasks.json leaves unsaid is learned from the hub, or asked for."""

import json

import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.hub import files_of
from bayesens.hub.truth.truths import Truths
from bayesens.pipeline.hub_forecast.requests import asks_of
from tests.hub.sketches import IDS, ROUND, TASK, model_task, output_type, put, rows, sketch

LAST, THIS = "2030-01-02", "2030-01-09"
SUNDAYS = list(pd.date_range("2029-12-16", periods=8, freq="7D").strftime("%Y-%m-%d"))
WEDNESDAYS = IDS | {"origin_date": [LAST, THIS], "target_end_date": SUNDAYS}


def forecast(round_id, zero):
    ends = pd.Timestamp(round_id) + pd.to_timedelta([zero, zero + 7], "D")
    return pd.concat(
        rows(origin_date=round_id, horizon=horizon, target_end_date=f"{end:%Y-%m-%d}")
        for horizon, end in enumerate(ends)
    ).drop(columns="model_id")


def accepted(*zeros):
    return {
        f"model-output/t-m{n}/{LAST}-t-m{n}.csv": forecast(LAST, zero)
        for n, zero in enumerate(zeros)
    }


def first_date(hub):
    (request,), _ = asks_of(files_of(hub).config, THIS)
    return request.tasks["target_end_date"].iloc[0]


@pytest.mark.parametrize("zeros", [[-10], [-3, -10, -10, -10]])
def test_horizon_zero_lies_where_most_accepted_files_have_it(tmp_path, zeros):
    hub = sketch(tmp_path, model_task(WEDNESDAYS), files=accepted(*zeros))
    assert first_date(hub) == "2029-12-30"
    assert "10 days before the round's date" in hub.inferred[0]
    assert hub.validate(forecast(THIS, -10)).valid
    assert "7 days after the hub's" in hub.validate(forecast(THIS, -3)).problems[0]
    with pytest.warns(be.BayesensWarning, match="the hub will refuse .* 7 days after"):
        hub.write(forecast(THIS, -3), tmp_path / "out")


def test_a_file_is_no_evidence_for_itself(tmp_path):
    hub = sketch(tmp_path, model_task(WEDNESDAYS), files=accepted(-3, -10))
    assert not hub.validate(tmp_path / f"model-output/t-m0/{LAST}-t-m0.csv").valid


@pytest.mark.parametrize("zeros", [[], [-3, -10]])
def test_a_horizon_zero_in_doubt_is_asked_for(tmp_path, zeros):
    hub = sketch(tmp_path, model_task(WEDNESDAYS), files=accepted(*zeros))
    with pytest.raises(be.BayesensError, match="--horizon-zero"):
        first_date(hub)
    assert first_date(be.Hub(tmp_path, horizon_zero=4)) == "2030-01-13"
    with pytest.raises(be.BayesensError, match="no horizon falls on a target_end_date"):
        first_date(be.Hub(tmp_path, horizon_zero=0))


def test_a_hubs_calendar_places_horizon_zero_before_any_file_does(tmp_path):
    weeks = pd.DataFrame({"origin_date": [THIS], "horizon": [1], "target_end_date": ["2030-01-06"]})
    hub = sketch(tmp_path, model_task(WEDNESDAYS), files={"supporting-files/weeks.csv": weeks})
    assert first_date(hub) == "2029-12-30"


@pytest.mark.parametrize(
    ("limits", "values", "upper"),
    [({}, (0.1, 0.2, 1.5), 1), ({}, (2, 3, 4), 100), ({"maximum": 100}, (0.1, 0.2, 0.3), 100)],
)
def test_a_proportion_is_a_percent_where_the_hub_treats_it_so(tmp_path, limits, values, upper):
    files = {f"model-output/t-a/{ROUND}-t-a.csv": rows(TASK, values).drop(columns="model_id")}
    hub = sketch(tmp_path, model_task(types=output_type(**limits), units="proportion"), files=files)
    assert files_of(hub).config.rules[0].support("hosp").upper == upper


@pytest.mark.parametrize(
    ("old", "new"),
    [("San Antonio", "san-antonio"), ("Alaska", "02"), ("Québec", "quebec"), ("EL", "GR")],
)
def test_a_place_that_was_spelt_otherwise_has_one_series(tmp_path, old, new):
    earlier = "2029-01-06"
    sketch(tmp_path, model_task(IDS | {"location": [new, "other"]}))
    path = tmp_path / "hub-config" / "tasks.json"
    document = json.loads(path.read_text())
    ids = IDS | {"origin_date": [earlier], "location": [old], "target_end_date": [earlier]}
    document["rounds"].append(document["rounds"][0] | {"model_tasks": [model_task(ids)]})
    put(path, document)
    series = pd.DataFrame({"date": [earlier, ROUND], "location": [old, new], "value": [5, 7]})
    put(tmp_path / "target-data" / "time-series.csv", series)
    hub = be.Hub(tmp_path)
    config = files_of(hub).config
    assert Truths(hub.read_truth(), config).series("hosp")[new].dropna().tolist() == [5, 7]
    (request,), _ = asks_of(config, earlier)
    assert (request.tasks["location"].tolist(), request.locations.tolist()) == ([old], [new])
    output = pd.concat(
        [rows(origin_date=earlier, target_end_date=earlier, location=old), rows(location=new)]
    )
    assert sorted(be.score_hub(output, hub.read_truth(), hub=hub)["observed"]) == [5, 7]


def test_the_hubs_table_of_locations_gives_the_codes_of_names(tmp_path):
    files = {
        "auxiliary-data/locations.csv": pd.DataFrame(
            {"location": ["DE"], "location_name": "Germany"}
        ),
        "target-data/data.csv": pd.DataFrame({"date": [ROUND], "country": "Germany", "value": 3}),
    }
    hub = sketch(tmp_path, model_task(IDS | {"location": ["DE", "FR"]}), files=files)
    assert hub.read_truth()["location"].tolist() == ["DE"]
