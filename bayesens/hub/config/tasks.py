"""What a hub's ``tasks.json`` asks for, in any schema version from 2 on."""

import copy
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing
from bayesens.hub.config.habits import Habits
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.places import Places
from bayesens.hub.config.schedule import (
    RoundDays,
    Schedule,
    day_of,
    season_weeks,
    shifted,
    today_in,
)
from bayesens.tables.files import decode, read_bytes

OUTPUT_TYPES = ("quantile", "pmf", "cdf", "sample", "mean", "median")
ROUND_ID = "round_id"
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")

_KIND_OF_DATATYPE = {"character": "text", "double": "number", "integer": "integer", "Date": "date"}
_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*")|//[^\n]*|/\*.*?\*/', re.DOTALL)


class TasksConfig:
    """The rules of every round, and the type of each column.

    ``folder`` is the hub's, and by default the one whose ``hub-config`` holds the file.
    ``habits`` answers what the file leaves unsaid.
    """

    def __init__(self, path: StrPath, folder: StrPath | None = None) -> None:
        document = read_json(path)
        self.folder = Path(folder or Path(path).expanduser().absolute().parent.parent)
        version = re.search(r"/v(\d+)\.", str(document.get("schema_version")))
        self.schema = int(version[1]) if version else None
        self._schedule = Schedule()
        self.habits = Habits()
        self.time_zone: str | None = None
        self.rules: list[OutputRule] = []
        self.round_columns: list[str] = []
        self._raw: dict[str, list[Any]] = {}
        self._raw_ids: list[Any] = []
        self._model_tasks = 0
        self._formats: dict[str, list[str]] = {}
        try:
            self.derived = frozenset(_as_list(document.get("derived_task_ids")))
            for entry in document["rounds"]:
                self._add_round(entry)
            pinned = _KIND_OF_DATATYPE.get(document.get("output_type_id_datatype", "auto"))
            self.id_kind = pinned or _kind(self._raw_ids)
            # Working out the limits here refuses malformed ones at once.
            if not [rule.limits for rule in self.rules]:
                raise ValueError("it has no tasks")
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise BayesensError(f"{path}: is not a hub's tasks.json: {cause}") from None

    @cached_property
    def kinds(self) -> dict[str, str]:
        """Each task column's type: date, integer, number or text."""
        return {name: _kind(values) for name, values in self._raw.items()}

    @cached_property
    def round_ids(self) -> frozenset[str]:
        """The id of every round."""
        return frozenset().union(*(rule.round_ids for rule in self.rules))

    @cached_property
    def target_keys(self) -> dict[str, dict[str, str]]:
        """For each target, the values of the task columns that mark its rows."""
        return {
            about["target_id"]: {
                name: label(value[0] if isinstance(value, list) else value)
                for name, value in (about.get("target_keys") or {}).items()
            }
            for rule in self.rules
            for about in rule.targets
        }

    @cached_property
    def targets(self) -> dict[str, Mapping[str, Any]]:
        """Each target's metadata."""
        return {about["target_id"]: about for rule in self.rules for about in rule.targets}

    @cached_property
    def places(self) -> Places:
        """The locations, with one spelling for each."""
        last_days = {
            rule: max(filter(None, map(self.date, rule.round_ids)), default=pd.Timestamp.min)
            for rule in self.rules
        }
        lists: dict[pd.Timestamp, dict[str, None]] = {}
        for rule in sorted(self.rules, key=last_days.__getitem__, reverse=True):
            names = dict.fromkeys(rule.allowed.get("location", ()))
            lists.setdefault(last_days[rule], {}).update(names)
        places = Places([list(names) for names in lists.values()], self.folder)
        if places.respelt:
            pairs = listing((f"{old} is {new}" for old, new in places.respelt.items()), most=4)
            self.habits.note(f"earlier rounds spell some locations otherwise: {pairs}")
        return places

    @cached_property
    def date_col(self) -> str | None:
        """The column that ``target-data.json`` names as the date of an observation."""
        path = self.folder / "hub-config" / "target-data.json"
        name = read_json(path).get("date_col") if path.is_file() else None
        return name if isinstance(name, str) else None

    @property
    def today(self) -> pd.Timestamp:
        """Today's date in the hub's time zone."""
        return today_in(self.time_zone)

    @property
    def value_kind(self) -> str:
        """The type of the column of values."""
        return "integer" if all(rule.limits.whole for rule in self.rules) else "number"

    def labels(self, column: str) -> set[str]:
        """Give every value that some rule allows in a task column."""
        return set().union(*(rule.allowed.get(column, ()) for rule in self.rules))

    def of_round(self, round_id: str) -> list[OutputRule]:
        """Give the rules of one round."""
        return [rule for rule in self.rules if round_id in rule.round_ids]

    def columns(self, round_id: str) -> list[str]:
        """Give the task columns of one round's files."""
        return list(dict.fromkeys(name for r in self.of_round(round_id) for name in r.allowed))

    def formats(self, round_id: str) -> list[str]:
        """Give the file formats that a round takes, if it has its own in place of the hub's."""
        return self._formats.get(round_id, [])

    def due(self, round_id: str) -> pd.Timestamp | None:
        """Give the last day on which a round took forecasts, or None if nothing dates it.

        A round that is not listed was due as long before or after its date as the nearest that
        is. Without ``submissions_due``, a round is due on its date.
        """
        return self._schedule.due(round_id)

    def days(self, round_id: str) -> RoundDays:
        """Give a round's date and submission window, as the file states them."""
        return self._schedule.days(round_id)

    def date(self, round_id: str) -> pd.Timestamp | None:
        """Give a round's own date, or else the day on which the file says that it is due."""
        days = self.days(round_id)
        return days.date or days.due

    def with_deadline(self, round_id: str, due: pd.Timestamp) -> "TasksConfig":
        """Give a copy in which one round is due on another day."""
        other = copy.copy(self)
        other._schedule = self._schedule.with_deadline(round_id, due)
        return other

    def in_order(self, rounds: Iterable[str]) -> tuple[str, ...]:
        """Sort rounds by date or, if they have names, by due day."""
        days = {
            name: day_of(name) or self.days(name).due or pd.Timestamp.max for name in set(rounds)
        }
        return tuple(sorted(days, key=lambda name: (days[name], name)))

    def listed_as(self, round_id: str) -> str | None:
        """Give the round whose rules hold for one: itself, or else the nearest that is listed."""
        return round_id if round_id in self.round_ids else self._schedule.nearest(round_id)

    def implied(self, round_id: str) -> "TasksConfig":
        """Give the rules that this file implies for a round of another season.

        A round that is not listed takes the nearest round's rules, with their dates moved in step.
        Categories that are one season's weeks, as for a peak, become those of the round's season.
        """
        day, model = day_of(round_id), self._schedule.nearest(round_id)
        if day is None or model is None:
            return self
        gap = day - (day_of(model) or day)
        moved = []
        for rule in self.of_round(model):
            changes: dict[str, Any] = {"round_ids": frozenset([round_id])}
            for field in ("required", "allowed"):
                changes[field] = {
                    name: shifted(values, gap) if self.kinds[name] == "date" else values
                    for name, values in getattr(rule, field).items()
                }
            if rule.output_type in ("pmf", "cdf") and _kind(list(rule.ids)) == "date":
                weeks = season_weeks(rule.ids, day)
                if not set(weeks) <= set(rule.ids):
                    changes |= {"ids": weeks, "required_ids": weeks if rule.required_ids else ()}
            moved.append(replace(rule, **changes))
        if model == round_id and [r.ids for r in moved] == [r.ids for r in self.of_round(model)]:
            return self
        other = copy.copy(self)
        others = (replace(rule, round_ids=rule.round_ids - {round_id}) for rule in self.rules)
        other.rules = [*others, *moved]
        other.round_ids = self.round_ids | {round_id}
        return other

    def _add_round(self, entry: Mapping[str, Any]) -> None:
        column = entry["round_id"] if entry["round_id_from_variable"] else ROUND_ID
        if column not in self.round_columns:
            self.round_columns.append(column)
        for task in entry["model_tasks"]:
            self._model_tasks += 1
            given = {name: _choices(values) for name, values in task["task_ids"].items()}
            for name, (_, values) in given.items():
                self._raw.setdefault(name, []).extend(values)
            required = {name: _labels(values) for name, (values, _) in given.items()}
            allowed = {name: _labels(values) for name, (_, values) in given.items()}
            rounds = allowed[column] if entry["round_id_from_variable"] else [entry["round_id"]]
            self._formats |= dict.fromkeys(rounds, _as_list(entry.get("file_format")))
            self._schedule.add(rounds, column, allowed, entry.get("submissions_due"))
            for output_type, spec in task["output_type"].items():
                sampling = spec.get("output_type_id_params") or {}
                ids = spec.get("output_type_id") or {}
                required_ids, all_ids = _choices(ids)
                if output_type in ("mean", "median"):
                    required_ids = all_ids = []
                self._raw_ids += all_ids
                if sampling:
                    self._raw_ids.append("text" if sampling.get("type") == "character" else 1)
                # Before schema 4, a type was required if it had required ids, or said so within.
                default = sampling.get("is_required", bool(ids.get("required")))
                self.rules.append(
                    OutputRule(
                        frozenset(rounds),
                        required,
                        allowed,
                        output_type,
                        bool(spec.get("is_required", default)),
                        _labels(required_ids),
                        _labels(all_ids),
                        sampling,
                        spec.get("value") or {},
                        tuple(t for t in task.get("target_metadata") or () if t["target_id"]),
                        self._model_tasks,
                        frozenset(_as_list(entry.get("derived_task_ids", list(self.derived)))),
                        self._is_in_percent,
                    )
                )

    def _is_in_percent(self, target: str) -> bool:
        return self.habits.is_in_percent(target)


