import numpy as np
import pytest
from scipy.special import logsumexp

from bayesens.stacking import likelihood
from bayesens.stacking.terms import design
from bayesens.stacking.terms.basis import Basis
from bayesens.stacking.terms.formula import parse_formula

PATHS = {
    "dense": {},
    "sparse": {"_MOST_DENSE_ENTRIES": 0, "_ROWS_WORTH_A_PRODUCT": 10**9},
    "runs": {"_MOST_DENSE_ENTRIES": 0, "_ROWS_WORTH_A_PRODUCT": 0},
}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("terms", ["s(season_week)", "s(x, by=location) + season_week"])
def test_every_path_agrees_with_a_slow_twin(ragged, monkeypatch, path, terms):
    for name, value in PATHS[path].items():
        monkeypatch.setattr(design, name, value)
    monkeypatch.setattr(likelihood, "_CHUNK_ENTRIES", 0)
    table = ragged.iloc[np.random.default_rng(0).integers(len(ragged), size=2500)]
    matrix = table[["a", "b", "c"]].to_numpy()
    distinct, cell = Basis.build(parse_formula(f"a ~ {terms}").terms, table).design(table)
    contrast = likelihood.contrast_matrix(matrix)
    fast = likelihood.MixtureLikelihood(distinct, cell, matrix, contrast)
    point = np.random.default_rng(1).normal(size=fast.size)

    x = distinct.dense[cell]
    latent = np.where(np.isnan(matrix), -np.inf, x @ point.reshape(fast.shape) @ contrast.T)
    log_weights = latent - logsumexp(latent, axis=1, keepdims=True)
    joint = log_weights + np.nan_to_num(matrix, nan=-np.inf, neginf=-np.inf)
    pointwise = logsumexp(joint, axis=1)
    p, r = np.exp(log_weights), np.exp(joint - pointwise[:, None])
    by_row = (x[:, :, None] * ((r - p) @ contrast)[:, None]).reshape(len(x), -1)
    curvature = (r - p)[:, None] * np.eye(3) - r[:, None] * r[..., None] + p[:, None] * p[..., None]
    curvature = contrast.T @ curvature @ contrast
    slow_hessian = np.einsum("ni,nab,nj->iajb", x, curvature, x, optimize=True)

    value, gradient, hessian = fast.derivatives(point)
    assert value == pytest.approx(fast.value(point))
    assert value + fast.offset == pytest.approx(pointwise.sum())
    np.testing.assert_allclose(gradient, by_row.sum(axis=0), atol=1e-9)
    np.testing.assert_allclose(hessian, slow_hessian.reshape(hessian.shape), atol=1e-9)
    units = np.arange(len(x)) % 3
    by_unit = [by_row[units == unit].sum(axis=0) for unit in range(3)]
    np.testing.assert_allclose(fast.unit_gradients(point, units), by_unit, atol=1e-9)


def test_the_log_score_of_special_rows():
    rows = np.array([[-1000, -1001], [np.nan, -2], [-np.inf, -2], [-np.inf] * 2, [np.nan] * 2])
    expected = [-1000 + np.log(0.25 + 0.75 / np.e), -2, np.log(0.75) - 2, -np.inf, np.nan]
    np.testing.assert_allclose(likelihood.mixture_log_score(np.array([0.25, 0.75]), rows), expected)
