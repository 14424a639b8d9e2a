import pandas as pd

from bayesens.flusight.true_bins import true_bin_rows


def test_rows_can_be_read_again_as_the_commands_do(tmp_path):
    (tmp_path / "truth.csv").write_text(
        "Year,Calendar Week,Location,Target,Valid Bin_start_incl\n"
        "2011,40,US National,Season onset,none\n"
        "2011,40,US National,1 wk ahead,1.2\n"
    )
    rows = true_bin_rows(tmp_path / "truth.csv")
    assert list(rows["truth"]) == ["none", 1.2]
    pd.testing.assert_frame_equal(true_bin_rows(rows), rows)
