import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.flusight.contest import FLUSIGHT, ONSET, PEAK_WEEK
from bayesens.flusight.targets import join_paths, onset_positions, seasonal_distributions
from bayesens.flusight.truths import observed_truths
from bayesens.forecasts.calendar import MMWR


def test_onsets_match_a_plain_loop():
    rng = np.random.default_rng(0)
    paths = rng.uniform(1, 3, (500, 33))
    paths[rng.random(paths.shape) < 0.05] = np.nan
    expected = [
        next((week for week in range(31) if (path[week : week + 3] >= 2.25).all()), 33)
        for path in paths
    ]
    assert onset_positions(FLUSIGHT, paths, 2.3).tolist() == expected


def test_paths_join_at_the_last_observed_week():
    last = MMWR.week(2014, 42)
    paths = join_paths(FLUSIGHT, 2014, last, np.array([1.0, 2.0]), np.arange(3.0, 60)[None])
    np.testing.assert_array_equal(paths[0], [np.nan, *range(1, 34)])
    with pytest.raises(be.BayesensError, match="31 weeks"):
        join_paths(FLUSIGHT, 2014, last, np.ones(2), np.ones((1, 30)))


def test_tied_peaks_share_their_path():
    paths = np.ones((2, 33))
    paths[0, [3, 5]], paths[1, 3] = (4.01, 3.96), 20
    found = {k: v.to_series() for k, v in seasonal_distributions(FLUSIGHT, 2016, paths, 2).items()}
    assert found[PEAK_WEEK][[43, 45]].tolist() == [0.75, 0.25]
    assert found[FLUSIGHT.peak_target][[4.0, 13.0]].tolist() == [0.5, 0.5]
    assert found[ONSET]["none"] == 1
    assert ONSET not in seasonal_distributions(FLUSIGHT, 2016, paths, None)


def season_of_53_weeks(baseline=2.0, until="2015-30"):
    weeks = np.arange(MMWR.parse("2014-31"), MMWR.parse(until) + 1)
    high = (weeks >= MMWR.parse("2014-52")) & (weeks <= MMWR.parse("2015-08"))
    values = np.where(high, 1.95, 1.0) + 3 * np.isin(weeks, MMWR.week([2014, 2015], [53, 3]))
    series = pd.DataFrame({"location": "A", "date": MMWR.date(weeks), "value": values})
    levels = pd.DataFrame({"location": ["A"], "season": "2014/2015", "baseline": baseline})
    return observed_truths(FLUSIGHT, series, levels)


def window(truths, target):
    weeks = [week for week in FLUSIGHT.weeks(2014).tolist() if truths.in_window("A", target, week)]
    return MMWR.week_name(weeks[0]), MMWR.week_name(weeks[-1])


def test_truths_and_windows_across_week_53():
    truths, week = season_of_53_weeks(), MMWR.parse("2014-51")
    outcomes = [truths.outcomes("A", target, week) for target in FLUSIGHT.targets]
    assert outcomes == [(52,), (53, 3), (5.0,), (2.0,), (5.0,), (2.0,), (2.0,)]
    assert window(truths, ONSET) == ("2014-43", "2015-05")
    assert window(truths, PEAK_WEEK) == ("2014-43", "2015-11")
    assert window(truths, "1 wk ahead") == ("2014-48", "2015-11")


def test_with_no_onset_every_week_counts():
    truths = season_of_53_weeks(baseline=3)
    assert truths.outcomes("A", ONSET, MMWR.parse("2014-45")) == ("none",)
    assert window(truths, "2 wk ahead") == ("2014-43", "2015-18")


def test_an_unfinished_season_has_an_onset_but_no_peak():
    truths, week = season_of_53_weeks(until="2015-05"), MMWR.parse("2015-03")
    outcomes = [truths.outcomes("A", target, week) for target in FLUSIGHT.targets]
    assert outcomes == [(52,), None, None, (2.0,), (2.0,), None, None]


def test_windows_match_the_reference_in_seven_seasons(data):
    flu = data / "flu"
    rows = pd.read_csv(flu / "component_scores.csv")
    series, levels = be.read_series(flu / "wili.csv"), be.read_baselines(flu / "baselines_cdc.csv")
    truths = observed_truths(FLUSIGHT, series, levels)
    weeks = MMWR.week(rows["year"], rows["epiweek"]).tolist()
    found = list(map(truths.in_window, rows["location"], rows["target"], weeks))
    assert found == rows["in_window"].tolist()
