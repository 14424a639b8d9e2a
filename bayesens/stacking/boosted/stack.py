"""The boosted stack: mixture weights as a softmax of gradient-boosted trees."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, import_extra, require_positive, whole_number
from bayesens.memory import require_memory
from bayesens.stacking.boosted.fit import BoostedFit, BoostedPart, TreeFeatures
from bayesens.stacking.boosted.trees import Box, Grower, TreeSettings
from bayesens.stacking.data.table import Rows
from bayesens.stacking.data.training_range import Extent
from bayesens.stacking.stack import Stack, with_progress
from bayesens.stacking.validation.grid import Selection, inner_folds
from bayesens.threads import single_blas_thread

_GRIDS = ("rounds", "l1", "split_penalty")
MOST_ROUNDS = 100_000


@dataclass(frozen=True)
class BoostedStack(Stack, kind="stacking.boosted-stack"):
    """Mixture weights that are a softmax of gradient-boosted trees. Needs the ``boost`` extra.

    Every combination of ``rounds``, ``l1`` and ``split_penalty`` is cross-validated within each
    group; give each one value to skip that.

    Parameters
    ----------
    formula : str
        As for :class:`SplineStack`, but a term only names what the trees may split on: ``x`` and
        ``s(x)`` mean the same, and ``(1 | g)`` gives an indicator for each level.
    by, season, select, folds, seed
        As for :class:`SplineStack`.
    rounds : int or list of int
        Numbers of boosting rounds, up to 100,000.
    l1 : float or list of float
        L1 penalties on the leaves (xgboost's ``alpha``).
    split_penalty : float or list of float
        The least gain that a split must bring (xgboost's ``gamma``). A very large one gives
        constant weights.
    learning_rate : float
        What matters is mostly its product with ``rounds``: the defaults go as far as 10,000
        rounds at 0.003 in a hundredth of the steps.
    max_depth : int
        1 gives stumps, and so latent functions that are additive.

    References
    ----------
    Ray and Reich (2018). Prediction of infectious disease epidemics via weighted density
    ensembles. PLOS Computational Biology 14(2), e1005910.

    Chen and Guestrin (2016). XGBoost: a scalable tree boosting system. KDD '16, 785-794.

    Examples
    --------
    >>> import bayesens as be
    >>> be.BoostedStack("a + b + c ~ d", rounds=[5, 20]).covariates
    ('d',)
    """

    _: KW_ONLY
    rounds: int | Sequence[int] = (3, 6, 12, 25, 50, 100)
    l1: float | Sequence[float] = (0.0, 5.0, 50.0)
    split_penalty: float | Sequence[float] = (0.0, 5.0, 10_000.0)
    learning_rate: float = 0.3
    max_depth: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._parsed.own_terms or not self._parsed.intercept:
            raise BayesensError(
                "a boosted stack grows trees for each component, so it takes neither own() nor "
                "0 +; use SplineStack, or name a column such as a_uncertainty as a term"
            )
        if self._parsed.intercept_means or any(term.has_prior for term in self._parsed.terms):
            raise BayesensError("a boosted stack has no priors, so it takes neither mean= nor sd=")
        require_positive("learning_rate", self.learning_rate)
        whole_number("max_depth", self.max_depth, 1)
        if self.learning_rate > 1:
            raise BayesensError(f"learning_rate must be at most 1, not {self.learning_rate}")
        for name in _GRIDS:
            given = getattr(self, name)
            values = list(given) if isinstance(given, Iterable) else [given]
            for value in values or [given]:
                if name == "rounds":
                    whole_number(name, value, 1)
                else:
                    require_positive(name, value, zero=True)
            object.__setattr__(self, name, tuple(sorted(set(values))))

    def fit(self, scores: pd.DataFrame) -> BoostedFit:
        """Boost the latent functions.

        Parameters
        ----------
        scores : DataFrame
            As for :meth:`SplineStack.fit`.

        Returns
        -------
        BoostedFit

        Examples
        --------
        >>> import bayesens as be
        >>> stack = be.BoostedStack("a + b + c ~ d", rounds=20, l1=0, split_penalty=0)
        >>> stack.fit(be.simulate_scores(seed=1)).weights({"d": 95}).idxmax(axis=1).item()
        'b'
        """
        import_extra("xgboost", "boost", "BoostedStack")
        # Not checked on construction, since a saved fit with more rounds must still open.
        whole_number("rounds", int(np.max(self.rounds)), 1, MOST_ROUNDS)
        stack = self._bound(scores)
        groups = stack._groups(scores)
        with single_blas_thread():
            parts = [stack._fit_part(rows) for rows in with_progress(groups)]
        return BoostedFit(stack, dict(zip(groups, parts, strict=True)))

    def _fit_part(self, rows: Rows) -> BoostedPart:
        features, evidence = TreeFeatures.of(rows.frame, self._parsed), self._evidence(rows)
        grower = Grower(features.matrix(rows.frame), rows.scores)
        rounds, l1s, penalties = (getattr(self, name) for name in _GRIDS)
        runs = [
            TreeSettings(self.learning_rate, self.max_depth, l1, penalty, rounds)
            for l1, penalty in itertools.product(l1s, penalties)
        ]
        selection, chosen = None, np.array([0])
        if len(runs) * len(rounds) > 1:
            folds = inner_folds(rows.frame, evidence, self.folds, self.seed)
            require_memory(
                64 * rows.scores.size * len(folds.labels),
                f"boosting {len(folds.labels):,} folds of {len(rows):,} rows",
                "use fewer folds",
            )
            best = np.bincount(folds.codes, np.nanmax(rows.scores, axis=1)) / np.bincount(
                folds.codes
            )
            scores = np.vstack([grower.fold_scores(run, folds.codes) for run in runs]) + best
            l1, penalty, stage = map(
                np.array, zip(*itertools.product(l1s, penalties, rounds), strict=True)
            )
            settings = {"rounds": stage, "l1": l1, "split_penalty": penalty}
            selection = Selection(settings, folds.labels, scores, self.select)
            chosen = selection.chosen
        candidates: list[dict[Box, np.ndarray]] = []
        for number, run in enumerate(runs):
            stages = tuple(
                rounds[each % len(rounds)] for each in chosen[chosen // len(rounds) == number]
            )
            candidates += grower.boxes(replace(run, stages=stages)) if stages else []
        extent = Extent.of(rows.frame, self._parsed)
        arrays = _as_arrays(candidates, len(self.components))
        part = BoostedPart(extent, evidence.description, selection, features, *arrays)
        mean_weights = part.weights(rows.frame).mean(axis=0)
        return replace(part, extent=replace(extent, mean_weights=mean_weights))


def _as_arrays(
    candidates: list[dict[Box, np.ndarray]], components: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Lay out the boxes of all candidates as :class:`BoostedPart` keeps them."""
    boxes = sorted({box for candidate in candidates for box in candidate})
    depth = max(1, *map(len, boxes))
    bounds = np.array([[*box, *[(0, -np.inf, np.inf)] * (depth - len(box))] for box in boxes])
    nothing = np.zeros(components)
    values = np.array([[each.get(box, nothing) for box in boxes] for each in candidates])
    return bounds[..., 0].astype(np.int32), bounds[..., 1], bounds[..., 2], values
