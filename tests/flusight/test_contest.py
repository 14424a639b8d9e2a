import dataclasses
import json

import numpy as np
import pytest

from bayesens import DENGUE, FLUSIGHT, BayesensError, Binned, Contest
from bayesens.flusight.contest import FLUSIGHT_TO_2015, ONSET, PEAK_WEEK


def uniform(bins):
    return Binned(bins, np.ones(len(bins)))


def test_flusight_bins():
    assert len(FLUSIGHT.targets) == 7
    assert len(FLUSIGHT.value_bins) == 131
    assert FLUSIGHT.bins(ONSET, 2016).labels == (*range(40, 53), *range(1, 21), "none")
    assert FLUSIGHT.bins(PEAK_WEEK, 2014).labels == (*range(40, 54), *range(1, 21))
    assert DENGUE.bins(PEAK_WEEK, 2009).labels == tuple(range(1, 53))


@pytest.mark.parametrize(
    ("value", "start"), [(2.25, 2.3), (2.3499, 2.3), (2.35, 2.4), (1.15, 1.2), (0, 0), (15.9, 13)]
)
def test_a_value_is_rounded_before_it_is_binned(value, start):
    bins = FLUSIGHT.value_bins
    assert bins.starts[bins.position(FLUSIGHT.round(value))] == start


@pytest.mark.parametrize("contest", [FLUSIGHT, FLUSIGHT_TO_2015, DENGUE])
def test_edges_bin_unrounded_values_alike(contest):
    values = np.random.default_rng(0).uniform(0, 1.2 * contest.last_bin[0], 5000)
    by_edges = np.searchsorted(contest.value_edges, values) - 1
    assert np.array_equal(by_edges, contest.value_bins.positions(contest.round(values)))


@pytest.mark.parametrize(
    ("target", "season", "outcomes", "count"),
    [
        ("1 wk ahead", 2016, [2.3], 11),
        ("1 wk ahead", 2016, [0.2], 8),
        ("1 wk ahead", 2016, [14.0], 6),
        (ONSET, 2016, [52], 3),
        (ONSET, 2016, [20], 2),
        (ONSET, 2016, ["none"], 1),
        (PEAK_WEEK, 2016, [5, 7], 5),
        (PEAK_WEEK, 2014, [52, 1], 5),
    ],
)
def test_multi_bin_score_counts_each_neighbour_once(target, season, outcomes, count):
    bins = FLUSIGHT.bins(target, season)
    score = uniform(bins).log_score(outcomes, FLUSIGHT.neighbours(bins))
    assert score == pytest.approx(np.log(count / len(bins)))
    assert uniform(bins).log_score(outcomes) == pytest.approx(np.log(len(outcomes) / len(bins)))


def test_wide_bins_reach_as_far_as_narrow_ones():
    assert FLUSIGHT.neighbours(FLUSIGHT_TO_2015.value_bins) == 1


def test_summaries_of_a_binned_forecast():
    bins = FLUSIGHT.bins(ONSET, 2016)
    binned = Binned(bins, np.r_[np.zeros(10), np.ones(10), np.zeros(14)])
    assert (binned.uncertainty(), binned.median()) == (9, 2)
    assert binned.log_score([40]) == -np.inf
    assert binned.to_series()[52] == 0.1
    never = Binned(bins, np.r_[np.ones(33), 40])
    assert np.isnan(never.median())
    assert "none" in repr(never)


def test_rules_are_plain_data():
    assert Contest(**json.loads(json.dumps(dataclasses.asdict(DENGUE)))) == DENGUE


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"week_system": "iso"}, "week_system must be one of"),
        ({"target_weeks": (20, 40)}, "cross the start"),
        ({"target_weeks": 40}, "two numbers"),
        ({"horizons": [0]}, "each of horizons"),
        ({"bin_width": 0.3}, "times bin_width"),
        ({"bin_width": 0.01}, "finer than rounding"),
        ({"bin_width": "wide"}, "positive numbers"),
    ],
)
def test_impossible_rules(rules, cause):
    with pytest.raises(BayesensError, match=cause):
        Contest(**rules)
