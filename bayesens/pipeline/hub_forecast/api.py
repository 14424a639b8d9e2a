"""Forecast a hub's rounds from its own target data."""

import sys
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd
from tqdm import tqdm

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing, naming, suggestion, warn
from bayesens.hub.config.columns import MODEL, TYPE, typed
from bayesens.hub.config.derived_targets import derived_targets
from bayesens.hub.config.schedule import day_of
from bayesens.hub.destination import Destination
from bayesens.hub.hub import Hub, open_hub
from bayesens.hub.hub_files import HubFiles, input_files
from bayesens.hub.open_round import with_as_of
from bayesens.hub.output.selection import (
    chosen,
    chosen_rounds,
    listed,
    require_model_id,
)
from bayesens.hub.output.tidy import tidy_output
from bayesens.hub.scoring.replay import compare_with_hub
from bayesens.hub.truth.table import DATE
from bayesens.hub.truth.truths import Truths
from bayesens.outlook.hub_round import hub_outlook
from bayesens.overwriting import protecting
from bayesens.pipeline.engine.runner import Runner
from bayesens.pipeline.forecaster.forecaster import Forecaster
from bayesens.pipeline.forecaster.history import read_history
from bayesens.pipeline.forecaster.sources import dates_like, week_of
from bayesens.pipeline.hub_forecast.result import HubForecast
from bayesens.pipeline.hub_forecast.round import RoundForecaster
from bayesens.pipeline.hub_forecast.target_series import HubSource
from bayesens.pipeline.spec.files import as_spec
from bayesens.pipeline.spec.spec import Spec
from bayesens.surveillance.corrections import read_corrections, require_week_dates
from bayesens.surveillance.observations import UNNAMED_LOCATION
from bayesens.tables.labels import match_locations
from bayesens.tables.reading import Source
from bayesens.threads import single_blas_thread


