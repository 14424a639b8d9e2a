"""Score, fit, combine and write each round of a hub's ensemble."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing, naming, warn, whole_number
from bayesens.hub.destination import Destination
from bayesens.hub.hub import DEFAULT_MODEL_ID, Hub, open_hub
from bayesens.hub.hub_files import HubFiles, input_files, observations
from bayesens.hub.open_round import with_as_of
from bayesens.hub.output.selection import OutputSelection, chosen_rounds, require_model_id
from bayesens.hub.scoring.replay import compare_with_hub
from bayesens.hub.truth.truths import Truths
from bayesens.overwriting import protecting
from bayesens.pipeline.hub_ensemble.corrections import corrected
from bayesens.pipeline.hub_ensemble.members import Members
from bayesens.pipeline.hub_ensemble.result import HubEnsemble
from bayesens.pipeline.hub_ensemble.round import (
    EnsembleRound,
    EnsembleSettings,
    NothingToPool,
    RoundEnsembler,
)
from bayesens.pipeline.hub_ensemble.writing import remove_ensemble, write_ensemble
from bayesens.stacking.spline.stack import SplineStack
from bayesens.threads import single_blas_thread


def ensemble_hub(
    hub: Hub | StrPath,
    rounds: Any = None,
    *,
    model_id: str = DEFAULT_MODEL_ID,
    formula: str | None = None,
    target: str | Iterable[str] | None = None,
    models: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] = (),
    with_: StrPath | Iterable[StrPath] = (),
    truth: Any = None,
    step: float | Mapping[Any, float] | None = None,
    out: StrPath | None = None,
    cache: StrPath | None = None,
    seed: int = 0,
    progress: bool = True,
    designated: bool = False,
    min_models: int = 1,
    alias: Mapping[str, str] | None = None,
    as_of: Any = None,
    corrections: pd.DataFrame | StrPath | None = None,
) -> HubEnsemble:
    """Make a hub's ensemble, with weights that follow each model's record.

    For each round and target, a stack is fitted to the earlier rounds' log scores, against the data
    as it stood on the day that the round was due. The round's forecasts are then pooled with its
    weights, so that every output type describes one mixture. With little history, the formula's
    priors give the weights. A forecast with a wild tail gets no weight in that task.

    Parameters
    ----------
    hub : Hub, str or path
        The hub, or its folder.
    rounds : date, list of dates or "FIRST:LAST", optional
        The rounds to make; by default the latest that has forecasts.
    model_id : str
        ``TEAM-MODEL``, which names the files.
    formula : str, optional
        As for :class:`SplineStack`, on the task columns and own covariates of :func:`score_hub`.
    target : str or list of str, optional
        By default, every target.
    models : str or list of str, optional
        The members. By default they are all but the hub's own ensembles and baselines, and the
        models whose metadata says ``ensemble_of_hub_models``.
    exclude : str or list of str
        Further models to leave out.
    with_ : path or list of paths
        Folders of further submissions, such as :func:`forecast_hub` writes.
    truth : DataFrame, path or list of paths, optional
        Observations to use in place of the hub's target data.
    step : float or dict, optional
        As in :func:`score_hub`.
    out : str or path, optional
        A folder for the submissions, with ``weights/``, ``leaders/``, ``fits/`` and, for the
        last round, ``scores/`` and ``pictures/``. If it lies in a hub's ``model-output``, those go
        beside the hub. Nothing is written without it.
    cache : str or path, optional
        A folder in which to keep what has been read; by default ``cache/`` beside ``weights/``.
    seed : int
        For the choice of samples.
    progress : bool
        Whether long work shows a progress bar in a terminal.
    designated : bool
        Take only the models whose metadata says ``designated_model``, for their
        ``designated_targets``.
    min_models : int
        Leave out the tasks with fewer members than this.
    alias : dict of str to str, optional
        The new name of each renamed model, by its old name. The record carries over.
    as_of : str or date, optional
        The day on which the one round is due, if the hub has moved its deadline.
    corrections : DataFrame or path, optional
        Reports to replace: ``location``, ``date``, ``value`` and perhaps ``target``. A report
        whose value is blank counts in no model's record.

    Returns
    -------
    HubEnsemble

    Examples
    --------
    >>> import bayesens as be
    >>> hub = be.simulate_hub("hub")
    >>> made = be.ensemble_hub(hub, "2025-01-11", model_id="myteam-stack", out="submissions")
    >>> hub.validate(made.files["2025-01-11"]).valid
    True
    >>> made.leaders.columns.tolist()
    ['weight', 'record', 'why']
    >>> fit = made.fits["2025-01-11"]["wk inc flu hosp"]
    >>> table = made.training_scores["2025-01-11"]["wk inc flu hosp"]
    >>> fit.stack.fit(table).slopes.equals(fit.slopes)
    True
    """
    require_model_id(model_id)
    settings = EnsembleSettings(
        OutputSelection.of(target),
        None if formula is None else SplineStack(formula),
        whole_number("min_models", min_models, 1),
        whole_number("seed", seed, 0),
    )
    hub_files = open_hub(hub, with_)
    members = Members(hub_files, model_id, models, exclude, designated, alias)
    wanted, skipped = _rounds(hub_files, rounds, members)
    is_replay = len(wanted) > 1 or _is_span(rounds)
    hub_files = with_as_of(hub_files, wanted, as_of)
    left_out = members.left_out(wanted[-1])
    place = None if out is None else Destination.of(hub_files, model_id, out)
    cache_folder = None if place is None else place.side / "cache"
    if cache is not None:
        cache_folder = Path(cache).expanduser()
    inputs = {"hub": input_files(hub_files, model_id), "truth": truth, "corrections": corrections}
    outputs = place.paths(hub_files, wanted) if place else []

    made: dict[str, EnsembleRound] = {}
    files: dict[str, Path] = {}
    with protecting(inputs, {"out": outputs}), single_blas_thread():
        table = observations(hub_files, truth)
        table = corrected(table, corrections, hub_files.config, settings.selection.targets)
        truths = None if table is None else Truths(table, hub_files.config, step=step)
        ensembler = RoundEnsembler(hub_files, members, truths, wanted, settings)
        ensembler.score_past(cache_folder, progress)
        hidden = None if progress and len(wanted) > 1 else True
        for round_id in tqdm(wanted, "rounds", unit="round", leave=False, disable=hidden):
            with naming(f"round {round_id}"):
                try:
                    made[round_id] = ensembler.make(round_id)
                except NothingToPool as error:
                    if len(wanted) == 1:
                        raise
                    skipped[round_id] = str(error)
                    continue
                if place is not None:
                    is_last = round_id == wanted[-1]
                    files[round_id] = write_ensemble(
                        hub_files, place, round_id, made[round_id], truths, is_last=is_last
                    )
        ensembler.cautions.finish()
        _warn_of_skipped(skipped)
        if not made:
            raise BayesensError(f"none of the rounds {listing(wanted)} has an ensemble")
        if place is not None:
            for round_id in skipped:
                remove_ensemble(hub_files, place, round_id)

    rows = {round_id: each.rows for round_id, each in made.items()}
    *_, last = made.values()
    return HubEnsemble(
        pd.concat(rows.values(), ignore_index=True),
        pd.concat([each.weights for each in made.values()], ignore_index=True),
        {round_id: each.fits for round_id, each in made.items()},
        last.leaders,
        compare_with_hub(hub_files, rows, model_id, truths) if is_replay and truths else None,
        files,
        left_out,
        {round_id: each.training_scores for round_id, each in made.items()},
        pd.concat([each.set_aside for each in made.values()], ignore_index=True),
        {round_id: skipped[round_id] for round_id in hub_files.config.in_order(skipped)},
    )


def _is_span(rounds: Any) -> bool:
    return isinstance(rounds, str) and ":" in rounds


def _rounds(hub: HubFiles, rounds: Any, members: Members) -> tuple[tuple[str, ...], dict[str, str]]:
    """Give the rounds to make, and why each other round of a span has nothing to make it of."""
    if rounds is None:
        return members.rounds[-1:], {}
    every_round = hub.config.in_order([*hub.rounds, *hub.config.round_ids])
    if isinstance(rounds, str) and rounds in every_round and rounds not in members.rounds:
        who = "member" if rounds in hub.rounds else "model"
        raise BayesensError(
            f"no {who} has a file for the round {rounds} yet; the latest is {members.rounds[-1]}"
        )
    wanted = chosen_rounds(rounds, members.rounds)
    if not _is_span(rounds):
        return wanted, {}
    held = every_round[every_round.index(hub.rounds[0]) : every_round.index(hub.rounds[-1]) + 1]
    skipped = {}
    for round_id in chosen_rounds(rounds, held):
        if round_id not in hub.rounds:
            skipped[round_id] = "no model has a file"
        elif round_id not in wanted:
            skipped[round_id] = "only models outside the ensemble have files"
    return wanted, skipped


def _warn_of_skipped(skipped: dict[str, str]) -> None:
    """Name every skipped round, with one warning for each cause."""
    for cause in dict.fromkeys(skipped.values()):
        names = [round_id for round_id in skipped if skipped[round_id] == cause]
        noun = "round" if len(names) == 1 else "rounds"
        warn(f"left out the {noun} {', '.join(names)}: {cause}")
