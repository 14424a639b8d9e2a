"""Decide what each fit and each forecast may see."""

import dataclasses
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayesens.components.base import PooledComponent
from bayesens.components.climatology.model import Climatology
from bayesens.components.climatology.seasons import no_onset_chance
from bayesens.components.kcde.model import KCDE
from bayesens.errors import BayesensError, warn
from bayesens.pipeline.engine.tasks import FitTask, HindcastTask, Request, View
from bayesens.pipeline.spec.spec import Spec, parse_seasons
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.nowcast import Nowcasting, nowcasts, revision_pattern

LEAST_TRAINING_SEASONS = 4


def finished_seasons(spec: Spec, data: Surveillance) -> list[int]:
    """List the seasons, excluded ones apart, that are over and have most of their target weeks."""
    reported = data.final.notna().any(axis=1)
    first, last = data.calendar.season(data.final.index.to_numpy()[[0, -1]])
    return [
        season
        for season in range(first, last + 1)
        if season not in spec.exclude_seasons
        and spec.contest.weeks(season)[-1] <= data.last_week
        and reported.reindex(spec.contest.weeks(season), fill_value=False).mean() > 0.5
    ]


def choose_seasons(spec: Spec, data: Surveillance, wanted: Any) -> list[int]:
    """Check the seasons that a user asked for, or give all that can be hindcast."""
    name, finished = data.calendar.season_name, finished_seasons(spec, data)
    if wanted is None:
        if len(finished) <= LEAST_TRAINING_SEASONS:
            raise BayesensError(
                f"the series has {len(finished)} finished seasons that the spec does not exclude, "
                f"and a hindcast needs {LEAST_TRAINING_SEASONS + 1}; to try with fewer, name "
                "the seasons to forecast with --seasons (seasons= in Python)"
            )
        return finished[LEAST_TRAINING_SEASONS:] if spec.holdout == "prospective" else finished
    seasons = []
    for season in parse_seasons(wanted):
        if season in spec.exclude_seasons:
            warn(f"the season {name(season)} is left out, since the spec excludes it")
        elif not data.final.index.isin(spec.contest.weeks(season)).any():
            first, last = map(data.calendar.week_name, data.final.index[[0, -1]])
            raise BayesensError(f"the series has no season {name(season)}: it is {first} to {last}")
        else:
            seasons.append(season)
    if not seasons:
        raise BayesensError("there is no season to hindcast")
    return seasons


def training_table(spec: Spec, data: Surveillance, season: int) -> pd.DataFrame:
    """Give the weeks that may be learned from when a season is held out."""
    start, weeks = data.calendar.season_start(season), spec.contest.weeks(season)
    if spec.holdout == "prospective":
        table = data.as_of(int(weeks[0])).loc[: start - 1]
    else:
        # The last forecasts' horizons can reach into the next season, so those weeks go too.
        reach = weeks[-1] + max(spec.contest.horizons, default=0)
        end = max(data.calendar.season_start(season + 1) - 1, reach)
        table = data.final.drop(range(start, end + 1), errors="ignore").reindex(data.final.index)
    return data.without(table, spec.exclude_seasons)


def view_of(
    data: Surveillance,
    week: int,
    excluded: tuple[int, ...],
    nowcasting: Nowcasting | None,
    usual_errors: dict[str, np.ndarray] | None = None,
) -> View:
    """Give what was known in a week. ``usual_errors`` stand in where there are no revisions.

    Earlier seasons that are excluded are blank, so that a seasonal lag does not repeat a pandemic.
    """
    known, expected = data.as_of(week), None
    current = data.calendar.season(week)
    known = data.without(known, tuple(season for season in excluded if season != current))
    if nowcasting is not None:
        bias, error = revision_pattern(known, data.revisions, nowcasting)
        if data.revisions is None and usual_errors:
            error = np.array([usual_errors.get(*pair) for pair in zip(known, error, strict=True)])
        expected = nowcasts(known, bias, error, nowcasting)
    return View(week, data.dated(known), expected, nowcasting)


def onset_baselines(
    data: Surveillance, locations: list[str], season: int, last_season: int | None
) -> dict[str, dict[int, float]]:
    """Give the baselines, up to some season, of the locations that have one for this season."""
    return {
        location: {
            year: level
            for year, level in data.baselines[location].items()
            if last_season is None or year <= last_season
        }
        for location in locations
        if season in data.baselines[location]
    }


def fit_tasks(
    spec: Spec, data: Surveillance, table: pd.DataFrame, locations: list[str], longest: int
) -> Iterator[tuple[FitTask, list[str]]]:
    """Give each fit to make from a training table, and the locations that it serves."""
    training = data.dated(table)
    for name, component in spec.components.items():
        if isinstance(component, PooledComponent):
            yield FitTask(name, "all locations", component, training), locations
            continue
        if type(component) is KCDE:
            # Each horizon is a fit of its own, so only those that will be used are made.
            horizons = max(longest, *spec.contest.horizons, 1)
            component = dataclasses.replace(component, horizons=horizons, seed=spec.seed)
        if type(component) is Climatology and component.no_onset is None:
            regions = [(training[place], data.baselines[place]) for place in training]
            regions = [(series, levels) for series, levels in regions if levels and series.count()]
            if regions:
                chance = no_onset_chance(regions, spec.contest)
                component = dataclasses.replace(component, no_onset=chance)
        for location in locations:
            yield FitTask(name, location, component, training[[location]]), [location]


def hindcast_tasks(
    spec: Spec, data: Surveillance, season: int, locations: list[str]
) -> Iterator[HindcastTask]:
    """Give the tasks that hindcast one season."""
    target_weeks = spec.contest.weeks(season)
    weeks = target_weeks[np.isin(target_weeks, data.final.index)].tolist()
    # With no revisions, the past is as final as it will ever be.
    uncertain = spec.recent_weeks == "uncertain" and data.revisions is not None
    nowcasting = Nowcasting() if uncertain else None
    views = [view_of(data, week, spec.exclude_seasons, nowcasting) for week in weeks]
    locations = [name for name in locations if data.final.loc[weeks, name].notna().any()]
    if not locations:
        return
    narrowed = cache(lambda names: tuple(view.only(*names) for view in views))
    table = training_table(spec, data, season)
    last_season = season if spec.holdout == "prospective" else None
    for task, served in fit_tasks(spec, data, table, locations, len(target_weeks) - 1):
        baselines = onset_baselines(data, served, season, last_season)
        yield HindcastTask(
            dataclasses.replace(task, place=f"{task.place}, {data.calendar.season_name(season)}"),
            Request(
                task.name, tuple(served), baselines, spec.contest, spec.trajectories, spec.seed
            ),
            narrowed(task.locations),
        )
