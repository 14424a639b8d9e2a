from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.output.distributions import USUAL_LEVELS
from bayesens.pipeline.table_forecast.backtest import flat_baseline, verdict

SPEC = be.read_spec("kot-hub").with_components(curved=None, kcde=None, sarima=None)
SPEC = replace(SPEC, trajectories=500)
TABLE = be.simulate_counties(counties=6, weeks=110, population=1e6, seed=1)
REGIONS = dict(zip(TABLE["County"], TABLE["Region"], strict=True))
LAST = TABLE["Week ending"].max()


def forecast(table=TABLE, **options):
    return be.forecast_table(table, **{"spec": SPEC, "backtest": 0, "workers": 1} | options)


def by_location(made):
    return made.samples.pivot(index=["horizon", "draw"], columns="location", values="value")


@pytest.fixture(scope="module")
def made():
    return forecast(total="State", groups=REGIONS, backtest=5)


def test_totals_are_the_sums_of_each_draw(made):
    draws = by_location(made)
    assert draws["State"].equals(draws[list(REGIONS)].sum(axis=1))
    assert draws["North"].equals(draws["Alder"] + draws["Birch"])
    assert (draws % 1 == 0).all(axis=None)


def test_places_move_together_as_the_copula_says(made):
    correlations = by_location(made).loc[4, list(REGIONS)].corr("spearman").to_numpy()
    roots = np.sqrt(made.copula.shares(4)[:, 3])
    pairs = np.triu_indices(6, 1)
    expected = np.outer(roots, roots)[pairs].mean()
    assert correlations[pairs].mean() == pytest.approx(expected, abs=0.08)


def test_neither_coupling_nor_the_replay_changes_a_places_quantiles(made, monkeypatch):
    unmoved = lambda paths, *_: [np.arange(len(each)) for each in paths]  # noqa: E731
    monkeypatch.setattr("bayesens.pipeline.table_forecast.joint.joint_orders", unmoved)
    ours = made.quantiles[made.quantiles["location"].isin(REGIONS)].reset_index(drop=True)
    pd.testing.assert_frame_equal(ours, forecast().quantiles)


def test_quantiles_and_chances_are_those_of_the_samples(made):
    draws = by_location(made).loc[2, "State"]
    rows = made.quantiles.query("location == 'State' and horizon == 2")
    assert set(rows["date"]) == {LAST + pd.Timedelta(weeks=2)}
    assert (
        rows["value"].tolist() == np.quantile(draws, USUAL_LEVELS, method="inverted_cdf").tolist()
    )
    limit, latest = draws.median(), TABLE["Admissions"].iloc[-6:].sum()
    assert made.probability(above={"State": limit})["probability"][1] == (draws > limit).mean()
    row = made.summary().iloc[1]
    assert (row["latest"], row["chance_of_rise"]) == (latest, (draws > latest).mean())


def test_the_replay_scores_what_a_shorter_table_would_have_given(made):
    shorter = forecast(TABLE[TABLE["Week ending"] < LAST - pd.Timedelta(weeks=3)])
    once = forecast(backtest=4).scores.query("location == 'Alder' and horizon == 4").iloc[0]
    values = shorter.quantiles.query("location == 'Alder' and horizon == 4")["value"].to_numpy()
    errors = TABLE["Admissions"].iloc[-6] - values
    pinball = np.maximum(USUAL_LEVELS * errors, (USUAL_LEVELS - 1) * errors)
    assert (once["forecasts"], once["wis"]) == (1, pytest.approx(2 * pinball.mean()))
    assert made.verdict.startswith("Replayed over the last 5 weeks")


def test_the_baseline_spreads_past_changes_about_the_last_value():
    history = pd.DataFrame({"a": [10.0, 13, 10, 13, 10]})
    quantiles = flat_baseline(history, np.array([5, 6]))[0]
    assert quantiles[:, [0, 11, -1]].tolist() == [[7, 10, 13], [10, 10, 10]]


