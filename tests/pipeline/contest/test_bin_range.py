import pytest

import bayesens as be

SERIES = be.simulate_influenza(locations=1, seasons=6).series
SPEC = be.Spec(
    components={"past": be.Climatology(), "pooled": be.PooledRegression()}, trajectories=100
)


@pytest.mark.parametrize(("factor", "message"), [(40, "last bin"), (0.01, "bins are 0.1 wide")])
@pytest.mark.filterwarnings("ignore:onset is left out", "ignore:the ensemble was trained on")
def test_values_in_another_unit_are_warned_of(factor, message):
    other = SERIES.assign(value=SERIES["value"] * factor)
    with pytest.warns(be.BayesensWarning, match=message):
        ensemble = be.train(SPEC, other, seasons=2015, workers=1, progress=False)
    with pytest.warns(be.BayesensWarning, match=f"{message}.*bayesens forecast TABLE"):
        be.forecast(ensemble, other, week="2016-50")
