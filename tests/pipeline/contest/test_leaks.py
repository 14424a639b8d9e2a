import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.forecasts.calendar import MMWR
from bayesens.pipeline.contest.plan import hindcast_tasks, training_table
from bayesens.surveillance.archive import Surveillance
from tests.pipeline import toys

SERIES, BASELINES, REVISIONS = toys.inputs()
WEEK = MMWR.week(2015, 50)


def in_season(table, season):
    return MMWR.season(MMWR.week_of(table["date"])) == season


def tasks(spec, series, revisions, season):
    data = Surveillance.read(MMWR, series, BASELINES, revisions)
    return list(hindcast_tasks(spec, data, season, ["HHS Region 1"]))


@pytest.mark.parametrize("holdout", ["loso", "prospective"])
def test_fits_ignore_the_held_out_season(holdout, tmp_path):
    """KCDE's lags and horizons, and SARIMA's seasonal difference, all reach toward that season."""

    def saved_fits(changed):
        tables = (toys.scaled(table, in_season(table, changed)) for table in (SERIES, REVISIONS))
        fits = []
        for task in tasks(toys.built_in_spec(holdout=holdout), *tables, 2014):
            task.fitting.run().content.save(tmp_path / "fit")
            fits.append((tmp_path / "fit").read_bytes())
        return np.array(fits, dtype=object)

    original = saved_fits(None)
    assert len(original) == 4
    assert (saved_fits(2014) == original).all()
    assert (saved_fits(2015) == original).tolist() == [holdout == "prospective"] * 4
    assert (saved_fits(2012) != original).all()


def test_weeks_of_the_next_season_that_are_forecast_are_held_out_too():
    spec = toys.spec(contest=be.Contest(target_weeks=(40, 30)), holdout="loso")
    table = training_table(spec, Surveillance.read(MMWR, SERIES, None, None), 2013)
    blank = table.index[table.isna().all(axis=1)]
    assert list(blank) == list(range(MMWR.week(2013, 31), MMWR.week(2014, 30) + 5))


def test_hindcast_forecasts_ignore_later_weeks_and_later_issues():
    def forecasts(series, revisions):
        outcomes = [task.run() for task in tasks(toys.built_in_spec(), series, revisions, 2015)]
        return [np.hstack(list(o.content["HHS Region 1"].values())) for o in outcomes]

    later = toys.scaled(REVISIONS, REVISIONS["issue"] > MMWR.date(WEEK))
    changed = forecasts(toys.scaled(SERIES, True), later)
    known = WEEK - toys.CONTEST.weeks(2015)[0] + 1
    for before, after in zip(forecasts(SERIES, REVISIONS), changed, strict=True):
        np.testing.assert_array_equal(before[:known], after[:known])
        assert not np.array_equal(before[known], after[known])


def test_the_weekly_forecast_ignores_later_weeks_and_later_issues():
    spec = dataclasses.replace(toys.built_in_spec(), stack={"weights": "wili"})
    spec = spec.with_components(kcde=None)
    past, options = SERIES[SERIES["date"] < "2015-08-01"], {"workers": 1, "progress": False}
    ensemble = be.train(spec, past, baselines=BASELINES, seasons=2014, **options)

    def rows(series, revisions):
        result = be.forecast(
            ensemble, series, baselines=BASELINES, revisions=revisions, week="2015-50"
        )
        return result.submission.to_frame()

    is_later, is_later_issue = (
        SERIES["date"] > MMWR.date(WEEK),
        REVISIONS["issue"] > MMWR.date(WEEK),
    )
    with_issues, without = rows(SERIES, REVISIONS), rows(SERIES, None)
    same = pd.testing.assert_frame_equal
    same(rows(toys.scaled(SERIES, True), toys.scaled(REVISIONS, is_later_issue)), with_issues)
    same(rows(SERIES[~is_later], REVISIONS[~is_later_issue]), with_issues)
    same(rows(toys.scaled(SERIES, is_later), None), without)
    assert not with_issues.equals(without)


def test_nothing_learns_from_an_excluded_season():
    spec = toys.built_in_spec(exclude_seasons=["2014/15"]).with_components(kcde=None)
    options = {"seasons": 2015, "locations": "nat"}
    changed = toys.hindcast(spec, toys.scaled(SERIES, in_season(SERIES, 2014)), **options)
    pd.testing.assert_frame_equal(changed, toys.hindcast(spec, **options), check_exact=True)
