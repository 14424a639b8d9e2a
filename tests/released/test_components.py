"""Released component fits give the same marginals and trajectories, near and far.

The files in ``format-2/components`` are simulated. They were written by running this file with the
release's source first on the path.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesens as be

FOLDER = Path(__file__).parent / "format-2" / "components"
TRAINED_UNTIL, FORECAST_FROM = "2015-11-30", "2015-12-19"
HORIZONS = (1, 3, 7, 12, 30)
GROWTH_FITS = ("straight", "bends", "related", "older", "everything", "young", "sparse", "alone")
FITS = (*GROWTH_FITS, "pooled", "kcde", "kcde-counts", "sarima", "climatology")


def read_table(name):
    return pd.read_csv(FOLDER / f"simulated-{name}.csv.gz", index_col="date", parse_dates=True)


def table_of(fit_name):
    """Give the series that a fit learned from and forecasts."""
    counts, rates = read_table("counts"), read_table("rates")
    tables = {
        "young": counts["2015-08-15":],
        "sparse": read_table("sparse"),
        "alone": counts[["b"]],
        "bends": rates,
        "pooled": rates,
        "kcde": rates["a"],
        "kcde-counts": counts["a"],
        "sarima": rates["a"],
        "climatology": rates["a"],
    }
    return tables.get(fit_name, counts)


def scenarios_of(series):
    return series.iloc[-3:].to_numpy() * np.linspace([1, 0.95, 0.8], [1, 1.1, 1.4], 20)


def forecasts_of(fit, name):
    """Give a fit's forecasts without and with scenarios of the last weeks."""
    history = table_of(name)[:FORECAST_FROM]
    if isinstance(history, pd.Series):
        return [fit.forecast(history), fit.forecast(history, revised=scenarios_of(history))]
    options = {}
    if name in ("related", "everything"):
        options["related"] = {"rates": read_table("rates")[:FORECAST_FROM]}
    revised = {location: scenarios_of(history[location]) for location in history}
    return [fit.forecast(history, **options, revised=each)["b"] for each in (None, revised)]


def numbers_of(fit, name):
    parts = []
    for forecast in forecasts_of(fit, name):
        levels = [0.02, 0.5, 0.98]
        # The release failed at those marginals of a young series that no nearby week had reached.
        for horizon in HORIZONS[:2] if name == "young" else HORIZONS:
            quantiles = forecast.quantile(levels, horizon)
            parts += [quantiles, forecast.cdf(quantiles, horizon)]
        parts += [forecast.trajectories(6, length, seed=1).ravel() for length in (4, 30)]
        if name == "climatology":
            targets = forecast.targets(baseline=2.2).values()
            parts += [binned.probabilities for binned in targets]
    return np.concatenate(parts)


def assert_as_released(name):
    with np.load(FOLDER / "expected.npz") as expected:
        numbers = numbers_of(be.load(FOLDER / f"{name}.fit"), name)
        np.testing.assert_allclose(numbers, expected[name], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("name", FITS)
def test_a_released_fit_gives_the_same_forecasts(name):
    assert_as_released(name)


@pytest.mark.parametrize("name", ["everything", "young", "sparse", "pooled", "climatology"])
def test_retuning_leaves_a_released_fit_as_it_was(name, monkeypatch):
    from tests.released.retuning import retune_everything

    retune_everything(monkeypatch)
    assert_as_released(name)


def simulated_tables():
    generator = np.random.default_rng(0)
    series = be.simulate_influenza(locations=5, seasons=6).series
    table = series.pivot(index="date", columns="location", values="value")[:FORECAST_FROM]
    rates = table.set_axis(list("abcde"), axis="columns").round(3)
    counts = (rates**2 * [1, 8, 40, 300, 0.2]).apply(generator.poisson).astype(float)
    counts.iloc[[-30, -29, -5], 2] = np.nan
    sparse = (rates**2 / 20).apply(generator.poisson) * [1.85, 3.4, 7.87, 12.76, 2.52]
    return {"rates": rates, "counts": counts["2012-08":], "sparse": sparse["2012-08":]}


def released_fits():
    rates = read_table("rates")
    related, older = {"rates": rates[:TRAINED_UNTIL]}, {"old": rates[:"2013-07"]}
    models = {
        "bends": (be.GrowthRegression(bends=48, own=0), {}),
        "related": (be.GrowthRegression(), {"related": related}),
        "older": (be.GrowthRegression(holidays=False, offset_share=0.1), {"older": older}),
        "everything": (be.GrowthRegression(bends=12, seed=3), {"related": related, "older": older}),
        "pooled": (be.PooledRegression(), {}),
        "kcde": (be.KCDE(horizons=30, holidays=True, smooth=[3]), {}),
        "kcde-counts": (be.KCDE(horizons=30, lags=[0]), {}),
        "sarima": (be.SARIMA(seasonal_difference=False, harmonics=2, holidays=True), {}),
        "climatology": (be.Climatology(rule_out=True), {}),
    }
    for name in FITS:
        model, options = models.get(name, (be.GrowthRegression(), {}))
        yield name, model.fit(table_of(name)[:TRAINED_UNTIL], **options)


if __name__ == "__main__":
    FOLDER.mkdir()
    for name, table in simulated_tables().items():
        table.to_csv(FOLDER / f"simulated-{name}.csv.gz")
    expected = {}
    for name, fit in released_fits():
        fit.save(FOLDER / f"{name}.fit")
        expected[name] = numbers_of(fit, name)
    np.savez_compressed(FOLDER / "expected.npz", **expected)
