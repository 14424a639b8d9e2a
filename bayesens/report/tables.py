"""The report's tables: leaderboards, and heat maps of shaded numbers."""

import math
from collections.abc import Callable, Sequence

import pandas as pd

from bayesens.display import aligned_numbers
from bayesens.hub.scoring.losses import INTERVAL, PARTS
from bayesens.outlook.html import Content, Html, join, key, tag
from bayesens.outlook.html_table import TableColumn, data_table
from bayesens.outlook.wording import percent
from bayesens.report.cast import Cast
from bayesens.report.measures import MEDIAN_ERROR
from bayesens.report.standings import Standings

SCORE_NAMES = {
    "log_wis": "interval score, log scale",
    "wis": "interval score, natural scale",
    "rps": "ranked probability score",
    "brier": "Brier score",
}
_PART_KEYS = {
    "spread": ("#D5D9DF", "spread"),
    "over": ("#F2C879", "overprediction"),
    "under": ("#B9B1DD", "underprediction"),
}
_SHADES = 4
# A narrower part of a score's bar has no room for its number.
_LEAST_LABELLED_PERCENT = 16


def ratio(value: float, decimals: int = 3) -> str:
    """Write a relative score. The third decimal tells near rivals apart."""
    if math.isnan(value):
        return ""
    if round(value, decimals) < 10:
        return f"{value:.{decimals}f}"
    return f"{value:.1f}" if value < 1000 else f"{value:.2g}"


def leaderboard(standings: Standings, cast: Cast, title: str) -> Html:
    """Lay out the standings, best first."""
    table = standings.table

    def column(
        name: str, heading: str, group: str, write: Callable[[float], str] | None = None
    ) -> TableColumn:
        values = table[name].astype(float).tolist()
        cells = [write(value) for value in values] if write else aligned_numbers(values)
        is_relative = heading == "relative"
        styles = [f"lead.{_shade(value)}" for value in values] if is_relative else None
        return TableColumn(name, heading, values, cells, group, styles)

    names = []
    for model in table.index:
        badge = "baseline" if model == standings.baseline else cast.badges.get(model)
        names.append(join(model, tag("small", badge) if badge else None))
    columns = [TableColumn("model", "Model", list(table.index), names)]
    columns.append(column("rank", "rank", "", _count))
    for score in standings.scores:
        group = SCORE_NAMES[score].capitalize()
        columns.append(column(f"relative_{score}", "relative", group, ratio))
        if standings.baseline:
            columns.append(column(f"direct_{score}", "direct", group, ratio))
        columns.append(column(score, "mean", group))
        if standings.board.kind == INTERVAL:
            columns += _part_columns(table[[f"{score}_{part}" for part in PARTS]], group)
    if standings.board.kind == INTERVAL:
        columns.append(column(f"{MEDIAN_ERROR}_relative", "relative", "Error of median", ratio))
        columns.append(column(MEDIAN_ERROR, "mean", "Error of median"))
    for name in table.filter(like="coverage_"):
        columns.append(column(name, f"{name.removeprefix('coverage_')}%", "Coverage", percent))
    columns.append(column("forecasts", "count", "Tasks", _count))
    columns.append(column("share", "share", "Tasks", percent))

    keys = [key("box", *entry) for entry in _PART_KEYS.values()]
    return join(
        data_table(title, columns, row_styles=_row_styles(table.index, cast.featured)),
        tag("ul.keys", keys) if standings.board.kind == INTERVAL else None,
    )


def ratio_heat_map(table: pd.DataFrame, title: str, featured: Sequence[str]) -> Html:
    """Lay out relative scores, with a row for each model."""
    return _heat_map(table, title, featured, lambda value: ratio(value, 2), _shade)


def weight_heat_map(table: pd.DataFrame, title: str) -> Html:
    """Lay out weights in percent, with a row for each model."""
    percents = 100 * table
    top = percents.max(axis=None)
    return _heat_map(
        percents, title, (), "{:.1f}".format, lambda v: f"low{round(_SHADES * v / top)}"
    )


def _heat_map(
    table: pd.DataFrame,
    title: str,
    featured: Sequence[str],
    write: Callable[[float], str],
    shade: Callable[[float], str],
) -> Html:
    columns = [TableColumn("model", "Model", list(table.index))]
    for name, column in table.round(4).items():
        heading, values = f"{name:g}" if isinstance(name, float) else str(name), column.tolist()
        cells = ["" if math.isnan(value) else write(value) for value in values]
        styles = ["" if math.isnan(value) else shade(value) for value in values]
        columns.append(TableColumn(heading, heading, values, cells, styles=styles))
    return data_table(title, columns, style="heat", row_styles=_row_styles(table.index, featured))


def _row_styles(models: pd.Index, featured: Sequence[str]) -> list[str]:
    return ["featured" if model in featured else "" for model in models]


def _count(value: float) -> str:
    return "" if math.isnan(value) else f"{value:,.0f}"


def _part_columns(parts: pd.DataFrame, group: str) -> list[TableColumn]:
    """Show a score's parts as one bar, which sorts by the share that is spread."""
    bars = [_parts_bar(list(row)) for row in parts.to_numpy()]
    spread_shares = (parts.iloc[:, 0] / parts.sum(axis=1)).tolist()
    amounts = [TableColumn(str(name), None, values.tolist()) for name, values in parts.items()]
    return [TableColumn(None, "parts, %", spread_shares, bars, group), *amounts]


def _parts_bar(parts: list[float]) -> Content:
    if not sum(parts) > 0:
        return None
    pieces = []
    for name, part in zip(PARTS, parts, strict=True):
        share = round(100 * part / sum(parts))
        label = str(share) if share >= _LEAST_LABELLED_PERCENT else ""
        pieces.append(tag(f"b.{name}", label, style=f"flex:{share}"))
    amounts = zip(_PART_KEYS.values(), aligned_numbers(parts), strict=True)
    title = ", ".join(f"{label} {amount}" for (_, label), amount in amounts)
    return tag("div.parts", pieces, title=title)


def _shade(value: float) -> str:
    """Name a ratio's shade, which is deepest from a half down and from two up."""
    if math.isnan(value):
        return ""
    depth = round(_SHADES * abs(math.log2(min(max(value, 0.5), 2))))
    return f"{'low' if value < 1 else 'high'}{depth}" if depth else ""
