import os
from pathlib import Path
from types import SimpleNamespace

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

ROOT = Path(__file__).resolve().parents[1]

# `make test-quick` leaves out the files that begin so. They compile PyMC models, start processes
# or a browser, or make many whole forecasts. Every package keeps some other tests.
SLOW = (
    *("test_examples", "test_manual", "test_notebooks"),
    *("cli/test_demo", "cli/test_flusight", "cli/test_hub.py", "cli/test_nothing_lost"),
    *("cli/test_pipeline_commands", "cli/test_stacking"),
    *("components/test_copula", "components/test_interface", "components/test_location_copula"),
    *("flusight/test_weights_and_intervals", "hub/config/test_derived", "hub/scoring/test_records"),
    *("pipeline/contest/test_forecast", "pipeline/contest/test_hindcast"),
    *("pipeline/contest/test_leaks", "pipeline/engine/test_runner"),
    *("pipeline/hub_ensemble/test_administration", "pipeline/hub_ensemble/test_cache"),
    *("pipeline/hub_ensemble/test_odd_hubs", "pipeline/hub_ensemble/test_rounds"),
    *("pipeline/hub_forecast/test_hub_leaks", "pipeline/hub_forecast/test_targets"),
    *("report/test_browser", "report/test_targets"),
    *("stacking/posterior/", "stacking/spline/test_learning", "stacking/test_own_likelihood"),
)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of make test-quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.relative_to(ROOT / "tests").as_posix().startswith(SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is never part of the project."""
    folder = Path(os.environ.get("BAYESENS_DATA") or ROOT.parent / "shared" / "data")
    if not (folder / "flu").is_dir():
        pytest.skip("the real data is absent; set BAYESENS_DATA to its folder")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and give its status, out and err."""
    from bayesens.cli import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
