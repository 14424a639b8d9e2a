"""Target data is found where hubs without a hubverse time series keep it."""

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.hub import files_of
from bayesens.hub.truth.truths import Truths
from bayesens.tables import headers
from tests.hub.sketches import IDS, model_task, put, sketch

WEEKS = ["2029-12-15", "2029-12-22", "2029-12-29"]
FLU, COVID, VISITS = "wk inc flu hosp", "wk inc covid hosp", "wk inc flu prop ed visits"


def weekly(values, location="US", column="value", **columns):
    return pd.DataFrame(
        {"date": WEEKS[: len(values)], "location": location, column: values, **columns}
    )


def hub_of(folder, files, counts=(FLU,), shares=()):
    tasks = [model_task(IDS | {"target": [name]}) for name in counts]
    tasks += [model_task(IDS | {"target": [name]}, units="proportion") for name in shares]
    return sketch(folder, *tasks, files=files)


def known(hub, target=FLU, day=None, location="US", truth=None):
    truths = Truths(hub.read_truth(truth), files_of(hub).config)
    return truths.series(target, day).get(location, pd.Series()).dropna().tolist()


def on_day(monkeypatch, day):
    monkeypatch.setattr(TasksConfig, "today", pd.Timestamp(day))


@pytest.mark.parametrize(
    "name",
    [
        "target-data/source/snapshots/{0:%Y-%m-%d}-flu.csv",
        "target-data/{0:%Y-%m-%d}/flu.csv",
        "target-data/archive/flu_{0:%Y%m%d}.parquet",
        "auxiliary-data/target-data-archive/target-hospital-admissions_{0:%Y-%m-%d}.csv",
    ],
)
@pytest.mark.parametrize("today", ["2026-01-01", "2030-03-01"])
def test_a_replay_sees_the_snapshots_of_its_day_and_no_undated_file(
    tmp_path, monkeypatch, name, today
):
    on_day(monkeypatch, today)
    files = {
        name.format(pd.Timestamp("2029-12-21")): weekly([100]),
        name.format(pd.Timestamp("2029-12-28")): weekly([104, 110]),
        "target-data/latest-flu.csv": weekly([105, 115, 120]),
    }
    hub = hub_of(tmp_path, files)
    assert known(hub, day="2029-12-20") == []
    assert known(hub, day="2029-12-26") == [100]
    assert known(hub, day="2030-01-02") == [104, 110]
    assert known(hub)[-1] == 120
    assert "2 releases, 2029-12-21 to 2029-12-28" in hub.inferred[0]


@pytest.mark.parametrize("latest", ["latest.csv", "time-series.csv"])
def test_this_weeks_round_sees_an_undated_file_that_is_ahead_of_the_archive(
    tmp_path, monkeypatch, latest
):
    on_day(monkeypatch, "2030-01-02")
    files = {
        "target-data/snapshots/2029-12-28.csv": weekly([104, 110]),
        f"target-data/{latest}": weekly([104, 115, 120]),
    }
    hub = hub_of(tmp_path, files)
    assert known(hub, day="2030-01-02") == [104, 115, 120]
    assert known(hub, day="2030-01-01") == [104, 110]


def test_an_undated_file_of_another_quantity_does_not_overrule_snapshots(tmp_path, monkeypatch):
    on_day(monkeypatch, "2030-01-02")
    files = {
        "target-data/snapshots/2029-12-28.csv": weekly([104, 110]),
        "target-data/latest.csv": weekly([1040, 1100, 1200]),
    }
    with pytest.warns(be.BayesensWarning, match="latest.csv differs from"):
        assert known(hub_of(tmp_path, files)) == [104, 110]


def test_two_sources_add_up_and_the_top_table_settles_their_dispute(tmp_path):
    files = {
        "target-data/one/2029-12-28-flu.csv": weekly([104, 110]),
        "target-data/two/2029-12-27-flu.csv": pd.concat([weekly([9, 9]), weekly([7, 8], "02")]),
    }
    hub = hub_of(tmp_path, files)
    with pytest.raises(be.BayesensError, match=r"give different values .* --truth"):
        hub.read_truth()
    assert known(hub, day="2029-12-28", truth=tmp_path / "target-data" / "one") == [104, 110]
    assert known(hub, day="2029-12-27", truth=tmp_path / "target-data" / "one") == []
    put(tmp_path / "target-data/latest.csv", pd.concat([weekly([104, 110]), weekly([7, 8], "02")]))
    with pytest.warns(be.BayesensWarning, match="two/.* in 'US', and is passed over"):
        assert (known(hub), known(hub, location="02")) == ([104, 110], [7, 8])


def test_a_table_for_each_target_is_told_by_its_name_and_values(tmp_path):
    files = {
        "target-data/influenza-hospital-admissions.csv": weekly([10, 20], weekly_rate=[0.1, 0.2]),
        "target-data/covid-hospital-admissions.csv": weekly([30, 40]),
        "target-data/target-ed-visits-prop.csv": weekly([0.01, 0.02]),
        "target-data/rsv-hospital-admissions.csv": weekly([1, 2]),
        "target-data/flu-deaths.csv": weekly([3, 4]),
        "target-data/locations.csv": pd.DataFrame({"location": ["US"], "population": [9]}),
        "target-data/README.md": "Data.",
    }
    hub = hub_of(tmp_path, files, (FLU, COVID), (VISITS,))
    assert [known(hub, name) for name in (FLU, COVID, VISITS)] == [[10, 20], [30, 40], [0.01, 0.02]]
    passed_over = " ".join(line for line in hub.inferred if line.startswith("passed over"))
    assert "rsv-hospital" in passed_over and "flu-deaths" in passed_over


