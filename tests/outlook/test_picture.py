import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.textpath import TextPath

from bayesens.outlook.colours import INK, RULE
from bayesens.outlook.lettering import outline
from bayesens.outlook.table import table_outlook
from tests.outlook.pages import Page, normal_forecast


def texts(outlook):
    (ax,) = outlook.draw(Figure()).axes
    return [text.get_text() for text in ax.texts]


def test_of_many_places_the_picture_has_the_total_the_doubted_and_the_largest():
    means = {f"place {size}": size for size in range(100, 300)} | {"All": 5}
    flags = pd.DataFrame({"location": ["place 100"], "date": "2031-01-04", "assumed": 7})
    forecast = normal_forecast(100, means, 10)
    outlook = table_outlook(*forecast, name="cases", totals=["All"], flags=flags)
    names = [text for text in texts(outlook) if text in means]
    assert names[:2] == ["All", "place 100"] and names[-1] == "place 299" and len(names) == 56
    assert len(Page(outlook.html).outlook("cases")["locations"]) == len(means)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("last", "mean", "sd"), [(0, 0, 0), (-3.5, -4, 1), (2e-5, 3e-5, 1e-6)])
def test_any_scale_and_any_name_can_be_drawn(tmp_path, last, mean, sd):
    forecast = normal_forecast(last, {r"$\a$ 流感": mean}, sd, weeks=1)
    table_outlook(*forecast, name="$x$").write(tmp_path / "outlook.png")
    assert (tmp_path / "outlook.png").read_bytes().startswith(b"\x89PNG")


def test_a_fan_lies_where_its_values_are():
    rows, reported = normal_forecast(100, {"a": 200}, 10)
    (ax,) = table_outlook(rows, reported, name="cases").draw(Figure()).axes
    heights = {(line.get_color(), line.get_linewidth()): line.get_ydata() for line in ax.lines}
    median, reports, zero = ax.lines[0].get_ydata(), heights[INK, 1], heights[RULE, 0.6][0]
    assert zero - median[0] == pytest.approx(2 * (zero - reports[0]))


def test_a_label_s_outline_is_that_of_the_text_set_whole():
    whole = TextPath((0, 0), r"18 Jan \$5", size=8)
    ours = outline("18 Jan $5", 8, 0, "normal")
    np.testing.assert_allclose(ours.get_extents().extents, whole.get_extents().extents, rtol=0.01)


def test_the_files_repeat_and_no_stale_page_stays(tmp_path):
    outlook = table_outlook(*normal_forecast(100, {"a": 200}, 10), name="cases")
    outlook.write(tmp_path / "outlook.png")
    again = table_outlook(*normal_forecast(100, {"a": 200}, 10), name="cases")
    assert (tmp_path / "outlook.html").read_text(encoding="utf-8") == again.html
    again.write(tmp_path / "outlook.png", page=False)
    assert [path.name for path in tmp_path.iterdir()] == ["outlook.png"]
