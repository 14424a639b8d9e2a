import numpy as np
import pandas as pd
import pytest

from bayesens.hub.pooling.rivals import weights_against_rivals

COLUMNS = ["model_id", "target", "horizon", "output_type", "weight"]


def against_rivals(*rows):
    return weights_against_rivals(pd.DataFrame(rows, columns=COLUMNS), None)


def test_a_task_counts_once_for_each_rival():
    table = against_rivals(
        *[
            (model, "pox", 0, "quantile", w)
            for model, w in zip("abc", (0.6, 0.3, 0.1), strict=True)
        ],
        ("b", "pox", 1, "quantile", 0.5),
        ("c", "pox", 1, "quantile", 0.5),
        *[("c", "pox", horizon, "quantile", 1.0) for horizon in range(2, 9)],
    ).loc["pox"]
    assert table["weight"].to_dict() == pytest.approx({"a": 1.2 / 3, "b": 1.1 / 3, "c": 0.7 / 3})
    assert list(table.index) == ["a", "b", "c"]
    assert table.loc["c", ["tasks", "alone"]].tolist() == [9, 7]


def test_samples_do_not_count_beside_quantiles():
    table = against_rivals(
        ("a", "pox", np.nan, "quantile", 0.9),
        ("b", "pox", np.nan, "quantile", 0.1),
        ("b", "pox", np.nan, "sample", 1.0),
    )
    assert table["weight"].tolist() == pytest.approx([0.9, 0.1])


def test_a_target_with_no_contest_shares_its_tasks_alike():
    table = against_rivals(
        *[("a", "pox", horizon, "pmf", 1.0) for horizon in range(3)],
        ("b", "pox", 3, "pmf", 1.0),
        ("c", "pox", 3, "pmf", 0.0),
    )
    assert table["weight"].tolist() == [0.75, 0.25, 0]
    assert table["alone"].tolist() == [3, 1, 0]
