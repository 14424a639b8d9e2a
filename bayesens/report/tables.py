"""The report's tables: leaderboards, and grids of shaded numbers."""

import math
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from bayesens.display import aligned_numbers
from bayesens.report.html import Content, Html, join, key, tag
from bayesens.report.measures import INTERVAL, PARTS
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
_ALWAYS_SHOWN = 12
_SHADES = 4


def ratio(value: float) -> str:
    """Write a relative score, with a third decimal where it tells near rivals apart."""
    if math.isnan(value):
        return ""
    return f"{value:.3f}" if value < 9.9995 else f"{value:.1f}" if value < 1000 else f"{value:.2g}"


def percent(value: float) -> str:
    """Write a share, without rounding it to none or to all."""
    if math.isnan(value):
        return ""
    return "<1%" if 0 < value <= 0.005 else ">99%" if 0.995 <= value < 1 else f"{value:.0%}"


def leaderboard(
    standings: Standings, badges: Mapping[str, str], featured: Sequence[str], anchor: str
) -> Html:
    """Lay out the standings. Of many models, the leaders and the featured show at first."""
    table = standings.table
    groups: list[tuple[str, dict[str, list[Html]]]] = [
        (SCORE_NAMES[score].capitalize(), _score_cells(standings, score))
        for score in standings.scores
    ]
    if coverages := [name for name in table if name.startswith("coverage_")]:
        cells = {f"{n[9:]}%": [tag("td", percent(v)) for v in table[n]] for n in coverages}
        groups.append(("Coverage", cells))
    tasks = {
        "count": [tag("td", f"{count:,}") for count in table["forecasts"]],
        "share": [tag("td", percent(share)) for share in table["share"]],
    }
    groups.append(("Tasks", tasks))
    columns = [column for _, cells in groups for column in cells.values()]
    is_long = len(table) > 1.5 * _ALWAYS_SHOWN
    rows = []
    for number, (model, rank) in enumerate(table["rank"].items()):
        is_kept = number < _ALWAYS_SHOWN or model in (*featured, standings.baseline)
        classes = ".featured" * (model in featured) + ".more" * (is_long and not is_kept)
        if pd.isna(rank) and number == len(standings.ranked) > 0:
            note = tag("td", "Too few tasks for a rank", colspan=len(columns) + 1)
            is_hidden = is_long and number >= _ALWAYS_SHOWN
            is_hidden &= not {*featured, standings.baseline} & {*table.index[number:]}
            rows.append(tag("tr.divider" + ".more" * is_hidden, note))
        badge = "baseline" if model == standings.baseline else badges.get(model)
        name = (
            tag("span.rank", "" if pd.isna(rank) else str(rank)),
            tag("span.name", model),
            tag("small", badge) if badge else None,
        )
        cells_of_row = [column[number] for column in columns]
        rows.append(tag(f"tr{classes}", tag("th", name, scope="row"), cells_of_row))
    head = (
        tag(
            "tr",
            tag("th.corner", "Model", rowspan=2),
            [tag("th.group", title, colspan=len(cells)) for title, cells in groups],
        ),
        tag("tr", [tag("th", title, scope="col") for _, cells in groups for title in cells]),
    )
    parts = [key("box", *each) for each in _PART_KEYS.values() if standings.board.kind == INTERVAL]
    return tag(
        "div.board" + ".short" * (len(standings.scores) == 1),
        tag("input", type="checkbox", id=anchor) if is_long else None,
        tag("div.scroll", tag("table", tag("thead", head), tag("tbody", rows)), tabindex=0),
        tag("label.all", f"all {len(table)} models", for_=anchor) if is_long else None,
        tag("ul.keys", parts) if parts else None,
    )


def ratio_grid(table: pd.DataFrame) -> Html:
    """Lay out relative scores, with a row for each model."""
    return _grid(table, lambda v: tag(f"td.{_shade(v)}", f"{v:.2f}" if v < 10 else ratio(v)))


def weight_grid(table: pd.DataFrame) -> Html:
    """Lay out weights in percent, with a row for each model."""
    top = table.max(axis=None)
    return _grid(table, lambda v: tag(f"td.low{round(_SHADES * v / top)}", f"{100 * v:.1f}"))


def _grid(table: pd.DataFrame, cell: Callable[[float], Html]) -> Html:
    labels = [f"{name:g}" if isinstance(name, float) else str(name) for name in table]
    head = tag("tr", tag("th.corner", "Model"), [tag("th", name, scope="col") for name in labels])
    empty = tag("td")
    rows = [
        tag("tr", tag("th", model, scope="row"), [empty if math.isnan(v) else cell(v) for v in row])
        for model, row in zip(table.index, table.to_numpy(), strict=True)
    ]
    return tag("div.scroll", tag("table.grid", tag("thead", head), tag("tbody", rows)), tabindex=0)


def _score_cells(standings: Standings, score: str) -> dict[str, list[Html]]:
    table = standings.table
    cells = {
        "relative": [tag(f"td.lead.{_shade(v)}", ratio(v)) for v in table[f"relative_{score}"]]
    }
    if standings.baseline:
        cells["direct"] = [tag("td", ratio(value)) for value in table[f"direct_{score}"]]
    cells["mean"] = [tag("td", text) for text in aligned_numbers(table[score])]
    if standings.board.kind == INTERVAL:
        parts = table[[f"{score}_{part}" for part in PARTS]].to_numpy()
        cells["parts, %"] = [tag("td", _parts_bar(list(row))) for row in parts]
    return cells


def _parts_bar(parts: list[float]) -> Content:
    if not sum(parts) > 0:
        return None
    shares = [round(100 * part / sum(parts)) for part in parts]
    pieces = [
        tag(f"b.{name}", str(share) * (share >= 12), style=f"flex:{share}")
        for name, share in zip(PARTS, shares, strict=True)
    ]
    told = zip(_PART_KEYS.values(), aligned_numbers(parts), strict=True)
    title = ", ".join(f"{label} {amount}" for (_, label), amount in told)
    return tag("div.parts", join(pieces), title=title)


def _shade(value: float) -> str:
    """Name a ratio's shade, which is deepest from a half down and from two up."""
    if math.isnan(value):
        return ""
    depth = round(_SHADES * abs(math.log2(min(max(value, 0.5), 2))))
    return f"{'low' if value < 1 else 'high'}{depth}" if depth else ""