def forecast_hub(
    hub: Hub | StrPath,
    spec: Spec | StrPath = "kot-hub",
    rounds: Any = None,
    *,
    model_id: str = "bayesens-kot",
    target: str | Iterable[str] | None = None,
    history: Source | Iterable[Source] = (),
    truth: Any = None,
    as_of: Any = None,
    corrections: Source | None = None,
    locations: str | Iterable[str] | None = None,
    step: float | Mapping[Any, float] | None = None,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> HubForecast:
    """Forecast a hub's targets from its own target data, as it stood when each round was due.

    Reports that look like lapses or spikes are doubted, and named in warnings and in ``flags``.
    The components are weighed, and their spread is set, by their forecasts from the weeks before.
    All targets of a series come from one set of trajectories, so they agree with each other.

    Parameters
    ----------
    hub : Hub, str or path
        The hub, or its folder.
    spec : Spec, str or path
        A spec, or what :func:`read_spec` takes.
    rounds : date, list of dates or "FIRST:LAST", optional
        The rounds to forecast; by default the first after the data's last week.
    model_id : str
        ``TEAM-MODEL``, which names the files.
    target : str or list of str, optional
        By default, every target that can be forecast. The others are named in a warning.
    history : path, DataFrame or a list of them, optional
        Older, related series as :func:`read_series` takes them, such as state ILI, from which to
        learn the shape of epidemics. Their places and units need not be the hub's.
    truth : DataFrame, path or list of paths, optional
        Observations to use in place of the hub's target data.
    as_of : date, optional
        The round's deadline, if the hub has moved it. Data that was out by that day is used.
    corrections : path or DataFrame, optional
        ``location``, ``date``, ``value`` and perhaps ``target``. A value replaces or confirms that
        week's report, and a blank one leaves it out.
    locations : str or list of str, optional
        The only locations to write. The others still inform them.
    step : float or dict, optional
        As in :func:`score_hub`, for the scores of a replay.
    out : str or path, optional
        A folder for the submissions, with ``pictures/``, ``flags/``, ``components/``,
        ``records/`` and ``cache/`` in it. For a folder in the hub's ``model-output``, those go
        beside the hub. Nothing is written without it.
    workers, scheduler
        As in :func:`hindcast`.
    progress : bool
        Whether a terminal shows a progress bar.

    Returns
    -------
    HubForecast

    Examples
    --------
    >>> import bayesens as be
    >>> hub = be.simulate_hub("hub", full=True)
    >>> spec = be.read_spec("kot-hub").with_components(kcde=None, sarima=None)
    >>> made = be.forecast_hub(hub, spec, "2025-01-11", out="submissions", workers=1)
    >>> hub.validate(made.files["2025-01-11"]).valid
    True
    """
    require_model_id(model_id)
    hub_files, design = open_hub(hub), as_spec(spec)
    targets = chosen("target", target, hub_files.config.targets) if target else None
    sources = [history] if isinstance(history, pd.DataFrame) else listed(history or ())
    observations = hub_files.read_truth(truth)
    truths = Truths(observations, hub_files.config, step=step)
    wanted = _rounds(hub_files, rounds, truths)
    hub_files = with_as_of(hub_files, wanted, as_of)
    destination = None if out is None else Destination.of(hub_files, model_id, out)
    inputs: dict[str, Any] = {
        "hub": input_files(hub_files, model_id),
        "spec": spec,
        "history": sources,
    }
    inputs |= {"truth": truth, "corrections": corrections}
    outputs = destination.paths(hub_files, wanted) if destination else []

    with protecting(inputs, {"out": outputs}), single_blas_thread():
        is_shown, is_replay = progress and sys.stderr.isatty(), len(wanted) > 1
        side = destination.side if destination else None
        source = HubSource(truths)
        forecaster = Forecaster(
            design,
            source,
            Runner(side, workers, scheduler, is_shown and not is_replay),
            older={f"history {n}": read_history(each) for n, each in enumerate(sources, 1)},
            corrections=_corrections(corrections, hub_files, observations, targets),
        )
        places = _locations(locations, hub_files)
        round_forecaster = RoundForecaster(design, forecaster, source, targets, places)
        rows, weights, flags, files, outlook = {}, [], [], {}, None
        for name in tqdm(wanted, "rounds", unit="round", disable=not (is_shown and is_replay)):
            is_listed = name in hub_files.config.round_ids
            round_hub = hub_files if is_listed else hub_files.for_round(name)
            with naming(f"round {name}"):
                if (made := round_forecaster.make(round_hub.config, name)) is None:
                    continue
                outlook = hub_outlook(
                    made.rows,
                    round_hub.config,
                    truths,
                    model_id=model_id,
                    round_id=name,
                    flags=made.flags,
                )
                if destination:
                    files[name] = made.write(
                        round_hub, destination, outlook, page=name == wanted[-1]
                    )
            tidy = tidy_output(made.rows.assign(**{MODEL: model_id}), round_hub.config)
            rows[name] = typed(tidy, round_hub.config)
            weights.append(made.weights)
            flags.append(made.flags)

    forecaster.warn_of_components()
    if outlook is None:
        causes = [f"{name!r}: {cause}" for name, cause in round_forecaster.left_out.items()]
        cause = causes[0] if causes else "it asks for none of those chosen"
        raise BayesensError(f"no target can be forecast for the round {wanted[-1]}; {cause}")
    _warn_once_each(round_forecaster.notes, wanted)
    scores = None
    if is_replay:
        scored = {name: _without_spare_samples(each) for name, each in rows.items()}
        scores = compare_with_hub(hub_files, scored, model_id, truths)
    return HubForecast(
        pd.concat(rows.values(), ignore_index=True),
        pd.concat(weights, ignore_index=True),
        scores,
        files,
        round_forecaster.left_out,
        tuple(forecaster.sitting_out()),
        outlook,
        pd.concat([each for each in flags if len(each)] or flags, ignore_index=True),
    )


def _rounds(hub: HubFiles, rounds: Any, truths: Truths) -> tuple[str, ...]:
    known = hub.config.in_order({*hub.config.round_ids, *hub.rounds})
    if rounds is not None:
        if not (wanted := chosen_rounds(rounds, known)):
            raise BayesensError("rounds is empty: give a date, several, or FIRST:LAST")
        return wanted
    ends = []
    for target in set(hub.config.targets) - set(truths.derived):
        try:
            ends += list(truths.series(target).index[-1:])
        except BayesensError:
            continue
    later = [name for name in known if ends and (day := day_of(name)) and day > max(ends)]
    return (later[0] if later else known[-1],)


def _without_spare_samples(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the samples, which are most of the rows, where quantiles will be scored instead."""
    return rows[rows[TYPE] != "sample"] if (rows[TYPE] == "quantile").any() else rows


def _locations(locations: str | Iterable[str] | None, hub: HubFiles) -> set[str] | None:
    """Find the wanted locations among the hub's, by any of their usual spellings."""
    if locations is None:
        return None
    known, places = sorted(hub.config.labels("location") - {""}), set()
    for name in map(str, listed(locations)):
        (position,) = match_locations([name], known)
        if position < 0:
            raise BayesensError(f"the hub has no location {name!r}; {suggestion(name, known)}")
        places.add(known[position])
    return places


def _corrections(
    source: Source | None,
    hub: HubFiles,
    observations: pd.DataFrame,
    targets: Collection[str] | None,
) -> pd.DataFrame | None:
    """Read corrections. A row that names no target is about the first series that is forecast."""
    if source is None:
        return None
    bases = {name: derived.base for name, derived in derived_targets(hub.config).items()}
    series = [name for name in hub.config.targets if name not in bases]
    wanted = {bases.get(name, name) for name in targets or series}
    series.sort(key=lambda name: name not in wanted)
    locations = sorted(hub.config.labels("location") - {""}) or [UNNAMED_LOCATION]
    rows = read_corrections(source, locations, series)
    if DATE in observations and pd.notna(latest := pd.to_datetime(observations[DATE]).max()):
        require_week_dates(rows, dates_like(latest, week_of(rows["date"])))
    if len(wanted) > 1 and not rows["has_target"].all():
        line = rows.loc[~rows["has_target"], "line"].iloc[0]
        warn(f"{line}: names no target, so it is taken to be about {series[0]!r}")
    return rows


def _warn_once_each(notes: Mapping[str, list[str]], wanted: tuple[str, ...]) -> None:
    """Say each thing once, with the rounds that it was true of unless that is all of them."""
    for note, rounds in notes.items():
        distinct = list(dict.fromkeys(rounds))
        warn(note if len(distinct) == len(wanted) else f"{note} (in {listing(distinct, 3)})")
