"""A draft of metadata has what is known, marks the rest, and is valid once that is filled in."""

import re

import jsonschema
import yaml

from bayesens.hub.submission.draft import ModelFacts, draft_text, write_draft
from tests.hub.sketches import put

FACTS = ModelFacts("A method: short.", "A long method. " * 30, "The hub's data.", True, False)
TEXT = {"type": "string"}
PERSON = {"properties": {"name": TEXT, "orcid": {"pattern": "^0"}}, "required": ["name"]}
SCHEMA = {
    "$defs": {"person": PERSON},
    "properties": {
        "team_name": TEXT | {"description": "The team's\nname"},
        "team_abbr": TEXT,
        "model_abbr": TEXT | {"maxLength": 5},
        "model_contributors": {"type": "array", "items": {"$ref": "#/$defs/person"}},
        "license": {"enum": ["MIT", "CC0"]},
        "designated_model": {"type": "boolean"},
        "citation": TEXT,
        "ensemble_of_hub_models": {"type": "boolean"},
        "model_details": {"properties": {"methods": TEXT, "data_inputs": {"type": "array"}}},
    },
    "additionalProperties": False,
    "required": ["team_name", "model_abbr", "model_contributors", "license", "designated_model"],
}


def test_a_draft_invents_nothing_and_is_valid_once_filled_in():
    text = draft_text(SCHEMA, "my-model", FACTS)
    assert yaml.safe_load(text) == {
        "team_name": "FILL_IN",
        "team_abbr": "my",
        "model_abbr": "model",
        "model_contributors": [{"name": "FILL_IN"}],
        "license": "FILL_IN (one of MIT, CC0)",
        "designated_model": "FILL_IN (true or false)",
        "ensemble_of_hub_models": False,
        "model_details": {"methods": FACTS.methods, "data_inputs": [FACTS.data_inputs]},
    }
    assert "# citation:" in text
    filled = re.sub(r"FILL_IN \((?:one of )?(\w+).*", r"\1", text).replace("FILL_IN", "Name")
    jsonschema.validate(yaml.safe_load(filled), SCHEMA)


def test_a_name_that_the_hub_would_refuse_is_marked():
    assert "FILL_IN" in yaml.safe_load(draft_text(SCHEMA, "my-too_long", FACTS))["model_abbr"]


def test_existing_metadata_is_never_touched(tmp_path):
    put(tmp_path / "hub-config" / "model-metadata-schema.json", SCHEMA)
    kept = put(tmp_path / "model-metadata" / "my-model.yaml", "mine")
    assert write_draft(tmp_path, "my-model", FACTS) is None
    assert list(kept.parent.iterdir()) == [kept] and kept.read_text() == "mine"
