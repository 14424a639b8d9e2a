"""The user's priors, the rounds that learn scales, and the limits on size."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesens as be
from bayesens import memory
from bayesens.stacking import likelihood
from bayesens.stacking.spline import mode
from bayesens.stacking.spline.scales import ScaleEvidence

LINE = "a + b + c ~ season_week"
CURVE = "a + b + c ~ s(season_week)"


def scales(stack, table):
    return stack.fit(table).terms["scale"].tolist()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, [2, 0.5]),
        ({"prior_scale": 2.0}, [2, 2]),
        ({"slope_scale": 3}, [2, 3]),
        ({"prior_scale": 9, "slope_scale": 0.5}, [9, 0.5]),
    ],
)
def test_slopes_follow_prior_scale_only_if_it_is_given_alone(scores, tmp_path, given, expected):
    stack = be.SplineStack(LINE, **given)
    stack.save(tmp_path / "stack.fit")
    loaded = be.load(tmp_path / "stack.fit")
    assert loaded == stack and scales(replace(loaded, seed=1), scores) == expected
    assert replace(loaded, prior_scale=7).slope_scale == given.get("slope_scale", 7)


@pytest.mark.parametrize("formula", ["a + b + c ~ 1", LINE, CURVE])
@pytest.mark.parametrize("kind", [int, np.int64, np.float32])
def test_a_prior_may_be_any_type_of_number(formula, kind):
    table = be.simulate_seasons(seasons=4, locations=1, seed=0)
    given = {"prior_scale": 3, "learned_scale": 1, "learned_spread": 1}
    fits = [
        be.SplineStack(formula, **{name: each(value) for name, value in given.items()}).fit(table)
        for each in (kind, float)
    ]
    pd.testing.assert_frame_equal(*(fit.weights(table) for fit in fits), check_exact=True)


def test_a_released_stack_keeps_its_priors():
    stack = be.load(Path(__file__).parents[2] / "released" / "format-1" / "grid.fit").stack
    assert (stack.prior_scale, stack.slope_scale, stack.learned_scale) == (2, 2, 0.2)


def test_learned_scales_follow_their_prior(scores):
    pinned = be.SplineStack(CURVE, season=None, learned_scale=0.01, learned_spread=0.01)
    np.testing.assert_allclose(scales(pinned, scores)[1:], 0.01, rtol=0.02)
    prior = pinned.pymc_model(scores)["season_week_wiggle_scale"].owner.inputs[-2:]
    np.testing.assert_allclose([each.data for each in prior], [np.log(0.01), 0.01], rtol=1e-6)
    with pytest.raises(be.BayesensError, match="at most 4"):
        be.SplineStack(CURVE, learned_spread=30)


def test_useless_lines_cost_a_small_table_little():
    generator = np.random.default_rng(0)

    def table(seasons, seed):
        rows = be.simulate_seasons(seasons=seasons, locations=1, season_sd=0, seed=seed)
        return rows.assign(**dict(zip("uvwx", generator.normal(size=(4, len(rows))), strict=True)))

    test, sets = table(60, 0), [table(3, seed) for seed in range(1, 9)]

    def score(terms, **priors):
        stack = be.SplineStack(f"a + b + c ~ {terms}", season=None, **priors)
        return np.mean([stack.fit(rows).log_score(test).mean() for rows in sets])

    lines = "u + v + w + x"
    assert score("1") - score(lines) < 0.6 * (score("1") - score(lines, prior_scale=2))


def test_the_evidence_of_a_scale_is_a_normal_models_marginal_likelihood():
    generator = np.random.default_rng(0)
    x, y, scale = generator.normal(size=(9, 3)), 3 * generator.normal(size=9), 0.7
    covariance = np.linalg.inv(scale**2 * x.T @ x + np.eye(3))
    found = ScaleEvidence.of(covariance, covariance @ (scale * x.T @ y), scale, 0.2, 1.0)
    exact = [
        stats.multivariate_normal(cov=np.eye(9) + np.exp(2 * each) * x @ x.T).logpdf(y)
        for each in found.log_scales
    ]
    np.testing.assert_allclose(
        found.gain - found.cost, exact - stats.norm.logpdf(y).sum(), atol=1e-8
    )
    assert found.prior_shift(1, 1) == 0 < found.prior_shift(1, 0.5) < found.prior_shift(1, 0.1)


@pytest.mark.parametrize("formula", [CURVE, ". ~ own(true)"])
def test_outer_information_sums_each_rows_gradient(ragged, formula):
    stack = be.SplineStack(formula)._bound(ragged)
    (rows,), (part,) = stack._groups(ragged).values(), stack.fit(ragged)._parts.values()
    whole, point = part.likelihood(rows[np.arange(30)]), part.estimate.ravel()
    each = np.array([part.likelihood(rows[[n]]).derivatives(point)[1] for n in range(30)])
    np.testing.assert_allclose(whole.outer_information(point), each.T @ each, atol=1e-10)


def test_seasons_widen_a_real_curve_without_flattening_it():
    table = be.simulate_seasons(seasons=8, locations=1, season_sd=0, seed=1)
    copies, weeks = pd.concat([table] * 10), table[:33]
    fits = [be.SplineStack(CURVE, season=name).fit(copies) for name in ("season", None)]
    aware, plain = (np.ptp(fit.weights(weeks)["a"]) for fit in fits)
    assert fits[0].terms["power"].max() < 0.2 and aware > 0.9 * plain


def test_a_curve_does_not_make_up_for_a_tight_intercept(flu):
    onset, weeks = flu[flu["target"] == "Season onset"], {"season_week": [10, 20, 30, 40]}
    fit = be.SplineStack("kde + kcde + sarima ~ s(season_week)", prior_scale=0.5).fit(onset)
    assert np.ptp(fit.weights(weeks)["kcde"]) < 0.2
    assert max(block.median for block in fit._parts[()].best.blocks) < 2


def test_a_power_that_jumps_settles_at_the_jump(scores, monkeypatch):
    def powers(search, units):
        return np.full(len(search.blocks), 0.01 if search.scales[0] > 1 else 0.9)

    monkeypatch.setattr(mode._Search, "calibrated_powers", powers)
    fit = be.SplineStack(LINE).fit(scores)
    assert fit.converged
    np.testing.assert_allclose(fit.terms["power"], 0.25, rtol=0.1)


def test_unsettled_scales_are_reported(scores, monkeypatch):
    monkeypatch.setattr(mode, "_MOST_ROUNDS", 1)
    with pytest.warns(be.ConvergenceWarning, match="did not settle"):
        assert not be.SplineStack(CURVE).fit(scores).converged


def test_every_real_group_settles_and_more_rounds_move_nothing(flu, monkeypatch):
    stack = be.SplineStack("kde + kcde + sarima ~ s(season_week)", by=["location", "target"])
    fit = stack.fit(flu)
    assert fit.diagnostics["converged"].sum() == 77
    monkeypatch.setattr(mode, "_SETTLED", mode._SETTLED / 5)
    assert (stack.fit(flu).weights(flu) - fit.weights(flu)).abs().max(axis=None) < 0.03


def test_a_cell_too_large_for_a_chunk_is_cut_up(ragged, monkeypatch):
    stack = be.SplineStack("a + b + c ~ (1 | location)")
    expected = stack.fit(ragged).weights(ragged)
    monkeypatch.setattr(likelihood, "_MOST_CHUNK_ENTRIES", 100)
    np.testing.assert_allclose(stack.fit(ragged).weights(ragged), expected, atol=1e-9)


def test_work_that_is_too_large_is_refused(monkeypatch):
    table = be.simulate_seasons(seasons=10, locations=10, seed=1).reset_index(names="id")
    with pytest.raises(be.BayesensError, match=r"s\(id\) has df=7000, and the limit is 500"):
        be.SplineStack("a + b + c ~ s(id, df=7000)").fit(table)
    with pytest.raises(be.BayesensError, match=r"6,600 of them in \(1 \| id\), and the limit"):
        be.SplineStack("a + b + c ~ (1 | id)").fit(table)
    monkeypatch.setattr(memory, "memory_left", lambda: 10**8)
    with pytest.raises(be.BayesensError, match=r"3,301 coefficients .* smaller term than \(1 \|"):
        be.SplineStack("a + b ~ (1 | id)").fit(table)
    small = be.SplineStack(LINE).fit(table)
    for call in (small.weight_draws, small.weight_intervals):
        with pytest.raises(be.BayesensError, match="1,000,000,000 draws"):
            call(table, draws=10**9)
    with pytest.raises(be.BayesensError, match="lower seasons or locations"):
        be.simulate_seasons(seasons=10**9)


@pytest.mark.filterwarnings("error")
def test_positive_log_densities_are_not_taken_for_a_loss():
    outcome = np.random.default_rng(0).normal(0, 0.001, 200)
    table = pd.DataFrame(
        {m: stats.norm.logpdf(outcome, 0, sd) for m, sd in (("a", 0.001), ("b", 0.0015))}
    )
    assert table.min(axis=None) > 0 and be.SplineStack("a + b ~ 1").fit(table).converged
    scored = pd.DataFrame({"a": [0.2, 0.3, 0.9], "b": [0.1, 0.2, 5], "a_wis": [1, 2, 30.0]})
    scored["b_wis"] = scored["a_wis"] + 1
    assert be.SplineStack(". ~ 1").fit(scored).components == ("a", "b")
    with pytest.warns(be.BayesensWarning, match="as with a loss"):
        be.SplineStack("a_wis + b_wis ~ 1").fit(scored)


@pytest.mark.parametrize("terms", ["s(x, df=[2, 4])", "own(true) + (1 | location)"])
def test_a_fit_keeps_its_mean_weights_over_the_rows(ragged, terms):
    ragged["a_true"] = ragged["a_true"].where(ragged["a"].notna())
    fit = be.SplineStack(f"a + b + c ~ {terms}").fit(ragged)
    np.testing.assert_allclose(fit._parts[()].extent.mean_weights, fit.weights(ragged).mean())
