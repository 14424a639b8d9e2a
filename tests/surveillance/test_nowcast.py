import numpy as np
import pytest

import bayesens as be
from bayesens.forecasts.calendar import MMWR
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.nowcast import Nowcasting, nowcasts, revision_pattern

SERIES, _, REVISIONS = be.simulate_influenza(locations=4, seasons=5, seed=0)


def draws(data, week, n=400):
    known = data.as_of(week)
    expected = nowcasts(known, *revision_pattern(known, data.revisions, Nowcasting()), Nowcasting())
    return np.array([each.draw(n, np.random.default_rng(0)) for each in expected.values()])


def test_a_location_that_always_reports_low_is_corrected():
    is_low = (REVISIONS["location"] == "HHS Region 2") & (REVISIONS["issue"] == REVISIONS["date"])
    revisions = REVISIONS.assign(value=REVISIONS["value"] * np.where(is_low, 0.7, 1))
    data = Surveillance.read(MMWR, SERIES, None, revisions)
    weeks = data.final.index[-60::4]
    final = data.final.loc[weeks].to_numpy()
    reported = np.mean([data.latest(week) for week in weeks] / final, axis=0)
    corrected = np.mean(
        [np.median(draws(data, week)[..., -1], 1) for week in weeks] / final, axis=0
    )
    assert reported[2] < 0.72
    assert corrected == pytest.approx(1, abs=0.08)


def test_intervals_cover_the_final_values_and_narrow_with_age():
    data = Surveillance.read(MMWR, SERIES, None, REVISIONS)
    inside, widths = [], []
    for week in data.final.index[-100::3]:
        low, high = np.quantile(draws(data, week)[..., -6:], [0.05, 0.95], axis=1)
        final = data.final.loc[week - 5 : week].to_numpy().T
        inside.append((low <= final) & (final <= high))
        widths.append((high - low) / final)
    assert 0.83 < np.mean(inside) < 0.99
    assert (np.diff(np.mean(widths, axis=(0, 1))) > 0).all()


def test_counts_stay_whole_and_gaps_stay_gaps():
    series = SERIES.assign(value=(SERIES["value"] * 30).round().where(SERIES.index % 50 != 7))
    data = Surveillance.read(MMWR, series, None, None)
    found = draws(data, data.last_week, n=5)
    np.testing.assert_array_equal(np.isnan(found[:, 0]), data.final[-40:].isna().T)
    assert np.nansum(found % 1) == 0
