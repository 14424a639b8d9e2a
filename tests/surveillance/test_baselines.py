import pytest

import bayesens as be

FORMS = [
    ",2015/2016,2016/2017\nNational,2.1,2.2\nRegion10,1.1,\n",
    "2016-17;;2015-16;remark\n;Region 10;1,1;new\n2,2;US;2,1;\n",
    '"","X","X2015.2016","X2016.2017"\n"1","National",2.1,2.2\n"2","Region10",1.1,NA\n',
    "Region,Season,Baseline\nhhs10,2015-2016,1.1\nnat,2016/17,2.2\nnat,2015,2.1%\n",
    "season,National,Region 10\n2015/2016,2.1,1.1\n2016/2017,2.2,\n",
    "location,2015,2016\nNational,2.1,2.2\nRegion10,1.1,\n",
]


@pytest.mark.parametrize("text", FORMS)
def test_every_layout_gives_the_same_baselines(text, tmp_path):
    (tmp_path / "b.csv").write_text(text)
    assert be.read_baselines(tmp_path / "b.csv").to_numpy().tolist() == [
        ["US National", "2015/2016", 2.1],
        ["US National", "2016/2017", 2.2],
        ["HHS Region 10", "2015/2016", 1.1],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,season,baseline\nnat,2015/2017,2\n", "line 2.*'2015/2017' is not a season"),
        ("region,season,baseline\nnat,2015,2\nNational,2015-16,3\n", "line 3.*line 2"),
        (",2015/2016\nnat,-2\n", "not a possible baseline"),
        (",2015/2016,2016/2071\nnat,2,3\n", "'2016/2071' is not a season"),
        ("a,b\nx,1\n", "needs the columns"),
    ],
)
def test_bad_baselines(text, message, tmp_path):
    (tmp_path / "b.csv").write_text(text)
    with pytest.raises(be.BayesensError, match=message):
        be.read_baselines(tmp_path / "b.csv")


def test_the_real_layouts_agree(data):
    wide, long = (be.read_baselines(data / "flu" / f"baselines_{n}.csv") for n in ("cdc", "long"))
    both = wide.merge(long, on=["location", "season"])
    assert len(both) == 121
    assert (both["baseline_x"] == both["baseline_y"]).all()
