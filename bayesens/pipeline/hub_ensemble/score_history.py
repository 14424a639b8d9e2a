"""The table of scores that each round is fitted to, as it could be made on its due day."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.hub.output.blocks import ForecastBlock, Forecasts
from bayesens.hub.output.distributions import one_distribution_per_task, task_table
from bayesens.hub.pooling.weights import uncertainties
from bayesens.hub.scoring.records import Records, Versions, due_days, is_forecast, task_days
from bayesens.hub.scoring.scores import block_log_scores
from bayesens.hub.truth.truths import Truths

# Older rows would cost memory, and tell of other models and other reporting systems.
REMEMBERED = pd.Timedelta(weeks=156)
_FORECASTS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class _Piece:
    """Some tasks of one target. ``index``, of shape (day, task), points to rows of ``scores``."""

    cases: pd.DataFrame
    rounds: np.ndarray
    models: list[str]
    own: dict[str, np.ndarray]
    index: np.ndarray
    scores: np.ndarray


class ScoreHistory:
    """Past rounds' own covariates, and their log scores against the data of each of some days.

    A forecast is scored once for each value that its outcome has had, and then dropped.

    Parameters
    ----------
    days : iterable of Timestamp
        The days for which a table will be wanted.
    own : collection of str
        The own covariates to keep.
    """

    def __init__(
        self,
        truths: Truths | None,
        records: Records,
        days: Iterable[pd.Timestamp],
        own: Collection[str],
    ) -> None:
        self._truths, self._records, self._own = truths, records, own
        self._days = pd.DatetimeIndex(list(days)).dropna().unique().sort_values()
        self._pieces: dict[str, list[_Piece]] = {}

    def add(self, forecasts: Forecasts) -> None:
        """Take in the next rounds."""
        described, due = one_distribution_per_task(forecasts), due_days(forecasts)
        own = {
            f"_{name}": each
            for name, each in self._records.add(described).items()
            if name in self._own
        }
        if UNCERTAINTY[1:] in self._own:
            own[UNCERTAINTY] = uncertainties(described)
        ages = self._days.to_numpy()[:, None] - due.to_numpy()
        counts = (ages > np.timedelta64(0, "D")) & (ages <= REMEMBERED.to_numpy())
        counts &= is_forecast(described, task_days(described), due)
        cases = task_table(described)
        # Draws that stand in for quantiles share their tasks, and so their rows.
        groups: dict[object, list[ForecastBlock]] = {}
        for block in described.blocks:
            is_outcome = block.output_type in ("quantile", "sample")
            groups.setdefault(block.target if is_outcome else block, []).append(block)
        for blocks in groups.values():
            tasks = np.unique(np.concatenate([block.task for block in blocks]))
            models = np.unique(np.concatenate([block.model for block in blocks]))
            index, scores = self._score(described, blocks, tasks, counts[:, tasks])
            if len(scores):
                kept = {suffix: each[np.ix_(tasks, models)] for suffix, each in own.items()}
                names = [described.models[model] for model in models]
                piece = _Piece(
                    cases.iloc[tasks],
                    described.rounds[tasks],
                    names,
                    kept,
                    index,
                    scores[:, models],
                )
                self._pieces.setdefault(blocks[0].target, []).append(piece)

    def table(
        self, target: str, day: pd.Timestamp | None, like: pd.DataFrame, models: Iterable[str]
    ) -> tuple[pd.DataFrame, int]:
        """Give a target's scores as known on a day, and the number of rounds that they are from.

        ``models`` get columns even with no score, and ``like`` has the columns of the tasks.
        """
        names, parts = set(models), []
        for piece in self._pieces.get(target, []) if day in self._days else []:
            versions = piece.index[self._days.get_loc(day)]
            # An outcome that every model ruled out says nothing of which is better.
            rows = np.flatnonzero(np.append(np.isfinite(piece.scores).any(axis=1), False)[versions])
            scores = piece.scores[versions[rows]]
            is_scored = ~np.isnan(scores).all(axis=0)
            if is_scored.any():
                names.update(np.array(piece.models)[is_scored].tolist())
                parts.append((piece, rows, scores, is_scored))
        ordered, suffixes = pd.Index(sorted(names)), ["", *(f"_{name}" for name in self._own)]
        cases = pd.concat(
            [piece.cases.iloc[rows] for piece, rows, *_ in parts] or [like[:0]], ignore_index=True
        )
        values, start = np.full((len(suffixes), len(ordered), len(cases)), np.nan), 0
        for piece, rows, scores, is_scored in parts:
            columns = ordered.get_indexer(piece.models)[is_scored]
            for layer, suffix in zip(values, suffixes, strict=True):
                part = piece.own[suffix][rows] if suffix else scores
                layer[columns, start : start + len(rows)] = part[:, is_scored].T
            start += len(rows)
        headings = [f"{model}{suffix}" for suffix in suffixes for model in ordered]
        wide = pd.DataFrame(
            values.reshape(len(headings), len(cases)).T, columns=headings, copy=False
        )
        rounds = {name for piece, rows, *_ in parts for name in piece.rounds[rows]}
        return pd.concat([cases, wide], axis=1), len(rounds)

    def _score(
        self,
        described: Forecasts,
        blocks: list[ForecastBlock],
        tasks: np.ndarray,
        counts: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        first, index = blocks[0], np.full(counts.shape, -1)
        tables = [np.empty((0, len(described.models)))]
        if not counts.any() or self._truths is None:
            return index, tables[0]
        about = first.target, first.output_type, first.ids, self._days
        outcomes = np.where(
            counts, self._truths.outcomes(described.tasks.iloc[tasks], *about), np.nan
        )
        prepared = [self._truths.prepare(first, day).support for day in self._days]
        for support in dict.fromkeys(prepared):
            days = np.array([each == support for each in prepared])
            versions = Versions.of(outcomes[days])
            index[days] = np.where(versions.index < 0, -1, versions.index + sum(map(len, tables)))
            tables.append(np.full((len(versions.task), len(described.models)), np.nan))
            for block in blocks if len(versions.task) else ():
                version, forecast = versions.pairs(np.searchsorted(tasks, block.task))
                block = self._truths.prepare(block, self._days[days.argmax()])
                scores = _log_scores(block, forecast, version, versions.outcome)
                tables[-1][version, block.model[forecast]] = scores
        return index, np.concatenate(tables)


def _log_scores(
    block: ForecastBlock, forecast: np.ndarray, version: np.ndarray, outcomes: np.ndarray
) -> np.ndarray:
    # A cdf is scored on the ids that all of a task's models give, so a version is never split.
    cuts = np.unique(np.searchsorted(version, version[::_FORECASTS_AT_ONCE]))[1:]
    scores = [np.empty(0)]
    for rows, own in zip(np.split(forecast, cuts), np.split(version, cuts), strict=True):
        if len(rows):
            part = replace(block, task=own, model=block.model[rows], values=block.values[rows])
            scores.append(block_log_scores(part, outcomes[own], block))
    return np.concatenate(scores)
