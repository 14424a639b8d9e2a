"""Compare models on a set of tasks: the leaderboard, by week and horizon, and calibration."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.forecasts.scoring import relative_scores, score_ratios
from bayesens.hub.scoring.losses import INTERVAL, PARTS, RANKED
from bayesens.report.measures import MEDIAN_ERROR
from bayesens.report.scores import Board

# A model with under this share of the busiest model's forecasts may lead by luck alone.
LEAST_SHARE = 0.5
_PIT_LEVELS = np.arange(1, 20) / 20


class Standings:
    """The models of a board whose forecasts all have scores, relative to a baseline.

    The baseline is the first of ``baselines`` that can be compared with the others. Without any,
    scores are relative to the geometric mean of the models.
    """

    def __init__(self, board: Board, baselines: Sequence[str]) -> None:
        self.board, self.scores = board, board.scores
        self._rows = board.rows.assign(model=board.rows["model"].cat.remove_unused_categories())
        self.models = pd.Index(self._rows["model"].cat.categories, name="model")
        self._cells = (
            board.tasks.index.get_indexer(self._rows["task"]),
            self._rows["model"].cat.codes,
        )
        relative = relative_scores(self._losses(self.scores[0]))
        comparable = self.models[np.isfinite(relative) & (relative > 0)]
        self.baseline = next((name for name in baselines if name in comparable), None)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The leaderboard, best first, with the unranked models after the others."""
        groups = self._rows.groupby("model", observed=True)
        counts = groups.size().to_numpy()
        table = pd.DataFrame({"forecasts": counts, "share": counts / len(self.board.tasks)})
        for score in self.scores:
            losses = self._losses(score)
            table[f"relative_{score}"] = self._relative(losses)
            table[f"direct_{score}"] = np.nan
            if self.baseline:
                table[f"direct_{score}"] = score_ratios(losses)[
                    :, self.models.get_loc(self.baseline)
                ]
            parts = PARTS if self.board.kind == INTERVAL else ()
            for name in (score, *(f"{score}_{part}" for part in parts)):
                table[name] = groups[name].mean().to_numpy(dtype=float)
        table.index = self.models
        for interval in self.intervals:
            table[f"coverage_{100 * interval:g}"] = self.coverage[interval]
        if self.board.kind == INTERVAL:
            table[MEDIAN_ERROR] = groups[MEDIAN_ERROR].mean().to_numpy(dtype=float)
            table[f"{MEDIAN_ERROR}_relative"] = self._relative(self._losses(MEDIAN_ERROR))
        relative = table[f"relative_{self.scores[0]}"]
        is_ranked = (counts >= LEAST_SHARE * counts.max()) & relative.notna()
        table.insert(0, "rank", relative[is_ranked].round(9).rank(method="min").astype("Int64"))
        return table.sort_values(["rank", str(relative.name)], kind="stable")

    @property
    def ranked(self) -> list[str]:
        """The models that have a rank, best first."""
        return list(self.table["rank"].dropna().index)

    def by(self, column: str, only: Sequence[object] | None = None) -> pd.DataFrame:
        """Give each model's leading relative score within each round, horizon or location."""
        losses = self._losses(self.scores[0])
        groups = self.board.tasks.groupby(column).indices
        keys = sorted(groups) if only is None else only
        scores = {key: self._relative(losses[groups[key]]) for key in keys}
        return pd.DataFrame(scores, self.models).loc[self.table.index]

    def meeting(self, model: str, other: str) -> tuple[float, int]:
        """Give one model's leading score over another's on their shared tasks, and their count."""
        pair = self._losses(self.scores[0])[:, self.models.get_indexer([model, other])]
        return float(score_ratios(pair)[0, 1]), int((~np.isnan(pair)).all(axis=1).sum())

    @property
    def intervals(self) -> list[float]:
        """The central intervals for the leaderboard: those given that are nearest 50% and 95%."""
        counts = self.coverage.count()
        usual = counts.index[counts >= counts.max() / 2]
        nearest = {min(usual, key=lambda p: abs(p - aim)) for aim in (0.5, 0.95) if len(usual)}
        return sorted(nearest)

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """How often each central interval held the outcome, ends included, for each model."""
        tallies = []
        for levels, under, up_to in self._rank_counts:
            for low in np.flatnonzero(levels < 0.5):
                for high in np.flatnonzero(np.isclose(levels, 1 - levels[low], rtol=0, atol=1e-9)):
                    total = under[:, -1]
                    misses = up_to[:, low] + total - under[:, high]
                    tallies.append((round(1 - 2 * levels[low], 9), total - misses, total))
        return self._shares(tallies)

    @cached_property
    def calibration(self) -> pd.DataFrame:
        """How often the outcome lay below each level of each model's forecasts.

        An outcome that equals a quantile counts half. For categories it is the mean of the
        probability integral transform, spread evenly over the true category.
        """
        tallies = [
            (float(level), (under[:, place] + up_to[:, place]) / 2, under[:, -1])
            for levels, under, up_to in self._rank_counts
            for place, level in enumerate(levels)
        ]
        if self.board.kind == RANKED:
            low, high = (self._rows[name].to_numpy(dtype=float) for name in ("under", "up_to"))
            models = self._cells[1]
            for level in _PIT_LEVELS:
                below = np.clip((level - low) / np.maximum(high - low, 1e-12), 0, 1)
                tallies.append((level, np.bincount(models, below), np.bincount(models)))
        return self._shares(tallies)

    @cached_property
    def _rank_counts(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each set of levels, how many outcomes were at most, and under, each quantile.

        The counts are (model, level), with a last column for all outcomes.
        """
        if self.board.kind != INTERVAL:
            return []
        level_sets = []
        for number, rows in self._rows.groupby("levels"):
            levels, counts = self.board.level_sets[int(number)], []
            for name in ("under", "up_to"):
                tally = np.zeros((len(self.models), len(levels) + 1))
                np.add.at(tally, (rows["model"].cat.codes, rows[name].astype(int)), 1)
                counts.append(tally.cumsum(axis=1))
            level_sets.append((levels, counts[0], counts[1]))
        return level_sets

    def _shares(self, tallies: list[tuple[float, np.ndarray, np.ndarray]]) -> pd.DataFrame:
        keys = sorted({key for key, _, _ in tallies})
        hits, totals = np.zeros((2, len(self.models), len(keys)))
        for key, hit, total in tallies:
            hits[:, keys.index(key)] += hit
            totals[:, keys.index(key)] += total
        return pd.DataFrame(hits / np.where(totals > 0, totals, np.nan), self.models, keys)

    def _losses(self, score: str) -> np.ndarray:
        losses = np.full((len(self.board.tasks), len(self.models)), np.nan)
        losses[self._cells] = self._rows[score]
        return losses

    def _relative(self, losses: np.ndarray) -> np.ndarray:
        relative = relative_scores(losses)
        scale = relative[self.models.get_loc(self.baseline)] if self.baseline else 1.0
        return relative / (scale if 0 < scale < np.inf else np.nan)
