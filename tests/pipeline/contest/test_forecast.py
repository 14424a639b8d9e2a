import json

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from tests.pipeline import toys

SERIES, BASELINES, REVISIONS = toys.inputs()
PAST = SERIES[SERIES["date"] < "2016-08-01"]
NOW = SERIES[SERIES["date"] <= "2016-12-17"]


def train(spec, series=PAST, **options):
    return be.train(
        spec, series, **{"baselines": BASELINES, "workers": 1, "progress": False} | options
    )


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    directory = tmp_path_factory.mktemp("trained")
    pooled = be.read_spec("kot-dev").components["pooled"]
    spec = toys.spec(stack={"weights": "s(season_week)", "by": "target"}, recent_weeks="uncertain")
    spec = spec.with_components(pooled=pooled)
    return directory, spec, train(spec, revisions=REVISIONS, out=directory)


def test_the_submission_is_the_weighted_sum_of_the_components(trained):
    _, _, ensemble = trained
    result = be.forecast(ensemble, NOW, baselines=BASELINES)
    weights = result.weights.set_index(["location", "target"])
    asked = result.weights[["target"]].assign(season_week=20)
    np.testing.assert_allclose(weights, ensemble.stack.weights(asked))
    assert len(result.submission.distributions) == 2 * 5
    for key, pooled in result.submission.distributions.items():
        parts = [result.components[name].distributions[key].probabilities for name in weights]
        np.testing.assert_allclose(pooled.probabilities, weights.loc[key].to_numpy() @ parts)
        assert pooled.probabilities.min() > 0


