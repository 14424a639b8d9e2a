"""Weeks, places and releases as other agencies spell them."""

import pandas as pd
import pytest

import bayesens as be
from bayesens.forecasts.calendar import MMWR

# In 2026, ISO week 1 ends on 4 January and MMWR week 1 on the 10th.
FIRST, SECOND = pd.Timestamp("2026-01-03"), pd.Timestamp("2026-01-10")


def first_date(columns, **options):
    return be.read_series(pd.DataFrame({**columns, "value": [1]}), **options)["date"][0]


@pytest.mark.parametrize(
    ("columns", "date"),
    [
        ({"yearweek": "2026-W01"}, FIRST),
        ({"date": "2026W01"}, FIRST),
        ({"iso_week": "202601"}, FIRST),
        ({"ISO_YEAR": 2026, "ISO_WEEK": 1}, FIRST),
        ({"Week ending": "2026-01-04"}, FIRST),
        ({"truth_date": "2026-01-04"}, FIRST),
        ({"week_commencing_date": "2025-12-29"}, FIRST),
        ({"date": "2026-01-04", "year_week": "2026-W01"}, FIRST),
        ({"attendance_date": "2026-01-05"}, SECOND),
        ({"week_start": "2026-01-04"}, SECOND),
        ({"date": "2026-01-04", "year": 2026, "mmwr_week": 1}, SECOND),
        ({"mmwr_week": "2026-W01"}, SECOND),
        ({"epiweek": 202601}, SECOND),
        ({"week": "2026w01"}, SECOND),
    ],
)
def test_a_week_is_the_mmwr_week_that_has_most_of_its_days(columns, date):
    assert first_date(columns) == date


def test_doubtful_weeks_are_warned_of_or_settled_by_the_caller():
    with pytest.warns(be.BayesensWarning, match="--iso-weeks"):
        assert first_date({"date": "2026-01-04"}) == SECOND
    for columns in ({"date": "2026-01-04"}, {"date": "2025-12-29"}, {"year": 2026, "week": 1}):
        assert first_date(columns, calendar="iso") == FIRST
    with pytest.raises(be.BayesensError, match=r"row 1.*2025 has no week 53 in ISO weeks"):
        first_date({"week": "2025-W53"})
    assert MMWR.date(MMWR.parse("2026-W01")) == FIRST


@pytest.mark.parametrize(
    "columns",
    [
        {"week": "2026-W01", "issue": ["2026-W01", "2026-W02"]},
        {"week_end": "2026-01-04", "issue": ["2026-01-04", "2026-01-11"]},
        {"week_end": "2026-01-04", "as_of": ["2026-01-09", "2026-01-16"]},
    ],
)
def test_iso_issues_keep_step_with_their_weeks(columns):
    revisions = be.read_revisions(pd.DataFrame({**columns, "value": [1, 2]}))
    assert revisions["issue"].tolist() == [FIRST, SECOND]


@pytest.mark.parametrize(
    "columns",
    [
        {"as_of": ["2026-01-09", "2026-01-07"]},
        {"report_time": ["2026-01-09 1:00 PM", "2026-01-09 11:00 AM"]},
        {"version": pd.to_datetime(["2026-01-09 13:00", "2026-01-09 11:00"])},
        {"issue": ["2026-01-02", "2025-12-31"]},
        {"issue": 202553, "release_date": ["2026-01-09", "2026-01-07"]},
    ],
)
def test_the_later_of_a_weeks_two_releases_counts(columns):
    table = pd.DataFrame({"date": FIRST, **columns, "value": [2, 1]})
    assert be.read_series(table)["value"].tolist() == [2]
    assert be.read_revisions(table)["value"].tolist() == [2]


def test_delphis_long_rows_give_one_signal_for_all_ages():
    table = pd.DataFrame(
        {
            "signal": ["wili", "wili", "wili", "num_ili"],
            "report_time": "2026-01-09",
            "geo_type": ["hhs", "nation", "hhs", "hhs"],
            "geo_value": ["1", "us", "1", "1"],
            "age_group": ["all", "all", "0-4", "all"],
            "reference_time": FIRST,
            "value": [4.0, 5.0, 6.0, 700],
        }
    )
    with pytest.raises(be.BayesensError, match="signals 'wili', 'num_ili'"):
        be.read_series(table)
    with pytest.warns(be.BayesensWarning, match="read the age_group 'all'"):
        series = be.read_series(table, value="wili")
    assert series.set_index("location")["value"].to_dict() == {"US National": 5, "HHS Region 1": 4}


def test_nhsns_admissions_are_found_among_its_columns():
    table = pd.DataFrame({"Week Ending Date": FIRST, "Geographic aggregation": ["AK", "USA"]})
    table = table.assign(**{"Number of Inpatient Beds": 9, "Total RSV Admissions": [1, 2]})
    assert be.read_series(table)["value"].tolist() == [1, 2]
    with pytest.raises(
        be.BayesensError, match="among 'totalconfflunewadm', 'Total RSV Admissions',"
    ):
        be.read_series(table.assign(totalconfflunewadm=5))


def test_unknown_headings_are_asked_for():
    table = pd.DataFrame({"semana": "2026-W01", "lugar": ["NA", "ZA"], "n": [1, 2]})
    with pytest.raises(be.BayesensError, match="--date-column"):
        be.read_series(table)
    with pytest.raises(be.BayesensError, match="--location-column"):
        be.read_series(table, date="semana")
    assert be.read_series(table, date="semana", location="lugar")["location"].tolist() == [
        "NA",
        "ZA",
    ]
    with pytest.raises(be.BayesensError, match="'NA' stands for nothing"):
        be.read_series(table.replace("ZA", "Zambia"), date="semana", location="lugar")
