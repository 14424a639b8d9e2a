"""Score a hub round by round, and keep a small table for each target."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.errors import listing, warn
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.distributions import one_distribution_per_task
from bayesens.hub.scoring.losses import INTERVAL, score_kind
from bayesens.hub.truth.truths import Truths
from bayesens.outlook.hub_series import task_strata
from bayesens.report.measures import LevelSets, measure

# Single precision halves the table, and holds sums of numbers up to this.
_LARGEST = 1e30


@dataclass(frozen=True, eq=False)
class Board:
    """One target's forecasts that one kind of score applies to.

    Attributes
    ----------
    tasks : DataFrame
        ``round``, ``season``, ``location``, ``horizon``, the ``date`` of the outcome, and whether
        it ``is_known``.
    strata : DataFrame
        Any further task columns that tell a location's series apart, such as an age group.
    rows : DataFrame
        For each forecast, its ``model``, its ``task`` as a label of ``tasks``, and its measures.
    level_sets : list of ndarray
        The quantile levels that the rows' ``levels`` stand for.
    """

    target: str
    kind: str
    log_offset: float
    tasks: pd.DataFrame
    strata: pd.DataFrame
    rows: pd.DataFrame
    level_sets: list[np.ndarray]

    @property
    def scores(self) -> tuple[str, ...]:
        """The scores that compare models; the first ranks them. Negative values have no logs."""
        if self.kind != INTERVAL:
            return (self.kind,)
        has_logs = self.rows["log_wis"].count() == self.rows["wis"].count()
        return ("log_wis", "wis") if has_logs else ("wis",)

    def only(self, chosen: pd.Series) -> "Board":
        """Keep the tasks that a mask marks."""
        if chosen.all():
            return self
        tasks = self.tasks[chosen]
        return replace(self, tasks=tasks, rows=self.rows[self.rows["task"].isin(tasks.index)])

    def scored(self) -> "Board":
        """Keep the forecasts that have a score, and their tasks."""
        rows = self.rows[self.rows[self.kind].notna()]
        return replace(self, tasks=self.tasks.loc[np.unique(rows["task"])], rows=rows)


def collect(
    rounds: Iterable[tuple[str, Forecasts]], truths: Truths, models: Sequence[str]
) -> list[Board]:
    """Score every distribution against the latest data. Targets with most forecasts come first."""
    names, count = pd.Index(models), 0
    level_sets: LevelSets = {}
    offsets: dict[str, float] = {}
    parts: dict[tuple[str, str], list[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]] = {}
    unscored: Counter[str] = Counter()
    for round_id, given in rounds:
        forecasts = one_distribution_per_task(given)
        left = (given.present() & ~forecasts.present()).sum(axis=0)
        unscored += Counter(dict(zip(given.models, left.tolist(), strict=True)))
        facts, strata = _describe(round_id, forecasts), task_strata(forecasts)
        numbers = names.get_indexer(forecasts.models)
        for block in forecasts.blocks:
            block = truths.prepare(block)
            offsets[block.target] = block.log_offset
            tasks, place = np.unique(block.task, return_inverse=True)
            asked = forecasts.tasks.iloc[tasks]
            (outcomes,) = truths.outcomes(asked, block.target, block.output_type, block.ids)
            rows = pd.DataFrame(measure(block, outcomes[place], level_sets))
            rows = rows.clip(-_LARGEST, _LARGEST).astype(np.float32)
            rows["task"] = (count + block.task).astype(np.int32)
            rows["model"] = pd.Categorical.from_codes(numbers[block.model], names)
            known = facts.iloc[tasks].assign(is_known=~np.isnan(outcomes))
            labels = count + tasks
            part = (known.set_axis(labels), strata.iloc[tasks].set_axis(labels), rows)
            parts.setdefault((block.target, score_kind(block)), []).append(part)
        count += len(forecasts.tasks)
    if unscored:
        warn(
            f"left out {unscored.total():,} forecasts of {listing(sorted(unscored))}, which are "
            "means or medians alone, or of a type that cannot be compared with the other models'"
        )
    boards = []
    for target, kind in sorted(parts):
        tasks, strata, rows = map(pd.concat, zip(*parts.pop((target, kind)), strict=True))
        # A task comes twice where some models give quantiles and others draws.
        is_first = ~tasks.index.duplicated()
        tables = (tasks[is_first], strata[is_first], rows.reset_index(drop=True))
        boards.append(Board(target, kind, offsets[target], *tables, [*map(np.array, level_sets)]))
    return sorted(boards, key=lambda board: -len(board.rows))


def _describe(round_id: str, forecasts: Forecasts) -> pd.DataFrame:
    tasks = forecasts.tasks.astype(object)
    facts = pd.DataFrame(
        {
            "round": round_id,
            "season": tasks.get("season", forecasts.calendar().get("season", "")),
            "location": tasks.get("location", ""),
            "horizon": pd.to_numeric(tasks.get("horizon", np.nan), errors="coerce"),
            "date": forecasts.about,
        }
    )
    return facts.fillna({"season": ""})
