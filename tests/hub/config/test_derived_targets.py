"""Rate changes and peaks, from trajectories and from the data."""

import tarfile

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.config import derived_targets as derived
from bayesens.hub.config.derived_targets import CATEGORIES, Thresholds, rate_change
from bayesens.hub.hub import files_of
from bayesens.hub.truth.truths import Truths
from tests.hub.sketches import IDS, NEXT, ROUND, TASK, model_task, output_type, sketch

WEEKS = ["2029-12-29", ROUND, NEXT]
SEASONAL = IDS | {"horizon": None, "target_end_date": None}
PEAK_TASKS = pd.DataFrame({"origin_date": ROUND, "location": ["US", "02"]})


@pytest.fixture
def hub(tmp_path):
    return sketch(
        tmp_path,
        model_task(IDS | {"target": ["wk flu hosp", "wk flu deaths"]}),
        model_task(IDS | {"target": ["flu hosp trend"]}, output_type("pmf", CATEGORIES)),
        model_task(SEASONAL | {"target": ["peak flu hosp"]}, is_step_ahead=False),
        model_task(
            SEASONAL | {"target": ["peak week flu hosp"]},
            output_type("pmf", WEEKS),
            is_step_ahead=False,
        ),
        files={
            "auxiliary-data/locations.csv": "location,population\nUS,1\n",
            "auxiliary-data/locations_202930.csv": "location,population\nUS,10000000\n",
        },
    )


def series():
    dates = pd.to_datetime(WEEKS * 2)
    return pd.DataFrame(
        {
            "target": "wk flu hosp",
            "date": dates,
            "as_of": dates + pd.Timedelta(days=4),
            "location": ["US"] * 3 + ["02"] * 3,
            "value": [100, 400, 60, 5, 9, 9],
        }
    )


def test_the_categories_begin_at_their_thresholds():
    changes = [-170, -169, -30, -29, 0, 29, 30, 169, 170]
    assert rate_change(changes, 1e7, 0, Thresholds()).tolist() == [0, 1, 1, 2, 2, 2, 3, 3, 4]
    assert rate_change([9, 10], 1e5, 3, Thresholds()).tolist() == [2, 4]
    assert np.isnan(
        rate_change([np.nan, 5, 5, 5], [1, np.nan, 1, 1], [0, 0, -1, 4], Thresholds())
    ).all()
    earlier = derived.published_thresholds(pd.Timestamp("2024-04-27"))
    assert rate_change(180, 1e7, [0, 2], earlier).tolist() == [3, 2]
    with pytest.raises(be.BayesensError, match="for each horizon"):
        Thresholds(stable=(1.0,))


def test_tied_peaks_share_a_forecast_and_have_no_truth():
    paths = np.array([[1, 5, np.nan], [4, 2, 4]])
    assert derived.peak_height(paths).tolist() == [5, 4]
    assert derived.peak_shares(paths).tolist() == [[0, 1, 0], [0.5, 0, 0.5]]
    np.testing.assert_array_equal(derived.peak_week(paths), [1, np.nan])


def test_targets_are_known_by_their_configuration(hub):
    assert {
        t: (d.kind, d.base) for t, d in derived.derived_targets(files_of(hub).config).items()
    } == {
        "flu hosp trend": ("rate change", "wk flu hosp"),
        "peak flu hosp": ("peak height", "wk flu hosp"),
        "peak week flu hosp": ("peak week", "wk flu hosp"),
    }


def test_a_peak_is_known_only_when_its_weeks_are_over(hub):
    truths, days = Truths(series(), files_of(hub).config), ["2030-01-15", "2030-01-16"]
    heights = truths.outcomes(PEAK_TASKS, "peak flu hosp", "quantile", days=days)
    np.testing.assert_array_equal(heights, [[np.nan, np.nan], [400, 9]])
    assert truths.labels(PEAK_TASKS, "peak week flu hosp", "pmf", WEEKS).tolist() == [ROUND, ""]
    holed = Truths(series().drop(index=1), files_of(hub).config)
    assert holed.labels(PEAK_TASKS, "peak flu hosp", "quantile").tolist() == ["", "9"]


def test_an_oracles_peak_is_not_another_seasons(hub):
    oracle = pd.DataFrame({"location": "US", "output_type_id": WEEKS, "oracle_value": [0, 0, 1]})
    truths = Truths(
        oracle.assign(target="peak week flu hosp", output_type="pmf"), files_of(hub).config
    )
    tasks = pd.DataFrame({"origin_date": [ROUND, "2029-01-06"], "location": "US"})
    assert truths.labels(tasks, "peak week flu hosp", "pmf", WEEKS).tolist() == [NEXT, ""]


def test_changes_go_by_the_seasons_populations_and_yield_to_an_oracle(hub):
    later = {"horizon": 1, "target_end_date": NEXT}
    tasks = pd.DataFrame([TASK, TASK | later, TASK | {"location": "02"}])
    with pytest.warns(be.BayesensWarning, match="no population for '02'"):
        found = Truths(series(), files_of(hub).config).labels(
            tasks, "flu hosp trend", "pmf", CATEGORIES
        )
    assert found.tolist() == ["large_increase", "stable", ""]
    oracle = tasks[:1].rename(columns={"target_end_date": "date"}).drop(columns="origin_date")
    oracle = oracle.assign(target="flu hosp trend", output_type="pmf", output_type_id="increase")
    truths = Truths(pd.concat([series(), oracle.assign(oracle_value=1)]), files_of(hub).config)
    found = truths.outcomes(tasks[:1], "flu hosp trend", "pmf", CATEGORIES, ["2030-02-01", None])
    assert found.tolist() == [[4], [3]]


def test_the_rules_give_cdcs_oracle_output(data, tmp_path):
    with tarfile.open(data / "hubs" / "flusight-hub.tar.gz") as archive:
        wanted = [member for member in archive if "model-output" not in member.name]
        archive.extractall(tmp_path, wanted, filter="data")
    hub = be.Hub(next(tmp_path.rglob("hub-config")).parent)
    table = hub.read_truth()
    oracle = table.query("output_type == 'pmf' and oracle_value == 1")
    tasks = oracle[["target_end_date", "location", "horizon"]].astype({"horizon": int})
    tasks["reference_date"] = tasks["target_end_date"] - pd.to_timedelta(tasks["horizon"], "W")
    truths = Truths(table[table["oracle_value"].isna()], files_of(hub).config)
    found = truths.labels(tasks, "wk flu hosp rate change", "pmf", CATEGORIES, "2025-07-09")
    assert len(found) > 800
    assert found.tolist() == oracle["output_type_id"].tolist()


def test_the_full_simulated_hub_is_valid_and_has_every_truth(tmp_path):
    hub = be.simulate_hub(tmp_path, full=True)
    for path in tmp_path.glob("model-output/*/2025-02-15-*"):
        report = hub.validate(path)
        assert report.valid and not report.notes
    scores = be.score_hub(hub.read_output(rounds="2025-02-15"), hub.read_truth(), hub=hub)
    means = scores.groupby("target")[["sim-steady", "sim-fading"]].mean()
    assert len(means) == 5
    assert means.loc["wk inc flu hosp"].idxmax() == "sim-steady"
