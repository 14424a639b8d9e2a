"""Check that a file's target dates follow from its round and its horizons."""

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.hub.config.habits import describe_horizon_zero
from bayesens.hub.config.horizon_zero import shown_horizon_zero
from bayesens.hub.config.task_keys import date_column
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.tidy import Output
from bayesens.hub.submission.wording import NOT_CHECKED, at_tasks


def out_of_step(output: Output) -> list[str]:
    """List the tasks whose horizon 0 lies elsewhere than that of the target's other tasks."""
    usual = output.offsets.groupby(output.targets).transform(_usual_offset)
    wrong = np.flatnonzero(output.offsets.notna() & (output.offsets != usual))
    cause = f"{date_column(output.tasks, output.config)} does not agree with the horizon"
    return [at_tasks(output, cause, wrong)] if wrong.size else []


def horizon_zero_checks(
    output: Output, config: TasksConfig, round_id: str, model_id: str | None
) -> tuple[list[str], list[str]]:
    """Give the problems and notes of the targets whose horizon 0 is not where the hub's lies."""
    problems, notes = [], []
    column = date_column(output.tasks, config)
    for target, offsets in output.offsets.dropna().groupby(pd.Series(output.targets)):
        days = int(_usual_offset(offsets))
        tasks = offsets.index[offsets == days].to_numpy()
        try:
            shown = shown_horizon_zero(config, round_id, target, without=model_id)
        except BayesensError as error:
            notes.append(f"{NOT_CHECKED}where horizon 0 lies, since {error}")
            continue
        if shown is not None and days != shown:
            cause = (
                f"{column} is {_gap(days - shown)} the hub's, whose {describe_horizon_zero(shown)}"
            )
            problems.append(at_tasks(output, cause, tasks))
        elif shown is None and days != 0 and days % 7 == 0:
            # Where rounds and weeks end on one weekday, horizon 0 is by custom the round's week.
            cause = f"the target date is {_gap(days)} the round's date plus the horizon"
            notes.append(at_tasks(output, cause, tasks))
    return problems, notes


def _usual_offset(days: pd.Series) -> float:
    """Give the commonest offset. Rows at the round's date plus the horizon win, however few."""
    return 0.0 if (days == 0).any() else days.mode().min()


def _gap(days: int) -> str:
    return f"{abs(days)} days {'after' if days > 0 else 'before'}"
