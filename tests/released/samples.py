"""Fits of simulated data. To save those of a new format: python -m tests.released.samples."""

import json
from pathlib import Path

import numpy as np

import bayesens as be
from bayesens.storage import FORMAT_VERSION

HERE = Path(__file__).parent
NEW = {"season_week": [5, 20, 33], "location": ["Region 1", "Region 2", "Region 2"]}


def fits(series):
    scores = be.simulate_seasons(seasons=4, locations=2, seed=0)
    yield "pooled", be.SplineStack("c + a + b ~ s(season_week, by=location)").fit(scores)
    grid = be.SplineStack("a + b ~ s(log(season_week), df=[2, 4])", by="location")
    yield "grid", grid.fit(scores)
    options = {"draws": 20, "chains": 2, "seed": 0, "log_likelihood": True}
    yield "sampled", be.SplineStack("a + b ~ s(season_week)").sample(scores[::8], **options)
    trees = be.BoostedStack("a + b + c ~ season_week + (1 | location)", rounds=[2, 5], l1=0)
    yield "boosted", trees.fit(scores)
    training = one_place(series)[:"2016-07"]
    kcde = be.KCDE(horizons=2).fit(training)
    yield "kcde", kcde
    yield "copula", kcde.copula(2)
    yield "sarima", be.SARIMA(order=(1, 0, 0), seasonal_order=(1, 1, 0)).fit(training)
    yield "climatology", be.Climatology().fit(training)
    spec = be.read_spec("kot-dev").with_components(kcde=None, sarima=None)
    yield "ensemble", be.train(spec, series[series["date"] < "2016-08-01"], seasons=2015, workers=1)


def one_place(series):
    return series.set_index("date")["value"]


def results(fit, series):
    """Give numbers that depend on what was saved, and on no random stream."""
    if isinstance(fit, be.StackFit):
        return fit.weights(NEW).to_numpy().ravel()
    if isinstance(fit, be.ComponentFit):
        return fit.forecast(one_place(series)[:"2016-12-17"]).quantile([0.1, 0.9], horizon=2)
    if isinstance(fit, be.Ensemble):
        return (
            be.forecast(fit, series, week="2016-50")
            .weights.select_dtypes("number")
            .to_numpy()
            .ravel()
        )
    return fit.correlation.ravel()


if __name__ == "__main__":
    folder = HERE / f"format-{FORMAT_VERSION}"
    folder.mkdir()
    simulated = be.simulate_influenza(locations=1, seasons=6).series
    simulated.to_csv(folder / "simulated-series.csv", index=False)
    simulated, expected = be.read_series(folder / "simulated-series.csv"), {}
    for name, fit in fits(simulated):
        fit.save(folder / f"{name}.fit")
        expected[name] = np.asarray(results(fit, simulated)).tolist()
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
