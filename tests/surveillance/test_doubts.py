from itertools import product

import numpy as np
import pandas as pd
import pytest

from bayesens.surveillance import doubts
from bayesens.surveillance.averages import row_medians
from bayesens.surveillance.doubts import ReportModel, case_sizes
from bayesens.surveillance.false_zeros import false_zeros
from bayesens.surveillance.restatements import (
    gross_shares,
    mended_release,
    on_present_footing,
    without_gross_errors,
)


def epidemic(seed, locations=8, weeks=80, size=400):
    generator = np.random.default_rng(seed)
    wave = np.exp(1.5 * np.sin(np.arange(weeks) * 2 * np.pi / 52 + seed))
    drift = np.exp(generator.normal(0, 0.05, (locations, weeks)).cumsum(axis=1))
    return generator.poisson(size * wave * drift).astype(float)


def judged(values, rises=None):
    prior = np.full(values.shape, doubts.BAD_CHANCE)
    prior[:, -1] = 0.02
    return ReportModel(values, case_sizes(values)).judge(prior, rises)


def test_the_smoother_is_the_sum_over_every_pattern_of_bad_reports():
    weeks, states = 7, 3
    if_sound, if_bad = np.random.default_rng(0).random((2, 1, weeks, states))
    is_missing = np.arange(weeks)[None] == 4
    totals, everything = np.zeros(weeks), 0
    for pattern in product([False, True], repeat=weeks):
        weight, state, stays_bad = 1.0, 0, np.zeros(weeks)
        for week, is_bad in enumerate(pattern):
            sound, bad = (0, 1) if is_missing[0, week] else (if_sound, if_bad)
            weight *= np.broadcast_to(bad if is_bad else sound, if_bad.shape)[0, week, state]
            state = (state + 1) % states if is_bad else 0
            stays_bad[week] = state > 0
        totals, everything = totals + weight * stays_bad, everything + weight
    expected = np.where(is_missing[0], 0, totals / everything)
    assert doubts._smoothed(if_sound, if_bad, is_missing)[0] == pytest.approx(expected)


def test_row_medians_are_numpy_s():
    values = np.random.default_rng(0).normal(size=(20, 9))
    values[values > 0.5] = np.nan
    assert row_medians(values) == pytest.approx(np.nanmedian(values, axis=1))


@pytest.mark.parametrize("size", [0.3, 5, 400])
def test_sound_reports_are_seldom_doubted(size):
    chances = np.array([judged(epidemic(seed, size=size)).chance for seed in range(10)])
    assert (chances > 0.5).mean() < 0.002


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("factor", [0, 0.1, 6])
@pytest.mark.parametrize("locations", [1, 2, 8])
def test_a_bad_report_is_found_and_replaced_by_nearly_the_truth(seed, factor, locations):
    truth = epidemic(seed, locations)
    for week in (40, -1):
        values = truth.copy()
        values[0, week] = np.rint(factor * values[0, week])
        chance, assumed, _ = judged(values)
        assert chance[0, week] > 0.8 and (chance > 0.5).sum() == 1
        assert assumed[0, week] == pytest.approx(truth[0, week], rel=0.45)


def test_the_judgement_does_not_depend_on_units():
    values = epidemic(1) + 0.5
    values[2, -1] /= 3
    assert judged(values / 1e4).chance == pytest.approx(judged(values).chance, abs=1e-3)


def test_a_jump_that_lasts_is_believed():
    values = epidemic(2)
    values[0, -4:] *= 4
    assert judged(values).chance[0].max() < 0.5


def test_a_surge_is_believed_if_other_locations_or_a_related_series_share_it():
    values = epidemic(3)
    everywhere, alone, rises = values.copy(), values.copy(), np.zeros(values.shape)
    everywhere[:, -1] *= 2
    alone[0, -1] *= 3
    rises[0, -1] = np.log(3)
    assert judged(everywhere).chance[:, -1].max() < 0.1
    assert judged(alone, rises).chance[0, -1] < 0.1 < 0.9 < judged(alone).chance[0, -1]


