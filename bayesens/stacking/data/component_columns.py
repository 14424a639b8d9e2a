"""Find a table's components, and the columns that each has of its own."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.score_columns import SINGLE_BIN, UNCERTAINTY
from bayesens.stacking.data import columns

# The scorers write one of these beside every column of log scores.
_COMPANIONS = (UNCERTAINTY, SINGLE_BIN, "_wis")
_TASK_COLUMNS = {"season", "season_week", "location", "target", "horizon", "observed", "wili"}


def has_companion(frame: pd.DataFrame, name: str) -> bool:
    """Say whether a column stands beside those that the scorers write with a log score."""
    return any(
        name.removesuffix(SINGLE_BIN) + end in frame.columns for end in (UNCERTAINTY, "_wis")
    )


def scored_components(
    frame: pd.DataFrame, own_covariates: Sequence[str], taken: Collection[str]
) -> tuple[str, ...]:
    """Find what ``.`` stands for in a score table, whose columns in ``taken`` have other uses.

    A component is a column with columns of its own. In a table without any, it is every numeric
    column that could hold log scores.
    """
    names = [n for n in frame.columns if isinstance(n, str) and _is_free(n, taken)]
    ends = [*_COMPANIONS, *(f"_{name}" for name in own_covariates)]
    components = [name for name in names if any(name + end in frame.columns for end in ends)]
    if components or own_covariates:
        return tuple(dict.fromkeys(components))
    components = [
        name for name in names if _could_be_scores(columns.column(frame, name, "a score"))
    ]
    unsigned = [name for name in components if not (frame[name] < 0).any()]
    if len(unsigned) == len(components):
        return tuple(components)
    components = [name for name in components if name not in unsigned]
    if strays := [name for name in unsigned if name.rpartition("_")[0] not in components]:
        warn(
            f"'.' leaves out {listing(strays)}, which unlike the rest is never negative; "
            "name the components if that is a log score"
        )
    return tuple(components)


def described_components(
    frame: pd.DataFrame, own_covariates: Sequence[str], taken: Collection[str]
) -> tuple[str, ...]:
    """Find the components that have own covariates in a table, which needs no scores."""
    ends = sorted((f"_{name}" for name in own_covariates), key=len, reverse=True)
    names = [name for name in frame.columns if isinstance(name, str) and name not in taken]
    stems: dict[str, None] = {}
    for name in names:
        if end := next((end for end in ends if name.endswith(end)), None):
            stems[name.removesuffix(end)] = None
    # `a_log_wis` belongs to `a`, and does not make a component `a_log` for own(wis).
    components = [
        stem
        for stem in stems
        if _is_free(stem, taken) and not (stem.endswith("_log") and stem[:-4] in stems)
    ]
    if not components:
        first = own_covariates[0]
        raise BayesensError(
            f"no column is named like '<component>_{first}', which own({first}) reads"
        )
    return tuple(components)


def own_column(component: str, name: str) -> str:
    """Name a component's own covariate. Its single-bin score shares that of its plain name."""
    return f"{component.removesuffix(SINGLE_BIN)}_{name}"


def own_values(frame: pd.DataFrame, components: Sequence[str], name: str) -> np.ndarray:
    """Take an own covariate as (rows, components), with NaN where a component is absent."""
    matrix = np.empty((len(components), len(frame)))
    for numbers, component in zip(matrix, components, strict=True):
        values = columns.column(frame, own_column(component, name), f"own({name}) reads it")
        numbers[:] = columns.numbers(values)
        columns.refuse_rows(values, np.isinf(numbers), "the covariate is infinite")
    return matrix.T


def refuse_own(
    frame: pd.DataFrame, components: Sequence[str], name: str, bad: np.ndarray, cause: str
) -> None:
    """Name the first column and row of an own covariate where ``bad`` holds."""
    for number in np.flatnonzero(bad.any(axis=0)).tolist():
        columns.refuse_rows(frame[own_column(components[number], name)], bad[:, number], cause)


def _is_free(name: str, taken: Collection[str]) -> bool:
    return name not in taken and name.strip().lower() not in _TASK_COLUMNS


def _could_be_scores(values: pd.Series) -> bool:
    if values.dtype.kind != "f":
        return False
    numbers = values.dropna().to_numpy(float)
    return bool((np.isinf(numbers) | (numbers != np.round(numbers))).any())
