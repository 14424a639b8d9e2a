"""What a round asks for: each target's tasks, and the series and weeks that they are about."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.forecasts.support import Support
from bayesens.hub.config.columns import numbers
from bayesens.hub.config.derived_targets import RATE_CHANGE, Derived, derived_targets
from bayesens.hub.config.horizon_zero import horizon_zero
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.schedule import day_of
from bayesens.hub.config.task_keys import date_column
from bayesens.hub.config.tasks import ROUND_ID, TasksConfig
from bayesens.pipeline.forecaster.sources import Series, week_of
from bayesens.surveillance.observations import UNNAMED_LOCATION

STEP_AHEAD = "step ahead"

# Without a column of horizons, the dates that are forecast lie within these days of the round's.
_NEAR_DAYS = (-7, 28)


@dataclass(frozen=True, eq=False)
class TargetRequest:
    """One output type of one target, for tasks that all follow from one series.

    ``tasks`` holds labels. ``weeks`` has each task's week or, for a peak, those of the season.
    ``start`` is the last week that should be out by the round, from which a change is measured.
    ``respelt`` has the series' name for each location that this round spells otherwise.
    """

    rule: OutputRule
    target: str
    kind: str
    series: Series
    tasks: pd.DataFrame
    weeks: np.ndarray
    start: int
    respelt: Mapping[str, str]

    @property
    def support(self) -> Support:
        """The values that the target's outcome can take."""
        # The limits of a cdf's column of values are those of a probability.
        rule = replace(self.rule, value={}) if self.rule.output_type == "cdf" else self.rule
        return rule.support(self.target)

    @property
    def locations(self) -> np.ndarray:
        """Each task's location, as the series names it."""
        named = self.tasks.get("location", pd.Series("", self.tasks.index))
        return named.replace({"": UNNAMED_LOCATION, **self.respelt}).to_numpy()


def round_date(config: TasksConfig, round_id: str) -> pd.Timestamp:
    """Give a round's own date, or else the day on which it was due."""
    day = config.date(round_id)
    if day is None:
        raise BayesensError("nothing in tasks.json dates it, so what was known cannot be told")
    return day


def asks_of(config: TasksConfig, round_id: str) -> tuple[list[TargetRequest], dict[str, str]]:
    """List what a round asks that a series could answer, and why each other target is left out."""
    requests, left_out, derived = [], {}, derived_targets(config)
    day = round_date(config, round_id)
    for rule in config.of_round(round_id):
        for about in rule.targets:
            target = about["target_id"]
            if cause := _obstacle(rule, target, derived.get(target), day):
                left_out[target] = cause
            else:
                requests += _requests(config, round_id, rule, target, derived.get(target))
    answered = {request.target for request in requests}
    return requests, {name: why for name, why in left_out.items() if name not in answered}


def _obstacle(rule: OutputRule, target: str, derived: Derived | None, day: pd.Timestamp) -> str:
    """Say why no series can answer a target, or give ``""``."""
    about = rule.about(target)
    if about.get("is_step_ahead") and (about.get("time_unit") or "week") != "week":
        return f"it steps by the {about['time_unit']}, and the components by the week"
    if derived is not None:
        is_listed = derived.kind == RATE_CHANGE or set(derived.weeks(day)) <= set(derived.listed)
        return "" if is_listed else "tasks.json lists another season's weeks; see --tasks"
    if not about.get("is_step_ahead"):
        return "it is neither a step ahead nor a peak"
    is_named = rule.output_type == "cdf" and np.isnan(numbers(pd.Series(rule.ids))).any()
    if rule.output_type == "pmf" or is_named:
        return "no rule is known that gives its categories"
    if about.get("target_type") == "compositional":
        return "its values are shares of a whole"
    return ""


def _requests(
    config: TasksConfig, round_id: str, rule: OutputRule, target: str, derived: Derived | None
) -> list[TargetRequest]:
    """Give one rule's requests of a target: one for each age group, or other such stratum."""
    day = round_date(config, round_id)
    kind, base = (STEP_AHEAD, target) if derived is None else (derived.kind, derived.base)
    places = pd.DataFrame({"location": rule.allowed.get("location") or ("",)})
    if derived is None or kind == RATE_CHANGE:
        steps, days, zero = _steps(config, round_id, rule, target, day)
        tasks, weeks = places.merge(steps, how="cross"), np.tile(week_of(days), len(places))
    else:
        tasks, weeks, zero = places, week_of(pd.to_datetime(list(derived.weeks(day)))), day
    if tasks.empty:
        return []
    round_week, zero_week = week_of([day, zero]).tolist()
    start = zero_week - 1 if kind == RATE_CHANGE else min(round_week - 1, zero_week)
    fixed, strata = _other_columns(config, round_id, rule, target)
    columns = config.columns(round_id)
    if ROUND_ID in fixed and ROUND_ID not in columns:
        # A round that has a name is in no task column, yet its rows must say which it is.
        columns.append(ROUND_ID)
    requests = []
    for values in product(*strata.values()):
        stratum = dict(zip(strata, values, strict=True))
        labels = tasks.assign(**fixed, **stratum).reindex(columns=columns, fill_value="")
        series = Series(base, tuple(stratum.items()))
        requests.append(
            TargetRequest(rule, target, kind, series, labels, weeks, start, config.places.respelt)
        )
    return requests


def _other_columns(
    config: TasksConfig, round_id: str, rule: OutputRule, target: str
) -> tuple[dict[str, str], dict[str, tuple[str, ...]]]:
    """Split the columns other than place and time into those with one value, and the strata."""
    day, dated = round_date(config, round_id), date_column(rule.allowed, config)
    fixed = dict.fromkeys(config.round_columns, round_id) | config.target_keys[target]
    strata = {}
    for name in config.columns(round_id):
        values = rule.allowed.get(name) or ("",)
        if name in ("location", "horizon", dated) or name in fixed:
            continue
        if config.kinds.get(name) == "date" or len(values) == 1:
            fixed[name] = min(values, key=lambda text: abs((day_of(text) or day) - day))
        else:
            strata[name] = values
    return fixed, strata


def _steps(
    config: TasksConfig, round_id: str, rule: OutputRule, target: str, day: pd.Timestamp
) -> tuple[pd.DataFrame, pd.Index, pd.Timestamp]:
    """Give the horizons and dates that go together as labels, the day of each, and of horizon 0."""
    horizons, dated = rule.allowed.get("horizon", ()), date_column(rule.allowed, config)
    listed = pd.to_datetime(sorted(rule.allowed.get(dated or "", ())))
    if not horizons:
        ahead = (listed - day).days
        days = listed[(ahead >= _NEAR_DAYS[0]) & (ahead <= _NEAR_DAYS[1])]
        return pd.DataFrame({dated: days.strftime("%Y-%m-%d")}), days, day
    zero = day + pd.Timedelta(days=horizon_zero(config, round_id, rule, target))
    days = zero + pd.to_timedelta(7 * numbers(pd.Series(horizons)), unit="D")
    steps = pd.DataFrame({"horizon": horizons})
    if listed.empty:
        return steps, days, zero
    steps[dated] = days.strftime("%Y-%m-%d")
    return steps[days.isin(listed)], days[days.isin(listed)], zero
