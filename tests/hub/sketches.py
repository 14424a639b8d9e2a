"""Pieces from which a test sketches a hub of its own."""

import json

import pandas as pd

import bayesens as be

ROUND, NEXT = "2030-01-05", "2030-01-12"
QUARTILES = [0.25, 0.5, 0.75]
IDS = {
    "origin_date": [ROUND],
    "target": ["hosp"],
    "horizon": [0, 1],
    "location": ["US", "02"],
    "target_end_date": [ROUND, NEXT],
}
TASK = {name: values[0] for name, values in IDS.items()}


def output_type(kind="quantile", ids=QUARTILES, is_required=False, **limits):
    value = {"type": "double", "minimum": 0} | limits
    return {kind: {"output_type_id": {"required": ids}, "is_required": is_required, "value": value}}


def sample_type(unit, fewest=4, most=4):
    sampling = {"type": "character", "min_samples_per_task": fewest, "max_samples_per_task": most}
    sampling["compound_taskid_set"] = unit
    return {"sample": {"output_type_id_params": sampling, "value": {"type": "double"}}}


def model_task(ids=IDS, types=None, units="count", required=(), **about):
    about = {"target_units": units, "is_step_ahead": True, "time_unit": "week"} | about
    return {
        "task_ids": {
            name: {"required" if name in required else "optional": values}
            for name, values in ids.items()
        },
        "output_type": types or output_type(),
        "target_metadata": [
            {"target_id": target, "target_keys": {"target": target}, **about}
            for target in ids["target"]
        ],
    }


def sketch(folder, *model_tasks, schema=5, files=None, **of_round):
    """Write a hub of one series of rounds, and any other files: tables, documents or text."""
    only = {"round_id_from_variable": True, "round_id": "origin_date"} | of_round
    document = {
        "schema_version": f"https://example.org/v{schema}.0.0/tasks-schema.json",
        "rounds": [only | {"model_tasks": list(model_tasks) or [model_task()]}],
    }
    for name, content in ({"hub-config/tasks.json": document} | (files or {})).items():
        put(folder / name, content)
    return be.Hub(folder)


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pd.DataFrame):
        getattr(content, f"to_{path.suffix[1:]}")(path, index=False)
    else:
        path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def rows(task=TASK, values=(8, 10, 12), ids=QUARTILES, kind="quantile", model="t-a", **changes):
    columns = {"output_type": kind, "output_type_id": list(ids), "value": list(values)}
    return pd.DataFrame({"model_id": model, **task, **changes, **columns})


def without(mapping, *names):
    return {name: value for name, value in mapping.items() if name not in names}


def observed(hub, output, truth=None, **options):
    truth = truth if isinstance(truth, pd.DataFrame) else hub.read_truth(truth)
    return be.score_hub(output, truth, hub=hub, **options)["observed"].tolist()
