import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, poisson

from bayesens.outlook.table import table_outlook
from bayesens.outlook.trends import FALL, RISE, STEADY, find_trends
from bayesens.outlook.wording import chance, flag_sentences, number, place_sentences, rounded
from tests.outlook.pages import normal_forecast


def series_of(rows, reported, **options):
    (series,) = table_outlook(rows, reported, name="cases", **options).series
    return series


def doubt(assumed, probability):
    flag = {"location": "a", "date": "2031-01-04", "reported": 100, "reason": "lapse"}
    return pd.DataFrame([flag | {"assumed": assumed, "probability": probability}])


def test_the_chances_are_those_of_the_distribution():
    means = dict(enumerate(np.random.default_rng(1).uniform(40, 160, 200)))
    series = series_of(*normal_forecast(100.5, means, 20))
    centres = np.array([means[int(name)] for name in series.places.index])
    chances = find_trends(series).chances[:, 0]
    np.testing.assert_allclose(chances[:, RISE], norm.sf(1.1 * 100.5, centres, 20), atol=0.011)
    np.testing.assert_allclose(chances[:, FALL], norm.cdf(0.9 * 100.5, centres, 20), atol=0.011)
    np.testing.assert_allclose(chances.sum(axis=1), 1)


@pytest.mark.parametrize(("last", "mean"), [(0, 0.3), (2, 3.0), (8, 5.0), (50, 58.0)])
def test_a_small_count_has_to_move_by_more_than_two(last, mean):
    rows, reported = normal_forecast(last, {"a": 0}, 0)
    rows["value"] = poisson.ppf(rows["quantile"], mean)
    chances = find_trends(series_of(rows, reported)).chances[0, 0]
    margin = max(2, last // 10)
    assert chances[RISE] == pytest.approx(poisson.sf(last + margin, mean), abs=0.03)
    assert chances[FALL] == pytest.approx(poisson.cdf(last - margin - 1, mean), abs=0.03)


def test_a_series_that_stays_at_zero_is_steady():
    series = series_of(*normal_forecast(0, {"a": 0}, 0), is_count=False)
    assert find_trends(series).chances[0, 0, STEADY] == 1


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (None, "a rise is very likely (>99%), with about 300 in the week ending 18 Jan 2031"),
        (doubt(300, 0.2), "after 100 reported for 4 Jan"),
        (doubt(300, 0.9), "little change is very likely"),
        (doubt(300, 0.9), "after an estimated 300 for 4 Jan (100 reported)"),
        (doubt(np.nan, 1), "the forecast is about 300"),
    ],
)
def test_recovery_from_a_doubted_report_is_no_rise(flags, told):
    series = series_of(*normal_forecast(100, {"a": 300}, 10), flags=flags)
    assert told in place_sentences(series, find_trends(series))[0]


def test_only_recent_doubts_get_a_sentence():
    flags = pd.concat([doubt(300, 0.9), doubt(300, 0.9).assign(date="2030-09-07")])
    series = series_of(*normal_forecast(100, {"a": 300}, 10), flags=flags)
    assert flag_sentences(series) == {
        0: [
            "The report of 100 for the week ending 4 Jan 2031 was doubted (lapse, 90% likely to be "
            "wrong). In its place, 300 was assumed."
        ]
    }


def test_a_place_that_stopped_reporting_starts_from_its_nowcast_or_has_no_chances():
    rows, reported = normal_forecast(100, dict.fromkeys("abc", 300), 10)
    reported.iloc[-8:, 1:] = np.nan
    nowcast = rows[(rows["location"] == "b") & (rows["date"] == "2031-01-11")]
    series = series_of(pd.concat([rows, nowcast.assign(date=reported.index[-1])]), reported)
    trends = find_trends(series)
    current, nowcast, stale = trends.at_headline(trends.chances)
    assert current[RISE] == 1 and nowcast[STEADY] == 1 and np.isnan(stale).all()
    assert "300 for 4 Jan (100 reported for 9 Nov)" in place_sentences(series, trends)[1]


def test_a_place_without_data_has_no_chances():
    rows, reported = normal_forecast(100, {"a": 100, "b": 100}, 10)
    series = series_of(rows, reported[["a"]])
    trends = find_trends(series)
    assert np.isnan(trends.chances[1]).all() and not np.isnan(trends.chances[0]).any()
    assert place_sentences(series, trends)[1].endswith("(95% interval 80 to 120).")


def test_numbers_keep_their_digits_at_any_scale():
    values = rounded([0.000123456, 12.345, 123456.7, -0.0, np.nan])
    assert [number(value) for value in values] == ["0.000123", "12.3", "123,457", "0", ""]
    assert [chance(p) for p in (0, 0.004, 0.125, 0.996, 1)] == ["<1%", "<1%", "13%", ">99%", ">99%"]
