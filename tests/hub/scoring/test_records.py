import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub import reader as rounds
from tests.hub.hubs import write_hub
from tests.hub.seasons import DUE, LEVELS, MIXED, ROUNDS, WEEK, name, releases, write_season

OWN = ["record", "record_1", "record_3", "record_12", "momentum", "distance", "width", "excess"]
TASK = ["reference_date", "horizon", "location"]


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    return write_season(tmp_path_factory.mktemp("season") / "hub", MIXED)


@pytest.fixture(scope="module")
def scores(season):
    return be.score_hub(season)


def slow_record(output, truth, due, model, half_life):
    known = truth[truth["as_of"] <= name(due)].drop_duplicates(
        ["target_end_date", "location"], keep="last"
    )
    known = known.assign(target_end_date=pd.to_datetime(known["target_end_date"]))
    earlier = output[output["reference_date"] - DUE < due]
    rows = earlier.merge(known[["target_end_date", "location", "observation"]])
    error = np.log1p(rows["observation"]) - np.log1p(rows["value"])
    rows["loss"] = 2 * error * (rows["output_type_id"].astype(float) - (error < 0))
    losses = rows.pivot_table("loss", [*TASK, "target_end_date"], "model_id")
    usual = losses.median(axis=1)
    ages = (due - losses.index.get_level_values("target_end_date")).days / 7
    weights = 0.5 ** (ages.to_numpy() / half_life) * losses[model].notna()
    prior = 0.1 * 12 * usual.mean()
    own = (weights * np.minimum(losses[model], usual + 1)).sum()
    return np.log((own + 1.25 * prior) / ((weights * usual).sum() + prior))


@pytest.mark.parametrize(("number", "model"), [(1, "t-good"), (5, "t-high"), (11, "t-late")])
def test_records_match_a_slow_twin(season, scores, number, model):
    row = scores[scores["reference_date"] == ROUNDS[number]].iloc[0]
    inputs = season.read_output(), releases(ROUNDS), ROUNDS[number] - DUE, model
    slow = [slow_record(*inputs, weeks) for weeks in (1, 3, 12)]
    assert row[[f"{model}_record_{weeks}" for weeks in (1, 3, 12)]].tolist() == pytest.approx(
        slow, abs=1e-6
    )
    assert row[f"{model}_record"] == pytest.approx(np.average(slow, weights=[2, 2, 1]), abs=1e-6)


def test_places_match_a_slow_twin(season, scores):
    row = scores[scores["reference_date"] == ROUNDS[4]].iloc[3]
    output = season.read_output(rounds=ROUNDS[4])
    output = output[(output[TASK] == row[TASK]).all(axis=1)]
    logs = np.log1p(output.pivot(index="model_id", columns="output_type_id", values="value"))
    spread = logs["0.95"] - logs["0.05"] + 0.1
    distance = ((logs["0.5"] - logs["0.5"].median()) / spread.median()).clip(-0.5, 0.5)
    truth = releases(ROUNDS).query(f"as_of == '{name(ROUNDS[4] - DUE)}'")
    series = np.log1p(
        truth.pivot(index="target_end_date", columns="location", values="observation")
    )
    expected = {
        "distance": distance,
        "width": np.log(spread / spread.median()),
        "momentum": distance * series.diff().iloc[-1].median(),
    }
    for covariate, values in expected.items():
        assert row[values.index + f"_{covariate}"].tolist() == pytest.approx(
            values.tolist(), abs=1e-6
        )


def test_a_model_with_nothing_known_starts_a_little_behind(scores):
    first = scores[scores["reference_date"] == ROUNDS[0]]
    assert first["t-good_record"].tolist() == pytest.approx([np.log(1.25)] * 12, abs=1e-6)
    assert first.filter(like="t-late").isna().all(axis=None)
    assert scores["t-late_record"].dropna().iloc[0] == pytest.approx(np.log(1.25), abs=1e-6)


def test_covariates_do_not_depend_on_what_came_later(season, scores):
    with pytest.warns(be.BayesensWarning, match="truth is not known"):
        early = be.score_hub(season, as_of=ROUNDS[7] - DUE)
    columns = [f"t-fair_{each}" for each in OWN]
    later = early[TASK].merge(scores)
    pd.testing.assert_frame_equal(early[columns], later[columns])
    assert (early["observed"] != later["observed"]).any()


