"""Prospective folds see only what was known, and a table without seasons gets random folds."""

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.stacking.validation.folds import split_rows

STACK = be.SplineStack("a + b + c ~ 1")


def training_rows(table, folds):
    made, splits, _ = split_rows(table, folds, "prospective", 0, np.ones(len(table), bool))
    return {made.labels[number]: table.iloc[rows] for number, (rows, _) in splits.items()}


@pytest.mark.parametrize(
    "labels",
    [
        pd.Categorical(["Nov", "Dec", "Jan"], ["Nov", "Dec", "Jan"], ordered=True),
        ["11/30/2024", "12/28/2024", "1/25/2025"],
        ["30.11.2024", "7.12.2024", "4.1.2025"],
        ["11/2/2024", "11/9/2024", "12/7/2024"],
        ["Nov 2024", "Dec 2024", "Jan 2025"],
        ["98/99", "99/00", "00/01"],
        ["Q3 2024", "Q4 2024", "Q1 2025"],
        ["2024-9", "2024-52", "2025-1"],
        ["round 2", "round 10", "round 11"],
        [-2, -1, 0.5],
        pd.period_range("2024-11", periods=3, freq="M"),
        pd.date_range("2024-12-31 06:00", periods=3, freq="6h", tz="UTC"),
    ],
    ids=lambda labels: str(labels[0]),
)
def test_folds_follow_time(labels):
    table = pd.DataFrame({"fold": labels, "step": range(3)}).iloc[[2, 0, 1]]
    assert [sorted(rows["step"]) for rows in training_rows(table, "fold").values()] == [[0], [0, 1]]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (["Nov", "Dec", "Jan"], "ordered Categorical"),
        (["1/2/2024", "2/1/2024"], "day or the month"),
    ],
)
def test_an_order_that_cannot_be_told_is_refused(labels, cause):
    with pytest.raises(be.BayesensError, match=cause):
        training_rows(pd.DataFrame({"fold": labels}), "fold")


def test_week_numbers_follow_the_calendar_across_the_new_year():
    table = pd.DataFrame({"year": [2015, 2014, 2014, 2015], "epiweek": [2, 52, 53, 1]})
    assert list(training_rows(table, "epiweek")) == ["53", "1", "2"]


@pytest.mark.parametrize("dropped", [[], ["target_end_date"], ["horizon"]])
def test_a_hub_round_trains_on_the_weeks_that_had_ended(dropped):
    rounds = pd.date_range("2024-12-07", periods=7, freq="7D")
    table = pd.merge(
        pd.DataFrame({"reference_date": rounds}),
        pd.DataFrame({"horizon": [-1, 0, 1, 3, np.nan]}),
        how="cross",
    )
    ends = table["reference_date"] + pd.to_timedelta(7 * table["horizon"], unit="D")
    table = table.assign(target_end_date=ends.dt.strftime("%Y-%m-%d")).drop(columns=dropped)
    found = training_rows(table, "reference_date")
    assert len(found) == 6
    for day, rows in found.items():
        assert rows.index.equals(table.index[(ends < day) & (table["reference_date"] < day)])


def test_a_flusight_week_trains_on_the_weeks_seen_and_on_finished_seasons():
    leads = {"1 wk ahead": 1, "4 wk ahead": 4, "Season onset": np.inf}
    names = ["season", "season_week", "target"]
    cases = [["2015/2016", "2016/2017"], range(10, 20), list(leads)]
    table = pd.MultiIndex.from_product(cases, names=names).to_frame(index=False)
    table["round"] = table["season"] + " week " + table["season_week"].astype(str)
    rows = training_rows(table, "round")["2016/2017 week 16"]
    seen = table["season_week"] + table["target"].map(leads) <= 16
    assert rows.index.equals(table.index[seen | (table["season"] == "2015/2016")])


def test_unknown_outcomes_cannot_move_a_score_and_the_summary_counts_them(scores):
    table = scores[(scores["season"] == "2001/2002") & (scores["season_week"] < 16)]
    table = table.assign(target="3 wk ahead")
    changed = table.assign(a=table["a"].where(table["season_week"] < 13, -9.0))
    changed.loc[table["season_week"] == 15] = table
    one, other = (
        be.cross_validate(STACK, each, "season_week", holdout="prospective", progress=False)
        for each in (table, changed)
    )
    assert list(one.by_fold.index) == ["13", "14", "15"]
    assert one.by_fold.loc["15"].equals(other.by_fold.loc["15"])
    assert "3 of 6 by season_week, prospective, without up to 6 earlier rows" in repr(one)


def test_folds_that_run_side_by_side_cannot_be_prospective(scores):
    with pytest.raises(be.BayesensError, match="must follow one another in time"):
        be.cross_validate(STACK, scores, "location", holdout="prospective")


def test_without_seasons_folds_are_random_and_seeded(scores):
    table = be.simulate_scores(seed=1)
    one, same, other = (be.cross_validate(STACK, table, seed=seed) for seed in (1, 1, 2))
    assert one.pointwise.equals(same.pointwise) and not one.fold.equals(other.fold)
    assert "10 at random, with seed 1" in repr(one)
    with pytest.raises(be.BayesensError, match="folds=10"):
        be.cross_validate(STACK, table, "season")
    with pytest.warns(be.BayesensWarning, match="random folds, which flatter"):
        be.cross_validate(STACK, scores.drop(columns="season"))


def test_the_default_folds_are_the_stacks_seasons(scores):
    stack = be.SplineStack("a + b + c ~ 1", season="winter")
    assert (
        be.cross_validate(stack, scores.rename(columns={"season": "winter"})).fold.name == "winter"
    )
