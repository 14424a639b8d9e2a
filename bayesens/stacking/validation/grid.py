"""Choose among candidate settings by cross-validation, as the stacking paper does."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.stacking.data import columns
from bayesens.stacking.seasons import Evidence
from bayesens.storage import Saveable

RULES = ("average", "best")
RANDOM_FOLDS = 10
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Folds:
    """Each row's fold, numbered from 0, and the folds' names."""

    codes: np.ndarray
    labels: tuple[str, ...]

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the positions of the training rows and of the held-out rows."""
        for number in range(len(self.labels)):
            yield np.flatnonzero(self.codes != number), np.flatnonzero(self.codes == number)

    def in_order(self, numbers: np.ndarray) -> "Folds":
        """Renumber the folds, given their present numbers in the order wanted."""
        return Folds(np.argsort(numbers)[self.codes], tuple(self.labels[n] for n in numbers))


def check_folds(folds: object) -> None:
    """Refuse anything but a column's name or a number of random folds."""
    if not isinstance(folds, str) and not (isinstance(folds, int | np.integer) and folds >= 2):
        raise BayesensError(f"folds must be a column's name or a number from 2 up, not {folds!r}")


def make_folds(frame: pd.DataFrame, folds: str | int, seed: int) -> Folds:
    """Take folds from a column, or deal the rows at random into that many."""
    if isinstance(folds, str):
        role = "the folds; a number such as folds=10 deals the rows at random"
        codes, levels = columns.levels_of(frame, [folds], role)
        made = Folds(codes, tuple(name for (name,) in levels))
    else:
        count = min(folds, len(frame))
        codes = np.random.default_rng(seed).permutation(len(frame)) % count
        made = Folds(codes, tuple(str(number + 1) for number in range(count)))
    if len(made.labels) < 2:
        raise BayesensError(
            f"cross-validation needs two folds or more, but {folds!r} gives one; name another "
            "column, such as the forecasts' date, or give a number of random folds, as in folds=10"
        )
    return made


def inner_folds(
    frame: pd.DataFrame, evidence: Evidence, folds: str | int | None, seed: int
) -> Folds:
    """Take the folds asked for; by default the units of evidence, or else random folds."""
    if folds is None and evidence.units is not None and len(evidence.labels) > 1:
        return Folds(evidence.units, evidence.labels)
    return make_folds(frame, RANDOM_FOLDS if folds is None else folds, seed)


@dataclass(frozen=True, eq=False)
class Selection(Saveable, kind="stacking.selection"):
    """The candidates' cross-validated scores, and which of them the fit averages.

    Attributes
    ----------
    settings : dict of str to ndarray
        Each setting's value in each candidate.
    folds : tuple of str
        The folds' names.
    scores : ndarray, (candidates, folds)
        Mean held-out log scores.
    rule : str
        ``"best"``, or ``"average"`` for all that a paired t-test cannot tell from the best.
    """

    settings: dict[str, np.ndarray]
    folds: tuple[str, ...]
    scores: np.ndarray
    rule: str

    @property
    def best(self) -> int:
        """The candidate with the highest mean over folds."""
        return int(np.argmax(self.scores.mean(axis=1)))

    @property
    def errors(self) -> np.ndarray:
        """The standard error of each candidate's paired difference from the best."""
        behind = self.scores[self.best] - self.scores
        return behind.std(axis=1, ddof=1) / np.sqrt(len(self.folds))

    @property
    def margins(self) -> np.ndarray:
        """How far each candidate may trail the best before a paired t-test tells them apart."""
        from scipy.special import stdtrit

        return stdtrit(len(self.folds) - 1, 1 - _SIGNIFICANCE / 2) * self.errors

    @property
    def chosen(self) -> np.ndarray:
        """The candidates whose weights are averaged."""
        if self.rule == "best":
            return np.array([self.best])
        behind = (self.scores[self.best] - self.scores).mean(axis=1)
        return np.flatnonzero(behind <= self.margins + 1e-12)

    def table(self) -> pd.DataFrame:
        """List the score of every candidate in every fold."""
        candidate = np.repeat(np.arange(len(self.scores)), len(self.folds))
        table = pd.DataFrame({name: values[candidate] for name, values in self.settings.items()})
        table["fold"] = self.folds * len(self.scores)
        table["log_score"] = self.scores.ravel()
        table["best"] = candidate == self.best
        table["chosen"] = np.isin(candidate, self.chosen)
        return table