@pytest.mark.parametrize(
    ("wis", "words"),
    [(8, "20% less error"), (10, "did no better"), (12, "no better.*20% more error")],
)
def test_the_verdict_says_plainly_when_the_baseline_was_as_good(wis, words):
    tasks = pd.DataFrame({"location": "a", "origin": [1, 2], "wis": wis, "baseline_wis": 10})
    sentence = verdict(tasks.assign(coverage_50=0.5, coverage_95=[0, 1]), [], 2)
    assert pd.Series(sentence).str.contains(f"{words}.*95% intervals 50%, which is too seldom")[0]


def test_rates_are_averaged_by_population_on_the_tables_own_dates():
    rates = TABLE.assign(Rate=TABLE["Admissions"] / TABLE["Population"] * 1e5)
    rates = rates.assign(**{"Week of": rates["Week ending"] - pd.Timedelta(days=5)})
    made = forecast(rates[["Week of", "County", "Population", "Rate"]], total="State", ahead=2)
    people, draws = TABLE.groupby("County")["Population"].last(), by_location(made)
    assert np.allclose(draws["State"], draws[people.index] @ people / people.sum())
    assert made.quantiles["date"].min() == LAST + pd.Timedelta(days=2)


def test_a_lapsed_report_is_doubted_and_can_be_corrected():
    lapsed = TABLE.copy()
    lapsed.loc[len(TABLE) - 5, "Admissions"] = 0
    with pytest.warns(be.BayesensWarning, match="doubted Admissions in 'Birch'"):
        made = forecast(lapsed)
    assert made.flags.iloc[0][["location", "date", "reported"]].tolist() == ["Birch", LAST, 0]
    assert any("Birch" in note for note in made.notes)
    right = pd.DataFrame({"County": ["Birch"], "date": LAST, "value": TABLE["Admissions"].iloc[-5]})
    assert forecast(lapsed, corrections=right).quantiles.equals(forecast().quantiles)
    with pytest.raises(be.BayesensError, match="no week is dated 2025-12-25"):
        forecast(lapsed, corrections=right.assign(date="2025-12-25"))


def test_a_total_says_which_places_it_lacks():
    closed = TABLE[(TABLE["County"] != "Elm") | (TABLE["Week ending"] < "2025-06-01")]
    with pytest.warns(be.BayesensWarning) as caught:
        made = forecast(closed, total="State")
    assert any("'State' lacks 'Elm'" in str(each.message) for each in caught)
    assert "Elm" not in set(made.quantiles["location"])


def test_the_command_writes_every_file_and_says_what_it_read(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.query("County == 'Alder'")[["Week ending", "Admissions"]].to_excel("a.xlsx", index=False)
    run = cli("forecast", "a.xlsx", "--above", 90, "--backtest", 2, "--workers", 1, "--out", "o")
    assert run.status == 0
    assert "the column 'Admissions': counts" in run.err
    assert "Replayed over the last 2 weeks" in run.out
    table, samples = pd.read_csv("o/forecast.csv"), pd.read_parquet("o/samples.parquet")
    chances = (samples["value"] > 90).groupby(samples["horizon"]).mean()
    assert table["chance_above_90"].tolist() == pytest.approx(chances.tolist(), abs=1e-3)
    assert {"forecast.png", "forecast.html", "scores.csv"} <= {p.name for p in tmp_path.glob("o/*")}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast.csv --out .", "is an input"),
        ("forecast.csv --week 2025-50 --out o", "--week goes with a trained directory"),
        (". --data forecast.csv --total State --out ../o.csv", "--total goes with a table"),
        (". --out ../o", "requires --data"),
        ("forecast.csv --ahead 0 --out o", "ahead must be a whole number from 1 to 52"),
    ],
)
def test_a_mistake_takes_one_line_and_writes_nothing(line, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("forecast.csv", index=False)
    run = cli("forecast", *line.split())
    assert run.status and message in run.err and run.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["forecast.csv"]
