"""Read a hub's YAML files, and hold a model's metadata against the hub's schema."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from bayesens.errors import BayesensError
from bayesens.hub.config.tasks import read_json
from bayesens.tables.files import decode, read_bytes

# What a draft has where the user must write something.
UNFILLED = "FILL_IN"

_MOST_VALUES = 100_000
_LARGEST_BYTES = 2**20
_LONGEST_MESSAGE = 200
_URI = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]*:\S+")


class RExpression(str):
    """R code in a YAML file, marked there by ``!expr``. It is held as text, and never run."""


class _HubLoader(yaml.SafeLoader):
    """Safe loading that leaves dates as text, as the hubs' own reader does."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Refuse a field that is given twice, of which PyYAML would keep the last."""
        names = set()
        for key, _ in node.value:
            if str(key.value) in names:
                cause = f"the field {key.value!r} is given twice"
                raise yaml.MarkedYAMLError(problem=cause, problem_mark=key.start_mark)
            names.add(str(key.value))
        return super().construct_mapping(node, deep)


_HubLoader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_HubLoader.add_constructor("!expr", lambda _, node: RExpression(node.value))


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
        document = yaml.load(text, _HubLoader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        cause = getattr(error, "problem", None) or " ".join(str(error).split())
        raise BayesensError(f"{place}: is not valid YAML: {cause}") from None
    if document is None:
        return {}
    if not isinstance(document, dict):
        raise BayesensError(f"{path}: must hold fields such as 'name: value', one on each line")
    if len(list(islice(_values(document), _MOST_VALUES + 1))) > _MOST_VALUES:
        raise BayesensError(f"{path}: its aliases expand to more than {_MOST_VALUES:,} values")
    return {str(name): value for name, value in document.items()}


def read_schema(hub: Path) -> dict[str, Any] | None:
    """Give the hub's JSON Schema for metadata, if it has one."""
    path = hub / "hub-config" / "model-metadata-schema.json"
    return read_json(path) if path.is_file() else None


def schema_faults(value: object, schema: Mapping[str, Any]) -> list[str]:
    """List how a value breaks a JSON Schema. No reference to another document is fetched."""
    import jsonschema
    from referencing import Registry
    from referencing.exceptions import Unresolvable

    formats = jsonschema.FormatChecker(["email"])
    formats.checks("uri")(lambda text: not isinstance(text, str) or bool(_URI.fullmatch(text)))
    kind = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
    try:
        errors = list(kind(schema, registry=Registry(), format_checker=formats).iter_errors(value))
    except (Unresolvable, jsonschema.exceptions.UnknownType, re.error, TypeError) as failure:
        cause = str(failure).splitlines()[0]
        raise BayesensError(f"the hub's schema for metadata cannot be applied: {cause}") from None
    faults = []
    for error in errors:
        steps = [step + 1 if isinstance(step, int) else step for step in error.absolute_path]
        cause = error.message[:_LONGEST_MESSAGE]
        if error.validator == "maxLength":
            cause = f"has more than {error.validator_value} characters"
        faults.append(f"{'/'.join(map(str, steps))}: {cause}" if steps else cause)
    return faults


def unfilled_in(path: Path) -> list[str]:
    """Name the fields of a draft that the user has yet to fill in."""
    try:
        fields = read_yaml(path)
    except BayesensError:
        return []
    return [name for name, value in fields.items() if UNFILLED in str(value)]


def _values(document: object) -> Iterator[object]:
    """Go through a document and all that is nested in it."""
    waiting = [document]
    while waiting:
        value = waiting.pop()
        yield value
        if isinstance(value, dict):
            waiting += value.values()
        elif isinstance(value, list):
            waiting += value


def is_true(value: object) -> bool:
    """Tell whether a field says yes, even in quotes."""
    return str(value).casefold() in ("true", "yes", "on")