def test_the_directory_forecasts_as_the_object_does_and_is_not_changed(trained, tmp_path):
    directory, _, ensemble = trained

    def snapshot():
        return {
            p: (p.stat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in directory.rglob("*")
        }

    before = snapshot()
    result = be.forecast(directory, NOW, baselines=BASELINES)
    written = result.write(tmp_path / "EW50-2016-T.csv")
    assert snapshot() == before
    expected = be.forecast(ensemble, NOW, baselines=BASELINES).submission.to_frame()
    pd.testing.assert_frame_equal(result.submission.to_frame(), expected, check_exact=True)
    assert written.pop("picture").read_bytes().startswith(b"\x89PNG")
    assert len(written) == 4
    assert all(be.validate_flusight(path, contest=toys.CONTEST).valid for path in written.values())


def test_the_record(trained):
    directory, _, ensemble = trained
    record = json.loads((directory / "train.json").read_text())
    assert record == ensemble.record
    assert record["spec"]["components"]["wide"] == {"model": "Drift", "width": 3.0, "log": ""}
    assert (record["seed"], record["versions"]["numpy"]) == (0, np.__version__)
    assert [len(digest) for digest in record["sha256"].values()] == [64] * 3
    assert record["seasons"] == ["2014/2015", "2015/2016"]


def test_the_weekly_forecast_is_what_a_hindcast_scored():
    spec = toys.spec(recent_weeks="uncertain")
    inputs = {"baselines": BASELINES, "revisions": REVISIONS}
    result = be.forecast(train(spec), SERIES, week="2016-50", **inputs)
    forecasts = {name: [each] for name, each in result.components.items()}
    scored = be.score_flusight(forecasts, data=SERIES, baselines=BASELINES)
    hindcast = toys.hindcast(spec, seasons=2016, **inputs).query("epiweek == 50")
    np.testing.assert_allclose(scored[["narrow", "wide"]], hindcast[["narrow", "wide"]])


def test_a_frozen_spec_trains_alike_all_season():
    def spreads(series, frozen):
        return [member.fit.spread for member in train(toys.spec(frozen=frozen), series)._members]

    assert spreads(NOW, True) == spreads(SERIES[SERIES["date"] <= "2016-10-01"], True)
    assert spreads(NOW, False) != spreads(NOW, True)


@pytest.mark.parametrize("week", ["2016-31", "2016-48", "2017-01", "2017-25"])
def test_any_week_of_the_year_can_be_forecast(trained, week):
    result = be.forecast(trained[2], SERIES, baselines=BASELINES, week=week)
    assert [len(each.distributions) for each in result.components.values()] == [10] * 3


def test_what_is_missing_is_left_out_aloud(trained):
    ensemble = trained[2]
    with pytest.warns(be.BayesensWarning, match="no baseline for 2016/2017"):
        assert "Season onset" not in set(be.forecast(ensemble, NOW).weights["target"])
    with pytest.warns(be.BayesensWarning, match="left out 'HHS Region 1'"):
        result = be.forecast(ensemble, NOW[NOW["location"] == "US National"], baselines=BASELINES)
    assert len(result.components["pooled"].distributions) == 5
    with pytest.warns(be.BayesensWarning) as caught:
        result = be.forecast(ensemble, NOW[:-1], baselines=BASELINES)
    assert "pooled failed for HHS Region 1, week 2016-50: its latest" in str(caught[0].message)
    assert (result.weights.query("location == 'HHS Region 1'")["pooled"] == 0).all()
    with pytest.warns(be.BayesensWarning, match="not out of sample"):
        be.forecast(ensemble, NOW, baselines=BASELINES, week="2015-50")


def test_a_location_that_had_no_baseline_in_training_gets_no_onset():
    spec = toys.spec(stack={"by": ["location", "target"]})
    with pytest.warns(be.BayesensWarning, match="onset is left out"):
        ensemble = train(spec, baselines=BASELINES[BASELINES["location"] == "US National"])
    with pytest.warns(be.BayesensWarning, match="'HHS Region 1': training had no baselines"):
        weights = be.forecast(ensemble, NOW, baselines=BASELINES).weights
    assert weights.query("target == 'Season onset'")["location"].tolist() == ["US National"]


def test_bad_requests(trained, tmp_path):
    with pytest.raises(be.BayesensError, match="cannot give a forecast from 2016-51"):
        be.forecast(trained[2], NOW, week="2016-51")
    with pytest.raises(be.BayesensError, match="trained for 'US National'"):
        be.forecast(trained[2], NOW[NOW["location"] == "US National"].assign(location="Ohio"))
    with pytest.raises(be.BayesensError, match="make one with bayesens train"):
        be.forecast(tmp_path, NOW)
    with pytest.raises(be.BayesensError, match="not a trained ensemble"):
        be.forecast(trained[0] / "stack.fit", NOW)


def test_a_component_with_no_saved_form_works_in_memory_only(tmp_path):
    class PlainFit(be.ComponentFit):
        def forecast(self, history):
            return toys.DriftFit(0.2).forecast(history)

    class Plain(be.Component):
        def fit(self, series):
            return PlainFit()

    spec = toys.spec().with_components(plain=Plain())
    assert "plain" in be.forecast(train(spec), NOW, baselines=BASELINES).components
    with pytest.raises(be.BayesensError, match="plain cannot be saved"):
        train(spec, out=tmp_path)


def test_the_page_shows_the_weights(trained):
    result = be.forecast(trained[2], NOW, baselines=BASELINES)
    axes = result.plot().axes
    assert [ax.get_ylabel() for ax in axes[::4]] == ["US National", "HHS Region 1"]
    heights = [bar.get_height() for bar in axes[3].patches]
    np.testing.assert_allclose(
        heights, result.weights.iloc[:5, 2:].to_numpy().T.ravel(), atol=1e-12
    )


def test_a_user_s_pooled_component_is_trained_saved_and_forecast(tmp_path):
    series, baselines, _ = toys.inputs()
    spec = toys.spec().with_components(wide=toys.SharedDrift())
    options = {"baselines": baselines, "seasons": 2015, "workers": 1, "progress": False}
    past = series[series["date"] < "2016-08"]
    trained = be.train(spec, past, locations="nat", out=tmp_path, **options)
    steps = np.log(past.pivot(index="date", columns="location", values="value")).diff()
    assert trained._members[-1].fit.spread == pytest.approx(steps.std().mean())
    result = be.forecast(tmp_path, series, baselines=baselines, week="2016-50")
    assert {place for place, _ in result.components["wide"].distributions} == {"US National"}
