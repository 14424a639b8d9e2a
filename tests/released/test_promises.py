import json

import numpy as np
import pytest

import bayesens as be
from bayesens.storage import FORMAT_VERSION
from tests.released.samples import HERE, results, saved_fields
from tests.released.surface import recorded, surface

SAVED = sorted(HERE.glob("format-*/*.fit"))


def test_nothing_released_has_gone():
    current = surface()
    for name, arguments in recorded().items():
        assert name in current and set(arguments) <= set(current[name]), name


def test_additions_are_deliberate():
    released = recorded()
    added = [
        n for n, each in surface().items() if n not in released or set(each) - set(released[n])
    ]
    assert added == [], "record them with python -m tests.released.surface"


def test_every_format_has_samples():
    assert {path.parent.name for path in SAVED} == {
        f"format-{n + 1}" for n in range(FORMAT_VERSION)
    }


def test_saved_fields_change_only_with_the_format():
    pinned = json.loads((HERE / f"format-{FORMAT_VERSION}" / "fields.json").read_text())
    current = saved_fields()
    assert {kind: current.get(kind) for kind in pinned} == pinned, "raise the format, and migrate"


@pytest.mark.filterwarnings("ignore:onset is left out")
@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_fit_gives_the_same_numbers(path):
    fit, series = be.load(path), be.read_series(path.with_name("simulated-series.csv"))
    expected = json.loads(path.with_name("expected.json").read_text())[path.stem]
    np.testing.assert_allclose(results(fit, series), expected, rtol=1e-9)
    assert repr(fit)
