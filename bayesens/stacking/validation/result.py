"""Held-out scores, and the tables that compare them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, suggestion

EQUAL = "equal"
CONSTANT = "constant"


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Displayable):
    """The result of :func:`cross_validate`.

    Attributes
    ----------
    pointwise : DataFrame
        The held-out log score of every scored row, not floored: a column for each stack, baseline
        and component.
    fold : Series
        Each row's fold.
    floor : float or None
        The floor that the tables apply.
    design : str
        How the folds were made and trained for, in words.

    Examples
    --------
    >>> import bayesens as be
    >>> scores = be.simulate_seasons(seasons=4, locations=2, seed=1)
    >>> result = be.cross_validate({"line": be.SplineStack("a + b + c ~ season_week")}, scores)
    >>> bool(result.compare("equal").loc["line", "difference"] > 0)
    True
    >>> len(result.differences("equal"))
    4
    """

    pointwise: pd.DataFrame
    fold: pd.Series
    floor: float | None
    design: str = ""

    @property
    def by_fold(self) -> pd.DataFrame:
        """The mean floored score, with a row for each fold."""
        return self._fold_means(self._floored)

    @property
    def table(self) -> pd.DataFrame:
        """The comparison with constant weights; see :meth:`compare`."""
        return self.compare(CONSTANT)

    def differences(self, reference: str = CONSTANT) -> pd.DataFrame:
        """Give each fold's mean difference from a reference, over the rows that both scored.

        Parameters
        ----------
        reference : str
            A column of :attr:`pointwise`.

        Returns
        -------
        DataFrame
            Shaped as :attr:`by_fold`; positive is better than the reference.
        """
        return self._fold_means(self._paired(reference))

    def compare(self, reference: str = CONSTANT) -> pd.DataFrame:
        """Rank everything by its mean floored score.

        Parameters
        ----------
        reference : str
            The column of :attr:`pointwise` to take differences from.

        Returns
        -------
        DataFrame
            ``mean``; its ``difference`` from the reference, with the standard error ``se`` across
            folds; the ``worst`` mean of a fold and that ``worst_fold``; and the ``rows`` scored.
        """
        floored, paired, by_fold = self._floored, self._paired(reference), self.by_fold
        with np.errstate(invalid="ignore"):
            difference = paired.mean()
            # Each fold's total departure, so that folds of unequal size count as in the mean.
            totals = (paired - difference).groupby(self.fold.to_numpy()).sum(min_count=1)
            folds = totals.count()
            variance = (totals**2).sum(min_count=2) * folds / (folds - 1)
        table = pd.DataFrame(
            {
                "mean": floored.mean(),
                "difference": difference,
                "se": (np.sqrt(variance) / paired.count()).where(np.isfinite(difference)),
                "worst": by_fold.min(),
                "worst_fold": by_fold.dropna(axis=1, how="all").idxmin().astype(object),
                "rows": floored.count(),
            },
            index=floored.columns,
        )
        return table.sort_values("mean", ascending=False, kind="stable").rename_axis("name")

    @property
    def _floored(self) -> pd.DataFrame:
        return self.pointwise if self.floor is None else self.pointwise.clip(lower=self.floor)

    def _paired(self, reference: str) -> pd.DataFrame:
        floored = self._floored
        if reference not in floored.columns:
            raise BayesensError(f"nothing is named {reference!r}: {suggestion(reference, floored)}")
        base = floored[reference].to_numpy()[:, None]
        with np.errstate(invalid="ignore"):
            return (floored - base).mask(floored == base, 0.0)

    def _fold_means(self, values: pd.DataFrame) -> pd.DataFrame:
        means = values.groupby(self.fold.cat.codes.to_numpy()).mean()
        return means.set_axis(pd.Index(self.fold.cat.categories, name=self.fold.name))

    def _summary(self) -> Summary:
        facts = {
            "folds": f"{self.fold.nunique()} {self.design or f'by {self.fold.name}'}",
            "floor": "none" if self.floor is None else f"{self.floor:g}",
            "difference": f"from {CONSTANT} weights, with its standard error across folds",
        }
        return Summary("Held-out log scores (higher is better)", facts, self.table)
