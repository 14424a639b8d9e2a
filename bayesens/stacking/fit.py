"""What every fitted stack offers: weights, scores, diagnostics and saving."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, suggestion, whole_number
from bayesens.stacking.blend import blend_draws
from bayesens.stacking.data import columns
from bayesens.stacking.data.columns import Level, level_name
from bayesens.stacking.data.table import score_matrix
from bayesens.stacking.data.training_range import Extent
from bayesens.stacking.likelihood import mixture_log_score
from bayesens.stacking.stack import Stack
from bayesens.stacking.validation.grid import Selection
from bayesens.storage import Saveable


class Part(Protocol):
    """The fit of one group. Its components are in alphabetical order."""

    @property
    def extent(self) -> Extent:
        """The training covariates."""

    @property
    def evidence(self) -> str:
        """What counted as independent evidence."""

    @property
    def selection(self) -> Selection | None:
        """The cross-validation of a grid of settings, if there was one."""

    def weights(self, frame: pd.DataFrame) -> np.ndarray:
        """Give the weights, (rows, components)."""

    def candidate_weights(self, frame: pd.DataFrame) -> np.ndarray:
        """Give the weights of each candidate that was kept, (candidates, rows, components)."""

    def diagnostics(self) -> dict[str, Any]:
        """Give the group's row of the table of diagnostics."""


PartT = TypeVar("PartT", bound=Part)


