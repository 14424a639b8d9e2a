"""Mistakes of teams and of users that must not pass in silence, nor stop a round."""

from itertools import pairwise

import pandas as pd
import pytest

import bayesens as be
from tests.flusight.flusight_files import known_fit
from tests.hub.hubs import DATES, ROUND, file_of, forecasts

WEIGHTS = {"t-a": 0.5, "t-b": 0.3, "t-c": 0.2}


def a_week_late(model):
    rows = forecasts(model)
    return rows.replace({"target_end_date": dict(pairwise(DATES))})


@pytest.mark.parametrize("models", [["t-a", "t-b", "t-c"], ["t-a", "t-b"]])
def test_a_file_whose_dates_are_a_week_late_is_left_out(folder, models):
    a_week_late("t-a").to_csv(file_of(folder, "t-a"), index=False)
    hub = be.Hub(folder)
    output, others = hub.read_output(models=models), hub.read_output(models=models[1:])
    with pytest.warns(be.BayesensWarning, match=r"t-a\.csv: the target date does not agree"):
        pooled = be.combine_hub(None, output, hub=hub)
    pd.testing.assert_frame_equal(pooled, be.combine_hub(None, others, hub=hub))
    with pytest.warns(be.BayesensWarning, match="the target date does not agree"):
        assert be.score_hub(output, hub.read_truth(), hub=hub)["t-a"].isna().all()


def test_a_hub_may_count_horizons_from_another_week(hub):
    output = pd.concat(a_week_late(model).assign(model_id=model) for model in WEIGHTS)
    assert {*be.hub_weights(None, output, hub=hub)["model_id"]} == {*WEIGHTS}


def test_late_dates_are_refused_and_mixed_ones_are_not_written(hub, tmp_path):
    assert any("7 days after" in line for line in hub.validate(a_week_late("t-a")).problems)
    with pytest.raises(be.BayesensError, match="does not agree with the horizon"):
        hub.write(pd.concat([forecasts("t-a"), a_week_late("t-a")]), tmp_path)


def test_a_round_goes_on_without_the_model_whose_uncertainty_the_fit_uses(hub, output):
    fit = known_fit(WEIGHTS, ["t-a_uncertainty"])
    with pytest.warns(be.BayesensWarning, match="t-a_uncertainty is held at a middle value"):
        table = be.hub_weights(fit, output[output["model_id"] != "t-a"], hub=hub)
    assert (fit.asked["t-a_uncertainty"] == 2).all()
    assert table.groupby("model_id")["weight"].mean().tolist() == pytest.approx([0.6, 0.4])


@pytest.mark.parametrize("observation", [-1, 2.5])
def test_truths_that_a_count_cannot_take_draw_a_warning(hub, observation):
    truth = hub.read_truth().assign(observation=observation)
    with pytest.warns(be.BayesensWarning, match=f"4 truths of 'hosp', such as {observation},"):
        be.score_hub(hub.read_output(target="hosp"), truth, hub=hub)


def test_index_levels_count_as_columns(hub, output):
    truth = hub.read_truth()
    indexed = output.set_index(["model_id", "location"]), truth.set_index("location")
    expected = be.score_hub(output, truth, hub=hub)
    found = be.score_hub(*indexed, hub=hub).sort_values(["target", "horizon", "location"])
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected, check_like=True)


def test_rows_need_a_model_and_a_fit_must_be_one(output):
    with pytest.raises(be.BayesensError, match="have no model_id"):
        be.combine_hub(None, output.assign(model_id=output["model_id"].replace("t-a", None)))
    with pytest.raises(be.BayesensError, match="must be a fitted stack"):
        be.combine_hub("equal", output)


def test_an_unknown_round_suggests_the_nearest_in_time(hub):
    with pytest.raises(be.BayesensError, match=f"the nearest is '{ROUND}'"):
        hub.read_output(rounds="2025-01-08")
    assert f"the nearest is '{ROUND}'" in str(
        hub.validate(forecasts("t-a").assign(reference_date="2025-01-08"))
    )


def test_a_horizon_that_no_model_has_draws_a_warning(hub):
    with pytest.warns(be.BayesensWarning, match="has the horizon '9'"):
        hub.read_output(horizons=[0, 9])


def test_a_row_of_empty_cells_is_named(folder):
    path = file_of(folder, "t-a")
    path.write_text(path.read_text() + ",,,,,,,\n")
    with pytest.warns(be.BayesensWarning, match="rows with no round"):
        be.Hub(folder).read_output()


def test_a_second_run_does_not_pool_the_first_runs_file(cli, folder):
    command = ("hub", "combine", "equal", folder, "--round", ROUND, "--model-id", "our-pool")
    path = file_of(folder, "our-pool")
    assert cli(*command, "--out", path.parent).status == 0
    first = path.read_text()
    assert "left out our-pool" in cli(*command, "--out", path.parent).err
    assert path.read_text() == first
