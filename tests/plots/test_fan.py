import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesens as be
from tests.components.simulated import seasonal_series

SERIES = seasonal_series(3)


@pytest.fixture(scope="module")
def forecast():
    return be.Climatology().fit(SERIES).forecast(SERIES[:120])


def test_the_fan_shows_the_forecasts_quantiles_and_the_later_weeks(forecast):
    ax = be.plot_fan(
        forecast, observed=SERIES, probs=[0.9], horizon=8, past=20, ax=Figure().subplots()
    )
    history, median, later = (np.asarray(line.get_ydata()) for line in ax.lines)
    assert history == pytest.approx(SERIES[100:120])
    assert later == pytest.approx(SERIES[120:128])
    assert median == pytest.approx([forecast.quantile(0.5, horizon) for horizon in range(1, 9)])
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(max(forecast.quantile(0.95, horizon) for horizon in range(1, 9)))


def test_one_horizon_has_a_visible_band(forecast):
    ax = be.plot_fan(forecast, horizon=1, ax=Figure().subplots())
    assert np.ptp(ax.collections[0].get_paths()[0].vertices[:, 0]) > 0


def test_mistakes_are_named(forecast):
    with pytest.raises(be.BayesensError, match="probs"):
        be.plot_fan(forecast, probs=[95])
    with pytest.raises(be.BayesensError, match="not a Series"):
        be.plot_fan(SERIES)
