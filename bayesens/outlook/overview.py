"""All places at once: the picture of where a series is rising, and the table of the outlook."""

import numpy as np
import pandas as pd

from bayesens.outlook.colours import CHANGES
from bayesens.outlook.html import Content, Html, join, key, tag
from bayesens.outlook.html_table import TableColumn, data_table
from bayesens.outlook.series import FAN, LOWER_95, MEDIAN, RATE_PEOPLE, UPPER_95, SeriesOutlook
from bayesens.outlook.trends import DIRECTIONS, FALL, RISE, Trends
from bayesens.outlook.wording import (
    chance,
    counted,
    day_name,
    number,
    period_name,
    rate_name,
    rounded,
)
from bayesens.tables.states import STATES

# The states as a map of equal tiles, on which small states are as easy to see as large ones.
_STATE_MAP = (
    "AK .. .. .. .. .. .. .. .. .. ME",
    ".. .. .. .. .. WI .. .. .. VT NH",
    "WA ID MT ND MN IL MI .. NY MA ..",
    "OR NV WY SD IA IN OH PA NJ CT RI",
    "CA UT CO NE MO KY WV VA MD DE ..",
    ".. AZ NM KS AR TN NC SC DC .. ..",
    ".. .. .. OK LA MS AL GA .. .. ..",
    "HI AS GU TX MP .. .. .. FL PR VI",
)
_SPOTS = {
    state: (row, column)
    for row, line in enumerate(_STATE_MAP, 1)
    for column, state in enumerate(line.split(), 1)
}
_ABBREVIATIONS = {name: abbreviation for _, abbreviation, name in STATES}
_FEWEST_FOR_MAP, _MOST_NAMED = 25, 120
_LIKELY, _VERY_LIKELY = 0.5, 0.8
_SHADE_NAMES = (
    "fall, 80% or more",
    "fall, over 50%",
    "neither",
    "rise, over 50%",
    "rise, 80% or more",
)
_SIGNS = ("↓", "→", "↑")
_READING = "Each tile gives the chance of its likeliest course: rise (↑), steady (→) or fall (↓)."
_NEITHER = 2


def rising_places(series: SeriesOutlook, trends: Trends) -> Content:
    """Draw a tile for each place, shaded by its chance of a rise or a fall."""
    chances = trends.at_headline(trends.chances)
    is_known = ~np.isnan(chances).any(axis=1)
    is_part = ~series.places["is_total"].to_numpy()
    if trends.headline is None or len(series.places) < 2 or not is_known.any():
        return None
    shades = _shades(chances)
    names = series.places["name"].to_numpy()
    is_map = is_part.sum() >= _FEWEST_FOR_MAP and set(names[is_part]) <= set(_ABBREVIATIONS)
    layout = "map" if is_map else "named" if is_part.sum() <= _MOST_NAMED else "many"
    totals, parts = [], []
    for place in np.argsort(chances[:, FALL] - chances[:, RISE], kind="stable"):
        location, shade = series.places.index[place], shades[place] if is_known[place] else None
        if is_part[place]:
            parts.append(_tile(location, names[place], chances[place], shade, layout))
        else:
            totals.append(_tile(location, names[place], chances[place], shade, "named"))
    counts = (chances[is_part] > _LIKELY).sum(axis=0)
    rising, falling = (f"{counts[way]:,}" if counts[way] else "none" for way in (RISE, FALL))
    summary = (
        f"By {period_name(series, series.dates[trends.headline])}, a rise is more likely than not "
        f"in {rising} of {counted(int((is_known & is_part).sum()), 'place')}, and a fall in "
        f"{falling}."
    )
    keys = [key("box", *entry) for entry in zip(CHANGES, _SHADE_NAMES, strict=True)]
    return join(
        tag("h2", "Where it is rising"),
        tag("p", summary),
        tag("div.tiles.named.totals", totals) if totals else None,
        tag(f"div.tiles.{layout}", parts),
        tag("ul.keys", keys[::-1]),
        tag(
            "p.note",
            _READING if layout != "many" else "Each square is a place. Point at one for its name.",
        ),
    )


def outlook_table(series: SeriesOutlook, trends: Trends) -> Html:
    """Lay out every place's newest report, forecast, chances of change, and peak."""
    places = series.places
    links = [
        tag("button.link", name, type="button", data_place=location)
        for location, name in places["name"].items()
    ]
    columns = [
        TableColumn("name", "Place", list(places["name"]), links),
        TableColumn("location", None, list(places.index)),
        *_report_columns(series, trends),
        *_forecast_columns(series, trends),
        *_peak_columns(series),
    ]
    row_styles = ["featured" if is_total else "" for is_total in places["is_total"]]
    return data_table(f"Outlook for {series.quantity.name}", columns, row_styles=row_styles)


