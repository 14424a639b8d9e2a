"""The page as its reader uses it, in headless Chromium."""

import csv
import io
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesens as be
from bayesens.hub.hub import files_of
from bayesens.outlook.table import table_outlook
from tests.outlook.pages import normal_forecast
from tests.report.small_hubs import ROUNDS, rows, series, write_hub

browsing = pytest.importorskip("benchmarks.browser", reason="needs Playwright")
pytestmark = pytest.mark.skipif(not browsing.find_chromium(), reason=browsing.MISSING)

TARGET, ROUND, EARLIER = "wk inc flu hosp", "2025-01-11", "2025-01-04"
ODD = '=<img src=x onerror="document.title=1"></script><b>%{y}&amp; 流感'
PHONE = {"width": 375, "height": 700}


@pytest.fixture(scope="module")
def browser():
    with browsing.chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    return be.simulate_hub(tmp_path_factory.mktemp("browser") / "hub", full=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("pages")


@pytest.fixture(scope="module")
def report(hub, folder):
    be.ensemble_hub(hub, ROUND, model_id="our-blend", target=TARGET, out=folder, progress=False)
    options = {"rounds": f"2024-12-28:{ROUND}", "highlight": "sim-early", "progress": False}
    return be.report_hub(hub, with_=folder, out=folder / "report.html", **options)


@contextmanager
def visiting(browser, path, choices="", **options):
    """Open a page, and fail at the end if it logged an error or asked for anything."""
    page, faults = browser.new_page(**options), []
    page.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda ask: ask.url.startswith(path.as_uri()) or faults.append(ask.url))
    try:
        page.goto(f"{path.as_uri()}#{choices}")
        yield page
    finally:
        page.close()
    assert faults == []


@pytest.fixture(scope="module")
def opened(browser, report, folder):
    with visiting(browser, folder / "report.html") as page:
        browsing.settle(page)
        yield page


@pytest.fixture
def page(opened):
    follow(opened, "")
    return opened


def follow(page, choices):
    """Go to other choices, as a link does."""
    page.evaluate("(hash) => history.replaceState(null, '', hash)", f"#{choices}")
    page.evaluate("dispatchEvent(new Event('hashchange'))")
    browsing.settle(page)


def choose(page, label, option):
    page.get_by_label(label, exact=True).select_option(label=option)
    browsing.settle(page)


def lines(page):
    """Give the fan chart's named lines, each as a series by date."""
    page.wait_for_selector("#fan svg")
    traces = page.evaluate("document.getElementById('fan').data.filter((trace) => trace.name)")
    return {trace["name"]: pd.Series(trace["y"], trace["x"]) for trace in traces}


def downloaded(page, within):
    with page.expect_download() as download:
        page.locator(f"{within} button.download:visible").first.click()
    return Path(download.value.path()).read_text(encoding="utf-8-sig")


def medians(hub, model, round_id, location):
    given = hub.read_output(models=model, rounds=round_id, target=TARGET)
    given = given[(given["location"] == location) & (given["output_type_id"] == "0.5")]
    return list(given.sort_values("horizon")["value"].round())


def test_the_page_opens_on_the_newest_outlook_for_the_nation(page):
    assert "in the United States" in page.inner_text("#sentence")
    assert "18 Jan 2025" in page.inner_text("#sentence")
    assert page.locator("#peak").is_visible() and page.locator("#tiles button").count() > 1


def test_choices_change_the_chart_and_a_link_keeps_them(browser, page, hub, folder):
    choose(page, "Place", "California")
    page.get_by_label("Earlier round").click()
    page.get_by_text("Compare models").click()
    page.get_by_label("sim-late").check()
    browsing.settle(page)
    with visiting(browser, folder / "report.html", page.url.split("#")[1]) as linked:
        browsing.settle(linked)
        for each in (page, linked):
            drawn = lines(each)
            for model in ("sim-early", "sim-late"):
                assert list(drawn[model]) == medians(hub, model, EARLIER, "06")
            then, latest = drawn["data as it stood then"], drawn["latest data"]
            assert then.index[-1] == "2024-12-28" and then.iloc[-1] < latest["2024-12-28"]
    page.get_by_text("Compare models").click()


def test_rates_are_per_100000_people(page, hub):
    follow(page, "place=06&scale=rate")
    listed = pd.read_csv(files_of(hub).path / "auxiliary-data/locations.csv", dtype=str)
    people = float(listed.set_index("location").loc["06", "population"])
    expected = 1e5 * np.array(medians(hub, "sim-early", ROUND, "06")) / people
    np.testing.assert_allclose(lines(page)["sim-early"], expected)
    table = pd.read_csv(io.StringIO(downloaded(page, ".columns")))
    np.testing.assert_allclose(table["median_per_100000"].dropna(), expected, rtol=0.005)


