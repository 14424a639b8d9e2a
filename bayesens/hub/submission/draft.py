"""Draft a new model's metadata from the hub's own schema."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from bayesens._version import __version__
from bayesens.atomic import atomic_path
from bayesens.hub.config.metadata import UNFILLED, metadata_paths, read_schema, schema_faults

_WIDTH = 100
_DEEPEST = 6
# What is asked of a contributor, where the schema requires nothing in particular.
_CONTACT = ("name", "affiliation", "email")


@dataclass(frozen=True)
class ModelFacts:
    """What bayesens knows of the model that it ran.

    Attributes
    ----------
    methods : str
        One sentence, of at most 200 characters.
    methods_long, data_inputs : str
    is_ensemble : bool
        Whether it combines several models.
    is_of_hub_models : bool
        Whether those are models that others submit to the hub.
    """

    methods: str
    methods_long: str
    data_inputs: str
    is_ensemble: bool
    is_of_hub_models: bool


def write_draft(hub: Path, model_id: str, facts: ModelFacts) -> Path | None:
    """Write a draft for a model that has no metadata, if the hub has a schema for it."""
    if metadata_paths(hub, model_id) or (schema := read_schema(hub)) is None:
        return None
    path = hub / "model-metadata" / f"{model_id}.yml"
    with atomic_path(path) as temporary:
        temporary.write_text(draft_text(schema, model_id, facts), encoding="utf-8")
    return path


def draft_text(schema: Mapping[str, Any], model_id: str, facts: ModelFacts) -> str:
    """Give every field of a schema: filled in if known, marked if required, or else a comment."""
    team, _, model = model_id.partition("-")
    known = {
        "team_abbr": team,
        "model_abbr": model,
        "model_id": model_id,
        "methods": facts.methods,
        "methods_long": f"{facts.methods_long} Made with bayesens {__version__}.",
        "data_inputs": facts.data_inputs,
        "ensemble_of_models": facts.is_ensemble,
        "ensemble_of_hub_models": facts.is_of_hub_models,
    }

    drafter = _Drafter(schema, known)
    lines = ["# A draft. Fill in each marked field, and any of the optional ones after a #."]
    for name, field, is_required in drafter.fields(schema):
        value = drafter.value(name, field)
        text = yaml.safe_dump({name: value}, sort_keys=False, allow_unicode=True, width=_WIDTH)
        entry = text.splitlines()
        is_known = name in known or (isinstance(value, dict) and set(value) & set(known))
        if not is_required and not is_known:
            entry = [f"# {line}".replace(UNFILLED, "...") for line in entry]
        hint = " ".join(str(field.get("description", "")).split())
        comment = textwrap.wrap(hint, _WIDTH, initial_indent="# ", subsequent_indent="# ")
        lines += ["", *comment, *entry]
    return "\n".join(lines) + "\n"


class _Drafter:
    """Gives the value of each field of a schema."""

    def __init__(self, schema: Mapping[str, Any], known: Mapping[str, Any]) -> None:
        self._schema, self._known = schema, known

    def fields(self, parent: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any], bool]]:
        """Give an object's fields, each with its schema and whether it is required."""
        properties: dict[str, Any] = {}
        required: list[str] = []
        for part in map(self._resolved, [parent, *parent.get("allOf", ())]):
            properties |= part.get("properties", {})
            required += part.get("required", ())
        for name in dict.fromkeys([*properties, *required]):
            # Some schemas have this keyword among their properties by mistake.
            if name != "additionalProperties":
                yield name, self._resolved(properties.get(name)), name in required

    def value(self, name: str, field: Mapping[str, Any], depth: int = 0) -> Any:
        """Give what is known of a field if the schema takes it, and otherwise a mark to replace."""
        kind = field.get("type")
        if depth < _DEEPEST and (kind == "object" or "properties" in field):
            fields = list(self.fields(field))
            wanted = [inner for inner, _, is_required in fields if is_required] or _CONTACT
            return {
                inner: self.value(inner, about, depth + 1)
                for inner, about, _ in fields
                if inner in wanted or inner in self._known
            } or UNFILLED
        if name in self._known:
            for value in (self._known[name], [self._known[name]]):
                if not schema_faults(value, {**field, "$defs": self._schema.get("$defs", {})}):
                    return value
            if isinstance(self._known[name], str):
                return f"{UNFILLED} (the hub does not take {self._known[name]})"
        if "const" in field:
            return field["const"]
        if depth < _DEEPEST and kind == "array":
            return [self.value("", self._resolved(field.get("items")), depth + 1)]
        if "enum" in field:
            return f"{UNFILLED} (one of {', '.join(map(str, field['enum']))})"
        return f"{UNFILLED} (true or false)" if kind == "boolean" else UNFILLED

    def _resolved(self, field: object) -> Mapping[str, Any]:
        """Follow a reference within the schema."""
        if not isinstance(field, Mapping):
            return {}
        reference = str(field.get("$ref", ""))
        if not reference.startswith("#/"):
            return field
        target: Any = self._schema
        for key in reference.split("/")[1:]:
            target = target.get(key, {}) if isinstance(target, Mapping) else {}
        return {**target, **{key: value for key, value in field.items() if key != "$ref"}}
