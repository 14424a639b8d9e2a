"""Go through a hub's past once, and then make any of the wanted rounds from it."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.hub.config.columns import MODEL
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.distributions import (
    DISTRIBUTIONS,
    one_distribution_per_task,
    task_table,
    task_types,
)
from bayesens.hub.output.selection import OutputSelection
from bayesens.hub.pooling.alignment import aligned
from bayesens.hub.pooling.combine import pool_of
from bayesens.hub.pooling.completion import completed
from bayesens.hub.pooling.rivals import weights_against_rivals
from bayesens.hub.pooling.tails import wild_tails
from bayesens.hub.pooling.weights import TaskWeights, case_table, weigh
from bayesens.hub.scoring.bounds import ObservedBounds
from bayesens.hub.scoring.records import Records
from bayesens.hub.submission.refused import drop_refused
from bayesens.hub.truth.truths import Truths
from bayesens.pipeline.hub_ensemble.cautions import Cautions
from bayesens.pipeline.hub_ensemble.formulas import covariates_read, fit_target
from bayesens.pipeline.hub_ensemble.last_check import below_populations, implausible_tasks
from bayesens.pipeline.hub_ensemble.leaders import leaders_table, records_and_reasons
from bayesens.pipeline.hub_ensemble.members import Members
from bayesens.pipeline.hub_ensemble.reader import MemberReader
from bayesens.pipeline.hub_ensemble.result import TrainingScores
from bayesens.pipeline.hub_ensemble.score_history import ScoreHistory
from bayesens.stacking.spline.fit import SplineFit
from bayesens.stacking.spline.stack import SplineStack


class NothingToPool(BayesensError):
    """A round has no forecast that the ensemble can use. A replay goes on without it."""


@dataclass(frozen=True)
class EnsembleSettings:
    """The choices of :func:`ensemble_hub`. With no ``stack``, each target has a default one."""

    selection: OutputSelection
    stack: SplineStack | None
    min_models: int
    seed: int


@dataclass(frozen=True, eq=False)
class EnsembleRound:
    """One round's part of each field of a :class:`HubEnsemble`."""

    rows: pd.DataFrame
    weights: pd.DataFrame
    fits: dict[str, SplineFit]
    leaders: pd.DataFrame
    training_scores: TrainingScores
    set_aside: pd.DataFrame


@dataclass(frozen=True, eq=False)
class _TargetFit:
    """One target's fit, what lays out its training table, and each model's record and reasons."""

    fit: SplineFit
    training_scores: "partial[pd.DataFrame]"
    explained: pd.DataFrame


