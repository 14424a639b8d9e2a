import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.forecasts.calendar import MMWR
from bayesens.surveillance.archive import Surveillance
from tests.pipeline import toys

SERIES, BASELINES, REVISIONS = toys.inputs()


def test_the_data_as_of_a_week_matches_the_rule_applied_row_by_row():
    series = SERIES[SERIES["date"] < "2011-01-01"]
    revisions = REVISIONS.sample(frac=0.25, random_state=0)
    data = Surveillance.read(MMWR, series, None, revisions)
    for week in data.final.index[[0, 7, 15]]:
        known, today = data.dated(data.as_of(week)), MMWR.date(week)
        assert known.index[-1] == today
        for location, date, final in series[series["date"] <= today].itertuples(index=False):
            own = revisions[(revisions["location"] == location) & (revisions["date"] == date)]
            issues = own.set_index("issue")["value"].sort_index()
            expected = [final, *issues.iloc[:1], *issues[:today]][-1]
            assert known.loc[date, location] == expected


def test_the_latest_download_outranks_an_older_archive():
    series = SERIES[SERIES["date"] <= "2015-12-19"]
    data = Surveillance.read(MMWR, series, None, REVISIONS[REVISIONS["issue"] < "2015-12-19"])
    pd.testing.assert_frame_equal(data.as_of(data.last_week), data.final)


def test_hashes_follow_content_and_not_form():
    def hashes(series):
        return Surveillance.read(MMWR, series, BASELINES, None).hashes()

    assert hashes(SERIES[::-1].replace({"US National": "nat"})) == hashes(SERIES)
    assert hashes(toys.scaled(SERIES, SERIES.index == 9))["data"] != hashes(SERIES)["data"]


def test_baselines_for_other_places_draw_a_warning():
    with pytest.warns(be.BayesensWarning, match="the baselines are not used"):
        Surveillance.read(MMWR, SERIES, BASELINES.assign(location="Ohio")[:3], None)


def test_the_simulation_is_seeded_seasonal_and_settles():
    again = be.simulate_influenza(locations=2, seasons=7, seed=3)
    pd.testing.assert_frame_equal(again.revisions, REVISIONS)
    settled = REVISIONS.drop_duplicates(["location", "date"], keep="last")
    np.testing.assert_array_equal(settled["value"], SERIES["value"])
    monthly = SERIES.groupby(SERIES["date"].dt.month)["value"].mean()
    assert monthly[1] > 3 * monthly[7] > 0
