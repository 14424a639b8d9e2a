"""Older series that teach the shape of epidemics, and how much of them a forecast may see."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesens.components.base import PooledComponent
from bayesens.forecasts.calendar import MMWR
from bayesens.pipeline.forecaster.draw_task import takes
from bayesens.pipeline.spec.spec import LONGEST_NAME, Spec
from bayesens.surveillance.headings import HEADINGS, Columns
from bayesens.surveillance.observations import weekly_rows
from bayesens.tables.labels import sorted_by_location
from bayesens.tables.reading import Dialect, Source, read_table

# The latest weeks of an undated series could hold revisions that came after a round.
_WEEKS_TO_SETTLE = 13
_TWIN_SUFFIX = "_history"


def read_history(source: Source, dialect: Dialect | None = None) -> pd.DataFrame:
    """Read a series as ``read_series`` does, but keep every issue, if it has issues.

    Returns
    -------
    DataFrame
        ``location``, ``date``, ``value`` and perhaps ``issue``, which can be read again.
    """
    table = read_table(source, expect=HEADINGS, dialect=dialect)
    rows, calendar = weekly_rows(table, Columns(), None)
    rows = sorted_by_location(rows, *rows.columns.intersection(["week", "issue"]))
    rows = rows.rename(columns={"week": "date"})
    dated = rows.columns.intersection(["date", "issue"])
    return rows.assign(**{name: calendar.date(rows[name]) for name in dated})


def known_history(rows: pd.DataFrame, week: int, excluded_seasons: tuple[int, ...]) -> pd.DataFrame:
    """Give the weeks that were long past in a week, on dates, with a column for each location.

    An issue comes out on some day of the next week, so a week's own issue may have come too late.
    """
    weeks = MMWR.week_of(rows["date"])
    is_known = (weeks <= week - _WEEKS_TO_SETTLE) & ~np.isin(MMWR.season(weeks), excluded_seasons)
    if "issue" in rows:
        is_known &= MMWR.week_of(rows["issue"]) < week
    latest = rows[is_known].drop_duplicates(["location", "date"], keep="last")
    return latest.pivot(index="date", columns="location", values="value")


def with_history_twins(spec: Spec) -> Spec:
    """Add a twin of each component that can learn from older series, to be given those series.

    Older series help some targets and harm others, so the two compete for weight by their records.
    """
    twins, priors = {}, dict(spec.hub.prior_weights)
    for name, component in spec.components.items():
        if isinstance(component, PooledComponent) and takes(component.fit, "older"):
            twin = name[: LONGEST_NAME - len(_TWIN_SUFFIX)] + _TWIN_SUFFIX
            twins[twin], priors[twin] = component, priors.get(name, 1)
    settings = replace(spec.hub, prior_weights=priors)
    return replace(spec, components={**spec.components, **twins}, hub=settings)
