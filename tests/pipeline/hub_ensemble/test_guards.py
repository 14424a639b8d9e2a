"""What keeps one member, or all of them, from making nonsense of the ensemble."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesens as be
from tests.hub.sketches import output_type, rows, sample_type
from tests.pipeline.hub_ensemble.rounds import (
    LEVELS,
    QUANTILES,
    TASKS,
    one_round,
    paths,
    quantiles,
    values_of,
)

EQUAL = ". ~ 0 + own(record, mean=0, sd=0)"
SOUND = {"a": quantiles(900), "b": quantiles(1100)}
UNIT = ["origin_date", "target", "location"]


def scaled(table, levels, factor, location="US"):
    is_hit = table["output_type_id"].isin(levels) & (table["location"] == location)
    return table.assign(value=table["value"].mask(is_hit, table["value"] * factor))


@pytest.mark.parametrize("formula", [None, EQUAL])
@pytest.mark.parametrize(
    ("levels", "factor"), [(LEVELS[-2:], 1000), (LEVELS[-1:], 10), (LEVELS[:2], 0)]
)
def test_a_wild_tail_is_set_aside_in_its_own_tasks(tmp_path, formula, levels, factor):
    hub = one_round(tmp_path, SOUND | {"wild": scaled(quantiles(), levels, factor)})
    made = be.ensemble_hub(hub, formula=formula)
    values = values_of(made.forecasts, "quantile")
    assert values.min() > 550 and values.max() < 1800
    weights = made.weights.query("model_id == 't-wild'").groupby("location")["weight"].max()
    assert weights["US"] == 0 and weights["02"] > 0.2
    assert made.set_aside[["model_id", "location"]].to_numpy().tolist() == [["t-wild", "US"]] * 2


def test_of_two_models_the_exploding_one_goes_and_a_collapsed_one_takes_no_other(tmp_path):
    exploding = {"a": quantiles(), "b": scaled(quantiles(), LEVELS[-2:], 1000)}
    collapsed = {"a": quantiles(), "b": quantiles(1, 0.01)}
    for name, forecasts, gone in (("up", exploding, {"t-b"}), ("down", collapsed, set())):
        hub = one_round(tmp_path / name, forecasts)
        with pytest.warns(be.BayesensWarning, match="one model") if gone else np.errstate():
            assert set(be.ensemble_hub(hub, formula=EQUAL).set_aside["model_id"]) == gone


def test_a_target_with_negative_values_is_guarded_below(tmp_path):
    def normal(shift=0.0):
        values = stats.norm.ppf(LEVELS) - shift * (np.array(LEVELS) < 0.03)
        return pd.concat(rows(task, values, LEVELS) for task in TASKS)

    forecasts = {"a": normal(), "b": normal(0.1), "wild": normal(500)}
    types = output_type(ids=LEVELS, minimum=None)
    hub = one_round(tmp_path, forecasts, types, observed=-0.5, units="change")
    assert be.ensemble_hub(hub, formula=EQUAL).forecasts["value"].min() > -3


@pytest.mark.parametrize("with_quantiles", [False, True])
def test_one_exploding_draw_among_many_stays_out(tmp_path, with_quantiles):
    forecasts = {name: [paths(count=300, seed=seed)] for seed, name in enumerate("abc")}
    forecasts["c"][0].loc[::25, "value"] *= [1e6, *[1] * 11] * 4
    for tables in forecasts.values():
        tables += [quantiles()] if with_quantiles else []
    hub = one_round(tmp_path, forecasts, QUANTILES | sample_type(UNIT, 900, 900))
    made = be.ensemble_hub(hub, formula=EQUAL).forecasts
    assert (made["output_type"] == "sample").sum() == 4 * 900 and made["value"].max() < 3000


def test_a_location_where_every_member_is_absurd_is_left_out(tmp_path):
    forecasts = {name: scaled(table, LEVELS, 1000, "02") for name, table in SOUND.items()}
    with pytest.warns(be.BayesensWarning, match=r"left out 'hosp' in '02'.* median reaches"):
        made = be.ensemble_hub(one_round(tmp_path, forecasts))
    assert set(made.forecasts["location"]) == set(made.weights["location"]) == {"US"}


def test_one_old_error_in_the_data_excuses_no_absurd_forecast(tmp_path):
    hub = one_round(tmp_path, {name: scaled(table, LEVELS, 400) for name, table in SOUND.items()})
    truth = hub.read_truth()
    truth.loc[truth.index[truth["location"] == "US"][3], "observation"] = 70_000
    with pytest.warns(be.BayesensWarning, match="left out 'hosp' in 'US'"):
        be.ensemble_hub(hub, truth=truth)


def test_a_round_that_is_absurd_everywhere_is_not_written(tmp_path):
    hub = one_round(tmp_path / "hub", SOUND, observed=1.5, units="rate")
    with (
        pytest.warns(be.BayesensWarning, match="in every location"),
        pytest.raises(be.BayesensError, match="no task passes the last check"),
    ):
        be.ensemble_hub(hub, out=tmp_path / "out")
    assert not list(tmp_path.glob("out/*.csv"))


def test_counts_stay_below_the_population(tmp_path):
    places = pd.DataFrame({"location": ["US", "02"], "population": [10**6, 1200]})
    forecasts = SOUND | {"c": [quantiles(), paths()]}
    types, files = QUANTILES | sample_type(UNIT, 100, 100), {"auxiliary-data/locations.csv": places}
    with pytest.warns(be.BayesensWarning, match="in '02' to below the population"):
        made = be.ensemble_hub(one_round(tmp_path, forecasts, types, files=files)).forecasts
    highest = made.groupby(["location", "output_type"])["value"].max()
    assert (highest["02"] == 1199).all() and (highest["US"] > 1500).all()


def test_a_proportion_whose_data_are_percents_is_not_clipped(tmp_path):
    forecasts = {"a": quantiles(4), "b": quantiles(5)}
    made = be.ensemble_hub(one_round(tmp_path, forecasts, observed=4.5, units="proportion"))
    assert 4 < values_of(made.forecasts, "quantile")["0.5"] < 5


def test_a_task_of_one_model_is_named_or_left_out_and_makes_no_leader(tmp_path):
    near = [task for task in TASKS if task["horizon"] == 0]
    forecasts = {"a": quantiles(tasks=near), "b": quantiles(tasks=near), "c": quantiles(1000, 0.3)}
    hub = one_round(tmp_path, forecasts)
    with pytest.warns(be.BayesensWarning, match="2 tasks of 'hosp' rest on one model alone, 't-c'"):
        made = be.ensemble_hub(hub)
    contested = made.weights.query("horizon == 0").groupby("model_id")["weight"].mean()
    leaders = made.leaders.loc["hosp"]
    assert leaders["weight"].to_dict() == pytest.approx(contested.to_dict())
    assert leaders.index[-1] == "t-c" and "alone in 2 of its tasks" in leaders["why"].iloc[-1]
    with pytest.warns(be.BayesensWarning, match="left out 2 tasks .* fewer than 2 models"):
        assert set(be.ensemble_hub(hub, min_models=2).forecasts["horizon"]) == {0}
    with pytest.raises(be.BayesensError, match=r"no task has the 4 models.* the most is 3"):
        be.ensemble_hub(hub, min_models=4)
