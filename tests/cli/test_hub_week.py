"""A Wednesday's one command, from a clone of a hub to the files of a pull request."""

import shlex

import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.config.tasks import TasksConfig
from tests.hub.sketches import put

SCHEMA = {
    "properties": {"team_name": {"type": "string"}, "ensemble_of_hub_models": {"type": "boolean"}},
    "required": ["team_name"],
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("command", ["forecast", "ensemble"])
def test_submit_adds_the_open_rounds_file_and_a_draft(cli, tmp_path, monkeypatch, command):
    hub = tmp_path / "a hub"
    be.simulate_hub(hub)
    put(hub / "hub-config" / "model-metadata-schema.json", SCHEMA)
    monkeypatch.setattr(TasksConfig, "today", pd.Timestamp("2025-01-08"))
    before, workers = contents(hub), ["--workers", 1] if command == "forecast" else []
    run = cli("hub", command, hub, "--model-id", "me-new", "--submit", *workers)
    assert run.status == 0, run.err
    assert "is due on Wednesday 2025-01-08 (today)" in run.err
    assert "ends on 2025-01-04, 4 days old" in run.err
    assert str(tmp_path / "a hub-bayesens" / "me-new") in run.err

    added = ["model-output/me-new/2025-01-11-me-new.csv", "model-metadata/me-new.yml"]
    assert {path for path, _ in contents(hub).items() - before.items()} == {hub / n for n in added}
    validate, _, add, _, _ = map(shlex.split, run.out.splitlines()[-5:])
    assert add == ["git", "-C", str(hub), "add", *added]
    assert "still a draft" in cli(*validate[1:]).out
    draft = (hub / added[1]).read_text()
    assert f"ensemble_of_hub_models: {str(command == 'ensemble').lower()}" in draft
    put(hub / added[1], draft.replace("FILL_IN", "A team"))
    assert cli(*validate[1:], "--strict").status == 0
