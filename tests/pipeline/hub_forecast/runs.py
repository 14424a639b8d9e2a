"""A quick spec for the simulated hub, and ways to run it and to read its rows."""

import dataclasses
import json
from pathlib import Path

import bayesens as be
from bayesens.hub.hub import files_of

ROUND, DUE = "2025-01-11", "2025-01-08"
ADMISSIONS, VISITS = "wk inc flu hosp", "wk inc flu prop ed visits"
CHANGE, PEAK = "wk flu hosp rate change", "peak inc flu hosp"
PEAK_WEEK = "peak week inc flu hosp"


def quick_spec(**components):
    """kot-hub with one regression, and with a poor component whose trajectories are short."""
    poor = {"growth": be.GrowthRegression(), "flat": be.Climatology(horizons=3)}
    spec = be.read_spec("kot-hub")
    settings = dataclasses.replace(spec.hub, record_weeks=2)
    return dataclasses.replace(spec, components=components or poor, trajectories=400, hub=settings)


def run(hub, truth, rounds=ROUND, spec=None, **options):
    options = {"workers": 1, "progress": False, **options}
    return be.forecast_hub(hub, spec or quick_spec(), rounds, truth=truth, **options)


def values(made, target, output_type="quantile", location="06"):
    """Give one location's values, with a row for each horizon and a column for each id."""
    rows = made.forecasts.query("target == @target and output_type == @output_type")
    rows = rows[rows["location"] == location].astype({"horizon": float}).fillna({"horizon": 0})
    rows = rows.assign(id=rows["output_type_id"].astype(str))
    return rows.pivot(index="horizon", columns="id", values="value")


def model_task(tasks, target):
    return next(t for t in tasks if t["target_metadata"][0]["target_id"] == target)


def edited(hub, folder, change, **options):
    """Open the hub with its list of model tasks changed."""
    document = json.loads((files_of(hub).path / "hub-config" / "tasks.json").read_text())
    change(document["rounds"][0]["model_tasks"])
    Path(folder, "tasks.json").write_text(json.dumps(document))
    return be.Hub(files_of(hub).path, tasks=Path(folder, "tasks.json"), **options)
