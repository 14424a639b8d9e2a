"""A round depends on what was published by the day it was due, and on nothing else."""

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from tests.pipeline import toys
from tests.pipeline.hub_forecast.runs import ADMISSIONS, DUE, ROUND, VISITS, quick_spec, run


def disturbed(truth, rows):
    factors = np.random.default_rng(0).integers(2, 4, len(truth))
    return truth.assign(observation=np.where(rows, factors, 1) * truth["observation"])


def assert_same(left, right):
    pd.testing.assert_frame_equal(left.astype(object), right.astype(object), check_exact=True)


def test_later_releases_change_nothing(hub, truth, made):
    later = truth["as_of"] > DUE
    assert_same(run(hub, disturbed(truth, later)).forecasts, made.forecasts)
    assert_same(run(hub, truth[~later]).forecasts, made.forecasts)


@pytest.mark.filterwarnings("ignore:doubted")
@pytest.mark.parametrize("target", [ADMISSIONS, VISITS])
def test_the_release_of_the_due_day_counts_in_each_signal(hub, truth, made, target):
    changed = disturbed(truth, (truth["as_of"] == DUE) & (truth["target"] == target))
    medians = [
        each.forecasts.query("target == @ADMISSIONS and output_type == 'quantile'")["value"].sum()
        for each in (made, run(hub, changed, target=ADMISSIONS))
    ]
    assert medians[1] > 1.01 * medians[0]


def test_a_replayed_round_is_the_round_alone_and_is_scored(hub, truth, made):
    replay = run(hub, truth, "2025-01-04:2025-01-18")
    rows = replay.forecasts[replay.forecasts["reference_date"] == ROUND]
    assert_same(rows.reset_index(drop=True), made.forecasts)
    assert replay.scores.loc[ADMISSIONS, "over_baseline"].item() < 1


def test_the_number_of_workers_changes_nothing(hub, truth, made):
    assert_same(run(hub, truth, workers=2).forecasts, made.forecasts)


def test_only_the_settled_past_of_an_older_series_is_used(hub, truth):
    older = be.simulate_influenza(locations=3, seasons=5).series
    older["date"] += pd.Timedelta(weeks=8 * 52)

    def with_changes(rows):
        return run(hub, truth, target=ADMISSIONS, history=toys.scaled(older, rows)).forecasts

    plain = with_changes(False)
    assert_same(with_changes(older["date"] > "2024-10-12"), plain)
    assert not with_changes(older["date"] < "2024-01-01").equals(plain)


def test_a_user_s_components_take_part_and_finished_work_is_kept(hub, truth, tmp_path):
    truth = truth.assign(observation=truth["observation"] + 1)
    spec = quick_spec(walk=toys.Drift(log=str(tmp_path)), shared=toys.SharedDrift())
    first = run(hub, truth, spec=spec, target=ADMISSIONS, out=tmp_path / "out")
    kept = sorted((tmp_path / "out" / "cache").iterdir())
    assert toys.fits_made(tmp_path) == 5 and first.weights["weight"].min() > 0
    again = run(hub, truth, spec=spec, target=ADMISSIONS, out=tmp_path / "out")
    assert toys.fits_made(tmp_path) == 5 and sorted((tmp_path / "out/cache").iterdir()) == kept
    assert_same(again.forecasts, first.forecasts)