def test_a_hub_in_small_batches_scores_as_its_whole_table(season, scores, monkeypatch):
    whole = be.score_hub(season.read_output(), season.read_truth(), hub=season)
    pd.testing.assert_frame_equal(scores, whole)
    monkeypatch.setitem(rounds.RoundReader.batches.__kwdefaults__, "size", 700)
    pd.testing.assert_frame_equal(be.score_hub(season), whole)


def test_since_keeps_the_records_of_earlier_rounds(season, scores):
    recent = be.score_hub(season, since=ROUNDS[9])
    assert recent["target_end_date"].min() == ROUNDS[9]
    assert recent["t-good_record"].tolist() == recent[TASK].merge(scores)["t-good_record"].tolist()


def test_scores_fade_with_time_and_not_with_rounds(tmp_path):
    days = [*ROUNDS[:4], ROUNDS[4] + 30 * WEEK]
    last = be.score_hub(write_season(tmp_path / "hub", MIXED, days)).iloc[-1]
    assert last["t-good_record_1"] == pytest.approx(np.log(1.25), abs=1e-4)
    assert last["t-good_record_12"] < -0.1


def test_proportions_are_placed_as_counts_are(season, scores):
    output, truth = season.read_output(), releases(ROUNDS)
    output["value"], truth["observation"] = output["value"] / 1e6, truth["observation"] / 1e6
    # With no hub, a round is taken to be due on its own date.
    small = be.score_hub(output, truth, support="proportion")
    for column in ("t-high_distance", "t-wide_width", "t-good_record"):
        assert np.abs(small[column] - scores[column]).max() < 0.15


def test_values_that_go_negative_are_placed_without_logs():
    spread = np.array([-2, -1.6, -0.7, 0, 0.7, 1.6, 2])
    output = pd.concat(
        pd.DataFrame(
            {
                "model_id": model,
                "target_end_date": "2030-01-05",
                "output_type": "quantile",
                "output_type_id": LEVELS,
                "value": centre + spread,
            }
        )
        for model, centre in {"a": -5.5, "b": -5, "c": -4.5}.items()
    )
    row = be.score_hub(output, pd.DataFrame({"date": ["2030-01-05"], "value": [-5]})).iloc[0]
    assert row["a_distance"] == -row["c_distance"] < -0.1
    assert row[["b_distance", "a_width", "c_excess"]].tolist() == [0, 0, 0]


@pytest.mark.parametrize("kind", ["quantile", "sample", "pmf", "cdf"])
def test_every_output_type_has_covariates(tmp_path, kind):
    table = be.score_hub(write_hub(tmp_path), output_type=kind)
    assert table[[f"t-{model}_{each}" for model in "abc" for each in OWN]].notna().all(axis=None)
    if kind == "pmf":
        # The categories are not said to have an order, so this is total variation from the mean.
        assert table["t-c_distance"][0] == pytest.approx(0.8 - 1.1 / 3, abs=1e-6)
    else:
        assert table["t-c_distance"][0] < table["t-a_distance"][0] == 0 < table["t-b_distance"][0]


def test_combining_works_out_the_covariates_of_the_score_table(season, scores):
    stack = be.SplineStack(". ~ 0 + own(record) + own(momentum) + s(own(width))")
    fit = stack.fit(scores[scores["reference_date"] < ROUNDS[8]])
    weights = be.hub_weights(fit, season.read_output(rounds=ROUNDS[10]), hub=season)
    rows = scores[scores["reference_date"] == ROUNDS[10]]
    expected = fit.weights(rows).set_axis(pd.MultiIndex.from_frame(rows[TASK]))
    found = weights.pivot(index=TASK, columns="model_id", values="weight")
    np.testing.assert_allclose(found, expected.loc[found.index, found.columns], atol=1e-12)
    assert found["t-late"].min() > 0


def test_records_without_a_hub_need_the_truth(season, scores):
    fit, output = be.SplineStack(". ~ 0 + own(record)").fit(scores), season.read_output()
    with pytest.raises(be.BayesensError, match="the fit needs 't-fair_record'"):
        be.hub_weights(fit, output)
    weights = be.hub_weights(fit, output, truth=releases(ROUNDS), support="count")
    assert weights.groupby("model_id")["weight"].mean().idxmax() == "t-good"
