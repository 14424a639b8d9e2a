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
