"""Damage to a hub's data is named, and leaves the forecast near the one from sound data."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from tests.pipeline import toys
from tests.pipeline.hub_forecast.runs import (
    ADMISSIONS,
    DUE,
    ROUND,
    VISITS,
    edited,
    model_task,
    quick_spec,
    run,
    values,
)

NEWEST, LARGE_STATES = "2025-01-04", ["06", "48", "25"]
SPEC = quick_spec(growth=be.GrowthRegression())


def forecast(hub, truth, target=ADMISSIONS, **options):
    """Give the forecast, and all that was warned of as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", be.BayesensWarning)
        made = run(hub, truth, **{"spec": SPEC, "target": target, **options})
    return made, "\n".join(str(each.message) for each in caught)


def as_text(truth):
    return truth.astype({"target_end_date": str, "as_of": str})


def scaled(truth, factor, query):
    is_chosen = as_text(truth).eval(query).to_numpy()
    changed = factor * truth["observation"]
    changed = changed.where(truth["target"] != ADMISSIONS, changed.round())
    return truth.assign(observation=truth["observation"].mask(is_chosen, changed))


def medians(made, location):
    return values(made, ADMISSIONS, location=location)["0.5"].to_numpy()


def newest_of(location, target=ADMISSIONS):
    return f"target == '{target}' and location == '{location}' and target_end_date == '{NEWEST}'"


@pytest.fixture(scope="module")
def sound(hub, truth):
    made, said = forecast(hub, truth)
    assert not said and made.flags.empty
    return made


@pytest.mark.parametrize("seed", range(4))
def test_a_bad_newest_report_is_named_and_passed_over(hub, truth, sound, seed, tmp_path):
    generator = np.random.default_rng(seed)
    location = generator.choice(LARGE_STATES)
    reason, factor = [("lapse", generator.uniform(0, 0.2)), ("spike", generator.uniform(5, 20))][
        seed % 2
    ]
    made, said = forecast(hub, scaled(truth, factor, newest_of(location)), out=tmp_path)
    assert f"in '{location}' for {NEWEST}" in said and reason in said
    assert made.flags[["location", "reason"]].values.tolist() == [[location, reason]]
    saved = pd.read_csv(tmp_path / "flags" / f"{ROUND}-bayesens-kot.csv")
    assert saved["assumed"].tolist() == made.flags["assumed"].tolist()
    assert medians(made, location) == pytest.approx(medians(sound, location), rel=0.3)


def test_a_backlog_is_not_taken_for_a_surge(hub, truth, sound):
    missed = scaled(truth, 0, "location == '48' and target_end_date == '2024-12-28'")
    made, _ = forecast(hub, scaled(missed, 2.2, newest_of("48")))
    assert made.flags["reason"].tolist() == ["backlog", "lapse"]
    assert medians(made, "48") == pytest.approx(medians(sound, "48"), rel=0.35)


def test_a_surge_that_the_related_series_shares_is_followed(hub, truth, sound):
    both = f"location == '48' and target_end_date == '{NEWEST}'"
    made, _ = forecast(hub, scaled(truth, 2.5, both))
    assert made.flags.empty and medians(made, "48")[1] > 1.5 * medians(sound, "48")[1]


@pytest.mark.parametrize(
    ("factor", "query", "warning"),
    [
        (0, f"target_end_date == '{NEWEST}'", "lapse"),
        (100, f"target_end_date == '{NEWEST}'", "spike"),
        (0, newest_of("48", VISITS), ""),
        (0, "location == '48' and target_end_date < '2024-03-01'", ""),
        (0.1, "location == '48' and target_end_date == '2024-12-14'", "lapse"),
        (0.1, "location == '48' and target_end_date == '2024-12-21' and as_of < '2024-12-27'", ""),
    ],
    ids=["empty week", "week in other units", "related", "padding", "old lapse", "mended lapse"],
)
def test_other_damage_moves_the_forecast_little(hub, truth, sound, factor, query, warning):
    made, said = forecast(hub, scaled(truth, factor, query))
    assert warning in said
    assert medians(made, "48")[:3] == pytest.approx(medians(sound, "48")[:3], rel=0.35)


def whole_release(truth, day):
    """Make one release list every week, as a hub's snapshots do."""
    keys = ["target", "location", "target_end_date"]
    listed = truth[truth["as_of"] <= day].sort_values("as_of").drop_duplicates(keys, keep="last")
    return pd.concat([truth[truth["as_of"] != day], listed.assign(as_of=pd.Timestamp(day))])


