import numpy as np
import pytest
from scipy import stats

import bayesens as be

GRID = [2, 6, 30]


def stack(df, **options):
    return be.SplineStack(f"a + b + c ~ s(season_week, df={df})", **options)


def test_fold_scores_are_those_of_separate_fits(scores):
    table = stack(GRID).fit(scores).cv_scores.set_index(["s(season_week) df", "fold"])
    assert len(table) == 3 * 6
    for df, season in [(2, "2001/2002"), (30, "2004/2005")]:
        held = scores["season"] == season
        slow = stack(df).fit(scores[~held]).log_score(scores[held]).mean()
        assert table.loc[(df, season), "log_score"] == pytest.approx(slow)


def test_the_fit_averages_what_a_paired_t_test_cannot_tell_from_the_best():
    scores = be.simulate_seasons(seasons=12, locations=10, season_sd=0, seed=1)
    grid = [2, 5, 8, 10, 33]
    fit = stack(grid).fit(scores)
    folds = fit.cv_scores.pivot(index="fold", columns="s(season_week) df", values="log_score")
    best = folds.mean().idxmax()
    kept = [
        df for df in grid if df == best or stats.ttest_rel(folds[df], folds[best]).pvalue >= 0.05
    ]
    assert 1 < len(kept) < len(grid)
    assert list(fit.cv_scores.query("chosen")["s(season_week) df"].unique()) == kept
    average = np.mean([stack(df).fit(scores).weights(scores) for df in kept], axis=0)
    np.testing.assert_allclose(fit.weights(scores), average, atol=1e-9)
    only_best = stack(grid, select="best").fit(scores).weights(scores)
    np.testing.assert_allclose(only_best, stack(best).fit(scores).weights(scores), atol=1e-9)


def test_each_covariate_has_its_own_grid(ragged):
    fit = be.SplineStack("a + b + c ~ s(season_week, df=[2, 5]) + s(x, lam=[1, 9])").fit(ragged)
    assert len(fit.cv_scores.groupby(["s(season_week) df", "s(x) lam"])) == 4


def test_given_and_random_folds(scores):
    given = stack(GRID, folds="location").fit(scores).cv_scores
    assert set(given["fold"]) == set(scores["location"])
    one, same, other = (stack(GRID, folds=3, seed=s).fit(scores).cv_scores for s in (1, 1, 2))
    assert one.equals(same) and not one.equals(other)
    assert stack(GRID, season=None).fit(scores).cv_scores["fold"].nunique() == 10
    assert stack(5).fit(scores).cv_scores is None
    with pytest.raises(be.BayesensError, match="two folds or more"):
        stack(GRID, folds="location", by="location").fit(scores)
