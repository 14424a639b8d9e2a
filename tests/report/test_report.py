"""The report on a simulated hub, against a plain scorer."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean

import bayesens as be
from bayesens.hub.hub import files_of, open_hub
from bayesens.hub.reader import RoundReader
from bayesens.hub.truth.truths import Truths
from bayesens.report import outlooks
from bayesens.report.charts import ChartSet
from bayesens.report.curves import weight_curves
from bayesens.report.scores import collect
from bayesens.report.standings import Standings
from bayesens.report.weights import read_weighings
from tests.outlook.pages import Page

TARGET, SPAN = "wk inc flu hosp", "2024-11-16:2024-12-21"
TASK = ["reference_date", "location", "horizon"]


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    return be.simulate_hub(tmp_path_factory.mktemp("report") / "hub")


@pytest.fixture(scope="module")
def replay(hub, tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    be.ensemble_hub(hub, "2024-12-14:2024-12-21", model_id="our-blend", out=folder)
    return folder


@pytest.fixture(scope="module")
def report(hub, replay):
    return be.report_hub(hub, with_=replay, rounds=SPAN, baseline="sim-wide", fans="California")


@pytest.fixture(scope="module")
def plain(hub):
    """Every quantile of the span's states, with its truth and pinball losses."""
    rows = hub.read_output(rounds=[name for name in hub.rounds if SPAN[:10] <= name <= SPAN[11:]])
    truth = pd.read_csv(files_of(hub).path / "target-data/time-series.csv", dtype={"location": str})
    final = truth.groupby(["location", "target_end_date"])["observation"].last()
    rows = rows[rows["location"] != "US"].astype({"target_end_date": str, "location": str})
    rows = rows.astype({"model_id": str}).join(final, on=["location", "target_end_date"])
    rows["level"] = rows["output_type_id"].astype(float)
    for name, scale in {"wis": np.asarray, "log_wis": np.log1p}.items():
        error = scale(rows["observation"]) - scale(rows["value"])
        rows[name] = 2 * error * (rows["level"] - (error < 0))
    return rows


@pytest.fixture(scope="module")
def standings(hub):
    truths = Truths(hub.read_truth(), files_of(hub).config)
    (board,) = collect(
        RoundReader(files_of(hub)).read(hub.models, hub.rounds[20:26]), truths, hub.models
    )
    return Standings(board.only(board.tasks["location"] != "US").scored(), ["sim-wide"])


def pairwise(rows, score):
    losses = rows.pivot_table(score, TASK, "model_id")
    ratios = pd.DataFrame(
        {
            other: {one: np.divide(*losses[[one, other]].dropna().mean()) for one in losses}
            for other in losses
        }
    )
    means = ratios.apply(gmean, axis=1)
    return means / means["sim-wide"], ratios["sim-wide"]


@pytest.mark.parametrize("score", ["wis", "log_wis"])
def test_the_leaderboard_is_a_plain_scorers(standings, plain, score):
    table, (relative, direct) = standings.table.sort_index(), pairwise(plain, score)
    np.testing.assert_allclose(table[f"relative_{score}"], relative, rtol=1e-6)
    np.testing.assert_allclose(table[f"direct_{score}"], direct, rtol=1e-6)
    np.testing.assert_allclose(table[score], plain.groupby("model_id")[score].mean(), rtol=1e-6)
    parts = table[[f"{score}_{part}" for part in ("spread", "over", "under")]]
    np.testing.assert_allclose(parts.sum(axis=1), table[score], rtol=1e-6)


def test_each_horizon_round_and_place_is_compared_afresh(standings, plain):
    groups = [
        ("horizon", TASK[2], 2),
        ("round", TASK[0], "2024-11-30"),
        ("location", TASK[1], "50"),
    ]
    for across, column, key in groups:
        expected, _ = pairwise(plain[plain[column].astype(str) == str(key)], "log_wis")
        np.testing.assert_allclose(
            standings.by(across)[key].dropna().sort_index(), expected, rtol=1e-6
        )


