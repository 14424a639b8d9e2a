import json

import pytest

import bayesens as be
from bayesens.hub.hub import files_of
from bayesens.hub.output.selection import chosen_rounds
from bayesens.hub.roles import roles_of
from tests.hub.hubs import ROUND


def with_models(folder, names, title):
    (folder / "hub-config" / "admin.json").write_text(json.dumps({"name": title}))
    for name in names:
        (folder / "model-output" / name).mkdir()
        (folder / "model-output" / name / f"{ROUND}-{name}.csv").touch()
    return files_of(be.Hub(folder))


@pytest.mark.parametrize(
    ("title", "own", "others"),
    [
        ("US PoxSight", "PoxSight-ensemble PoxSight-baseline PoxSight-lop_norm", "CU-ensemble"),
        ("Pox Forecast Hub", "PoxHub-ensemble PoxHub-baseline", "Schubert-ensemble Pox-arima"),
        ("Metro", "city-ensemble_mean city-baseline", "city-boost uni-climate_baseline"),
        ("Northern", "cast-hubEnsemble cast-quantileBaseline", "uni-ensemble uni-flat_baseline"),
        ("Northern", "cast-median_ensemble cast-flat_baseline", "uni-ensemble cast-arima"),
    ],
)
def test_the_hubs_own_models_are_told_from_teams(folder, title, own, others):
    roles = roles_of(with_models(folder, [*own.split(), *others.split()], title))
    assert roles.own == tuple(sorted(own.split()))
    assert [roles.ensemble, roles.baseline] == own.split()[:2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("team: x\r\nensemble_of_hub_models: TRUE\r\n", True),
        ('{"team": "x", "ensemble_of_hub_models": "true"}', True),
        ("ensemble_of_models: true\nensemble_of_hub_models: false # not true", False),
        ("# ensemble_of_hub_models: true", False),
    ],
)
def test_metadata_marks_ensembles_of_hub_models(folder, text, expected):
    (folder / "model-metadata").mkdir()
    (folder / "model-metadata" / "t-b.yaml").write_text(text, encoding="utf-8-sig")
    assert roles_of(files_of(be.Hub(folder))).of_hub_models == ("t-b",) * expected


def test_of_two_teams_that_could_be_the_hubs_the_user_names_one(folder):
    names = ["a-ensemble", "a-flat_baseline", "b-ensemble", "b-flat_baseline"]
    hub = with_models(folder, names, "Northern")
    with pytest.warns(be.BayesensWarning, match="--hub-team"):
        assert roles_of(hub).own == ()
    assert roles_of(files_of(be.Hub(folder, hub_team="b"))).own == tuple(names[2:])


def test_a_span_of_rounds_holds_both_ends():
    known = ["2025-01-04", "2025-01-11", "2025-01-18"]
    assert chosen_rounds("2025-01-11:2025-01-18", known) == tuple(known[1:])
    assert chosen_rounds(":2025-1-12", known) == tuple(known[:2])
    for span, cause in {"2025-02-01:": "run from 2025-01-04", "May:": "'May' is neither"}.items():
        with pytest.raises(be.BayesensError, match=cause):
            chosen_rounds(span, known)
