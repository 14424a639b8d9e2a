"""What the target data said of a task on a day."""

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.forecasts.calendar import MMWR
from bayesens.hub.hub import files_of
from bayesens.hub.truth.truths import Truths
from tests.hub.sketches import (
    IDS,
    NEXT,
    ROUND,
    TASK,
    model_task,
    observed,
    output_type,
    rows,
    sketch,
    without,
)

WEEKS = pd.date_range("2029-11-03", periods=10, freq="7D")
DAYS = list(pd.date_range("2029-11-01", "2030-02-10", freq="3D"))
TASKS = pd.MultiIndex.from_product([WEEKS, ["US", "02"]], names=["target_end_date", "location"])
TASKS = TASKS.to_frame(index=False)
KEY = without(TASK, "origin_date", "horizon")


def archive(seed):
    """Ragged releases on Wednesdays and Fridays, in no order, with repeats and withdrawals."""
    rng = np.random.default_rng(seed)
    table = TASKS.merge(pd.DataFrame({"delay": [4, 6, 11, 18, 32]}), how="cross")
    table = table.sample(frac=0.6, random_state=seed)
    table["as_of"] = table["target_end_date"] + pd.to_timedelta(table.pop("delay"), unit="D")
    return table.assign(observation=rng.choice([1, 2, 3, 4, np.nan], len(table)))


def of(table):
    return Truths(table, None, TASKS.columns)


@pytest.mark.parametrize("seed", range(3))
def test_many_days_at_once_match_filtering_the_table_for_each(seed):
    table = archive(seed)
    found = of(table).outcomes(TASKS, "", "quantile", days=[*DAYS, None])
    for day, values in zip([*DAYS, pd.Timestamp.max], found, strict=True):
        known = table[table["as_of"] <= day].sort_values("as_of")
        known = known.drop_duplicates(list(TASKS), keep="last")
        np.testing.assert_array_equal(values, TASKS.merge(known, how="left")["observation"])


@pytest.mark.parametrize("day", DAYS[8::9])
def test_later_data_changes_no_answer(day):
    table = archive(4)
    is_later = table["as_of"] > day
    cut = of(table[~is_later])
    changed = of(table.assign(observation=table["observation"].mask(is_later, np.pi)))
    np.testing.assert_array_equal(
        *(truths.outcomes(TASKS, "", "quantile", days=[day]) for truths in (cut, changed))
    )
    assert cut.step("", day) == changed.step("", day)
    pd.testing.assert_frame_equal(cut.series("", day), changed.series("", day))
    assert cut.surveillance("", day).hashes() == changed.surveillance("", day).hashes()


def test_the_series_and_its_revisions_are_those_of_the_series_readers():
    table = archive(5).dropna()
    own, read = of(table).surveillance(""), be.read_revisions(table)
    both = own.revisions.assign(
        location=own.final.columns[own.revisions["place"]],
        date=MMWR.date(own.revisions["week"]),
        issue=MMWR.date(own.revisions["issue"]),
    )
    assert len(read.merge(both)) == len(read)
    series = be.read_series(table).dropna().merge(own.series_rows())
    assert len(series) == own.final.count().sum()
    assert of(table).series("", "2029-01-01").empty
    with pytest.raises(be.BayesensError, match=r"no weekly series .* by 2029-01-01"):
        of(table).surveillance("", "2029-01-01")


def test_a_series_by_age_needs_a_choice():
    table = pd.concat([TASKS.assign(age=age, value=n) for n, age in enumerate(["young", "old"])])
    truths = Truths(table, None, [*TASKS, "age"])
    assert (truths.series("", where={"age": "old"}) == 1).all(axis=None)
    with pytest.raises(be.BayesensError, match="for each age"):
        truths.series("")


def test_a_dated_series_outranks_undated_values_on_any_day(tmp_path):
    hub = sketch(tmp_path)
    series = pd.DataFrame({**KEY, "as_of": ["2030-01-09", "2030-03-06"], "observation": [7, 90]})
    oracle = pd.DataFrame({**KEY, "target_end_date": [ROUND, NEXT], "oracle_value": [99, 50]})
    truths = Truths(pd.concat([oracle, series]), files_of(hub).config)
    tasks = pd.DataFrame([TASK, TASK | {"target_end_date": NEXT}])
    found = truths.outcomes(tasks, "hosp", "quantile", days=["2030-01-08", "2030-02-01", None])
    np.testing.assert_array_equal(found, [[np.nan, np.nan], [7, np.nan], [99, 50]])
    assert truths.is_dated("hosp")
    assert not Truths(oracle, files_of(hub).config).is_dated("hosp")


