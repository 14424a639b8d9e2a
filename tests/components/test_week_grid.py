import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.components.holidays import holiday_columns
from bayesens.components.week_grid import Weekly, days_of
from tests.components.simulated import seasonal_series


def test_a_calendar_of_52_weeks_a_year_has_no_gaps():
    starts = [pd.date_range(f"{year}-01-01", periods=52, freq="7D") for year in range(1990, 2010)]
    weekly = Weekly.of(pd.Series(1.0, np.concatenate(starts)))
    assert len(weekly.values) == np.nansum(weekly.values) == 20 * 52


@pytest.mark.parametrize(
    "respell",
    [
        lambda s: s.to_period("W-SAT"),
        lambda s: s.tz_localize("Asia/Tokyo"),
        lambda s: s.set_axis(s.index.date),
        lambda s: s.set_axis(s.index.strftime("%Y-%m-%d")),
        lambda s: s.astype("Float64"),
    ],
)
def test_other_kinds_of_series_are_read_alike(respell):
    series = seasonal_series(1)
    assert Weekly.of(respell(series)).to_series().equals(Weekly.of(series).to_series())


@pytest.mark.parametrize("revised", [[1, 2], [[-1]], [[1] * 99], [["a"]]])
def test_bad_scenarios_are_refused(revised):
    with pytest.raises(be.BayesensError, match="revised"):
        Weekly.of(seasonal_series(1)).scenarios(revised)


def test_holidays_fall_in_the_right_weeks_on_any_weekday():
    dates = pd.date_range("2010-07-04", "2020-07-04")
    columns = holiday_columns(days_of(dates, "dates"))
    thursdays = dates[(columns[:, 0] == 1) & (dates.day_of_week == 3)]
    assert list(thursdays) == [
        d for d in dates if d.month == 11 and d.weekday() == 3 and 22 <= d.day <= 28
    ]
    assert list(columns[dates == "2010-12-20"][0]) == [0, 1, 0, 0]
    assert columns[:, 1:].sum(axis=0) == pytest.approx([70, 70, 70])
