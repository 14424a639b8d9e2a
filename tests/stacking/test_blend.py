import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesens as be
from bayesens.inference.compat import inference_data
from bayesens.simulate.scores import simulate_records

NEW = pd.DataFrame({"season_week": [12, 26, 40], "location": "Region 2"}, index=[30, 10, 20])
CODES = {"a": 0, "b": 1, "c": 2}


@pytest.fixture(scope="module")
def fit():
    table = be.simulate_seasons(seasons=4, locations=2, seed=1)
    return be.SplineStack("c + a + b ~ season_week", by="location").fit(table)


def coded(samples=20_000, rows=3):
    return {name: np.full((samples, rows), code) for name, code in CODES.items()}


def shares(blended):
    return np.transpose([np.mean(blended == code, axis=0) for code in CODES.values()])


def test_each_row_takes_its_own_weights(fit, scores):
    trees = be.BoostedStack("c + a + b ~ season_week", rounds=10).fit(scores)
    for each in (fit, trees):
        blended = each.blend(coded(), NEW, seed=1)
        assert blended.shape == (20_000, 3) and blended.dtype.kind == "i"
        np.testing.assert_allclose(shares(blended), each.weights(NEW)[list(CODES)], atol=0.012)


def test_the_draws_follow_the_mixture_whatever_their_number_and_order(fit):
    sizes = {"a": 3000, "b": 9000, "c": 4000}
    draws = {
        name: stats.norm.ppf((np.arange(size) + 0.5) / size, CODES[name])
        for name, size in sizes.items()
    }
    weights = fit.weights(NEW[1:2])[list(CODES)].to_numpy()[0]
    blended = fit.blend(draws, NEW[1:2], seed=1)[:, 0]
    mixture = stats.kstest(blended, lambda x: stats.norm.cdf(x[:, None], [0, 1, 2]) @ weights)
    assert len(blended) == 3000 and mixture.pvalue > 0.05


def test_a_seed_reproduces_the_picks_in_any_order_of_components(fit):
    one, other = (fit.blend(coded(50), NEW, seed=seed) for seed in (1, 2))
    assert (fit.blend(dict(reversed(coded(50).items())), NEW, seed=1) == one).all()
    assert (one != other).any()


def test_the_others_share_the_weight_of_an_absent_component(fit):
    draws, weights = coded(), fit.weights(NEW)[list(CODES)].to_numpy(copy=True)
    draws["a"] = draws["a"] * [np.nan, 1, 1]
    del draws["b"]
    weights[0, 0] = weights[:, 1] = 0
    with pytest.warns(be.BayesensWarning, match="no draws of 'b'"):
        blended = fit.blend(draws, NEW, seed=1)
    np.testing.assert_allclose(shares(blended), weights / weights.sum(axis=1)[:, None], atol=0.012)
    assert (blended[:, 0] == 2).all()


def test_labelled_draws_find_their_rows(fit):
    values = xr.DataArray(np.tile([10.0, 20, 30], (2, 50, 1)), dims=("chain", "draw", "case"))
    values = values.assign_coords(case=[10, 20, 30])
    training = xr.Dataset({"y": values.isel(case=[0])})
    groups = {
        "predictions": xr.Dataset({"y": values, "mu": -values}),
        "posterior_predictive": training,
    }
    draws = {
        "a": inference_data(groups),
        "b": values.isel(case=[2, 1, 0]).stack(sample=("chain", "draw")),
        "c": np.tile(NEW.index, (2, 50, 1)),
    }
    blended = fit.blend(draws, NEW, seed=1, var_name="y")
    assert blended.dims == ("sample", "row") and (blended == blended["row"]).all()
    with pytest.raises(be.BayesensError, match=r"draws of 'a': choose among .* var_name"):
        fit.blend(draws, NEW)


def test_the_group_of_the_draws_can_be_named(fit):
    def group(value):
        return xr.Dataset({"y": (("chain", "draw", "case"), np.full((1, 4, len(NEW)), value))})

    result = inference_data({"predictions": group(1), "posterior_predictive": group(2)})
    draws = dict.fromkeys(CODES, result)
    assert (fit.blend(draws, NEW) == 1).all()
    assert (fit.blend(draws, NEW, group="posterior_predictive") == 2).all()
    with pytest.raises(be.BayesensError, match="no group 'prediction': did you mean"):
        fit.blend(draws, NEW, group="prediction")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"A": np.zeros((5, 3))}, "did you mean 'a'"),
        ({"a": np.zeros((3, 5))}, r"draws of 'a': their shape is \(3, 5\)"),
        ({"a": xr.DataArray(np.zeros((5, 2)), dims=("draw", "i"))}, "for 2 rows"),
        ({"a": [[0, 0, 0], [0, np.nan, 0]]}, "NaN in row '10'"),
        ({"a": [["x"] * 3]}, "must be numbers"),
        ({"a": inference_data({"posterior": xr.Dataset({"m": 1})})}, "sample_posterior_predictive"),
        (dict.fromkeys(CODES, ((0, 0, np.nan),)), "no component has draws for row '20'"),
    ],
)
def test_mistakes_are_explained(fit, change, cause):
    with pytest.raises(be.BayesensError, match=cause):
        fit.blend(coded(5) | change, NEW)


def test_a_group_is_a_fit_of_its_own(fit, tmp_path):
    fit.group("Region 2").save(tmp_path / "fit")
    assert be.load(tmp_path / "fit").weights(NEW[["season_week"]]).equals(fit.weights(NEW))
    with pytest.raises(be.BayesensError, match="no weights for location = 'Guam'"):
        fit.group("Guam")


def test_shared_terms_blend_models_that_they_never_saw():
    fit = be.SplineStack(". ~ 0 + own(record)").fit(simulate_records(rows=200, seed=1))
    new = {"a_record": [0.0, 0.3, np.nan], "b_record": [0.2, 0.0, 0.1], "c_record": [0.1] * 3}
    blended = fit.blend(coded(), new, seed=1)
    np.testing.assert_allclose(shares(blended), fit.weights(new), atol=0.012)


def test_the_summary_averages_the_training_rows(scores):
    early = scores[(scores["season_week"] < 16) | (scores.index % 10 == 0)]
    fit = be.SplineStack("c + a + b ~ season_week").fit(early)
    np.testing.assert_allclose(fit._summary().table.iloc[0], fit.weights(early).mean())
