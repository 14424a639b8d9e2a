import io

import numpy as np
import pandas as pd
import pytest

import bayesens as be

FORMULA = "a + b + c ~ s(season_week)"


@pytest.fixture
def scores(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    be.simulate_seasons(seasons=4, locations=2, seed=0).to_csv("scores.csv", index=False)
    return be.read_scores("scores.csv")


def test_stack_then_weights_is_the_library(cli, scores):
    run = cli("stack", "scores.csv", "--formula", FORMULA, "--by", "location", "--out", "w.fit")
    assert (run.status, run.out) == (0, "") and "converged" in run.err
    fit = be.SplineStack(FORMULA, by="location").fit(scores)
    listed = pd.read_csv(io.StringIO(cli("weights", "w.fit").out))
    assert list(listed) == ["location", "season_week", "a", "b", "c"] and len(listed) == 2 * 33
    np.testing.assert_allclose(listed[["a", "b", "c"]], fit.weights(listed))
    given = pd.read_csv(io.StringIO(cli("weights", "w.fit", "scores.csv", "--interval", 0.8).out))
    np.testing.assert_allclose(given["b_upper"], fit.weight_intervals(scores, 0.8)["upper"]["b"])


def test_constant_weights_need_no_new_data(cli, scores):
    cli("stack", "scores.csv", "--formula", "a + b ~ 1", "--season", "none", "--out", "w.fit")
    assert pd.read_csv(io.StringIO(cli("weights", "w.fit").out)).shape == (1, 2)
    assert be.load("w.fit").stack.season is None


def test_boosting(cli, scores):
    pytest.importorskip("xgboost")
    assert (
        cli("stack", "scores.csv", "--formula", FORMULA, "--method", "boost", "--out", "b").status
        == 0
    )
    assert len(cli("weights", "b").out.splitlines()) == 34
    assert "no intervals" in cli("weights", "b", "--interval", 0.9).err


def test_cv(cli, scores):
    formulas = ["--formula", FORMULA, "--formula", "a + b ~ season_week"]
    run = cli("cv", "scores.csv", *formulas, "--out", "table.csv", "--pointwise", "rows.csv")
    assert run.status == 0 and "constant" in run.out
    expected = be.cross_validate(be.SplineStack(FORMULA), scores)
    table = pd.read_csv("table.csv", index_col="name")
    assert table.loc[FORMULA, "mean"] == pytest.approx(expected.table.loc[FORMULA, "mean"])
    np.testing.assert_allclose(pd.read_csv("rows.csv")[FORMULA], expected.pointwise[FORMULA])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["stack", "nowhere.csv", "--formula", FORMULA, "--out", "w"], "nowhere.csv"),
        (["stack", "scores.csv", "--formula", "a + location ~ 1", "--out", "w"], "line 2"),
        (["stack", "scores.csv", "--formula", "a ~ week", "--out", "w"], "scores.csv: no column"),
        (
            ["stack", "scores.csv", "--formula", FORMULA, "--draws", 9, "--out", "w"],
            "needs --method",
        ),
        (["stack", "scores.csv", "--formula", FORMULA, "--out", "."], "is a directory"),
        (["stack", "scores.csv", "--formula", FORMULA, "--out", "new/"], "is a directory"),
        (["stack", "scores.csv"], "required"),
        (["weights", "."], "stack.fit of a trained directory"),
        (["weights", "scores.csv"], "scores.csv: is damaged, or is not a saved fit"),
        (["cv", "scores.csv", "--formula", FORMULA, "--floor", "low"], "neither a number"),
    ],
)
def test_a_mistake_takes_one_line(cli, scores, arguments, cause):
    run = cli(*arguments)
    assert run.status != 0 and run.out == ""
    assert len(run.err.splitlines()) == 1 and cause in run.err


def test_shared_terms_give_weights_to_the_components_of_a_new_table(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.csv").write_text("a,b,a_record,b_record\n-1,-2,0,1\n-2,-1.5,1,0\n")
    (tmp_path / "new.csv").write_text("b_record,z_record\n0,1\n")
    formula = ". ~ 0 + own(record, mean=-1, sd=0)"
    assert cli("stack", "s.csv", "--formula", formula, "--out", "w.fit").status == 0
    heading, row = cli("weights", "w.fit", "new.csv", "--interval", 0.9).out.splitlines()
    assert heading == "b_record,z_record,b,z,b_lower,b_upper,z_lower,z_upper"
    assert float(row.split(",")[2]) == pytest.approx(0.7310586)


def test_priors_can_be_set(cli, scores):
    flags = ["--slope-scale", 3, "--learned-scale", 0.5, "--learned-spread", 1, "--out", "w.fit"]
    assert cli("stack", "scores.csv", "--formula", FORMULA, *flags).status == 0
    priors = {"slope_scale": 3, "learned_scale": 0.5, "learned_spread": 1}
    assert be.load("w.fit").stack == be.SplineStack(FORMULA, **priors)
    run = cli("stack", "scores.csv", "--formula", FORMULA, "--method", "boost", *flags)
    assert run.status and "--slope-scale is for splines" in run.err


def test_shared_terms_weigh_new_models(cli, scores):
    table, formula = be.simulate_records(seed=1), ". ~ 0 + own(record, mean=-1, sd=2)"
    table.to_csv("records.csv", index=False)
    assert cli("stack", "records.csv", "--formula", formula, "--out", "w.fit").status == 0
    new = pd.DataFrame({"x_record": [0, 0.1], "y_record": [0.5, np.nan]})
    new.to_csv("new.csv", index=False)
    listed = pd.read_csv(io.StringIO(cli("weights", "w.fit", "new.csv", "--interval", 0.9).out))
    np.testing.assert_allclose(listed[["x", "y"]], be.SplineStack(formula).fit(table).weights(new))
    assert "y_upper" in listed and cli("weights", "w.fit").status == 0
    assert formula in cli("cv", "records.csv", "--formula", formula, "--workers", 1).out
