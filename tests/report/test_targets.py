"""The report on each kind of target, with scores that can be worked out on paper."""

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from tests.outlook.pages import Page
from tests.report.small_hubs import LEVELS, ROUNDS, rows, series, write_hub

SPREAD = np.array([6.0, 9, 10, 11, 14])
ORDER = ["low", "middling", "high"]


def report_on(folder, forecasts, truth, options=None, **about):
    report = be.report_hub(write_hub(folder, forecasts, truth, **about), **options or {})
    return report.leaderboard.droplevel(["target", "period"]), Page(report.html)


def oracle(true):
    columns = {"output_type": "pmf", "output_type_id": ORDER}
    flags = [int(name == true) for name in ORDER]
    return series(flags, **columns).rename(columns={"observation": "oracle_value"})


def test_proportions_keep_their_digits_and_get_a_small_offset(tmp_path):
    forecasts = {"t-near": rows(SPREAD / 1e4), "t-far": rows(SPREAD / 2e4)}
    table, page = report_on(tmp_path, forecasts, series(0.001), {"step": 1e-4}, units="proportion")
    assert table.loc["t-near", "wis"] == pytest.approx(0.28e-4)
    assert "0.0000280" in page.text and "log(x + 0.0001)" in page.text
    assert table.loc["t-far", "log_wis"] > 0.3


def test_the_error_of_the_median_ignores_the_intervals(tmp_path):
    forecasts = {"t-wide": rows([0, 5, 11, 20, 40]), "t-narrow": rows(SPREAD + 4)}
    table, _ = report_on(tmp_path, forecasts, series(10), {"baseline": "t-narrow"})
    assert table["median_error"].to_dict() == {"t-wide": 1, "t-narrow": 4}
    assert table.loc["t-wide", "median_error_relative"] == pytest.approx(0.25)


def test_the_printed_leaderboard_has_the_added_models_wherever_they_rank(tmp_path):
    forecasts = {f"t-m{miss}": rows(SPREAD + miss) for miss in range(7)}
    write_hub(tmp_path / "hub", forecasts, series(10))
    (tmp_path / "mine").mkdir()
    rows(SPREAD + 9).to_csv(tmp_path / f"mine/{ROUNDS[0]}-my-last.csv", index=False)
    rows(SPREAD, horizon=1).to_csv(tmp_path / f"mine/{ROUNDS[0]}-my-later.csv", index=False)
    printed = repr(be.report_hub(tmp_path / "hub", with_=tmp_path / "mine"))
    assert ["my-last", "8"] in [line.split()[:2] for line in printed.splitlines()]
    assert "t-m5" not in printed and "no scored forecast yet: my-later" in printed


@pytest.mark.parametrize(
    ("last_release", "is_replay"), [("2031-01-01", False), ("2031-01-08", True)]
)
def test_a_forecast_is_a_replay_only_once_a_new_outcome_is_out(tmp_path, last_release, is_replay):
    forecast = pd.concat(rows(SPREAD, horizon=ahead) for ahead in (-1, 0, 1))
    truth = series([9, 10], date=["2030-12-28", ROUNDS[0]], as_of=["2031-01-01", "2031-01-08"])
    write_hub(tmp_path / "hub", {"t-a": forecast}, truth[truth["as_of"] <= last_release])
    (tmp_path / "mine").mkdir()
    forecast.to_csv(tmp_path / f"mine/{ROUNDS[0]}-my-own.csv", index=False)
    text = Page(be.report_hub(tmp_path / "hub", with_=tmp_path / "mine").html).text
    assert ("retrospective" in text) == is_replay
    assert ("my-own (not submitted)" in text) != is_replay


def test_negative_values_have_no_log_scale(tmp_path):
    forecasts = {"t-a": rows(SPREAD - 12), "t-b": rows(SPREAD - 9)}
    table, page = report_on(tmp_path, forecasts, series(-2.0), units="change")
    assert list(table.index) == ["t-a", "t-b"] and "log_wis" not in table
    assert "no log scale" in page.text


@pytest.mark.parametrize(
    ("kind", "score", "expected"),
    [("ordinal", "rps", [0.25, 1.25]), ("nominal", "brier", [0.5, 1.5])],
)
def test_only_ordered_categories_reward_a_near_miss(tmp_path, kind, score, expected):
    forecasts = {
        "t-near": rows([0.5, 0.5], ORDER[1:], "pmf"),
        "t-far": rows([0.5, 0.5], ORDER[:2], "pmf"),
    }
    table, _ = report_on(tmp_path, forecasts, oracle("high"), kind=kind, ids=ORDER)
    assert list(table[score]) == expected


def test_a_category_that_no_model_names_is_still_a_step(tmp_path):
    forecasts = {"t-a": rows([1.0], ["high"], "pmf")}
    table, page = report_on(tmp_path, forecasts, oracle("low"), kind="ordinal", ids=ORDER)
    assert table.loc["t-a", "rps"] == 2
    assert "Too few models share tasks" in page.text


def test_a_cdf_is_scored_at_its_steps(tmp_path):
    forecasts = {"t-a": rows([0.1, 0.6, 1], [5, 10, 15], "cdf")}
    table, _ = report_on(tmp_path, forecasts, series(7))
    assert table.loc["t-a", "rps"] == pytest.approx(0.1**2 + 0.4**2)


