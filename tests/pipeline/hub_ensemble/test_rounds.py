import shutil

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from tests.hub.hubs import write_hub
from tests.hub.seasons import DUE, MIXED, ROUNDS, WEEK, always, name, releases, submit, write_season

ROUND = name(ROUNDS[10])
HUBS_OWN = {
    "Hub-ensemble": always(spread=0.3),
    "Hub-baseline": always(error=0.4),
    "u-meta": always(),
}


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("season") / "hub"
    write_season(folder, MIXED | HUBS_OWN)
    (folder / "model-metadata" / "u-meta.yml").write_text("ensemble_of_hub_models: true\n")
    return folder


@pytest.fixture(scope="module")
def replay(season):
    return be.ensemble_hub(season, ":", model_id="our-stack", out=season.with_name("out"))


@pytest.fixture
def folder(season, tmp_path):
    return shutil.copytree(season, tmp_path / "hub")


def mean_weights(made):
    return made.weights.pivot_table("weight", "reference_date", "model_id")


def test_every_round_is_valid_and_has_its_weights_and_fit(season, replay):
    assert list(replay.files) == [name(day) for day in ROUNDS]
    path = replay.files[ROUND]
    assert path.name == f"{ROUND}-our-stack.csv" and be.Hub(season).validate(path).valid
    assert {each.name for each in path.parent.iterdir() if each.is_dir()} == {
        "weights",
        "leaders",
        "fits",
        "scores",
        "pictures",
        "cache",
    }
    output = be.Hub(season).read_output(rounds=ROUND, models=list(MIXED))
    expected = pd.read_csv(path)["value"].tolist()
    for source in (f"fits/{path.stem}-hosp.fit", f"weights/{path.name}"):
        again = be.combine_hub(path.parent / source, output, hub=be.Hub(season))
        assert again["value"].tolist() == expected


def test_the_hubs_own_models_and_ensembles_of_them_are_left_out(replay):
    assert set(replay.weights["model_id"]) == set(MIXED)
    assert replay.left_out == (
        "left out the hub's own: Hub-baseline, Hub-ensemble",
        "left out ensembles of hub models: u-meta",
    )
    assert "u-meta" in repr(replay)


def test_with_no_history_the_prior_gives_the_weights(replay):
    first, last = (replay.fits[name(ROUNDS[n])]["hosp"].slopes for n in (0, -1))
    assert first["slope"].tolist() == first["prior_mean"].tolist()
    assert (last["slope"] != last["prior_mean"]).tolist() == [True] * 4 + [False]


def test_the_best_model_leads_and_the_result_says_why(replay):
    leader = replay.leaders.loc["hosp"].iloc[0]
    assert leader.name == "t-good" and leader["record"] < 1 and "a good record" in leader["why"]
    assert replay.leaders["weight"].sum() == pytest.approx(1)


def test_a_replays_score_is_that_of_the_score_table(season, replay):
    hub = be.Hub(season)
    rows = [replay.forecasts.assign(model_id="ours"), hub.read_output(models="Hub-ensemble")]
    means = (
        be.score_hub(pd.concat(rows), hub.read_truth(), hub=hub)
        .filter(like="_")
        .mean(numeric_only=True)
    )
    (score,) = replay.scores.itertuples()
    assert score.over_ensemble == pytest.approx(
        means["ours_log_wis"] / means["Hub-ensemble_log_wis"]
    )
    assert score.natural_over_ensemble == pytest.approx(
        means["ours_wis"] / means["Hub-ensemble_wis"]
    )
    assert score.coverage_95 == pytest.approx(means["ours_coverage_95"])
    assert score.over_baseline < score.over_ensemble < 1


@pytest.mark.parametrize("later", ["cut", "changed"])
def test_a_replayed_round_sees_nothing_after_its_due_day(folder, replay, tmp_path, later):
    for path in folder.glob("model-output/*/*.csv"):
        if path.name[:10] > ROUND:
            path.unlink()
    truth = releases(ROUNDS)
    is_later = truth["as_of"] > name(ROUNDS[10] - DUE)
    if later == "changed":
        truth.loc[is_later, "observation"] *= 3
        for model in ("t-good", "t-unborn"):
            submit(folder, model, ROUNDS[11], times=5)
    truth[~is_later | (later == "changed")].to_csv(
        folder / "target-data/time-series.csv", index=False
    )
    be.ensemble_hub(folder, ROUND, model_id="our-stack", out=tmp_path / "out")
    for part in (".", "weights"):
        again, replayed = (
            top / part / f"{ROUND}-our-stack.csv"
            for top in (tmp_path / "out", replay.files[ROUND].parent)
        )
        assert again.read_bytes() == replayed.read_bytes()


def test_undated_truth_flatters_a_replay(folder):
    truth = releases(ROUNDS).drop_duplicates(["target_end_date", "location"], keep="last")
    truth.drop(columns="as_of").to_csv(folder / "target-data/time-series.csv", index=False)
    with pytest.warns(be.BayesensWarning, match="flatters"):
        be.ensemble_hub(folder, ROUND)
    assert list(be.ensemble_hub(folder).fits) == [name(ROUNDS[-1])]


@pytest.mark.parametrize("spread", [0.15, 0.6])
def test_the_best_model_gone_wild_barely_moves_the_upper_tail(tmp_path, spread):
    models = {f"t-m{n}": always(spread=spread, error=spread / 2) for n in range(19)}
    models["t-best"] = always(spread=spread, error=0)
    write_season(tmp_path / "hub", models, ROUNDS[:4])
    sane = be.ensemble_hub(tmp_path / "hub")
    submit(tmp_path / "hub", "t-best", ROUNDS[3], times=10, spread=spread, error=0)
    wild = be.ensemble_hub(tmp_path / "hub")
    assert sane.leaders["record"].idxmin() == ("hosp", "t-best")
    tails = [made.forecasts.query("output_type_id == '0.975'")["value"] for made in (sane, wild)]
    assert np.abs(tails[1] / tails[0] - 1).max() < 0.1
    assert mean_weights(wild)["t-best"].item() < 1e-6


