"""Every number that could be retuned, and that acts when a fit forecasts, is saved with the fit."""

import ast
import dataclasses
import json
import zipfile
from pathlib import Path

import pytest

import bayesens as be
from bayesens import storage
from tests.released.retuning import TUNINGS
from tests.released.samples import HERE

COMPONENTS = Path(be.__file__).parent / "components"
# The models that do their statistical work when they forecast. The constants of KCDE, SARIMA and
# the mixtures set only numerical accuracy, and test_components.py pins what they give.
SCANNED = sorted(
    path.relative_to(COMPONENTS).as_posix()
    for package in ("growth", "pooled", "regression", "climatology")
    for path in (COMPONENTS / package).glob("*.py")
)
# Numbers outside a tuning, by file. None of them may be a setting that acts in a forecast.
ONLY_IN_FITTING = {
    "growth/model.py": {"GrowthRegression", "_FLOOR_QUANTILE", "_FLOOR_SHARE_REMOVED"}
    | {"_SHARE_OF_STATES_IN_HINGE", "_KNOT_SD", "SHORT_WEEKS"},
    "pooled/model.py": {"_LEAST_WEEKS"},
    "pooled/panel.py": {"_OFFSET_SHARE", "_LEVEL_HALF_LIFE", "_HOLIDAY_SPREAD", "_HARMONICS"}
    | {"_HARMONIC_PENALTY"},
    "climatology/curve.py": {"_PLACES", "_BASIS_SIZE", "_PENALTIES"},
}
PART_OF_THE_METHOD = {
    "growth/regressors.py": {"LAGS", "STATE_COUNT"},
    "growth/trend.py": {"_VAGUE"},
    "pooled/features.py": {"LAGS"},
    "regression/forecasts.py": {"_COARSENESS"},
    "regression/least_squares.py": {"_ROWS_IN_BLOCK"},
    "climatology/seasons.py": {"_BANDWIDTH_POWER", "seasonal_densities", "_share_without"},
}
LARGEST_GUARD = 1e-6


def name_of(statement):
    target = statement.targets[0] if isinstance(statement, ast.Assign) else statement
    target = getattr(target, "target", target)
    first = target.elts[0] if isinstance(target, ast.Tuple) else target
    return getattr(first, "id", None) or getattr(first, "name", "")


def settings_in(node):
    """List numbers other than 0, 1, 2 and guards against dividing by zero."""
    if isinstance(node, ast.FunctionDef) and node.name in ("_summary", "__repr__"):
        return []
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return [] if node.value in (1, 2) or node.value <= LARGEST_GUARD else [node.value]
    return [number for child in ast.iter_child_nodes(node) for number in settings_in(child)]


def unsaved_settings(source, allowed=()):
    named = [(name_of(statement), statement) for statement in ast.parse(source).body]
    return {
        name: settings_in(statement)
        for name, statement in named
        if settings_in(statement)
        and not (name in allowed or name.endswith("Tuning") or "FORMAT" in name)
    }


@pytest.mark.parametrize("file", SCANNED)
def test_no_setting_lies_outside_a_saved_tuning(file):
    allowed = ONLY_IN_FITTING.get(file, set()) | PART_OF_THE_METHOD.get(file, set())
    assert unsaved_settings((COMPONENTS / file).read_text(encoding="utf-8"), allowed) == {}


def test_the_scan_finds_a_named_setting_and_a_bare_one():
    source = "_FARTHEST = 2.5\n\ndef level(x):\n    return 0.3 * x**2 + 1e-9\n"
    assert unsaved_settings(source) == {"_FARTHEST": [2.5], "level": [0.3]}


def saved_states(node, kind):
    if isinstance(node, dict) and node.get("$kind") == kind:
        yield node["state"]
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from saved_states(child, kind)


@pytest.mark.parametrize("tuning", TUNINGS)
def test_an_old_file_leaves_no_setting_to_a_default(tuning):
    states = []
    for path in (HERE / "format-2").glob("*.fit"):
        with zipfile.ZipFile(path) as archive:
            states += saved_states(json.loads(archive.read("manifest.json")), tuning._kind)
    state = states[0]
    for version in range(2, storage.FORMAT_VERSION):
        state = tuning._migrate(state, version)
    assert set(state) == {field.name for field in dataclasses.fields(tuning)}