class RoundEnsembler:
    """Makes some rounds of one ensemble. :meth:`score_past` comes before :meth:`make`."""

    def __init__(
        self,
        hub: HubFiles,
        members: Members,
        truths: Truths | None,
        rounds: tuple[str, ...],
        settings: EnsembleSettings,
    ) -> None:
        self._hub, self._members, self._truths, self._settings = hub, members, truths, settings
        self._bounds = ObservedBounds(truths)
        days = pd.DatetimeIndex([hub.config.due(name) for name in rounds])
        last = max(map(members.rounds.index, rounds))
        due = {name: hub.config.due(name) for name in members.rounds[:last]}
        self._earlier = [name for name, day in due.items() if day and truths and day < days.max()]
        self._records = Records(truths, [*days, *map(due.get, self._earlier)], members.aliases)
        self._history = ScoreHistory(truths, self._records, days, covariates_read(settings.stack))
        self._is_replay = rounds[0] != hub.rounds[-1]
        self.cautions = Cautions()

    def score_past(self, cache: Path | None, progress: bool) -> None:
        """Score the rounds before the last that is wanted."""
        selection = replace(self._settings.selection, output_types=DISTRIBUTIONS)
        reader = MemberReader(self._hub, selection, cache, self._members, self._bounds)
        for batch in reader.batches(self._hub.models, self._earlier, progress=progress, quiet=True):
            self._history.add(batch)

    def make(self, round_id: str) -> EnsembleRound:
        """Read, weigh, guard, pool and check a round."""
        forecasts, due = self._read(round_id), self._hub.config.due(round_id)
        distributions = one_distribution_per_task(forecasts)
        weights, fitted = self._weigh(forecasts, distributions, due)
        is_wild = wild_tails(distributions)
        sound = _without(completed(forecasts), is_wild)
        sound = self._without_thin_tasks(round_id, sound, distributions.present() & ~is_wild)

        pool = pool_of(sound, weights)
        pooled = aligned(pool.values(self._settings.seed))
        is_failed = implausible_tasks(forecasts, pooled, self._truths, due)
        pool = pool.without(is_failed)
        if not pool.mixtures:
            raise NothingToPool("no task passes the last check, against the hub's own data")
        pooled = [part.without(is_failed) for part in pooled]
        pooled = below_populations(forecasts, pooled, self._hub.path, due)

        weights_table = pool.weights_table()
        rivals = weights_against_rivals(weights_table, self._hub.config)
        targets = {mixture.block.target for mixture in pool.mixtures}
        fitted = {target: each for target, each in fitted.items() if target in targets}
        task, model = np.nonzero(is_wild)
        set_aside = forecasts.typed.iloc[task].reset_index(drop=True)
        set_aside.insert(0, MODEL, np.array(forecasts.models)[model])
        return EnsembleRound(
            pool.rows(pooled),
            weights_table,
            {target: each.fit for target, each in fitted.items()},
            leaders_table(rivals, {target: each.explained for target, each in fitted.items()}),
            TrainingScores({target: each.training_scores for target, each in fitted.items()}),
            set_aside,
        )

    def _read(self, round_id: str) -> Forecasts:
        """Give the members' forecasts that the hub would take from an ensemble."""
        self.cautions.of_absent_members(round_id, *self._members.absent(round_id))
        hub, selection = self._hub.for_round(round_id), self._settings.selection
        reader = MemberReader(hub, selection, None, self._members, self._bounds)
        batches = list(reader.batches(hub.models, [round_id], progress=False))
        if not batches:
            raise NothingToPool("there is no sound forecast of that choice")
        try:
            return drop_refused(batches[0])
        except BayesensError as error:
            raise NothingToPool(str(error)) from None

    def _weigh(
        self, forecasts: Forecasts, distributions: Forecasts, due: pd.Timestamp | None
    ) -> tuple[TaskWeights, dict[str, _TargetFit]]:
        """Fit each target's stack, and give each model's weight in each task."""
        present, tasks = distributions.present(), task_table(forecasts)
        kinds: dict[str, str] = {}
        for block in distributions.blocks:
            kinds.setdefault(block.target, block.output_type)
        self.cautions.of_point_forecasts(forecasts, present)
        if self._truths is not None and self._is_replay:
            self.cautions.of_undated_truth(self._truths, list(kinds))
        covariates = self._records.covariates(distributions)
        everyone = np.ones(len(forecasts.models), dtype=bool)
        weights = TaskWeights(np.ones(present.shape), everyone, ~everyone, {})
        fitted = {}
        for target, kind in kinds.items():
            self.cautions.of_no_truth(self._records, target, due)
            rows = np.flatnonzero((forecasts.targets == target) & present.any(axis=1))
            models = np.array(forecasts.models)[present[rows].any(axis=0)].tolist()
            table, rounds = self._history.table(target, due, tasks, models)
            fit, uses_rows = fit_target(self._settings.stack, table, rounds, target, kind)
            cases = case_table(forecasts, covariates, dict.fromkeys([*models, *fit.components]))
            weighed = weigh(fit, forecasts, weights, cases.iloc[rows], None)
            training = partial(_fitted_rows, self._history, uses_rows, target, due, tasks, models)
            fitted[target] = _TargetFit(fit, training, records_and_reasons(fit, weighed, models))
        return weights, fitted

    def _without_thin_tasks(
        self, round_id: str, forecasts: Forecasts, has_distribution: np.ndarray
    ) -> Forecasts:
        """Leave out the tasks with too few members, and note those that rest on one."""
        # In a task of means or medians alone, every model that is there is a member.
        is_member = np.where(
            has_distribution.any(axis=1, keepdims=True), has_distribution, forecasts.present()
        )
        counts, fewest = is_member.sum(axis=1), self._settings.min_models
        is_kept = counts >= fewest
        if not is_kept.any():
            raise NothingToPool(
                f"no task has the {fewest} models that --min-models (min_models=) asks for; the "
                f"most is {counts.max()}"
            )
        self.cautions.of_thin_tasks(round_id, forecasts.targets[(counts > 0) & ~is_kept], fewest)
        is_lone = is_member & (is_kept & (counts == 1))[:, None]
        self.cautions.of_lone_models(round_id, forecasts, is_lone)
        return forecasts.keep(np.broadcast_to(is_kept[:, None], is_member.shape))


def _without(forecasts: Forecasts, is_wild: np.ndarray) -> Forecasts:
    """Set some forecasts aside. Draws stay where they lend only their ranks to the pool."""
    lends_ranks = task_types(forecasts) != "sample"
    blocks = []
    for block in forecasts.blocks:
        is_kept = ~is_wild[block.task, block.model]
        if block.output_type == "sample":
            is_kept |= lends_ranks[block.task]
        blocks.append(block.keep(is_kept))
    return forecasts.with_blocks(blocks)


def _fitted_rows(
    history: ScoreHistory,
    uses_rows: bool,
    target: str,
    due: pd.Timestamp | None,
    tasks: pd.DataFrame,
    models: list[str],
) -> pd.DataFrame:
    """Lay out again the table that one target's stack was fitted to."""
    table, _ = history.table(target, due, tasks, models)
    return table if uses_rows else table[:0]
