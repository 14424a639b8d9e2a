"""Fits of simulated data. To save those of a new format: python -m tests.released.samples."""

import dataclasses
import importlib
import json
import shutil
from pathlib import Path

import numpy as np

import bayesens as be
from bayesens import loading, storage
from bayesens.storage import FORMAT_VERSION

HERE = Path(__file__).parent
LAST_RELEASED_FORMAT = 2
NEW = {"season_week": [5, 20, 33], "location": ["Region 1", "Region 2", "Region 2"]}
NEW_MODELS = {"x_record": [-0.3, 0.4], "x_width": [0.2, -0.5], "y_record": 0.1, "y_width": 0.0}


def fits(series):
    scores = be.simulate_seasons(seasons=4, locations=2, seed=0)
    yield "pooled", be.SplineStack("c + a + b ~ s(season_week, by=location)").fit(scores)
    grid = be.SplineStack("a + b ~ s(log(season_week), df=[2, 4])", by="location")
    yield "grid", grid.fit(scores)
    options = {"draws": 20, "chains": 2, "seed": 0, "log_likelihood": True}
    yield "sampled", be.SplineStack("a + b ~ s(season_week)").sample(scores[::8], **options)
    trees = be.BoostedStack("a + b + c ~ season_week + (1 | location)", rounds=[2, 5], l1=0)
    yield "boosted", trees.fit(scores)
    shared = be.SplineStack(". ~ 0 + own(record, mean=-2, sd=1) + s(own(width))")
    yield "shared", shared.fit(be.simulate_records(rows=300, seed=0))
    extended = be.SplineStack("a + b ~ season_week")
    yield "extended", extended.sample(scores[::8], extra=season_effects, **options)
    training = one_place(series)[:"2016-07"]
    kcde = be.KCDE(horizons=2).fit(training)
    yield "kcde", kcde
    yield "copula", kcde.copula(2)
    yield "sarima", be.SARIMA(order=(1, 0, 0), seasonal_order=(1, 1, 0)).fit(training)
    yield "climatology", be.Climatology().fit(training)
    yield "regression", be.PooledRegression().fit(training.to_frame())
    yield "growth", be.GrowthRegression().fit(training.to_frame())
    autumn = one_place(series)["2016-09":"2016-11"]
    yield "growth-short", be.GrowthRegression().fit(autumn.to_frame())
    spec = be.read_spec("kot-dev").with_components(kcde=None, sarima=None)
    yield "ensemble", be.train(spec, series[series["date"] < "2016-08-01"], seasons=2015, workers=1)


def season_effects(rows):
    import pymc as pm

    codes, seasons = rows["season"].factorize()
    return pm.Normal("season_effect", sigma=0.5, shape=(len(seasons), 2))[codes]


def saved_fields():
    """Name the fields of each of the package's saveable dataclasses, which are its format."""
    for module in loading._MODULE_OF_FAMILY.values():
        importlib.import_module(module)
    return {
        kind: sorted(field.name for field in dataclasses.fields(cls) if field.init)
        for kind, cls in sorted(storage._CLASSES.items())
        if cls.__module__.startswith("bayesens.") and dataclasses.is_dataclass(cls)
    }


def one_place(series):
    return series.set_index("date")["value"]


def results(fit, series):
    """Give numbers that depend on what was saved, and on no random stream."""
    if getattr(fit, "own_covariates", ()):
        return fit.weights(NEW_MODELS).to_numpy().ravel()
    if isinstance(fit, be.StackFit):
        return fit.weights(NEW).to_numpy().ravel()
    if isinstance(fit, be.PooledComponentFit):
        forecast = fit.forecast(one_place(series)[:"2016-12-17"].to_frame())["value"]
        return forecast.quantile([0.1, 0.9], horizon=2)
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
    if FORMAT_VERSION <= LAST_RELEASED_FORMAT:
        raise SystemExit(f"format {FORMAT_VERSION} has been released, so its samples must stay")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    simulated = be.simulate_influenza(locations=1, seasons=6).series
    simulated.to_csv(folder / "simulated-series.csv", index=False)
    simulated, expected = be.read_series(folder / "simulated-series.csv"), {}
    for name, fit in fits(simulated):
        fit.save(folder / f"{name}.fit")
        expected[name] = np.asarray(results(fit, simulated)).tolist()
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    (folder / "fields.json").write_text(json.dumps(saved_fields(), indent=1) + "\n")
