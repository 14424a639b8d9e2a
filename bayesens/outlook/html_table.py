"""Tables that the page's script can sort, filter and download."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import cast

from bayesens.outlook.html import Content, Html, tag

_FEWEST_TO_FILTER = 8
# page.css shows this many rows, since thousands would make each sort slow.
_MOST_SHOWN = 300


@dataclass(frozen=True)
class TableColumn:
    """One column of a table.

    Attributes
    ----------
    name : str or None
        The heading in the CSV file. Without one, the column is only shown.
    heading : str or None
        The heading on the page. Without one, the column is only in the CSV file.
    values : sequence of float or of str
        What the rows are sorted by, and what the CSV file holds.
    cells : sequence, optional
        What the page shows, where that is not the values as they are.
    group : str
        A heading over this column and its neighbours.
    styles : sequence of str, optional
        Each cell's classes, joined by dots.
    """

    name: str | None
    heading: str | None
    values: Sequence[float] | Sequence[str]
    cells: Sequence[Content] | None = None
    group: str = ""
    styles: Sequence[str] | None = None


def data_table(
    title: str,
    columns: Sequence[TableColumn],
    *,
    style: str = "",
    row_styles: Sequence[str] | None = None,
) -> Html:
    """Lay out a table whose first column names the rows. The title also names its download."""
    cells = [_cells(column, is_first=number == 0) for number, column in enumerate(columns)]
    row_styles = row_styles or [""] * len(cells[0])
    rows = [
        tag(f"tr.{row_style}", Html("".join(row)))
        for row_style, row in zip(row_styles, zip(*cells, strict=True), strict=True)
    ]
    head = [tag("tr", [_heading(column) for column in columns])]
    shown = [column.group for column in columns if column.heading is not None]
    if any(shown):
        groups = [
            tag("th.group" if name else "td", name, colspan=len(list(members)))
            for name, members in groupby(shown)
        ]
        head.insert(0, tag("tr", groups))
    table = tag(f"table.{style}", tag("thead", head), tag("tbody", rows), aria_label=title)
    hint = f"Filter by {str(columns[0].heading).lower()}"
    search = tag("input", type="search", placeholder=hint, aria_label=hint)
    tools = tag(
        "div.tools.scripted",
        search if len(rows) >= _FEWEST_TO_FILTER else None,
        tag("button.download", "Download CSV", type="button"),
    )
    scroller = tag("div.scroll", table, tabindex=0, role="region", aria_label=title)
    note = f"At most {_MOST_SHOWN} rows show. Sort or filter to see others, or download them all."
    is_long = len(rows) > _MOST_SHOWN
    return tag("div.table", tools, scroller, tag("p.note.scripted", note) if is_long else None)


def _heading(column: TableColumn) -> Html:
    if column.heading is None:
        return tag("th", data_name=column.name, hidden=True)
    button = tag("button.sort", column.heading, type="button")
    return tag("th", button, scope="col", data_name=column.name)


def _cells(column: TableColumn, *, is_first: bool) -> list[Html]:
    """Write a column's cells. A number has ``data-number``, and text has ``data-text``."""
    is_hidden = column.heading is None
    cells = []
    for row, value in enumerate(column.values):
        shown: Content = None
        if not is_hidden:
            shown = str(value) if column.cells is None else column.cells[row]
        style = column.styles[row] if column.styles else ""
        if is_first:
            cells.append(tag(f"th.{style}", shown, scope="row", data_text=value))
        elif isinstance(value, str):
            cells.append(tag(f"td.text.{style}", shown, data_text=value, hidden=is_hidden))
        else:
            number = cast(float, value)
            written = None if math.isnan(number) else f"{number:.8g}"
            cells.append(tag(f"td.{style}", shown, data_number=written, hidden=is_hidden))
    return cells
