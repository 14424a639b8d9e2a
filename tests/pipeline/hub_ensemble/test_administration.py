"""What a hub's administrator chooses: the members, their names, the data and the deadline."""

import shutil

import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.hub import files_of
from bayesens.pipeline.hub_ensemble.corrections import corrected
from tests.hub.seasons import DUE, MIXED, PLACES, ROUNDS, name, releases, submit, write_season
from tests.hub.sketches import IDS, ROUND, model_task, put, rows, sketch

DAYS = ROUNDS[:5]
FIRST, MIDDLE, LAST = name(DAYS[0]), name(DAYS[2]), name(DAYS[-1])
MODELS = ("t-good", "t-fair", "t-high")


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("administered") / "hub"
    write_season(folder, {model: MIXED[model] for model in MODELS}, DAYS)
    return folder


@pytest.fixture(scope="module")
def usual(season):
    return be.ensemble_hub(season)


@pytest.fixture
def folder(season, tmp_path):
    return shutil.copytree(season, tmp_path / "hub")


def file_of(folder, model, day):
    return folder / "model-output" / model / f"{day}-{model}.csv"


def test_only_designated_models_and_targets_take_part(tmp_path):
    targets = ["hosp", "visits"]
    metadata = {
        "a": "designated_model: true",
        "b": "designated_model: true\ndesignated_targets: visits",
        "c": "designated_model: false\ndesignated_targets: [hosp]",
        "d": "team_model_designation: primary",
        "e": "team_model_designation: other",
    }
    table = pd.concat(rows(target=target) for target in targets).drop(columns="model_id")
    files = {f"model-output/t-{m}/{ROUND}-t-{m}.csv": table for m in [*metadata, "f"]}
    files["target-data/time-series.csv"] = f"date,location,target,observation\n{ROUND},US,hosp,9\n"
    hub = sketch(tmp_path, model_task(IDS | {"target": targets}), files=files)
    with pytest.raises(be.BayesensError, match="no model's file says designated_model"):
        be.ensemble_hub(hub, designated=True)
    for model, text in metadata.items():
        put(tmp_path / f"model-metadata/t-{model}.yml", text)
    made = be.ensemble_hub(hub, designated=True)
    members = made.weights.query("weight > 0").groupby("target")["model_id"].agg(sorted)
    assert members.to_dict() == {"hosp": ["t-a", "t-d"], "visits": ["t-a", "t-b", "t-d"]}
    assert made.left_out == ("left out models that are not designated: t-c, t-e, t-f",)


@pytest.mark.parametrize("sends_both", [False, True])
def test_a_renamed_model_keeps_its_record(folder, usual, sends_both):
    for day, new in ((name(DAYS[-2]), "t-better"), (LAST, "t-best")):
        old = file_of(folder, "t-good", day)
        put(file_of(folder, new, day), old.read_text())
        if not sends_both:
            old.unlink()
    made = be.ensemble_hub(folder, alias={"t-good": "t-better", "t-better": "t-best"})
    pd.testing.assert_frame_equal(made.forecasts, usual.forecasts)
    assert made.leaders["record"]["hosp", "t-best"] == usual.leaders["record"]["hosp", "t-good"]
    assert be.ensemble_hub(folder).leaders["record"]["hosp", "t-best"] == pytest.approx(1.25)


@pytest.mark.parametrize(
    ("alias", "cause"),
    [
        (["t-god=t-fair"], "did you mean 't-good'"),
        (["t-good=t-fair", "t-fair=t-good"], "in a circle"),
        (["t-good=t-fair", "t-good=t-high"], "two new names"),
        (["t-good"], "is not like team-old=team-new"),
    ],
)
def test_a_wrong_alias_gets_one_message(cli, season, tmp_path, alias, cause):
    options = "--round", LAST, "--model-id", "our-mix", "--out", tmp_path, "--alias", *alias
    run = cli("hub", "ensemble", season, *options)
    assert run.status != 0 and cause in run.err


def test_a_corrected_or_ignored_week_is_as_if_the_data_had_been_so(season):
    truth = releases(DAYS)
    is_bad = truth["target_end_date"] == MIDDLE
    damaged = truth.assign(observation=truth["observation"].mask(is_bad, 0))
    corrections = pd.DataFrame({"location": PLACES, "date": MIDDLE, "value": [150, *[None] * 5]})
    mended = truth.assign(observation=truth["observation"].mask(is_bad, 150))
    mended = mended[~is_bad | (truth["location"] == PLACES[0])]
    made = be.ensemble_hub(season, truth=damaged, corrections=corrections)
    pd.testing.assert_frame_equal(made.weights, be.ensemble_hub(season, truth=mended).weights)
    assert not made.weights.equals(be.ensemble_hub(season, truth=damaged).weights)


def test_a_correction_of_no_report_is_named(season, tmp_path, usual):
    path = put(tmp_path / "fixes.csv", "location,date,value\n01,2020-01-04,5\n")
    with pytest.warns(be.BayesensWarning, match="fixes.csv.*corrects nothing"):
        assert be.ensemble_hub(season, corrections=path).weights.equals(usual.weights)


