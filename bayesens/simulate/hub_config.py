"""The configuration of a simulated hub, in the form of FluSight's."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesens.atomic import atomic_path
from bayesens.hub.output.distributions import USUAL_LEVELS

LEVELS = USUAL_LEVELS.tolist()

_SCHEMA = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0/tasks-schema.json"


def about(
    target: str, name: str, units: str, kind: str = "continuous", *, is_step_ahead: bool = True
) -> dict[str, Any]:
    """Give a target's metadata."""
    return {
        "target_id": target,
        "target_name": name,
        "target_units": units,
        "target_keys": {"target": target},
        "target_type": kind,
        "is_step_ahead": is_step_ahead,
    } | ({"time_unit": "week"} if is_step_ahead else {})


def quantile_type(*, is_required: bool = False, **limits: float) -> dict[str, Any]:
    """Give the output type of 23 quantiles."""
    return {"quantile": _output_type(LEVELS, is_required, limits)}


def pmf_type(ids: Sequence[str]) -> dict[str, Any]:
    """Give the output type of probabilities of some categories."""
    return {"pmf": _output_type(ids, False, {"maximum": 1})}


def sample_type(count: int) -> dict[str, Any]:
    """Give the output type of whole-number paths over the horizons."""
    sampling = {
        "type": "character",
        "max_length": 15,
        "min_samples_per_task": count,
        "max_samples_per_task": count,
        "compound_taskid_set": ["reference_date", "location", "target"],
    }
    value = {"type": "integer", "minimum": 0}
    return {"sample": {"output_type_id_params": sampling, "is_required": False, "value": value}}


def model_task(
    ids: Mapping[str, Any], output_types: Mapping[str, Any], metadata: Mapping[str, Any]
) -> dict[str, Any]:
    """Give one target's model task, in which every value of a task column is optional."""
    ids = {**ids, "target": [metadata["target_id"]]}
    return {
        "task_ids": {name: {"required": None, "optional": values} for name, values in ids.items()},
        "output_type": output_types,
        "target_metadata": [metadata],
    }


def write_config(folder: Path, model_tasks: list[dict[str, Any]]) -> None:
    """Write ``admin.json`` and ``tasks.json``. A round is due on the Wednesday before it."""
    only_round = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": model_tasks,
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
    }
    documents = {
        "admin.json": {"name": "Simulated hub", "file_format": ["csv", "parquet"]},
        "tasks.json": {
            "schema_version": _SCHEMA,
            "rounds": [only_round],
            "derived_task_ids": ["target_end_date"],
        },
    }
    for name, document in documents.items():
        with atomic_path(folder / "hub-config" / name) as temporary:
            temporary.write_text(json.dumps(document, indent=2), encoding="utf-8")


def _output_type(ids: Sequence[Any], is_required: bool, limits: Mapping[str, float]) -> object:
    return {
        "output_type_id": {"required": list(ids)},
        "is_required": is_required,
        "value": {"type": "double", "minimum": 0, **limits},
    }