def test_rows_for_days_to_come_do_not_hold_back_their_release():
    table = pd.DataFrame({"date": [ROUND, NEXT], "as_of": "2030-01-09", "value": [5, 0]})
    tasks = pd.DataFrame({"target_end_date": [ROUND, NEXT]})
    found = Truths(table, None, tasks).outcomes(tasks, "", "quantile", days=["2030-01-09"])
    np.testing.assert_array_equal(found, [[5, np.nan]])


def test_the_later_of_one_days_releases_counts(tmp_path):
    text = f"date,as_of,value\n{ROUND},2030-01-09T15:00:00Z,6\n{ROUND},2030-01-09T09:30:00Z,5\n"
    hub = sketch(tmp_path, files={"target-data/time-series.csv": text})
    assert observed(hub, rows(), as_of="2030-01-09") == [6]


@pytest.mark.parametrize("names", [["week"], ["week", "target_end_date"], ["forecast_for"]])
def test_the_date_is_the_hubs_or_the_forecasts_own_whatever_the_horizon(tmp_path, names):
    ids = without(IDS, "target_end_date") | {name: [ROUND, NEXT] for name in names}
    files = {"hub-config/target-data.json": {"date_col": "week"}} if "week" in names else {}
    files["target-data/time-series.csv"] = pd.DataFrame(
        {names[0]: [ROUND, NEXT], "location": "US", "observation": [1, 2]}
    )
    hub = sketch(tmp_path, model_task(ids), files=files)
    task = without(TASK, "target_end_date") | dict.fromkeys(names, ROUND) | {names[0]: NEXT}
    assert observed(hub, rows(task)) == [2]


def test_rounds_on_another_weekday_match_their_weeks_truth():
    truth = pd.DataFrame({"date": [ROUND, NEXT, "2030-01-19"], "value": [1, 2, 3]})
    for day in ("2030-01-06", "2030-01-07"):
        assert observed(None, rows({"origin_date": day, "horizon": 1}), truth) == [2]
    with pytest.warns(be.BayesensWarning, match="such as 2030-01-16.* nearest is used, 2030-01-19"):
        assert observed(None, rows({"origin_date": "2030-01-09", "horizon": 1}), truth) == [3]


def test_a_truth_dated_by_another_weekday_is_explained():
    truth = pd.DataFrame({"date": ["2030-01-06", "2030-01-13"], "value": 1})
    with pytest.warns(be.BayesensWarning, match="'week_start'"), pytest.raises(be.BayesensError):
        observed(None, rows({"target_end_date": NEXT}), truth)


def test_monthly_horizons_keep_to_the_ends_of_months(tmp_path):
    ids = without(IDS, "target_end_date") | {"origin_date": ["2030-02-28"]}
    hub = sketch(tmp_path, model_task(ids, time_unit="month"))
    truth = pd.DataFrame({"date": ["2030-02-28", "2030-03-31"], "value": [1, 2]})
    output = rows(without(TASK, "target_end_date"), origin_date="2030-02-28", horizon=1)
    assert observed(hub, output, truth) == [2]


@pytest.mark.parametrize(
    ("values", "shares"),
    [([6, 2, 0], [0.75, 0.25]), ([1, 1, 0], [0.5, 0.5]), ([0.5, 0.2, 0.1], None)],
)
def test_shares_are_scored_against_shares(tmp_path, values, shares):
    ids = IDS | {"clade": ["x", "y", "z"]}
    task = model_task(ids, output_type(maximum=1), "proportion", target_type="compositional")
    truth = pd.DataFrame({**KEY, "clade": ids["clade"], "oracle_value": values})
    truth = pd.concat([truth, truth.assign(location="02", oracle_value=truth["oracle_value"] / 2)])
    output = pd.concat(rows(values=(0.2, 0.5, 0.7), clade=clade) for clade in "xy")
    truth = truth if shares is None else truth.assign(oracle_value=[*values, 9, 9, 9])
    assert observed(sketch(tmp_path, task), output, truth) == (shares or values[:2])


def test_counts_in_place_of_a_pmfs_marks_are_refused():
    output = rows({"target_end_date": ROUND}, [0.4, 0.6], ["x", "y"], "pmf")
    truth = output.drop(columns=["model_id", "value"]).assign(oracle_value=[30, 1])
    with pytest.raises(be.BayesensError, match="only 0 and 1"):
        observed(None, output, truth)


def test_categories_are_positions_and_an_unlisted_one_is_past_the_last():
    tasks = TASKS[:3]
    truths = of(tasks.assign(observation=["high", "odd", None]))
    np.testing.assert_array_equal(
        truths.outcomes(tasks, "", "pmf", ["low", "high"]), [[1, 2, np.nan]]
    )
    assert truths.labels(tasks, "", "pmf", ["low", "high"]).tolist() == ["high", "odd", ""]
