import numpy as np
import pandas as pd
import pytest

import bayesens as be


def read(tmp_path, text, **options):
    (tmp_path / "s.csv").write_text(text)
    return be.read_scores(tmp_path / "s.csv", **options)


def test_r_s_spellings_give_the_standard_table(tmp_path):
    text = (
        '"","Season","Location","Season.Week","In Window","KDE ","Heat"\n'
        '"1","2010-11","nat",10,TRUE,-Inf,1\n"2","2011/12","Region10",11,FALSE,NA,2\n'
    )
    expected = {
        "season": ["2010/2011", "2011/2012"],
        "location": ["US National", "HHS Region 10"],
        "season_week": [10, 11],
        "in_window": [True, False],
        "kde": [-np.inf, np.nan],
        "heat": [1, 2],
    }
    found = read(tmp_path, text, components=["kde"], covariates=["heat", "absent"])
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected))


def test_a_hub_s_codes_and_names_are_kept(tmp_path):
    found = read(tmp_path, "location,reference_date,UMass-x\n06,1/18/2025,-1\nUS,1/25/2025,-2\n")
    assert found.to_dict("list") == {
        "location": ["06", "US"],
        "reference_date": ["2025-01-18", "2025-01-25"],
        "UMass-x": [-1, -2],
    }


def test_errors_name_the_place_or_the_nearest_column(tmp_path):
    with pytest.raises(be.BayesensError, match="line 3, column 'kde': 'low' is not a number"):
        read(tmp_path, "d,kde\n1,-1\n2,low\n", components=["kde"])
    with pytest.raises(be.BayesensError, match="no column 'sarma'; did you mean 'sarima'"):
        read(tmp_path, "d,sarima\n1,-1\n", components=["sarma"])
    with pytest.raises(be.BayesensError, match="no such file"):
        be.read_scores(tmp_path / "absent.csv")


def test_the_real_table_reads_as_pandas_reads_it(data):
    path = data / "flu" / "component_scores.csv"
    pd.testing.assert_frame_equal(be.read_scores(path), pd.read_csv(path))
