"""What a hub's ``tasks.json`` asks for, in any schema version from 2 on."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError
from bayesens.forecasts.support import Support
from bayesens.tables.files import decode, read_bytes

OUTPUT_TYPES = ("quantile", "pmf", "cdf", "sample", "mean", "median")
ROUND_ID = "round_id"
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")

_KIND_OF_DATATYPE = {"character": "text", "double": "number", "integer": "integer", "Date": "date"}
_COUNT_UNITS = re.compile(r"counts?|cases|deaths|admissions|hospitali[sz]ations", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Rule:
    """One output type of one model task of a round. All values are held as :func:`label` text."""

    round_ids: frozenset[str]
    required: Mapping[str, tuple[str, ...]]
    allowed: Mapping[str, tuple[str, ...]]
    output_type: str
    is_required: bool
    required_ids: tuple[str, ...]
    ids: tuple[str, ...]
    sampling: Mapping[str, Any]
    value: Mapping[str, Any]
    targets: tuple[Mapping[str, Any], ...]
    model_task: int

    @property
    def limits(self) -> Support:
        """What the configuration demands of the column of values."""
        lower, upper = self.value.get("minimum"), self.value.get("maximum")
        return Support(
            -np.inf if lower is None else float(lower),
            np.inf if upper is None else float(upper),
            self.value.get("type") == "integer",
        )

    def about(self, target: str) -> Mapping[str, Any]:
        """Give a target's metadata."""
        return next((each for each in self.targets if each["target_id"] == target), {})

    def support(self, target: str) -> Support:
        """Give what an outcome can be. Hubs type counts as doubles, so the units count too."""
        limits, about = self.limits, self.about(target)
        is_count = bool(_COUNT_UNITS.fullmatch(str(about.get("target_units"))))
        lower = max(limits.lower, 0.0) if is_count else limits.lower
        whole = limits.whole or is_count or about.get("target_type") == "discrete"
        return Support(lower, limits.upper, whole)

    def permits(self, column: str, values: pd.Series) -> np.ndarray:
        """Mark the labels that a task column may hold. An unused column must stay empty."""
        return values.isin(self.allowed.get(column) or ("",)).to_numpy()


class TasksConfig:
    """The rules of every round, and the type of each column."""

    def __init__(self, path: StrPath) -> None:
        document = read_json(path)
        self.rules: list[Rule] = []
        self.round_columns: list[str] = []
        self._raw: dict[str, list[Any]] = {}
        self._raw_ids: list[Any] = []
        self._model_tasks = 0
        try:
            for entry in document["rounds"]:
                self._add_round(entry)
            self.derived = frozenset(document.get("derived_task_ids") or ())
            pinned = _KIND_OF_DATATYPE.get(document.get("output_type_id_datatype", "auto"))
            self.id_kind = pinned or _kind(self._raw_ids)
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

    @property
    def value_kind(self) -> str:
        """The type of the column of values."""
        return "integer" if all(rule.limits.whole for rule in self.rules) else "number"

    def labels(self, column: str) -> set[str]:
        """Give every value that some rule allows in a task column."""
        return {value for rule in self.rules for value in rule.allowed.get(column, ())}

    def of_round(self, round_id: str) -> list[Rule]:
        """Give the rules of one round."""
        return [rule for rule in self.rules if round_id in rule.round_ids]

    def columns(self, round_id: str) -> list[str]:
        """Give the task columns of one round's files."""
        return list(dict.fromkeys(name for r in self.of_round(round_id) for name in r.allowed))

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
                    Rule(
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
                    )
                )


def label(value: Any) -> str:
    """Spell a value so that equal ones match: 0.35000000000000003 is 0.35, and 1.0 is 1."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{round(float(value), 10) + 0.0:.12g}"
    return str(value).strip().removesuffix(" 00:00:00")


def read_json(path: StrPath) -> dict[str, Any]:
    """Read one of a hub's configuration files."""
    text = decode(read_bytes(path), str(path))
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
    return values if isinstance(values, list) else [] if values is None else [values]


def _labels(values: Iterable[Any]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(label, values)))


def _kind(values: list[Any]) -> str:
    present = [value for value in values if value not in (None, "NA")]
    if present and all(isinstance(v, str) and ISO_DATE.fullmatch(v) for v in present):
        return "date"
    if not present or any(isinstance(value, str | bool) for value in present):
        return "text"
    return "integer" if all(isinstance(value, int) for value in present) else "number"
