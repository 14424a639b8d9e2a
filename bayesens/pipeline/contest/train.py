"""Train an ensemble: a hindcast, the stack fitted to its scores, and the final component fits."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bayesens.atomic import StrPath, together
from bayesens.errors import BayesensError, import_extra, listing, warn
from bayesens.flusight.contest import ONSET
from bayesens.overwriting import protecting
from bayesens.pipeline.contest.bin_range import warn_outside_bins
from bayesens.pipeline.contest.ensemble import ENSEMBLE_FILE, Ensemble, Member
from bayesens.pipeline.contest.hindcast import RECORD, SCORES, Hindcast, run_hindcast, with_holdout
from bayesens.pipeline.contest.plan import choose_seasons, fit_tasks
from bayesens.pipeline.contest.provenance import make_provenance, write_provenance
from bayesens.pipeline.engine.runner import Runner, report
from bayesens.pipeline.spec.files import as_spec
from bayesens.pipeline.spec.spec import RECORD_COVARIATE, Spec
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.nowcast import Nowcasting, revision_pattern
from bayesens.tables.reading import Source

_STACK_FILE, _RECORD = "stack.fit", "train.json"


def train(
    spec: Spec | StrPath,
    data: Source,
    *,
    baselines: Source | None = None,
    revisions: Source | None = None,
    holdout: str | None = None,
    seasons: str | int | Iterable[int | str] | None = None,
    locations: str | Iterable[str] | None = None,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Ensemble:
    """Hindcast, fit the stack to the scores, and fit each component to the whole series.

    Parameters
    ----------
    spec, data, baselines, revisions, holdout, locations, workers, scheduler, progress
        As in :func:`hindcast`.
    seasons : str, int or iterable, optional
        The seasons whose hindcasts the stack learns from. The final fits use all the data.
    out : str or path, optional
        The directory to write, which :func:`forecast` takes. Work that an earlier hindcast or
        training left there is used again where its inputs are unchanged.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> import bayesens as be
    >>> series, baselines, _ = be.simulate_influenza(locations=1, seasons=6)
    >>> components = {"past": be.Climatology(), "pooled": be.PooledRegression()}
    >>> spec = be.Spec(components=components, trajectories=200)
    >>> past = series[series["date"] < "2016-08-01"]
    >>> ensemble = be.train(spec, past, baselines=baselines, seasons=2015, progress=False)
    >>> ensemble.record["seasons"]
    ['2015/2016']
    """
    inputs = {"spec": spec, "data": data, "baselines": baselines, "revisions": revisions}
    spec = with_holdout(as_spec(spec), holdout)
    if RECORD_COVARIATE in spec.make_stack()._parsed.own_covariates:
        raise BayesensError(
            f"{spec.name} weighs by own(record), which only a hub's rounds have: use it with "
            "hub forecast, or train another spec such as kot-dev"
        )
    if spec.stack.get("method") == "boost":
        import_extra("xgboost", "boost", f"the boosted stack of {spec.name}")
    folder = None if out is None else Path(out).expanduser()
    names = (SCORES, RECORD, ENSEMBLE_FILE, _STACK_FILE, _RECORD)
    with protecting(inputs, {"out": [folder / name for name in names] if folder else []}):
        known = Surveillance.read(spec.contest.calendar, data, baselines, revisions)
        if spec.frozen:
            known = _before_this_season(spec, known)
        years, places = choose_seasons(spec, known, seasons), known.choose(locations)
        warn_outside_bins(known.final[places], spec.contest)
        runner = Runner(folder, workers, scheduler, progress)
        ensemble, past = _trained(spec, known, years, places, runner)
        if folder:
            with together():
                past.write(folder)
                ensemble.save(folder / ENSEMBLE_FILE)
                ensemble.stack.save(folder / _STACK_FILE)
                write_provenance(ensemble.record, folder / _RECORD)
    return ensemble


def _trained(
    spec: Spec, known: Surveillance, years: list[int], places: list[str], runner: Runner
) -> tuple[Ensemble, Hindcast]:
    members, failures = _final_fits(spec, known, places, runner)
    past = run_hindcast(spec, known, years, places, runner)
    scores = past.scores
    stack = spec.make_stack().fit(scores)
    if "location" in stack.by and (unscored := set(places) - set(scores["location"])):
        warn(f"left out {listing(sorted(unscored))}, for which no hindcast gives weights")
        places = [place for place in places if place not in unscored]
    onsets = set(scores.loc[scores["target"] == ONSET, "location"])

    calendar = known.calendar
    record = make_provenance(
        spec,
        known,
        last_week=calendar.week_name(known.last_week),
        seasons=[calendar.season_name(year) for year in years],
        locations=places,
        onset_locations=[place for place in places if place in onsets],
        failures=failures,
    )
    return Ensemble(stack, record, members, _usual_errors(known), Nowcasting()), past


def _before_this_season(spec: Spec, data: Surveillance) -> Surveillance:
    season = data.calendar.season(data.last_week)
    if data.last_week >= spec.contest.weeks(season)[-1]:
        return data
    final = data.final.loc[: data.calendar.season_start(season) - 1]
    if final.empty:
        raise BayesensError("the series has no finished season to learn from")
    reports = data.revisions
    reports = None if reports is None else reports[reports["week"] <= final.index[-1]]
    return dataclasses.replace(data, final=final, revisions=reports)


def _final_fits(
    spec: Spec, data: Surveillance, locations: list[str], runner: Runner
) -> tuple[list[Member], list[str]]:
    table = data.without(data.final, spec.exclude_seasons)
    season = data.calendar.season(data.last_week)
    # A forecast may come from a season's first week, in a year that has a week 53.
    longest = int(spec.contest.weeks(season)[-1] - data.calendar.season_start(season)) + 1
    plans = list(fit_tasks(spec, data, table, locations, longest))
    outcomes = runner.run([task for task, _ in plans], "final fits")
    failures = report([task.name for task, _ in plans], outcomes)
    members = [
        Member(task.name, tuple(served), outcome.content, task.locations)
        for (task, served), outcome in zip(plans, outcomes, strict=True)
        if outcome.content is not None
    ]
    for member in members if runner.directory is not None else ():
        if member.fit._kind is None:
            kind = type(member.fit).__name__
            raise BayesensError(
                f"the fit of {member.name} cannot be saved: make it a dataclass with a name for "
                f'the file, as in class {kind}(ComponentFit, kind="my-fit")'
            )
    return members, failures


def _usual_errors(data: Surveillance) -> dict[str, np.ndarray]:
    """Give the size of the latest revisions, bias included, for forecasts that are given none."""
    if data.revisions is None or data.revisions.empty:
        return {}
    week = min(data.last_week, int(data.revisions["issue"].max()))
    errors = np.hypot(*revision_pattern(data.as_of(week), data.revisions, Nowcasting()))
    return dict(zip(data.final.columns, errors, strict=True))
