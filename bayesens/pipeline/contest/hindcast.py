"""Forecast past seasons out of sample, and score the forecasts."""

import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath, together
from bayesens.errors import BayesensError, listing, warn
from bayesens.flusight.score_table import score_table
from bayesens.flusight.submission import Submission
from bayesens.flusight.true_bins import read_true_bins
from bayesens.flusight.truths import BinTruths, observed_truths
from bayesens.forecasts.bins import Binned
from bayesens.overwriting import protecting
from bayesens.pipeline.contest.bin_range import warn_outside_bins
from bayesens.pipeline.contest.plan import choose_seasons, hindcast_tasks
from bayesens.pipeline.contest.provenance import make_provenance, write_provenance
from bayesens.pipeline.engine.runner import Runner, report
from bayesens.pipeline.engine.tasks import HindcastTask, Outcome
from bayesens.pipeline.spec.files import as_spec
from bayesens.pipeline.spec.spec import Spec
from bayesens.surveillance.archive import Surveillance
from bayesens.tables.reading import Source
from bayesens.tables.writing import write_table
from bayesens.threads import single_blas_thread

SCORES, RECORD = "scores.csv", "hindcast.json"


def hindcast(
    spec: Spec | StrPath,
    data: Source,
    *,
    baselines: Source | None = None,
    revisions: Source | None = None,
    truth: Source | None = None,
    holdout: str | None = None,
    seasons: str | int | Iterable[int | str] | None = None,
    locations: str | Iterable[str] | None = None,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Forecast every week of past seasons with fits that never saw those seasons.

    Parameters
    ----------
    spec : Spec, str or path
        A spec, or what :func:`read_spec` takes.
    data : str, path or DataFrame
        The series, as :func:`read_series` takes it.
    baselines : str, path or DataFrame, optional
        Onset baselines. Where there is none, onset is left out.
    revisions : str, path or DataFrame, optional
        Each week's value by issue. With these, a forecast sees the data as it stood that week.
    truth : str, path or DataFrame, optional
        True bins to score against, in place of the series' own values.
    holdout : {"loso", "prospective"}, optional
        Whether fits see all other seasons or only earlier ones. The default is the spec's.
    seasons : str, int or iterable, optional
        Such as ``"2010:2016"`` or ``range(2010, 2017)``. By default all finished seasons are
        forecast, except, in a prospective hindcast, the first four.
    locations : str or iterable of str, optional
        The locations to forecast. Pooled components still learn from all.
    out : str or path, optional
        A directory for ``scores.csv``, a record of the run and each finished piece of work. A
        second run there does only what is missing or has changed.
    workers : int, optional
        How many processes to use; by default, one for each core. Results do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    DataFrame
        The table that a stack takes: a row for each season, location, target and week. Each
        component has its multi-bin log score, ``_single`` and ``_uncertainty``, or NaN where it
        failed. ``wili`` is the forecast week's value as it was then known.

    Examples
    --------
    >>> import bayesens as be
    >>> series, baselines, _ = be.simulate_influenza(locations=1, seasons=6)
    >>> components = {"past": be.Climatology(), "pooled": be.PooledRegression()}
    >>> spec = be.Spec(components=components, trajectories=200)
    >>> scores = be.hindcast(spec, series, baselines=baselines, seasons=2016, progress=False)
    >>> bool(scores["pooled"].mean() > scores["past"].mean())
    True
    """
    inputs: dict[str, object] = {"spec": spec, "data": data, "baselines": baselines}
    inputs |= {"revisions": revisions, "truth": truth}
    spec = with_holdout(as_spec(spec), holdout)
    folder = None if out is None else Path(out).expanduser()
    outputs = [folder / SCORES, folder / RECORD] if folder else []
    with protecting(inputs, {"out": outputs}):
        surveillance = Surveillance.read(spec.contest.calendar, data, baselines, revisions)
        truths = None if truth is None else read_true_bins(truth, spec.contest)
        years, places = choose_seasons(spec, surveillance, seasons), surveillance.choose(locations)
        warn_outside_bins(surveillance.final[places], spec.contest)
        runner = Runner(folder, workers, scheduler, progress)
        result = run_hindcast(spec, surveillance, years, places, runner, truths)
        if folder:
            result.write(folder)
    return result.scores


class Hindcast(NamedTuple):
    """The score table, and the record of how it was made."""

    scores: pd.DataFrame
    record: dict[str, Any]

    def write(self, folder: Path) -> None:
        """Replace both files, or neither."""
        with together():
            write_table(self.scores, folder / SCORES)
            write_provenance(self.record, folder / RECORD)


def with_holdout(spec: Spec, holdout: str | None) -> Spec:
    """Let a caller's choice of holdout override the spec's."""
    return spec if holdout is None else dataclasses.replace(spec, holdout=holdout)


def run_hindcast(
    spec: Spec,
    data: Surveillance,
    seasons: list[int],
    locations: list[str],
    runner: Runner,
    truths: BinTruths | None = None,
) -> Hindcast:
    """Hindcast inputs that have been checked."""
    _note_late_issues(spec, data, seasons, locations)
    _note_gaps(data, seasons, locations)
    with single_blas_thread():
        tasks = [task for year in seasons for task in hindcast_tasks(spec, data, year, locations)]
    if not tasks:
        raise BayesensError("the series has no values for those locations in those seasons")
    outcomes = runner.run(tasks, "hindcast")
    failures = report([task.name for task in tasks], outcomes)

    observed = observed_truths(spec.contest, data.series_rows(), data.baseline_rows())
    forecasts = {name: _submissions(name, tasks, outcomes) for name in spec.components}
    scores = score_table(forecasts, truths or observed, observed)
    scores.insert(scores.columns.get_loc("in_window") + 1, "wili", _latest_values(data, scores))
    record = make_provenance(
        spec,
        data,
        seasons=[data.calendar.season_name(season) for season in seasons],
        locations=locations,
        truth="the series" if truths is None else "given bins",
        failures=failures,
    )
    return Hindcast(scores, record)


def _note_late_issues(
    spec: Spec, data: Surveillance, seasons: list[int], places: list[str]
) -> None:
    weeks = [
        w for year in seasons for w in spec.contest.weeks(year).tolist() if w in data.final.index
    ]
    if late := data.late_issues(weeks, places):
        warn(
            f"for {late} of the {len(weeks)} forecast weeks the revisions have no issue from that "
            "week, so a later issue or the final series was used, which flatters the scores"
        )


def _note_gaps(data: Surveillance, seasons: list[int], locations: list[str]) -> None:
    name = data.calendar.season_name
    pairs = [(location, season) for location in locations for season in seasons]
    lacking = [season for location, season in pairs if season not in data.baselines[location]]
    if len(lacking) == len(pairs):
        warn("onset is left out, since there are no baselines for these locations and seasons")
    elif lacking:
        listed = listing(map(name, sorted(set(lacking))), 4)
        warn(f"onset is left out where there is no baseline, in {listed}")
    counts = data.final.groupby(data.calendar.season(data.final.index.to_numpy())).count()
    empty = [f"{place}, {name(year)}" for place, year in pairs if not counts.loc[year, place]]
    if empty:
        warn(f"left out seasons that have no values: {listing(empty, 3)}")


def _submissions(
    name: str, tasks: list[HindcastTask], outcomes: list[Outcome]
) -> Iterator[Submission]:
    for task, outcome in zip(tasks, outcomes, strict=True):
        if task.name != name or not outcome.content:
            continue
        contest = task.request.contest
        season = contest.calendar.season(task.views[0].week)
        for row, view in enumerate(task.views):
            distributions = {
                (location, target): Binned(contest.bins(target, season), rows[row])
                for location, targets in outcome.content.items()
                for target, rows in targets.items()
                if not np.isnan(rows[row, 0])
            }
            yield Submission(distributions, view.week, contest)


def _latest_values(data: Surveillance, scores: pd.DataFrame) -> np.ndarray:
    weeks = data.calendar.week(scores["year"], scores["epiweek"])
    distinct, rows = np.unique(weeks, return_inverse=True)
    latest = np.array([data.latest(week) for week in distinct])
    return latest[rows, data.final.columns.get_indexer(scores["location"])]
