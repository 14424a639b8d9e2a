"""Files of observations, as hubs and agencies publish them."""

import argparse

import pandas as pd
import pytest

import bayesens as be
from bayesens.cli.reading import add_truth_flags, read_truth, step_option
from tests.hub.sketches import (
    IDS,
    NEXT,
    ROUND,
    TASK,
    model_task,
    observed,
    output_type,
    put,
    rows,
    sketch,
)

HOSP, VISITS = "wk inc rsv hosp", "wk inc rsv prop ed visits"
BOTH_PLACES = pd.concat(rows(location=place, target=HOSP) for place in ("02", "US"))
BOTH_TARGETS = pd.concat([rows(target=HOSP), rows(values=(0.01, 0.02, 0.03), target=VISITS)])


@pytest.fixture
def hub(tmp_path):
    visits = model_task(IDS | {"target": [VISITS]}, output_type(), "proportion")
    return sketch(tmp_path / "hub", model_task(IDS | {"target": [HOSP]}), visits)


FORMS = {
    "nhsn's api": (
        "weekendingdate,jurisdiction,totalconfflunewadm,totalconfrsvnewadm\n"
        f"{ROUND}T00:00:00.000,AK,9,2.0\n{ROUND}T00:00:00.000,USA,9,1100.0\n"
        f"{ROUND}T00:00:00.000,Region 2,9,7\n"
    ),
    "nhsn's portal": (
        "Week Ending Date,Geographic aggregation,Total Influenza Admissions,Total RSV Admissions\n"
        '2030 Jan 05 12:00:00 AM,AK,9,2\n2030 Jan 05 12:00:00 AM,USA,9,"1,100"\n'
    ),
    "delphi": (
        "report_time,geo_type,geo_value,reference_time,value\n"
        f"2030-01-09,state,ak,{ROUND},1\n2030-01-11,state,ak,{ROUND},2\n"
        f"2030-01-11,nation,us,{ROUND},1100\n"
    ),
    "states' names": f"truth_date,state,n\n{ROUND},Alaska,2\n{ROUND},United States,1100\n",
    "weeks' starts": "week_start,location,value\n2029-12-30,2,2\n2029-12-30,US,1100\n",
    "iso weeks' ends": "week_ending,location,value\n2030-01-06,02,2\n2030-01-06,US,1100\n",
    "iso weeks": "yearweek,location,value\n2030-W01,02,2\n2030-W01,US,1100\n",
    "years and weeks": "year,week,location,value\n2030,1,02,2\n2030,1,US,1100\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_usual_downloads_need_no_flags(hub, tmp_path, form):
    assert observed(hub, BOTH_PLACES, put(tmp_path / "t.csv", FORMS[form])) == [2, 1100]


def test_a_european_hub_takes_iso_weeks_and_namibia(tmp_path):
    ids = IDS | {"location": ["DE", "NA"], "target_end_date": ["2026-01-04", "2026-01-11"]}
    hub = sketch(tmp_path, model_task(ids))
    text = "year_week,country,value\n2026-W01,DE,1\n2026-W02,DE,2\n2026-W01,NA,3\n"
    output = pd.concat(rows(location=place, target_end_date="2026-01-04") for place in ("DE", "NA"))
    assert observed(hub, output, put(tmp_path / "t.csv", text)) == [1, 3]


def test_unknown_headings_are_asked_for_and_flags_name_them(hub, tmp_path):
    path = put(tmp_path / "t.csv", f"jour,lieu,a,b\n{ROUND},02,2,0\n{ROUND},US,1100,0\n")
    parser, given = argparse.ArgumentParser(), ["--truth", f"{HOSP}={path}"]
    add_truth_flags(parser)
    for flag, name in [
        ("--date-column", "jour"),
        ("--value-column", "a"),
        ("--location-column", "lieu"),
    ]:
        with pytest.raises(be.BayesensError, match=flag):
            observed(hub, BOTH_PLACES, read_truth(hub, parser.parse_args(given)))
        given += [flag, name]
    assert observed(hub, BOTH_PLACES, read_truth(hub, parser.parse_args(given))) == [2, 1100]
    assert step_option(parser.parse_args(["--step", "0.1", "--step", "a=2"])) == {None: 0.1, "a": 2}


def test_several_files_find_their_targets_by_their_values_or_are_told(hub, tmp_path):
    counts, shares = (
        put(tmp_path / f"{value}.csv", f"date,location,value\n{ROUND},US,{value}\n")
        for value in (11, 0.02)
    )
    for given in ([shares, counts], {HOSP: counts, VISITS: shares}, [f"{HOSP}={counts}", shares]):
        assert observed(hub, BOTH_TARGETS, given) == [11, 0.02]
    with pytest.raises(be.BayesensError, match="did you mean 'wk inc rsv hosp'"):
        hub.read_truth({"wk inc rsv hops": counts})
    with pytest.raises(be.BayesensError, match="has the column 'valeu'"):
        hub.read_truth([shares, counts], value="valeu")


def test_files_for_different_weeks_add_up_and_a_disagreement_is_refused(hub):
    one, other = (pd.DataFrame({"date": [day], "value": 11}) for day in (ROUND, NEXT))
    assert observed(hub, rows(target=HOSP), [one, other, one]) == [11]
    with pytest.raises(be.BayesensError, match=f"two different values for .*{ROUND}"):
        observed(hub, rows(target=HOSP), [one, one.assign(value=12)])


def test_partitions_may_repeat_their_keys_in_any_type(tmp_path):
    table = pd.DataFrame({"target_end_date": [pd.Timestamp(ROUND).date()], "observation": 5})
    dated = table.assign(as_of=pd.Timestamp("2030-01-16").date(), location="02", observation=6.0)
    folder = "target-data/time-series/target=wk%20hosp"
    files = {
        f"{folder}/as_of=2030-01-09/location=02/a.parquet": table,
        f"{folder}/as_of=2030-01-16/location=02/a.parquet": dated,
        "target-data/time-series/README.md": "Data.",
    }
    hub = sketch(tmp_path, model_task(IDS | {"target": ["wk hosp"]}), files=files)
    output = rows(TASK, location="02", target="wk hosp")
    assert [observed(hub, output, as_of=day) for day in ("2030-01-10", None)] == [[5], [6]]


def test_one_targets_categories_may_stand_beside_anothers_numbers(hub, tmp_path):
    text = f"date,target,observation\n{ROUND},{HOSP},11\n{ROUND},level,high\n"
    assert observed(hub, rows(target=HOSP), put(tmp_path / "t.csv", text)) == [11]
    with pytest.raises(be.BayesensError, match=r"line 3.*is not a number"):
        hub.read_truth(put(tmp_path / "t.csv", text.replace("level", HOSP)))
