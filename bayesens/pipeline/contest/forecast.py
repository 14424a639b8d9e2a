"""The week's forecast from a trained ensemble."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bayesens.atomic import StrPath, atomic_path, together
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, listing, warn
from bayesens.flusight.contest import Contest
from bayesens.flusight.files import write_flusight
from bayesens.flusight.pooling import combine_submissions
from bayesens.flusight.submission import Submission
from bayesens.forecasts.score_columns import SINGLE_BIN
from bayesens.overwriting import protecting
from bayesens.pipeline.contest.bin_range import warn_outside_bins
from bayesens.pipeline.contest.ensemble import Ensemble, open_ensemble
from bayesens.pipeline.contest.plan import onset_baselines, view_of
from bayesens.pipeline.engine.runner import report
from bayesens.pipeline.engine.tasks import Outcome, Request, View, predict
from bayesens.plots.page import plot_page
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.observations import UNNAMED_LOCATION
from bayesens.tables.reading import Source
from bayesens.threads import single_blas_thread


@dataclass(frozen=True, eq=False, repr=False)
class WeeklyForecast(Displayable):
    """What :func:`forecast` gives.

    Attributes
    ----------
    submission : Submission
        The ensemble's forecast.
    components : dict of Submission
        Each component's, by name.
    weights : DataFrame
        ``location``, ``target``, and the weight that each component had.
    """

    submission: Submission
    components: Mapping[str, Submission]
    weights: pd.DataFrame
    _title: str
    _history: pd.DataFrame
    _baselines: Mapping[str, float]
    _inputs: Mapping[str, Path]

    def plot(self) -> Figure:
        """Draw the page of forecasts and weights, with a row for each of the first 12 locations."""
        import matplotlib.pyplot as plt

        return self._draw(plt.figure())

    def write(self, path: StrPath) -> dict[str, Path]:
        """Check and write the submission, and beside it the components' files and the picture.

        For ``NAME.csv``, the picture is ``NAME.png``, and a component's file is
        ``components/COMPONENT/NAME-COMPONENT.csv``, in a folder that :func:`score_flusight` takes.

        Returns
        -------
        dict of Path
            ``"submission"``, ``"picture"``, and ``"component NAME"`` for each component.
        """
        file = Path(path).expanduser()
        stem = Path(file.name.removesuffix(".gz")).stem
        written = {"submission": file, "picture": file.with_name(f"{stem}.png")}
        if file == written["picture"]:
            raise BayesensError(
                f"{path}: is the picture's name; name the submission, as {stem}.csv"
            )
        for name in self.components:
            written[f"component {name}"] = file.parent / "components" / name / f"{stem}-{name}.csv"
        # A figure that pyplot does not know of needs no display, and no closing.
        figure = self._draw(Figure())
        with protecting(self._inputs, {"path": list(written.values())}), together():
            write_flusight(self.submission, file)
            for name, submission in self.components.items():
                write_flusight(submission, written[f"component {name}"])
            with atomic_path(written["picture"]) as temporary:
                figure.savefig(temporary, dpi=130)
        return written

    def _draw(self, figure: Figure) -> Figure:
        shown = (self.submission, self.weights, self._history, self._baselines, self._title)
        return plot_page(figure, *shown)

    def _summary(self) -> Summary:
        summary = self.submission._summary()
        return Summary(f"Forecast of {self._title}", summary.facts, summary.table)


def forecast(
    ensemble: Ensemble | StrPath,
    data: Source,
    *,
    baselines: Source | None = None,
    revisions: Source | None = None,
    week: object = None,
) -> WeeklyForecast:
    """Forecast every target from one week. Nothing is refitted, and nothing is written.

    Parameters
    ----------
    ensemble : Ensemble, str or path
        What :func:`train` returned, or the directory that it wrote.
    data, baselines, revisions : str, path or DataFrame
        As in :func:`hindcast`. Only the series is required.
    week : str or date, optional
        The last week of data to use, such as ``"2016-50"``. The default is the series' last.

    Returns
    -------
    WeeklyForecast

    Examples
    --------
    >>> import bayesens as be
    >>> series, baselines, _ = be.simulate_influenza(locations=1, seasons=6)
    >>> components = {"past": be.Climatology(), "pooled": be.PooledRegression()}
    >>> spec = be.Spec(components=components, trajectories=200)
    >>> past = series[series["date"] < "2016-08-01"]
    >>> ensemble = be.train(spec, past, baselines=baselines, seasons=2015, progress=False)
    >>> week = be.forecast(ensemble, series, baselines=baselines, week="2016-50")
    >>> week.write("EW50-2016-TEAM.csv")["picture"].name
    'EW50-2016-TEAM.png'
    """
    given = {"ensemble": ensemble, "data": data, "baselines": baselines, "revisions": revisions}
    paths = {
        n: Path(p).expanduser().absolute()
        for n, p in given.items()
        if isinstance(p, str | PathLike)
    }
    if not isinstance(ensemble, Ensemble):
        ensemble = open_ensemble(ensemble)
    spec = ensemble.record["spec"]
    contest = Contest(**spec["contest"])
    trained = [name for member in ensemble._members for name in member.sources]
    known = Surveillance.read(contest.calendar, data, baselines, revisions, spelling=trained)
    if set(trained) == {UNNAMED_LOCATION} and known.final.shape[1] == 1:
        known = _unnamed(known)
    index = _forecast_week(ensemble, known, week)
    excluded = tuple(spec["exclude_seasons"])
    nowcasting = ensemble._nowcasting if spec["recent_weeks"] == "uncertain" else None
    season = contest.calendar.season(index)
    with single_blas_thread():
        view = view_of(known, index, excluded, nowcasting, ensemble._usual_errors)
        locations = _locations(ensemble, view, contest)
        warn_outside_bins(known.as_of(index)[locations], contest)
        levels = _baselines(ensemble, known, locations, season)
        submissions = _component_forecasts(ensemble, view, locations, levels, contest)
    latest = dict(zip(known.final.columns, known.latest(index), strict=True))
    pooled, weights = combine_submissions(ensemble.stack, submissions, {"wili": latest})
    return WeeklyForecast(
        pooled,
        {name: each for name, each in submissions.items() if each is not None},
        weights.rename(columns={name + SINGLE_BIN: name for name in submissions}),
        spec["name"],
        known.as_of(index),
        {location: by_season[season] for location, by_season in levels.items()},
        paths,
    )


def _unnamed(data: Surveillance) -> Surveillance:
    """Match a lone series to an ensemble that was trained on a series with no name."""
    (levels,) = data.baselines.values()
    final = data.final.set_axis([UNNAMED_LOCATION], axis="columns")
    return replace(data, final=final, baselines={UNNAMED_LOCATION: levels})


def _forecast_week(ensemble: Ensemble, data: Surveillance, week: object) -> int:
    calendar = data.calendar
    index = data.last_week if week is None else calendar.parse(week)
    if index not in data.final.index:
        first, last = map(calendar.week_name, data.final.index[[0, -1]])
        raise BayesensError(
            f"the series runs from week {first} to {last}, so it cannot give a forecast from "
            f"{calendar.week_name(index)}"
        )
    if index < calendar.parse(ensemble.record["last_week"]):
        warn(
            f"the ensemble was trained on data up to {ensemble.record['last_week']}, so a forecast "
            f"from {calendar.week_name(index)} is not out of sample; hindcast makes those"
        )
    return index


def _locations(ensemble: Ensemble, view: View, contest: Contest) -> list[str]:
    trained, week = ensemble.record["locations"], contest.calendar.week_name(view.week)
    present = [name for name in trained if name in view.history and view.history[name].count()]
    if not present:
        raise BayesensError(
            f"the ensemble was trained for {listing(trained, 3)}, and the series has no values for "
            f"those by week {week}; it has {listing(view.history.columns, 3)}"
        )
    if absent := [name for name in trained if name not in present]:
        warn(f"left out {listing(absent, 3)}, for which the series has no values by week {week}")
    return present


def _baselines(
    ensemble: Ensemble, data: Surveillance, locations: list[str], season: int
) -> dict[str, dict[int, float]]:
    trained = [name for name in locations if name in ensemble.record["onset_locations"]]
    if untrained := [name for name in locations if name not in trained]:
        warn(f"onset is left out for {listing(untrained, 3)}: training had no baselines there")
    levels = onset_baselines(data, trained, season, season)
    if lacking := [name for name in trained if name not in levels]:
        name = data.calendar.season_name(season)
        warn(
            f"onset is left out for {listing(lacking, 3)}: no baseline for {name} was given; "
            "give --baselines (baselines= in Python) with that season in it"
        )
    return levels


def _component_forecasts(
    ensemble: Ensemble,
    view: View,
    locations: list[str],
    baselines: Mapping[str, Mapping[int, float]],
    contest: Contest,
) -> dict[str, Submission | None]:
    spec = ensemble.record["spec"]
    outcomes = {name: Outcome({}) for name in spec["components"]}
    for member in ensemble._members:
        served = tuple(name for name in member.locations if name in locations)
        request = Request(
            member.name, served, baselines, contest, spec["trajectories"], spec["seed"]
        )
        outcome = outcomes[member.name]
        outcome.content |= predict(member.fit, view, request, outcome)
    report(list(outcomes), list(outcomes.values()))
    return {
        name: Submission(outcome.content, view.week, contest) if outcome.content else None
        for name, outcome in outcomes.items()
    }
