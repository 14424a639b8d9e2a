"""Put a user's corrections into a hub's target data, before any model is scored against it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.hub.config.columns import TYPE, dates
from bayesens.hub.config.derived_targets import derived_targets
from bayesens.hub.config.task_keys import date_column, target_ids
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.table import DATE_NAMES, ORACLE, VALUE_NAMES
from bayesens.surveillance.corrections import read_corrections, require_week_dates
from bayesens.surveillance.observations import UNNAMED_LOCATION
from bayesens.tables.labels import match_locations
from bayesens.tables.reading import Source

_HALF_A_WEEK = pd.Timedelta(days=3)


def corrected(
    truth: pd.DataFrame | None,
    corrections: Source | None,
    config: TasksConfig,
    targets: Sequence[str] | None,
) -> pd.DataFrame | None:
    """Replace or withdraw single reports, in every release and in the oracle output.

    A correction that names no target is about the first series of ``targets``, or else of the
    hub. Categories that follow from a corrected series, such as its rate changes and peaks, lose
    their oracle output at that location, so that they are worked out again.
    """
    if corrections is None:
        return truth
    date_names = (date_column(config.kinds, config), *DATE_NAMES)
    date = next((name for name in date_names if truth is not None and name in truth), None)
    if truth is None or date is None:
        raise BayesensError("--corrections (corrections=) needs target data with dates to correct")
    bases = {name: derived.base for name, derived in derived_targets(config).items()}
    series = list(dict.fromkeys(bases.get(t, t) for t in [*(targets or ()), *config.targets]))
    locations = _locations(truth, config)
    rows = read_corrections(corrections, pd.unique(locations), series or [""])
    in_play = {bases.get(name, name) for name in targets or config.targets}
    if len(in_play) > 1 and not rows["has_target"].all():
        line = rows.loc[~rows["has_target"], "line"].iloc[0]
        warn(f"{line}: names no target, so it is taken to be about {series[0]!r}")

    truth, days = truth.copy(), dates(truth[date])
    row_targets = target_ids(truth, config).to_numpy()
    row_series = pd.Series(row_targets).replace(bases).to_numpy()
    is_category = np.isin(row_targets, list(bases))
    if TYPE in truth:
        is_category |= truth[TYPE].isin(["pmf", "cdf"]).to_numpy()
    columns = [name for name in (ORACLE, *VALUE_NAMES) if name in truth]
    truth = truth.astype({name: float for name in columns if truth[name].dtype.kind in "iu"})
    is_given = {name: truth[name].notna().to_numpy() for name in columns}
    for (target, location), group in rows.groupby(["target", "location"]):
        is_here = (locations == location) & np.isin(row_series, [target, ""])
        require_week_dates(group, _nearest(days[is_here], group["date"]))
        is_withdrawn = is_here & np.isin(row_targets, list(bases))
        for row in group.itertuples():
            is_match = is_here & (days == row.date).to_numpy()
            if not (is_match & ~is_category).any():
                warn(f"{row.line}: the target data has no such report, so this corrects nothing")
                continue
            for name in columns:
                truth.loc[is_match & ~is_category & is_given[name], name] = row.value
                truth.loc[is_withdrawn | (is_match & is_category), name] = np.nan
    return truth


def _locations(truth: pd.DataFrame, config: TasksConfig) -> np.ndarray:
    """Give each row's location, spelt as the hub's where the hub knows it."""
    known = sorted(config.labels("location") - {""})
    if "location" not in truth:
        return np.full(len(truth), known[0] if len(known) == 1 else UNNAMED_LOCATION, dtype=object)
    codes, distinct = pd.factorize(truth["location"], use_na_sentinel=False)
    names = [str(name) for name in distinct]
    places = match_locations(names, known)
    spelt = [name if at < 0 else known[at] for name, at in zip(names, places, strict=True)]
    return np.array(spelt, dtype=object)[codes]


def _nearest(days: pd.Series, wanted: pd.Series) -> list[pd.Timestamp]:
    """Give the date of the data that lies within half a week of each wanted day, or that day."""
    known = pd.DatetimeIndex(days.dropna().unique()).as_unit("ns").sort_values()
    places = known.get_indexer(wanted, method="nearest", tolerance=_HALF_A_WEEK)
    return [day if place < 0 else known[place] for day, place in zip(wanted, places, strict=True)]
