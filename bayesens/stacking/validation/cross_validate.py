"""Compare stacks on held-out seasons, beside equal weights, constant weights and each component."""

import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from tqdm import tqdm

from bayesens.errors import (
    BayesensError,
    BayesensWarning,
    ConvergenceWarning,
    listing,
    naming,
    require_choice,
    warn,
    whole_number,
)
from bayesens.stacking.data import columns
from bayesens.stacking.data.table import score_matrix, usable_rows
from bayesens.stacking.likelihood import mixture_log_score
from bayesens.stacking.spline.stack import SplineStack
from bayesens.stacking.stack import Stack
from bayesens.stacking.terms.formula import quote
from bayesens.stacking.validation.folds import default_folds, split_rows
from bayesens.stacking.validation.grid import check_folds
from bayesens.stacking.validation.result import CONSTANT, EQUAL, CrossValidation

# Worker processes take a second or two to start, which quick fits do not repay.
_SECONDS_WORTH_WORKERS = 4.0


def cross_validate(
    stacks: Mapping[str, Stack] | Sequence[Stack] | Stack,
    scores: pd.DataFrame,
    folds: str | int | None = None,
    *,
    holdout: str = "loso",
    floor: float | None = -10.0,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
) -> CrossValidation:
    """Score stacks on folds that they were not fitted to.

    Everything that a stack learns or selects is redone inside each training fold. The comparison
    always includes ``equal`` weights, ``constant`` weights (in the groups of the first stack), and
    each component alone.

    Parameters
    ----------
    stacks : dict of str to stack, or a list of stacks, or one
        What to compare. Stacks without names go by their formulas.
    scores : DataFrame
        The score table.
    folds : str or int, optional
        The column whose values are held out in turn, or a number of random folds. By default the
        seasons, or ten random folds in a table without them. Random folds flatter flexible
        weights when rows are dependent.
    holdout : {"loso", "prospective"}
        Train on all other folds, or only on the rows of earlier folds whose outcomes were known at
        the fold's first forecast. A fold with no such rows is not scored.
    floor : float or None
        The lowest score that a row counts for in the tables. -10 is FluSight's rule.
    seed : int
        Seeds random folds.
    workers : int, optional
        The most processes to use, up to one a core. By default all cores, if the fits are slow
        enough to repay them. Results do not depend on it.
    progress : bool
        Show a progress bar.

    Returns
    -------
    CrossValidation

    Notes
    -----
    A forecast is dated by ``reference_date``, ``origin_date`` or ``forecast_date``, by ``season``
    and ``season_week``, by ``year`` and ``epiweek``, or by folds that are dates. Its outcome is
    known after its ``target_end_date``, its ``horizon`` in weeks, or the lead in a target such as
    ``2 wk ahead``; that of a seasonal target, after its season. Prospective folds follow an ordered
    Categorical, or else these dates, or else the numbers in their labels.

    Examples
    --------
    >>> import bayesens as be
    >>> scores = be.simulate_seasons(seasons=4, locations=2, seed=1)
    >>> result = be.cross_validate({"line": be.SplineStack("a + b + c ~ season_week")}, scores)
    >>> result.table.index[0]
    'line'
    """
    require_choice("holdout", holdout, ("loso", "prospective"))
    whole_number("seed", seed, 0)
    if workers is not None:
        whole_number("workers", workers, 1)
    frame = columns.as_frame(scores, "scores")
    named = _named(stacks)
    first = next(iter(named.values()))
    folds = default_folds(frame, first, holdout) if folds is None else folds
    check_folds(folds)
    named = {name: _with_named_components(stack, frame, folds) for name, stack in named.items()}
    components = tuple(dict.fromkeys(name for s in named.values() for name in s.components))
    for name in set(named) & {EQUAL, *components}:
        raise BayesensError(f"the name {name!r} belongs to a baseline; give the stack another")
    unasked = None if CONSTANT in named else CONSTANT
    baseline = " + ".join(map(quote, components)) + " ~ 1"
    named.setdefault(CONSTANT, SplineStack(baseline, by=first.by, season=first.season))

    usable_rows(frame, components, shared=first._parsed.is_all_shared)
    matrix = score_matrix(frame, components)
    made, splits, design = split_rows(frame, folds, holdout, seed, np.isfinite(matrix).any(axis=1))
    tasks = [
        _Task(name, stack, made.labels[number], frame, *split)
        for number, split in splits.items()
        for name, stack in named.items()
    ]
    pointwise = {name: np.full(len(frame), np.nan) for name in named}
    notes: dict[tuple[str, type[Warning]], list[str]] = {}
    bar = tqdm(_run(tasks, workers), "cross-validating", len(tasks), delay=1, disable=not progress)
    for task, (held_out_scores, raised) in zip(tasks, bar, strict=True):
        pointwise[task.name][task.held_out] = held_out_scores
        for message, category in raised:
            # The user's own stacks have said whatever else there is to say of the table.
            if task.name != unasked or issubclass(category, ConvergenceWarning):
                notes.setdefault((f"{task.name}: {message}", category), []).append(task.fold)
    for (message, category), where in notes.items():
        warn(f"{message} (holding out {listing(where, 3)})", category)

    pointwise[EQUAL] = mixture_log_score(np.ones(len(components)), matrix)
    table = pd.DataFrame(pointwise | dict(zip(components, matrix.T, strict=True)), frame.index)
    fold = pd.Series(
        pd.Categorical.from_codes(made.codes, list(made.labels)),
        frame.index,
        name=folds if isinstance(folds, str) else "fold",
    )
    scored = np.isin(made.codes, list(splits))
    fold = fold[scored].cat.remove_unused_categories()
    result = CrossValidation(table[scored], fold, floor, design)
    if floor is not None and (result.pointwise[EQUAL] < floor).mean() > 0.25:
        warn(f"many scores lie below the floor of {floor:g}, which hides differences; remove it")
    return result