def test_a_correction_must_be_dated_as_its_week_is(season):
    corrections = pd.DataFrame({"location": ["01"], "date": name(DAYS[2] - DUE), "value": 5})
    with pytest.raises(be.BayesensError, match=f"such as that of {MIDDLE}"):
        be.ensemble_hub(season, corrections=corrections)


def test_rate_changes_follow_a_corrected_series(tmp_path):
    hub = be.simulate_hub(tmp_path / "hub", full=True)
    truth, config = hub.read_truth(), files_of(hub).config
    oracle = {"target": "wk flu hosp rate change", "output_type": "pmf", "oracle_value": 1.0}
    marks = truth[truth["target_end_date"] == "2024-12-07"].drop(columns="observation")
    truth = pd.concat([truth, marks.assign(**oracle)], ignore_index=True)
    corrections = pd.DataFrame({"location": ["Vermont"], "date": "2024-11-30", "value": 3})
    with pytest.warns(be.BayesensWarning, match="taken to be about 'wk inc flu hosp'"):
        mended = corrected(truth, corrections, config, None)
    is_changed = (mended.fillna({"observation": -1}) != truth.fillna({"observation": -1}))[
        "observation"
    ]
    assert (
        mended.loc[is_changed, ["location", "observation"]].to_numpy().tolist() == [["50", 3]] * 3
    )
    assert "50" not in set(mended.dropna(subset="oracle_value")["location"])
    assert mended["oracle_value"].count() == 0.8 * truth["oracle_value"].count()


def test_a_moved_deadline_admits_a_late_release(season, usual):
    truth, due = releases(DAYS), DAYS[-1] - DUE
    later = name(due + pd.Timedelta(days=2))
    delayed = truth.assign(as_of=truth["as_of"].replace({name(due): later}))
    moved = be.ensemble_hub(season, LAST, truth=delayed, as_of=later)
    missed = be.ensemble_hub(season, LAST, truth=delayed)
    errors = [(each.weights["weight"] - usual.weights["weight"]).abs() for each in (moved, missed)]
    assert errors[0].max() < 0.01 < errors[1].max()


def test_a_round_that_most_members_have_yet_to_join_says_so(folder):
    for model in MODELS[1:]:
        file_of(folder, model, LAST).unlink()
    submit(folder, "t-new", DAYS[-1])
    with pytest.warns(be.BayesensWarning, match="2 of the last round's 3 members have no file"):
        be.ensemble_hub(folder)


def test_a_later_file_changes_no_rounds_members(folder):
    for day in DAYS:
        submit(folder, "lab-ensemble", day)
    before = be.ensemble_hub(folder, MIDDLE)
    submit(folder, "lab-baseline", DAYS[-1])
    alone, replay = (be.ensemble_hub(folder, rounds) for rounds in (MIDDLE, f"{MIDDLE}:"))
    assert alone.weights.equals(before.weights) and alone.left_out == ()
    assert replay.weights[: len(before.weights)].equals(before.weights)
    assert "lab-ensemble" not in replay.leaders.loc["hosp"].index


def test_a_replay_names_the_rounds_that_it_skips_and_leaves_nothing_stale(folder, tmp_path):
    out, options = tmp_path / "out", {"model_id": "our-mix"}
    be.ensemble_hub(folder, ":", out=out, **options)
    stale = [
        put(out / f"{part}/{day}-our-mix-gone.{suffix}", "")
        for day in (FIRST, LAST)
        for part, suffix in (("fits", "fit"), ("scores", "parquet"))
    ]
    another_models = put(out / f"fits/{LAST}-our-mix2-hosp.fit", "")
    for model in MODELS:
        file_of(folder, model, MIDDLE).unlink()
        file_of(folder, model, name(DAYS[1])).unlink()
    submit(folder, "Hub-baseline", DAYS[2])
    with pytest.warns(be.BayesensWarning) as said:
        made = be.ensemble_hub(folder, ":", out=out, **options)
    assert made.skipped == {
        name(DAYS[1]): "no model has a file",
        MIDDLE: "only models outside the ensemble have files",
    }
    assert f"left out the round {MIDDLE}: only models" in " ".join(str(w.message) for w in said)
    left = [path for path in out.rglob(f"{MIDDLE}*") if path.parent.name != "cache"]
    assert left == [] and not any(path.exists() for path in stale) and another_models.exists()


def test_submit_puts_the_submission_alone_in_the_hub(cli, folder):
    run = cli("hub", "ensemble", folder, "--round", LAST, "--model-id", "our-mix", "--submit")
    assert run.status == 0 and "git -C" in run.out and "slopes are the priors" in run.out
    written = [path.name for path in (folder / "model-output/our-mix").iterdir()]
    assert written == [f"{LAST}-our-mix.csv"]
    leaders = pd.read_csv(folder.with_name("hub-bayesens") / f"our-mix/leaders/{LAST}-our-mix.csv")
    model, weight = leaders.loc[0, ["model_id", "weight"]]
    assert f"{model}  {weight:>6.1%}" in run.out
