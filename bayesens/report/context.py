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
from bayesens.hub.truth.files import AS_OF
from bayesens.report.periods import counted
from bayesens.report.scores import Board
from bayesens.report.sections import REPLAYED, Cast
from bayesens.tables.labels import match_locations


def hub_locations(given: str | Iterable[str] | None, hub: HubFiles) -> list[str] | None:
    """Spell locations as the hub does. A US state may go by name, abbreviation or code."""
    if given is None:
        return None
    wanted, known = [str(name) for name in listed(given)], sorted(hub.config.labels("location"))
    if not wanted:
        raise BayesensError("the list of locations is empty")
    found = match_locations(wanted, known)
    for name, place in zip(wanted, found, strict=True):
        if place < 0:
            raise BayesensError(f"the hub has no location {name!r}; {suggestion(name, known)}")
    return list(dict.fromkeys(known[place] for place in found))


def make_cast(
    hub: HubFiles,
    models: Collection[str],
    rounds: Collection[str],
    baseline: str | None,
    highlight: Sequence[str],
) -> Cast:
    """Find the parts that the reported models play."""
    roles = roles_of(hub)
    added = sorted({m for m, round_id in hub.output.added if m in models and round_id in rounds})
    # A hub may have a baseline for each kind of target.
    spares = sorted((name for name in roles.own if "-base" in name.casefold()), key=len)
    baselines = [name for name in dict.fromkeys([baseline, roles.baseline, *spares]) if name]
    badges = dict.fromkeys([*roles.of_hub_models], "of hub models")
    badges |= dict.fromkeys(roles.own, "hub's own") | dict.fromkeys(added, REPLAYED)
    ours = list(dict.fromkeys([*highlight, *added]))
    return Cast(ours, roles.ensemble, [name for name in baselines if name in models], badges)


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
