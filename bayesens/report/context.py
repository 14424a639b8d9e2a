"""What the report needs to know of its hub, besides the forecasts."""

import os
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from bayesens.errors import BayesensError, BayesensWarning, suggestion, warn
from bayesens.hub.config.columns import dates
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.selection import listed
from bayesens.hub.roles import roles_of
from bayesens.hub.truth.table import AS_OF
from bayesens.outlook.hub_series import HubSeries, series_rows
from bayesens.outlook.wording import counted
from bayesens.report.cast import NOT_SUBMITTED, REPLAYED, Cast
from bayesens.report.scores import Board
from bayesens.tables.labels import match_locations


def hub_locations(given: str | Iterable[str] | None, hub: HubFiles) -> list[str] | None:
    """Spell locations as the hub does. A US state may go by name, abbreviation or code."""
    if given is None:
        return None
    wanted, known = [str(name) for name in listed(given)], sorted(hub.config.labels("location"))
    if not wanted:
        raise BayesensError("the list of locations is empty")
    positions = match_locations(wanted, known)
    for name, place in zip(wanted, positions, strict=True):
        if place < 0:
            raise BayesensError(f"the hub has no location {name!r}; {suggestion(name, known)}")
    return list(dict.fromkeys(known[place] for place in positions))


def make_cast(
    hub: HubFiles,
    models: Collection[str],
    added: Collection[str],
    replayed: Collection[str],
    baseline: str | None,
    highlight: Sequence[str],
) -> Cast:
    """Find the parts that the reported models play."""
    roles = roles_of(hub)
    # A hub may have a baseline for each kind of target.
    spares = sorted((name for name in roles.own if "-base" in name.casefold()), key=len)
    baselines = [name for name in dict.fromkeys([baseline, roles.baseline, *spares]) if name]
    badges = dict.fromkeys([*roles.of_hub_models], "of hub models")
    badges |= dict.fromkeys(roles.own, "hub's own")
    badges |= dict.fromkeys(added, NOT_SUBMITTED) | dict.fromkeys(replayed, REPLAYED)
    ours = list(dict.fromkeys([*highlight, *sorted(added)]))
    return Cast(ours, roles.ensemble, [name for name in baselines if name in models], badges)


def added_models(
    hub: HubFiles, boards: Sequence[Board], series: HubSeries
) -> tuple[set[str], set[str]]:
    """Give the reported models that were added to the hub, and those of them that are replays.

    A forecast is a replay once an outcome is known that was not known when its round was due.
    """
    added, replayed = set(), set()
    for board in boards:
        rows = board.rows.loc[board.rows["model"].isin({model for model, _ in hub.output.added})]
        tasks = rows[["model", "task"]].join(board.tasks, on="task")
        for (model, round_id), asked in tasks.groupby(["model", "round"], observed=True):
            if (model, round_id) not in hub.output.added:
                continue
            added.add(model)
            known = asked[asked["is_known"]]
            if model not in replayed and len(known):
                newest = _newest_report(board, known, hub.config.due(round_id), series)
                if not (known["date"] <= newest).all():
                    replayed.add(model)
    return added, replayed


def _newest_report(
    board: Board, tasks: pd.DataFrame, due: pd.Timestamp | None, series: HubSeries
) -> pd.Timestamp:
    """Give the last date that some tasks' series had a value for on a due day, or NaT."""
    if due is None:
        return pd.NaT
    keys = series_rows(series.base(board.target), board.strata.loc[tasks["task"]])
    return pd.DatetimeIndex([series.data(key, due).index.max() for key in keys]).max()


def overview(boards: Sequence[Board], models: int, truth: pd.DataFrame) -> str:
    """Say what the whole page covers, and how fresh its data is."""
    rounds = sorted({name for board in boards for name in board.tasks["round"].unique()})
    span = f"from {rounds[0]} to {rounds[-1]}" if len(rounds) > 1 else f"({rounds[0]})"
    releases = pd.Series(truth[AS_OF].dropna().unique() if AS_OF in truth else [], dtype=object)
    last = dates(releases.astype(str).str[:10]).max() if len(releases) else pd.NaT
    data = "the latest data" if pd.isna(last) else f"the data as released up to {last:%Y-%m-%d}"
    counts = f"{counted(models, 'model')}, {counted(len(rounds), 'round')}"
    return f"{counts} {span}, scored against {data}."


@contextmanager
def noting(hub: HubFiles) -> Iterator[list[str]]:
    """Issue each warning of the block once, at its end, and list them for the page.

    The page is sent round, so its notes do not say where the folders are.
    """
    notes: list[str] = []
    folders = {
        os.path.join(path.parent, "") for paths in hub.output.files.values() for path in paths
    }
    folders |= {os.path.join(hub.path, "")}
    seen: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always", BayesensWarning)
            yield notes
    finally:
        for message, category in dict.fromkeys((str(w.message), w.category) for w in seen):
            warn(message, category)
            if issubclass(category, BayesensWarning):
                for folder in sorted(folders, key=len, reverse=True):
                    message = message.replace(folder, "")
                notes.append(message)
