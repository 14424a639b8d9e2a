import numpy as np
import pytest

from bayesens.forecasts.plausibility import exceeds_bound, implausibility
from bayesens.forecasts.support import SUPPORTS


@pytest.mark.parametrize(
    ("support", "history", "median", "top", "cause"),
    [
        ("count", [20, 30, 25], 40, 900, None),
        ("count", [0, 0, 0], 0, 3, None),
        ("count", [500, 3, 1, 0], 0, 0, None),
        ("count", [20, 30, 25], 40, 3e8, "top quantile reaches 3e+08"),
        ("count", [20, 30, 25], 4000, 9000, "median reaches"),
        ("count", [900, 20, 30, 25, 20], 4000, 9000, None),
        ("count", [900, 20, 30, 25, 20], 20_000, 90_000, "median reaches"),
        ("count", [200, 300, 250], 0, 0, "is all 0"),
        ("count", [20, 30, 25], np.nan, 50, "not a finite number"),
        ("proportion", [0.02, 0.03], 1, 1, "sits on the upper bound"),
        ("proportion", [2, 3], 1, 1, "sits on the upper bound"),
        ("proportion", [0.9, 0.99], 1, 1, None),
    ],
)
def test_only_nonsense_has_a_cause(support, history, median, top, cause):
    arrays = (np.array(each, dtype=float) for each in ([median], [top], history))
    said = implausibility(*arrays, SUPPORTS[support])
    assert said is None if cause is None else cause in said


def test_one_report_past_a_bound_does_not_change_the_units():
    shares = np.linspace(0.001, 0.05, 100)
    assert exceeds_bound(100 * shares, 1) and not exceeds_bound(np.append(shares, 3), 1)
