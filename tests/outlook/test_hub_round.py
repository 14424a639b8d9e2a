import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.hub import files_of
from bayesens.hub.truth.truths import Truths
from bayesens.outlook.hub_round import hub_outlook
from bayesens.outlook.places import hub_place_names
from bayesens.outlook.series import MEDIAN
from bayesens.outlook.trends import RISE, find_trends
from bayesens.outlook.wording import peak_sentence

ROUND, TARGET = "2025-01-11", "wk inc flu hosp"


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    return be.simulate_hub(tmp_path_factory.mktemp("outlook") / "hub", full=True)


@pytest.fixture(scope="module")
def rows(hub):
    rows = hub.read_output(rounds=ROUND).astype({"location": str, "target": str})
    return rows[rows["model_id"] == rows.groupby("model_id")["target"].nunique().idxmax()]


def outlook_of(hub, rows, flags=None):
    config = files_of(hub).config
    truths = Truths(hub.read_truth(), config)
    return hub_outlook(rows, config, truths, model_id="my-own", round_id=ROUND, flags=flags)


def test_the_outlook_holds_the_submission_s_own_numbers(hub, rows):
    series = outlook_of(hub, rows.sample(frac=1, random_state=1)).series[0]
    place, mine = series.places.index.get_loc("06"), rows[rows["location"] == "06"]
    medians = mine.query("target == @TARGET and output_type_id == '0.5'")
    columns = series.dates.get_indexer(pd.to_datetime(medians["target_end_date"]))
    np.testing.assert_array_equal(series.fans[place, columns, MEDIAN], medians["value"])

    rises = mine[mine["output_type_id"].isin(["increase", "large_increase"])]
    trends = find_trends(series)
    assert series.dates[trends.headline] == pd.Timestamp("2025-01-18")
    expected = rises.loc[rises["horizon"] == 1, "value"].sum()
    assert trends.chances[place, trends.headline, RISE] == pytest.approx(expected)

    weeks = mine[mine["target"].str.startswith("peak week")]
    likeliest = pd.Timestamp(weeks.loc[weeks["value"].idxmax(), "output_type_id"])
    assert f"week ending {likeliest.day} {likeliest:%b %Y}" in peak_sentence(series, place)


def test_the_data_is_that_of_the_due_day_and_the_nation_comes_first(hub, rows):
    series = outlook_of(hub, rows).series[0]
    assert series.reported.index[-1] == pd.Timestamp("2025-01-04")
    assert series.places["name"].iloc[0] == "United States"
    assert series.places["population"].notna().all()


def test_a_flag_goes_to_its_own_series_and_week(hub, rows):
    flag = {"location": "06", "date": "2025-01-05", "reported": 1, "assumed": 2, "reason": "spike"}
    first, *others = outlook_of(hub, rows, pd.DataFrame([flag | {"series": TARGET}])).series
    assert list(first.flags["date"]) == [pd.Timestamp("2025-01-04")]
    assert others and not any(len(each.flags) for each in others)


@pytest.mark.parametrize("word", ["rate change", "peak week", "peak inc"])
def test_a_derived_target_can_stand_alone(hub, rows, word, tmp_path):
    outlook = outlook_of(hub, rows[rows["target"].str.contains(word)])
    (series,) = outlook.series
    assert series.quantity.name == TARGET and np.isnan(series.quantiles).all()
    outlook.write(tmp_path / "outlook.png")
    assert (tmp_path / "outlook.html").is_file()


def test_a_hub_without_target_data_still_has_an_outlook(hub, rows, tmp_path):
    outlook = hub_outlook(rows, files_of(hub).config, None, model_id="my-own", round_id=ROUND)
    outlook.write(tmp_path / "outlook.png")
    assert "in the United States" in outlook.html and "reported for" not in outlook.html


def test_places_take_the_hub_s_names_and_stay_distinct(tmp_path):
    assert hub_place_names(tmp_path, ["01", "02"]) == {}
    assert hub_place_names(tmp_path, ["US", "9", "10"]) == {"US": "United States"}
    assert hub_place_names(tmp_path, ["US", "10"])["10"] == "Delaware"
    (tmp_path / "auxiliary-data").mkdir()
    listed = "location,location_name\n001,Lake\n002,Lake\n003,Hill\n"
    (tmp_path / "auxiliary-data/locations.csv").write_text(listed)
    names = hub_place_names(tmp_path, ["001", "002", "003"])
    assert names == {"001": "Lake (001)", "002": "Lake (002)", "003": "Hill"}
