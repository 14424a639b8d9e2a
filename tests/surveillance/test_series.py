import json

import numpy as np
import pandas as pd
import pytest

import bayesens as be

EXPECTED = pd.DataFrame(
    {
        "location": "US National",
        "date": pd.to_datetime(["2014-12-27", "2015-01-03", "2015-01-10"]).as_unit("ns"),
        "value": [5.5, np.nan, 4.25],
    }
)
DELPHI = [
    {"region": "nat", "issue": issue, "epiweek": week, "wili": value, "ili": 1, "num_age_2": None}
    for week, issue, value in [(201452, 201501, 5.5), (201452, 201452, 5), (201501, 201501, 4.25)]
]
FORMS = {
    "fluview": (
        "PERCENTAGE OF VISITS\nREGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,%UNWEIGHTED ILI,"
        "TOTAL PATIENTS\nNational,X,2014,52,5.5,1,9\nNational,X,2014,53,0,0,0\n"
        "National,X,2015,1,4.25,1,9\n"
    ),
    "fluview through R": (
        '"","REGION.TYPE","REGION","YEAR","WEEK","X..WEIGHTED.ILI"\n"1","National","X",2014,52,5.5\n'
        '"2","National","X",2014,53,"X"\n"3","National","X",2015,1,"4.25"\n'
    ),
    "delphi's reply": json.dumps({"result": 1, "message": "success", "epidata": DELPHI}),
    "delphi's csv": pd.DataFrame(DELPHI).to_csv(index=False),
    "mondays, unsorted": "Region;Date;Rate\nNational;5 Jan 2015;4,25\nnat;22 Dec 2014;5,5\n",
    "week codes": "location,week,value\nUS National,2014-W52,5.5%\nUS National,2015w1,4.25%\n",
}


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "s.csv").write_text(text)
        return tmp_path / "s.csv"

    return write


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_series(form, file):
    series = be.read_series(file(FORMS[form]))
    pd.testing.assert_frame_equal(series, EXPECTED)
    pd.testing.assert_frame_equal(be.read_series(series), EXPECTED)


def test_a_state_has_only_unweighted_ili_and_its_real_zeros_stay(file):
    header = "REGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,%UNWEIGHTED ILI,TOTAL PATIENTS\n"
    rows = "States,Ohio,2015,1,X,0,9\nStates,Ohio,2015,2,X,X,X\nStates,Ohio,2015,3,X,2,9\n"
    with pytest.warns(be.BayesensWarning, match="unweighted"):
        np.testing.assert_array_equal(be.read_series(file(header + rows))["value"], [0, np.nan, 2])


def test_the_dengue_calendar_is_recognised(file):
    series = be.read_series(file("week_start_date,total_cases\n1990-12-24,3\n1991-01-01,4\n"))
    assert series.astype(str).to_numpy().tolist() == [
        ["All", "1990-12-24", "3.0"],
        ["All", "1991-01-01", "4.0"],
    ]


def test_a_pandas_series_is_taken():
    series = be.read_series(EXPECTED.set_index("date")["value"].rename_axis(None))
    pd.testing.assert_frame_equal(series, EXPECTED.assign(location="All"))


def test_the_column_of_values_can_be_named(file):
    path = file("date,a,b\n2015-01-03,1,2\n")
    with pytest.raises(be.BayesensError, match="'a', 'b', with --value-column"):
        be.read_series(path)
    assert be.read_series(path, value="B")["value"].tolist() == [2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,week,value\n2016,52,1\n2016,53,1\n", "line 3, column 'week': 2016 has no week 53"),
        ("year,week,value\n2016,1,1\n2016,1,2\n", "line 3: has the same .* as line 2"),
        ("year,week,value\n2016,1.5,1\n2016,2,1\n", "'1.5' is not a whole number"),
        ("date,value\n2016-01-02,-99\n", "line 2, column 'value': -99 is not a possible"),
        ("date,value\n2016-02-30,1\n", "'2016-02-30' is not a date"),
        ("date,value\n2016-01-02,NA\n", "has no values"),
        ("when,value\nnow,1\n", "needs a column 'date'"),
    ],
)
def test_bad_series(text, message, file):
    with pytest.raises(be.BayesensError, match=message):
        be.read_series(file(text))


def test_a_repeated_row_is_left_out_aloud(file):
    with pytest.warns(be.BayesensWarning, match="line 3: repeats"):
        assert len(be.read_series(file("date,value\n2016-01-02,1\n2016-01-02,1\n"))) == 1


@pytest.mark.parametrize(
    "text",
    [
        "region,epiweek,issue,wili\nhhs2,201452,201501,5.5\nhhs2,201452,201452,5\n",
        "region,epiweek,lag,wili\nhhs2,201452,2,5.5\nhhs2,201452,0,5\n",
        "location,date,as_of,value\nhhs2,2014-12-27,2015-01-16,5.5\nhhs2,2014-12-27,2015-01-02,5\n",
    ],
)
def test_revisions_by_issue_lag_or_day_of_release(text, file):
    revisions = be.read_revisions(file(text))
    assert revisions.astype(str).to_numpy().tolist() == [
        ["HHS Region 2", "2014-12-27", "2014-12-27", "5.0"],
        ["HHS Region 2", "2014-12-27", "2015-01-10", "5.5"],
    ]
    pd.testing.assert_frame_equal(be.read_revisions(revisions), revisions)


def test_bad_revisions(file):
    with pytest.raises(be.BayesensError, match="needs a column 'issue'"):
        be.read_revisions(file("epiweek,wili\n201501,1\n"))
    with pytest.raises(be.BayesensError, match="line 2, column 'issue': is before"):
        be.read_revisions(file("epiweek,issue,wili\n201502,201501,1\n"))


@pytest.mark.filterwarnings("ignore:.*unweighted")
@pytest.mark.parametrize(
    ("pattern", "first", "rows", "missing"),
    [
        ("ilinet/*national*", "US National", 1436, 95),
        ("ilinet/*hhs*", "HHS Region 1", 10440, 1280),
        ("ilinet/*NY*", "New York", 816, 0),
        ("usflu_kcde_paper.csv", "US National", 940, 95),
    ],
)
def test_real_downloads(pattern, first, rows, missing, data):
    series = be.read_series(next((data / "flu").glob(pattern)))
    assert (series["location"][0], len(series), series["value"].isna().sum()) == (
        first,
        rows,
        missing,
    )
