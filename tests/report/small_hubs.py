"""Hubs of a few rows."""

import json

import numpy as np
import pandas as pd

ROUNDS = ["2031-01-04", "2031-01-11"]
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]


def write_hub(folder, forecasts, truth, *, kind="continuous", units="count", name="Hub", ids=None):
    """Write a hub whose tasks are those of each model's rows, with one target."""
    rows = pd.concat(forecasts.values())
    columns = [c for c in rows if c not in ("output_type", "output_type_id", "value")]
    types = {}
    for output_type, own in rows.groupby("output_type"):
        listed = ids or list(dict.fromkeys(own["output_type_id"].tolist()))
        types[output_type] = {"output_type_id": {"optional": listed}, "value": {"type": "double"}}
        if output_type == "sample":
            types[output_type] = {"output_type_id_params": {"type": "integer"}}
    target = rows["target"].iloc[0]
    about = {"target_id": target, "target_name": name, "target_units": units, "target_type": kind}
    task = {
        "task_ids": {c: {"optional": sorted(set(rows[c].tolist()))} for c in columns},
        "output_type": types,
        "target_metadata": [about | {"target_keys": {"target": target}, "time_unit": "week"}],
    }
    entry = {"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": [task]}
    for part in ("hub-config", "target-data"):
        (folder / part).mkdir(parents=True)
    (folder / "hub-config/tasks.json").write_text(json.dumps({"rounds": [entry]}))
    (folder / "hub-config/admin.json").write_text(json.dumps({"name": name}))
    stem = "oracle-output" if "oracle_value" in truth else "time-series"
    truth.to_csv(folder / "target-data" / f"{stem}.csv", index=False)
    for model, own in forecasts.items():
        (folder / "model-output" / model).mkdir(parents=True)
        for day, part in own.groupby("origin_date"):
            part.to_csv(folder / "model-output" / model / f"{day}-{model}.csv", index=False)
    return folder


def rows(values, ids=LEVELS, output_type="quantile", **task):
    task = {"origin_date": ROUNDS[0], "target": "pox", "horizon": 0, "location": "aa"} | task
    columns = {"output_type": output_type, "output_type_id": ids, "value": values}
    return pd.DataFrame(task | columns)


def series(value, **columns):
    columns = {"target": "pox", "location": "aa", "date": ROUNDS[0]} | columns
    return pd.DataFrame(columns | {"observation": np.atleast_1d(value)})