def test_coverage_and_calibration_are_plain_counts(standings, plain):
    gaps = (plain["value"] - plain["observation"]).groupby(
        [plain[name] for name in ("model_id", *TASK, "level")]
    )
    gaps = gaps.first().unstack()
    inside = ((gaps[0.25] <= 0) & (gaps[0.75] >= 0)).groupby("model_id").mean()
    np.testing.assert_allclose(standings.table["coverage_50"].sort_index(), inside)
    below = ((np.sign(gaps) + 1) / 2).groupby("model_id").mean()
    np.testing.assert_allclose(standings.calibration, below)


def test_the_page_shows_the_states_and_the_nation_apart(report, plain):
    table = report.leaderboard.loc[TARGET].loc["2024/2025"]
    _, direct = pairwise(plain, "log_wis")
    np.testing.assert_allclose(table.loc[direct.index, "direct_log_wis"], direct, rtol=1e-6)
    text = Page(report.html).text
    assert f"{direct['sim-early']:.3f}" in text
    assert "2 locations (06, 50) without the nation" in text and "nation included" in text


def test_the_page_needs_nothing_else(report):
    elements = Page(report.html).elements
    ids = [attributes["id"] for _, attributes in elements if "id" in attributes]
    assert len(ids) == len(set(ids)) and "://" not in report.html
    assert not any({"href", "src"} & set(attributes) for _, attributes in elements)
    ((_, frame),) = (each for each in Page(report._repr_html_()).elements if each[0] == "iframe")
    assert frame["srcdoc"] == report.html


def test_a_replay_is_marked_and_shows_its_weights_and_curves(report, replay):
    page = Page(report.html)
    assert "Replayed forecasts are retrospective" in page.text
    weights = pd.read_csv(replay / "weights/2024-12-21-our-blend.csv")
    rivals = (weights["weight"] > 0).groupby([weights[name] for name in TASK]).transform("sum") - 1
    counted = (weights["weight"] * rivals).groupby(weights["model_id"]).sum()
    assert f"sim-early {counted['sim-early'] / counted.sum():.1%}" in page.text
    assert "What sets the weights" in page.text and "recent score over" in page.text


def test_a_model_gains_no_weight_from_samples_that_it_alone_gives(hub, replay, tmp_path):
    shutil.copytree(replay, tmp_path / "copy")
    path = tmp_path / "copy/weights/2024-12-21-our-blend.csv"
    weights = pd.read_csv(path, dtype={"location": str}).assign(output_type="quantile")
    alone = weights[weights["model_id"] == "sim-late"].assign(output_type="sample", weight=1.0)
    pd.concat([weights, alone]).to_csv(path, index=False)
    before, after = (
        read_weighings(open_hub(hub, folder), ["our-blend"], ["2024-12-21"])[TARGET][0].weights
        for folder in (replay, tmp_path / "copy")
    )
    pd.testing.assert_frame_equal(before, after)


def test_a_formula_with_a_curve_for_each_model_is_drawn_too():
    scores = be.simulate_seasons(seasons=3, locations=2, seed=1)
    fit = be.SplineStack("a + b ~ season_week").fit(scores)
    page = Page(weight_curves(fit, "then", ChartSet()))
    assert f"rests on {len(scores)} earlier tasks" in page.text and "90% pointwise" in page.text


def test_a_damaged_table_of_weights_is_named_and_left_out(hub, replay, tmp_path):
    shutil.copytree(replay, tmp_path / "copy")
    (tmp_path / "copy/weights/2024-12-21-our-blend.csv").write_text("model_id,x,weight\na,1,-2\n")
    opened = open_hub(hub, tmp_path / "copy")
    with pytest.warns(be.BayesensWarning, match="2024-12-21-our-blend.csv: the weight on line 2"):
        (found,) = read_weighings(opened, opened.models, opened.rounds)[TARGET]
    assert list(found.weights) == ["2024-12-14"]


