"""Go through a hub's past once, and then make any of the wanted rounds from it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.distributions import DISTRIBUTIONS, one_distribution_per_task, task_table
from bayesens.hub.output.selection import OutputSelection
from bayesens.hub.pooling.combine import pool_of
from bayesens.hub.pooling.weights import TaskWeights, case_table, weigh
from bayesens.hub.reader import RoundReader
from bayesens.hub.scoring.records import Records
from bayesens.hub.submission.refused import drop_refused
from bayesens.hub.truth.truths import Truths
from bayesens.pipeline.hub_ensemble.cache import CachedReader
from bayesens.pipeline.hub_ensemble.formulas import fit_target, own_names
from bayesens.pipeline.hub_ensemble.result import leaders_of
from bayesens.pipeline.hub_ensemble.score_history import ScoreHistory
from bayesens.stacking.spline.fit import SplineFit
from bayesens.stacking.spline.stack import SplineStack


@dataclass(frozen=True, eq=False)
class EnsembleRound:
    """One round's ensemble, with each target's fit and leading models."""

    rows: pd.DataFrame
    weights: pd.DataFrame
    fits: dict[str, SplineFit]
    leaders: dict[str, pd.DataFrame]


class RoundEnsembler:
    """Makes rounds of some models' ensemble. With no ``stack``, each target has a default one."""

    def __init__(
        self,
        hub: HubFiles,
        models: list[str],
        choice: OutputSelection,
        stack: SplineStack | None,
        truths: Truths | None,
        rounds: tuple[str, ...],
    ) -> None:
        self._hub, self._models, self._choice = hub, models, choice
        self._stack, self._truths = stack, truths
        days = pd.DatetimeIndex([hub.config.due(name) for name in rounds])
        due = {name: hub.config.due(name) for name in hub.rounds}
        self._earlier = [name for name, day in due.items() if day and truths and day < days.max()]
        self._records = Records(truths, [*days, *map(due.get, self._earlier)])
        self._history = ScoreHistory(truths, self._records, days, own_names(stack))
        self._is_replay = rounds[0] != hub.rounds[-1]
        self._is_span = len(rounds) > 1
        self._checked_targets: set[str] = set()
        self._unobserved_targets: set[str] = set()
        self._point_models: set[str] = set()

    def recall(self, cache: Path | None, progress: bool) -> None:
        """Score the rounds before the last that is wanted. This comes first."""
        reader = CachedReader(self._hub, replace(self._choice, output_types=DISTRIBUTIONS), cache)
        for batch in reader.batches(self._models, self._earlier, progress=progress, quiet=True):
            self._history.add(batch)

    def make(self, round_id: str, seed: int) -> EnsembleRound | None:
        """Read, check, weigh and pool a round, unless it has nothing to pool."""
        reader = RoundReader(self._hub.for_round(round_id), self._choice)
        read = list(reader.batches(self._models, [round_id], progress=False))
        if not read:
            warn(f"left out the round {round_id}, which has no sound forecast of that choice")
            return None
        try:
            forecasts = drop_refused(read[0])
        except BayesensError as error:
            if not self._is_span:
                raise
            warn(f"left out the round {round_id}: {error}")
            return None
        distributions = one_distribution_per_task(forecasts)
        self._warn_of_undated(distributions)
        covariates, present = self._records.covariates(distributions), distributions.present()
        self._warn_of_points(forecasts, present)
        everyone = np.ones(len(forecasts.models), dtype=bool)
        weights = TaskWeights(np.ones(present.shape), everyone, ~everyone, {})
        tasks, due = task_table(forecasts), self._hub.config.due(round_id)
        fits, leaders = {}, {}
        for target in dict.fromkeys(block.target for block in distributions.blocks):
            kind = next(
                block.output_type for block in distributions.blocks if block.target == target
            )
            rows = np.flatnonzero((forecasts.targets == target) & present.any(axis=1))
            columns = np.flatnonzero(present[rows].any(axis=0))
            models = [forecasts.models[column] for column in columns]
            self._warn_of_no_truth(target, due)
            table, rounds = self._history.table(target, due, tasks, models)
            fit = fits[target] = fit_target(self._stack, table, rounds, target, kind)
            cases = case_table(forecasts, covariates, dict.fromkeys([*models, *fit.components]))
            weighed = weigh(fit, forecasts, weights, cases.iloc[rows], None)
            shares = weights.shares(kind, rows, columns, present[np.ix_(rows, columns)])
            leaders[target] = leaders_of(fit, weighed, pd.DataFrame(shares, columns=models))
        pool = pool_of(forecasts, weights)
        return EnsembleRound(pool.forecasts(seed), pool.weights_table(), fits, leaders)

    def _warn_of_points(self, forecasts: Forecasts, has_distribution: np.ndarray) -> None:
        is_passed_over = forecasts.present()[has_distribution.any(axis=1)].any(axis=0)
        is_passed_over &= ~has_distribution.any(axis=0)
        if names := set(np.array(forecasts.models)[is_passed_over].tolist()) - self._point_models:
            self._point_models |= names
            warn(
                f"no weight goes to {listing(sorted(names))}, whose forecasts, such as means or "
                "medians alone, cannot be scored beside the other models'"
            )

    def _warn_of_no_truth(self, target: str, due: pd.Timestamp | None) -> None:
        if target not in self._unobserved_targets and self._records.lacks_truth(target, due):
            self._unobserved_targets.add(target)
            warn(
                f"by {due:%Y-%m-%d} the target data had the truth of no earlier forecast of "
                f"{target!r}, so its weights rest on no record; --truth (truth=) names other data"
            )

    def _warn_of_undated(self, forecasts: Forecasts) -> None:
        if self._truths is None or not self._is_replay:
            return
        targets = {block.target for block in forecasts.blocks} - self._checked_targets
        self._checked_targets |= targets
        if undated := sorted(name for name in targets if not self._truths.is_dated(name)):
            warn(
                f"the target data of {listing(undated)} has no as_of column, so this replay sees "
                "revisions that came after each round was due, which flatters it"
            )
