"""The round that is open on a day, and its deadline."""

import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.hub import files_of
from bayesens.hub.open_round import describe_data, open_round, with_as_of
from tests.hub.sketches import IDS, NEXT, ROUND, model_task, sketch

WINDOW = {"relative_to": "origin_date", "start": -6, "end": -3}


@pytest.fixture
def files(tmp_path):
    task = model_task(IDS | {"origin_date": [ROUND, NEXT]})
    return files_of(sketch(tmp_path, task, submissions_due=WINDOW))


@pytest.mark.parametrize(
    ("today", "expected"), [("2029-12-30", ROUND), ("2030-01-02", ROUND), ("2030-01-06", NEXT)]
)
def test_a_window_holds_both_its_ends(files, monkeypatch, today, expected):
    monkeypatch.setattr(TasksConfig, "today", pd.Timestamp(today))
    assert open_round(files.config) == expected


def test_between_rounds_both_neighbours_are_named(files, monkeypatch):
    monkeypatch.setattr(TasksConfig, "today", pd.Timestamp("2030-01-03"))
    last = f"closed on Wednesday 2030-01-02 .*--round {ROUND}"
    with pytest.raises(
        be.BayesensError, match=f"{last}.*opens on Sunday 2030-01-06 .*--round {NEXT}"
    ):
        open_round(files.config)


def test_today_is_the_hubs_own(tmp_path):
    def today(zone):
        admin = {"hub-config/admin.json": {"timezone": zone}}
        return files_of(sketch(tmp_path, files=admin)).config.today

    assert today("Pacific/Kiritimati") > today("Pacific/Pago_Pago")
    assert abs(today("no such zone") - pd.Timestamp.now()).days <= 1


def test_a_moved_deadline_finds_its_round_and_moves_no_other(files):
    assert open_round(files.config, "2030-01-03") == ROUND
    moved = with_as_of(files, [ROUND], "2030-01-03").for_round(ROUND).config
    dues = moved.due(ROUND), moved.due(NEXT), files.config.due(ROUND)
    assert [f"{day:%m-%d}" for day in dues] == ["01-03", "01-09", "01-02"]
    with pytest.raises(be.BayesensError, match="one round"):
        with_as_of(files, [ROUND, NEXT], "2030-01-03")
    with pytest.raises(be.BayesensError, match="must be a date"):
        with_as_of(files, [ROUND], "Thursday")


def test_a_past_rounds_data_is_described_as_it_stood(files, monkeypatch):
    monkeypatch.setattr(TasksConfig, "today", pd.Timestamp("2030-06-01"))
    days = {"target_end_date": ["2029-12-22", "2029-12-29"], "as_of": ["2029-12-26", "2030-01-03"]}
    truth = pd.DataFrame(days).apply(pd.to_datetime).assign(target="hosp", observation=1)
    (line,) = describe_data(files.config, ROUND, truth)
    assert "ends on 2029-12-22, 11 days old" in line
