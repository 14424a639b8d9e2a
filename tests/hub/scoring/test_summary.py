import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.scoring.summary import format_hub_summary


def table(wis, **tasks):
    """Make a score table from each model's interval scores."""
    columns = dict(tasks)
    for model, values in wis.items():
        values = np.array(values, dtype=float)
        columns |= {model: -values, f"{model}_uncertainty": values}
        columns |= {f"{model}_wis": values, f"{model}_log_wis": values}
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("tasks", "targets"),
    [
        ({"target": ["x", None]}, ["", "x"]),
        ({"target_outcome": ["cases", "deaths"]}, ["cases", "deaths"]),
        ({"target_variable": ["inc", "cum"], "outcome": "flu"}, ["cum flu", "inc flu"]),
        ({"target_end_date": ["2025-01-04", "2025-01-11"]}, [""]),
    ],
)
def test_targets_are_never_averaged_together_or_lost(tasks, targets):
    summary = be.summarise_hub_scores(table({"a": [1, 2]}, **tasks))
    assert list(summary.index.get_level_values("target")) == targets
    assert summary["forecasts"].sum() == 2


def test_a_model_that_meets_no_other_has_no_relative_score():
    scores = table({"a": [1, np.nan], "b": [4, np.nan], "alone": [np.nan, 7]})
    relative = be.summarise_hub_scores(scores)["relative_log_wis"]
    np.testing.assert_allclose(relative, [0.5, 2, np.nan])
    assert be.summarise_hub_scores(table({"a": [1]}))["relative_log_wis"].isna().all()


@pytest.mark.parametrize("absent", [["a_log_wis", "b_log_wis"], ["a_log_wis"], ["b_wis"]])
def test_any_score_may_be_absent(absent):
    summary = be.summarise_hub_scores(table({"a": [1, 3], "b": [2, 4]}).drop(columns=absent))
    assert summary.loc[("", "a"), "wis"] == 2
    assert "coverage" not in format_hub_summary(summary)


def test_each_target_is_printed_best_first_with_its_own_digits():
    scores = table({"a": [0.000251, 1520.4], "b": [0.0000314, 2030.6]}, target=["share", "count"])
    counts, shares = (
        [line.split() for line in text.splitlines()[2:]]
        for text in format_hub_summary(be.summarise_hub_scores(scores)).split("\n\n")
    )
    assert [(row[0], row[3]) for row in counts] == [("a", "1520"), ("b", "2031")]
    assert [(row[0], row[3]) for row in shares] == [("b", "0.0000314"), ("a", "0.0002510")]