def test_a_link_to_what_is_not_there_says_so(page):
    follow(page, "place=nowhere&round=1999-01-01&view=__proto__&compare=nobody&scale=odd")
    assert "The place that was chosen has no forecast here" in page.inner_text("#doubts")
    assert "United States" in page.inner_text("#sentence")


def test_the_keyboard_chooses_a_place_and_a_view(page):
    page.get_by_label("Place", exact=True).focus()
    page.keyboard.press("ArrowDown")
    browsing.settle(page)
    assert "in California" in page.inner_text("#sentence")
    page.get_by_role("button", name="Scores").focus()
    page.keyboard.press("Enter")
    browsing.settle(page)
    assert page.locator("[data-view=scores]").is_visible()


def test_the_leaderboard_sorts_filters_and_downloads(page, report):
    follow(page, f"view=scores&target={TARGET}")
    expected = report.leaderboard.loc[TARGET].loc["2024/2025"]
    board = page.locator("[data-view=scores] .table:visible").first
    for is_rising in (True, False):
        board.locator("[data-name=median_error] button").click()
        table = pd.read_csv(io.StringIO(downloaded(page, "[data-view=scores]")), index_col="model")
        assert list(table.index) == list(
            expected["median_error"].sort_values(ascending=is_rising).index
        )
    numbers = expected.loc[table.index, table.columns].astype(float)
    np.testing.assert_allclose(table, numbers, rtol=1e-6)
    board.locator("input").fill("EARLY, late")
    kept = board.locator("tbody tr:visible th").all_inner_texts()
    assert sorted(name[:8] for name in kept) == ["sim-earl", "sim-late"]
    board.locator("input").fill("")


@pytest.mark.parametrize(("view", "heading"), [("scores", "By place"), ("weights", "What sets")])
def test_every_chart_of_a_view_is_drawn(page, view, heading):
    follow(page, f"view={view}&target={TARGET}")
    page.get_by_role("heading", name=heading).wait_for()
    charts = page.locator(f"[data-view={view}] .chart:visible").all()
    assert len(charts) >= 3
    for chart in charts:
        chart.locator(".trace path").first.wait_for(state="attached")


def test_nothing_is_wider_than_a_phone(page):
    size = page.viewport_size
    page.set_viewport_size(PHONE)
    for view in ("outlook", "scores", "weights", "notes"):
        follow(page, f"view={view}")
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.set_viewport_size(size)


def test_without_scripts_the_outlook_s_table_and_the_leaderboard_show(browser, report, folder):
    with visiting(browser, folder / "report.html", java_script_enabled=False) as page:
        assert "California" in page.get_by_role("table", name=f"Outlook for {TARGET}").inner_text()
        board = page.get_by_role("table", name=f"Leaderboard {TARGET} 2024/2025", exact=True)
        assert board.is_visible() and "sim-early" in board.inner_text()
        assert page.locator("select:visible, button.download:visible").count() == 0


def test_names_with_markup_stay_text(browser, tmp_path):
    places, spread = [ODD, "007"], np.array([6.0, 9, 10, 11, 14])
    forecasts = {
        model: pd.concat(rows(spread + miss, target=ODD, location=place) for place in places)
        for model, miss in (("t-a", 0), ("t-b", 1))
    }
    truth = pd.concat(
        series([10, 10], target=ODD, location=places, date=day) for day in ("2030-12-28", ROUNDS[0])
    )
    hub = write_hub(tmp_path / "hub", forecasts, truth, name=ODD, units=ODD)
    be.report_hub(hub, fans=ODD, out=tmp_path / "odd.html")
    with visiting(browser, tmp_path / "odd.html") as page:
        browsing.settle(page)
        assert f"in {ODD}:" in page.inner_text("#sentence")
        text = downloaded(page, "#places")
        assert {row["location"] for row in csv.DictReader(io.StringIO(text))} == {f"'{ODD}", "007"}
        assert '"007"' in text
        follow(page, "view=scores")
        page.get_by_role("heading", name="By place").wait_for()
        assert page.get_by_role("columnheader", name=ODD).count() == 1
        assert page.locator("img").count() == 0 and page.title().startswith(ODD)


def test_a_table_s_outlook_works_in_a_notebook_s_frame(browser, tmp_path):
    flag = {"location": "b", "date": "2031-01-04", "reported": 100, "assumed": 40, "reason": ODD}
    forecast = normal_forecast(100, {"a": 200, "b": 50}, 10)
    outlook = table_outlook(*forecast, name="cases", flags=pd.DataFrame([flag]))
    cell = tmp_path / "cell.html"
    cell.write_text(f"<meta charset=utf-8>{outlook._repr_html_()}", encoding="utf-8")
    with visiting(browser, cell) as page:
        frame = page.frames[1]
        browsing.settle(frame)
        frame.locator("#tiles [data-place=b]").click()
        browsing.settle(frame)
        assert f"({ODD}). In its place, 40 was assumed." in frame.inner_text("#doubts")
        assert lines(frame)["assumed"].to_dict() == {"2031-01-04": 40}
