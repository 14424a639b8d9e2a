"""The last check of a pooled round, against each location's data and its population."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.plausibility import implausibility
from bayesens.hub.config.derived_targets import read_populations
from bayesens.hub.config.task_keys import date_column, round_columns
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.pooling.pool import Pooled
from bayesens.hub.truth.truths import Truths

# The output types whose values are outcomes, from the one that says most.
_OF_OUTCOMES = ("quantile", "sample", "median", "mean")
# A lone report this many times both its neighbours is taken for an error.
_SPIKE = 10


def implausible_tasks(
    forecasts: Forecasts, pooled: list[Pooled], truths: Truths | None, due: pd.Timestamp | None
) -> np.ndarray:
    """Mark the tasks that must not be submitted, and warn of each cause.

    A location fails as a whole. If most of a target's locations fail, so does the target, since
    the cause is then common to all.
    """
    is_failed = np.zeros(len(forecasts.tasks), dtype=bool)
    is_checked = is_failed.copy()
    parts = [part for kind in _OF_OUTCOMES for part in pooled if part.block.output_type == kind]
    for part in parts:
        rows = np.flatnonzero(~is_checked[part.tasks] & ~np.isnan(part.values).all(axis=1))
        is_checked[part.tasks[rows]] = True
        causes, checked = {}, 0
        for name, series_rows, history in _series(forecasts, part, rows, truths, due):
            values = part.values[series_rows]
            median, top = _medians(part, values), np.nanmax(values, axis=1)
            checked += 1
            if cause := implausibility(median, top, _without_spikes(history), part.block.support):
                causes[name] = cause
                is_failed[part.tasks[series_rows]] = True
        if causes:
            name, cause = next(iter(causes.items()))
            scope = f"in {listing(causes)}"
            if len(causes) > checked / 2:
                is_failed[forecasts.targets == part.block.target] = True
                scope = "in every location"
            warn(
                f"left out {part.block.target!r} {scope}: the ensemble of {name!r} cannot be "
                f"right, since {cause}"
            )
    return is_failed


def below_populations(
    forecasts: Forecasts, pooled: list[Pooled], folder: Path, day: pd.Timestamp | None
) -> list[Pooled]:
    """Lower any count to below its location's population, as hubs demand, and say so."""
    if "location" not in forecasts.tasks or day is None:
        return pooled
    codes, locations = pd.factorize(forecasts.tasks["location"].to_numpy(dtype=object))
    most = (read_populations(folder, list(locations), day) - 1)[codes]
    parts = []
    capped: dict[str, set[str]] = {}
    for part in pooled:
        if part.block.output_type in _OF_OUTCOMES and part.block.support.whole:
            limits = np.floor(most[part.tasks, None])
            is_over = part.values > limits
            for location in locations[codes[part.tasks[is_over.any(axis=1)]]]:
                capped.setdefault(part.block.target, set()).add(location)
            part = replace(part, values=np.where(is_over, limits, part.values))
        parts.append(part)
    for target, places in capped.items():
        warn(
            f"lowered values of {target!r} in {listing(sorted(places))} to below the population, "
            "which they had reached; check the members' forecasts there"
        )
    return parts


def _series(
    forecasts: Forecasts,
    part: Pooled,
    rows: np.ndarray,
    truths: Truths | None,
    due: pd.Timestamp | None,
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each series among some rows: its name, its rows in order of time, and its data."""
    tasks = forecasts.tasks.iloc[part.tasks[rows]].astype(object).set_axis(rows)
    tasks = tasks.iloc[np.argsort(forecasts.about.to_numpy()[part.tasks[rows]], kind="stable")]
    target, config = part.block.target, forecasts.config
    of_time = {"horizon", date_column(tasks, config), *round_columns(tasks, config)}
    told = {"location", "target", *of_time, *(config.target_keys.get(target, ()) if config else ())}
    strata = [name for name in tasks if name not in told]
    for labels, stratum in tasks.groupby(strata) if strata else [((), tasks)]:
        data = _data(truths, target, due, dict(zip(strata, labels, strict=True)))
        locations = stratum.get("location", pd.Series("", stratum.index))
        for location, group in stratum.groupby(locations):
            history = data[location].to_numpy() if location in data else np.empty(0)
            if "location" not in stratum and data.shape[1] == 1:
                history = data.iloc[:, 0].to_numpy()
            name = " ".join(filter(None, (location, *labels))) or target
            yield name, group.index.to_numpy(), history


def _data(
    truths: Truths | None, target: str, due: pd.Timestamp | None, where: dict[str, str]
) -> pd.DataFrame:
    """Give the series that a target is about, as it stood on a day; empty if there is none."""
    if truths is None:
        return pd.DataFrame()
    base = truths.derived[target].base if target in truths.derived else target
    try:
        return truths.series(base, due, where)
    except BayesensError:
        # The data is split by a column that the tasks lack.
        return pd.DataFrame()


def _without_spikes(history: np.ndarray) -> np.ndarray:
    """Drop a series' lone spikes, since one old error would excuse any forecast ever after."""
    seen = history[~np.isnan(history)]
    neighbours = np.maximum(seen[:-2], seen[2:])
    is_spike = (neighbours > 0) & (seen[1:-1] > _SPIKE * neighbours)
    return np.delete(seen, np.flatnonzero(is_spike) + 1)


def _medians(part: Pooled, values: np.ndarray) -> np.ndarray:
    """Give the middle of each row: the quantile nearest the median, or the median of its values."""
    if part.block.output_type != "quantile":
        return np.nanmedian(values, axis=1)
    gaps = np.where(np.isnan(values), np.inf, np.abs(part.block.numeric_ids - 0.5))
    return values[np.arange(len(values)), gaps.argmin(axis=1)]
