import warnings

import pytest

import bayesens as be
from tests.pipeline.hub_forecast.runs import ROUND, quick_spec


@pytest.fixture(scope="session")
def hub(tmp_path_factory):
    return be.simulate_hub(tmp_path_factory.mktemp("forecast-hub"), full=True)


@pytest.fixture(scope="session")
def truth(hub):
    return hub.read_truth()


@pytest.fixture(scope="session")
def made(hub, truth, tmp_path_factory):
    with warnings.catch_warnings():
        warnings.simplefilter("error", be.BayesensWarning)
        out = tmp_path_factory.mktemp("forecasts")
        return be.forecast_hub(hub, quick_spec(), ROUND, truth=truth, out=out, workers=1)
