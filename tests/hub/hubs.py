"""A tiny hub with all six output types, whose models are known normal distributions."""

import json

import numpy as np
import pandas as pd
from scipy import stats

import bayesens as be

ROUND, NEXT_ROUND = "2025-01-11", "2025-01-18"
DATES = [ROUND, NEXT_ROUND, "2025-01-25"]
LEVELS = [0.025, 0.05, 0.25, 0.35, 0.5, 0.75, 0.95, 0.975]
EDGES = [1, 2, 3]
CATEGORIES = ["low", "medium", "high"]
MEANS = {"t-a": 100, "t-b": 140, "t-c": 90}
PMFS = {"t-a": [0.2, 0.5, 0.3], "t-b": [0.6, 0.4, 0.0], "t-c": [0.1, 0.1, 0.8]}
SPREAD, DRAWS = 20, 20
TASK = ["reference_date", "target", "horizon", "location", "target_end_date"]


def config():
    def model_task(target, units, output_types):
        ids = {
            "reference_date": DATES[:2],
            "target": [target],
            "horizon": [0, 1],
            "location": ["06", "US"],
            "target_end_date": DATES,
        }
        about = {"target_id": target, "target_units": units, "target_keys": {"target": target}}
        return {
            "task_ids": {name: {"required": None, "optional": ids[name]} for name in TASK},
            "output_type": output_types,
            "target_metadata": [about | {"time_unit": "week"}],
        }

    def output_type(ids, is_required=False, **value):
        value = {"type": "double", "minimum": 0} | value
        return {"output_type_id": {"required": ids}, "is_required": is_required, "value": value}

    sampling = {
        "type": "character",
        "max_length": 6,
        "min_samples_per_task": DRAWS,
        "max_samples_per_task": DRAWS,
        "compound_taskid_set": ["reference_date", "location"],
    }
    counts = {
        "quantile": output_type(LEVELS, is_required=True),
        "mean": output_type(None),
        "median": output_type(None),
        "sample": {"output_type_id_params": sampling, "value": {"type": "integer", "minimum": 0}},
    }
    tasks = [
        model_task("hosp", "count", counts),
        model_task("level", "rate", {"pmf": output_type(CATEGORIES, maximum=1)}),
        model_task("rate", "rate", {"cdf": output_type(EDGES, maximum=1)}),
    ]
    only = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}
    return {"rounds": [only]}


def forecasts(model, round_id=ROUND):
    normal, rows = stats.norm(MEANS[model], SPREAD), []
    draws = normal.ppf((np.arange(DRAWS) + 0.5) / DRAWS).round()
    for location in ("06", "US"):
        for horizon in (0, 1):
            date = DATES[DATES.index(round_id) + horizon]
            outputs = [
                ("hosp", "quantile", LEVELS, normal.ppf(LEVELS)),
                ("hosp", "mean", [None], [normal.mean()]),
                ("hosp", "median", [None], [normal.mean()]),
                ("hosp", "sample", [f"s{n}" for n in range(DRAWS)], draws + 1000 * horizon),
                ("level", "pmf", CATEGORIES, PMFS[model]),
                ("rate", "cdf", EDGES, normal.cdf(50 * np.array(EDGES))),
            ]
            rows += [
                (round_id, target, horizon, location, date, kind, name, value)
                for target, kind, names, values in outputs
                for name, value in zip(names, values, strict=True)
            ]
    return pd.DataFrame(rows, columns=[*TASK, "output_type", "output_type_id", "value"])


def file_of(folder, model, round_id=ROUND):
    return folder / "model-output" / model / f"{round_id}-{model}.csv"


def write_hub(folder, document=None):
    for name in ("hub-config", "target-data", *(f"model-output/{model}" for model in MEANS)):
        (folder / name).mkdir(parents=True)
    (folder / "hub-config" / "tasks.json").write_text(json.dumps(document or config()))
    (folder / "model-output" / "README.md").write_text("Forecasts.")
    for model in MEANS:
        forecasts(model).to_csv(file_of(folder, model), index=False)
    cases = pd.MultiIndex.from_product([DATES, ["06", "US"]], names=["target_end_date", "location"])
    cases = cases.to_frame(index=False)
    series = [cases.assign(target=t, observation=y) for t, y in (("hosp", 110), ("rate", 2.0))]
    pd.concat(series).to_csv(folder / "target-data" / "time-series.csv", index=False)
    oracle = [
        cases.assign(target="level", output_type="pmf", output_type_id=c, oracle_value=c == "high")
        for c in CATEGORIES
    ]
    oracle = pd.concat(oracle).astype({"oracle_value": int})
    oracle.to_csv(folder / "target-data" / "oracle-output.csv", index=False)
    return be.Hub(folder)


def values_of(rows, output_type, location="06", horizon=0):
    chosen = (rows["location"] == location) & (rows["horizon"] == horizon)
    return rows.loc[chosen & (rows["output_type"] == output_type), "value"].to_numpy()
