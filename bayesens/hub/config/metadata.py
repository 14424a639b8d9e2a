"""Read a model's metadata file, and hold it against the hub's schema."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from bayesens.errors import BayesensError
from bayesens.hub.config.tasks import read_json
from bayesens.tables.files import decode, read_bytes

# What a draft has where the user must write something.
UNFILLED = "FILL_IN"

_LARGEST_BYTES = 2**20
_LONGEST_MESSAGE = 200


class _MetadataLoader(yaml.SafeLoader):
    """Safe loading that leaves dates as text, as the hubs' own reader does."""


_MetadataLoader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def metadata_paths(hub: Path, model_id: str) -> list[Path]:
    """List a model's metadata files, of which there should be one."""
    paths = [hub / "model-metadata" / f"{model_id}{suffix}" for suffix in (".yml", ".yaml")]
    return [path for path in paths if path.is_file()]


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a YAML file of named fields. Loading runs no code."""
    return _fields(path, read_bytes(path))


@lru_cache(maxsize=2**10)
def _fields(path: Path, content: bytes) -> dict[str, Any]:
    if len(content) > _LARGEST_BYTES:
        raise BayesensError(f"{path}: is too large to be a hub's YAML file")
    text = decode(content, str(path))
    try:
        document = yaml.load(text, _MetadataLoader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        cause = getattr(error, "problem", None) or " ".join(str(error).split())
        raise BayesensError(f"{place}: is not valid YAML: {cause}") from None
    if document is None:
        return {}
    if not isinstance(document, dict):
        raise BayesensError(f"{path}: must hold fields such as 'name: value', one on each line")
    return {str(name): value for name, value in document.items()}


def read_schema(hub: Path) -> dict[str, Any] | None:
    """Give the hub's JSON Schema for metadata, if it has one."""
    path = hub / "hub-config" / "model-metadata-schema.json"
    return read_json(path) if path.is_file() else None


@dataclass(frozen=True)
class SchemaFault:
    """One way in which metadata breaks the schema, at a field such as ``model_contributors/1``."""

    field: str
    cause: str
    is_omission: bool


def schema_faults(value: object, schema: Mapping[str, Any]) -> list[SchemaFault]:
    """List how a value breaks a JSON Schema. No reference to another document is fetched."""
    import jsonschema
    from referencing import Registry
    from referencing.exceptions import Unresolvable

    kind = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
    validator = kind(
        schema, registry=Registry(), format_checker=jsonschema.FormatChecker(["email"])
    )
    try:
        errors = list(validator.iter_errors(value))
    except (Unresolvable, jsonschema.exceptions.UnknownType, re.error, TypeError) as failure:
        cause = str(failure).splitlines()[0]
        raise BayesensError(f"the hub's schema for metadata cannot be applied: {cause}") from None
    faults = []
    for error in errors:
        steps = [str(step + 1) if isinstance(step, int) else step for step in error.absolute_path]
        cause = error.message
        if error.validator == "maxLength":
            cause = f"has {len(error.instance)} characters, and may have {error.validator_value}"
        is_omission = error.validator == "required"
        faults.append(SchemaFault("/".join(steps), cause[:_LONGEST_MESSAGE], is_omission))
    return faults


def unfilled_in(path: Path) -> list[str]:
    """Name the fields of a draft that the user has yet to fill in."""
    try:
        fields = read_yaml(path)
    except BayesensError:
        return []
    return [name for name, value in fields.items() if any(UNFILLED in t for t in _texts(value))]


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value


def is_true(value: object) -> bool:
    """Tell whether a field says yes, even in quotes."""
    return str(value).casefold() in ("true", "yes", "on")
