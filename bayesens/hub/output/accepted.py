"""Learn a hub's habits from the files that it has accepted."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.hub.config.columns import TYPE, VALUE
from bayesens.hub.config.habits import Habits, describe_horizon_zero
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.folder import FileKey, OutputFolder
from bayesens.hub.output.tidy import Output

_ENOUGH_MODELS = 3
_MOST_MODELS = 9
_MOST_FILES = 15
_CLEAR_MAJORITY = 2 / 3
_ROUNDS_FOR_UNITS = 3


@dataclass(frozen=True)
class _TargetHabit:
    """How one file gives one target. ``horizon_zero`` is None if its dates do not tell."""

    horizon_zero: int | None
    exceeds_one: bool


class LearnedHabits(Habits):
    """The habits that most of a hub's models share. A few files are read, when first needed."""

    def __init__(self, config: TasksConfig, path: Path, horizon_zero: int | None) -> None:
        super().__init__(horizon_zero)
        self._config, self._path = config, path
        self._of_file: dict[FileKey, dict[str, _TargetHabit]] = {}
        self._is_in_percent: dict[str, bool] = {}

    def horizon_zero(self, round_id: str, target: str, without: str | None = None) -> int | None:
        """Give the days from a round's date to horizon 0, as the nearest rounds' files have them.

        Models that are split on it are refused.
        """
        if self.stated_horizon_zero is not None:
            return self.stated_horizon_zero
        votes: dict[str, int] = {}
        for model, habit in self._nearest(round_id, target):
            if model != without and habit.horizon_zero is not None:
                votes.setdefault(model, habit.horizon_zero)
            is_unanimous = len(set(votes.values())) == 1
            if len(votes) >= (_ENOUGH_MODELS if is_unanimous else _MOST_MODELS):
                break
        if not votes:
            return None
        (days, count), *others = Counter(votes.values()).most_common()
        if count < _CLEAR_MAJORITY * len(votes):
            raise BayesensError(
                f"the hub's files differ on whether horizon 0 of {target!r} is {days} or "
                f"{others[0][0]} days after the round's date; say which with --horizon-zero=DAYS "
                "(horizon_zero= of Hub in Python)"
            )
        self.note(f"{describe_horizon_zero(days)}, as in the files that the hub has accepted")
        return days

    def is_in_percent(self, target: str) -> bool:
        """Tell whether most models' typical forecasts exceed 1, in any of a few rounds."""
        if target not in self._is_in_percent:
            self._is_in_percent[target] = any(
                self._most_exceed_one(keys, target) for keys in self._spread_rounds()
            )
            if self._is_in_percent[target]:
                self.note(f"{target!r} is in percent, as in the files that the hub has accepted")
        return self._is_in_percent[target]

    def _most_exceed_one(self, keys: list[FileKey], target: str) -> bool:
        votes: list[bool] = []
        for key in keys:
            if habit := self._habits(key).get(target):
                votes.append(habit.exceeds_one)
            if len(votes) == _ENOUGH_MODELS:
                break
        return 2 * sum(votes) > len(votes)

    def _spread_rounds(self) -> list[list[FileKey]]:
        """Give the files of a few rounds, since a percent can stay below 1 out of season."""
        by_round = self._by_round
        rounds = self._config.in_order(by_round)
        parts = np.array_split(np.array(rounds, dtype=object), _ROUNDS_FOR_UNITS)
        return [by_round[part[len(part) // 2]][:_MOST_MODELS] for part in parts if len(part)]

    def _nearest(self, round_id: str, target: str) -> Iterator[tuple[str, _TargetHabit]]:
        """Go through the files of a target, from those of a round outwards in time.

        Rounds that ``tasks.json`` lists apart from it, as another season's, may have other habits.
        """
        day, by_round = self._config.date(round_id), self._by_round
        rules = self._config.of_round(self._config.listed_as(round_id) or round_id)
        alike = {name for rule in rules for name in rule.round_ids}
        gaps = {}
        for name in by_round:
            other_day = self._config.date(name)
            if day and other_day and other_day.day_of_week == day.day_of_week:
                gaps[name] = abs(other_day - day)
        names = [name for name in gaps if name in alike] or list(gaps)
        keys = [key for name in sorted(names, key=gaps.__getitem__) for key in by_round[name]]
        is_forecast = False
        for key in keys[:_MOST_FILES]:
            if habit := self._habits(key).get(target):
                is_forecast = True
                yield key[0], habit
        if not is_forecast:
            # A new target is taken to count its horizons as the others do.
            for key in keys[:_MOST_FILES]:
                yield from ((key[0], habit) for habit in self._habits(key).values())

    @cached_property
    def _folder(self) -> OutputFolder:
        return OutputFolder(self._path, self._config)

    @cached_property
    def _by_round(self) -> dict[str, list[FileKey]]:
        by_round: dict[str, list[FileKey]] = {}
        for key in sorted(self._folder.files):
            by_round.setdefault(key[1], []).append(key)
        return by_round

    def _habits(self, key: FileKey) -> dict[str, _TargetHabit]:
        if key not in self._of_file:
            rows, _ = self._folder.read([key])
            self._of_file[key] = {} if rows is None else _habits_of(rows, self._config)
        return self._of_file[key]


def _habits_of(rows: pd.DataFrame, config: TasksConfig) -> dict[str, _TargetHabit]:
    """Describe each target in the tidy rows of one file."""
    output = Output(rows, config)
    is_outcome = ~rows[TYPE].isin(["pmf", "cdf"]).to_numpy()
    task_values = rows.loc[is_outcome, VALUE].groupby(output.task[is_outcome]).median()
    habits = {}
    for target in pd.unique(output.targets):
        is_of_target = output.targets == target
        offsets = output.offsets[is_of_target].dropna().unique()
        typical = task_values[is_of_target[task_values.index]]
        habits[target] = _TargetHabit(
            int(offsets[0]) if len(offsets) == 1 else None, bool((typical > 1).any())
        )
    return habits