@pytest.mark.parametrize(("factor", "reason"), [(0, "empty release"), (100, "other units")])
def test_a_broken_release_is_undone(hub, truth, sound, factor, reason):
    made, said = forecast(hub, scaled(whole_release(truth, DUE), factor, f"as_of == '{DUE}'"))
    assert "the newest release" in said and set(made.flags["reason"]) == {reason}
    assert medians(made, "US")[:3] == pytest.approx(medians(sound, "US")[:3], rel=0.35)


def test_a_restated_history_is_no_reporting_delay(hub, truth, sound):
    restated = scaled(whole_release(truth, "2025-01-01"), 2, "location == '48' and as_of >= '2025'")
    made, _ = forecast(hub, restated)
    assert medians(made, "48") == pytest.approx(2 * medians(sound, "48"), rel=0.1)


def test_corrections_replace_ignore_and_confirm(hub, truth, sound):
    damaged = scaled(truth, 0.1, newest_of("48"))
    first, lapsed = (
        as_text(each).query(newest_of("48")).query(f"as_of == '{DUE}'")["observation"].item()
        for each in (truth, damaged)
    )

    def corrected(value):
        table = pd.DataFrame({"location": ["Texas"], "date": [NEWEST], "value": [value]})
        made, _ = forecast(hub, damaged, corrections=table)
        assert made.flags.empty
        return medians(made, "48")

    assert corrected(first) == pytest.approx(medians(sound, "48"), rel=0.01)
    assert corrected(np.nan) == pytest.approx(medians(sound, "48"), rel=0.3)
    assert corrected(lapsed)[1] < 0.5 * medians(sound, "48")[1]


def test_a_correction_that_matches_no_week_is_named(hub, truth):
    table = pd.DataFrame({"location": ["48"], "date": ["2026-01-03"], "value": [5]})
    assert "is not used" in forecast(hub, truth, corrections=table)[1]
    with pytest.raises(be.BayesensError, match="no week is dated 2024-12-29"):
        run(hub, truth, corrections=table.assign(date="2024-12-29"))


def test_chosen_locations_get_the_forecasts_that_they_would_among_all(hub, truth, sound):
    made, _ = forecast(hub, truth, locations=["TX", "06"])
    assert set(made.forecasts["location"]) == {"48", "06"}
    assert medians(made, "48").tolist() == medians(sound, "48").tolist()
    with pytest.raises(be.BayesensError, match="no location '99'"):
        run(hub, truth, locations="99")


def test_a_release_after_the_deadline_is_named_and_as_of_takes_it(hub, truth, sound):
    late = truth.assign(as_of=truth["as_of"].mask(truth["as_of"] == DUE, "2025-01-09"))
    _, said = forecast(hub, late)
    assert "passed over the release of 2025-01-09" in said and "ends on 2024-12-28, 1 week" in said
    made, said = forecast(hub, late, as_of="2025-01-09")
    assert not said and medians(made, "48").tolist() == medians(sound, "48").tolist()


def test_percents_are_refused_unless_the_hub_sets_no_maximum(hub, truth, tmp_path):
    def unbound(tasks):
        for output_type in model_task(tasks, VISITS)["output_type"].values():
            output_type["value"].pop("maximum")

    percents = scaled(truth, 100, f"target == '{VISITS}'")
    with pytest.raises(be.BayesensError, match="divide them by 100"):
        run(hub, percents, spec=SPEC, target=VISITS)
    made, said = forecast(edited(hub, tmp_path, unbound), percents, VISITS)
    assert "called a proportion" in said and values(made, VISITS)["0.5"].min() > 1


def test_a_forecast_that_explodes_is_a_failure_and_no_file(hub, truth, tmp_path):
    spec = dataclasses.replace(quick_spec(wild=toys.Drift(width=100)), hub={"record_weeks": 0})
    with pytest.raises(be.BayesensError, match=r"fails the last check.*1000 times"):
        run(hub, truth[truth["observation"] > 0], spec=spec, target=ADMISSIONS, out=tmp_path)
    assert not list(tmp_path.glob("*.csv"))


@pytest.mark.parametrize("undated", [ADMISSIONS, VISITS])
def test_one_past_round_warns_of_any_undated_series(hub, truth, undated):
    latest = truth.drop_duplicates(["target", "location", "target_end_date"], keep="last")
    plain = latest[latest["target"] == undated].assign(as_of=pd.NaT)
    mixed = pd.concat([truth[truth["target"] != undated], plain.astype(truth.dtypes)])
    assert f"{undated}' has no as_of column" in forecast(hub, mixed)[1]
    assert "as_of" not in forecast(hub, mixed[mixed["target_end_date"] <= NEWEST])[1]
