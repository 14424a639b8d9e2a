import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.pipeline.table_forecast.totals import plan_totals
from bayesens.surveillance.groups import read_groups, read_populations
from bayesens.surveillance.weekly_table.table import read_weekly_table
from bayesens.tables.reading import Dialect

PLACES = ["Adams", "Knox", "Lake", "All Saints"]
DATES = pd.date_range("2025-01-04", periods=30, freq="7D")
COUNTS = pd.DataFrame(np.random.default_rng(1).poisson([10, 20, 30, 60], (30, 4)), DATES, PLACES)
PEOPLE = dict(zip(PLACES, [1e4, 3e4, 2e4, 9e4], strict=True))
RATES = COUNTS / pd.Series(PEOPLE) * 1e5


def plan(table, total=None, groups=None, populations=None):
    return plan_totals(read_weekly_table(table), total, groups or {}, populations or {})


@pytest.mark.parametrize("name", ["Total", "All counties", "Statewide", "Ohio", "US"])
def test_a_total_in_the_table_is_not_counted_twice(name):
    table = COUNTS.assign(**{name: COUNTS.sum(axis=1)})
    assert plan(table).sums == {name: PLACES}
    assert plan(table, "Everyone").sums == {"Everyone": PLACES}
    assert plan(table, name.upper()).sums == {name.upper(): PLACES}


def test_a_place_as_large_as_the_rest_is_still_a_place():
    assert plan(COUNTS, "State").sums == {"State": PLACES}


def test_a_total_that_its_places_fall_short_of_is_forecast_apart():
    with pytest.warns(be.BayesensWarning, match="do not add up to it"):
        totals = plan(COUNTS.assign(Total=2 * COUNTS.sum(axis=1)), "Four")
    assert (totals.sums, list(totals.separate)) == ({"Four": PLACES}, ["Total"])


def test_a_groups_subtotal_in_the_table_is_not_counted_twice():
    groups = {"North": PLACES[:2], "South": PLACES[2:]}
    totals = plan(COUNTS.assign(North=COUNTS["Adams"] + COUNTS["Knox"]), "State", groups)
    assert totals.sums == {"State": PLACES, **groups}


def test_a_group_is_not_taken_for_a_state_with_a_like_code():
    groups = {"1": ["36", "48"], "New York": ["01", "06"]}
    assert plan(COUNTS.set_axis(["01", "06", "36", "48"], axis=1), groups=groups).sums == groups


def test_rates_need_populations():
    with pytest.raises(be.BayesensError, match="rates, which cannot be added up for 'State'"):
        plan(RATES, "State")
    weights = plan(RATES, "State", populations=PEOPLE).weights(PLACES)
    assert (RATES @ weights).tolist() == pytest.approx((COUNTS.sum(axis=1) / 1.5).tolist())


def test_the_rate_of_all_the_people_is_a_total():
    table = RATES.assign(Ohio=COUNTS.sum(axis=1) / 1.5)
    assert plan(table, populations=PEOPLE | {"Ohio": 1.5e5}).sums == {"Ohio": PLACES}


@pytest.mark.parametrize(
    ("total", "groups"), [("Adams", {}), ("Lake", {}), (None, {"Lake": ["Lake", "Knox"]})]
)
def test_a_total_cannot_take_a_places_name(total, groups):
    with pytest.raises(be.BayesensError, match="one of the table's places"):
        plan(COUNTS, total, groups)


def test_groups_come_as_a_table_or_a_mapping():
    pairs = pd.DataFrame({"County": ["adams", "Knox", "Knox"], "Region": ["N", "N", "S"]})
    expected = {"N": ["Adams", "Knox"], "S": ["Knox"]}
    assert read_groups(pairs, PLACES, Dialect())[0] == expected
    assert read_groups(expected, PLACES, Dialect())[0] == expected
    assert read_groups({"Lake": "S"}, PLACES, Dialect())[0] == {"S": ["Lake"]}
    with pytest.raises(be.BayesensError, match=r"row 1.*'Adam'; did you mean 'Adams'"):
        read_groups({"Adam": "N"}, PLACES, Dialect())
    with pytest.warns(be.BayesensWarning, match="no group has 'Lake', 'All Saints'"):
        plan(COUNTS, groups=expected)


def test_populations_of_other_places_are_passed_over():
    assert read_populations(PEOPLE | {"Erie": 5}, PLACES, Dialect()) == PEOPLE
    with pytest.raises(be.BayesensError, match="not a possible population"):
        read_populations({"Lake": 0}, PLACES, Dialect())
