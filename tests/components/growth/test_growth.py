import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import bayesens as be
from bayesens.components.growth.regression import SignalRows, huber_weighted, shared_ridge
from bayesens.components.scale import learned_offsets, typical_highs

DATES = pd.date_range("2018-08-04", periods=5 * 52, freq="7D")


def epidemics(seed=0, places=12):
    """Expected admissions, in places whose sizes span four orders."""
    rng, weeks = np.random.default_rng(seed), np.arange(len(DATES))
    rates = np.full((len(weeks), places), 0.02)
    for year in range(5):
        peaks = 52 * year + 23 + rng.normal(0, 3) + rng.normal(0, 1.5, places)
        rates += rng.lognormal(0, 0.3) * np.exp(-(((weeks[:, None] - peaks) / 5) ** 2) / 2)
    drift = pd.DataFrame(rng.normal(0, 0.4, rates.shape)).ewm(alpha=0.2).mean().to_numpy()
    sizes = np.geomspace(5, 50_000, places)
    return pd.DataFrame(rates * np.exp(drift) * sizes, DATES, [f"p{n}" for n in range(places)])


MEANS = epidemics()
COUNTS = MEANS.apply(np.random.default_rng(1).poisson)


def errors_and_cover(table, related=None, **options):
    errors, covered = [], []
    for row in range(3 * 52 + 10, len(table) - 3, 9):
        past = table.iloc[:row]
        tables = {"related": {"other": related.iloc[:row]}} if related is not None else {}
        forecasts = be.GrowthRegression(**options).fit(past, **tables).forecast(past, **tables)
        for place, forecast in forecasts.items():
            draws = forecast.trajectories(300, 2, seed=0)[:, 1]
            low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
            truth = table[place].iloc[row + 1]
            errors.append(np.abs(np.log1p([median, past[place].iloc[-1]]) - np.log1p(truth)))
            covered.append(low <= truth <= high)
    return *np.mean(errors, axis=0), np.mean(covered)


@pytest.mark.parametrize("bends", [0, 24])
def test_it_is_calibrated_and_beats_persistence(bends):
    ours, persistence, cover = errors_and_cover(COUNTS, bends=bends)
    assert ours < 0.8 * persistence and 0.85 < cover < 0.98


def test_a_related_signal_that_leads_is_used():
    assert errors_and_cover(COUNTS, MEANS.shift(-1))[0] < 0.92 * errors_and_cover(COUNTS)[0]


def test_units_do_not_matter():
    def median(table):
        return be.GrowthRegression().fit(table).forecast(table)["p5"].quantile(0.5, 2)

    assert median(MEANS[:"2022-12"] / 1e6) == pytest.approx(
        median(MEANS[:"2022-12"]) / 1e6, rel=0.02
    )


@pytest.mark.parametrize("offset", [1, 20])
def test_the_offset_that_evens_out_the_noise_is_found(offset):
    curve = 100 * np.sin(np.arange(400) / 25) ** 8 + 0.6 * offset
    noise = np.random.default_rng(0).lognormal(0, 0.1, (20, 400))
    values = (curve + offset) * noise - offset
    assert np.median(learned_offsets(values, None)) == pytest.approx(offset, rel=0.45)
    gappy = np.where(noise > 1.1, np.nan, values)
    assert typical_highs(gappy, 0.9) == pytest.approx(np.nanquantile(gappy, 0.9, axis=1))
    assert typical_highs(np.array([[0.0, 0], [0, 3]])).tolist() == [3, 3]


def test_the_shared_ridge_is_a_ridge_with_copies_of_columns_for_the_first_signal():
    rng = np.random.default_rng(0)
    design, weights = rng.normal(size=(3000, 3)), rng.uniform(size=3000) / 100
    is_first, scales = np.arange(3000) < 1200, np.array([0.5, 0, 0.2])
    changes = design @ [1, -1, 0] + is_first * design[:, 0] + rng.normal(0, 0.1, 3000)
    widened = np.hstack([design, is_first[:, None] * scales * design])
    best = optimize.minimize(
        lambda b: weights @ (changes - widened @ b) ** 2 + 2 * b @ b, np.zeros(6)
    ).x
    signals = [SignalRows(design[n], changes[n], weights[n]) for n in (is_first, ~is_first)]
    first, second = shared_ridge(signals, scales, 2)
    assert second == pytest.approx(best[:3], abs=1e-4)
    assert first == pytest.approx(best[:3] + scales * best[3:], abs=1e-4)


def test_an_outlier_moves_the_robust_fit_less():
    rng = np.random.default_rng(0)
    design, weights = rng.normal(size=(200, 3)), rng.uniform(size=200)
    changes = design @ [1, -1, 0] + rng.normal(0, 0.1, 200) + 50 * (np.arange(200) == 5)
    signals = [SignalRows(design, changes, weights)]
    (plain,) = shared_ridge(signals, np.zeros(3), 2)
    reweighted = huber_weighted(signals, [changes - design @ plain], 1.3)
    (robust,) = shared_ridge(reweighted, np.zeros(3), 2)
    assert np.abs(robust - [1, -1, 0]).sum() < 0.5 * np.abs(plain - [1, -1, 0]).sum()


def test_a_fit_with_other_signals_is_saved_and_loaded(tmp_path):
    past, related = COUNTS[:"2022-12"], {"visits": MEANS[:"2022-12"] / 1e6}
    older = {"ili": epidemics(2, 3).set_axis(DATES - pd.Timedelta(weeks=313))}
    fit = be.GrowthRegression(bends=8).fit(past, related=related, older=older)
    fit.save(tmp_path / "fit")
    paths = [
        each.forecast(past, related=related)["p3"].trajectories(20, 52, seed=0)
        for each in (fit, be.load(tmp_path / "fit"))
    ]
    np.testing.assert_array_equal(*paths)
    assert "visits" in repr(fit)


@pytest.mark.parametrize("table", [COUNTS[["p4"]], COUNTS.iloc[-20:], 0 * COUNTS])
def test_one_location_a_few_months_or_only_zeros_are_forecast(table):
    paths = be.GrowthRegression().fit(table).forecast(table)["p4"].trajectories(200, 30, seed=0)
    assert np.isfinite(paths).all()
    assert np.median(paths[:, 0]) == pytest.approx(table["p4"].iloc[-1], abs=4)


def test_mistakes_are_named():
    with pytest.raises(be.BayesensError, match="too short"):
        be.GrowthRegression().fit(COUNTS * np.nan)
    with pytest.raises(be.BayesensError, match="related must be a dict"):
        be.GrowthRegression().fit(COUNTS, related=MEANS)
    with pytest.raises(be.BayesensError, match="not fitted with the related signal 'x'"):
        be.GrowthRegression().fit(COUNTS).forecast(COUNTS, related={"x": MEANS})
