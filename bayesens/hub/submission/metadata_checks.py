"""Check that a model has the metadata without which a hub refuses its forecasts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesens.errors import BayesensError, listing
from bayesens.hub.config.metadata import (
    UNFILLED,
    metadata_paths,
    read_schema,
    read_yaml,
    schema_faults,
    unfilled_in,
)
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.folder import OutputFolder
from bayesens.hub.submission.wording import NOT_CHECKED, NOT_ENFORCED, and_others


def model_checks(
    config: TasksConfig, output: Path, model_id: str, round_id: str, *, is_in_hub: bool
) -> tuple[list[str], list[str]]:
    """Give the problems and the notes about the metadata of a submission's model.

    A file outside the hub may not be meant for it, so the want of metadata is then only a note.
    """
    hub = config.folder
    paths, schema = metadata_paths(hub, model_id), read_schema(hub)
    if not paths:
        lack = f"there is no model-metadata/{model_id}.yml, without which the hub takes no forecast"
        if is_in_hub and schema is not None:
            return [f"{lack}; --submit drafts one"], []
        is_wanted = schema is not None or (is_in_hub and (hub / "model-metadata").is_dir())
        return [], [f"{NOT_CHECKED}the metadata, since {lack}"] if is_wanted else []
    problems, breaches = metadata_problems(paths[0], hub)
    if breaches and schema and _is_tolerated(config, output, model_id, round_id, schema):
        note = (
            f"{NOT_ENFORCED}{breaches[0]}{and_others(len(breaches))}; other models' metadata "
            "breaks the schema too, and a hub checks that file only when it changes"
        )
        return problems, [note]
    return [*problems, *breaches], []


def metadata_problems(path: Path, hub: Path) -> tuple[list[str], list[str]]:
    """Give what is wrong with a metadata file in itself, and apart how it breaks the schema."""
    name = f"{path.parent.name}/{path.name}"
    try:
        fields = read_yaml(path)
    except BayesensError as error:
        return [str(error)], []
    if unfilled := unfilled_in(path):
        return [f"{name} is still a draft: replace each {UNFILLED} in {listing(unfilled, 20)}"], []
    problems = []
    if len(metadata_paths(hub, path.stem)) > 1:
        problems.append(f"{path.stem} has both a .yml and a .yaml file of metadata; keep one")
    stated = fields.get("model_id")
    if "team_abbr" in fields and "model_abbr" in fields:
        stated = f"{fields['team_abbr']}-{fields['model_abbr']}"
    if stated is not None and stated != path.stem:
        problems.append(f"{name} describes the model {stated}, and is named for {path.stem}")
    schema = read_schema(hub)
    return problems, [f"{name}: {fault}" for fault in schema_faults(fields, schema or {})]


def _is_tolerated(
    config: TasksConfig, output: Path, model_id: str, round_id: str, schema: Mapping[str, Any]
) -> bool:
    """Tell whether a model's metadata predates the schema, as the hub's other models show.

    It does if another model breaks the schema in just the same ways. For a model that the hub has
    taken in other rounds, it is enough that each of its faults is some other model's too.
    """
    hub, accepted = config.folder, OutputFolder(output, config)
    has_other_rounds = any(key[0] == model_id and key[1] != round_id for key in accepted.files)
    faults = set(_faults_of(hub, model_id, schema))
    unshared = set(faults)
    for other in sorted({model for model, _ in accepted.files} - {model_id}):
        other_faults = set(_faults_of(hub, other, schema))
        unshared -= other_faults
        if other_faults == faults or (has_other_rounds and not unshared):
            return True
    return False


def _faults_of(hub: Path, model_id: str, schema: Mapping[str, Any]) -> list[str]:
    paths = metadata_paths(hub, model_id)
    try:
        if paths and not unfilled_in(paths[0]):
            return schema_faults(read_yaml(paths[0]), schema)
    except BayesensError:
        pass
    return []
