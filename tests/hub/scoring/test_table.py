import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

import bayesens as be
from tests.hub.hubs import DATES, EDGES, LEVELS, MEANS, NEXT_ROUND, ROUND, SPREAD


def test_each_output_type_has_its_exact_score(hub, output):
    scores = be.score_hub(output, hub.read_truth(), hub=hub)
    assert len(scores) == 12
    assert scores[["season", "season_week"]].drop_duplicates().values.tolist() == [
        ["2024/2025", 24]
    ]
    rows = scores.groupby("output_type").first()
    for model, mean in MEANS.items():
        normal = stats.norm(mean, SPREAD)
        quantiles, levels = normal.ppf(LEVELS), np.array(LEVELS)
        expected = {
            "": np.log(normal.cdf(110.5) - normal.cdf(109.5)),
            "_wis": scoringrules.crps_quantile(110, quantiles, levels, backend="numpy"),
            "_log_wis": scoringrules.crps_quantile(
                np.log(111), np.log1p(quantiles), levels, backend="numpy"
            ),
            "_coverage_50": abs(110 - mean) < 0.675 * SPREAD,
            "_coverage_95": 1,
            "_uncertainty": 67,
        }
        for suffix, value in expected.items():
            assert rows.loc["quantile", model + suffix] == pytest.approx(float(value))
        # The observed rate is 2, and a cdf's steps are closed on the right.
        assert rows.loc["cdf", model] == pytest.approx(np.log(normal.cdf(100) - normal.cdf(50)))
    assert rows.loc["pmf", list(MEANS)].tolist() == pytest.approx(
        [np.log(0.3), -np.inf, np.log(0.8)]
    )


def test_samples_are_scored_on_request_or_in_place_of_quantiles(hub):
    output, truth = hub.read_output(target="hosp", horizons=0), hub.read_truth()
    drawn = be.score_hub(output, truth, hub=hub, output_type="sample")
    assert drawn["t-a"].to_numpy() == pytest.approx(stats.norm(100, SPREAD).logpdf(110), abs=0.15)
    mixed = be.score_hub(
        output.query("model_id != 't-a' or output_type != 'quantile'"), truth, hub=hub
    )
    assert mixed["t-a"].equals(drawn["t-a"])
    assert mixed["t-b"].equals(be.score_hub(output, truth, hub=hub)["t-b"])


def test_skipped_tasks_are_nan_and_unknown_truths_are_counted(hub, output):
    output = output.query("target == 'hosp' and (model_id != 't-b' or location != 'US')")
    truth = hub.read_truth().query("target_end_date <= @ROUND")
    with pytest.warns(be.BayesensWarning, match="left out 2 tasks .* 2 of hosp"):
        scores = be.score_hub(output, truth, hub=hub)
    assert scores["t-b"].isna().tolist() == [False, True]
    summary = be.summarise_hub_scores(scores).loc["hosp"]
    assert summary["forecasts"].tolist() == [2, 1, 2]
    relative = summary["log_wis"] / stats.gmean(summary["log_wis"])
    np.testing.assert_allclose(summary["relative_log_wis"], relative)


def test_a_model_with_no_score_yet_keeps_its_column(hub):
    output = hub.read_output(target="hosp")
    output.loc[output["model_id"] == "t-c", "reference_date"] = pd.Timestamp("2025-03-01")
    scores = be.score_hub(output, hub.read_truth().assign(as_of="2025-02-01"), as_of="2025-02-05")
    assert scores[list(MEANS)].isna().all().tolist() == [False, False, True]


def test_since_goes_by_the_target_date(hub, output):
    scores = be.score_hub(output, hub.read_truth(), hub=hub, since=NEXT_ROUND)
    assert scores["horizon"].tolist() == [1] * 6


def test_bare_frames_need_no_hub(hub):
    output = hub.read_output(target="hosp")
    expected = be.score_hub(output, hub.read_truth(), hub=hub)
    output = output.drop(columns="target_end_date").astype({"location": object})
    output.loc[output.eval("model_id == 't-a' and location == '06'"), "location"] = 6
    truth = pd.DataFrame({"date": DATES * 2, "location": [6] * 3 + ["us"] * 3, "value": 110})
    scores = be.score_hub(output, truth, support="count")
    pd.testing.assert_frame_equal(scores, expected.drop(columns="target_end_date"))


