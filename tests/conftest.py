import os
from pathlib import Path
from types import SimpleNamespace

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

ROOT = Path(__file__).resolve().parents[1]

# `make test-quick` leaves out the files whose paths begin so. They compile PyMC models, start
# processes or a browser, or work on whole hubs. Other tests still run each package.
SLOW = (
    "test_examples",
    "test_manual",
    "test_notebooks",
    "test_storage",
    "cli/test_demo",
    "cli/test_flusight",
    "cli/test_hub.py",
    "cli/test_hub_week",
    "cli/test_nothing_lost",
    "cli/test_pipeline_commands",
    "cli/test_stacking",
    "components/test_copula",
    "components/test_interface",
    "components/test_kcde_kernels",
    "components/test_location_copula",
    "flusight/test_scoring_and_combining",
    "flusight/test_weights_and_intervals",
    "hub/config/test_derived",
    "hub/output/test_reading",
    "hub/scoring/test_records",
    "hub/scoring/test_table",
    "hub/submission/test_validate",
    "hub/submission/test_write",
    "hub/truth/test_discovery",
    "pipeline/contest/test_forecast",
    "pipeline/contest/test_hindcast",
    "pipeline/contest/test_leaks",
    "pipeline/engine/test_runner",
    "pipeline/hub_forecast/",
    "pipeline/table_forecast/test_api",
    "pipeline/hub_ensemble/test_administration",
    "pipeline/hub_ensemble/test_cache",
    "pipeline/hub_ensemble/test_guards",
    "pipeline/hub_ensemble/test_odd_hubs",
    "pipeline/hub_ensemble/test_rounds",
    "plots/test_weights",
    "report/test_browser",
    "report/test_report",
    "stacking/posterior/",
    "stacking/spline/test_learning",
    "stacking/spline/test_prior",
    "stacking/test_own_likelihood",
    "stacking/validation/test_cross_validate",
    "stacking/validation/test_grid",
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
