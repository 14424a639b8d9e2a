import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.pooling import intervals
from tests.hub.hubs import MEANS, ROUND

KEYS = ["target", "horizon", "location", "output_type", "output_type_id"]


@pytest.fixture(scope="module")
def fit():
    scores = pd.DataFrame(np.random.default_rng(0).normal(-3, 1, (12, 3)), columns=list(MEANS))
    return be.SplineStack("`t-a` + `t-b` + `t-c` ~ 1", season=None).fit(scores)


def test_intervals_are_those_of_pools_made_draw_by_draw(hub, output, fit, monkeypatch):
    monkeypatch.setattr(intervals, "_DRAWS", 21)
    output = output[~output["output_type"].isin(["sample", "median"])]
    rows = be.combine_hub(fit, output, hub=hub, interval=0.8, seed=3)
    drawn = fit.weight_draws(pd.DataFrame(index=[0]), draws=21, seed=3)[:, 0].to_pandas()
    pools = [
        be.combine_hub(weights.to_dict(), output, hub=hub)["value"]
        for _, weights in drawn.iterrows()
    ]
    ends = np.sort(pools, axis=0)[[2, 18]]
    np.testing.assert_allclose(rows[["lower", "upper"]].T, ends, atol=1e-9)
    assert (rows["upper"] > rows["lower"]).mean() > 0.7
    pd.testing.assert_frame_equal(
        rows.drop(columns=["lower", "upper"]), be.combine_hub(fit, output, hub=hub)
    )


def test_an_interval_needs_uncertain_weights_and_the_linear_pool(hub, output, fit):
    with pytest.raises(be.BayesensError, match="needs a spline fit"):
        be.combine_hub(None, output, hub=hub, interval=0.9)
    with pytest.raises(be.BayesensError, match="needs the linear pool"):
        be.combine_hub(fit, output, hub=hub, interval=0.9, pool="median")


def test_the_table_of_weights_goes_back_in(hub, output, fit):
    table = be.hub_weights(fit, output, hub=hub)
    pd.testing.assert_frame_equal(
        be.combine_hub(table, output, hub=hub), be.combine_hub(fit, output, hub=hub)
    )


def test_tasks_that_a_table_lacks_get_equal_weights(hub, output):
    table = pd.DataFrame({"model_id": list(MEANS), "location": 6, "weight": [1, 3, 0]})
    with pytest.warns(be.BayesensWarning, match="used equal weights"):
        weights = be.hub_weights(table, output, hub=hub)
    found = weights[weights["model_id"] == "t-b"].groupby("location")["weight"].mean()
    assert found.to_dict() == pytest.approx({"06": 0.75, "US": 1 / 3})


def test_the_command_writes_intervals_beside_a_valid_file(cli, folder, fit, tmp_path):
    fit.save(tmp_path / "w.fit")
    flags = "--round", ROUND, "--out", tmp_path / "out", "--interval-out", tmp_path / "i.csv"
    assert cli("hub", "combine", tmp_path / "w.fit", folder, *flags).status == 0
    assert be.Hub(folder).validate(tmp_path / "out" / f"{ROUND}-bayesens-ensemble.csv").valid
    rows = pd.read_csv(tmp_path / "i.csv")
    assert rows["lower"].isna().tolist() == rows["output_type"].isin(["sample", "median"]).tolist()
    assert rows.dropna(subset="lower").eval("lower <= value <= upper").all()
