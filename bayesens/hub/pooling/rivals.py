"""Each model's weight against its rivals, as the terminal, the files and the report give it."""

import numpy as np
import pandas as pd

from bayesens.hub.config.columns import MODEL, TYPE
from bayesens.hub.config.task_keys import target_ids
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.distributions import DISTRIBUTIONS

_PREFERENCE = {kind: rank for rank, kind in enumerate((*DISTRIBUTIONS, "mean", "median"))}


def weights_against_rivals(weights: pd.DataFrame, config: TasksConfig | None) -> pd.DataFrame:
    """Average one round's weights over each target's tasks, counting a task once for each rival.

    A task that one model forecast alone therefore counts for nothing, and a task that two models
    share counts for little beside a task of thirty. A model has no weight in a task that it
    skipped, so a target's weights total 1. Only one output type counts in each task: its
    quantiles, if it has any. If no task of a target has two models, all its tasks count alike.

    Parameters
    ----------
    weights : DataFrame
        As :func:`hub_weights` gives them, or as text from a file, but with a numeric ``weight``.
    config : TasksConfig or None
        Tells each task's target.

    Returns
    -------
    DataFrame
        Indexed by ``target`` and ``model_id``, with each target's heaviest model first. Beside the
        ``weight`` are the number of ``tasks`` that the model forecast, and how many of them it
        forecast ``alone``.
    """
    keys = weights.drop(columns=[MODEL, TYPE, "weight"], errors="ignore").astype(object)
    targets = target_ids(keys, config).to_numpy()
    task_keys = [targets, *(column.to_numpy() for _, column in keys.items())]
    kinds = weights[TYPE].astype(object).map(_PREFERENCE) if TYPE in weights else 0
    rows = pd.DataFrame(
        {
            "target": targets,
            MODEL: weights[MODEL].to_numpy(dtype=object),
            "task": keys.groupby(task_keys, dropna=False, sort=False).ngroup().to_numpy(),
            "preference": np.asarray(kinds, dtype=float),
            "weight": weights["weight"].to_numpy(dtype=float),
        }
    )
    rows = rows[rows["preference"] == rows.groupby("task")["preference"].transform("min")]
    rivals = (rows["weight"] > 0).groupby(rows["task"]).transform("sum") - 1
    is_contested = (rivals > 0).groupby(rows["target"]).transform("any")
    counted = rows.assign(
        weight=rows["weight"] * rivals.where(is_contested, 1),
        tasks=1,
        alone=(rivals == 0) & (rows["weight"] > 0),
    )
    table = counted.groupby(["target", MODEL])[["weight", "tasks", "alone"]].sum()
    table["weight"] /= table.groupby("target")["weight"].transform("sum")
    table = table.dropna(subset="weight")
    return table.sort_values(["target", "weight"], ascending=[True, False], kind="stable")
