"""The whole chain, on simulated data."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from bayesens.atomic import atomic_path
from bayesens.flusight.score_table import skill_table
from bayesens.forecasts.calendar import MMWR
from bayesens.pipeline.forecasting import forecast
from bayesens.pipeline.hindcasting import SCORES
from bayesens.pipeline.simulation import simulate_influenza
from bayesens.pipeline.spec_files import read_spec
from bayesens.pipeline.training import train
from bayesens.plots.weights import plot_weights
from bayesens.stacking.simulate import simulate_scores
from bayesens.stacking.spline.stack import SplineStack
from bayesens.tables.scores import read_scores
from bayesens.tables.writing import write_table

_SEED = 1
_LOCATIONS, _SEASONS = 3, 9
_TRAJECTORIES = 3000
_YEAR, _WEEK = 2016, 50


def run_demo(directory: Path, tell: Callable[[str], None]) -> dict[str, Path]:
    """Write the demonstration's files, telling each step, and give the paths of the results."""
    tell("1. Stack three simulated models whose skill depends on a covariate.")
    written = _simulated_application(directory / "stacking")

    tell(f"2. Simulate influenza surveillance up to week {_WEEK} of {_YEAR}, with revisions.")
    inputs = _simulated_inputs(directory / "simulated-inputs")
    data = inputs.pop("data")

    tell("3. Hindcast past seasons, fit the weights, and fit the components (kot-dev).")
    spec = dataclasses.replace(read_spec("kot-dev"), trajectories=_TRAJECTORIES)
    trained = directory / "trained"
    train(spec, data, baselines=inputs["baselines"], revisions=inputs["revisions"], out=trained)
    skills = skill_table(read_scores(trained / SCORES), list(spec.components))
    tell(skills.to_string(float_format="{:.3f}".format))

    tell("4. Forecast, and check the submission against FluSight's rules.")
    result = forecast(trained, data, **inputs)
    files = result.write(directory / f"EW{_WEEK}-{_YEAR}-simulated.csv")
    return (
        written | {"trained": trained} | {name: files[name] for name in ("submission", "picture")}
    )


def _simulated_application(directory: Path) -> dict[str, Path]:
    scores = simulate_scores(seed=_SEED)
    fit = SplineStack("a + b + c ~ s(d)").fit(scores)
    written = {"weights": directory / "weights.csv", "plot of weights": directory / "weights.png"}
    write_table(scores, directory / "scores.csv")
    write_table(scores[["d"]].join(fit.weights(scores)), written["weights"])
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    plot_weights(fit, "d", ax=figure.subplots())
    with atomic_path(written["plot of weights"]) as temporary:
        figure.savefig(temporary, dpi=150)
    return written


def _simulated_inputs(directory: Path) -> dict[str, Path]:
    """Write the files that a forecaster would have in the demonstration's week."""
    _, baselines, revisions = simulate_influenza(locations=_LOCATIONS, seasons=_SEASONS, seed=_SEED)
    revisions = revisions[revisions["issue"] <= MMWR.date(MMWR.week(_YEAR, _WEEK))]
    series = revisions.drop_duplicates(["location", "date"], keep="last").drop(columns="issue")
    tables = {"data": series, "baselines": baselines, "revisions": revisions}
    for name, table in tables.items():
        write_table(table, directory / f"{name}.csv")
    return {name: directory / f"{name}.csv" for name in tables}
