"""The outlook of one submission to a hub."""

import numpy as np
import pandas as pd

from bayesens.hub.config.columns import MODEL
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.blocks import Forecasts, arrange
from bayesens.hub.output.distributions import one_distribution_per_task
from bayesens.hub.output.tidy import Output, tidy_output
from bayesens.hub.truth.truths import Truths
from bayesens.outlook.hub_series import HubSeries
from bayesens.outlook.result import ForecastOutlook
from bayesens.outlook.wording import day_name


def hub_outlook(
    rows: pd.DataFrame,
    config: TasksConfig,
    truths: Truths | None,
    *,
    model_id: str,
    round_id: str,
    flags: pd.DataFrame | None = None,
) -> ForecastOutlook:
    """Set a submission beside the data as it stood when its round was due.

    Parameters
    ----------
    rows : DataFrame
        The submission.
    config : TasksConfig
    truths : Truths or None
    model_id, round_id : str
    flags : DataFrame, optional
        The doubted reports: ``series``, ``location``, ``date``, ``reported``, ``assumed``,
        ``probability`` and ``reason``.
    """
    output = Output(tidy_output(rows.assign(**{MODEL: model_id}), config), config)
    blocks = arrange(output, np.ones(len(output.rows), dtype=bool))
    forecasts = one_distribution_per_task(Forecasts(output.tasks, config, output.models, blocks))
    outlooks = HubSeries(config, truths).outlooks(forecasts, output.models[0], round_id, flags)
    due = config.due(round_id)
    basis = f"From the data as it stood on {day_name(due, year=True)}." if due else ""
    title = f"Outlook of {model_id} for the round {round_id}"
    return ForecastOutlook(title, basis, model_id, round_id, tuple(outlooks.values()))
