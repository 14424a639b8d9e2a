"""What a hub's configuration says, and implies, of its rounds and targets."""

import json

import pandas as pd
import pytest

import bayesens as be
from bayesens.forecasts.support import Support
from bayesens.hub.hub import files_of
from tests.hub.sketches import IDS, NEXT, ROUND, model_task, output_type, rows, sketch

TWO_ROUNDS = model_task(IDS | {"origin_date": [ROUND, NEXT]})


@pytest.mark.parametrize(
    ("window", "round_id", "due"),
    [
        ({"relative_to": "origin_date", "start": -6, "end": -3}, NEXT, "2030-01-09"),
        ({"relative_to": "origin_date", "start": -6, "end": "1"}, "2028-01-08", "2028-01-09"),
        ({"start": "2029-10-01", "end": "2030-06-01"}, ROUND, ROUND),
        (None, ROUND, ROUND),
    ],
)
def test_when_dated_rounds_are_due(tmp_path, window, round_id, due):
    config = files_of(sketch(tmp_path, TWO_ROUNDS, submissions_due=window)).config
    assert config.due(round_id) == pd.Timestamp(due)


@pytest.mark.parametrize(
    ("window", "due"),
    [
        ({"start": "2030-01-01", "end": "2030-02-01"}, "2030-02-01"),
        ({"relative_to": "origin_date", "start": 0, "end": 2}, "2030-01-07"),
        (None, ROUND),
    ],
)
def test_when_named_rounds_are_due(tmp_path, window, due):
    named = {"round_id_from_variable": False, "round_id": "first", "submissions_due": window}
    config = files_of(sketch(tmp_path, **named)).config
    assert (config.due("first"), config.due("second")) == (pd.Timestamp(due), None)


def test_a_past_round_takes_the_rules_of_the_nearest_with_its_own_dates(tmp_path):
    weeks = ["2029-12-29", ROUND, NEXT]
    peak = model_task(IDS | {"target": ["peak"]}, output_type("pmf", weeks))
    config = files_of(sketch(tmp_path, model_task(), peak)).config
    assert config.implied(ROUND) is config
    counts, peaks = config.implied("2029-01-06").of_round("2029-01-06")
    assert counts.allowed["target_end_date"] == ("2029-01-06", "2029-01-13")
    assert peaks.ids == ("2028-12-30", "2029-01-06", "2029-01-13")
    assert not config.of_round("2029-01-06")


@pytest.mark.parametrize(
    ("units", "support"),
    [
        *[(u, Support(0, whole=True)) for u in ("Number of new cases", "admissions per week")],
        *[(u, Support(0, whole=True)) for u in ("ED visits", "case_count", "deaths/day")],
        *[(u, Support(0, whole=True)) for u in ("ED visit", "detections", "positive tests")],
        *[
            (u, Support(0))
            for u in ("cases per 100,000", "Number of cases / 100k", "test positivity")
        ],
        *[(u, Support(0)) for u in ("percent", "visit percentage")],
        *[
            (u, Support(0))
            for u in ("7-day average of cases", "reproduction number", "% of visits")
        ],
        *[(u, Support(0, 1)) for u in ("proportion", "Proportion of visits")],
    ],
)
def test_units_say_what_a_target_can_be(tmp_path, units, support):
    assert (
        files_of(sketch(tmp_path, model_task(units=units))).config.rules[0].support("hosp")
        == support
    )


def test_comments_are_skipped_but_not_within_text(tmp_path):
    sketch(tmp_path, model_task(target_name='a // "b" /* c */'))
    path = tmp_path / "hub-config" / "tasks.json"
    text = json.dumps(json.loads(path.read_text()), indent=1)
    path.write_text(text.replace('"task_ids"', '// it\'s "odd\n/* and\n more */ "task_ids"'))
    hub = be.Hub(tmp_path)
    assert hub.validate(rows()).valid
    assert files_of(hub).config.targets["hosp"]["target_name"] == 'a // "b" /* c */'
