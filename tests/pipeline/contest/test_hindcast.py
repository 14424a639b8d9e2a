import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesens as be
from tests.pipeline import toys

SERIES, BASELINES, REVISIONS = toys.inputs()


def test_a_score_is_that_of_the_forecast_from_the_first_report(tmp_path):
    scores = toys.hindcast(toys.spec(), revisions=REVISIONS, out=tmp_path)
    assert list(scores.columns) == [
        *("season", "location", "target", "year", "epiweek", "season_week", "in_window", "wili"),
        *(name + end for end in ("", "_single", "_uncertainty") for name in ("narrow", "wide")),
    ]
    # 2014 has a week 53.
    assert len(scores) == 2 * 5 * (7 + 6)
    pd.testing.assert_frame_equal(be.read_scores(tmp_path / "scores.csv"), scores)

    final = SERIES[SERIES["location"] == "US National"].set_index("date")["value"]
    first = REVISIONS[REVISIONS["date"] == "2015-12-19"]["value"][:1]
    spread = np.log(final[:"2015-08-01"]).diff().std()
    forecast = stats.lognorm(spread * 2**0.5, scale=first.item())
    truth = round(final["2016-01-02"], 1)
    row = scores.query("location == 'US National' and target == '2 wk ahead'")
    row = row.query("year == 2015 and epiweek == 50").iloc[0]
    assert row["wili"] == first.item()
    for column, reach in (("narrow", 0.55), ("narrow_single", 0.05)):
        expected = np.log(forecast.cdf(truth + reach) - forecast.cdf(truth - reach))
        assert row[column] == pytest.approx(expected)


def test_default_seasons():
    def seasons(**options):
        scores = toys.hindcast(toys.spec(exclude_seasons=[2011]), seasons=None, **options)
        return [int(name[:4]) for name in scores["season"].unique()]

    assert seasons(locations="nat") == [2015, 2016]
    assert seasons(locations="nat", holdout="loso") == [2010, *range(2012, 2017)]


def test_a_location_s_scores_do_not_depend_on_which_others_are_forecast():
    spec = toys.built_in_spec().with_components(kcde=None, sarima=None)
    both = toys.hindcast(spec, revisions=REVISIONS, seasons=2015)
    one = toys.hindcast(spec, revisions=REVISIONS, seasons=2015, locations=["hhs1"])
    expected = both[both["location"] == "HHS Region 1"].reset_index(drop=True)
    pd.testing.assert_frame_equal(one, expected, check_exact=True)


def test_without_baselines_onset_is_left_out_with_a_note():
    with pytest.warns(be.BayesensWarning, match="onset is left out"):
        scores = toys.hindcast(toys.spec(), baselines=None)
    assert scores["target"].nunique() == 4
    assert "Season onset" not in set(scores["target"])


def test_given_truths_replace_the_series():
    truth = {"Year": 2015, "week": 50, "Location": "nat", "Target": "1 wk ahead", "truth": 12.9}
    with pytest.warns(be.BayesensWarning, match="truth is not known"):
        scores = toys.hindcast(toys.spec(), truth=pd.DataFrame([truth]))
    assert len(scores) == 1
    assert scores["narrow"].item() < -10


def test_a_failed_fit_is_reported_and_only_it_is_tried_again(tmp_path):
    (tmp_path / "fail").touch()
    message = "narrow failed for HHS Region 1, 2014/2015: ZeroDivisionError: on purpose"
    with pytest.warns(be.BayesensWarning, match=message):
        scores = toys.hindcast(toys.spec(tmp_path), out=tmp_path / "out")
    assert scores["narrow"].isna().equals(scores["location"] == "HHS Region 1")
    assert scores["wide"].notna().all()
    assert len(json.loads((tmp_path / "out" / "hindcast.json").read_text())["failures"]) == 2

    (tmp_path / "fail").unlink()
    assert toys.hindcast(toys.spec(tmp_path), out=tmp_path / "out")["narrow"].notna().all()
    assert toys.fits_made(tmp_path) == 4 + 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasons": 1990}, "no season 1990/1991"),
        ({"seasons": "2016:2010"}, "ends before it starts"),
        ({"seasons": "last"}, "is not a season"),
        ({"locations": ["US Natonal"]}, "did you mean 'US National'"),
        ({"holdout": "lolo"}, "holdout must be one of"),
        ({"workers": 0}, "workers must be"),
        ({"series": SERIES[SERIES["date"] > "2014-08"], "seasons": None}, "needs 5"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(be.BayesensError, match=message):
        toys.hindcast(toys.spec(), **options)


def test_when_everything_fails_the_error_gives_a_cause():
    spec = toys.spec(components={"sarima": be.SARIMA()})
    with pytest.raises(be.BayesensError, match=r"no component succeeded: sarima .*too short"):
        toys.hindcast(spec, seasons=2011)


def test_weeks_that_had_to_take_a_later_issue_are_counted():
    revisions = toys.inputs().revisions
    patchy = revisions[~revisions["issue"].between("2015-12-01", "2015-12-20")]
    with pytest.warns(be.BayesensWarning, match="for 3 of the 6 forecast weeks"):
        toys.hindcast(toys.spec(), revisions=patchy, seasons=2015)


def test_a_training_that_fails_leaves_the_last_run_whole(tmp_path, monkeypatch):
    def train(seasons):
        series, baselines, _ = toys.inputs()
        options = {"baselines": baselines, "workers": 1, "progress": False}
        be.train(toys.spec(), series, seasons=seasons, out=tmp_path, **options)

    def files():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}

    def fail(record, path):
        raise be.BayesensError("the disk is full")

    train(2015)
    before = files()
    monkeypatch.setattr("bayesens.pipeline.contest.train.write_provenance", fail)
    with pytest.raises(be.BayesensError, match="disk is full"):
        train("2014:2015")
    assert files() == before and len(before) == 5


def test_scores_are_not_written_over_the_series(tmp_path):
    toys.inputs().series.to_csv(tmp_path / "scores.csv", index=False)
    with pytest.raises(be.BayesensError, match="data"):
        toys.hindcast(toys.spec(), tmp_path / "scores.csv", out=tmp_path)
    assert len(be.read_series(tmp_path / "scores.csv")) == len(toys.inputs().series)


def test_a_spec_sets_the_stack_s_priors():
    assert toys.spec(stack={"slope_scale": 2.0}).make_stack().slope_scale == 2


def test_a_spec_for_hubs_is_not_trained():
    with pytest.raises(be.BayesensError, match="hub forecast"):
        be.train("kot-hub", toys.inputs().series)
