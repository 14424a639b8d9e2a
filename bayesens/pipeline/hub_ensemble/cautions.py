"""What an ensemble warns of. A replay says each thing once, and not again in every round."""

import numpy as np
import pandas as pd

from bayesens.errors import listing, warn
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.scoring.records import Records
from bayesens.hub.truth.truths import Truths


class Cautions:
    """Gathers the warnings of a run, of which :meth:`finish` gives the last."""

    def __init__(self) -> None:
        self._said: set[tuple[str, str]] = set()
        self._recurring: dict[str, dict[str, str]] = {}

    def finish(self) -> None:
        """Give each recurring warning for its latest round, and name its other rounds."""
        for by_round in self._recurring.values():
            *earlier, latest = by_round
            others = f" (likewise in {listing(earlier, most=3)})" if earlier else ""
            warn(f"round {latest}: {by_round[latest]}{others}")

    def of_absent_members(self, round_id: str, before: list[str], absent: list[str]) -> None:
        """Note that most of the last round's members are missing from this one."""
        if len(absent) > len(before) / 2:
            self._recurring.setdefault("absent", {})[round_id] = (
                f"{len(absent)} of the last round's {len(before)} members have no file yet, among "
                f"them {listing(absent, most=3)}; pull the hub and run again once they have "
                "submitted"
            )

    def of_lone_models(self, round_id: str, forecasts: Forecasts, is_lone: np.ndarray) -> None:
        """Note the forecasts, marked with shape (task, model), that are their task's only one."""
        if is_lone.any():
            targets = dict.fromkeys(forecasts.targets[is_lone.any(axis=1)])
            models = np.array(forecasts.models)[is_lone.any(axis=0)]
            horizons = set(forecasts.tasks[is_lone.any(axis=1)].get("horizon", ())) - {""}
            where = f"; their horizon is {listing(sorted(horizons))}" if len(horizons) == 1 else ""
            self._recurring.setdefault("lone", {})[round_id] = (
                f"{is_lone.sum()} tasks of {listing(targets)} rest on one model alone, "
                f"{listing(models, most=3)}{where}; --min-models 2 (min_models=) leaves such "
                "tasks out"
            )

    def of_thin_tasks(self, round_id: str, targets: np.ndarray, fewest: int) -> None:
        """Note the tasks, given by their targets, that were left out for having few models."""
        if len(targets):
            self._recurring.setdefault("thin", {})[round_id] = (
                f"left out {len(targets)} tasks of {listing(dict.fromkeys(targets))}, which have "
                f"fewer than {fewest} models"
            )

    def of_point_forecasts(self, forecasts: Forecasts, has_distribution: np.ndarray) -> None:
        """Name the models that give no distribution in the tasks where others give one."""
        is_there = forecasts.present()[has_distribution.any(axis=1)].any(axis=0)
        passed_over = np.array(forecasts.models)[is_there & ~has_distribution.any(axis=0)]
        if names := self._new("points", passed_over.tolist()):
            warn(
                f"no weight goes to {listing(names)}, whose forecasts, such as means or medians "
                "alone, cannot be scored beside the other models'"
            )

    def of_no_truth(self, records: Records, target: str, due: pd.Timestamp | None) -> None:
        """Say that no earlier forecast of a target could be scored."""
        if records.lacks_truth(target, due) and self._new("no truth", [target]):
            warn(
                f"by {due:%Y-%m-%d} the target data had the truth of no earlier forecast of "
                f"{target!r}, so its weights rest on no record; --truth (truth=) names other data"
            )

    def of_undated_truth(self, truths: Truths, targets: list[str]) -> None:
        """Say that a past round is made from data as it is now."""
        if undated := [name for name in self._new("dates", targets) if not truths.is_dated(name)]:
            warn(
                f"the target data of {listing(undated)} has no as_of column, so this replay sees "
                "revisions that came after each round was due, which flatters it"
            )

    def _new(self, topic: str, names: list[str]) -> list[str]:
        """Give those of some names that have not yet come up under a topic."""
        new = sorted({name for name in names if (topic, name) not in self._said})
        self._said.update((topic, name) for name in new)
        return new
