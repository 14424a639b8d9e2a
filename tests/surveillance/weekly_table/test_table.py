import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.surveillance.headings import Columns
from bayesens.surveillance.weekly_table.table import read_weekly_table

DATES = pd.date_range("2025-09-06", periods=12, freq="7D").as_unit("ns")
WIDE = pd.DataFrame(
    np.random.default_rng(1).poisson([40, 700, 1500], (12, 3)), DATES, ["Adams", "Lake", "Region 2"]
)
LONG = (
    WIDE.rename_axis(index="Week ending", columns="County").stack().reset_index(name="Admissions")
)


def saved(frame, tmp_path, **options):
    frame.to_csv(tmp_path / "table.csv", **{"index": False} | options)
    return tmp_path / "table.csv"


def assert_read(source, expected=WIDE, **options):
    table = read_weekly_table(source, **options)
    values = table.latest
    assert list(values) == list(expected)
    assert list(table.weeks.dates(values.index)) == list(expected.index)
    np.testing.assert_allclose(values, expected)
    return table


@pytest.mark.parametrize(
    "heading", ["County", "district", "Hospital Name", "SITE", "Health district", "Landkreis"]
)
def test_ordinary_headings_name_the_place(heading, tmp_path):
    table = assert_read(saved(LONG.rename(columns={"County": heading}), tmp_path))
    assert table.reading["place"] == f"the column {heading!r}: 3 places"
    assert table.reading["value"] == "the column 'Admissions': counts"


def test_read_series_takes_a_county_for_a_place_too():
    assert set(be.read_series(LONG.assign(State="Ohio"))["location"]) >= {"Adams", "Lake"}
    values = pd.DataFrame({"date": DATES, "hospital": WIDE["Lake"].to_numpy()})
    assert be.read_series(values)["value"].tolist() == WIDE["Lake"].tolist()


def test_names_are_preferred_to_codes_and_shared_names_get_their_state():
    coded = LONG.assign(State="Ohio", FIPS=np.tile([39001, 39085, 39087], 12), Year=2025)
    assert_read(coded)
    two = pd.concat([LONG.assign(State="Ohio"), LONG.assign(State="Utah", Admissions=7)])
    assert read_weekly_table(two).latest["Lake, Utah"].eq(7).all()


@pytest.mark.parametrize(
    "frame",
    [
        WIDE.rename_axis("Week").reset_index(),
        WIDE.rename_axis("Datum")
        .reset_index()
        .assign(**{"Week no": range(36, 48), "Notes": "a", "ID": range(12)}),
        WIDE.rename_axis("").reset_index(),
        WIDE.rename_axis("date").reset_index().assign(State="Ohio", Year=2025),
        WIDE.set_axis(DATES.strftime("%m/%d/%Y")).T.rename_axis("County").reset_index(),
        WIDE.set_axis(DATES.strftime("%Y-%m-%d")).T.rename_axis("").reset_index(),
    ],
)
def test_a_column_for_each_place_or_for_each_week(frame, tmp_path):
    assert_read(saved(frame, tmp_path))


@pytest.mark.parametrize("name", ["State", "City", "Lake County", "Total", "ID", "Day"])
def test_a_place_may_be_headed_like_another_kind_of_column(name):
    wide = WIDE.rename(columns={"Lake": name})
    assert_read(wide, wide)


def test_a_place_that_seldom_reports_is_still_a_place():
    wide = WIDE.assign(Knox=["0", "NR"] * 6)
    assert_read(wide, WIDE.assign(Knox=[0, np.nan] * 6))


def test_different_measures_are_not_taken_for_places():
    measures = WIDE.set_axis(["Admissions", "Deaths", "ED visits"], axis=1)
    with pytest.raises(be.BayesensError, match="--value-column"):
        read_weekly_table(measures)
    table = read_weekly_table(measures, Columns(value="admissions"), related=["ed visits"])
    assert list(table.series) == ["Admissions", "ED visits"]
    assert table.reading["not used"] == "'Deaths'"


