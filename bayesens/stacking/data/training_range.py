"""What a fit remembers of its training covariates, to draw and list weights without the data."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesens.memory import require_memory
from bayesens.stacking.data import columns
from bayesens.stacking.data.columns import Level
from bayesens.stacking.data.component_columns import own_column
from bayesens.stacking.data.ranks import even_ranks
from bayesens.stacking.terms.term import Formula
from bayesens.storage import Saveable

_MOST_VALUES = 100


@dataclass(frozen=True, eq=False)
class Extent(Saveable, kind="stacking.extent"):
    """The number of rows, each covariate's values and median, and the pooled levels seen.

    Attributes
    ----------
    components : tuple of str
        In alphabetical order; kept only if the formula has own terms.
    own_values, own_medians : dict
        As ``values`` and ``medians``, for each ``own(x)`` over all components.
    mean_weights : ndarray or None
        The fitted weights' mean over the rows, which format 1 did not keep.
    """

    rows: int
    values: dict[str, np.ndarray]
    medians: dict[str, float]
    group_columns: tuple[str, ...]
    levels: tuple[Level, ...]
    components: tuple[str, ...] = ()
    own_values: dict[str, np.ndarray] = field(default_factory=dict)
    own_medians: dict[str, float] = field(default_factory=dict)
    mean_weights: np.ndarray | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame, formula: Formula) -> Self:
        """Summarise training rows."""
        values, medians = {}, {}
        for name in formula.numeric_columns:
            values[name], medians[name] = _summarise(columns.covariate(frame, name))
        groups = formula.group_columns if len(frame) else ()
        _, levels = columns.levels_of(frame, groups, "a grouping column")
        if not len(frame):
            levels = (("any",) * len(formula.group_columns),)
        return cls(len(frame), values, medians, formula.group_columns, levels)

    def with_own(
        self, components: tuple[str, ...], covariates: dict[str, np.ndarray], formula: Formula
    ) -> Self:
        """Add the own covariates. Without rows, each gets a nominal range within its domain."""
        values, medians = {}, {}
        for name, x in covariates.items():
            if not len(x):
                transforms = {t.transform for t in formula.own_terms if t.covariate == name}
                is_bounded = bool(transforms - {None, "positive"})
                x = np.geomspace(0.5, 2, 21) if is_bounded else np.linspace(-1, 1, 21)
            values[name], medians[name] = _summarise(x)
        return replace(self, components=components, own_values=values, own_medians=medians)

    def grid(self) -> pd.DataFrame:
        """Vary each covariate in turn, with the others at their medians, for every level.

        An own covariate varies for the first component alone.
        """
        values, medians = dict(self.values), dict(self.medians)
        for name, median in self.own_medians.items():
            medians |= {own_column(component, name): median for component in self.components}
            values |= {
                own_column(first, name): self.own_values[name] for first in self.components[:1]
            }
        rows = len(self.levels) * max(sum(map(len, values.values())), 1)
        size = 24 * rows * (len(medians) + len(self.group_columns))
        require_memory(size, f"a grid of {rows:,} rows", "give the rows that you want weights for")
        sweeps = [pd.DataFrame({**medians, name: x}) for name, x in values.items()]
        numeric = pd.concat(sweeps).drop_duplicates() if sweeps else pd.DataFrame(index=[0])
        levels = pd.DataFrame(list(self.levels), columns=list(self.group_columns))
        levels = levels.drop(columns=list(self.values), errors="ignore")
        return levels.merge(numeric, how="cross")


def _summarise(x: np.ndarray) -> tuple[np.ndarray, float]:
    ordered = np.sort(x)
    distinct = ordered[np.append(True, ordered[1:] > ordered[:-1])]
    values = distinct[even_ranks(len(distinct), min(_MOST_VALUES, len(distinct)))]
    return values, float(ordered[(len(x) - 1) // 2])
