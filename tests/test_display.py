import pytest

from bayesens.display import aligned_numbers


@pytest.mark.parametrize(
    ("values", "written"),
    [
        ([0.0000312, 0.00025], ["0.0000312", "0.0002500"]),
        ([1234.5, 87.21, float("nan")], ["1234.5", "87.2", ""]),
        ([0, 1e-7, 20, 30], ["0.0", "1e-07", "20.0", "30.0"]),
        ([2, 3, 4e12, float("-inf")], ["2.00", "3.00", "4e+12", "-inf"]),
        ([float("nan")], [""]),
    ],
)
def test_a_column_keeps_three_digits_at_any_scale(values, written):
    assert aligned_numbers(values) == written
