"""Every output type of a task describes one mixture."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesens as be
from tests.hub.sketches import output_type, rows, sample_type
from tests.pipeline.hub_ensemble.rounds import (
    LEVELS,
    QUANTILES,
    TASKS,
    lognormal,
    one_round,
    paths,
    quantiles,
    values_of,
)

EQUAL = ". ~ 0 + own(record, mean=0, sd=0)"
UNIT = ["origin_date", "target", "location"]
MEDIANS = (900, 1000, 2000)


def mixture_cdf(values):
    return np.mean([lognormal(median).cdf(values) for median in MEDIANS], axis=0)


def three_models(folder, types, extra):
    """Only the highest model sends the ``extra`` rows."""
    forecasts = {"a": quantiles(900), "b": quantiles(1000), "c": [quantiles(2000), extra]}
    return one_round(folder, forecasts, QUANTILES | types, units="rate")


@pytest.mark.parametrize("count", [100, 600])
def test_samples_have_the_pools_margins_and_the_members_dependence(tmp_path, count):
    sent = paths(2000, count)
    hub = three_models(tmp_path, sample_type(UNIT, count, count), sent)
    made = be.ensemble_hub(hub, formula=EQUAL).forecasts
    assert hub.validate(made).valid
    first, second = (values_of(made, "sample", horizon=horizon) for horizon in (0, 1))
    assert stats.kstest(first, mixture_cdf).statistic < 0.01
    shares_below = [(first <= value).mean() for value in values_of(made, "quantile")]
    np.testing.assert_allclose(shares_below, LEVELS, atol=0.011)
    members = [values_of(sent, "sample", horizon=horizon) for horizon in (0, 1)]
    assert first.corr(second, "spearman") == pytest.approx(members[0].corr(members[1], "spearman"))


def test_combine_keeps_the_members_own_draws_unless_asked(tmp_path):
    sent = paths(2000)
    hub = three_models(tmp_path, sample_type(UNIT, 100, 100), sent)
    with pytest.warns(be.BayesensWarning, match="samples' median lies outside the pool's quart"):
        released = be.combine_hub(None, hub.read_output(), hub=hub)
    np.testing.assert_allclose(*(np.sort(values_of(each, "sample")) for each in (released, sent)))
    coherent = be.combine_hub(None, hub.read_output(), hub=hub, coherent=True)
    pd.testing.assert_frame_equal(coherent, be.ensemble_hub(hub, formula=EQUAL).forecasts)
    with pytest.raises(be.BayesensError, match="needs the linear pool"):
        be.combine_hub(None, hub.read_output(), hub=hub, coherent=True, pool="median")


def test_a_model_of_samples_alone_counts_in_the_quantiles(tmp_path):
    forecasts = {"a": quantiles(900), "b": quantiles(1000), "c": paths(2000, 400)}
    hub = one_round(tmp_path, forecasts, QUANTILES | sample_type(UNIT, 400, 400), units="rate")
    made = be.ensemble_hub(hub, formula=EQUAL)
    np.testing.assert_allclose(
        mixture_cdf(values_of(made.forecasts, "quantile")), LEVELS, atol=0.02
    )
    assert made.leaders["weight"].tolist() == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("sent", [2040, 1e9])
def test_the_mean_is_the_whole_pools(tmp_path, sent):
    means = pd.concat(rows(task, [sent], [None], "mean") for task in TASKS)
    made = be.ensemble_hub(three_models(tmp_path, output_type("mean", None), means), formula=EQUAL)
    exact = np.mean([lognormal(median).mean() for median in MEDIANS])
    assert values_of(made.forecasts, "mean").item() == pytest.approx(exact, rel=0.002)


def test_a_cdf_is_the_whole_pools(tmp_path):
    edges = [800, 1000, 1500, 2500]
    cdfs = pd.concat(rows(task, lognormal(2000).cdf(edges), edges, "cdf") for task in TASKS)
    made = be.ensemble_hub(three_models(tmp_path, output_type("cdf", edges), cdfs), formula=EQUAL)
    np.testing.assert_allclose(values_of(made.forecasts, "cdf"), mixture_cdf(edges), atol=1e-6)


def test_a_pmf_of_counts_is_the_whole_pools(tmp_path):
    counts = list(range(20))
    pmfs = pd.concat(rows(task, [1 / 20] * 20, counts, "pmf") for task in TASKS)
    forecasts = {"a": quantiles(6), "b": [quantiles(9), pmfs]}
    types = QUANTILES | output_type("pmf", counts)
    hub = one_round(tmp_path, forecasts, types, observed=7, target_type="discrete")
    pmf = values_of(be.ensemble_hub(hub, formula=EQUAL).forecasts, "pmf")
    exact = np.mean([lognormal(m).cdf(np.add(counts, 0.5)) for m in (6, 9)], axis=0)
    np.testing.assert_allclose(pmf.cumsum(), exact, atol=0.005)


@pytest.mark.parametrize("kind", ["pmf", "cdf"])
def test_samples_follow_a_pool_of_probabilities(tmp_path, kind):
    counts = list(range(30))

    def probabilities(mean):
        cdf = np.append(stats.poisson.cdf(counts[:-1], mean), 1)
        values = cdf if kind == "cdf" else np.diff(cdf, prepend=0)
        return pd.concat(rows(task, values, counts, kind) for task in TASKS)

    draws = paths(15)
    forecasts = {"a": probabilities(5), "b": [probabilities(15), draws.round()]}
    types = output_type(kind, counts) | sample_type(UNIT, 100, 100)
    hub = one_round(tmp_path, forecasts, types, observed=9, target_type="discrete")
    sampled = values_of(be.ensemble_hub(hub, formula=EQUAL).forecasts, "sample")
    exact = np.mean([stats.poisson.cdf(counts, mean) for mean in (5, 15)], axis=0)
    np.testing.assert_allclose([(sampled <= each).mean() for each in counts], exact, atol=0.011)


def test_categories_that_cannot_be_worked_out_are_named(tmp_path):
    names = ["low", "high"]
    pmfs = pd.concat(rows(task, [0.1, 0.9], names, "pmf") for task in TASKS)
    with pytest.warns(be.BayesensWarning, match="pmf rows may disagree .* as little as 33%"):
        be.ensemble_hub(three_models(tmp_path, output_type("pmf", names), pmfs), formula=EQUAL)


def test_draws_that_vary_in_fewer_columns_than_the_rest_are_left_out(tmp_path):
    sent = paths()
    sent = sent[(sent["location"] == "US") | (sent["horizon"] == 0)]
    hub = three_models(tmp_path, sample_type(None, 100, 100), sent)
    with pytest.warns(be.BayesensWarning, match="left out the samples of 1 tasks"):
        made = be.ensemble_hub(hub).forecasts
    assert hub.validate(made).valid
