"""Score, fit, combine and write each round of a hub's ensemble."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from bayesens.atomic import StrPath, together
from bayesens.errors import BayesensError, listing, naming, suggestion, warn, whole_number
from bayesens.hub.hub import DEFAULT_MODEL_ID, Hub, open_hub
from bayesens.hub.hub_files import HubFiles, input_files, observations
from bayesens.hub.output.selection import (
    OutputSelection,
    chosen,
    chosen_rounds,
    listed,
    require_model_id,
)
from bayesens.hub.roles import independent_models
from bayesens.hub.scoring.replay import compare_with_hub
from bayesens.hub.truth.truths import Truths
from bayesens.overwriting import protecting
from bayesens.pipeline.hub_ensemble.paths import fit_path, weights_path
from bayesens.pipeline.hub_ensemble.result import HubEnsemble, ranked
from bayesens.pipeline.hub_ensemble.round import EnsembleRound, RoundEnsembler
from bayesens.stacking.spline.stack import SplineStack
from bayesens.tables.writing import write_table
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
) -> HubEnsemble:
    """Make a hub's ensemble, with weights that follow each model's record.

    For each round and target, a stack is fitted to the earlier rounds' log scores, against the data
    as it stood on the day that the round was due. The round's forecasts are then pooled with its
    weights. With no history, the formula's priors give them.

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
        A folder for the submissions, with their weights in ``weights/`` and fits in ``fits/``.
        Nothing is written without it.
    cache : str or path, optional
        A folder in which to keep what has been read; by default ``cache/`` within ``out``.
    seed : int
        For the choice of samples.
    progress : bool
        Whether long work shows a progress bar in a terminal.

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
    """
    require_model_id(model_id)
    whole_number("seed", seed, 0)
    hub_files, stack = open_hub(hub, with_), None if formula is None else SplineStack(formula)
    names, left_out = _members(hub_files, model_id, models, exclude)
    wanted = _rounds(hub_files, rounds, names)
    folder = None if out is None else Path(out).expanduser()
    kept = Path(cache).expanduser() if cache is not None else folder / "cache" if folder else None
    outputs = [folder / f"{name}-{model_id}.csv" for name in wanted] if folder else []
    inputs = {"hub": input_files(hub_files, model_id), "truth": truth}
    made, files = {}, {}
    with protecting(inputs, {"out": outputs}), single_blas_thread():
        table = observations(hub_files, truth)
        truths = None if table is None else Truths(table, hub_files.config, step=step)
        maker = RoundEnsembler(hub_files, names, OutputSelection.of(target), stack, truths, wanted)
        maker.recall(kept, progress)
        hidden = None if progress and len(wanted) > 1 else True
        for round_id in tqdm(wanted, "rounds", unit="round", leave=False, disable=hidden):
            with naming(f"round {round_id}"):
                if one := maker.make(round_id, seed):
                    made[round_id] = one
                    if folder is not None:
                        files[round_id] = _write(hub_files, round_id, one, folder, model_id)
    if not made:
        raise BayesensError(f"there is no sound forecast of that choice in {listing(wanted)}")
    rows = {name: one.rows for name, one in made.items()}
    is_replay = len(wanted) > 1 or (isinstance(rounds, str) and ":" in rounds)
    return HubEnsemble(
        pd.concat(rows.values(), ignore_index=True),
        pd.concat([one.weights for one in made.values()], ignore_index=True),
        {name: one.fits for name, one in made.items()},
        ranked([*made.values()][-1].leaders),
        compare_with_hub(hub_files, rows, model_id, truths) if is_replay and truths else None,
        files,
        tuple(left_out),
    )


def _members(
    hub: HubFiles, model_id: str, models: Any, exclude: Any
) -> tuple[list[str], list[str]]:
    if not hub.models:
        raise BayesensError(
            f"{hub.output.path}: has no forecasts yet; --with DIR (with_=) adds a folder of them"
        )
    if models is None:
        names, left_out = independent_models(hub, model_id)
    else:
        names, left_out = list(chosen("model", models, hub.models)), []
        if model_id in names:
            raise BayesensError(f"{model_id} cannot be both the ensemble and one of its models")
    # A script that excludes a model must also run on a hub that the model has not yet joined.
    for name in set(listed(exclude)) - set(hub.models):
        warn(f"the hub has no model {name!r} to exclude; {suggestion(name, hub.models)}")
    if not (names := [name for name in names if name not in listed(exclude)]):
        raise BayesensError(
            f"{hub.path}: no model is left to ensemble; name some with --models (models=)"
        )
    return names, left_out


def _rounds(hub: HubFiles, rounds: Any, models: list[str]) -> tuple[str, ...]:
    made = hub.config.in_order(name for model, name in hub.output.files if model in models)
    if rounds is None:
        return (made[-1],)
    if isinstance(rounds, str) and rounds in hub.config.round_ids and rounds not in made:
        raise BayesensError(
            f"no model has a file for the round {rounds} yet; the latest is {made[-1]}"
        )
    return chosen_rounds(rounds, made)


def _write(hub: HubFiles, round_id: str, made: EnsembleRound, folder: Path, model_id: str) -> Path:
    with together():
        path = hub.for_round(round_id).write(made.rows, f"{folder}/", model_id=model_id)
        write_table(made.weights, weights_path(path), missing="NA")
        for target, fit in made.fits.items():
            fit.save(fit_path(path, target))
    return path
