import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesens as be
from bayesens.simulate.scores import simulate_records

ABC = ["a", "b", "c"]
STACK = be.SplineStack("a + b + c ~ s(season_week)")


def validate(table, stacks=None, **options):
    return be.cross_validate(stacks or {"spline": STACK}, table, progress=False, **options)


@pytest.mark.parametrize("holdout", ["loso", "prospective"])
def test_scores_are_those_of_separate_fits(scores, holdout):
    result, held = validate(scores, holdout=holdout), scores["season"] == "2005/2006"
    training = scores[~held] if holdout == "loso" else scores[scores["season"] < "2005/2006"]
    slow = STACK.fit(training).log_score(scores[held])
    np.testing.assert_allclose(result.pointwise.loc[slow.index, "spline"], slow)
    assert list(result.pointwise) == ["spline", "constant", "equal", *ABC]
    assert len(result.by_fold) == (6 if holdout == "loso" else 5)


def test_the_table(scores):
    scores.loc[::7, "a"] = -np.inf
    result = validate(scores)
    table, by_fold = result.table, result.by_fold
    gain = by_fold["spline"] - by_fold["constant"]
    assert table.index[0] == "spline"
    assert table.loc["spline", "difference"] == pytest.approx(gain.mean())
    assert table.loc["spline", "se"] == pytest.approx(stats.sem(gain))
    assert table.loc["spline", "worst_fold"] == by_fold["spline"].idxmin()
    assert table.loc["a", "mean"] == pytest.approx(scores["a"].clip(lower=-10).mean())
    assert table.loc["equal", "mean"] == pytest.approx(
        np.log(np.exp(scores[ABC]).mean(axis=1)).clip(lower=-10).mean()
    )
    assert result.compare("spline").loc["spline", "difference"] == 0
    assert validate(scores, floor=None).table.loc["a", "mean"] == -np.inf


def test_workers_change_nothing(scores):
    one, two = (validate(scores, workers=workers).pointwise for workers in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_a_repeated_index_absent_components_and_random_folds(ragged):
    result = validate(ragged.set_axis([0] * len(ragged)), [STACK], folds=3)
    assert result.table.loc["a", "rows"] == ragged["a"].count()
    assert result.table.loc[STACK.formula, "rows"] == len(ragged)


def test_a_group_without_training_rows_gets_equal_weights_and_a_warning(scores):
    scores.loc[:9, "location"] = "Guam"
    with pytest.warns(be.BayesensWarning, match="no training rows got equal weights"):
        result = validate(scores, {"apart": be.SplineStack("a + b + c ~ 1", by="location")})
    np.testing.assert_allclose(result.pointwise["apart"][:10], result.pointwise["equal"][:10])


def test_a_floor_that_hides_the_scores_draws_a_warning(scores):
    with pytest.warns(be.BayesensWarning, match="below the floor"):
        validate(scores.assign(**scores[ABC] - 1000))


def test_names_are_escaped_in_a_notebook(scores):
    html = validate(scores, {"<script>": STACK})._repr_html_()
    assert "&lt;script&gt;" in html and "<script>" not in html


@pytest.mark.parametrize(
    ("stacks", "options", "cause"),
    [
        ({"equal": STACK}, {}, "belongs to a baseline"),
        ({"text": "a + b ~ 1"}, {}, "unfitted stacks"),
        ([STACK, STACK], {}, "same formula"),
        (STACK, {"folds": "seasons"}, "did you mean 'season'"),
        (STACK, {"folds": 3, "holdout": "prospective"}, "need an order"),
    ],
)
def test_mistakes_are_explained(scores, stacks, options, cause):
    with pytest.raises(be.BayesensError, match=cause):
        validate(scores, stacks, **options)


def test_a_dot_and_own_terms_meet_a_model_that_joins_late():
    table = simulate_records(rows=300, models=4, seed=1)
    last = table["season"] == table["season"].max()
    table.loc[~last, "m4"] = np.nan
    table = table.dropna(subset=["m1", "m2", "m3", "m4"], how="all")
    stack = be.SplineStack(". ~ 0 + own(record)")
    result = validate(table, [stack], holdout="prospective")
    slow = stack.fit(table[~last[table.index]]).log_score(table[last[table.index]])
    np.testing.assert_allclose(result.pointwise.loc[slow.index, stack.formula], slow)
    assert list(result.pointwise)[3:] == ["m1", "m2", "m3", "m4"]
