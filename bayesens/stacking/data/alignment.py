"""Match the observations of labelled arrays with one another, and with the rows of a table."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, warn

if TYPE_CHECKING:
    import xarray as xr


def like_first(values: "xr.DataArray", first: "xr.DataArray") -> "xr.DataArray":
    """Put one model's observations in the order of the first model's."""
    if set(values.dims) == set(first.dims):
        values = values.transpose(*first.dims)
    if values.shape != first.shape:
        raise BayesensError(
            f"has observations of shape {values.shape}, but the first model has {first.shape}; "
            "stacking needs the same observations"
        )
    for dim, own_dim in zip(first.dims, values.dims, strict=True):
        labels, its_labels = first.get_index(dim), values.get_index(own_dim)
        if labels.equals(its_labels):
            continue
        positions = _places(its_labels, labels)
        if dim != own_dim and (positions is None or _counts(its_labels) or _counts(labels)):
            continue
        if positions is not None:
            values = values.isel({own_dim: positions})
        elif dim in first.indexes and dim in values.indexes:
            raise BayesensError(f"labels {dim!r} unlike the first model")
    return values


def positions_of_rows(
    values: "xr.DataArray", dims: Sequence[Hashable], frame: pd.DataFrame, argument: str
) -> np.ndarray:
    """Give the place of each row of a table among as many observations, flattened over ``dims``.

    Labels are sought in the columns that are named as the dimensions, then in the index. Where
    they are in neither, rows and observations are taken to be in the same order.
    """
    in_order, indexes = np.arange(len(frame)), [values.get_index(dim) for dim in dims]
    if not indexes:
        return in_order
    labels = indexes[0] if len(indexes) == 1 else pd.MultiIndex.from_product(indexes)
    if all(name in frame.columns for name in labels.names):
        named = frame[list(labels.names)].set_index(list(labels.names)).index
        if (positions := _places(labels, named)) is not None:
            return positions
    index = frame.index
    positions = _places(labels, index)
    where = listing(dims)
    if all(map(_counts, indexes)):
        # ArviZ numbers observations that have no labels, so these may mean nothing.
        is_named = not any("_dim_" in str(dim) for dim in dims)
        if is_named and positions is not None and (positions != in_order).any():
            warn(
                f"{where} only counts from 0, so the rows of {argument} were matched by position, "
                "though its index is in another order; call sort_index() on it to match by label, "
                "or reset_index(drop=True) to confirm"
            )
        return in_order
    if positions is not None:
        return positions
    if not _counts(index) and not index.equals(labels) and index.isin(labels).any():
        warn(
            f"the index of {argument} shares only some labels with {where}, or repeats some, so "
            "its rows were matched by position; use reset_index(drop=True) to confirm"
        )
    return in_order


def _counts(labels: pd.Index) -> bool:
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def _places(labels: pd.Index, wanted: pd.Index) -> np.ndarray | None:
    """Find each wanted label, if the sets are the same. Text matches the value it spells."""
    if labels.nlevels != wanted.nlevels or len(labels) != len(wanted):
        return None
    if labels.nlevels > 1 and None not in labels.names and set(labels.names) == set(wanted.names):
        wanted = wanted.reorder_levels(labels.names)
    for ours, theirs in ((labels, wanted), (_as_text(labels), _as_text(wanted))):
        if (
            ours.is_unique
            and theirs.is_unique
            and (positions := ours.get_indexer(theirs)).min() >= 0
        ):
            return positions
    return None


def _as_text(labels: pd.Index) -> pd.Index:
    levels = [labels.get_level_values(level).astype(str) for level in range(labels.nlevels)]
    return pd.MultiIndex.from_arrays(levels)