def _named(stacks: Mapping[str, Stack] | Sequence[Stack] | Stack) -> dict[str, Stack]:
    listed = list(stacks.values()) if isinstance(stacks, Mapping) else stacks
    listed = list(listed) if isinstance(listed, list | tuple) else [listed]  # type: ignore[list-item]
    if not listed or not all(isinstance(stack, Stack) for stack in listed):
        raise BayesensError("stacks must be unfitted stacks, such as {'name': SplineStack(...)}")
    names = list(stacks) if isinstance(stacks, Mapping) else [stack.formula for stack in listed]
    if len(set(names)) < len(names):
        raise BayesensError("two stacks have the same formula; name them, in a dictionary")
    return dict(zip(names, listed, strict=True))


def _with_named_components(stack: Stack, frame: pd.DataFrame, folds: str | int) -> Stack:
    """Spell out a ``.`` from the whole table, so that every fold has the same components."""
    if frame.empty:
        raise BayesensError("the score table has no rows")
    if not stack._parsed.takes_all:
        return stack
    components = stack._bound(frame.drop(columns=[folds], errors="ignore")).components
    return stack._with_components(components, fixed=True)


_Outcome = tuple[np.ndarray, list[tuple[str, type[Warning]]]]


@dataclass(frozen=True)
class _Task:
    name: str
    stack: Stack
    fold: str
    frame: pd.DataFrame
    training: np.ndarray
    held_out: np.ndarray

    def __call__(self) -> _Outcome:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", BayesensWarning)
            with naming(f"{self.name}, holding out {self.fold}"):
                scores = self._score()
        return scores, [(str(each.message), each.category) for each in raised]

    def _score(self) -> np.ndarray:
        training, test = self.frame.iloc[self.training], self.frame.iloc[self.held_out]
        components = self.stack.components
        # The caller has already been told about the rows that cannot be used.
        fit = self.stack.fit(training[np.isfinite(score_matrix(training, components)).any(axis=1)])
        seen = columns.match_levels(test, fit.by, list(fit._parts)) >= 0
        scores = mixture_log_score(np.ones(len(components)), score_matrix(test, components))
        scores[seen] = fit.log_score(test[seen])
        if not seen.all():
            warn("a group with no training rows got equal weights")
        return scores


def _run(tasks: list[_Task], workers: int | None) -> Iterator[_Outcome]:
    """Yield the outcomes in order, moving to worker processes once they would pay."""
    done, started = 0, time.perf_counter()
    while done < len(tasks) and workers in (None, 1):
        yield tasks[done]()
        done += 1
        remaining = (time.perf_counter() - started) / done * (len(tasks) - done)
        if workers is None and remaining > _SECONDS_WORTH_WORKERS:
            break
    if done < len(tasks):
        import joblib

        processes = min(workers or len(tasks), max(joblib.cpu_count(), 2), len(tasks) - done)
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(processes, return_as="generator")
            yield from parallel(joblib.delayed(task)() for task in tasks[done:])
