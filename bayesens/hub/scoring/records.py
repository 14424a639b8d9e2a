"""Each model's record, and its other own covariates, as known when a round was due.

A model's record is its recent loss over the median model's loss on the same tasks. The covariate
``record`` is the logarithm of that ratio.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.scoring.consensus import OFFSET_SHARE, Consensus, consensuses_of, group_medians
from bayesens.hub.scoring.timing import (
    UNKNOWN,
    Versions,
    distinct_days,
    due_days,
    is_forecast,
    task_days,
)
from bayesens.hub.truth.truths import Truths

# Half-lives in weeks, and the share of each in the one record.
HALF_LIVES = {1: 0.4, 3: 0.4, 12: 0.2}
FROM_FORECASTS = ("distance", "width", "excess")
FROM_HISTORY = ("record", *(f"record_{weeks}" for weeks in HALF_LIVES), "momentum")
OWN_COVARIATES = (*FROM_HISTORY, *FROM_FORECASTS)

# A newcomer starts a quarter worse than the median model, with the weight of a tenth of a round.
_NEWCOMER_RECORD, _PRIOR_ROUNDS = 1.25, 0.1
# One task adds at most this much to a model's loss, beyond the median loss.
_MOST_EXTRA_LOSS = 1.0
_BEST_LOG_RECORD = -2.0
_MOST_GROWTH = 0.5
_WEEK = pd.Timedelta(weeks=1)
# By this age a week's outcome should have been published.
_OVERDUE = pd.Timedelta(weeks=3)
# The last digits of a sum depend on how many rounds were taken at once.
_DECIMALS = 6


@dataclass
class _Ledger:
    """One target's running sums, with a value for each day.

    Attributes
    ----------
    median_loss, scored : ndarray
        The total of the tasks' median losses, and the number of those tasks.
    round_size : ndarray
        The most tasks that one round has had.
    overdue : ndarray
        The number of tasks whose outcome should have been published.
    models : dict of str to ndarray, shape (2, half-life, day)
        Each model's discounted loss, and then the median model's on the same tasks.
    """

    median_loss: np.ndarray
    scored: np.ndarray
    round_size: np.ndarray
    overdue: np.ndarray
    models: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def empty(cls, days: int) -> "_Ledger":
        return cls(np.zeros(days), np.zeros(days), np.zeros(days), np.zeros(days))


class Records:
    """Running sums of models' losses, as they could be worked out on each of some days.

    Rounds are added in order, in any batches, and need not be kept. A day counts only the rounds
    that were due before it, and only the outcomes that had been published by it. Forecasts come
    as ``one_distribution_per_task`` gives them. ``aliases`` maps a renamed model's old names to its
    latest, and all share one record.
    """

    def __init__(
        self,
        truths: Truths | None,
        days: Iterable[pd.Timestamp | None],
        aliases: Mapping[str, str] | None = None,
    ) -> None:
        self._truths, self._aliases = truths, aliases or {}
        self._days = distinct_days(days)
        self._ledgers: dict[str, _Ledger] = {}
        self._growth: dict[tuple[str, int], float] = {}

    def add(self, distributions: Forecasts) -> dict[str, np.ndarray]:
        """Count some rounds' forecasts, and give their covariates as :meth:`covariates` does."""
        consensuses = consensuses_of(distributions)
        due, about = due_days(distributions), task_days(distributions)
        is_counted = self._days.to_numpy()[:, None] > due.to_numpy()
        is_counted &= is_forecast(distributions, about, due)
        if is_counted.any() and self._truths is not None:
            for consensus in consensuses:
                has_rivals = np.bincount(consensus.row) > 1
                tasks = consensus.tasks
                self._count(
                    distributions, consensus, is_counted[:, tasks] & has_rivals, about[tasks]
                )
        return self._covariates(distributions, consensuses, due)

    def covariates(self, distributions: Forecasts) -> dict[str, np.ndarray]:
        """Give each own covariate, with shape (task, model) and NaN where there is no forecast."""
        consensuses = consensuses_of(distributions)
        return self._covariates(distributions, consensuses, due_days(distributions))

    def lacks_truth(self, target: str, day: pd.Timestamp | None) -> bool:
        """Tell whether no outcome of a target was known on a day, though some were long past."""
        if target not in self._ledgers or day not in self._days:
            return False
        ledger, position = self._ledgers[target], self._days.get_loc(day)
        return bool(ledger.overdue[position] and not ledger.scored[position])

    def _count(
        self,
        distributions: Forecasts,
        consensus: Consensus,
        is_counted: np.ndarray,
        about: pd.DatetimeIndex,
    ) -> None:
        """Add one target's losses to its ledger. ``is_counted`` has shape (day, task)."""
        assert self._truths is not None
        block, tasks = consensus.block, consensus.tasks
        outcomes = self._truths.outcomes(
            distributions.tasks.iloc[tasks], block.target, block.output_type, block.ids, self._days
        )
        ledger = self._ledgers.setdefault(block.target, _Ledger.empty(len(self._days)))
        sizes = pd.DataFrame(is_counted.T).groupby(distributions.rounds[tasks]).sum().to_numpy()
        ledger.round_size = np.maximum(ledger.round_size, sizes.max(axis=0, initial=0))
        since = self._days.to_numpy()[:, None] - distributions.about.to_numpy()[tasks]
        ledger.overdue += (is_counted & (since > _OVERDUE.to_numpy())).sum(axis=1)
        versions = Versions.of(np.where(is_counted, outcomes, np.nan))
        if not len(versions.task):
            return

        version, forecast = versions.pairs(consensus.row)
        losses = consensus.losses(forecast, versions.outcome[version])
        medians = group_medians(losses, version)
        model_losses, median_losses = np.zeros((2, len(medians), len(distributions.models)))
        cells = version, consensus.model[forecast]
        model_losses[cells] = np.minimum(losses, medians[version] + _MOST_EXTRA_LOSS)
        median_losses[cells] = medians[version]

        day, task = np.nonzero(versions.index != UNKNOWN)
        standing = versions.index[day, task]
        ledger.median_loss += np.bincount(day, medians[standing], len(self._days))
        ledger.scored += np.bincount(day, minlength=len(self._days))
        weeks_old = np.maximum((self._days[day] - about[task]).days.to_numpy(), 0) / _WEEK.days
        discounts = np.zeros((len(HALF_LIVES), len(self._days), len(medians)))
        discounts[:, day, standing] = 0.5 ** (weeks_old / np.array(list(HALF_LIVES))[:, None])
        sums = np.array([discounts @ model_losses, discounts @ median_losses])
        for model in np.unique(consensus.model):
            name = self._latest_name(distributions.models[model])
            ledger.models[name] = ledger.models.get(name, 0) + sums[..., model]

    def _covariates(
        self, distributions: Forecasts, consensuses: list[Consensus], due: pd.DatetimeIndex
    ) -> dict[str, np.ndarray]:
        shape = (len(distributions.tasks), len(distributions.models))
        covariates = {name: np.full(shape, np.nan) for name in OWN_COVARIATES}
        day_of_task = self._days.get_indexer(due)
        for consensus in consensuses:
            task = consensus.tasks[consensus.row]
            by_day = self._log_records(consensus.block.target, distributions.models)
            by_half_life = by_day[:, day_of_task[task], consensus.model]
            growths = self._growths(consensus, day_of_task[consensus.tasks])
            values = consensus.covariates()
            for weeks, log_records in zip(HALF_LIVES, by_half_life, strict=True):
                values[f"record_{weeks}"] = log_records
            values["record"] = np.array(list(HALF_LIVES.values())) @ by_half_life
            values["momentum"] = values["distance"] * growths[consensus.row]
            for name, value in values.items():
                # Adding zero turns -0.0 into 0.0.
                covariates[name][task, consensus.model] = np.round(value, _DECIMALS) + 0.0
        return covariates

    def _log_records(self, target: str, models: list[str]) -> np.ndarray:
        """Give the logs of some models' records, with shape (half-life, day, model).

        One more day follows the last, for tasks with no due day. On it, every model is new.
        """
        records = np.full((len(HALF_LIVES), len(self._days) + 1, len(models)), _NEWCOMER_RECORD)
        if ledger := self._ledgers.get(target):
            typical_loss = ledger.median_loss / np.maximum(ledger.scored, 1)
            prior = _PRIOR_ROUNDS * ledger.round_size * typical_loss
            prior = np.where(typical_loss > 0, prior, 1.0)
            for column, name in enumerate(models):
                loss, median_loss = ledger.models.get(self._latest_name(name), (0, 0))
                records[:, :-1, column] = (loss + prior * _NEWCOMER_RECORD) / (median_loss + prior)
        return np.maximum(np.log(records), _BEST_LOG_RECORD)

    def _latest_name(self, model: str) -> str:
        return self._aliases.get(model, model)

    def _growths(self, consensus: Consensus, days: np.ndarray) -> np.ndarray:
        """Give, for each task, the locations' median change in logs over the last known week."""
        growths, target = np.zeros(len(days)), consensus.block.target
        if self._truths is None or not consensus.is_ordered:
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
        series = truths.recent(target, day, since=day - _OVERDUE - _WEEK)
    except BayesensError:
        # A target with several series, as by age, has no one growth.
        return 0.0
    if series.empty:
        return 0.0
    newest = series.index[-1]
    if day - newest > _OVERDUE or newest - _WEEK not in series.index:
        return 0.0
    two_weeks = series.loc[[newest - _WEEK, newest]].dropna(axis=1).to_numpy()
    if not two_weeks.any() or (two_weeks < 0).any():
        return 0.0
    are_counts = (two_weeks % 1 == 0).all()
    offset = 1.0 if are_counts else OFFSET_SHARE * two_weeks.mean()
    before, after = np.log(two_weeks + offset)
    return float(np.clip(np.median(after - before), -_MOST_GROWTH, _MOST_GROWTH))
