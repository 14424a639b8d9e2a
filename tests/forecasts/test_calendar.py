import datetime

import epiweeks
import numpy as np
import pandas as pd
import pytest

from bayesens import DENGUE, BayesensError
from bayesens.forecasts.calendar import MMWR, Calendar


def test_mmwr_weeks_agree_with_epiweeks_on_every_third_day():
    days = pd.date_range("1995-01-01", "2035-12-31", freq="3D")
    expected = [epiweeks.Week.fromdate(day.date()) for day in days]
    weeks = MMWR.week_of(days)
    assert list(zip(*MMWR.year_week(weeks), strict=True)) == [w.weektuple() for w in expected]
    assert list(MMWR.date(weeks).date) == [week.enddate() for week in expected]


def test_years_with_a_week_53():
    long = [y for y in range(1997, 2027) if MMWR.week(y + 1, 1) - MMWR.week(y, 1) == 53]
    assert long == [1997, 2003, 2008, 2014, 2020, 2025]
    with pytest.raises(BayesensError, match="2016 has no week 53"):
        MMWR.week([2014, 2016], 53)


@pytest.mark.parametrize(
    ("week", "season", "season_week"),
    [
        ("2016-31", "2016/2017", 1),
        ("2016-40", "2016/2017", 10),
        ("2017-01", "2016/2017", 23),
        ("2014-53", "2014/2015", 23),
        ("2015-01", "2014/2015", 24),
        ("2015-30", "2014/2015", 53),
    ],
)
def test_seasons(week, season, season_week):
    row = MMWR.describe(MMWR.parse(week)).iloc[0]
    assert (row["season"], row["season_week"]) == (season, season_week)
    assert MMWR.week_name(MMWR.parse(week)) == week


@pytest.mark.parametrize(
    "week",
    [
        "2016w50",
        "2016-W50",
        "2016-EW50",
        201650,
        (2016, 50),
        "2016-12-11",
        datetime.date(2016, 12, 17),
    ],
)
def test_spellings_of_a_week(week):
    assert MMWR.parse(week) == MMWR.week(2016, 50)


@pytest.mark.parametrize("week", ["50", "2016-13-01", "12/17/2016", "2016-00", "0001-05"])
def test_what_is_not_a_week(week):
    with pytest.raises(BayesensError):
        MMWR.parse(week)


def test_day_of_year_weeks_give_every_year_52():
    calendar = Calendar(system="day-of-year", first_week=18)
    weeks = calendar.week_of(pd.date_range("1991-01-01", "1992-12-31"))
    assert np.array_equal(np.unique(weeks), weeks[0] + np.arange(104))
    assert calendar.date(calendar.season_start(1991)) == pd.Timestamp("1991-04-30")
    assert calendar.date(calendar.season_start(1992)) == pd.Timestamp("1992-04-29")


def test_dengue_calendar_is_san_juans(data):
    rows = pd.read_csv(data / "dengue" / "san_juan.csv", parse_dates=["week_start_date"])
    described = DENGUE.calendar.describe(DENGUE.calendar.week_of(rows["week_start_date"]))
    assert described["season"].tolist() == rows["season"].tolist()
    assert described["season_week"].tolist() == rows["season_week"].tolist()