@pytest.mark.parametrize("factor", [0, 0.01, 100])
@pytest.mark.parametrize("weeks", [[-1], [-2], [-2, -1]])
def test_a_week_that_is_bad_everywhere_is_doubted_everywhere(factor, weeks):
    values = epidemic(4)
    values[:, weeks] = np.rint(factor * values[:, weeks])
    is_doubted = judged(values).chance > 0.5
    assert is_doubted[:, weeks].all() and is_doubted.sum() == 8 * len(weeks)


@pytest.mark.parametrize(
    ("series", "false"),
    [
        ([0, 0, 0, 50, 60, 70], [0, 1, 2]),
        ([0, 0, 0, 1, 9, 70], []),
        ([40, 50, 0, 0, 0, 0, 0, 0, 60, 50], [2, 3, 4, 5, 6, 7]),
        ([40, 20, 3, 0, 0, 0, 2, 30], []),
        ([40, 50, 0, 0, 0], [2, 3, 4]),
        ([40, 50, *[0] * 9], []),
        ([*[0] * 20, *[3, 4] * 10], range(20)),
        ([*[0] * 20, *[0, 1] * 10], []),
    ],
)
def test_zeros_are_false_only_where_no_epidemic_could_give_them(series, false):
    assert np.flatnonzero(false_zeros(np.array([series], dtype=float), 8)).tolist() == list(false)


def test_a_broken_release_is_undone_and_the_one_that_mends_it_is_kept():
    whole = pd.DataFrame(epidemic(5, 3).T, columns=list("abc"))
    before, earlier = whole.iloc[:-1], whole.iloc[:-2]
    table, reasons = mended_release(whole * 100, [before, earlier])
    assert table.equals(whole) and set(reasons.values()) == {"other units"}
    table, reasons = mended_release(whole.assign(b=0.0), [before, earlier])
    assert table["b"].dropna().equals(before["b"]) and reasons == {"b": "empty release"}
    for sound, releases in [
        (whole, [before * 100, earlier]),
        (whole, [before * 0, earlier]),
        (whole * 100, [before * 100, earlier]),
        (whole.assign(b=whole["b"] * 14), [before, earlier]),
    ]:
        table, reasons = mended_release(sound, releases)
        assert table.equals(sound) and not reasons


def triangle():
    """Reports by (location, age, lag) whose first is 80% of the final value, and those values."""
    latest = epidemic(6, 4, 60)
    reports = latest[..., None] * np.array([0.8, *[1] * 29])
    issue_ages = np.arange(60)[:, None] - np.arange(30)
    return np.where(issue_ages > 0, reports, np.nan), latest, issue_ages


def test_a_restated_history_leaves_only_the_reporting_delay():
    reports, latest, issue_ages = triangle()
    before_restatement = np.where(issue_ages > 5, reports / 2, reports)
    rescaled = on_present_footing(before_restatement, latest)
    np.testing.assert_allclose(rescaled[:, :50], reports[:, :50])


def test_a_gross_error_is_capped_and_makes_its_location_suspect():
    reports, latest, _ = triangle()
    reports[0, [3, 5], 0] /= 10
    capped, is_gross = without_gross_errors(reports, latest, np.ones(4))
    assert np.argwhere(is_gross).tolist() == [[0, 3, 0], [0, 5, 0]]
    assert capped[0, 3, 0] / latest[0, 3] > 0.35
    shares = gross_shares(is_gross, ~np.isnan(reports))
    assert shares[0, 0] > 5 * shares[1, 0]


def test_of_two_reports_the_newer_is_the_doubtful_one():
    values = epidemic(7, 20, 2)
    values[0, 1] *= 7
    chance, assumed, _ = ReportModel(values, np.ones(20)).judge(np.full(values.shape, 0.05))
    assert chance[0, 1] > 0.8 and assumed[0, 1] == pytest.approx(values[0, 1] / 7, rel=0.3)
