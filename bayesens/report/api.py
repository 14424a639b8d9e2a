"""Make the report on a hub."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath, atomic_path
from bayesens.errors import BayesensError, listing, warn
from bayesens.hub.hub import Hub, open_hub
from bayesens.hub.hub_files import input_files
from bayesens.hub.output.selection import OutputSelection, chosen, chosen_rounds
from bayesens.hub.reader import RoundReader
from bayesens.hub.truth.truths import Truths
from bayesens.outlook.hub_series import HubSeries
from bayesens.outlook.page import notebook_frame, write_page
from bayesens.overwriting import protecting
from bayesens.pipeline.hub_ensemble.paths import folders_beside
from bayesens.report.context import added_models, hub_locations, make_cast, noting, overview
from bayesens.report.outlooks import OutlookCollector, flag_folders
from bayesens.report.periods import Section, make_section
from bayesens.report.scores import collect
from bayesens.report.views import report_views
from bayesens.report.weights import read_weighings

_INDEX = ["target", "period", "model"]
_LEADERS_PRINTED = 5


@dataclass(frozen=True, eq=False, repr=False)
class HubReport:
    """What :func:`report_hub` gives. A notebook displays the page.

    Attributes
    ----------
    html : str
        The whole page.
    leaderboard : DataFrame
        The page's leaderboards, unrounded, with a row for each ``target``, ``period`` and
        ``model``. Each score, such as ``log_wis``, has its mean, its pairwise ``relative_log_wis``,
        its ``direct_log_wis`` against the ``baseline``, and any parts, such as ``log_wis_spread``.
        ``median_error`` is the mean absolute error of the median, and ``median_error_relative``
        compares it by the pairwise method.
    """

    html: str
    leaderboard: pd.DataFrame
    _title: str
    _inputs: Mapping[str, object]
    _featured: Sequence[str] = ()

    def write(self, path: StrPath) -> Path:
        """Write the page to a file, and give its path."""
        with protecting(self._inputs, {"path": path}), atomic_path(path) as temporary:
            temporary.write_text(self.html, encoding="utf-8", errors="xmlcharrefreplace")
        return Path(path).expanduser()

    def __repr__(self) -> str:
        lines = [self._title]
        for target, rows in self.leaderboard.groupby("target", sort=False):
            period = rows.index[0][1]
            rows = rows.xs(period, level="period").droplevel("target").rename_axis(None)
            baseline = rows["baseline"].iloc[0] or "the models' geometric mean"
            shown = rows.filter(regex="^(rank|relative|direct|coverage|share)")
            is_leader = np.arange(len(shown)) < _LEADERS_PRINTED
            table = shown.dropna(axis="columns", how="all")
            table = table[is_leader | table.index.isin(self._featured)]
            if "rank" in table:
                table = table.assign(rank=table["rank"].astype("string").fillna("-"))
            lines += ["", f"{target}, {period}, relative to {baseline}"]
            lines.append(table.to_string(float_format="{:.3f}".format, na_rep=""))
        scored = set(self.leaderboard.index.get_level_values("model"))
        if unscored := [name for name in self._featured if name not in scored]:
            lines += ["", f"no scored forecast yet: {', '.join(unscored)}"]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return notebook_frame(self.html, self._title)


def report_hub(
    hub: Hub | StrPath,
    *,
    with_: StrPath | Iterable[StrPath] | None = None,
    rounds: Any = None,
    target: str | Iterable[str] | None = None,
    baseline: str | None = None,
    models: Iterable[str] | None = None,
    highlight: str | Iterable[str] | None = None,
    locations: str | Iterable[str] | None = None,
    horizons: int | Iterable[int] | None = None,
    fans: str | Iterable[str] | None = None,
    truth: Any = None,
    step: float | Mapping[Any, float] | None = None,
    out: StrPath | None = None,
    progress: bool = True,
) -> HubReport:
    """Make one HTML page of what a hub's models forecast, and of how well they have scored.

    The page opens on the newest round's outlook, and its reader chooses the target, place, round
    and models. Each target gets a leaderboard for each season, scores by place, week and horizon,
    and calibration. An ensemble from :func:`ensemble_hub` also gets its weights and their curves.

    Parameters
    ----------
    hub : Hub, str or path
    with_ : path or list of paths, optional
        Folders of further submissions, whose models are featured. One is marked as replayed if
        any of its outcomes has come out since its round was due.
    rounds : str, date or list, optional
        A round, several, or a span ``"FIRST:LAST"``. By default all.
    target, models : str or list of str, optional
        Only these.
    baseline : str, optional
        The model that scores are relative to; by default the hub's baseline.
    highlight : str or list of str, optional
        Models to single out, beside the added ones and the hub's ensemble.
    locations : str or list of str, optional
        Score only these. By default the nation is left out, as it repeats its parts, and gets a
        second leaderboard.
    horizons : int or list of int, optional
        Score only these. By default negative ones are left out.
    fans : str or list of str, optional
        Locations to list first in the outlook, which opens on the first of them. By default it
        opens on the nation, or else on the largest place.
    truth : DataFrame, path or list of paths, optional
        Observations in place of the hub's, as :meth:`Hub.read_truth` takes or gives them.
    step : float or dict of target to float, optional
        The step in which truths are published, which bounds the log scale's offset from below.
    out : str or path, optional
        Where to write the page.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    HubReport

    References
    ----------
    Bracher, Ray, Gneiting and Reich (2021). Evaluating epidemic forecasts in an interval format.
    PLOS Computational Biology 17(2), e1008618.

    Cramer et al. (2022). Evaluation of individual and ensemble probabilistic forecasts of COVID-19
    mortality in the United States. PNAS 119(15), e2113561119.

    Bosse et al. (2023). Scoring epidemiological forecasts on transformed scales. PLOS
    Computational Biology 19(8), e1011393.

    Examples
    --------
    >>> import bayesens as be
    >>> hub = be.simulate_hub("hub")
    >>> report = be.report_hub(hub, rounds="2024-11-16:2024-12-14", baseline="sim-wide")
    >>> report.leaderboard["rank"].idxmin()
    ('wk inc flu hosp', '2024/2025', 'sim-early')
    >>> report.write("report.html").name
    'report.html'
    """
    hub_files = open_hub(hub, with_)
    beside = folders_beside(paths[0] for paths in hub_files.output.files.values())
    inputs = {
        "hub": input_files(hub_files),
        "weights and fits": beside,
        "flags": flag_folders(hub_files),
        "truth": truth,
    }
    with protecting(inputs, {"out": out}):
        if not hub_files.models:
            raise BayesensError(f"{hub_files.output.path}: has no forecasts to report on")
        featured = chosen("model", highlight or [], hub_files.models)
        named = chosen("model", baseline or [], hub_files.models)
        added = {model for model, _ in hub_files.output.added}
        names = sorted({*chosen("model", models, hub_files.models), *featured, *named, *added})
        round_ids = chosen_rounds(rounds, hub_files.rounds)
        places, fanned = hub_locations(locations, hub_files), hub_locations(fans, hub_files)
        reader = RoundReader(hub_files, OutputSelection.of(target, horizons))
        with noting(hub_files) as notes:
            table = hub_files.read_truth(truth)
            truths = Truths(table, hub_files.config, step=step)
            boards = collect(reader.read(names, round_ids, progress=progress), truths, names)
            present = {name for board in boards for name in board.rows["model"].unique()}
            if not boards:
                raise BayesensError(
                    f"{hub_files.path}: has no distributions to score in that choice"
                )
            if baseline and baseline not in present:
                raise BayesensError(f"the baseline {baseline!r} has no forecasts of that choice")
            if absent := sorted({*featured, *added} - present):
                warn(f"left out {listing(absent)}, with no distributions to score in that choice")
            weighings = read_weighings(hub_files, names, round_ids)
            series = HubSeries(hub_files.config, truths)
            added, replayed = added_models(hub_files, boards, series)
            cast = make_cast(hub_files, present, added, replayed, baseline, featured)
            options = {"every_horizon": horizons is not None, "season_first": rounds is None}
            sections = [make_section(board, cast.baselines, places, **options) for board in boards]
            sections.sort(key=lambda section: not section.views)
            outlooks = OutlookCollector(hub_files, reader, series, truths, cast)
            catalogue, limits = outlooks.collect(sections, fanned or places or ())
        title = f"{hub_files.admin.get('name') or hub_files.path.resolve().name}: forecast report"
        views = report_views(
            hub_files, series, sections, cast, weighings, catalogue.parts, limits, notes
        )
        html = write_page(title, overview(boards, len(present), table), catalogue, views)
    shown = [name for name in cast.featured if name in present]
    report = HubReport(html, _leaderboard(sections), title, inputs, shown)
    if out is not None:
        report.write(out)
    return report


def _leaderboard(sections: Sequence[Section]) -> pd.DataFrame:
    tables = [
        view.standings.table.reset_index().assign(
            target=section.board.target, period=view.name, baseline=view.standings.baseline or ""
        )
        for section in sections
        for view in section.views
    ]
    return pd.concat(tables or [pd.DataFrame(columns=_INDEX)]).set_index(_INDEX)
