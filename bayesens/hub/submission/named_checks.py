"""Run the checks that a hub's ``validations.yml`` names, and list those that need R."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing
from bayesens.hub.config.columns import VALUE, dates, numbers
from bayesens.hub.config.metadata import RExpression, is_true, read_yaml
from bayesens.hub.config.tasks import TasksConfig, label
from bayesens.hub.output.tidy import Output
from bayesens.hub.submission.wording import NOT_CHECKED, at_tasks
from bayesens.tables.reading import read_table

_PERIOD = re.compile(r"(?:lubridate::)?(week|day)s\(\s*(\d*)L?\s*\)")
_DAYS_IN = {"day": 1, "week": 7}
_R_VALUE = r"""(?:"[^"]*"|'[^']*'|-?[\d.]+L?)"""
_R_ARGUMENT = re.compile(rf"(\w+)\s*=\s*({_R_VALUE}|c\((?:\s*{_R_VALUE}\s*,?)*\s*\))")
_R_FLAT_LIST = re.compile(rf"list\(((?:\s*{_R_ARGUMENT.pattern}\s*,?)+)\s*\)")


class _CannotRun(BayesensError):
    """A check or one of its arguments is R code, or needs what the hub lacks."""


@dataclass(frozen=True)
class _Submission:
    """What a check looks at. The model is None for a table that names none."""

    output: Output
    config: TasksConfig
    model_id: str | None

    def column(self, name: object) -> pd.Series:
        """Give a column of the tasks."""
        if name not in self.output.tasks:
            raise _CannotRun(f"the file has no column {name!r}")
        return self.output.tasks[name]


def named_checks(
    output: Output, config: TasksConfig, round_id: str, model_id: str | None
) -> tuple[list[str], list[str]]:
    """Give the problems that the hub's further checks find, and a note of each that was not run."""
    path = config.folder / "hub-config" / "validations.yml"
    if not path.is_file():
        return [], []
    try:
        checks = _checks_of_round(read_yaml(path), round_id)
    except BayesensError as error:
        return [], [f"{NOT_CHECKED}all that validations.yml names, since {error}"]
    problems, notes = [], []
    for name, check in checks.items():
        function = str(check.get("fn"))
        try:
            if function not in _CHECKS or check.get("source"):
                raise _CannotRun("it is R code that bayesens does not have")
            arguments = check.get("args") or {}
            if not isinstance(arguments, Mapping):
                raise _CannotRun("its args have no names")
            problem = _CHECKS[function](_Submission(output, config, model_id), arguments)
        except BayesensError as error:
            notes.append(f"{NOT_CHECKED}{name} ({function}) of validations.yml, since {error}")
            continue
        if problem:
            problems.append(f"{problem} (the hub's check {name})")
    return problems, notes


def _checks_of_round(document: Mapping[str, Any], round_id: str) -> dict[str, dict[str, Any]]:
    """Give the checks by name: the default ones, with what the round's own section changes."""
    checks: dict[str, dict[str, Any]] = {}
    for section in (document.get("default"), document.get(round_id)):
        for stage in _entries(section).values():
            for name, check in _entries(stage).items():
                usual, changes = checks.get(name, {}), _entries(check)
                checks[name] = usual | changes
                if isinstance(changes.get("args"), Mapping):
                    checks[name]["args"] = _entries(usual.get("args")) | changes["args"]
    return checks


def _entries(value: object) -> dict[str, Any]:
    return dict(value) if isinstance(value, Mapping) else {}


def _horizon_timediff(submission: _Submission, arguments: Mapping[str, Any]) -> str | None:
    horizons = numbers(submission.column(arguments.get("horizon_colname", "horizon")))
    step = _days(arguments.get("timediff"), default=7)
    return _misdated(submission, arguments, step * horizons, f"{step} days for each horizon")


def _column_timediff(submission: _Submission, arguments: Mapping[str, Any]) -> str | None:
    days = _days(arguments.get("timediff"), default=14)
    return _misdated(submission, arguments, days, f"{days} days")


def _misdated(
    submission: _Submission, arguments: Mapping[str, Any], days: np.ndarray | int, span: str
) -> str | None:
    start, end = arguments.get("t0_colname"), arguments.get("t1_colname")
    leads = (dates(submission.column(end)) - dates(submission.column(start))).dt.days
    # A task that lacks either date, such as a peak, has NaN here and passes.
    wrong = np.flatnonzero(np.abs(leads.to_numpy(dtype=float) - days) > 0)
    cause = f"{end} is not {start} plus {span}"
    return at_tasks(submission.output, cause, wrong) if wrong.size else None


