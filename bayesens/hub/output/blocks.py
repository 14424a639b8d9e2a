"""From a long table of model output to arrays: a block for each target and output type."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesens.forecasts.support import Support
from bayesens.hub.config.columns import ID, TYPE, VALUE, number_label, numbers, relabel
from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.tidy import Output, Tasks, distinct_tasks


@dataclass(frozen=True, eq=False)
class ForecastBlock:
    """Forecasts of one target in one output type. A forecast is one model's rows for one task.

    ``values`` has a row for each forecast and a column for each of ``ids``, from low to high, and
    is NaN where a forecast has no such id. Draws are instead in the order of their labels, and
    ``labels`` has a number for each forecast that is the same where the set of labels is.
    ``levels`` are those at which draws are compared with quantiles, and ``log_offset`` is added to
    values before they are scored on the log scale.
    """

    target: str
    output_type: str
    rule: OutputRule | None
    support: Support
    ids: tuple[str, ...]
    task: np.ndarray
    model: np.ndarray
    values: np.ndarray
    labels: np.ndarray | None = None
    levels: tuple[float, ...] = ()
    log_offset: float = 1.0

    @property
    def numeric_ids(self) -> np.ndarray:
        """The ids as numbers, with NaN for text."""
        return numbers(pd.Series(self.ids, dtype=object))

    def keep(self, chosen: np.ndarray) -> "ForecastBlock":
        """Keep some of the forecasts, and the ids that they use."""
        values = self.values if chosen.all() else self.values[chosen]
        used = ~np.isnan(values).all(axis=0)
        return replace(
            self,
            ids=tuple(np.array(self.ids, dtype=object)[used]),
            task=self.task[chosen],
            model=self.model[chosen],
            values=values if used.all() else values[:, used],
            labels=None if self.labels is None else self.labels[chosen],
        )

    def by_task(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the distinct tasks and models, and the values with shape (task, model, id)."""
        tasks, rows = np.unique(self.task, return_inverse=True)
        models, columns = np.unique(self.model, return_inverse=True)
        cube = np.full((len(tasks), len(models), len(self.ids)), np.nan)
        cube[rows, columns] = self.values
        return tasks, models, cube


@dataclass(frozen=True, eq=False)
class TaskMixtures:
    """A block's tasks, with values of shape (task, model, id) and shares of shape (task, model)."""

    block: ForecastBlock
    tasks: np.ndarray
    models: np.ndarray
    values: np.ndarray
    shares: np.ndarray


class Forecasts(Tasks):
    """Model output as arrays. Its blocks hold positions among its tasks and its models.

    ``submitted`` marks, by output type and with shape (task, model), every forecast that was read,
    whether or not it was then left out.
    """

    def __init__(
        self,
        tasks: pd.DataFrame,
        config: TasksConfig | None,
        models: list[str],
        blocks: list[ForecastBlock],
    ) -> None:
        super().__init__(tasks, config)
        self.models, self.blocks = models, blocks
        self.submitted: dict[str, np.ndarray] = {}

    def keep(self, chosen: np.ndarray) -> "Forecasts":
        """Keep the forecasts that a mask of shape (task, model) marks. Positions stay the same."""
        return self.with_blocks(
            [block.keep(chosen[block.task, block.model]) for block in self.blocks]
        )

    def with_blocks(self, blocks: list[ForecastBlock]) -> "Forecasts":
        """Give other forecasts of the same tasks and models."""
        other = copy(self)
        other.blocks = [block for block in blocks if len(block.task)]
        return other

    def present(self) -> np.ndarray:
        """Mark the pairs that have any forecast, with shape (task, model)."""
        marks = np.zeros((len(self.tasks), len(self.models)), dtype=bool)
        for block in self.blocks:
            marks[block.task, block.model] = True
        return marks


def arrange(
    output: Output, chosen: np.ndarray, support: Support | None = None
) -> list[ForecastBlock]:
    """Arrange the chosen rows. ``support`` overrides what the configuration implies."""
    blocks = []
    targets, target_names = pd.factorize(output.targets, sort=True)
    for output_type in output.rows[TYPE].cat.categories:
        rows = np.flatnonzero(chosen & (output.rows[TYPE] == output_type).to_numpy())
        rule_numbers = output.rules(output_type)[0]
        groups = ((rule_numbers + 1) * len(target_names) + targets)[output.task[rows]]
        for group in np.flatnonzero(np.bincount(groups)):
            part = rows[groups == group]
            task = output.task[part[0]]
            rule = None
            if output.config and rule_numbers[task] >= 0:
                rule = output.config.rules[rule_numbers[task]]
            target = output.targets[task]
            implied = support or (rule.support(target) if rule else Support())
            blocks.append(_block(output, part, target, output_type, rule, implied))
    return blocks


def join(parts: list[Forecasts]) -> Forecasts:
    """Put together forecasts of which no two are of one model and task."""
    if len(parts) == 1:
        return parts[0]
    table = pd.concat([part.tasks.astype(object) for part in parts], ignore_index=True)
    place, tasks = distinct_tasks(
        pd.DataFrame({name: relabel(column) for name, column in table.items()}, table.index)
    )
    models = sorted({name for part in parts for name in part.models})
    alike: dict[tuple[str, str, OutputRule | None], list[ForecastBlock]] = {}
    joined = Forecasts(tasks, parts[0].config, models, [])
    ends = np.cumsum([len(part.tasks) for part in parts])
    for part, rows in zip(parts, np.split(place, ends[:-1]), strict=True):
        columns = np.searchsorted(models, part.models)
        for kind, marks in part.submitted.items():
            blank = np.zeros((len(tasks), len(models)), dtype=bool)
            joined.submitted.setdefault(kind, blank)[np.ix_(rows, columns)] |= marks
        for block in part.blocks:
            moved = replace(block, task=rows[block.task], model=columns[block.model])
            alike.setdefault((block.output_type, block.target, block.rule), []).append(moved)
    blocks = [_joined(alike[key]) for key in sorted(alike, key=lambda key: key[:2])]
    return joined.with_blocks(blocks)