def label(value: Any) -> str:
    """Spell a value so that equal ones match: 0.35000000000000003 is 0.35, and 1.0 is 1."""
    if type(value) is str:
        return value.strip().removesuffix(" 00:00:00")
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{round(float(value), 10) + 0.0:.12g}"
    return str(value).strip().removesuffix(" 00:00:00")


def read_json(path: StrPath) -> dict[str, Any]:
    """Read one of a hub's configuration files, in which R's reader allows comments."""
    text = decode(read_bytes(path), str(path))
    text = _STRING_OR_COMMENT.sub(lambda match: match[1] or re.sub(r".", " ", match[0]), text)
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise BayesensError(f"{path}: is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise BayesensError(f"{path}: is not a hub's configuration, which is a JSON object")
    return document


def _choices(entry: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    required, optional = (_as_list(entry.get(name)) for name in ("required", "optional"))
    return required, required + optional


def _as_list(values: Any) -> list[Any]:
    if values is None:
        return []
    return values if isinstance(values, list) else [values]


def _labels(values: Iterable[Any]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(label, values)))


def _kind(values: list[Any]) -> str:
    present = [value for value in values if value not in (None, "NA")]
    if present and all(isinstance(v, str) and ISO_DATE.fullmatch(v) for v in present):
        return "date"
    if not present or any(isinstance(value, str | bool) for value in present):
        return "text"
    return "integer" if all(isinstance(value, int) for value in present) else "number"
