"""Fitted boosted weights."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesens.display import Summary
from bayesens.memory import require_memory
from bayesens.stacking.data import columns
from bayesens.stacking.data.columns import Level
from bayesens.stacking.data.training_range import Extent
from bayesens.stacking.fit import StackFit
from bayesens.stacking.likelihood import softmax
from bayesens.stacking.terms.basis import distinct_rows
from bayesens.stacking.terms.term import Formula
from bayesens.stacking.validation.grid import Selection
from bayesens.storage import Saveable

_CHUNK_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class TreeFeatures(Saveable, kind="stacking.features"):
    """What trees split on: each covariate, and an indicator for each level of each grouping."""

    numeric: tuple[str, ...]
    groupings: dict[tuple[str, ...], tuple[Level, ...]]

    @classmethod
    def of(cls, frame: pd.DataFrame, formula: Formula) -> Self:
        """Freeze the levels of training rows."""
        groupings = {
            term.groups: columns.levels_of(frame, term.groups, "a grouping column")[1]
            for term in formula.terms
            if term.groups
        }
        return cls(formula.numeric_columns, groupings)

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        """Give the features. The first is constant, so that there always is one."""
        width = 1 + len(self.numeric) + sum(map(len, self.groupings.values()))
        require_memory(
            48 * len(frame) * width,
            f"splitting {len(frame):,} rows on {width:,} features",
            "use groupings with fewer levels",
        )
        features = [np.zeros(len(frame)), *(columns.covariate(frame, x) for x in self.numeric)]
        for names, levels in self.groupings.items():
            codes = columns.match_levels(frame, names, levels)
            features += [codes == number for number in range(len(levels))]
        return np.column_stack(features)


@dataclass(frozen=True, eq=False)
class BoostedPart(Saveable, kind="stacking.boosted-part"):
    """One group's trees, merged into the distinct boxes that their leaves cover.

    Attributes
    ----------
    split_on, above, at_most : ndarray, (boxes, depth)
        The features that bound each box, and their bounds.
    values : ndarray, (candidates, boxes, components)
        What each box adds to the latent values of each chosen candidate.
    """

    extent: Extent
    evidence: str
    selection: Selection | None
    features: TreeFeatures
    split_on: np.ndarray
    above: np.ndarray
    at_most: np.ndarray
    values: np.ndarray

    def weights(self, frame: pd.DataFrame) -> np.ndarray:
        """Give the weights, (rows, components)."""
        by_cell, cell = self._cell_weights(frame)
        return by_cell.mean(axis=0)[cell]

    def candidate_weights(self, frame: pd.DataFrame) -> np.ndarray:
        """Give the weights of each chosen candidate, (candidates, rows, components)."""
        by_cell, cell = self._cell_weights(frame)
        return by_cell[:, cell]

    def diagnostics(self) -> dict[str, Any]:
        """Give the group's row of the table of diagnostics."""
        return {"converged": bool(np.isfinite(self.values).all()), "averaged": len(self.values)}

    def _cell_weights(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        features = self.features.matrix(frame)
        cell, firsts = distinct_rows(list(features.T), len(features))
        weights = []
        for chunk in np.array_split(firsts, 1 + len(firsts) * self.above.size // _CHUNK_VALUES):
            x = features[chunk][:, self.split_on]
            inside = ((x > self.above) & (x <= self.at_most)).all(axis=-1)
            weights.append(softmax(inside.astype(float) @ self.values))
        return np.concatenate(weights, axis=1), cell


class BoostedFit(StackFit[BoostedPart], kind="stacking.boosted-fit"):
    """Boosted weights, from :meth:`BoostedStack.fit`. Using or loading them needs no xgboost."""

    def _summary(self) -> Summary:
        selection = next(iter(self._parts.values())).selection
        facts: dict[str, object] = {"settings tried": len(selection.scores) if selection else 1}
        return self._describe("Boosted stack", facts, ["averaged"])
