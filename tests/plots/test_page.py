from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import bayesens as be
from tests.pipeline import toys


def test_each_key_of_the_weekly_page_has_one_meaning_and_its_own_colour():
    series, baselines, _ = toys.inputs()
    past = series[series["date"] < "2016-08-01"]
    ensemble = be.train(toys.spec(), past, baselines=baselines, workers=1, progress=False)
    week = be.forecast(ensemble, series[series["date"] <= "2016-12-17"], baselines=baselines)
    legends = week._draw(Figure()).legends
    labels = [text.get_text() for legend in legends for text in legend.get_texts()]
    colours = {
        to_hex(key.get_color() if isinstance(key, Line2D) else key.get_facecolor())
        for legend in legends
        for key in legend.legend_handles
    }
    assert len(colours) == len(labels)
    assert {"baseline", "50% interval", "90% interval", "chance of onset that week"} <= {*labels}
