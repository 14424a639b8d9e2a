"""A round depends on what was published by the day it was due, and on nothing else."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from tests.pipeline import toys
from tests.pipeline.hub_forecast.runs import (
    ADMISSIONS,
    DUE,
    ROUND,
    VISITS,
    edited,
    model_task,
    quick_spec,
    run,
)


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


def test_a_later_release_of_an_older_series_changes_nothing(hub, truth):
    older = be.simulate_influenza(locations=3, seasons=4).series[["location", "date", "value"]]
    older["date"] += pd.Timedelta(weeks=8 * 52)
    older["as_of"] = older["date"] + pd.Timedelta(days=6)
    restated = older.assign(as_of=pd.Timestamp("2025-01-09"), value=older["value"] ** 2)
    restated = restated[restated["date"] < "2024-10-01"]
    then, later = (
        run(hub, truth, target=ADMISSIONS, history=each)
        for each in (older, pd.concat([older, restated]))
    )
    assert_same(later.forecasts, then.forecasts)
    assert list(then.weights["component"]) == ["growth", "flat", "growth_history"]


@pytest.mark.filterwarnings("ignore::bayesens.errors.BayesensWarning")
def test_with_every_component_a_round_sees_nothing_later_and_is_as_in_a_replay(hub, tmp_path):
    def joins_late(tasks):
        rounds = model_task(tasks, VISITS)["task_ids"]["reference_date"]
        rounds["optional"] = [day for day in rounds["optional"] if day >= ROUND]

    # KCDE needs a longer series than the simulated hub has.
    truth = hub.read_truth()
    early = truth.drop_duplicates(["target", "location", "target_end_date"], keep="last")
    early = early[
        early["target_end_date"] < early["target_end_date"].min() + pd.Timedelta(weeks=52)
    ]
    shift = {name: early[name] - pd.Timedelta(weeks=52) for name in ("target_end_date", "as_of")}
    truth = pd.concat([early.assign(**shift), truth], ignore_index=True)
    spec = be.read_spec("kot-hub").with_components(curved=None)
    settings = dataclasses.replace(spec.hub, record_weeks=2)
    options = {"spec": dataclasses.replace(spec, trajectories=200, hub=settings)}
    other = edited(hub, tmp_path, joins_late)

    alone = run(other, truth[truth["as_of"] <= DUE], target=ADMISSIONS, **options)
    later = disturbed(truth, truth["as_of"] > DUE)
    replay = run(other, later, f"2025-01-04:{ROUND}", target=ADMISSIONS, **options)
    rows = replay.forecasts[replay.forecasts["reference_date"] == ROUND]
    assert_same(rows.reset_index(drop=True), alone.forecasts)
    assert (alone.weights["weight"] > 0).all() and len(alone.weights) == 3


class TooSure(be.PooledComponent):
    def fit(self, table):
        return toys.SharedDriftFit(0.05)


@pytest.mark.parametrize(("width", "fits"), [(1, 5), (0.001, 4)])
def test_a_component_runs_everywhere_only_if_it_does_well_in_its_trial(
    hub, truth, tmp_path, width, fits
):
    spec = quick_spec(shared=TooSure(), walk=toys.Drift(width, log=str(tmp_path)))
    spec = dataclasses.replace(spec, hub={"record_weeks": 3, "on_trial": ["walk"]})
    made = run(
        hub, truth.assign(observation=truth["observation"] + 1), spec=spec, target=ADMISSIONS
    )
    assert toys.fits_made(tmp_path) == fits
    assert any("not run in the others" in note for note in made.notes) == (fits == 4)
