import numpy as np
import pandas as pd
import pytest

from bayesens.forecasts.calendar import MMWR
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.releases import Releases, reporting_step


def test_a_value_stands_from_its_release_until_the_next():
    releases = Releases([7, 7, 3, 7, 7], [20, 10, 20, 30, 20], [2, 1, 9, np.nan, 4])
    times = np.array([9, 10, 20, 29, 30])[:, None]
    nan = np.nan
    expected = [[nan, nan, nan], [nan, nan, 1], [9, nan, 4], [9, nan, 4], [9, nan, nan]]
    np.testing.assert_array_equal(releases.at([3, 5, 7], times), expected)
    np.testing.assert_array_equal(releases.at([3, 5, 7], 0, or_first=True), [9, nan, 1])
    assert np.isnan(Releases([], [], []).at([1], 5)).all()


@pytest.mark.parametrize("step", [1, 10, 0.25, 0.1, 0.0001, 0.00005])
def test_the_step_is_found_through_rounding_noise_and_a_few_strays(step):
    values = np.random.default_rng(0).integers(0, 300, 200) * step
    assert reporting_step(values) == pytest.approx(step)
    assert reporting_step(values.astype(np.float32)) == pytest.approx(step)
    assert reporting_step([*values, np.pi * step, np.nan]) == pytest.approx(step)


@pytest.mark.parametrize(
    "values", [[], [0, 0], [12.0], [0.5, 0.5], np.sqrt(np.arange(2, 50) + 0.5)]
)
def test_no_step_is_made_up(values):
    assert reporting_step(values) == 0


def test_weeks_that_take_a_later_issue_are_counted():
    dates = pd.date_range("2025-01-04", periods=4, freq="7D")
    series = pd.DataFrame({"date": dates, "state": "Ohio", "value": 5})
    revisions = series.assign(issue=dates[[2, 2, 2, 3]], state="39", value=4)
    data = Surveillance.read(MMWR, series, None, revisions)
    assert data.late_issues(data.final.index, ["OH"]) == 2
    assert Surveillance.read(MMWR, series, None, None).late_issues(data.final.index) == 0
