import numpy as np
import pytest

import bayesens as be
from bayesens.surveillance.corrections import read_corrections


def read(tmp_path, text):
    (tmp_path / "fixes.csv").write_text(text)
    return read_corrections(tmp_path / "fixes.csv", ["06", "34"], ["hosp", "visits"])


def test_places_may_be_spelt_in_any_usual_way_and_a_blank_ignores(tmp_path):
    text = (
        "location,date,value,target\nNJ,2025-03-22,344,\n6,2025-03-22,,visits\n34,2025-03-15,0,\n"
    )
    rows = read(tmp_path, text)
    assert rows["location"].tolist() == ["34", "06", "34"]
    assert rows["target"].tolist() == ["hosp", "visits", "hosp"]
    np.testing.assert_array_equal(rows["value"], [344, np.nan, 0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("99,2025-03-22,1,", "line 2, column 'location': the data has no location '99'"),
        ("34,2025-03-22,1,hsop", "did you mean 'hosp'"),
        ("34,,1,", "column 'date': is empty"),
        ("34,2025-03-22,-1,", "not a possible value"),
        ("34,2025-03-22,many,", "'many' is not a number"),
        ("34,2025-03-22,1,\nNJ,2025-03-22,2,", "line 3: has the same"),
    ],
)
def test_mistakes_name_their_place(tmp_path, rows, message):
    with pytest.raises(be.BayesensError, match=message):
        read(tmp_path, f"location,date,value,target\n{rows}\n")
