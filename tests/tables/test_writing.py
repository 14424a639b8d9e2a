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