def test_oracle_cdf_rows_give_the_same_scores(hub):
    output, truth = hub.read_output(target="rate"), hub.read_truth().query("target == 'rate'")
    for observed in (0.5, 2.0, 2.5, 7.0):
        series = truth.assign(observation=observed)
        oracle = pd.concat(
            series.drop(columns="observation").assign(
                output_type="cdf", output_type_id=edge, oracle_value=int(edge >= observed)
            )
            for edge in EDGES
        )
        by_series, by_oracle = (be.score_hub(output, t, hub=hub) for t in (series, oracle))
        assert by_series["t-b"].equals(by_oracle["t-b"])
    assert by_oracle["t-b"][0] == pytest.approx(stats.norm(140, SPREAD).logsf(150))


def versions(*rows):
    return pd.DataFrame(rows, columns=["as_of", "target_end_date", "observation"]).assign(
        location="06"
    )


@pytest.fixture
def one_place(hub):
    return hub.read_output(target="hosp").query("location == '06'")


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize(
    ("as_of", "observed"),
    [(None, [120, 130]), ("2025-01-15", [90]), ("2025-01-21", [90]), ("2025-01-22", [100, 130])],
)
def test_as_of_uses_the_version_of_the_day(one_place, as_of, observed):
    truth = versions(
        ("2025-03-01", ROUND, 120),
        ("2025-01-15", ROUND, 90),
        ("2025-01-22", ROUND, 100),
        ("2025-01-22", NEXT_ROUND, 130),
    )
    assert be.score_hub(one_place, truth, as_of=as_of)["observed"].tolist() == observed


@pytest.mark.filterwarnings("ignore:left out")
def test_a_week_is_not_known_on_its_last_day(one_place):
    truth = versions((ROUND, ROUND, 90), (NEXT_ROUND, ROUND, 100), (NEXT_ROUND, NEXT_ROUND, 130))
    assert be.score_hub(one_place, truth, as_of=NEXT_ROUND)["observed"].tolist() == [90]
    with pytest.warns(be.BayesensWarning, match="later revisions"):
        scores = be.score_hub(one_place, truth[1:].drop(columns="as_of"), as_of=NEXT_ROUND)
    assert scores["observed"].tolist() == [100]
    with pytest.raises(be.BayesensError, match="to score by 2025-01-01"):
        be.score_hub(one_place, truth, as_of="2025-01-01")


@pytest.mark.parametrize(("oracle_date", "observed"), [("2025-02-01", 120), ("2025-04-01", 99)])
def test_the_later_of_oracle_and_series_counts(one_place, oracle_date, observed):
    series = versions(("2025-03-01", ROUND, 120), ("2025-03-01", NEXT_ROUND, 130))
    oracle = versions((oracle_date, ROUND, 99)).rename(columns={"observation": "oracle_value"})
    scores = be.score_hub(one_place, pd.concat([oracle, series]))
    assert scores["observed"].tolist() == [observed, 130]


def test_truth_in_partitioned_parquet_or_a_named_file(folder, hub, output):
    expected = be.score_hub(output, hub.read_truth(), hub=hub)
    path = folder / "target-data" / "time-series.csv"
    series = pd.read_csv(path, dtype={"location": str})
    series.to_parquet(path.with_suffix(""), partition_cols=["location"])
    path.unlink()
    pd.testing.assert_frame_equal(
        be.score_hub(output, be.Hub(folder).read_truth(), hub=hub), expected
    )

    named = series.query("target == 'hosp'").set_axis(["Date", "Location", "x", "Value"], axis=1)
    named.to_csv(path, sep=";", index=False)
    scores = be.score_hub(hub.read_output(target="hosp"), hub.read_truth(path), hub=hub)
    assert scores["t-a"].equals(expected["t-a"][:4])
    with pytest.raises(be.BayesensError, match="choose one with --target"):
        be.score_hub(output, hub.read_truth(path), hub=hub)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.drop(columns="observation"), "no column 'observation'"),
        (lambda t: t.drop(columns="target_end_date"), "needs a column of dates"),
        (lambda t: t.assign(target_end_date="11/01/2025"), "not like 2025-01-11"),
        (lambda t: t.assign(target_end_date=ROUND), "two different values"),
        (lambda t: t.assign(location="99"), "the truth of no task"),
    ],
)
def test_unusable_truth(one_place, change, cause):
    truth = versions(("2025-03-01", ROUND, 120), ("2025-03-01", NEXT_ROUND, 130))
    with pytest.raises(be.BayesensError, match=cause):
        be.score_hub(one_place, change(truth))