def test_one_of_several_kinds_of_row_is_chosen_by_name():
    both = pd.concat([LONG.assign(Pathogen="flu"), LONG.assign(Pathogen="RSV", Admissions=3)])
    with pytest.raises(be.BayesensError, match="'flu', 'RSV'"):
        read_weekly_table(both)
    table = assert_read(both, named=Columns(value="flu"), related=["RSV"])
    assert table.series["RSV"]["value"].eq(3).all()


@pytest.mark.parametrize("shift", range(7))
@pytest.mark.parametrize(("heading", "to_end"), [("Week ending", 0), ("Week starting", 6)])
def test_weeks_keep_their_own_dates(shift, heading, to_end):
    wide = WIDE.shift(shift, freq="D").rename_axis(heading)
    table = assert_read(wide, wide)
    assert table.rows["date"].max() == wide.index[-1] + pd.Timedelta(days=to_end)


def test_weeks_counted_from_new_year_go_on_so():
    dates = pd.to_datetime(["2024-12-09", "2024-12-16", "2024-12-23", "2025-01-01", "2025-01-08"])
    table = read_weekly_table(pd.DataFrame({"week_start": dates, "cases": [5, 9, 7, 8, 6]}))
    assert len(table.latest) == 5
    after = table.latest.index[-1] + pd.to_timedelta([7 * 50, 7 * 51], unit="D")
    assert list(table.weeks.dates(after).strftime("%F")) == ["2025-12-24", "2026-01-01"]


def test_a_date_off_its_weekday_is_named():
    moved = WIDE.rename(index={DATES[4]: DATES[4] - pd.Timedelta(days=1)})
    with pytest.warns(be.BayesensWarning, match="row 5: 2025-10-03 is not a Saturday"):
        assert_read(moved)


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (pd.date_range("2025-01-01", periods=12, freq="MS"), "about 31 days apart"),
        (
            DATES[:-1].append(pd.DatetimeIndex(["2052-11-22"])),
            "row 12: 2052-11-22 comes long after",
        ),
    ],
)
def test_dates_that_are_no_weeks_are_refused(dates, message):
    with pytest.raises(be.BayesensError, match=message):
        read_weekly_table(WIDE.set_axis(dates))


def daily(days):
    dates = pd.date_range("2025-08-31", periods=days).as_unit("ns")
    return pd.DataFrame(np.random.default_rng(2).poisson(9, (days, 2)), dates, ["Adams", "Lake"])


def test_days_are_summed_and_an_unfinished_week_is_named():
    with pytest.warns(be.BayesensWarning, match="unfinished last week, ending 2025-10-04.* 3 of"):
        assert_read(daily(31), daily(28).resample("W-SAT").sum())


def test_a_week_that_lacks_a_day_is_missing():
    days = daily(28).astype(float)
    days.iloc[9, 1] = np.nan
    with pytest.warns(be.BayesensWarning, match="'Lake' has 6 of the 7 days"):
        assert_read(days, days.resample("W-SAT").sum(min_count=7))


def test_daily_percents_are_averaged():
    assert_read(daily(28), daily(28).resample("W-SAT").mean(), unit="percents")


def test_revised_days_give_revised_weeks():
    first = (
        daily(7)["Lake"].rename_axis("date").reset_index(name="cases").assign(as_of="2025-09-08")
    )
    revised = first.iloc[[6]].assign(cases=100, as_of="2025-09-15")
    rows = read_weekly_table(pd.concat([revised, first])).rows
    assert rows["value"].tolist() == [first["cases"].sum(), first["cases"][:6].sum() + 100]


def test_a_release_column_gives_revisions_and_a_mere_stamp_does_not():
    early = LONG.assign(Admissions=1, **{"Report date": LONG["Week ending"] + pd.Timedelta(days=4)})
    late = LONG.assign(**{"Report date": LONG["Week ending"] + pd.Timedelta(days=11)})
    assert len(assert_read(pd.concat([late, early])).rows) == 2 * len(LONG)
    assert "released" not in assert_read(LONG.assign(as_of="2025-12-01")).rows


