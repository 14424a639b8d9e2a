import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm

import bayesens as be


def test_a_flat_prior_gives_statsmodels_logistic_regression():
    generator = np.random.default_rng(0)
    design = sm.add_constant(generator.normal(size=(200, 2)))
    outcome = (design @ [0.3, 1, -2] + generator.logistic(size=200) > 0).astype(int)
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=design @ pm.Flat("beta", shape=3), observed=outcome)
    result, reference = be.newton_map(model), sm.Logit(outcome, design).fit(disp=False)
    assert result.converged and "yes" in repr(result)
    assert result.logp == pytest.approx(reference.llf)
    np.testing.assert_allclose(result["beta"], reference.params, atol=1e-5)
    np.testing.assert_allclose(np.linalg.inv(-result.hessian), reference.cov_params(), rtol=1e-4)


def test_the_mode_is_on_the_constrained_scale():
    with pm.Model() as model:
        pm.Deterministic("twice", 2 * pm.Gamma("rate", alpha=5, beta=2))
    result = be.newton_map(model, start={"rate": 40.0})
    assert result["rate"] == pytest.approx(2, abs=1e-4)
    assert result["twice"] == pytest.approx(4, abs=1e-4)
    with pytest.warns(be.ConvergenceWarning, match="did not converge"):
        assert not be.newton_map(model, start={"rate": 4000.0}, max_iter=1).converged
    with pytest.raises(be.BayesensError, match="did you mean 'rate'"):
        be.newton_map(model, start={"rat": 1})


def test_unsuitable_models_are_refused():
    with pm.Model() as model:
        pm.Poisson("count", 3)
    with pytest.raises(be.BayesensError, match="continuous variables, not 'count'"):
        be.newton_map(model)
    with pytest.raises(be.BayesensError, match="no free variables"):
        be.newton_map(pm.Model())