def _shades(chances: np.ndarray) -> np.ndarray:
    """Give each place's position among the five shades."""
    depths = (chances > _LIKELY).astype(int) + (chances >= _VERY_LIKELY)
    return _NEITHER + depths[:, RISE] - depths[:, FALL]


def _tile(location: str, name: str, chances: np.ndarray, shade: int | None, layout: str) -> Html:
    told, likeliest = f"{name}: the chances are not known", ""
    if shade is not None:
        told = f"{name}: rise {chance(chances[RISE])}, fall {chance(chances[FALL])}"
        space = "" if layout == "map" else " "
        likeliest = f"{_SIGNS[int(chances.argmax())]}{space}{chance(chances.max())}"
    label: Content = None
    position = None
    if layout == "map":
        label = tag("b", _ABBREVIATIONS[name]), tag("span", likeliest)
        position = "grid-area:{}/{}".format(*_SPOTS[_ABBREVIATIONS[name]])
    elif layout == "named":
        label = tag("b", name), tag("span", likeliest)
    # The list of places serves the keyboard, which would otherwise have to pass every tile.
    attributes = {"data_place": location, "title": told, "aria_label": told, "tabindex": -1}
    style = "" if shade is None else f"change{shade}"
    return tag(f"button.{style}", label, type="button", style=position, **attributes)


def _numbers(name: str, heading: str | None, values: np.ndarray, group: str) -> TableColumn:
    return TableColumn(name, heading, values.tolist(), [number(v) for v in values.tolist()], group)


def _dates(name: str, heading: str, days: pd.Series, group: str) -> TableColumn:
    names = {day: day_name(day) for day in days.dropna().unique()}
    written = days.dt.strftime("%Y-%m-%d").fillna("")
    return TableColumn(name, heading, list(written), [names.get(day) for day in days], group)


def _interval(fans: np.ndarray, group: str) -> TableColumn:
    ends = fans[:, [LOWER_95, UPPER_95]].tolist()
    cells = [f"{number(low)} to {number(high)}" if number(low) else "" for low, high in ends]
    return TableColumn(None, "95% interval", fans[:, UPPER_95].tolist(), cells, group)


def _report_columns(series: SeriesOutlook, trends: Trends) -> list[TableColumn]:
    group = "Newest report"
    values = rounded(trends.starts["reported"], series.quantity.is_count)
    columns = [
        _dates("report_date", "date", trends.starts["date"], group),
        _numbers("reported", "value", values, group),
    ]
    if len(series.recent_flags):
        last = series.recent_flags.groupby("place")["date"].max().reindex(range(len(series.places)))
        columns.append(_dates("doubted_date", "last doubted", last, group))
    return columns


def _forecast_columns(series: SeriesOutlook, trends: Trends) -> list[TableColumn]:
    if trends.headline is None:
        return []
    day = series.dates[trends.headline]
    group = f"Forecast for {period_name(series, day)}"
    fans = rounded(trends.at_headline(series.fans), series.quantity.is_count)
    columns = [TableColumn("date", None, [f"{day:%Y-%m-%d}"] * len(fans))]
    if not np.isnan(fans).all():
        columns += [_numbers("median", "median", fans[:, MEDIAN], group), _interval(fans, group)]
        columns += [
            TableColumn(name, None, fans[:, level].tolist())
            for level, name in enumerate(FAN)
            if level != MEDIAN
        ]
        rates = rounded(RATE_PEOPLE * fans[:, MEDIAN] / series.places["population"].to_numpy())
        if not np.isnan(rates).all():
            shown = [rate_name(rate) for rate in rates.tolist()]
            name = "median_per_100000"
            columns.append(TableColumn(name, "per 100,000", rates.tolist(), shown, group))
    chances = trends.at_headline(trends.chances)
    for way, direction in enumerate(DIRECTIONS):
        values = chances[:, way].round(4).tolist()
        style = {FALL: "change1", RISE: "change3"}.get(way, "")
        styles = [style if value > _LIKELY else "" for value in values]
        cells = [chance(value) for value in chances[:, way].tolist()]
        columns.append(
            TableColumn(f"chance_{direction}", direction, values, cells, "Chance", styles)
        )
    return columns


def _peak_columns(series: SeriesOutlook) -> list[TableColumn]:
    peaks, group = series.peaks, "Peak"
    if peaks is None:
        return []
    columns = []
    if len(peaks.weeks):
        likeliest = pd.Series(peaks.weeks[np.nan_to_num(peaks.chances).argmax(axis=1)])
        likeliest = likeliest.where(np.nansum(peaks.chances, axis=1) > 0)
        columns.append(_dates("likeliest_peak_week", "likeliest week", likeliest, group))
    heights = rounded(peaks.heights[:, MEDIAN], series.quantity.is_count)
    return [*columns, _numbers("peak_median", "height", heights, group)]
