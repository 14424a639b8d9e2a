import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.pipeline.hub_ensemble.formulas import FOR_OUTCOMES, prior_note
from tests.hub.seasons import MIXED, ROUNDS, name, write_season

EARLY, LATE = name(ROUNDS[2]), name(ROUNDS[10])


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_season(folder / "hub", MIXED, ROUNDS[:11])
    return be.ensemble_hub(folder / "hub", [EARLY, LATE], out=folder / "out")


def test_each_training_table_gives_its_fit_again(made):
    for round_id, has_rows in ((EARLY, False), (LATE, True)):
        fit, table = made.fits[round_id]["hosp"], made.training_scores[round_id]["hosp"]
        assert bool(len(table)) == has_rows and fit.stack.fit(table).slopes.equals(fit.slopes)
    (saved,) = made.files[LATE].parent.glob("scores/*")
    pd.testing.assert_frame_equal(fit.stack.fit(be.read_scores(saved)).slopes, fit.slopes)


def test_the_default_formula_given_by_a_user_is_the_default(made):
    hub = made.files[EARLY].parents[1] / "hub"
    again = be.ensemble_hub(hub, [EARLY, LATE], formula=FOR_OUTCOMES)
    pd.testing.assert_frame_equal(again.weights, made.weights)


def test_the_note_says_how_far_the_scores_moved_the_slopes(made):
    table = be.simulate_records(seed=1)
    firm, loose = (
        be.SplineStack(f". ~ 0 + own(record, mean=0, sd={sd})").fit(table) for sd in (0.001, 10)
    )
    assert "too few scored rounds" in prior_note(made.fits[EARLY]["hosp"])
    assert "nearly their priors" in prior_note(firm) and "own(record)" in prior_note(loose)
    assert prior_note(be.SplineStack(". ~ 1").fit(table)) is None


def test_joined_tables_keep_every_rows_likelihood(made):
    ours = made.training_scores[LATE]["hosp"]
    other = be.simulate_records(rows=50, models=7, seed=1)
    joined = be.join_scores({"ours": ours, "other": other})
    fit = be.SplineStack(". ~ 0 + own(record, mean=-2, sd=0) + own(width, mean=1, sd=0)").fit(
        joined
    )
    np.testing.assert_allclose(fit.log_score(joined), pd.concat(map(fit.log_score, (ours, other))))
    assert joined["contest"].iloc[0] == "ours 2030/2031" and "model1_excess" not in joined
    with pytest.raises(be.BayesensError, match="'young': it has no rows"):
        be.join_scores({"young": made.training_scores[EARLY]["hosp"]})


def test_a_learned_prior_is_as_wide_as_the_hubs_differ():
    def learned(factors):
        tables = {}
        for seed, factor in enumerate(factors):
            table = be.simulate_records(seed=seed)
            records = table.filter(like="_record")
            tables[f"hub {seed}"] = table.assign(**records / factor)
        stack = be.SplineStack(". ~ 0 + own(record, by=hub)", season=None)
        fit = stack.fit(be.join_scores(tables))
        prior = be.SplineStack(fit.as_prior()).fit(table[:0]).slopes.iloc[0]
        assert prior["prior_mean"] == pytest.approx(fit.slopes["slope"].item(), rel=0.01)
        return prior["prior_sd"] / abs(prior["prior_mean"])

    assert learned([1, 1, 1, 1]) < 0.25 and learned([0.3, 0.7, 1.3, 1.7]) > 0.4


def test_only_shared_lines_become_priors():
    fit = be.SplineStack(". ~ 0 + s(own(record))").fit(be.simulate_records(seed=1))
    with pytest.raises(be.BayesensError, match="only shared lines"):
        fit.as_prior()
