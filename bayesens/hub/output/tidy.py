"""Give model output one spelling, number its tasks, and work out once what each task is."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, suggestion
from bayesens.forecasts.calendar import MMWR
from bayesens.forecasts.covariates import with_index_as_columns
from bayesens.hub.config.columns import (
    ID,
    MODEL,
    OUTPUT_COLUMNS,
    TYPE,
    VALUE,
    numbers,
    task_columns,
    tidy_column,
    typed,
)
from bayesens.hub.config.task_keys import (
    date_offsets,
    round_dates,
    round_ids,
    target_dates,
    target_ids,
)
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.ids import tidy_ids

_LARGEST_KEY = 2**62


class Tasks:
    """Distinct tasks, in tidy columns, and what the hub's configuration makes of them."""

    def __init__(self, tasks: pd.DataFrame, config: TasksConfig | None) -> None:
        untidy = [
            n for n, kind in tasks.dtypes.items() if not isinstance(kind, pd.CategoricalDtype)
        ]
        if untidy:
            tasks = tasks.assign(**{n: tidy_column(tasks[n], n, config) for n in untidy})
        self.tasks, self.config = tasks, config
        self._rules: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def rounds(self) -> np.ndarray:
        """Each task's round, or ``""`` where no column tells."""
        return round_ids(self.tasks, self.config).to_numpy()

    @cached_property
    def targets(self) -> np.ndarray:
        """Each task's target."""
        return target_ids(self.tasks, self.config).to_numpy()

    @cached_property
    def made(self) -> pd.Series:
        """Each task's date of forecast."""
        return round_dates(self.tasks, self.config)

    @cached_property
    def about(self) -> pd.Series:
        """The day that each task is about, or NaT."""
        days = pd.Series(pd.NaT, index=self.tasks.index, dtype="datetime64[ns]")
        for target in pd.unique(self.targets):
            is_of_target = self.targets == target
            days[is_of_target] = target_dates(self.tasks[is_of_target], self.config, target)
        return days

    @cached_property
    def offsets(self) -> pd.Series:
        """The days by which each target date follows its round's date plus its horizon."""
        return date_offsets(self.tasks, self.config)

    @cached_property
    def typed(self) -> pd.DataFrame:
        """The tasks as users see them, with dates and numbers."""
        return typed(self.tasks, self.config).reindex(self.tasks.index)

    def calendar(self) -> pd.DataFrame:
        """Give the season and season week of each task's round, unless they are task columns."""
        made = self.made.dropna()
        if made.empty:
            return pd.DataFrame(index=self.tasks.index)
        weeks = MMWR.describe(MMWR.week_of(made)).set_axis(made.index)
        return weeks[[name for name in ("season", "season_week") if name not in self.tasks]]

    def rules(self, output_type: str) -> tuple[np.ndarray, np.ndarray]:
        """Give each task's rule as its number in the configuration, and whether it fits exactly.

        Configurations change between seasons, so failing an exact fit it is a rule for the same
        target: the round's own or the nearest round's, or else the last. Failing that it is -1.
        """
        if output_type not in self._rules:
            self._rules[output_type] = self._find_rules(output_type)
        return self._rules[output_type]

    def _find_rules(self, output_type: str) -> tuple[np.ndarray, np.ndarray]:
        rule_numbers, exact = np.full(len(self.tasks), -1), np.zeros(len(self.tasks), dtype=bool)
        if self.config is None:
            return rule_numbers, exact
        rounds, round_names = pd.factorize(self.rounds)
        targets, target_names = pd.factorize(self.targets)
        columns = {name: (0, [""]) for name in self.config.kinds} | {
            name: (column.array.codes, column.array.categories.tolist())
            for name, column in self.tasks.items()
            if name in self.config.kinds
        }
        nearest = [self.config.listed_as(name) for name in round_names]
        has_near_rule = np.zeros(len(self.tasks), dtype=bool)
        for number, rule in enumerate(self.config.rules):
            if rule.output_type != output_type:
                continue
            fits = np.array([name in rule.round_ids for name in round_names], dtype=bool)[rounds]
            if fits.any():
                for name, (codes, labels) in columns.items():
                    fits &= rule.permits(name, labels)[codes]
            has_target = np.array([bool(rule.about(name)) for name in target_names], bool)[targets]
            is_near = np.array([name in rule.round_ids for name in nearest], dtype=bool)[rounds]
            stands_in = has_target & (is_near | ~has_near_rule)
            rule_numbers[~exact & (fits | stands_in)] = number
            has_near_rule |= has_target & is_near
            exact |= fits
        return rule_numbers, exact


class Output(Tasks):
    """Tidy rows of model output, with the number of each row's task and model."""

    def __init__(self, rows: pd.DataFrame, config: TasksConfig | None) -> None:
        self.rows = rows
        self.task, tasks = distinct_tasks(rows[task_columns(rows)])
        super().__init__(tasks, config)
        self.model = rows[MODEL].cat.codes.to_numpy(dtype=int)
        self.models = list(rows[MODEL].cat.categories)


def distinct_tasks(columns: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Give each row's place among the distinct rows of tidy columns, and those rows in order."""
    keys, span = np.zeros(len(columns), dtype=np.int64), 1
    for _, column in columns.items():
        size = len(column.cat.categories)
        if span * size >= _LARGEST_KEY:
            keys, span = pd.factorize(keys, sort=True)[0], len(keys)
        keys, span = keys * size + column.cat.codes.to_numpy(), span * size
    place, distinct = pd.factorize(keys, sort=True)
    examples = np.empty(len(distinct), dtype=int)
    examples[place] = np.arange(len(place))
    return place, columns.iloc[examples].reset_index(drop=True)


def tidy_output(output: pd.DataFrame, config: TasksConfig | None) -> pd.DataFrame:
    """Give model output its one spelling. A value that is not a number becomes NaN."""
    if not isinstance(output, pd.DataFrame):
        raise BayesensError(
            f"model output must be a DataFrame, not {type(output).__name__}; Hub.read_output "
            "reads a hub's"
        )
    output = with_index_as_columns(output)
    for name in (MODEL, *OUTPUT_COLUMNS):
        if name not in output:
            raise BayesensError(
                f"the model output has no column {name!r}; {suggestion(name, output.columns)}"
            )
    if output.empty:
        raise BayesensError("the model output has no rows")
    tasks = [name for name in task_columns(output) if config is None or _is_task(name, config)]
    tidy = {name: tidy_column(output[name], name, config) for name in (MODEL, *tasks, TYPE)}
    tidy[ID] = tidy_ids(output[ID], tidy[TYPE], tidy[MODEL], config)
    return pd.DataFrame({**tidy, VALUE: numbers(output[VALUE])})


def _is_task(name: str, config: TasksConfig) -> bool:
    return name in config.kinds or name in config.round_columns