def test_draws_stand_beside_quantiles(tmp_path):
    draws = np.arange(201.0)
    forecasts = {
        "t-draws": rows(draws, np.arange(201), "sample"),
        "t-levels": rows(np.quantile(draws, LEVELS)),
    }
    table, _ = report_on(tmp_path, forecasts, series(160), {"baseline": "t-levels"})
    assert table.loc["t-draws", "direct_wis"] == pytest.approx(1, abs=0.02)
    assert list(table["share"]) == [1, 1]


def test_coverage_is_of_the_intervals_that_the_hub_asks_for(tmp_path):
    forecasts = {
        name: rows(values, [0.1, 0.5, 0.9])
        for name, values in {"t-edge": [4, 7, 10], "t-out": [4, 7, 9]}.items()
    }
    table, _ = report_on(tmp_path, forecasts, series(10))
    assert table.filter(like="coverage").to_dict() == {"coverage_80": {"t-edge": 1, "t-out": 0}}


def test_a_lucky_model_with_few_tasks_is_not_ranked(tmp_path):
    places = ["aa", "bb", "cc"]
    forecasts = {
        name: pd.concat(rows(SPREAD + miss, location=place) for place in own)
        for name, miss, own in [("t-a", 2, places), ("t-b", 4, places), ("t-lucky", 0, ["aa"])]
    }
    table, page = report_on(tmp_path, forecasts, series([10] * 3, location=places))
    assert table["rank"].fillna(0).to_dict() == {"t-a": 1, "t-b": 2, "t-lucky": 0}
    assert "t-a leads" in page.text and table.loc["t-lucky", "share"] == 1 / 3


def test_a_baseline_that_meets_no_other_model_gives_way(tmp_path):
    forecasts = {"t-a": rows(SPREAD), "t-b": rows(SPREAD + 2), "t-far": rows(SPREAD, location="bb")}
    truth = series([10, 10], location=["aa", "bb"])
    table, page = report_on(tmp_path, forecasts, truth, {"baseline": "t-far"})
    assert table["relative_wis"].prod() == pytest.approx(1) and table["rank"].count() == 2
    assert "t-far cannot be compared here" in page.text


def test_a_model_without_any_error_leads(tmp_path):
    forecasts = {
        name: pd.concat(rows(values, horizon=ahead) for ahead in (0, 1))
        for name, values in {"t-a": SPREAD, "t-exact": np.full(5, 10)}.items()
    }
    _, page = report_on(tmp_path, forecasts, series([10, 10], date=ROUNDS))
    assert "t-exact leads" in page.text


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_horizon_at_which_the_baseline_s_only_rival_has_no_error(tmp_path):
    forecasts = {
        name: pd.concat([rows(first), rows(SPREAD, horizon=1)])
        for name, first in {"t-a": SPREAD, "t-exact": np.full(5, 10)}.items()
    }
    table, page = report_on(tmp_path, forecasts, series([10, 10], date=ROUNDS), {"baseline": "t-a"})
    assert table.loc["t-exact", "direct_wis"] == pytest.approx(0.5)
    assert "invalid value" not in page.text


def test_point_forecasts_are_not_dropped_in_silence(tmp_path):
    forecasts = {"t-a": rows(SPREAD), "t-point": rows([10.0], [None], "mean")}
    with pytest.warns(be.BayesensWarning, match="1 forecasts of 't-point'"):
        table, page = report_on(tmp_path, forecasts, series(10))
    assert list(table.index) == ["t-a"] and "t-point" in page.text


def test_weeks_already_reported_are_scored_only_on_request(tmp_path):
    forecasts = {"t-a": pd.concat(rows(SPREAD, horizon=ahead) for ahead in (-1, 0, 1))}
    truth = series([10] * 3, date=["2030-12-28", *ROUNDS])
    table, page = report_on(tmp_path, forecasts, truth)
    assert table.loc["t-a", "forecasts"] == 2 and "Negative horizons" in page.text
    assert be.report_hub(tmp_path, horizons=[-1, 0, 1]).leaderboard["forecasts"].item() == 3


def test_a_first_round_gets_its_fans_and_no_scores(tmp_path):
    forecasts = {"t-a": pd.concat(rows(SPREAD, age=age) for age in ("old", "young"))}
    truth = series([3, 4], date="2030-12-28", age=["old", "young"])
    table, page = report_on(tmp_path, forecasts, truth)
    assert table.empty and "2 tasks without a known outcome" in page.text
    assert page.outlook("pox, age old")["reported"]["values"] == [[3]]
    assert page.outlook("pox, age young")["reported"]["values"] == [[4]]
    assert "no release dates" in page.text


def test_names_from_files_are_text(tmp_path):
    odd = '<b onclick="x()">$\\a$ & \'流感</b>'
    task = {"target": odd, "location": odd}
    forecasts = {"t-a": rows(SPREAD, **task), "t-b": rows(SPREAD + 1, **task)}
    _, page = report_on(tmp_path, forecasts, series(10, **task), name=odd, units=odd)
    assert not any("onclick" in attributes for _, attributes in page.elements)
    assert page.text.count(odd) >= 5


def test_a_broken_file_is_named_without_its_folder(tmp_path):
    write_hub(tmp_path, {"t-a": rows(SPREAD), "t-b": rows(SPREAD[::-1])}, series(10))
    with pytest.warns(be.BayesensWarning, match="t-b.csv"):
        report = be.report_hub(tmp_path)
    assert f"left out {ROUNDS[0]}-t-b.csv" in Page(report.html).text
    assert str(tmp_path) not in report.html
