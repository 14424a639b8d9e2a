"""Choose models, rounds, targets and horizons by what users call them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, suggestion
from bayesens.hub.config.columns import TYPE, dates, numbers, round_suggestion, task_columns
from bayesens.hub.config.schedule import day_of
from bayesens.hub.config.task_keys import target_ids
from bayesens.hub.config.tasks import TasksConfig, label
from bayesens.hub.output.files import MODEL_ID
from bayesens.hub.output.tidy import distinct_tasks


@dataclass(frozen=True)
class OutputSelection:
    """The rows of model output that are wanted. None stands for all."""

    targets: tuple[str, ...] | None = None
    horizons: tuple[int, ...] | None = None
    output_types: tuple[str, ...] | None = None

    @classmethod
    def of(cls, target: Any = None, horizons: Any = None) -> "OutputSelection":
        """Take one or several of each."""
        return cls(
            None if target is None else tuple(map(label, listed(target))),
            None if horizons is None else tuple(listed(horizons)),
        )

    def apply(self, rows: pd.DataFrame, config: TasksConfig | None) -> pd.DataFrame:
        """Keep the wanted ones of some tidy rows."""
        keep = np.ones(len(rows), dtype=bool)
        if self.targets is not None:
            place, tasks = distinct_tasks(rows[task_columns(rows)])
            keep &= target_ids(tasks, config).isin(self.targets).to_numpy()[place]
        if self.horizons is not None:
            if "horizon" not in rows:
                raise BayesensError("the hub's tasks have no horizon")
            keep &= np.isin(numbers(rows["horizon"]), self.horizons)
        if self.output_types is not None:
            keep &= rows[TYPE].isin(self.output_types).to_numpy()
        return (rows if keep.all() else rows[keep]).reset_index(drop=True)


def listed(given: Any) -> list[Any]:
    """Take one value, or several."""
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def chosen(what: str, given: Any, known: Iterable[str]) -> tuple[str, ...]:
    """Check that one or several names are known; None chooses them all."""
    if given is None:
        return tuple(known)
    names = tuple(dict.fromkeys(map(label, listed(given))))
    for name in names:
        if name not in known:
            hint = (round_suggestion if what == "round" else suggestion)(name, known)
            raise BayesensError(f"the hub has no {what} {name!r}; {hint}")
    return names


def chosen_rounds(given: Any, known: Sequence[str]) -> tuple[str, ...]:
    """Give, in the order of ``known``, one round, several, or those in a span ``"FIRST:LAST"``.

    A span holds both its ends. Either may be left empty, and a date need not be a round's own.
    """
    if not (isinstance(given, str) and given.count(":") == 1):
        return tuple(sorted(chosen("round", given, known), key=known.index))
    first, last = (end.strip() for end in given.split(":"))
    for end in filter(None, (first, last)):
        if end not in known and dates(pd.Series([end])).isna().all():
            raise BayesensError(
                f"in the rounds {given!r}, {end!r} is neither a round nor a date like 2025-01-11"
            )
    rounds = tuple(
        name for name in known if _gap(name, first, known) >= 0 and _gap(name, last, known) <= 0
    )
    if not rounds:
        span = f"its rounds run from {known[0]} to {known[-1]}" if known else "it has none"
        raise BayesensError(f"the hub has no round in {given!r}; {span}")
    return rounds


def _gap(name: str, end: str, known: Sequence[str]) -> float:
    """Tell by its sign on which side of a span's end a round lies; NaN if nothing dates it."""
    if not end or end in known:
        return known.index(name) - known.index(end) if end else 0
    day = day_of(name)
    return (day - pd.Timestamp(end)).days if day else np.nan


def require_model_id(model_id: str) -> None:
    """Refuse a name that a hub would not take for a model."""
    if not MODEL_ID.fullmatch(str(model_id)):
        raise BayesensError(
            f"the model id {model_id!r} must be TEAM-MODEL, each of letters, digits and underscores"
        )
