"""Forecast a hub's rounds from its own target data."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing, naming, warn
from bayesens.hub.config.columns import MODEL, TYPE, typed
from bayesens.hub.config.schedule import day_of
from bayesens.hub.hub import Hub, open_hub
from bayesens.hub.hub_files import HubFiles, input_files
from bayesens.hub.output.selection import (
    OutputSelection,
    chosen,
    chosen_rounds,
    listed,
    require_model_id,
)
from bayesens.hub.output.tidy import tidy_output
from bayesens.hub.scoring.replay import compare_with_hub
from bayesens.hub.truth.truths import Truths
from bayesens.overwriting import protecting
from bayesens.pipeline.engine.runner import Runner
from bayesens.pipeline.forecaster.forecaster import Forecaster
from bayesens.pipeline.hub_forecast.result import HubForecast
from bayesens.pipeline.hub_forecast.round import RoundForecaster
from bayesens.pipeline.hub_forecast.target_series import HubSource
from bayesens.pipeline.spec.files import as_spec
from bayesens.pipeline.spec.spec import Spec
from bayesens.surveillance.series import read_series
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
    step: float | Mapping[Any, float] | None = None,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> HubForecast:
    """Forecast a hub's targets from its own target data, as it stood when each round was due.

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
    step : float or dict, optional
        As in :func:`score_hub`, for the scores of a replay.
    out : str or path, optional
        A folder for the submissions, with ``components/``, ``records/``, ``pictures/`` and
        ``cache/`` in it. Nothing is written without it.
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
    choice = OutputSelection.of(target and chosen("target", target, hub_files.config.targets))
    sources = [history] if isinstance(history, pd.DataFrame) else listed(history or ())
    folder = None if out is None else Path(out).expanduser()
    inputs = {
        "hub": input_files(hub_files, model_id),
        "spec": spec,
        "history": sources,
        "truth": truth,
    }
    table = hub_files.read_truth(truth)
    truths = Truths(table, hub_files.config, step=step)
    wanted = _rounds(hub_files, rounds, truths)
    outputs = [folder / f"{name}-{model_id}.csv" for name in wanted] if folder else []
    with protecting(inputs, {"out": outputs}), single_blas_thread():
        shown = progress and sys.stderr.isatty()
        runner = Runner(folder, workers, scheduler, shown and len(wanted) == 1)
        forecaster = Forecaster(design, HubSource(truths), runner, older=_older(sources))
        maker = RoundForecaster(design, forecaster, choice.targets)
        made, weights, files, last = {}, [], {}, None
        for name in tqdm(wanted, "rounds", unit="round", disable=not shown or len(wanted) == 1):
            own = hub_files if name in hub_files.config.round_ids else hub_files.for_round(name)
            with naming(f"round {name}"):
                if (one := maker.make(own.config, name)) is None:
                    continue
                if folder:
                    files[name] = one.write(own, folder, model_id)
            rows = tidy_output(one.rows.assign(**{MODEL: model_id}), own.config)
            made[name], last = typed(rows, own.config), one
            weights.append(one.weights)
    forecaster.warn_of_components()
    _report(maker, truths, wanted, last is not None)
    assert last is not None
    scores = None
    if len(wanted) > 1:
        scored = {name: _without_spare_samples(rows) for name, rows in made.items()}
        scores = compare_with_hub(hub_files, scored, model_id, truths)
    forecasts, shares = (pd.concat(each, ignore_index=True) for each in (made.values(), weights))
    return HubForecast(
        forecasts, shares, scores, files, maker.left_out, (*forecaster.sitting_out(),), last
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


def _older(sources: list[Source]) -> Mapping[str, pd.DataFrame]:
    tables = {}
    for number, source in enumerate(sources, 1):
        rows = read_series(source)
        tables[f"history {number}"] = rows.pivot(index="date", columns="location", values="value")
    return tables


def _report(
    maker: RoundForecaster, truths: Truths, wanted: tuple[str, ...], any_made: bool
) -> None:
    """Say each thing once, however many rounds it was true of."""
    if not any_made:
        causes = [f"{target!r}: {cause}" for target, cause in maker.left_out.items()]
        raise BayesensError(
            f"no target can be forecast for the round {wanted[-1]}; "
            + (causes[0] if causes else "it asks for none of those chosen")
        )
    for note, rounds in maker.notes.items():
        some = list(dict.fromkeys(rounds))
        where = "" if len(some) == len(wanted) else f" (in {listing(some, 3)})"
        warn(note + where)
    if len(wanted) > 1 and not all(map(truths.is_dated, maker.targets)):
        warn("some target data has no as_of column, so the replay has seen later revisions")
