"""The whole chain, on simulated data."""

import dataclasses
import shutil
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

from bayesens.atomic import atomic_path, together
from bayesens.flusight.score_table import skill_table
from bayesens.forecasts.calendar import MMWR
from bayesens.pipeline.contest.forecast import forecast
from bayesens.pipeline.contest.hindcast import SCORES
from bayesens.pipeline.contest.train import train
from bayesens.pipeline.hub_ensemble.api import ensemble_hub
from bayesens.pipeline.hub_forecast.api import forecast_hub
from bayesens.pipeline.spec.files import read_spec
from bayesens.pipeline.table_forecast.api import forecast_table
from bayesens.pipeline.table_forecast.result import rounded
from bayesens.plots.weights import plot_weights
from bayesens.report.api import report_hub
from bayesens.simulate.counties import simulate_counties
from bayesens.simulate.hub import simulate_hub
from bayesens.simulate.influenza import simulate_influenza
from bayesens.simulate.scores import simulate_scores
from bayesens.stacking.spline.stack import SplineStack
from bayesens.tables.scores import read_scores
from bayesens.tables.writing import write_table

_SEED = 1
_LOCATIONS, _SEASONS = 3, 9
_TRAJECTORIES = 3000
_YEAR, _WEEK = 2016, 50
_THRESHOLD, _WEEKS_REPLAYED = 400, 26
_ROUNDS = "2025-01-04:2025-01-25"


def run_demo(directory: Path, tell: Callable[[str], None]) -> dict[str, Path]:
    """Write the demonstration's files, telling each step, and give the paths of the results."""
    tell("1. Forecast simulated admissions by county, with the state's total and its regions'.")
    written = _counties(directory / "counties", tell)

    tell("2. Stack three simulated models whose skill depends on a covariate.")
    written |= _simulated_application(directory / "stacking")

    tell(f"3. Simulate influenza surveillance up to week {_WEEK} of {_YEAR}, with revisions.")
    inputs = _simulated_inputs(directory / "simulated-inputs")
    data = inputs.pop("data")

    tell("4. Hindcast past seasons, fit the weights, and fit the components (kot-dev).")
    spec = dataclasses.replace(read_spec("kot-dev"), trajectories=_TRAJECTORIES)
    trained = directory / "trained"
    train(spec, data, baselines=inputs["baselines"], revisions=inputs["revisions"], out=trained)
    skills = skill_table(read_scores(trained / SCORES), list(spec.components))
    tell(skills.to_string(float_format="{:.3f}".format))

    tell("5. Forecast, and check the submission against FluSight's rules.")
    result = forecast(trained, data, **inputs)
    files = result.write(directory / f"EW{_WEEK}-{_YEAR}-simulated.csv")
    written |= {"trained": trained} | _hub_chain(directory / "hub", tell)
    return written | {name: files[name] for name in ("submission", "picture")}


def _counties(directory: Path, tell: Callable[[str], None]) -> dict[str, Path]:
    table = simulate_counties(seed=_SEED)
    regions = table[["County", "Region"]].drop_duplicates().set_axis(["location", "group"], axis=1)
    data, groups = directory / "simulated-admissions.csv", directory / "simulated-regions.csv"
    with together():
        write_table(table, data)
        write_table(regions, groups)
    made = forecast_table(
        data,
        total="State",
        groups=groups,
        above=_THRESHOLD,
        backtest=_WEEKS_REPLAYED,
        out=directory / "forecast",
        workers=1,
    )
    summary = rounded(made.summary(_THRESHOLD)).drop(columns="horizon")
    tell(summary[summary["location"] == "State"].to_string(index=False))
    tell(made.verdict)
    return {"county forecast": made.files["summary"], "county picture": made.files["picture"]}


def _hub_chain(directory: Path, tell: Callable[[str], None]) -> dict[str, Path]:
    tell("6. Simulate a hub, and forecast every target of some rounds from its data (kot-hub).")
    hub = directory / "simulated-hub"
    with TemporaryDirectory() as empty:
        simulate_hub(empty, seed=_SEED, full=True)
        shutil.copytree(empty, hub, dirs_exist_ok=True)
    ours, stacked = directory / "forecasts", directory / "ensemble"
    made = forecast_hub(hub, "kot-hub", _ROUNDS, model_id="demo-kot", out=ours, workers=1)

    tell("7. Stack the hub's models with ours, each by its record, and report on them all.")
    tell("   Only ours forecasts horizon -1, so there the ensemble is ours alone.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*rest on one model alone.*their horizon is '-1'")
        ensemble = ensemble_hub(hub, _ROUNDS, model_id="demo-stack", with_=ours, out=stacked)
    report_hub(hub, with_=[ours, stacked], rounds=_ROUNDS, out=directory / "report.html")
    last = made.files[max(made.files)]
    return {
        "hub forecast": last,
        "hub picture": ours / "pictures" / f"{last.stem}.png",
        "hub ensemble": ensemble.files[max(ensemble.files)],
        "hub report": directory / "report.html",
    }


def _simulated_application(directory: Path) -> dict[str, Path]:
    scores = simulate_scores(seed=_SEED)
    fit = SplineStack("a + b + c ~ s(d)").fit(scores)
    written = {"weights": directory / "weights.csv", "plot of weights": directory / "weights.png"}
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    plot_weights(fit, "d", ax=figure.subplots())
    with together():
        write_table(scores, directory / "scores.csv")
        write_table(scores[["d"]].join(fit.weights(scores)), written["weights"])
        with atomic_path(written["plot of weights"]) as temporary:
            figure.savefig(temporary, dpi=150)
    return written


def _simulated_inputs(directory: Path) -> dict[str, Path]:
    """Write the files that a forecaster would have in the demonstration's week."""
    _, baselines, revisions = simulate_influenza(locations=_LOCATIONS, seasons=_SEASONS, seed=_SEED)
    revisions = revisions[revisions["issue"] <= MMWR.date(MMWR.week(_YEAR, _WEEK))]
    series = revisions.drop_duplicates(["location", "date"], keep="last").drop(columns="issue")
    tables = {"data": series, "baselines": baselines, "revisions": revisions}
    with together():
        for name, table in tables.items():
            write_table(table, directory / f"{name}.csv")
    return {name: directory / f"{name}.csv" for name in tables}