def test_an_outlook_has_the_data_of_its_due_day_beside_the_latest(report):
    page = Page(report.html)
    outlook, latest = page.outlook(TARGET), page.part(page.contents["series"][0]["latest"])
    then = outlook["reported"]["values"][outlook["locations"].index("US")]
    now = latest["values"][latest["locations"].index("US")][latest["dates"].index("2024-12-14")]
    assert outlook["reported"]["dates"][-1] == "2024-12-14" and then[-1] == round(0.9 * now)
    assert outlook["names"][outlook["opening"]] == "California"


def test_every_model_has_its_own_quantiles_to_compare(hub, report):
    page = Page(report.html)
    rivals = page.part(page.contents["series"][0]["rounds"][0]["rivals"])
    rows = hub.read_output(models="sim-late", rounds="2024-12-21").astype({"location": str})
    rows = rows[(rows["location"] == "06") & (rows["output_type_id"] == "0.975")]
    fan = rivals["fans"][rivals["models"].index("sim-late")][rivals["locations"].index("06")]
    assert [levels[-1] for levels in fan] == list(rows.sort_values("horizon")["value"].round())


def test_old_rounds_give_way_to_the_size_of_the_page(hub, monkeypatch):
    monkeypatch.setattr(outlooks, "_MOST_BYTES", 0)
    page = Page(be.report_hub(hub, rounds="2024-12-07:2024-12-21").html)
    assert [each["id"] for each in page.contents["series"][0]["rounds"]] == ["2024-12-21"]
    assert "the outlook starts at the round 2024-12-21" in page.text and "the 2 rounds" in page.text


def test_saved_flags_are_shown_and_a_damaged_file_is_named(hub, replay, tmp_path):
    shutil.copytree(replay, tmp_path / "copy")
    (tmp_path / "copy/flags").mkdir(exist_ok=True)
    head = "series,location,date,reported,assumed,probability,reason\n"
    for day, value in (("2024-12-21", 12), ("2024-12-14", "twelve")):
        path = tmp_path / f"copy/flags/{day}-our-blend.csv"
        path.write_text(f"{head}{TARGET},06,2024-12-14,{value},340,0.9,lapse\n")
    with pytest.warns(be.BayesensWarning, match="2024-12-14-our-blend.csv.*twelve"):
        report = be.report_hub(hub, with_=tmp_path / "copy", rounds="2024-12-14:2024-12-21")
    outlook = Page(report.html).outlook(TARGET)
    (sentence,) = outlook["doubts"][str(outlook["locations"].index("06"))]
    assert "report of 12" in sentence and "340 was assumed" in sentence


def test_each_season_is_a_period_of_its_own(hub, cli, tmp_path):
    out, chosen = tmp_path / "page.html", ["--locations", "US", "--models", "sim-early,sim-late"]
    run = cli(
        "hub",
        "report",
        files_of(hub).path,
        "--rounds",
        "2024-03-30:2024-11-16",
        *chosen,
        "--out",
        out,
    )
    assert run.status == 0 and "All rounds" in run.out and "sim-wide" not in run.out
    text = Page(out.read_text(encoding="utf-8")).text
    assert "2 models on 8 tasks: 2 rounds" in text and text.count("2 models on 4 tasks") == 2
    assert "2023/2024" in text and "2024/2025" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "sim-wid"}, "did you mean 'sim-wide'"),
        ({"baseline": "sim-patchy", "rounds": "2024-12-14"}, "'sim-patchy' has no forecasts"),
        ({"fans": ["Guam"]}, "no location 'Guam'"),
        ({"horizons": 9, "rounds": "2024-12-14"}, "no distributions to score"),
        ({"rounds": "2030-01-01:"}, "no round in"),
    ],
)
def test_mistakes_are_named(hub, options, message):
    with pytest.raises(be.BayesensError, match=message):
        be.report_hub(hub, **options)


def test_the_page_never_replaces_an_input(hub, report):
    truth = files_of(hub).path / "target-data/time-series.csv"
    before = truth.read_bytes()
    for write in (report.write, lambda path: be.report_hub(hub, out=path)):
        with pytest.raises(be.BayesensError, match="time-series"):
            write(truth)
    assert truth.read_bytes() == before