def test_repeated_rows_are_named_and_rows_that_disagree_refused(tmp_path):
    with pytest.warns(be.BayesensWarning, match="line 38: repeats an earlier row"):
        assert_read(saved(pd.concat([LONG, LONG.iloc[[4]]]), tmp_path))
    with pytest.raises(be.BayesensError, match="line 38: has the same location and week as line 6"):
        read_weekly_table(saved(pd.concat([LONG, LONG.iloc[[4]].assign(Admissions=1)]), tmp_path))


@pytest.mark.parametrize("cell", ["<5", "< 5", "\u22644", "1-4", "*", "Suppressed", "-999999"])
def test_hidden_counts_are_spread_over_their_range(cell):
    counts = np.tile(["0", "5", cell, cell], 25)
    table = pd.DataFrame({"date": pd.date_range("2024-01-06", periods=100, freq="7D"), "n": counts})
    with pytest.warns(be.BayesensWarning, match="hides a value; took 50 such"):
        rows = read_weekly_table(table).rows
    assert set(rows.loc[rows["is_hidden"], "value"]) == {1, 2, 3, 4}
    with pytest.warns(be.BayesensWarning):
        assert read_weekly_table(table[:-4]).rows.equals(rows[:-4])


def test_a_tally_without_its_zeros_gets_them_back():
    sparse = WIDE % 3
    rows = sparse.rename_axis(index="date", columns="site").stack().reset_index(name="cases")
    with pytest.warns(be.BayesensWarning, match="were taken as 0"):
        values = read_weekly_table(rows[rows["cases"] > 0]).latest
    np.testing.assert_array_equal(values[sparse.columns], sparse)


@pytest.mark.parametrize(("mark", "separator"), [(",", ","), (".", ";"), (".", "\t"), (" ", ";")])
def test_grouped_thousands_are_counts(mark, separator, tmp_path):
    text = WIDE.map(lambda count: f"{count:,}".replace(",", mark)).rename_axis("date")
    assert_read(saved(text, tmp_path, index=True, sep=separator))


@pytest.mark.parametrize(
    ("heading", "values", "unit"),
    [
        ("Admissions", [3, 40], "counts"),
        ("Admissions", [3.2, 40.1], "rates"),
        ("Cases per 100,000", [3, 40], "rates"),
        ("% positive", [3, 40], "percents"),
        ("Positive", ["3%", "40%"], "percents"),
        ("Share of visits", [0.03, 0.4], "proportions"),
    ],
)
def test_the_unit_is_told_from_the_heading_and_the_values(heading, values, unit):
    assert read_weekly_table(pd.DataFrame({"date": DATES[:2], heading: values})).unit == unit


def test_a_place_that_may_be_misspelt_is_named():
    misspelt = LONG.copy()
    misspelt.loc[len(LONG) - 3, "County"] = "Adam"
    with pytest.warns(be.BayesensWarning, match="'Adam' has only 1 .* if it is 'Adams'"):
        read_weekly_table(misspelt)


def test_bad_values_are_named():
    typo = WIDE.astype(str)
    typo.iloc[3, 1] = "7O0"
    with pytest.raises(be.BayesensError, match="row 4, column 'Lake': '7O0' is not a number"):
        read_weekly_table(typo)
    with pytest.raises(be.BayesensError, match=r"too large.*percents"):
        read_weekly_table(WIDE, unit="percents")
    negative = WIDE.mask(WIDE.iloc[3, 2] == WIDE, -2)
    with pytest.warns(be.BayesensWarning, match="-2 is negative"):
        assert_read(negative, negative.mask(negative < 0))
    with pytest.warns(be.BayesensWarning, match="looks like a running total"):
        read_weekly_table(daily(28).cumsum())
    with pytest.warns(be.BayesensWarning, match="left out 'Knox'"):
        assert_read(WIDE.assign(Knox=np.nan))