def test_a_column_for_each_target_in_a_folder_for_each_season(tmp_path):
    def wide(flu, covid):
        table = weekly(flu, column="flu", covid=covid, rsv=1, geo_type="province")
        return table.rename(columns={"date": "time", "location": "geo_value"})

    files = {
        "target-data/season_2028_2029/hospitalization-data.csv": wide([10, 19], [30, 39]),
        "target-data/season_2029_2030/hospitalization-data.csv": wide([20, 21], [40, 41]).assign(
            time=WEEKS[1:]
        ),
    }
    hub = hub_of(tmp_path, files, (FLU, COVID))
    assert (known(hub), known(hub, COVID)) == ([10, 20, 21], [30, 40, 41])


def test_of_a_diseases_several_columns_the_one_in_the_targets_units_is_taken(tmp_path):
    names = ["pct wk flu lab det", "pct wk covid lab det"]
    table = weekly([900, 950], column="flu_tests", flu_pct_positive=[5.5, 6.5])
    table = table.assign(flua_pct_positive=4.5, sarscov2_tests=70, sarscov2_pct_positive=[1.5, 2.5])
    task = model_task(IDS | {"target": names}, units="percentage")
    hub = sketch(tmp_path, task, files={"target-data/report.csv": table})
    assert [known(hub, name) for name in names] == [[5.5, 6.5], [1.5, 2.5]]


@pytest.mark.parametrize("targets", [(FLU,), (FLU, COVID)])
def test_a_column_of_diseases_sorts_the_rows(tmp_path, targets):
    table = pd.concat([weekly([10, 20], disease="Influenza"), weekly([3, 4], disease="COVID-19")])
    assert known(hub_of(tmp_path, {"target-data/admissions.csv": table}, targets)) == [10, 20]


@pytest.mark.parametrize(
    ("files", "targets", "cause"),
    [
        ({"a.csv": weekly([1, 2])}, (FLU, COVID), "does not say which target"),
        ({"deaths.csv": weekly([1, 2])}, (FLU,), "do not suit"),
        ({"a.csv": weekly([1.5, 2.5])}, (FLU,), "do not suit"),
        ({"a.csv": weekly([1, 2], target="other")}, (FLU,), "is of 'other'"),
        ({"a.csv": weekly([10, 20]), "b.csv": weekly([10, 21])}, (FLU,), "different values"),
        ({"a.csv": weekly([1, 2]).assign(date=["2029-12-16", "2029-12-23"])}, (FLU,), "weekday"),
    ],
)
def test_what_is_in_doubt_is_refused_with_the_flag(tmp_path, files, targets, cause):
    hub = hub_of(tmp_path, {f"target-data/{name}": files[name] for name in files}, targets)
    with pytest.raises(be.BayesensError, match=f"{cause}.*--truth"):
        hub.read_truth()


def test_an_empty_snapshot_is_skipped_and_a_broken_one_is_named(tmp_path):
    files = {
        "target-data/2029-12-21.csv": weekly([100]),
        "target-data/2029-12-28.csv": weekly(["100", "1O4"]),
        "target-data/2030-01-04.csv": "date,location,value\n",
    }
    with pytest.warns(be.BayesensWarning, match="left out 1 of the snapshots .*'1O4'"):
        assert known(hub_of(tmp_path, files)) == [100]


def test_a_name_that_dates_the_start_of_the_data_is_no_release(tmp_path):
    hub = hub_of(tmp_path, {"target-data/since-2029-12-15.csv": weekly([1, 2, 3])})
    assert "as_of" not in hub.read_truth()


@pytest.mark.parametrize("layout", ["partitions", "one file", "snapshots"])
def test_a_long_archive_is_read_in_part_and_never_shows_a_later_release(
    tmp_path, monkeypatch, layout
):
    days = pd.date_range("2030-01-02", periods=40, freq="7D").strftime("%Y-%m-%d")
    releases = {day: weekly([number] * 3, target=FLU) for number, day in enumerate(days)}
    if layout == "one file":
        whole = pd.concat(rows.assign(as_of=day) for day, rows in releases.items())
        files = {"target-data/time-series.parquet": whole}
    else:
        name = "time-series/as_of={}/part.parquet" if layout == "partitions" else "{}.parquet"
        files = {f"target-data/{name.format(day)}": rows for day, rows in releases.items()}
    hub = hub_of(tmp_path, files)
    monkeypatch.setattr(headers, "MAX_ROWS", 100)
    with pytest.warns(be.BayesensWarning, match="too many to read whole; of its 40 releases"):
        truths = Truths(hub.read_truth(), files_of(hub).config)
    seen = np.array([truths.series(FLU, day)["US"].iloc[-1] for day in days])
    assert (seen <= np.arange(40)).all()
    assert seen[-3:].tolist() == [37, 38, 39] and len(set(seen)) < 12


@pytest.mark.parametrize(("cell", "separator"), [("8.665", ";"), ('"8,665"', ",")])
def test_grouped_thousands_are_never_read_as_fractions(tmp_path, cell, separator):
    lines = [["date", "location", "value"], [WEEKS[0], "US", cell], [WEEKS[1], "US", "686"]]
    path = put(tmp_path / "truth.csv", "\n".join(map(separator.join, lines)))
    assert hub_of(tmp_path, {}).read_truth(path)["observation"].tolist() == [8665, 686]
    with pytest.raises(be.BayesensError, match="--decimal"):
        hub_of(tmp_path, {}, counts=(), shares=(VISITS,)).read_truth(path)
