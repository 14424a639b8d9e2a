"""Hubs whose configuration, files or data are out of the ordinary."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.output.folder import OutputFolder
from tests.hub.seasons import LEVELS, MIXED, ROUNDS, forecast, name, releases, write_season
from tests.hub.sketches import (
    IDS,
    ROUND,
    TASK,
    model_task,
    output_type,
    put,
    rows,
    sample_type,
    sketch,
)

DAYS = ROUNDS[:6]
BEFORE, LAST = map(name, DAYS[-2:])
SERIES = "target-data/time-series.csv"
lone_model = pytest.mark.filterwarnings("ignore:.*rest on one model alone")


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd") / "hub"
    write_season(folder, {model: MIXED[model] for model in ("t-good", "t-fair", "t-high")}, DAYS)
    return folder


@pytest.fixture(scope="module")
def usual(season):
    return be.ensemble_hub(season).weights


@pytest.fixture
def folder(season, tmp_path):
    return shutil.copytree(season, tmp_path / "hub")


def configure(folder, change):
    path = folder / "hub-config/tasks.json"
    (entry,) = json.loads(path.read_text())["rounds"]
    put(path, {"rounds": change(entry)})


def of_one_round(entry, day, **changes):
    entry = json.loads(json.dumps(entry)) | changes
    entry["model_tasks"][0]["task_ids"]["reference_date"]["optional"] = [name(day)]
    return entry


def add_round(folder, levels):
    path = folder / "hub-config/tasks.json"
    document = json.loads(path.read_text())
    entry = of_one_round(document["rounds"][0], ROUNDS[6])
    entry["model_tasks"][0]["output_type"]["quantile"]["output_type_id"]["required"] = levels
    put(path, {"rounds": [*document["rounds"], entry]})


def rewrite(folder, pattern, change):
    for path in folder.glob(f"model-output/*/{pattern}"):
        put(path, change(pd.read_csv(path, dtype={"location": str})))


def test_a_later_rounds_levels_change_neither_a_round_nor_its_cache(folder, tmp_path, monkeypatch):
    # The first two rounds are no longer listed.
    configure(folder, lambda entry: [of_one_round(entry, day) for day in DAYS[2:]])
    before = be.ensemble_hub(folder, LAST, cache=tmp_path / "cache")
    add_round(folder, [0.1, 0.5, 0.9])
    pd.testing.assert_frame_equal(be.ensemble_hub(folder, LAST).weights, before.weights)
    read, asked = OutputFolder.read, set()
    monkeypatch.setattr(OutputFolder, "read", lambda s, keys: asked.update(keys) or read(s, keys))
    after = be.ensemble_hub(folder, LAST, cache=tmp_path / "cache")
    pd.testing.assert_frame_equal(after.weights, before.weights)
    assert {round_id for _, round_id in asked} == {LAST}


@pytest.mark.parametrize("listed", [list(range(500)), None])
def test_a_later_rounds_categories_do_not_change_earlier_covariates(folder, listed):
    def as_pmf(entry):
        task = entry["model_tasks"][0]
        task["output_type"] = {"pmf": {"output_type_id": {"optional": listed}}}
        task["target_metadata"][0]["target_type"] = "discrete"
        return [entry]

    configure(folder, as_pmf)
    table = pd.concat(forecast(m, day).assign(model_id=m) for m in ("t-a", "t-b") for day in DAYS)
    table = table[table["location"] == "01"]
    table = table.assign(output_type="pmf", output_type_id=table["value"], value=1 / len(LEVELS))
    hub, is_early = be.Hub(folder), table["reference_date"] <= name(DAYS[2])
    early, whole = (be.score_hub(part, hub=hub) for part in (table[is_early], table))
    pd.testing.assert_frame_equal(early, whole[: len(early)])


def test_named_rounds_go_by_their_due_days(folder, usual):
    names = dict(zip(DAYS, ["r8", "r9", "r10", "r11", "winter", "spring"], strict=True))

    def named(entry, day):
        due = {"end": name(day - pd.Timedelta(days=3))}
        own = {"round_id_from_variable": False, "round_id": names[day], "submissions_due": due}
        return of_one_round(entry, day, **own)

    configure(folder, lambda entry: [named(entry, day) for day in DAYS])
    for path in [*folder.glob("model-output/*/*")]:
        path.rename(path.with_name(names[pd.Timestamp(path.name[:10])] + path.name[10:]))
    made = be.ensemble_hub(folder)
    assert list(made.fits) == ["spring"] and made.weights["weight"].equals(usual["weight"])
    assert list(be.ensemble_hub(folder, "r9:r11").fits) == ["r9", "r10", "r11"]


def test_one_teams_absurd_date_stops_nothing(folder):
    slip = {"target_end_date": "9999-01-01"}
    rewrite(folder, "*-t-fair.csv", lambda own: pd.concat([own, own[:7].assign(**slip)]))
    with pytest.warns(be.BayesensWarning, match="left out 1 forecasts of 'hosp' by 't-fair'"):
        assert be.ensemble_hub(folder).leaders.index[0] == ("hosp", "t-good")


def test_a_replay_passes_over_a_round_that_the_hub_would_refuse(folder):
    rewrite(folder, f"{BEFORE}-*", lambda own: own.assign(location="X" + own["location"]))
    with pytest.warns(be.BayesensWarning, match=f"left out the round {BEFORE}: the hub would"):
        assert list(be.ensemble_hub(folder, f"{BEFORE}:").fits) == [LAST]
    with pytest.raises(be.BayesensError, match="the hub would refuse all"):
        be.ensemble_hub(folder, BEFORE)


def test_an_outcome_with_two_values_is_unknown_to_the_ensemble(folder):
    truth = releases(DAYS)
    is_one = (truth["location"] == "01") & (truth["target_end_date"] == name(DAYS[2]))
    expected = be.ensemble_hub(folder, truth=truth[~is_one]).weights
    put(folder / SERIES, pd.concat([truth, truth[is_one].assign(observation=7)]))
    with pytest.warns(be.BayesensWarning, match="as unknown, since .* two different values"):
        pd.testing.assert_frame_equal(be.ensemble_hub(folder).weights, expected)


def test_a_target_whose_truths_are_never_found_is_named(folder):
    put(folder / SERIES, releases(DAYS).assign(target="admissions"))
    with pytest.warns(be.BayesensWarning, match="truth of no earlier forecast of 'hosp'"):
        be.ensemble_hub(folder)


def test_empty_target_data_is_no_target_data(folder, usual):
    put(folder / "target-data/oracle-output.csv", "target_end_date,location,oracle_value\n")
    assert be.ensemble_hub(folder).weights.equals(usual)
    put(folder / SERIES, releases(DAYS)[:0])
    with pytest.warns(be.BayesensWarning, match="no model has a record.*no rows"):
        made = be.ensemble_hub(folder)
    hub = be.Hub(folder)
    with pytest.warns(be.BayesensWarning, match="no model has a record"):
        again = be.combine_hub(made.fits[LAST]["hosp"], hub.read_output(rounds=LAST), hub=hub)
    assert again["value"].tolist() == made.forecasts["value"].tolist()


def test_a_hub_with_no_forecasts_says_so(folder):
    shutil.rmtree(folder / "model-output")
    with pytest.raises(be.BayesensError, match="has no forecasts yet"):
        be.ensemble_hub(folder)


def test_a_series_with_a_copy_for_each_round_has_its_growth_and_its_charts(folder, usual):
    truth, page = releases(DAYS), be.report_hub(folder, fans="01").html
    copies = [truth.assign(reference_date=name(day)) for day in DAYS]
    put(folder / SERIES, pd.concat(copies))
    assert be.ensemble_hub(folder).weights.equals(usual)
    assert be.report_hub(folder, fans="01").html == page


def test_a_round_that_is_no_longer_listed_can_be_combined(cli, folder, tmp_path):
    configure(folder, lambda entry: [of_one_round(entry, DAYS[-1])])
    out = tmp_path / f"{BEFORE}-our-median.csv"
    done = cli("hub", "combine", "equal", folder, "--round", BEFORE, "--pool=median", "--out", out)
    assert done.status == 0 and "nearest round's rules" in done.err
    members = be.Hub(folder).read_output(rounds=BEFORE)
    medians = members.groupby(["horizon", "location", "output_type_id"])["value"].median()
    assert np.sort(pd.read_csv(out)["value"]).tolist() == np.sort(medians).tolist()


def one_round(folder, task, **forecasts):
    files = {
        f"model-output/t-{model}/{ROUND}-t-{model}.csv": table.drop(columns="model_id")
        for model, table in forecasts.items()
    }
    truth = pd.DataFrame([{"date": ROUND, "location": "US", "target": "hosp", "observation": 9}])
    return sketch(folder, task, files=files | {SERIES: truth})


@lone_model
def test_targets_that_differ_in_a_sign_have_their_own_fits(tmp_path):
    targets = ["ILI", "ILI+", "ILI/ARI", "ILI ARI"]
    table = pd.concat(rows(target=target) for target in targets)
    be.ensemble_hub(
        one_round(tmp_path, model_task(IDS | {"target": targets}), a=table), out=tmp_path
    )
    assert len([*tmp_path.glob("fits/*.fit")]) == len(targets)


@lone_model
def test_a_model_of_medians_alone_is_named(tmp_path):
    task = model_task(types=output_type() | output_type("median", None))
    hub = one_round(tmp_path, task, a=rows(), b=rows(TASK, [50], [None], "median"))
    with pytest.warns(be.BayesensWarning, match="no weight goes to 't-b'"):
        assert be.ensemble_hub(hub).forecasts["value"].tolist() == [8, 10, 12, 10]


@lone_model
def test_draws_get_ids_that_are_short_enough(tmp_path):
    task = model_task(types=sample_type(["location"], 6, 6))
    task["output_type"]["sample"]["output_type_id_params"]["max_length"] = 1
    ids = {"US": "abcdef", "02": "ghijkl"}
    table = pd.concat(rows(TASK, range(6), ids[place], "sample", location=place) for place in ids)
    hub = one_round(tmp_path, task, a=table)
    made = be.ensemble_hub(hub, out=tmp_path / "out")
    assert hub.validate(made.files[ROUND]).valid and made.forecasts["output_type_id"].is_unique


def test_namibia_has_weights_and_is_no_missing_value_in_parquet(tmp_path):
    task = model_task(IDS | {"location": ["NA", "ZA"]})
    hub = one_round(
        tmp_path, task, a=rows(location="NA"), b=rows(values=(9, 14, 30), location="NA")
    )
    made = be.ensemble_hub(hub, model_id="t-mix", out=tmp_path / "out")
    again = be.combine_hub(tmp_path / f"out/weights/{ROUND}-t-mix.csv", hub.read_output(), hub=hub)
    assert again.equals(made.forecasts)
    assert hub.validate(hub.write(again, tmp_path / f"{ROUND}-t-mix.parquet")).valid


@lone_model
def test_a_report_is_not_written_over_the_weights_or_fits_that_it_shows(tmp_path):
    hub = one_round(tmp_path / "hub", model_task(), a=rows())
    be.ensemble_hub(hub, out=tmp_path / "out")
    for part in ("weights", "fits"):
        (path,) = (tmp_path / "out" / part).iterdir()
        with pytest.raises(be.BayesensError, match="weights and fits"):
            be.report_hub(hub, with_=tmp_path / "out", out=path)


def test_delphis_weeks_are_dated_by_their_sundays_and_may_be_in_arrow(tmp_path):
    hub = sketch(tmp_path)
    truth = {"time_value": ["2029-12-30", "2030-01-06"], "geo_value": "us", "value": [9, 20]}
    (tmp_path / "target-data").mkdir()
    pd.DataFrame(truth).to_feather(tmp_path / "target-data/time-series.arrow")
    assert be.score_hub(rows(), hub=hub)["observed"].tolist() == [9]


@pytest.mark.parametrize("slip", [{"target": "hosps"}, {"location": "1st"}])
def test_one_teams_slip_does_not_unsettle_a_series_of_one_target_and_place(folder, slip):
    def one_place(entry):
        entry["model_tasks"][0]["task_ids"]["location"]["optional"] = ["01"]
        return [entry]

    configure(folder, one_place)
    rewrite(folder, "*", lambda own: own[own["location"] == "01"])
    rewrite(folder, f"{name(DAYS[1])}-t-fair.csv", lambda own: pd.concat([own, own.assign(**slip)]))
    truth = releases(DAYS).query("location == '01'")
    put(folder / SERIES, truth.drop(columns=["target", "location"]))
    leaders = be.ensemble_hub(folder).leaders
    assert leaders.index[0] == ("hosp", "t-good") and leaders["record"].iloc[0] < 1
