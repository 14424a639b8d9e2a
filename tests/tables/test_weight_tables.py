import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.tables.weights import open_weights

CASES = pd.DataFrame(
    {
        "location": ["06", "US National"],
        "horizon": [1, np.nan],
        "reference_date": pd.Timestamp("2025-01-18"),
        "season": "2024/2025",
        "d": [0.1 + 0.2, 0.0],
    }
)
TABLES = {
    "long": "model_id,location,weight\na,6,1\nb,6,3\na,US,5\n",
    "spreadsheet": "Model;Horizon;Reference date;Weight\na;1;18/01/2025;0,25\nb;1;18/01/2025;0,75\n"
    "a;NA;18/01/2025;1\n",
    "from R": '"","model_id","season","horizon","weight"\n"1","a","2024-25",1,25\n'
    '"2","b","2024-25",1,75\n"3","a","2024-25",NA,100\n',
    "wide": "location,a,b\n06,0.25,0.75\nnat,1,\nnat,1,0\n",
    "with bounds": "d,a,b,a_lower,a_upper,b_lower,b_upper\n0.3,0.25,0.75,0,1,0,1\n0,1,0,1,1,0,0\n",
}


@pytest.fixture
def opened(tmp_path):
    def run(text, models=("a", "b")):
        (tmp_path / "w.csv").write_text(text)
        return open_weights(tmp_path / "w.csv", models)

    return run


@pytest.mark.parametrize("models", [("a", "b"), ("a", "newcomer"), ()], ids=str)
@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_every_layout_gives_the_same_weights(opened, text, models):
    weights = opened(text, models).weights(CASES)
    pd.testing.assert_frame_equal(weights, pd.DataFrame({"a": [0.25, 1], "b": [0.75, 0]}))


def test_mappings_and_indexes_name_the_models():
    series = pd.Series({"a": 1, "b": 3})
    frames = (series.rename_axis("model_id").to_frame("weight"), series.to_frame("weight"))
    for given in (series, series.to_dict(), *frames, series.to_frame().T):
        assert open_weights(given, ["a", "b"]).weights(CASES)["b"].tolist() == [0.75, 0.75]


def test_a_weight_that_seems_lost_is_pointed_out(opened):
    with pytest.warns(be.BayesensWarning, match="line 2, column 'a': is empty"):
        assert opened("location,a,b\n06,,0.75\n").weights(CASES[:1])["b"].item() == 1


def test_a_table_says_which_cases_it_covers(opened):
    table = opened("location,a,b\n06,1,1\n")
    assert table.covers(CASES).tolist() == [True, False]
    with pytest.raises(be.BayesensError, match="1 of the 2 forecasts, such as location US Nat"):
        table.weights(CASES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("model_id,weight\na,1\nb,-1\n", "line 3, column 'weight': a weight is a number from 0"),
        ("model_id,weight\na,1\nb,\n", "line 3, column 'weight': is empty"),
        ("model_id,weight\na,1\nb,half\n", "line 3.*not a number"),
        ("model_id,weight\na,1\nb,1\na,2\n", "line 4: contradicts line 2"),
        ("a,b\n0.5,0.5\n0.2,0.8\n", "line 3: contradicts line 2"),
        ("location,a,b\nUS,1,1\n06,0,0\n", "line 3: every model's weight is 0"),
        ("model_id,output_type_id,weight\na,0.5,1\n", "one weight for its whole distribution"),
        ("team,weight\na,1\n", "has no column 'model_id'"),
        ("date,value\n2024-01-06,3\n", "is not a saved fit or a table of weights"),
        ("model_id,weight,note\na,1,good\n", "its column 'note' is neither"),
    ],
)
def test_a_table_that_cannot_be_used_is_named(opened, text, cause):
    with pytest.raises(be.BayesensError, match=f"w.csv.*{cause}"):
        opened(text).weights(CASES)
