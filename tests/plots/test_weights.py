import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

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


def legend_of(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def test_the_bars_of_a_selection_are_of_paired_differences(scores):
    fit = be.SplineStack("a + b + c ~ s(season_week, df=[2, 5, 9])").fit(scores)
    folds = fit.cv_scores.pivot(index="fold", columns="s(season_week) df", values="log_score")
    behind = folds.sub(folds[folds.mean().idxmax()], axis=0)
    thick, thin = (
        np.array([np.ptp(ends[:, 1]) / 2 for ends in bars.get_segments()])
        for bars in be.plot_selection(fit).collections
    )
    np.testing.assert_allclose(thick, behind.sem(), atol=1e-12)
    np.testing.assert_allclose(thin, stats.t.ppf(0.975, 4) * behind.sem(), atol=1e-12)
    used = fit.cv_scores.groupby("s(season_week) df")["chosen"].first()
    assert list(behind.mean() + thin >= -1e-12) == list(used)


def test_the_legend_explains_the_bands_and_what_is_held(scores):
    fit = be.SplineStack("a + b ~ s(season_week) + x + (1 | location)").fit(scores)
    median = np.quantile(scores["x"], 0.5, method="lower")
    assert legend_of(be.plot_weights(fit, prob=0.8)) == [
        "a",
        "b",
        "80% pointwise credible interval",
        "location: what all levels share",
        f"x held at its median, {median:.4g}",
    ]
    ax = be.plot_weights(fit, prob=None, at={"x": 0.25, "location": "Region 2"})
    assert (legend_of(ax), ax.get_title()) == (["a", "b", "x held at 0.25"], "Region 2")


def test_a_band_is_the_interval_without_its_kinks(scores):
    fit = be.SplineStack("a + b + c ~ s(season_week)").fit(scores)
    ax = be.plot_weights(fit)
    x = ax.lines[0].get_xdata()
    drawn = ax.collections[0].get_paths()[0].vertices[1 : len(x) + 1, 1]
    exact = fit.weight_intervals({"season_week": x})["lower"]["a"]
    np.testing.assert_allclose(drawn, exact, atol=0.004)
    assert np.abs(np.diff(drawn, 2)).mean() < np.abs(np.diff(exact, 2)).mean() / 3


def test_a_figure_gets_one_legend(scores):
    fit = be.SplineStack("a + b ~ season_week", by="location").fit(scores)
    axes = be.plot_weights(fit)
    assert len(axes[0].figure.legends) == 1 and not any(ax.get_legend() for ax in axes)
    _, axes = plt.subplots(1, 3)
    for number, ax in enumerate(axes):
        be.plot_weights(fit, at={"location": f"Region {number + 1}"}, ax=ax)
    assert [ax.get_legend() is not None for ax in axes] == [False, False, True]


def test_a_pooled_factor_gets_a_dot_for_each_level(scores):
    fit = be.SplineStack("a + b ~ x + (1 | location) + (1 | location:season)").fit(scores)
    ax = be.plot_weights(fit, "location", at={"x": 0.5})
    places = [label.get_text() for label in ax.get_xticklabels()]
    assert places == ["Region 1", "Region 2", "Region 3"]
    expected = fit.weights({"location": places, "x": 0.5, "season": "unseen"})
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected["a"])
    assert len(be.plot_weights(fit, "season").get_xticks()) == 5 * 3


@pytest.mark.parametrize("terms", ["1", "x"])
def test_fifty_components_leave_room_for_the_picture(scores, terms):
    names = [f"team_{number}_with_a_long_name" for number in range(50)]
    noise = np.random.default_rng(1).normal(-2, 0.3, (len(scores), 50))
    table = scores.join(pd.DataFrame(noise + (np.arange(50) == 41), columns=names))
    fit = be.SplineStack(f"{' + '.join(names)} ~ {terms}").fit(table)
    ax = be.plot_weights(fit, prob=None)
    ax.figure.canvas.draw()
    assert ax.get_position().width > 0.5
    if terms == "1":
        assert ax.get_yticklabels()[0].get_text() == names[41]
        assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(1)
    else:
        assert legend_of(ax)[::6] == [names[41], "44 others"] and len(ax.lines) == 50
        chosen = be.plot_weights(fit, prob=None, components=[names[3]])
        assert legend_of(chosen) == [names[3], "49 others"]


@pytest.fixture(scope="module")
def records():
    table = be.simulate_records(rows=300, models=4, seed=1)
    return table.assign(x=np.linspace(0, 1, len(table)))


def test_a_shared_function_is_the_ratio_of_two_components_weights(records):
    fit = be.SplineStack(". ~ 0 + own(record) + s(own(width))").fit(records)
    assert [ax.get_xlabel() for ax in be.plot_weights(fit)] == ["own record", "own width"]
    ax = be.plot_weights(fit, "own(width)")
    x, ratio = ax.lines[0].get_data()
    median = np.nanquantile(records.filter(like="_width"), 0.5, method="lower")
    weights = fit.weights({"a_record": 0, "b_record": 0, "a_width": x, "b_width": median})
    np.testing.assert_allclose(ratio, weights["a"] / weights["b"])
    assert len(ax.collections) == 1 and "90% pointwise credible interval" in legend_of(ax)


def test_a_factor_of_shared_terms_gets_a_function_for_each_level(records):
    fit = be.SplineStack(". ~ 0 + own(record, by=location) + own(width)").fit(records)
    axes = be.plot_weights(fit, "location")
    assert [ax.get_title() for ax in axes] == sorted(records["location"].unique())
    x, ratio = axes[1].lines[0].get_data()
    expected = fit.curve("record", x, at={"location": axes[1].get_title()})["effect"]
    np.testing.assert_allclose(np.log(ratio), expected, atol=1e-9)


def test_own_covariates_are_held_while_another_varies(records):
    fit = be.SplineStack(". ~ x + own(record)").fit(records)
    ax = be.plot_weights(fit, at={"record": 0, "m2_record": -0.5})
    held = {"m1_record": 0, "m2_record": -0.5, "m3_record": 0, "m4_record": 0}
    x, drawn = ax.lines[1].get_data()
    np.testing.assert_allclose(drawn, fit.weights({"x": x, **held})["m2"])
    assert legend_of(ax)[-2:] == ["m2_record held at -0.5", "every other own record at 0"]


def test_a_shared_function_of_the_prior_alone_says_so():
    fit = be.SplineStack(". ~ 0 + own(record, mean=-2, sd=1)").fit(pd.DataFrame())
    ax = be.plot_weights(fit)
    x, ratio = ax.lines[0].get_data()
    np.testing.assert_allclose(np.log(ratio), -2 * x, atol=1e-9)
    assert "this is the prior" in legend_of(ax)[-1]


def test_differences_by_season(scores):
    result = be.cross_validate({"line": be.SplineStack("a + b ~ season_week")}, scores)
    ax = be.plot_differences(result)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), result.differences()["line"])
    assert [label.get_text() for label in ax.get_xticklabels()] == list(result.by_fold.index)
