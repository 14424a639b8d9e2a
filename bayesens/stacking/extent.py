"""What a fit remembers of its training covariates, to draw and list weights without the data."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesens.stacking import columns
from bayesens.stacking.columns import Level
from bayesens.stacking.ranks import even_ranks
from bayesens.stacking.terms.formula import Formula
from bayesens.storage import Saveable

_MOST_VALUES = 100


@dataclass(frozen=True, eq=False)
class Extent(Saveable, kind="stacking.extent"):
    """The number of rows, each covariate's values and median, and the pooled levels seen."""

    rows: int
    values: dict[str, np.ndarray]
    medians: dict[str, float]
    group_columns: tuple[str, ...]
    levels: tuple[Level, ...]

    @classmethod
    def of(cls, frame: pd.DataFrame, formula: Formula) -> Self:
        """Summarise training rows."""
        values, medians = {}, {}
        for name in formula.numeric_columns:
            x = columns.covariate(frame, name)
            distinct = np.unique(x)
            values[name] = distinct[even_ranks(len(distinct), min(_MOST_VALUES, len(distinct)))]
            medians[name] = float(np.quantile(x, 0.5, method="lower"))
        _, levels = columns.levels_of(frame, formula.group_columns, "a grouping column")
        return cls(len(frame), values, medians, formula.group_columns, levels)

    def grid(self) -> pd.DataFrame:
        """Vary each covariate in turn, with the others at their medians, for every level."""
        sweeps = [pd.DataFrame({**self.medians, name: x}) for name, x in self.values.items()]
        numeric = pd.concat(sweeps).drop_duplicates() if sweeps else pd.DataFrame(index=[0])
        levels = pd.DataFrame(list(self.levels), columns=list(self.group_columns))
        levels = levels.drop(columns=list(self.values), errors="ignore")
        return levels.merge(numeric, how="cross")
