"""What every stack shares: a formula, groups fitted on their own, and a season column."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd
from tqdm import tqdm

from bayesens.errors import BayesensError, require_choice, whole_number
from bayesens.stacking.data import columns
from bayesens.stacking.data.columns import Level
from bayesens.stacking.data.component_columns import own_column, scored_components
from bayesens.stacking.data.table import Rows, split_groups, usable_rows
from bayesens.stacking.seasons import DEFAULT_SEASON, Evidence, evidence_of
from bayesens.stacking.terms.formula import parse_formula, right_side
from bayesens.stacking.terms.term import Formula, quote
from bayesens.stacking.validation.grid import RULES, check_folds
from bayesens.storage import Saveable


@dataclass(frozen=True)
class Stack(Saveable, ABC):
    """A specification of weights that can be fitted to a table of log scores."""

    formula: str
    _: KW_ONLY
    by: str | Sequence[str] | None = None
    season: str | None = DEFAULT_SEASON
    select: str = "average"
    folds: str | int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        by = [self.by] if isinstance(self.by, str) else [] if self.by is None else self.by
        if not isinstance(by, Iterable) or not all(isinstance(name, str) for name in by):
            raise BayesensError(f"by must be a column's name or a list of them, not {self.by!r}")
        object.__setattr__(self, "by", tuple(dict.fromkeys(by)))
        for name in set(self._by) & set(self.components):
            raise BayesensError(f"{name!r} is a component, so it cannot be named in by")
        if not isinstance(self.season, str | None):
            raise BayesensError(f"season must be a column's name or None, not {self.season!r}")
        require_choice("select", self.select, RULES)
        whole_number("seed", self.seed, 0)
        if self.folds is not None:
            check_folds(self.folds)

    @property
    def components(self) -> tuple[str, ...]:
        """The components, in the formula's order. For ``.``, a fit's stack has its table's."""
        return self._parsed.components

    @property
    def covariates(self) -> tuple[str, ...]:
        """Every column that the weights depend on, those of ``by`` and pooled terms included."""
        parsed = self._parsed
        own_columns = [
            own_column(each, name) for name in parsed.own_covariates for each in self.components
        ]
        return tuple(dict.fromkeys([*self._common_covariates, *own_columns]))

    @abstractmethod
    def fit(self, scores: pd.DataFrame) -> Any:
        """Learn the weights from out-of-sample log scores, and give a ``StackFit``."""

    @cached_property
    def _parsed(self) -> Formula:
        return parse_formula(self.formula)

    @property
    def _by(self) -> tuple[str, ...]:
        return tuple(self.by or ())

    @property
    def _common_covariates(self) -> tuple[str, ...]:
        return (*self._by, *self._parsed.group_columns, *self._parsed.numeric_columns)

    def _with_components(self, components: Sequence[str], *, fixed: bool = False) -> Self:
        """Copy the stack, with ``.`` standing for these components or, if fixed, naming them."""
        if fixed:
            right = right_side(self.formula)
            return replace(self, formula=f"{' + '.join(map(quote, components))} ~{right}")
        stack = copy.copy(self)
        vars(stack)["_parsed"] = replace(self._parsed, components=tuple(components))
        return stack

    def _bound(self, scores: pd.DataFrame) -> Self:
        """Give the stack whose ``.``, if it has one, stands for a table's components."""
        parsed = self._parsed
        if not parsed.takes_all:
            return self
        frame = columns.as_frame(scores, "scores")
        taken = {*self._common_covariates, str(self.season), str(self.folds)}
        components = scored_components(frame, parsed.own_covariates, taken)
        if not components and (len(frame) or not parsed.is_open):
            beside = "".join(f" beside a '<component>_{x}'" for x in parsed.own_covariates[:1])
            raise BayesensError(f"'.' finds no column of log scores{beside} in the score table")
        return self._with_components(components)

    def _state(self) -> dict[str, Any]:
        bound = {"components": self.components} if self._parsed.takes_all else {}
        return super()._state() | bound

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        components = state.pop("components", None)
        return cls(**state) if components is None else cls(**state)._with_components(components)

    def _groups(self, scores: pd.DataFrame) -> dict[Level, Rows]:
        """Check the table and split its usable rows by group."""
        frame = columns.as_frame(scores, "scores")
        rows = usable_rows(frame, self.components, shared=self._parsed.is_all_shared)
        for name in self._parsed.numeric_columns:
            columns.covariate(rows.frame, name)
        return split_groups(rows, self._by)

    def _evidence(self, rows: Rows) -> Evidence:
        return evidence_of(rows.frame, self.season)


def with_progress(groups: dict[Level, Rows]) -> Iterator[Rows]:
    """Go through the groups, with a progress bar in a terminal if they turn out to be slow."""
    return iter(tqdm(groups.values(), "fitting", unit="group", delay=3, leave=False, disable=None))