def rule_ids(rule: OutputRule | None, *, required: bool = False) -> dict[str, str]:
    """Map the tidy spelling of a rule's output type ids to the configuration's own."""
    if rule is None:
        return {}
    ids = rule.required_ids if required else rule.ids
    return {number_label(name): name for name in ids}


def with_own_categories(block: ForecastBlock, rounds: np.ndarray) -> list[ForecastBlock]:
    """Split a pmf or cdf so that no round's categories depend on which others were read with it.

    A pmf gains the hub's categories that no model named, which still count as steps in the order.
    ``rounds`` has the round of each task.
    """
    listed = list(rule_ids(block.rule))
    is_listed = np.isin(block.ids, listed)
    used = pd.DataFrame(~np.isnan(block.values)).groupby(rounds[block.task]).transform("any")
    marks = used.to_numpy(copy=True)
    if block.output_type == "pmf":
        marks[~marks[:, ~is_listed].any(axis=1)] = is_listed
    parts = [block.keep(np.isin(np.arange(len(marks)), rows)) for rows in alike_rows(marks)]
    for number, part in enumerate(parts):
        if part.output_type == "pmf" and set(part.ids) < set(listed):
            ids = _in_order(listed, part.rule, None)
            table = pd.DataFrame(part.values, columns=part.ids).reindex(columns=ids).fillna(0.0)
            parts[number] = replace(part, ids=tuple(ids), values=table.to_numpy())
    return parts


def alike_rows(marks: np.ndarray) -> list[np.ndarray]:
    """Group the rows that have the same marks."""
    if (marks == marks[:1]).all():
        return [np.arange(len(marks))]
    groups = np.unique(np.packbits(marks, axis=1), axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]


def _block(
    output: Output,
    rows: np.ndarray,
    target: str,
    output_type: str,
    rule: OutputRule | None,
    support: Support,
) -> ForecastBlock:
    """Turn the rows of one target, output type and rule into an array."""
    keys = output.task[rows] * len(output.models) + output.model[rows]
    forecast, forecasts = pd.factorize(keys, sort=True)
    codes = output.rows[ID].cat.codes.to_numpy()[rows]
    given = output.rows[VALUE].to_numpy()[rows]
    labels = None
    if output_type == "sample":
        labels = np.zeros(len(forecasts), dtype=np.uint64)
        hashes = pd.util.hash_array(output.rows[ID].cat.categories.to_numpy(dtype=object))
        np.add.at(labels, forecast, hashes[codes])
        order = np.argsort(forecast * (int(codes.max()) + 1) + codes)
        forecast, given = forecast[order], given[order]
        sizes = np.bincount(forecast)
        column = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        ids = [str(number) for number in range(sizes.max())]
    else:
        column, used = pd.factorize(codes, sort=True)
        names = list(output.rows[ID].cat.categories[used])
        means = np.bincount(column, given) / np.bincount(column) if output_type == "cdf" else None
        ids = _in_order(names, rule, means)
        column = pd.Index(ids).get_indexer(names)[column]
    values = np.full((len(forecasts), len(ids)), np.nan)
    values[forecast, column] = given
    task, model = np.divmod(forecasts, len(output.models))
    return ForecastBlock(
        target, output_type, rule, support, tuple(ids), task, model, values, labels
    )


def _joined(blocks: list[ForecastBlock]) -> ForecastBlock:
    """Put together blocks of one target, output type and rule, in order of task and model."""
    first, names = blocks[0], sorted({name for block in blocks for name in block.ids})
    means = None
    if first.output_type == "cdf":
        table = pd.concat([pd.DataFrame(block.values, columns=block.ids) for block in blocks])
        means = table[names].mean().to_numpy()
    ids = _in_order(names, first.rule, means)
    task, model = (np.concatenate([getattr(b, name) for b in blocks]) for name in ("task", "model"))
    order = np.lexsort((model, task))
    values = np.full((len(order), len(ids)), np.nan)
    places = np.split(np.argsort(order), np.cumsum([len(block.task) for block in blocks[:-1]]))
    for block, rows in zip(blocks, places, strict=True):
        if list(block.ids) == ids:
            values[rows] = block.values
        else:
            values[np.ix_(rows, pd.Index(ids).get_indexer(block.ids))] = block.values
    labels = [block.labels for block in blocks if block.labels is not None]
    return replace(
        first,
        ids=tuple(ids),
        task=task[order],
        model=model[order],
        values=values,
        labels=np.concatenate(labels)[order] if len(labels) == len(blocks) else None,
    )


def _in_order(ids: list[str], rule: OutputRule | None, cdf: np.ndarray | None) -> list[str]:
    """Sort ids from low to high: as numbers, else as the hub lists them, else by a cdf's mean."""
    values = numbers(pd.Series(ids, dtype=object))
    listed = list(rule_ids(rule))
    if not np.isnan(values).any():
        return [ids[place] for place in np.argsort(values)]
    if cdf is not None and not set(ids) <= set(listed):
        return [ids[place] for place in np.argsort(cdf, kind="stable")]
    return [name for name in listed if name in ids] + [name for name in ids if name not in listed]
