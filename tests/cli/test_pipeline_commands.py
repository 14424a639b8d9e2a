import pytest

import bayesens as be
from tests.pipeline import toys

SPEC = """
trajectories = 200
[contest]
target_weeks = [48, 1]
[components.walk]
model = "Walk"
spread = 0.2
[components.kde]
model = "Climatology"
[stack]
method = "{}"
weights = "season_week"
"""
PLUGIN = """
from dataclasses import dataclass
import bayesens as be
from tests.pipeline.toys import DriftFit

@dataclass
class Walk(be.Component):
    spread: float
    def fit(self, series):
        return DriftFit(self.spread)
"""
INPUTS = ("--data", "series.csv", "--baselines", "baselines.csv", "--plugin", "mine.py")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in toys.inputs()._asdict().items():
        table.to_csv(f"{name}.csv", index=False)
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "spec.toml").write_text(SPEC.format("spline"))


def test_hindcast_writes_what_stack_takes(cli):
    options = ("--revisions", "revisions.csv", "--holdout", "prospective", "--seasons", "2014:2015")
    where = ("--locations", "hhs1,nat", "--workers", 1, "--out", "past")
    result = cli("hindcast", "spec.toml", *INPUTS, *options, *where)
    assert (result.status, "skill" in result.out, "8/8" in result.err) == (0, True, True)
    assert cli("stack", "past/scores.csv", "--formula", "walk + kde ~ 1", "--out", "f").status == 0


@pytest.mark.parametrize("method", ["spline", "boost"])
def test_train_then_forecast(method, cli, tmp_path):
    if method == "boost":
        pytest.importorskip("xgboost")
    (tmp_path / "spec.toml").write_text(SPEC.format(method))
    where = ("--seasons", "2014:2015", "--locations", "nat", "--workers", 1, "--out", "trained")
    assert cli("train", "spec.toml", *INPUTS, *where).status == 0
    result = cli("forecast", "trained", *INPUTS, "--week", "2016-50", "--out", "EW50-2016-T.csv")
    assert result.out.splitlines() == [
        "submission: EW50-2016-T.csv",
        "picture: EW50-2016-T.png",
        "component walk: components/walk/EW50-2016-T-walk.csv",
        "component kde: components/kde/EW50-2016-T-kde.csv",
    ]
    for out, message in [("trained/x.csv", "never changes"), ("EW49-2016-T.csv", "the name says")]:
        refused = cli("forecast", "trained", *INPUTS, "--week", "2016-50", "--out", out)
        assert (refused.status, message in refused.err) == (1, True)


def test_counts_on_the_dengue_calendar(cli):
    series = toys.inputs().series.query("location == 'US National'")
    dates = be.DENGUE.calendar.date(range(2000, 2000 + len(series)))
    counts = series.assign(date=dates, value=(series["value"] * 20 - 15).clip(0).round())
    counts[["date", "value"]].to_csv("dengue.csv", index=False)
    spec = be.read_spec("dengue").with_components(kcde=None, sarima=None, pooled=None)
    with pytest.warns(be.BayesensWarning, match="onset is left out"):
        be.train(spec, "dengue.csv", seasons=2012, out="t", workers=1)
    assert cli("forecast", "t", "--data", "dengue.csv", "--out", "d.csv").status == 0
    assert cli("validate", "d.csv").status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("hindcast", "kot-dve", *INPUTS), "did you mean 'kot-dev'"),
        (("train", "kot-dev", "--data", "absent.csv"), "absent.csv: no such file"),
        (("train", "kot-dev", *INPUTS, "--plugin", "spec.toml"), "spec.toml: NameError"),
        (("train", "kot-dev", *INPUTS, "--value-column", "valu"), "did you mean 'value'"),
        (("forecast", "absent", *INPUTS), "absent: no such file"),
    ],
)
def test_a_mistake_takes_one_line(arguments, message, cli):
    result = cli(*arguments, "--out", "out")
    assert result.status == 1
    (line,) = result.err.splitlines()
    assert message in line
