import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayesens as be


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def scores():
    table = be.simulate_seasons(seasons=5, locations=3, seed=1)
    return table.assign(x=np.random.default_rng(0).uniform(size=len(table)))


def test_the_curves_are_the_weights_with_bands_and_candidates(scores):
    fit = be.SplineStack("c + a + b ~ s(season_week, df=[2, 5])").fit(scores)
    ax = be.plot_weights(fit)
    (line,) = (line for line in ax.lines if line.get_label() == "a")
    np.testing.assert_allclose(
        line.get_ydata(), fit.weights({"season_week": line.get_xdata()})["a"]
    )
    assert len(ax.lines) == 3 + 2 * 3 and len(ax.collections) == 3
    assert not be.plot_weights(fit, prob=None).collections


def test_groups_get_panels_or_are_picked(scores):
    fit = be.SplineStack("a + b + c ~ season_week", by="location").fit(scores)
    assert [ax.get_title() for ax in be.plot_weights(fit)] == ["Region 1", "Region 2", "Region 3"]
    assert be.plot_weights(fit, at={"location": "Region 2"}).get_title() == "Region 2"
    with pytest.raises(be.BayesensError, match="too many to draw: pick, as in at="):
        be.plot_weights(fit, ax=plt.gca())
    with pytest.raises(be.BayesensError, match="did you mean 'season_week'"):
        be.plot_weights(fit, "seasonweek")
    with pytest.raises(be.BayesensError, match="no group with location = 'Guam'"):
        be.plot_weights(fit, at={"location": "Guam"})


def test_constant_weights_are_bars_and_odd_names_are_drawn_as_written(scores):
    table = scores.rename(columns={"a": r"$\a$"})
    fit = be.SplineStack(r"`$\a$` + b ~ (1 | location)").fit(table)
    ax = be.plot_weights(fit, at={"location": "Region 3"})
    ax.figure.canvas.draw()
    heights = [bar.get_height() for bar in ax.patches]
    np.testing.assert_allclose(heights, fit.weights({"location": "Region 3"}).iloc[0])


def test_prior_draws_are_thin_lines(scores):
    prior = be.SplineStack("a + b ~ s(x)").sample_prior(scores, draws=50, seed=0)
    assert len(be.plot_weights(prior, draws=7).lines) == 2 + 2 * 7


def test_the_heat_maps_sum_to_one(scores):
    fit = be.SplineStack("a + b + c ~ season_week + x").fit(scores)
    maps = [ax.collections[0].get_array() for ax in be.plot_weight_map(fit, "season_week", "x")]
    np.testing.assert_allclose(np.sum(maps, axis=0), 1)
    assert maps[0][0, 0] > maps[0][0, -1]


def test_the_score_against_df(scores):
    fit = be.SplineStack("a + b + c ~ s(season_week, df=[2, 5, 9])").fit(scores)
    means = fit.cv_scores.groupby("s(season_week) df")["log_score"].mean()
    np.testing.assert_allclose(be.plot_selection(fit).lines[0].get_ydata().astype(float), means)
    with pytest.raises(be.BayesensError, match="chose no settings"):
        be.plot_selection(be.SplineStack("a + b ~ 1").fit(scores))


def test_differences_by_season(scores):
    result = be.cross_validate({"line": be.SplineStack("a + b ~ season_week")}, scores)
    ax = be.plot_differences(result)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), result.differences()["line"])
    assert [label.get_text() for label in ax.get_xticklabels()] == list(result.by_fold.index)