def _counts_below_population(submission: _Submission, arguments: Mapping[str, Any]) -> str | None:
    output, place = submission.output, str(arguments.get("location_col", "location"))
    is_chosen = np.zeros(len(output.tasks), dtype=bool)
    for target in _targets(arguments.get("targets")):
        matches = np.ones(len(output.tasks), dtype=bool)
        for name, values in target.items():
            matches &= submission.column(name).isin(values).to_numpy()
        is_chosen |= matches
    if not is_chosen.any():
        return None
    file = str(arguments.get("popn_file_path", "auxiliary-data/locations.csv"))
    size = str(arguments.get("popn_col", "population"))
    table = read_table(submission.config.folder / file, expect=(place, size))
    sizes = dict(
        zip(table.text(table.require(place)), table.numbers(table.require(size)), strict=True)
    )
    places = submission.column(place).astype(object)
    populations = places.map(sizes).to_numpy(dtype=float)
    if (is_unknown := is_chosen & np.isnan(populations)).any():
        raise _CannotRun(f"{file} has no population for {listing(places[is_unknown].unique(), 3)}")
    is_over = is_chosen[output.task] & (output.rows[VALUE].to_numpy() >= populations[output.task])
    if not is_over.any():
        return None
    return at_tasks(output, "a value is not below the population", np.unique(output.task[is_over]))


def _team_models(submission: _Submission, arguments: Mapping[str, Any]) -> str | None:
    if submission.model_id is None:
        raise _CannotRun("no name of a file says whose the forecasts are")
    team, most = submission.model_id.partition("-")[0], label(arguments.get("n_max", 2))
    if not most.removesuffix("L").isdecimal():
        raise _CannotRun(f"{most!r} is R code")
    files = sorted((submission.config.folder / "model-metadata").glob(f"{team}-*.y*ml"))
    designated = [path.stem for path in files if is_true(read_yaml(path).get("designated_model"))]
    if submission.model_id in designated and len(designated) > int(most.removesuffix("L")):
        return f"a team may designate at most {most} models, and {team} has {listing(designated)}"
    return None


def _days(period: object, default: int) -> int:
    """Read a period such as ``lubridate::weeks(2)``."""
    if period is None:
        return default
    if match := _PERIOD.fullmatch(str(period).strip()):
        return _DAYS_IN[match[1]] * int(match[2] or 1)
    raise _CannotRun(f"{period!r} is R code")


def _targets(stated: object) -> list[dict[str, list[str]]]:
    """Read the task values that choose rows, from YAML or from a plain R list. None chooses all."""
    if stated is None:
        return [{}]
    if isinstance(stated, RExpression):
        return _r_lists(stated)
    targets = stated if isinstance(stated, list) else [stated]
    if not all(isinstance(target, Mapping) for target in targets):
        raise _CannotRun(f"the targets {stated!r} name no columns")
    return [{name: _labels(values) for name, values in _entries(each).items()} for each in targets]


def _labels(values: object) -> list[str]:
    if isinstance(values, RExpression):
        return _r_lists(f"list(values = {values})")[0]["values"]
    return [label(value) for value in (values if isinstance(values, list) else [values])]


def _r_lists(code: str) -> list[dict[str, list[str]]]:
    """Read ``list(target = c("a", "b"))``, or a list of such lists, without running anything."""
    if not re.fullmatch(r"\s*(list\([\s,]*\))?\s*", _R_FLAT_LIST.sub("", code)):
        raise _CannotRun(f"{code!r} is R code")
    return [
        {
            name: [_r_value(value) for value in re.findall(_R_VALUE, values)]
            for name, values in _R_ARGUMENT.findall(match[1])
        }
        for match in _R_FLAT_LIST.finditer(code)
    ] or [{}]


def _r_value(code: str) -> str:
    return code[1:-1] if code[0] in "\"'" else code.removesuffix("L")


_CHECKS: dict[str, Callable[[_Submission, Mapping[str, Any]], str | None]] = {
    "opt_check_tbl_horizon_timediff": _horizon_timediff,
    "opt_check_tbl_col_timediff": _column_timediff,
    "opt_check_tbl_counts_lt_popn": _counts_below_population,
    "opt_check_metadata_team_max_model_n": _team_models,
}
