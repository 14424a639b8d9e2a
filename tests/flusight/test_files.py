import csv

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.flusight.contest import FLUSIGHT_LOCATIONS, FLUSIGHT_TO_2015
from bayesens.flusight.files import week_in_name
from bayesens.forecasts.calendar import MMWR
from tests.flusight.flusight_files import random_submission


def assert_same(found, expected):
    assert list(found.distributions) == list(expected.distributions)
    for key, binned in expected.distributions.items():
        assert found.distributions[key].bins == binned.bins
        np.testing.assert_allclose(found.distributions[key].probabilities, binned.probabilities)


@pytest.mark.parametrize(
    ("week", "contest", "locations"),
    [
        ("2016-50", be.FLUSIGHT, FLUSIGHT_LOCATIONS),
        ("2014-53", be.FLUSIGHT, ["New York"]),
        ("2016-01", FLUSIGHT_TO_2015, ["US National"]),
        ("2010-30", be.DENGUE, ["=San Juan"]),
    ],
)
def test_round_trip(tmp_path, week, contest, locations):
    submission = random_submission(week, contest=contest, locations=locations)
    path = tmp_path / f"EW{week[5:]}-{week[:4]}-team.csv"
    be.write_flusight(submission, path)
    found = be.read_flusight(path)
    assert_same(found, submission)
    assert found.week == submission.week
    assert week in repr(found)
    report = be.validate_flusight(path)
    assert report.valid
    assert bool(report.notes) == (len(locations) == 1 and contest != be.DENGUE)


def test_order_case_and_line_ends_do_not_matter(tmp_path):
    submission = random_submission()
    rows = submission.to_frame().sample(frac=1, random_state=0).iloc[:, ::-1]
    rows = rows.assign(Location=rows["Location"].str.upper(), Target=rows["Target"].str.lower())
    rows.rename(columns=str.lower).to_csv(tmp_path / "f.csv", index=False, lineterminator="\r")
    assert_same(be.read_flusight(tmp_path / "f.csv"), submission)


def test_totals_near_1_are_scaled():
    submission = random_submission()
    rows = submission.to_frame()
    rows.loc[rows["Type"] == "Bin", "Value"] *= 1.09
    assert_same(be.read_flusight(rows), submission)


@pytest.mark.parametrize(
    ("name", "week"),
    [
        ("EW50-2016-TEAM.csv", "2016-50"),
        ("EW50-TEAM-2016-12-27.csv", "2016-50"),
        ("EW52-My-Team-2017-01-09.csv", "2016-52"),
        ("EW01_KOT_2016-01-18.csv", "2016-01"),
        ("ew53_2014_team.csv", "2014-53"),
        ("EW51-2017-01-03.csv", "2016-51"),
    ],
)
def test_week_in_a_name(name, week):
    assert week_in_name(name, MMWR) == MMWR.parse(week)


def test_names_that_contradict(tmp_path):
    with pytest.raises(be.BayesensError, match="2016 has no week 53"):
        week_in_name("EW53-2016-team.csv", MMWR)
    with pytest.raises(be.BayesensError, match="name says week 2016-49"):
        be.write_flusight(random_submission("2016-50"), tmp_path / "EW49-2016-team.csv")
    undated = be.read_flusight(random_submission("2016-50").to_frame())
    with pytest.raises(be.BayesensError, match="lacks the bins '53'"):
        be.write_flusight(undated, tmp_path / "EW50-2014-team.csv")
    assert not list(tmp_path.iterdir())


def changed(row, column, value):
    def change(rows):
        rows.loc[row, column] = value
        return rows

    return change


@pytest.mark.parametrize(
    ("damage", "cause", "is_readable"),
    [
        (changed(3, "Value", -0.01), "is negative", False),
        (changed(3, "Value", np.nan), "is missing", False),
        (changed(3, "Value", 0.5), "probabilities total", False),
        (changed(3, "Value", np.inf), "probabilities total 1e", False),
        (changed(3, "Bin_start_incl", "41"), "lacks the bins '42'; repeats the bins '41'", False),
        (changed(0, "Type", "Mean"), "not Bin or Point", False),
        (lambda rows: rows.drop(index=34), "lacks the bins 'none'", False),
        (lambda rows: rows.replace("1 wk ahead", "1 week ahead"), "mean '1 wk ahead'", False),
        (lambda rows: rows.drop(index=0), "0 Point rows", True),
        (changed(3, "Bin_end_notincl", "45"), "must end at 43", True),
        (changed(3, "Unit", "percent"), "unit must be 'week'", True),
        (lambda rows: rows.replace("HHS Region 1", "HHS Region 11"), "unknown location", True),
    ],
)
def test_breaches_of_the_rules(damage, cause, is_readable):
    rows = damage(random_submission().to_frame())
    report = be.validate_flusight(rows, week="2016-50")
    assert not report
    assert cause in repr(report)
    if is_readable:
        assert len(be.read_flusight(rows).distributions) == 14
    else:
        with pytest.raises(be.BayesensError, match=cause):
            be.read_flusight(rows)


def test_bins_must_be_the_seasons():
    short, long = (random_submission(week).to_frame() for week in ("2016-50", "2014-50"))
    assert "lacks the bins '53'" in be.validate_flusight(short, week="2014-50").problems[0]
    assert "unexpected bins '53'" in be.validate_flusight(long, week="2016-50").problems[0]
    wide = random_submission(contest=FLUSIGHT_TO_2015).to_frame()
    assert "0.5 wide" in be.validate_flusight(wide, week="2016-50").problems[0]


def test_a_report_escapes_its_text():
    assert "<b>" not in be.ValidationReport("<b>", ("<b>",))._repr_html_()


def test_every_real_submission_matches_the_csv_module(data):
    weeks = []
    for path in sorted((data / "submissions").iterdir()):
        with path.open(newline=None) as stream:
            rows = pd.DataFrame(csv.DictReader(stream)).rename(columns=str.lower)
        submission = be.read_flusight(path)
        assert len(submission.distributions) == 77
        for key, part in rows[rows["type"] == "Bin"].groupby(["location", "target"]):
            labels = [x if x == "none" else float(x) for x in part["bin_start_incl"]]
            values = part["value"].astype(float)
            found = submission.distributions[key].to_series().to_dict()
            np.testing.assert_allclose([found[label] for label in labels], values / values.sum())
        assert be.validate_flusight(path).valid
        weeks.append(submission.week and MMWR.week_name(submission.week))
    assert weeks == ["2017-01", "2016-01", "2016-43", "2016-43", "2016-48", "2016-49", None]
