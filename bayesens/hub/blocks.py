"""From a long table of model output to arrays: a block for each target and output type."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.forecasts.support import Support
from bayesens.hub.columns import (
    ID,
    MODEL,
    TYPE,
    VALUE,
    number_label,
    numbers,
    round_ids,
    target_ids,
    task_columns,
)
from bayesens.hub.config import Rule, TasksConfig


@dataclass(frozen=True, eq=False)
class Block:
    """Forecasts of one target in one output type. A forecast is one model's rows for one task.

    ``values`` has a row for each forecast and a column for each of ``ids``, from low to high, and
    is NaN where a forecast has no such id. Draws are instead in the order of their labels.
    """

    target: str
    output_type: str
    rule: Rule | None
    support: Support
    ids: tuple[str, ...]
    task: np.ndarray
    model: np.ndarray
    values: np.ndarray

    @property
    def numeric_ids(self) -> np.ndarray:
        """The ids as numbers, with NaN for text."""
        return numbers(pd.Series(self.ids, dtype=object))

    def keep(self, chosen: np.ndarray) -> "Block":
        """Keep some of the forecasts, and the ids that they use."""
        values = self.values[chosen]
        used = ~np.isnan(values).all(axis=0)
        return replace(
            self,
            ids=tuple(np.array(self.ids, dtype=object)[used]),
            task=self.task[chosen],
            model=self.model[chosen],
            values=values[:, used],
        )

    def by_task(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the distinct tasks and models, and the values with shape (task, model, id)."""
        tasks, rows = np.unique(self.task, return_inverse=True)
        models, columns = np.unique(self.model, return_inverse=True)
        cube = np.full((len(tasks), len(models), len(self.ids)), np.nan)
        cube[rows, columns] = self.values
        return tasks, models, cube


class Output:
    """Tidy model output, with its tasks and models numbered."""

    def __init__(self, rows: pd.DataFrame, config: TasksConfig | None) -> None:
        self.rows, self.config = rows, config
        columns = task_columns(rows)
        self.task = np.zeros(len(rows), dtype=int)
        if columns:
            self.task = rows.groupby(columns, observed=True).ngroup().to_numpy()
        firsts = np.unique(self.task, return_index=True)[1]
        self.tasks = rows[columns].iloc[firsts].reset_index(drop=True)
        self.rounds = round_ids(self.tasks, config).to_numpy()
        self.targets = target_ids(self.tasks, config).to_numpy()
        self.model = rows[MODEL].cat.codes.to_numpy(dtype=int)
        self.models = list(rows[MODEL].cat.categories)

    def rules(self, output_type: str) -> tuple[np.ndarray, np.ndarray]:
        """Give each task's rule as its number in the configuration, and whether it fits exactly.

        Configurations change between seasons, so failing an exact fit it is the last rule for the
        same target, and failing that -1.
        """
        found, exact = np.full(len(self.tasks), -1), np.zeros(len(self.tasks), dtype=bool)
        for number, rule in enumerate(self.config.rules if self.config else ()):
            if rule.output_type == output_type:
                fits = np.isin(self.rounds, list(rule.round_ids))
                for name in self.config.kinds if self.config else ():
                    empty = pd.Series("", index=self.tasks.index)
                    fits &= rule.permits(name, self.tasks.get(name, empty))
                alike = np.isin(self.targets, [about["target_id"] for about in rule.targets])
                found[~exact & (fits | alike)] = number
                exact |= fits
        return found, exact

    def blocks(self, chosen: np.ndarray, support: Support | None = None) -> list[Block]:
        """Arrange the chosen rows. ``support`` overrides what the configuration implies."""
        blocks = []
        targets, target_names = pd.factorize(self.targets, sort=True)
        for output_type in self.rows[TYPE].cat.categories:
            rows = np.flatnonzero(chosen & (self.rows[TYPE] == output_type).to_numpy())
            numbers = self.rules(output_type)[0]
            groups = ((numbers + 1) * len(target_names) + targets)[self.task[rows]]
            for group in np.unique(groups):
                part = rows[groups == group]
                task = self.task[part[0]]
                is_known = self.config and numbers[task] >= 0
                rule = self.config.rules[numbers[task]] if self.config and is_known else None
                target = self.targets[task]
                implied = support or (rule.support(target) if rule else Support())
                blocks.append(self._block(part, target, output_type, rule, implied))
        return blocks

    def _block(
        self, rows: np.ndarray, target: str, output_type: str, rule: Rule | None, support: Support
    ) -> Block:
        keys = self.task[rows] * len(self.models) + self.model[rows]
        forecasts, forecast = np.unique(keys, return_inverse=True)
        codes = self.rows[ID].cat.codes.to_numpy()[rows]
        given = self.rows[VALUE].to_numpy()[rows]
        if output_type == "sample":
            order = np.lexsort((codes, forecast))
            forecast, given = forecast[order], given[order]
            column = np.arange(len(rows)) - np.searchsorted(forecast, forecast)
            ids = [str(number) for number in range(column.max() + 1)]
        else:
            used, column = np.unique(codes, return_inverse=True)
            names = list(self.rows[ID].cat.categories[used])
            means = np.bincount(column, given) / np.bincount(column)
            ids = _in_order(names, rule, means if output_type == "cdf" else None)
            column = pd.Index(ids).get_indexer(names)[column]
        values = np.full((len(forecasts), len(ids)), np.nan)
        values[forecast, column] = given
        task, model = np.divmod(forecasts, len(self.models))
        return Block(target, output_type, rule, support, tuple(ids), task, model, values)


def rule_ids(rule: Rule | None, *, required: bool = False) -> dict[str, str]:
    """Map the tidy spelling of a rule's output type ids to the configuration's own."""
    ids = () if rule is None else rule.required_ids if required else rule.ids
    return {number_label(name): name for name in ids}


def _in_order(ids: list[str], rule: Rule | None, cdf: np.ndarray | None) -> list[str]:
    values = numbers(pd.Series(ids, dtype=object))
    listed = list(rule_ids(rule))
    if not np.isnan(values).any():
        return [ids[place] for place in np.argsort(values)]
    if cdf is not None and not set(ids) <= set(listed):
        return [ids[place] for place in np.argsort(cdf, kind="stable")]
    return [name for name in listed if name in ids] + [name for name in ids if name not in listed]
