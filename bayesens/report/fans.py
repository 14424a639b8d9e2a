"""Fan charts: a season's forecasts against the data, both as it is and as it stood."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.truths import Truths
from bayesens.report.charts import INK, as_svg, date_axis, new_axes
from bayesens.report.html import Html, figure, join, key, tabs, tag
from bayesens.report.measures import INTERVAL
from bayesens.report.periods import is_nation, place_names
from bayesens.report.scores import Board

_PLACES = 6
_MOST_FANS = 10
_OUTER, _INNER, _MEDIAN, _THEN = "#CFE3F1", "#8FBEDD", "#0072B2", "#D55E00"
_LEAD_IN = pd.Timedelta(weeks=6)


def fan_charts(
    board: Board,
    models: Sequence[str],
    locations: Sequence[str] | None,
    truths: Truths,
    config: TasksConfig,
    anchor: str,
) -> Html | None:
    """Draw each model's latest season at some locations, if the target is a series."""
    tasks = board.tasks[board.tasks["date"].notna() & ~(board.tasks["horizon"] < 0)]
    tasks = tasks if len(tasks) else board.tasks.dropna(subset="date")
    if board.kind != INTERVAL or tasks.empty:
        return None
    strata = board.strata.loc[tasks.index].fillna("")
    where = {name: value for name, value in strata.iloc[-1].items() if value}
    tasks = tasks[(strata == strata.iloc[-1]).all(axis=1)]
    rows = board.rows[board.rows["model"].isin(models)].join(tasks, on="task", how="inner")
    names = place_names(list(board.tasks["location"].unique()))
    series = _Series(truths, config, board.target, where)
    places = locations or _spread_of_places(rows)
    panels = []
    for model in models:
        own = rows[(rows["model"] == model) & rows["location"].isin(places)]
        if len(own):
            own = own[own["season"] == own.loc[own["round"].idxmax(), "season"]]
            charts = [
                figure(names[place], _chart(own[own["location"] == place], series, place))
                for place in places
                if (own["location"] == place).any()
            ]
            span = f"Rounds from {own['round'].min()} to {own['round'].max()}, at intervals."
            panels.append((model, (tag("div.charts", charts), tag("p.note", span))))
    if not panels:
        return None
    is_dated = truths.is_dated(board.target)
    keys = [
        key("line", INK, "latest data"),
        key("dot", _THEN, "data as it stood when the round was due") if is_dated else None,
        key("line", _MEDIAN, "forecast median"),
        key("box", _INNER, "50% interval"),
        key("box", _OUTER, "95% interval"),
    ]
    notes = [f"The charts are for {name} {value}. " for name, value in where.items()]
    if not is_dated:
        notes.append("The data has no release dates, so what was known at the time is not shown.")
    return join(
        tag("h3", "Forecasts against the data"),
        tag("p.note", notes) if notes else None,
        tag("ul.keys", keys),
        tabs(f"{anchor}-fans", "model", panels),
    )


class _Series:
    """A target's series, read once for each day that is asked for."""

    def __init__(
        self, truths: Truths, config: TasksConfig, target: str, where: Mapping[str, str]
    ) -> None:
        self._truths, self._config, self._target, self._where = truths, config, target, where
        self._tables: dict[pd.Timestamp | None, pd.DataFrame] = {}

    def latest(self, place: str) -> pd.Series:
        return self._on(None, place)

    def then(self, round_id: str, place: str) -> pd.Series:
        due = self._config.due(round_id)
        if due is None or not self._truths.is_dated(self._target):
            return self.latest(place)[:0]
        return self._on(due, place).dropna()

    def _on(self, day: pd.Timestamp | None, place: str) -> pd.Series:
        if day not in self._tables:
            self._tables[day] = self._truths.series(self._target, day, self._where)
        table = self._tables[day]
        return table.reindex(columns=[place or next(iter(table), "")]).iloc[:, 0]


def _spread_of_places(rows: pd.DataFrame) -> list[str]:
    """Choose the nation, the largest places and, since they behave otherwise, a middling one."""
    sizes = rows.groupby("location")["median"].mean().sort_values(ascending=False, kind="stable")
    places = sorted(sizes.index, key=lambda name: not is_nation(name))
    if len(places) <= _PLACES:
        return places
    rest = places[_PLACES - 2 :]
    return [*places[: _PLACES - 2], rest[len(rest) // 2 - 1], rest[-1 - len(rest) // 8]]


def _spaced_rounds(rows: pd.DataFrame) -> list[str]:
    """Choose the last round, and going back from it, those whose fans do not overlap."""
    spans = rows.groupby("round")["date"].agg(["min", "max"])
    chosen: list[str] = []
    for round_id in spans.index[::-1]:
        if not chosen or spans.loc[round_id, "max"] < spans.loc[chosen[-1], "min"]:
            chosen.append(round_id)
    return chosen[:: -(-len(chosen) // _MOST_FANS)]


def _chart(rows: pd.DataFrame, series: _Series, place: str) -> Html:
    ax = new_axes((4.2, 2.5), foot=0.3)
    first, last = rows["date"].min() - _LEAD_IN, rows["date"].max()
    for round_id in _spaced_rounds(rows):
        fan = rows[rows["round"] == round_id].sort_values("date")
        days = pd.DatetimeIndex(fan["date"])
        if len(fan) == 1:
            # A band needs two dates to have a width.
            fan, days = fan.iloc[[0, 0]], days.repeat(2) + pd.to_timedelta([-2, 2], unit="D")
        for width, colour in ((95, _OUTER), (50, _INNER)):
            ax.fill_between(days, fan[f"lower_{width}"], fan[f"upper_{width}"], color=colour, lw=0)
        ax.plot(days, fan["median"], color=_MEDIAN, linewidth=1.4)
        then = series.then(round_id, place).loc[first:].iloc[-3:]
        ax.plot(then.index, then, "o-", color=_THEN, markersize=2.8, linewidth=0.7, zorder=4)
    latest = series.latest(place).loc[first:last]
    ax.plot(latest.index, latest, color=INK, linewidth=1.1, zorder=3)
    if ax.dataLim.ymin >= 0:
        ax.set_ylim(bottom=0)
    date_axis(ax)
    ax.yaxis.set_major_locator(MaxNLocator(4))
    ax.yaxis.set_major_formatter(FuncFormatter(_plain_number))
    return as_svg(ax, f"forecasts and data for {place or 'the target'}")


def _plain_number(value: float, _: int) -> str:
    return f"{value / 1e6:g}M" if abs(value) >= 1e6 else f"{value:,g}"
