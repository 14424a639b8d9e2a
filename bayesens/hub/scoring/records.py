"""Each model's recent record, and its other own covariates, as known when a round was due."""

from collections.abc import Iterable
from dataclasses import dataclass
from dataclasses import field as default

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.tidy import Tasks
from bayesens.hub.scoring.consensus import Consensus, fields_of, group_medians
from bayesens.hub.truth.truths import Truths

# Half-lives in weeks, and the share of each in the one record.
HALF_LIVES = {1: 0.4, 3: 0.4, 12: 0.2}
FROM_FORECASTS = ("distance", "width", "excess")
FROM_HISTORY = ("record", *(f"record_{weeks}" for weeks in HALF_LIVES), "momentum")
OWN_COVARIATES = (*FROM_HISTORY, *FROM_FORECASTS)

_UNKNOWN_RATIO = 1.25
_PRIOR_ROUNDS = 0.1
_MOST_EXTRA_LOSS = 1.0
_BEST_RECORD = -2.0
_MOST_GROWTH = 0.5
_WEEK, _STALE = pd.Timedelta(days=7), pd.Timedelta(days=21)
# The last digits of a sum depend on how many rounds were taken at once.
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Versions:
    """The distinct outcomes that tasks have had.

    ``index`` has shape (day, task), and holds a version's number or -1 for an unknown outcome.
    """

    index: np.ndarray
    task: np.ndarray
    outcome: np.ndarray

    @classmethod
    def of(cls, outcomes: np.ndarray) -> "Versions":
        """Find the revisions in outcomes of shape (day, task)."""
        is_known = ~np.isnan(outcomes.T)
        is_new = is_known & (np.diff(outcomes.T, axis=1, prepend=np.nan) != 0)
        index = np.where(is_known, np.cumsum(is_new).reshape(is_new.shape) - 1, -1)
        return cls(index.T, np.nonzero(is_new)[0], outcomes.T[is_new])

    def pairs(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pair each version with every forecast of its task; ``row`` is their tasks, in order."""
        sizes = np.bincount(row, minlength=self.index.shape[1])
        version = np.repeat(np.arange(len(self.task)), sizes[self.task])
        within = np.arange(len(version)) - np.searchsorted(version, version)
        return version, (np.cumsum(sizes) - sizes)[self.task[version]] + within


@dataclass
class _Ledger:
    """One target's sums by day. A model's are of shape (its loss or the usual, half-life, day)."""

    total: np.ndarray
    count: np.ndarray
    round_size: np.ndarray
    overdue: np.ndarray
    models: dict[str, np.ndarray] = default(default_factory=dict)


class Records:
    """Running sums of models' losses, as they could be worked out on each of some days.

    Rounds are added in order, in any batches, and need not be kept. A day counts only the rounds
    that were due before it, and only the outcomes that had been published by it.
    """

    def __init__(self, truths: Truths | None, days: Iterable[pd.Timestamp | None]) -> None:
        self._truths = truths
        self._days = pd.DatetimeIndex(list(days)).dropna().unique().sort_values()
        self._ledgers: dict[str, _Ledger] = {}
        self._growth: dict[tuple[str, int], float] = {}

    def add(self, described: Forecasts) -> dict[str, np.ndarray]:
        """Count some rounds' forecasts, and give their covariates as :meth:`covariates` does."""
        fields, due = fields_of(described), due_days(described)
        about = task_days(described)
        counts = self._days.to_numpy()[:, None] > due.to_numpy()
        counts &= is_forecast(described, about, due)
        for field in fields if counts.any() and self._truths else ():
            tasks = field.tasks
            self._count(
                described, field, counts[:, tasks] & (np.bincount(field.row) > 1), about[tasks]
            )
        return self._covariates(described, fields, due)

    def covariates(self, described: Forecasts) -> dict[str, np.ndarray]:
        """Give each own covariate, with shape (task, model) and NaN where there is no forecast."""
        return self._covariates(described, fields_of(described), due_days(described))

    def lacks_truth(self, target: str, day: pd.Timestamp | None) -> bool:
        """Tell whether no outcome of a target was known on a day, though some were long past."""
        if target not in self._ledgers or day not in self._days:
            return False
        ledger, place = self._ledgers[target], self._days.get_loc(day)
        return bool(ledger.overdue[place] and not ledger.count[place])

    def _count(
        self, described: Forecasts, field: Consensus, counts: np.ndarray, about: pd.DatetimeIndex
    ) -> None:
        assert self._truths is not None
        block, tasks = field.block, described.tasks.iloc[field.tasks]
        outcomes = self._truths.outcomes(
            tasks, block.target, block.output_type, block.ids, self._days
        )
        ledger = self._ledgers.setdefault(block.target, _Ledger(*np.zeros((4, len(self._days)))))
        sizes = pd.DataFrame(counts.T).groupby(described.rounds[field.tasks]).sum().to_numpy()
        ledger.round_size = np.maximum(ledger.round_size, sizes.max(axis=0, initial=0))
        since = self._days.to_numpy()[:, None] - described.about.to_numpy()[field.tasks]
        ledger.overdue += (counts & (since > _STALE.to_numpy())).sum(axis=1)
        versions = Versions.of(np.where(counts, outcomes, np.nan))
        if not len(versions.task):
            return
        version, forecast = versions.pairs(field.row)
        losses = field.losses(forecast, versions.outcome[version])
        usual = group_medians(losses, version)
        table = np.zeros((2, len(usual), len(described.models)))
        table[0, version, field.model[forecast]] = np.minimum(
            losses, usual[version] + _MOST_EXTRA_LOSS
        )
        table[1, version, field.model[forecast]] = usual[version]

        day, task = np.nonzero(versions.index >= 0)
        current = versions.index[day, task]
        ledger.total += np.bincount(day, usual[current], len(self._days))
        ledger.count += np.bincount(day, minlength=len(self._days))
        ages = np.maximum((self._days[day] - about[task]).days.to_numpy(), 0) / 7
        weights = np.zeros((len(HALF_LIVES), len(self._days), len(usual)))
        weights[:, day, current] = 0.5 ** (ages / np.array(list(HALF_LIVES))[:, None])
        sums = weights @ table[:, None]
        for model in np.unique(field.model):
            name = described.models[model]
            ledger.models[name] = ledger.models.get(name, 0) + sums[..., model]

    def _covariates(
        self, described: Forecasts, fields: list[Consensus], due: pd.DatetimeIndex
    ) -> dict[str, np.ndarray]:
        shape = (len(described.tasks), len(described.models))
        found = {name: np.full(shape, np.nan) for name in OWN_COVARIATES}
        day_of_task = self._days.get_indexer(due)
        for field in fields:
            task = field.tasks[field.row]
            records = self._records(field.block.target, described.models)[
                :, day_of_task[task], field.model
            ]
            values = field.places()
            values |= {
                f"record_{weeks}": each for weeks, each in zip(HALF_LIVES, records, strict=True)
            }
            values["record"] = np.array(list(HALF_LIVES.values())) @ records
            values["momentum"] = (
                values["distance"] * self._growths(field, day_of_task[field.tasks])[field.row]
            )
            for name, each in values.items():
                found[name][task, field.model] = np.round(each, _DECIMALS) + 0.0
        return found

    def _records(self, target: str, models: list[str]) -> np.ndarray:
        """Give records of shape (half-life, day, model), with a last day on which none is known."""
        ratios = np.full((len(HALF_LIVES), len(self._days) + 1, len(models)), _UNKNOWN_RATIO)
        if ledger := self._ledgers.get(target):
            typical = ledger.total / np.maximum(ledger.count, 1)
            prior = np.where(typical > 0, _PRIOR_ROUNDS * ledger.round_size * typical, 1.0)
            for column, name in enumerate(models):
                own, usual = ledger.models.get(name, (0, 0))
                ratios[:, :-1, column] = (own + prior * _UNKNOWN_RATIO) / (usual + prior)
        return np.maximum(np.log(ratios), _BEST_RECORD)

    def _growths(self, field: Consensus, days: np.ndarray) -> np.ndarray:
        """Give, for each task, the locations' median change in logs over the last known week."""
        growths, target = np.zeros(len(days)), field.block.target
        if self._truths is None or not field.is_ordered:
            return growths
        series = self._truths.derived[target].base if target in self._truths.derived else target
        for day in np.unique(days[days >= 0]):
            if (series, day) not in self._growth:
                self._growth[series, day] = weekly_growth(self._truths, series, self._days[day])
            growths[days == day] = self._growth[series, day]
        return growths


def weekly_growth(truths: Truths, target: str, day: pd.Timestamp) -> float:
    """Give the median log ratio of the last known values to those of a week before, or 0."""
    try:
        series = truths.series(target, day)
    except BayesensError:
        # A target with several series, as by age, has no one growth.
        return 0.0
    if (
        series.empty
        or day - series.index[-1] > _STALE
        or series.index[-1] - _WEEK not in series.index
    ):
        return 0.0
    pair = series.loc[[series.index[-1] - _WEEK, series.index[-1]]].dropna(axis=1).to_numpy()
    if not pair.any() or (pair < 0).any():
        return 0.0
    offset = 1.0 if (pair % 1 == 0).all() else 0.05 * pair.mean()
    return float(
        np.clip(np.median(np.diff(np.log(pair + offset), axis=0)), -_MOST_GROWTH, _MOST_GROWTH)
    )


def due_days(tasks: Tasks) -> pd.DatetimeIndex:
    """Give the day on which each task's round was due; with no configuration, the round's date."""
    if tasks.config is None:
        return pd.DatetimeIndex(tasks.made)
    codes, rounds = pd.factorize(tasks.rounds)
    return pd.DatetimeIndex([tasks.config.due(name) for name in rounds])[codes]


def task_days(tasks: Tasks) -> pd.DatetimeIndex:
    """Give the day that each task is about or, if it has none, as for a peak, its round's date."""
    return pd.DatetimeIndex(tasks.about.fillna(tasks.made))


def is_forecast(tasks: Tasks, days: pd.DatetimeIndex, due: pd.DatetimeIndex) -> np.ndarray:
    """Mark the tasks other than those, like horizon -1, that were past when their round was due.

    Models mostly repeat a report for those. Where a round's target has no others, all are marked.
    """
    is_past = pd.Series(days < due)
    return (~is_past | is_past.groupby([tasks.rounds, tasks.targets]).transform("all")).to_numpy()
