import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesens as be
from bayesens.tables.writing import write_table

FRAME = pd.DataFrame(
    {"location": ["06", "=1+1", "@x"], "=model": [0.1 + 0.2, -np.inf, np.nan], "n": [1, 2, -3]}
)


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.csv.gz", "t.parquet", "t.xlsx"])
def test_what_is_written_reads_back(name, tmp_path):
    write_table(FRAME, tmp_path / name)
    pd.testing.assert_frame_equal(be.read_scores(tmp_path / name), FRAME, rtol=1e-15)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_spreadsheet_sees_no_formula(tmp_path, capsys):
    write_table(FRAME)
    lines = capsys.readouterr().out.splitlines()
    assert (lines[0], lines[2]) == ("location,'=model,n", "'=1+1,-inf,2")
    write_table(FRAME, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [sheet[cell].data_type for cell in ("B1", "A3")] == ["s", "s"]
    assert FRAME["location"][1] == "=1+1"


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.xlsx"])
def test_an_index_of_labels_is_written_and_row_numbers_are_not(name, tmp_path):
    for table, columns in [
        (FRAME.set_index("n"), ["n", "location", "=model"]),
        (FRAME.set_index("n", drop=False), list(FRAME)),
        (FRAME.set_axis(list("abc")), ["index", *FRAME]),
        (FRAME.iloc[[2, 0]], list(FRAME)),
        (FRAME.set_index("location", append=True), list(FRAME)),
    ]:
        write_table(table, tmp_path / name)
        assert list(be.read_scores(tmp_path / name)) == columns


def test_a_packed_table_unpacks_under_its_own_name(tmp_path):
    write_table(FRAME, tmp_path / "t.csv.zip")
    assert zipfile.ZipFile(tmp_path / "t.csv.zip").namelist() == ["t.csv"]
    write_table(FRAME, tmp_path / "t.csv.gz")
    assert (tmp_path / "t.csv.gz").read_bytes()[10:16] == b"t.csv\0"


@pytest.mark.parametrize(
    ("name", "table", "cause"),
    [
        ("t.xlsx", pd.DataFrame({"x": np.zeros(2**20)}), "cannot hold 1,048,576 rows"),
        ("t.xlsx", pd.DataFrame({"x": ["bell\a"]}), "cannot be used in worksheets"),
        ("t.parquet", pd.DataFrame({"x": [1, "a"]}), "column x"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(name, table, cause, tmp_path):
    with pytest.raises(be.BayesensError, match=f"{name}: cannot be written: .*{cause}"):
        write_table(table, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_pipe_with_a_narrow_encoding_gets_whole_names(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr("sys.stdout", pipe)
    write_table(pd.DataFrame({"location": ["Bogotá"]}))
    assert pipe.buffer.getvalue().decode() == "location\nBogotá\n"
