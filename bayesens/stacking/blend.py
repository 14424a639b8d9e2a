"""Turn the components' predictive draws into the ensemble's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, naming, suggestion, warn
from bayesens.forecasts.pooling import share_weights
from bayesens.inference.compat import groups_of
from bayesens.memory import require_memory
from bayesens.stacking.data.alignment import positions_of_rows
from bayesens.stacking.data.ranks import even_ranks

_PREDICTIVE_GROUPS = ("predictions", "posterior_predictive")
_SAMPLE_DIMS = ("chain", "draw", "sample")
_CHUNK_VALUES = 2**22


def blend_draws(
    draws: Mapping[str, Any],
    frame: pd.DataFrame,
    components: Sequence[str],
    weights_at: Callable[[pd.DataFrame, int], np.ndarray],
    generator: np.random.Generator,
    var_name: str | None,
    group: str | None,
) -> Any:
    """Pick a component for each sample and row.

    ``weights_at(rows, samples)`` gives weights of shape (samples or 1, rows, components).
    """
    import xarray as xr

    _check_names(draws, components)
    matrices = {}
    for name, given in draws.items():
        with naming(f"the draws of {name!r}"):
            matrices[components.index(name)] = _matrix(given, frame, var_name, group)
    present = np.zeros((len(frame), len(components)), dtype=bool)
    for number, matrix in matrices.items():
        present[:, number] = ~np.isnan(matrix[0])
    if (empty := ~present.any(axis=1)).any():
        raise BayesensError(f"no component has draws for row {listing(frame.index[empty], 3)}")

    count = min(map(len, matrices.values()))
    size = 8 * count * len(frame)
    require_memory(size, f"blending {count:,} draws of {len(frame):,} rows", "pass fewer of them")
    kinds = [matrix.dtype for matrix in matrices.values()]
    blended = np.empty((count, len(frame)), dtype=np.result_type(*kinds))
    step = max(_CHUNK_VALUES // (count * len(components)), 1)
    for start in range(0, len(frame), step):
        rows = slice(start, start + step)
        weights = weights_at(frame.iloc[rows], count)
        edges = share_weights(weights, present[None, rows]).cumsum(axis=-1)
        # Rounding must not let a uniform pass the last component that has weight.
        uniform = generator.random((edges.shape[1], count)).T * edges[..., -1]
        picked = np.sum(uniform[..., None] >= edges, axis=-1)
        for number, matrix in matrices.items():
            thinned = matrix[even_ranks(len(matrix), count), rows]
            np.copyto(blended[:, rows], thinned, where=picked == number)
    if any(
        isinstance(each, xr.DataArray | xr.Dataset) or groups_of(each) for each in draws.values()
    ):
        return xr.DataArray(blended, {"row": frame.index.to_numpy()}, ("sample", "row"), var_name)
    return blended


def _check_names(draws: object, components: Sequence[str]) -> None:
    if not isinstance(draws, Mapping) or groups_of(draws) or not draws:
        raise BayesensError("draws must be a dictionary of predictive draws by component name")
    for name in draws:
        if name not in components:
            raise BayesensError(
                f"the fit has no weight for {name!r}: {suggestion(name, components)}"
            )
    if absent := [name for name in components if name not in draws]:
        warn(f"there are no draws of {listing(absent)}, so the others share that weight")


def _matrix(given: Any, frame: pd.DataFrame, var_name: str | None, group: str | None) -> np.ndarray:
    """Arrange one component's draws as (sample, row)."""
    import xarray as xr

    if groups := groups_of(given):
        given = _group(groups, group)
    if isinstance(given, xr.DataTree):
        given = given.to_dataset()
    if isinstance(given, xr.Dataset):
        given = _variable(given, var_name)
    if isinstance(given, pd.DataFrame):
        given = xr.DataArray(
            given.to_numpy(), {"column": list(given.columns)}, ("sample", "column")
        )
    matrix = _labelled(given, frame) if isinstance(given, xr.DataArray) else _plain(given, frame)
    if matrix.dtype.kind not in "biuf" or not len(matrix):
        raise BayesensError("they must be numbers, with at least one sample")
    missing = np.isnan(matrix)
    if (partly := missing.any(axis=0) & ~missing.all(axis=0)).any():
        raise BayesensError(
            f"some are NaN in row {listing(frame.index[partly], 3)}; a component that is absent "
            "from a row has NaN in every sample"
        )
    return matrix


def _group(groups: dict[str, Any], name: str | None) -> Any:
    """Take the named group of an ArviZ result, or else the one that holds its predictions."""
    if name is not None:
        if name not in groups:
            raise BayesensError(f"there is no group {name!r}: {suggestion(name, groups)}")
        return groups[name]
    for usual in _PREDICTIVE_GROUPS:
        if usual in groups:
            return groups[usual]
    raise BayesensError(
        "there is no predictions or posterior_predictive group; call "
        "pm.sample_posterior_predictive at the new rows first, or name another with group"
    )


def _variable(dataset: Any, var_name: str | None) -> Any:
    names = list(dataset.data_vars)
    if var_name is None and len(names) != 1:
        raise BayesensError(f"choose among the variables {listing(names)} with var_name")
    if var_name is not None and var_name not in names:
        raise BayesensError(f"there is no variable {var_name!r}: {suggestion(var_name, names)}")
    return dataset[names[0] if var_name is None else var_name]


def _labelled(array: Any, frame: pd.DataFrame) -> np.ndarray:
    samples = [dim for dim in _SAMPLE_DIMS if dim in array.dims] or list(array.dims[:1])
    cases = [dim for dim in array.dims if dim not in samples]
    count = int(np.prod([array.sizes[dim] for dim in cases]))
    if count != len(frame):
        raise BayesensError(
            f"they are for {count} rows, along {listing(cases)}, but new has {len(frame)}"
        )
    flat = array.transpose(*samples, *cases).to_numpy().reshape(array.size // max(count, 1), count)
    return flat[:, positions_of_rows(array, cases, frame, "new")]


def _plain(given: Any, frame: pd.DataFrame) -> np.ndarray:
    try:
        array = np.asarray(given)
    except ValueError:
        raise BayesensError("every row needs the same number of samples") from None
    if array.ndim == 1 and len(frame) == 1:
        return array[:, None]
    if array.ndim not in (2, 3) or array.shape[-1] != len(frame):
        raise BayesensError(
            f"their shape is {array.shape}, but must be (samples, {len(frame)}) or "
            f"(chains, draws, {len(frame)}), with a column for each row of new"
        )
    return array.reshape(int(np.prod(array.shape[:-1])), len(frame))
