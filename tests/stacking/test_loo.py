import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesens as be
from bayesens.inference.compat import inference_data

OUTCOME = np.random.default_rng(0).standard_t(4, 150)


def normal_model(sigma, rows=slice(None)):
    """Draw from the exact posterior of a normal mean."""
    y, sample = OUTCOME[rows], ("chain", "draw")
    mean = np.random.default_rng(1).normal(y.mean(), sigma / np.sqrt(len(y)), (2, 500))
    pointwise = stats.norm.logpdf(y, mean[..., None], sigma)
    coords = {"chain": [0, 1], "draw": np.arange(500)}
    labels = coords | {"case": np.arange(len(OUTCOME))[rows]}
    return inference_data(
        {
            "posterior": xr.Dataset({"mean": (sample, mean)}, coords),
            "log_likelihood": xr.Dataset({"y": ((*sample, "case"), pointwise)}, labels),
        }
    )


def test_constant_weights_agree_with_arviz():
    models = {"narrow": normal_model(0.9), "wide": normal_model(2.5)}
    table = be.scores_from_loo(models)
    ours = be.SplineStack("narrow + wide ~ 1", prior_scale=1000).fit(table).weights(table[:1])
    theirs = az.compare(models, method="stacking")["weight"]
    np.testing.assert_allclose(ours.iloc[0], theirs[ours.columns].astype(float), atol=0.006)


def test_loo_results_covariates_and_reordered_observations():
    results = {
        "draws": normal_model(2),
        "loo": az.loo(normal_model(2), pointwise=True),
        "reversed": normal_model(2, slice(None, None, -1)),
    }
    table = be.scores_from_loo(results, pd.DataFrame({"y": OUTCOME}))
    assert list(table) == ["y", *results]
    np.testing.assert_allclose(table[["loo", "reversed"]].T, [table["draws"]] * 2)


def test_mismatches_are_explained():
    model = normal_model(2)
    with pytest.raises(be.BayesensError, match="model 'b' has observations of shape"):
        be.scores_from_loo({"a": model, "b": normal_model(2, slice(50))})
    with pytest.raises(be.BayesensError, match="1 rows for 150 observations"):
        be.scores_from_loo({"a": model}, pd.DataFrame({"x": [1]}))
    with pytest.raises(be.BayesensError, match="model 'a': it has no log_likelihood"):
        be.scores_from_loo({"a": inference_data({"posterior": xr.Dataset({"x": 1})})})


def labelled(variables, **labels):
    """Make draws whose LOO scores are the values given."""
    noise, sample = np.random.default_rng(0).normal(size=(2, 300)), ("chain", "draw")
    base = xr.DataArray(noise, {"chain": [0, 1], "draw": np.arange(300)}, sample)
    pointwise = {
        name: 1e-4 * base + xr.DataArray(values, dims=dims)
        for name, (dims, values) in variables.items()
    }
    groups = {"posterior": xr.Dataset({"m": base}), "log_likelihood": xr.Dataset(pointwise, labels)}
    return inference_data(groups)


IDS = np.array([7, 3, 9, 1])
DAYS = pd.to_datetime(IDS, unit="D")


@pytest.mark.parametrize(
    ("labels", "covariates"),
    [
        (IDS, pd.DataFrame({"x": IDS}, IDS).sort_index()),
        (IDS, pd.DataFrame({"x": IDS, "case": IDS}).sort_values("x", ignore_index=True)),
        (IDS.astype(str), pd.DataFrame({"x": IDS}, IDS).sort_index()),
        (DAYS, pd.DataFrame({"x": IDS}, DAYS.astype(str)).sort_index()),
        ([2, 1, 3, 0], pd.DataFrame({"x": np.sort(IDS)})),
        (IDS, pd.DataFrame({"x": IDS})),
    ],
)
def test_covariates_find_their_observations(labels, covariates):
    model = labelled({"y": ("case", -IDS)}, case=labels)
    table = be.scores_from_loo({"a": model}, covariates)
    assert table.index.equals(covariates.index)
    np.testing.assert_allclose(table["a"], -table["x"], atol=1e-3)


def test_observations_in_two_dimensions_are_found_by_their_columns():
    model = labelled({"y": (("site", "day"), -IDS.reshape(2, 2))}, site=["n", "s"], day=[5, 6])
    frame = pd.DataFrame({"day": [5, 6, 5, 6], "site": list("nnss"), "x": IDS}).sort_values("x")
    for covariates in (frame, frame.set_index(["day", "site"])):
        table = be.scores_from_loo({"a": model}, covariates)
        np.testing.assert_allclose(table["a"], -table["x"], atol=1e-3)


def test_labels_that_leave_doubt_are_matched_by_position():
    shuffled = pd.DataFrame({"x": IDS}, [2, 0, 3, 1])
    unnamed = be.scores_from_loo({"a": labelled({"y": ("y_dim_0", -IDS)})}, shuffled)
    np.testing.assert_allclose(unnamed["a"], -IDS, atol=1e-3)
    for labels, cause in ((np.arange(4), "only counts from 0"), (IDS, "only some labels")):
        with pytest.warns(be.BayesensWarning, match=cause):
            table = be.scores_from_loo({"a": labelled({"y": ("i", -IDS)}, i=labels)}, shuffled)
        np.testing.assert_allclose(table["a"], -IDS, atol=1e-3)


def test_several_variables_follow_one_another():
    model = labelled({"y": ("case", -IDS), "z": ("case", -2 * IDS), "w": ("site", [-5, -6])})
    models, frame = {"a": model, "b": model}, pd.DataFrame({"x": IDS})
    shared = be.scores_from_loo(models, frame, var_name=["z", "y"])
    np.testing.assert_allclose(shared["b"], [*(-2 * IDS), *-IDS], atol=1e-3)
    assert list(be.SplineStack("a + b ~ 1", by="variable").fit(shared).diagnostics.index) == [*"yz"]
    own = {"y": frame, "w": pd.DataFrame({"x": [5, 6]})}
    for covariates in (own, pd.concat(own.values(), ignore_index=True)):
        table = be.scores_from_loo(models, covariates, var_name=["y", "w"])
        np.testing.assert_allclose(table["a"], -table["x"], atol=1e-3)
    assert be.scores_from_loo(models).shape == (10, 2)
    with pytest.raises(be.BayesensError, match="'b' observes 'y', but the first model 'y', 'z'"):
        be.scores_from_loo({"a": model, "b": labelled({"y": ("case", -IDS)})})
    with pytest.raises(be.BayesensError, match="model 'a': it has no observed 'v'"):
        be.scores_from_loo(models, var_name="v")


def test_a_pareto_warning_names_its_model():
    with pytest.warns(UserWarning, match="model 'overconfident': .*Pareto") as said:
        be.scores_from_loo({"sound": normal_model(2), "overconfident": normal_model(0.15)})
    assert not any("'sound'" in str(warning.message) for warning in said)
