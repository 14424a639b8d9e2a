"""Hubs whose configuration, files or data are out of the ordinary."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.folder import OutputFolder
from tests.hub.seasons import LEVELS, MIXED, ROUNDS, forecast, name, releases, write_season
from tests.hub.sketches import put

DAYS = ROUNDS[:6]
BEFORE, LAST = map(name, DAYS[-2:])
SERIES = "target-data/time-series.csv"


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd") / "hub"
    write_season(folder, {model: MIXED[model] for model in ("t-good", "t-fair", "t-high")}, DAYS)
    return folder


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
    rows = pd.concat(forecast(m, day).assign(model_id=m) for m in ("t-a", "t-b") for day in DAYS)
    rows = rows[rows["location"] == "01"]
    rows = rows.assign(output_type="pmf", output_type_id=rows["value"], value=1 / len(LEVELS))
    hub, is_early = be.Hub(folder), rows["reference_date"] <= name(DAYS[2])
    early, whole = (be.score_hub(part, hub=hub) for part in (rows[is_early], rows))
    pd.testing.assert_frame_equal(early, whole[: len(early)])


def test_named_rounds_go_by_their_due_days(folder):
    names = dict(zip(DAYS, ["r8", "r9", "r10", "r11", "winter", "spring"], strict=True))

    def named(entry, day):
        due = {"end": name(day - pd.Timedelta(days=3))}
        own = {"round_id_from_variable": False, "round_id": names[day], "submissions_due": due}
        return of_one_round(entry, day, **own)

    dated = be.ensemble_hub(folder).weights["weight"]
    configure(folder, lambda entry: [named(entry, day) for day in DAYS])
    for path in [*folder.glob("model-output/*/*")]:
        path.rename(path.with_name(names[pd.Timestamp(path.name[:10])] + path.name[10:]))
    made = be.ensemble_hub(folder)
    assert list(made.fits) == ["spring"] and made.weights["weight"].tolist() == dated.tolist()
    assert list(be.ensemble_hub(folder, "r9:r11").fits) == ["r9", "r10", "r11"]


@pytest.mark.parametrize(
    "slip", [{"target_end_date": "9999-01-01"}, {"target_end_date": "0230-01-01"}]
)
def test_one_teams_absurd_date_stops_nothing(folder, slip):
    rewrite(folder, "*-t-fair.csv", lambda rows: pd.concat([rows, rows[:7].assign(**slip)]))
    with pytest.warns(be.BayesensWarning, match="left out 1 forecasts of 'hosp' by 't-fair'"):
        assert be.ensemble_hub(folder).leaders.index[0] == ("hosp", "t-good")


def test_a_replay_passes_over_a_round_that_the_hub_would_refuse(folder):
    rewrite(folder, f"{BEFORE}-*", lambda rows: rows.assign(location="X" + rows["location"]))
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


def test_empty_target_data_is_no_target_data(folder, season):
    put(folder / "target-data/oracle-output.csv", "target_end_date,location,oracle_value\n")
    assert be.ensemble_hub(folder).weights.equals(be.ensemble_hub(season).weights)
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


def test_a_series_with_a_copy_for_each_round_has_its_growth_and_its_charts(folder, season):
    truth = releases(DAYS)
    copies = [truth.assign(reference_date=name(day)) for day in DAYS]
    put(folder / SERIES, pd.concat(copies))
    assert be.ensemble_hub(folder).weights.equals(be.ensemble_hub(season).weights)
    assert "Forecasts against the data" in be.report_hub(folder, fans="01").html


def test_a_round_that_is_no_longer_listed_can_be_combined(cli, folder, tmp_path):
    configure(folder, lambda entry: [of_one_round(entry, DAYS[-1])])
    out = tmp_path / f"{BEFORE}-our-median.csv"
    done = cli("hub", "combine", "equal", folder, "--round", BEFORE, "--pool=median", "--out", out)
    assert done.status == 0 and "nearest round's rules" in done.err
    members = be.Hub(folder).read_output(rounds=BEFORE)
    medians = members.groupby(["horizon", "location", "output_type_id"])["value"].median()
    assert np.sort(pd.read_csv(out)["value"]).tolist() == np.sort(medians).tolist()
