"""The own covariates that a given fit needs, for which a hub's earlier rounds are read."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesens.forecasts.covariates import Weigher
from bayesens.hub.hub_files import HubFiles, observations
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.distributions import DISTRIBUTIONS, one_distribution_per_task
from bayesens.hub.output.selection import OutputSelection
from bayesens.hub.reader import RoundReader
from bayesens.hub.scoring.records import FROM_HISTORY, OWN_COVARIATES, Records
from bayesens.hub.scoring.timing import due_days
from bayesens.hub.truth.truths import Truths


def own_covariates(
    fit: Weigher | None,
    forecasts: Forecasts,
    hub: HubFiles | None,
    support: str | None,
    truth: pd.DataFrame | None,
) -> dict[str, np.ndarray]:
    """Work out the own covariates that a fit uses, as its table of scores had them."""
    if fit is None:
        return {}
    models = {*forecasts.models, *fit.components}
    used = _used_by(fit, models)
    if not used:
        return {}
    due, truths = due_days(forecasts), None
    if used.intersection(FROM_HISTORY):
        if truth is None and hub is None:
            # The user may give these columns as covariates, and is asked for them otherwise.
            used -= set(FROM_HISTORY)
        elif (table := observations(hub, truth) if hub else truth) is not None:
            truths = Truths(table, forecasts.config, forecasts.tasks.columns)
    records = Records(truths, due)
    if hub is not None and truths is not None:
        earlier = [
            name
            for name in hub.rounds
            if name not in forecasts.rounds and (day := hub.config.due(name)) and day < due.max()
        ]
        for batch in RoundReader(hub, _like(forecasts), support).batches(models, earlier):
            records.add(one_distribution_per_task(batch))
    covariates = records.add(one_distribution_per_task(forecasts))
    return {name: covariates[name] for name in OWN_COVARIATES if name in used}


def _used_by(fit: Weigher, models: set[str]) -> set[str]:
    """Name the own covariates that a fit reads, in a shared term or in one model's column."""
    shared, columns = getattr(fit, "own_covariates", ()), set(fit.covariates)
    return {
        name
        for name in OWN_COVARIATES
        if name in shared or any(f"{model}_{name}" in columns for model in models)
    }


def _like(forecasts: Forecasts) -> OutputSelection:
    """Choose the distributions of the same targets and, if every task has one, horizons."""
    tasks = forecasts.typed[forecasts.present().any(axis=1)]
    has_targets = forecasts.config is not None and forecasts.config.targets
    targets = sorted({block.target for block in forecasts.blocks}) if has_targets else None
    has_horizons = "horizon" in tasks and tasks["horizon"].notna().all()
    choice = OutputSelection.of(
        targets, tasks["horizon"].unique().tolist() if has_horizons else None
    )
    return replace(choice, output_types=DISTRIBUTIONS)
