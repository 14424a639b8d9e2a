import numpy as np
from matplotlib.figure import Figure

from bayesens.plots.fan_bands import draw_fan


def test_a_gap_parts_two_fans_and_a_lone_point_gets_a_width():
    median = np.array([5, 6, np.nan, 8])
    intervals = {0.5: (median - 1, median + 1), 0.9: (median - 2, median + 2)}
    _, wide, narrow = draw_fan(
        Figure().subplots(), [0, 1, 2, 3], median, intervals, half_width=0.25
    )
    extents = [list(path.get_extents().extents) for path in wide.get_paths()]
    assert extents == [[0, 3, 1, 8], [2.75, 6, 3.25, 10]]
    assert (wide.get_label(), narrow.get_label()) == ("90%", "50%")