@dataclass(frozen=True, eq=False, repr=False)
class StackFit(Saveable, Displayable, Generic[PartT]):
    """Fitted weights. Every stack's ``fit`` and ``sample`` give one, and it never changes.

    Attributes
    ----------
    stack : SplineStack or BoostedStack
        The specification that was fitted.

    Examples
    --------
    >>> import bayesens as be
    >>> scores = be.simulate_seasons(seed=1)
    >>> fit = be.SplineStack("a + b + c ~ s(season_week)").fit(scores[::2])
    >>> fit.weights({"season_week": [10, 42]}).idxmax(axis=1).tolist()
    ['a', 'c']
    >>> bool(fit.log_score(scores[1::2]).mean() > scores["c"].mean())
    True
    """

    stack: Stack
    _parts: dict[Level, PartT]

    @property
    def components(self) -> tuple[str, ...]:
        """The components, in the formula's order."""
        return self.stack.components

    @property
    def covariates(self) -> tuple[str, ...]:
        """Every column that :meth:`weights` needs."""
        return self.stack.covariates

    @property
    def by(self) -> tuple[str, ...]:
        """The columns whose groups were fitted on their own."""
        return self.stack._by

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each group: its size, its evidence, and how its fit went."""
        rows = [
            {"rows": part.extent.rows, **part.diagnostics(), "evidence": part.evidence}
            for part in self._parts.values()
        ]
        return pd.DataFrame(rows, index=self._group_index())

    @property
    def converged(self) -> bool:
        """Whether every group's fit can be trusted."""
        return bool(self.diagnostics["converged"].all())

    @property
    def cv_scores(self) -> pd.DataFrame | None:
        """Each candidate setting's mean log score in each fold; None if there was no grid."""
        tables = [
            self._with_group(level, part.selection.table())
            for level, part in self._parts.items()
            if part.selection
        ]
        return pd.concat(tables, ignore_index=True) if tables else None

    def grid(self) -> pd.DataFrame:
        """List covariate values that span the training data, ready for :meth:`weights`.

        Returns
        -------
        DataFrame
            For every group and pooled level, each covariate runs through its training values
            (100 at most) while the others stay at their medians.
        """
        grids = [self._with_group(level, part.extent.grid()) for level, part in self._parts.items()]
        return pd.concat(grids, ignore_index=True)

    def weights(self, new: pd.DataFrame) -> pd.DataFrame:
        """Give the components' weights at some covariate values.

        Beyond its training range a covariate counts as its nearest end. An unseen level of a
        pooled term gets the shared value.

        Parameters
        ----------
        new : DataFrame or dict
            Has the columns in :attr:`covariates`; others are ignored.

        Returns
        -------
        DataFrame
            On the index of ``new``, with a column for each component. Rows sum to 1.

        Raises
        ------
        BayesensError
            If a covariate is missing, or a ``by`` group was not in the training data.
        """
        frame = columns.as_frame(new, "new")
        weights = np.empty((len(frame), len(self.components)))
        for _, part, positions in self._split(frame):
            weights[positions] = part.weights(frame.iloc[positions])[:, self._order]
        return pd.DataFrame(weights, index=frame.index, columns=list(self.components))

    def log_score(self, scores: pd.DataFrame) -> pd.Series:
        """Score the ensemble on each row, without a floor.

        Parameters
        ----------
        scores : DataFrame
            The covariates and each component's log score. Where a score is NaN the component
            made no forecast, and the others share its weight.

        Returns
        -------
        Series
            On the same index; -inf where no component gave the truth any probability, and NaN
            where none made a forecast.
        """
        frame = columns.as_frame(scores, "scores")
        matrix = score_matrix(frame, self.components)
        mixed = mixture_log_score(self.weights(frame).to_numpy(), matrix)
        return pd.Series(mixed, index=frame.index, name="log_score")

    def blend(
        self,
        draws: Mapping[str, Any],
        new: pd.DataFrame,
        *,
        seed: int | None = None,
        var_name: str | None = None,
        group: str | None = None,
    ) -> Any:
        """Turn each component's predictive draws into the ensemble's.

        Each value is one component's draw, picked with that row's weights, independently of the
        other rows. A sampled fit uses another draw of its weights for each sample, the same one in
        every row. Other fits use :meth:`weights`.

        Parameters
        ----------
        draws : dict of str to array or ArviZ result
            For each component, an array of shape (sample, row) or (chain, draw, row), a DataArray,
            or a result with a ``predictions`` or else a ``posterior_predictive`` group. Labelled
            observations find their rows as in :func:`scores_from_loo`. The others share the weight
            of a component that is left out, or whose draws of a row are all NaN.
        new : DataFrame or dict
            As for :meth:`weights`, with a row for each case that is predicted.
        seed : int, optional
            Makes the picks reproducible.
        var_name : str, optional
            The predicted variable, where a result has several.
        group : str, optional
            The group to take from each ArviZ result, such as ``"posterior_predictive"``.

        Returns
        -------
        ndarray or DataArray, (sample, row)
            A DataArray if any draws came from ArviZ or xarray. It has as many samples as the
            component with fewest; the others are thinned evenly.

        Examples
        --------
        >>> import bayesens as be
        >>> import numpy as np
        >>> fit = be.SplineStack("a + c ~ season_week").fit(be.simulate_seasons(seed=1))
        >>> noise = np.random.default_rng(1).normal(size=(1000, 2))
        >>> draws = {"a": noise - 1.5, "c": noise + 1.5}
        >>> mixed = fit.blend(draws, {"season_week": [10, 42]}, seed=1)
        >>> np.sign(mixed.mean(axis=0)).tolist()
        [-1.0, 1.0]
        """
        frame = columns.as_frame(new, "new")
        generator = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
        fit = self._for(frame)
        return blend_draws(
            draws, frame, fit.components, fit._weight_samples, generator, var_name, group
        )

    def group(self, *labels: object) -> Self:
        """Take the fit of one ``by`` group, as if its rows had been fitted alone without ``by``.

        Parameters
        ----------
        *labels
            The group's value in each column of :attr:`by`.

        Examples
        --------
        >>> import bayesens as be
        >>> fit = be.SplineStack("a + b ~ 1", by="location").fit(be.simulate_seasons(seed=1))
        >>> fit.group("Region 2").by
        ()
        """
        if not self.by or len(labels) != len(self.by):
            wanted = f"a value of {level_name(self.by)}" if self.by else "a fit that has by"
            raise BayesensError(f"group takes {wanted}, not {labels!r}")
        (code,) = self._group_codes(pd.DataFrame([labels], columns=list(self.by)))
        # A copy, unlike a new stack, keeps the components that a `.` was found to stand for.
        stack = copy.copy(self.stack)
        vars(stack)["by"] = ()
        return type(self)(stack, {(): list(self._parts.values())[code]})

    def _for(self, frame: pd.DataFrame) -> Self:
        """Give the fit that weighs a table's components."""
        return self

    def _weight_samples(self, frame: pd.DataFrame, count: int) -> np.ndarray:
        """Give the weights for so many predictive samples, (count or 1, rows, components)."""
        return self.weights(frame).to_numpy()[None]

    def _state(self) -> dict[str, Any]:
        return {"stack": self.stack, "parts": self._parts}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Any:
        return cls(state["stack"], state["parts"])

    @property
    def _order(self) -> np.ndarray:
        """Where the formula's components stand among the parts' alphabetical ones."""
        alphabetical = sorted(self.components)
        return np.array([alphabetical.index(name) for name in self.components], dtype=int)

    def _split(self, frame: pd.DataFrame) -> Iterator[tuple[Level, PartT, np.ndarray]]:
        """Yield each group that has rows in a table, with their positions."""
        for name in self.covariates:
            columns.column(frame, name, "the weights depend on it")
        positions = columns.rows_by_code(self._group_codes(frame), len(self._parts))
        for (level, part), in_group in zip(self._parts.items(), positions, strict=True):
            if len(in_group):
                yield level, part, in_group

    def _group_codes(self, frame: pd.DataFrame) -> np.ndarray:
        codes = columns.match_levels(frame, self.by, list(self._parts))
        if (codes < 0).any():
            _, (unseen,) = columns.levels_of(frame[codes < 0].iloc[:1], self.by, "named in by")
            name = level_name(unseen)
            raise BayesensError(
                f"the fit has no weights for {level_name(self.by)} = {name!r}, which was not in "
                f"its training data: {suggestion(name, map(level_name, self._parts))}"
            )
        return codes

    def _group_index(self) -> pd.Index:
        if len(self.by) > 1:
            return pd.MultiIndex.from_tuples(list(self._parts), names=self.by)
        if self.by:
            return pd.Index([name for (name,) in self._parts], name=self.by[0])
        return pd.Index(["all"])

    def _with_group(self, level: Level, table: pd.DataFrame) -> pd.DataFrame:
        labels = pd.DataFrame(dict(zip(self.by, level, strict=True)), index=table.index)
        return labels.join(table.drop(columns=list(self.by), errors="ignore"))

    def _describe(self, title: str, facts: dict[str, object], shown: list[str]) -> Summary:
        """Summarise with the facts that all fits have, some more, and columns of diagnostics."""
        diagnostics = self.diagnostics
        groups = f" in {len(self._parts)} groups by {level_name(self.by)}" if self.by else ""
        common = {
            "formula": self.stack.formula,
            "rows": f"{diagnostics['rows'].sum():,}{groups}",
            "evidence": "; ".join(diagnostics["evidence"].unique()),
        }
        typical, over = [], "the training rows"
        for part in self._parts.values():
            mean = part.extent.mean_weights
            if mean is None:
                mean, over = part.weights(part.extent.grid()).mean(axis=0), "the covariates' ranges"
            typical.append(mean[self._order])
        weights = pd.DataFrame(typical, index=diagnostics.index, columns=list(self.components))
        table = pd.concat([weights, diagnostics[shown]], axis=1)
        note = {"weights": f"below, averaged over {over}"}
        return Summary(title, common | facts | note, table)