def test_no_record_outweighs_being_ten_times_too_high(replay):
    fit = replay.fits[ROUND]["hosp"]
    sound = {"record": 0.5, "distance": 0, "momentum": 0, "width": 0, "excess": 0}
    wild = {"record": -2, "distance": 0.5, "momentum": 0.25, "width": -2, "excess": np.log(10 / 4)}
    new = {f"{model}_{x}": each[x] for model, each in {"a": sound, "b": wild}.items() for x in each}
    assert fit.weights(new)["b"].item() < 1e-3


def test_weight_leaves_a_model_that_turns_bad_and_comes_to_a_newcomer(tmp_path):
    good = {"error": 0.03, "spread": 0.12}
    models = {f"t-m{n}": always(error=0.2) for n in range(4)}
    models["t-turns"] = lambda number: good | {"times": 1.5 if number >= 5 else 1}
    models["t-new"] = lambda number: good if number >= 5 else None
    weights = mean_weights(be.ensemble_hub(write_season(tmp_path / "hub", models, ROUNDS[:9]), ":"))
    assert weights["t-turns"].iloc[4] > 0.5 and weights["t-turns"].iloc[8] < 0.05
    assert weights["t-new"].iloc[5] < 0.1 and weights["t-new"].iloc[8] > 0.5


def test_two_models_a_missing_release_and_a_summer(tmp_path):
    days = [*ROUNDS[:9], ROUNDS[9] + 30 * WEEK, ROUNDS[10] + 30 * WEEK]
    hub = write_season(
        tmp_path / "hub", {"t-good": MIXED["t-good"], "t-off": always(error=0.3)}, days
    )
    truth = releases(days)
    made = be.ensemble_hub(hub, ":", truth=truth[truth["as_of"] != name(days[5] - DUE)])
    weights = mean_weights(made)["t-good"]
    assert len(weights) == len(days) and (weights.iloc[2:] > 0.6).all()
    assert weights.iloc[9] < weights.iloc[8]


def test_members_can_be_chosen_excluded_and_added(folder, tmp_path):
    for day in ROUNDS:
        path = submit(tmp_path, "our-kot", day, error=0.0, spread=0.1)
    added = be.ensemble_hub(folder, ROUND, with_=path.parent, exclude="t-good")
    assert added.leaders.index[0] == ("hosp", "our-kot") and "t-good" not in mean_weights(added)
    chosen = be.ensemble_hub(folder, ROUND, models=["u-meta", "t-fair"])
    assert list(mean_weights(chosen)) == ["t-fair", "u-meta"] and chosen.left_out == ()


@pytest.mark.parametrize(
    "formula", [". ~ 1", ". ~ horizon + s(own(record_3)) + log(own(uncertainty))"]
)
@pytest.mark.filterwarnings("ignore:.t-late. made no forecast")
def test_another_formula_weighs_from_the_first_round(season, formula):
    with pytest.warns(be.BayesensWarning, match="gets equal weights"):
        made = be.ensemble_hub(season, [ROUNDS[0], ROUNDS[9]], formula=formula)
    weights = mean_weights(made)
    assert weights.iloc[0].dropna().tolist() == pytest.approx([0.25] * 4)
    assert weights.iloc[1].idxmax() == "t-good" and weights["t-late"].iloc[1] > 0
    assert made.fits[name(ROUNDS[9])]["hosp"].stack.formula == formula


def test_every_output_type_is_pooled(tmp_path):
    made = be.ensemble_hub(write_hub(tmp_path / "hub"), out=tmp_path / "out")
    assert made.forecasts["output_type"].nunique() == 6
    assert be.Hub(tmp_path / "hub").validate(*made.files.values()).valid


def test_a_hub_with_no_target_data_says_so(folder):
    shutil.rmtree(folder / "target-data")
    with pytest.warns(be.BayesensWarning, match="no model has a record"):
        assert be.ensemble_hub(folder).leaders["record"].tolist() == pytest.approx([1.25] * 5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rounds": "2030-10-07"}, "the nearest is '2030-10-05'"),
        ({"model_id": "stack"}, "must be TEAM-MODEL"),
        ({"formula": ". ~ 0 + own(wis)"}, r"have no own\(wis\)"),
        ({"formula": ". ~ horizons"}, "did you mean 'horizon'"),
        ({"target": "hospital"}, "did you mean 'hosp'"),
        ({"models": "t-good", "exclude": "t-good"}, "no model is left"),
        ({"models": ["t-good"], "model_id": "t-good"}, "cannot be both"),
        ({"with_": "nowhere"}, "is not a folder"),
    ],
)
def test_mistakes_get_one_message(season, options, cause):
    with pytest.raises(be.BayesensError, match=cause):
        be.ensemble_hub(season, **options)


def test_the_command_can_be_rerun_into_the_hub(cli, folder):
    command = "hub", "ensemble", folder, "--rounds", f"{ROUND}:", "--model-id", "our-stack"
    out = folder / "model-output" / "our-stack"
    first, second = (cli(*command, "--out", out) for _ in range(2))
    assert first.status == second.status == 0 and first.out == second.out
    assert "t-good" in first.out and "Hub-ensemble" in first.out
    assert "the hub's own" in first.err and "the ensemble itself" in second.err
