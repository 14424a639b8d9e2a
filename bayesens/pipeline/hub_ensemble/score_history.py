"""The table of scores that each round is fitted to, as it could be made on its due day."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.hub.output.blocks import ForecastBlock, Forecasts
from bayesens.hub.output.distributions import one_distribution_per_task, task_table
from bayesens.hub.pooling.weights import uncertainties
from bayesens.hub.scoring.losses import OUTCOME_TYPES
from bayesens.hub.scoring.records import Records
from bayesens.hub.scoring.scores import block_log_scores
from bayesens.hub.scoring.timing import (
    UNKNOWN,
    Versions,
    distinct_days,
    due_days,
    is_forecast,
    task_days,
)
from bayesens.hub.truth.truths import Truths

UNCERTAINTY_COVARIATE = UNCERTAINTY.removeprefix("_")

# Older rows would cost memory, and tell of other models and other reporting systems.
_REMEMBERED = pd.Timedelta(weeks=156)
_FORECASTS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class _ScoredTasks:
    """Some tasks of one target, with the log scores of each version of their outcomes.

    Attributes
    ----------
    cases : DataFrame
        The tasks' columns. ``rounds`` holds their rounds.
    covariates : dict of str to ndarray, shape (task, model)
    version : ndarray, shape (day, task)
        The row of ``scores`` that stood on each day, or ``UNKNOWN``.
    scores : ndarray, shape (version, model)
    """

    cases: pd.DataFrame
    rounds: np.ndarray
    models: list[str]
    covariates: dict[str, np.ndarray]
    version: np.ndarray
    scores: np.ndarray

    def on_day(self, day: int) -> "_DayScores":
        """Give the scores as they stood on one of the days."""
        known = np.flatnonzero(self.version[day] != UNKNOWN)
        scores = self.scores[self.version[day, known]]
        # An outcome that every model ruled out says nothing of which is better.
        is_telling = np.isfinite(scores).any(axis=1)
        rows, scores = known[is_telling], scores[is_telling]
        columns = np.flatnonzero(~np.isnan(scores).all(axis=0))
        layers = [scores, *(values[rows] for values in self.covariates.values())]
        return _DayScores(
            self.cases.iloc[rows],
            set(self.rounds[rows]),
            [self.models[column] for column in columns],
            [layer[:, columns] for layer in layers],
        )


@dataclass(frozen=True, eq=False)
class _DayScores:
    """Some rows of a table. ``layers`` has the scores, then each covariate, as (row, model)."""

    cases: pd.DataFrame
    rounds: set[str]
    models: list[str]
    layers: list[np.ndarray]


class ScoreHistory:
    """Past rounds' own covariates, and their log scores against the data of each of some days.

    A forecast is scored once for each value that its outcome has had, and then dropped.

    Parameters
    ----------
    days : iterable of Timestamp
        The days for which a table will be wanted.
    covariates : collection of str
        The own covariates to keep.
    """

    def __init__(
        self,
        truths: Truths | None,
        records: Records,
        days: Iterable[pd.Timestamp],
        covariates: Collection[str],
    ) -> None:
        self._truths, self._records, self._covariates = truths, records, covariates
        self._days = distinct_days(days)
        self._scored: dict[str, list[_ScoredTasks]] = {}

    def add(self, forecasts: Forecasts) -> None:
        """Take in the next rounds."""
        distributions, due = one_distribution_per_task(forecasts), due_days(forecasts)
        covariates = self._records.add(distributions)
        if UNCERTAINTY_COVARIATE in self._covariates:
            covariates[UNCERTAINTY_COVARIATE] = uncertainties(distributions)
        ages = self._days.to_numpy()[:, None] - due.to_numpy()
        is_counted = (ages > np.timedelta64(0, "D")) & (ages <= _REMEMBERED.to_numpy())
        is_counted &= is_forecast(distributions, task_days(distributions), due)
        cases = task_table(distributions)
        for blocks in _blocks_that_share_rows(distributions):
            tasks = np.unique(np.concatenate([block.task for block in blocks]))
            models = np.unique(np.concatenate([block.model for block in blocks]))
            version, scores = self._score(distributions, blocks, tasks, is_counted[:, tasks])
            if not len(scores):
                continue
            scored = _ScoredTasks(
                cases.iloc[tasks],
                distributions.rounds[tasks],
                [distributions.models[model] for model in models],
                {name: covariates[name][np.ix_(tasks, models)] for name in self._covariates},
                version,
                scores[:, models],
            )
            self._scored.setdefault(blocks[0].target, []).append(scored)

    def table(
        self, target: str, day: pd.Timestamp | None, like: pd.DataFrame, models: Iterable[str]
    ) -> tuple[pd.DataFrame, int]:
        """Give a target's scores as known on a day, and the number of rounds that they are from.

        ``models`` get columns even with no score, and ``like`` has the columns of the tasks.
        """
        parts = []
        if day in self._days:
            position = self._days.get_loc(day)
            parts = [scored.on_day(position) for scored in self._scored.get(target, [])]
            parts = [part for part in parts if part.models]
        names = pd.Index(sorted(set(models).union(*(part.models for part in parts))))
        suffixes = ["", *(f"_{name}" for name in self._covariates)]
        cases = pd.concat([part.cases for part in parts] or [like[:0]], ignore_index=True)
        values = np.full((len(suffixes), len(names), len(cases)), np.nan)
        start = 0
        for part in parts:
            columns, rows = names.get_indexer(part.models), slice(start, start + len(part.cases))
            for layer, part_of_layer in zip(values, part.layers, strict=True):
                layer[columns, rows] = part_of_layer.T
            start = rows.stop
        headings = [f"{model}{suffix}" for suffix in suffixes for model in names]
        by_heading = values.reshape(len(headings), len(cases))
        wide = pd.DataFrame(by_heading.T, columns=headings, copy=False)
        rounds = {round_id for part in parts for round_id in part.rounds}
        return pd.concat([cases, wide], axis=1), len(rounds)

    def _score(
        self,
        distributions: Forecasts,
        blocks: list[ForecastBlock],
        tasks: np.ndarray,
        is_counted: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the ``version`` and ``scores`` of :class:`_ScoredTasks`."""
        first, standing = blocks[0], np.full(is_counted.shape, UNKNOWN)
        scores = np.empty((0, len(distributions.models)))
        if not is_counted.any() or self._truths is None:
            return standing, scores
        outcomes = self._truths.outcomes(
            distributions.tasks.iloc[tasks], first.target, first.output_type, first.ids, self._days
        )
        outcomes = np.where(is_counted, outcomes, np.nan)
        # A log score depends on the step in which outcomes are published, which can change.
        supports = [self._truths.prepare(first, day).support for day in self._days]
        for support in dict.fromkeys(supports):
            has_support = np.array([each == support for each in supports])
            versions = Versions.of(outcomes[has_support])
            if not len(versions.task):
                continue
            is_known = versions.index != UNKNOWN
            standing[has_support] = np.where(is_known, versions.index + len(scores), UNKNOWN)
            added = np.full((len(versions.task), len(distributions.models)), np.nan)
            for block in blocks:
                version, forecast = versions.pairs(np.searchsorted(tasks, block.task))
                prepared = self._truths.prepare(block, self._days[has_support][0])
                log_scores = _log_scores(prepared, forecast, version, versions.outcome)
                added[version, block.model[forecast]] = log_scores
            scores = np.concatenate([scores, added])
        return standing, scores


def _blocks_that_share_rows(distributions: Forecasts) -> Iterable[list[ForecastBlock]]:
    """Group each target's quantiles with the draws that stand in for them; the rest stand alone."""
    groups: dict[object, list[ForecastBlock]] = {}
    for block in distributions.blocks:
        key = block.target if block.output_type in OUTCOME_TYPES else block
        groups.setdefault(key, []).append(block)
    return groups.values()


def _log_scores(
    block: ForecastBlock, forecast: np.ndarray, version: np.ndarray, outcomes: np.ndarray
) -> np.ndarray:
    """Score pairs of a forecast and a version of its outcome, a few thousand at a time."""
    # A cdf is scored on the ids that all of a task's models give, so a version is never split.
    cuts = np.unique(np.searchsorted(version, version[::_FORECASTS_AT_ONCE]))[1:]
    scores = [np.empty(0)]
    for rows, versions in zip(np.split(forecast, cuts), np.split(version, cuts), strict=True):
        if len(rows):
            part = replace(block, task=versions, model=block.model[rows], values=block.values[rows])
            scores.append(block_log_scores(part, outcomes[versions], block))
    return np.concatenate(scores)
